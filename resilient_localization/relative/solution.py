"""What the filter makes of one epoch, and the record that it becomes."""

from __future__ import annotations

from math import hypot, nan, sqrt
from typing import NamedTuple

import numpy as np

from .filter.dynamics import Vehicles, rate
from .filter.estimate import Estimate
from .filter.states import BASELINE
from .records import Baseline, SatelliteVerdict

HPL_SIGMAS = 4.0  # 3.03 holds 99 % of a Gaussian error; multipath has longer tails


class Solution(NamedTuple):
    """The best motion states, with the integers in them where there are any."""

    t: float
    measured_t: float
    motion: Estimate
    vehicles: Vehicles
    state: str
    satellites: int


def as_baseline(
    t: float,
    peer: str,
    solution: Solution | None,
    verdicts: tuple[SatelliteVerdict, ...],
    reason: str,
) -> Baseline:
    """The record in east-north-up at A."""
    if solution is None:
        nowhere = (nan, nan, nan)
        return Baseline(
            t, peer, "no solution", nowhere, np.full((3, 3), nan), nowhere, 0, nan, verdicts, reason
        )
    axes, motion = solution.vehicles[0].axes_ecef, solution.motion
    design, known_mps, _ = rate(solution.vehicles)
    covariance = axes @ motion.covariance[BASELINE, BASELINE] @ axes.T
    (east_m2, both_m2), (_, north_m2) = covariance[:2, :2].tolist()
    largest_m2 = (east_m2 + north_m2) / 2 + hypot((east_m2 - north_m2) / 2, both_m2)
    return Baseline(
        t,
        peer,
        solution.state,
        tuple((axes @ motion.mean[BASELINE]).tolist()),
        (covariance + covariance.T) / 2,
        tuple((axes @ (design @ motion.mean + known_mps)).tolist()),
        solution.satellites,
        t - solution.measured_t,
        verdicts,
        reason,
        HPL_SIGMAS * sqrt(max(largest_m2, 0.0)),
    )
