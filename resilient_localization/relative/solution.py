"""What the filter makes of one epoch, and the record that it becomes."""

from __future__ import annotations

from math import nan
from typing import NamedTuple

import numpy as np

from .filter.dynamics import Vehicles, rate
from .filter.estimate import Estimate
from .filter.states import BASELINE
from .records import Baseline, SatelliteVerdict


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
    )
