"""The Kalman update for a measurement of one or two numbers, and the comparison of two states."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from ...core.compiled import Kernel
from ...core.geodesy import Array


class Innovation(NamedTuple):
    """A measurement less what a track expects. The second number is the imaginary part."""

    value: complex
    rows: Array  # the Jacobian
    noise: complex  # the variance of each number


class Fit(NamedTuple):
    """How an innovation compares with its covariance, and the state that has taken it."""

    nis: float  # normalised innovation squared
    determinant: float  # of the innovation's covariance
    trace: float
    x: Array
    cov: Array


@Kernel
def updated(
    x: Array, cov: Array, value: complex, rows: Array, noise: complex, limit: float
) -> tuple[float, float, float, Array, Array]:
    """A `Fit`. Beyond the limit on the NIS, the state is left as it is."""
    roots = rows @ cov
    spread = roots @ rows.T
    determinant = trace = float(spread[0, 0]) + noise.real
    first, second = value.real / sqrt(trace), 0.0
    roots[0] /= sqrt(trace)
    if len(rows) == 2:
        shared, variance = float(spread[0, 1]) / sqrt(trace), float(spread[1, 1]) + noise.imag
        own = max(variance - shared * shared, noise.imag)
        second = (value.imag - shared * first) / sqrt(own)
        roots[1] = (roots[1] - shared * roots[0]) / sqrt(own)
        determinant, trace = determinant * own, trace + variance
    nis = first * first + second * second
    if not nis <= limit:
        return nis, determinant, trace, x, cov
    whitened = np.array((first, second))[: len(rows)]
    return nis, determinant, trace, x + whitened @ roots, cov - roots.T @ roots


@Kernel
def alike(difference: Array, cov: Array, other: Array) -> bool:
    """Whether two estimates are within a sigma of each other, and their sigmas within a half."""
    for index in range(len(difference)):
        low, high = cov[index, index] + 1e-14, other[index, index] + 1e-14
        if low > high:
            low, high = high, low
        if difference[index] ** 2 > high or high > 4 * low:
            return False
    return True
