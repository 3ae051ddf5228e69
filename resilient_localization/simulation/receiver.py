"""A GNSS receiver's fixes: a slowly wandering error, faults, and a claim that may be untrue."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..core.geodesy import Array, LocalFrame
from ..core.records import Quality, Vector3
from .faults import Burst, Fault, LostCorrections, Offset, Spike
from .noise import stream, wander
from .sensors import ZERO, as_sent, sample_times
from .vehicle import Motion

HEIGHT_IS_WORSE = np.array([1.0, 1.0, 2.0])
BAD_SIGMAS = 3.0  # a fault that moves a fix by less than this hides in the receiver's own error


@dataclass(frozen=True)
class Receiver:
    """An RTK receiver by default. Sigmas are for one horizontal axis."""

    rate_hz: float = 5.0
    antenna_m: Vector3 = ZERO
    quality: Quality = Quality.RTK_FIXED
    noise_m: float = 0.01
    wander_m: float = 0.015
    wander_s: float = 30.0
    claimed_m: float | None = None  # None: the true sigma. NaN: no claim.
    velocity_noise_mps: float = np.nan  # NaN: no velocity is given
    satellites: int = 14
    hdop: float = 0.9
    delay_s: float = 0.0  # from a fix's stamp to its arrival
    lag_s: float = 0.0  # from a measurement to its stamp
    antenna_is_given: bool = True  # whether the user says where the antenna is
    single_precision: bool = False  # a driver that keeps degrees in 32 bits gives steps of 1 m

    def measure(
        self, motion: Motion, faults: tuple[Fault, ...], frame: LocalFrame, seed: int
    ) -> tuple[Array, Array, NDArray[np.bool_]]:
        """Rows of a `Fix`'s fields, each fix's true error, and whether a fault made it bad."""
        time_s, heard = sample_times(motion, self.rate_hz, 0.047, faults, "gnss")
        position, velocity = motion.at(time_s).point(self.antenna_m)
        rng = stream(seed, "receiver")
        error = self.wander_m * wander(rng, position.shape, self.wander_s * self.rate_hz)
        error += self.noise_m * rng.standard_normal(position.shape)
        error *= HEIGHT_IS_WORSE
        velocity += self.velocity_noise_mps * rng.standard_normal(position.shape) * HEIGHT_IS_WORSE

        ones = np.ones(len(time_s))
        sigma_m = np.hypot(self.noise_m, self.wander_m) * ones
        claim_m = sigma_m.copy() if self.claimed_m is None else self.claimed_m * ones
        quality, satellites = self.quality * ones, self.satellites * ones
        shift = np.zeros_like(position)
        for fault in faults:
            rng = stream(seed, f"{type(fault).__name__} {fault.start_s:.3f}")
            first = np.searchsorted(time_s, fault.start_s)
            if isinstance(fault, Spike):
                shift[first : first + 1] += fault.size_m * _directions(rng, 1)
                continue
            span = slice(first, np.searchsorted(time_s, fault.start_s + fault.duration_s))
            age_s = time_s[span] - fault.start_s
            if isinstance(fault, Offset):
                grown = np.minimum(age_s / fault.ramp_s, 1) if fault.ramp_s else ones[span]
                direction = _directions(rng, 1, fault.direction_deg)
                shift[span] += fault.size_m * grown[:, None] * direction
            elif isinstance(fault, Burst):
                shift[span] += fault.size_m * self._reflections(rng, len(age_s))
                velocity[span] += 0.03 * fault.size_m * rng.standard_normal((len(age_s), 3))
                satellites[span] = np.maximum(satellites[span] - 3, 4)
            elif isinstance(fault, LostCorrections):
                shape = (len(age_s), 3)
                worse = wander(rng, shape, 30 * self.rate_hz) + 0.05 * rng.standard_normal(shape)
                error[span] += fault.sigma_m * worse * HEIGHT_IS_WORSE
                sigma_m[span] = np.hypot(sigma_m[span], fault.sigma_m)
                claim_m[span] = np.hypot(claim_m[span], fault.sigma_m)
                quality[span] = fault.quality

        error += shift
        bad = np.hypot(shift[:, 0], shift[:, 1]) > BAD_SIGMAS * sigma_m
        place = frame.to_geodetic(position + error)
        if self.single_precision:
            place = tuple(each.astype(np.float32) for each in place)  # type: ignore[assignment]
        claims = np.outer(claim_m, HEIGHT_IS_WORSE)
        rows = np.column_stack(
            [time_s, *place, quality, satellites, self.hdop * ones, claims, velocity]
        )
        return as_sent(rows, faults, "gnss", (), self.lag_s)[heard], error[heard], bad[heard]

    def _reflections(self, rng: np.random.Generator, count: int) -> Array:
        """Errors of about unit size, which hold while the same walls reflect the same signals."""
        wall = np.cumsum(rng.random(count) < 1 / self.rate_hz)
        held = _directions(rng, count + 1) * rng.uniform(0.5, 1.5, (count + 1, 1))
        return held[wall] + 0.05 * rng.standard_normal((count, 3))


def _directions(rng: np.random.Generator, count: int, given_deg: float | None = None) -> Array:
    """Vectors of unit horizontal length, with some height."""
    angle = rng.uniform(-np.pi, np.pi, count) if given_deg is None else np.radians([given_deg])
    return np.column_stack([np.cos(angle), np.sin(angle), rng.uniform(-0.5, 1.0, count)])


RTK = Receiver()
SINGLE_POINT = Receiver(quality=Quality.SINGLE, noise_m=0.25, wander_m=1.3, satellites=10, hdop=1.2)
PERFECT_RECEIVER = Receiver(noise_m=0.0, wander_m=0.0, claimed_m=0.02)
