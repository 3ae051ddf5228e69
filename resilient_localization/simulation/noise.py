"""Random signals that the simulated sensors share."""

from __future__ import annotations

import zlib

import numpy as np

from ..core.geodesy import Array


def stream(seed: int, name: str) -> np.random.Generator:
    """One source of chance for each name, so that changing one part leaves the others alone."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def wander(rng: np.random.Generator, shape: tuple[int, ...], steps: float) -> Array:
    """Gauss-Markov noise of unit variance down the first axis, correlated over `steps` samples."""
    keep = np.exp(-1 / steps)
    noise = rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - keep**2)
    shift = 1
    while shift < len(noise):  # the recursion, unrolled by doubling
        noise[shift:] += keep**shift * noise[:-shift]
        shift *= 2
    return noise


def waves(rng: np.random.Generator, x: Array, periods: tuple[float, float], columns: int) -> Array:
    """Smooth noise of unit variance over `x`, with periods in the given range."""
    count = 4
    period = np.exp(rng.uniform(np.log(periods[0]), np.log(periods[1]), (columns, count)))
    phase = rng.uniform(0, 2 * np.pi, (columns, count))
    return np.sin(2 * np.pi * x[:, None, None] / period + phase).sum(axis=-1) * np.sqrt(2 / count)


def pulse(time_s: Array, start_s: float, duration_s: float, edge_s: float) -> Array:
    """1 during a stretch of time and 0 outside it, with smooth edges inside the stretch."""
    inside = np.minimum(time_s - start_s, start_s + duration_s - time_s) / edge_s
    return np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
