"""The update by Doppler shifts, which measure the baseline's rate."""

from __future__ import annotations

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers
from ..filter.dynamics import VELOCITY, Rate
from ..filter.estimate import Design, Estimate, Frame
from ..filter.snapshot import snapshot
from . import noise
from .consistency import Gate, Innovations, judge
from .differences import Differences

GATE = Gate(trusted_sigmas=1.5, sigmas=4.0)
ABSURD_MPS = 300.0
MAX_SCATTER_MPS = 10.0  # about the best velocity; more is a wrong sign or unit
MAX_ROWS = 40  # the weaker ones add time, and nothing else
TAILS = 2.0  # their sigma, over what the median misfit suggests
LEVEL_S = 5.0  # short, as reflections shift the frequency only while a vehicle moves


class DopplerUpdate:
    """Updates an estimate by one epoch's Doppler shifts, and learns how noisy this pair's are."""

    def __init__(self) -> None:
        self.level = noise.Level(2.0, (0.3, 100.0), LEVEL_S)
        self.satellites = 0  # in the last update

    def apply(
        self, estimate: Estimate, rows: Differences, misfit_mps: Array, rate: Rate, frame: Frame
    ) -> float | None:
        """Returns the variance of a jump in the velocity, or None with too few shifts to use."""
        variance = noise.rate_variance_m2ps2(rows)
        order = np.argsort(variance)
        chosen = order[np.isfinite(misfit_mps[order])][:MAX_ROWS]
        if len(chosen) > 4 and _scatter_mps(rows, misfit_mps, chosen) > MAX_SCATTER_MPS:
            chosen = chosen[:0]
        if len(chosen):
            chosen = chosen[abs(misfit_mps[chosen] - noise.median(misfit_mps[chosen])) < ABSURD_MPS]
        rows = rows.rows(chosen)
        self.satellites = rows.satellites()
        if self.satellites < 2:
            return None
        design = Design(-rows.towards_ecef @ rate.design)
        innovation = misfit_mps[chosen] - noise.median(misfit_mps[chosen])
        white = self.level.value**2 * variance[chosen]
        white += noise.bearing_walk_m2ps(rows, frame) / frame.elapsed_s
        covariance = estimate.spread(design) + np.diag(white)
        covariance += rate.jitter_m2ps2 * rows.towards_ecef @ rows.towards_ecef.T
        verdict = judge(Innovations(rows, design, innovation, covariance), GATE)
        self.level.learn(verdict.sigmas * TAILS, 4, frame.elapsed_s)
        estimate.widen(VELOCITY, verdict.jump_variance)
        estimate.correct(design, verdict.whitening, innovation)
        return verdict.jump_variance


def _scatter_mps(rows: Differences, misfit_mps: Array, chosen: Integers) -> float:
    """What no velocity explains of the typical shift."""
    misfit_mps = misfit_mps[chosen]
    if noise.median(abs(misfit_mps - noise.median(misfit_mps))) < MAX_SCATTER_MPS:
        return 0.0
    return noise.median(abs(snapshot(rows.rows(chosen), misfit_mps, np.ones(len(chosen))).sigmas))
