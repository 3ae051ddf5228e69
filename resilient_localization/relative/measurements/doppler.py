"""The update by Doppler shifts, which measure the baseline's rate.

Doppler that no velocity explains, as when its sign is wrong, is left out.
"""

from __future__ import annotations

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers
from ..filter.estimate import Design, Estimate, Linearisation
from ..filter.snapshot import snapshot
from ..filter.states import VELOCITY
from . import noise
from .consistency import Gate, Innovations, Measurement, Outcome, screen
from .differences import Differences

GATE = Gate(trusted_sigmas=1.5, sigmas=4.0)
ABSURD_MPS = 300.0
MAX_SCATTER_MPS = 10.0  # about the best velocity; more is a wrong sign or unit
MAX_ROWS = 40  # the weaker ones add time, and nothing else
TAILS = 2.0  # their sigma, over what the median misfit suggests
LEVEL_S = 5.0  # short, as reflections shift the frequency only while a vehicle moves


class DopplerUpdate(Measurement):
    """Updates an estimate by one epoch's Doppler shifts, and learns how noisy this pair's are."""

    def __init__(self) -> None:
        self.level = noise.Level(2.0, (0.3, 100.0), LEVEL_S)
        self.satellites = 0  # in the last update

    def apply(self, estimate: Estimate, rows: Differences, at: Linearisation) -> Outcome | None:
        """A jump here is the velocity's. None with too few shifts to use."""
        misfit_mps, rate = at.rate_misfit_mps, at.rate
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
        white += noise.direction_walk_m2ps(rows, at) / at.elapsed_s
        covariance = estimate.spread(design) + np.diag(white)
        covariance += rate.jitter_m2ps2 * rows.towards_ecef @ rows.towards_ecef.T
        verdict = screen(Innovations(rows, design, innovation, covariance), GATE)
        self.level.learn(verdict.sigmas * TAILS, 4, at.elapsed_s)
        estimate.widen(VELOCITY, verdict.jump_variance)
        estimate.correct(design, verdict.whitening, innovation)
        ratio = (verdict.sigmas / GATE.sigmas) ** 2
        return Outcome(ratio <= 1, ratio, verdict.jump_variance)


def _scatter_mps(rows: Differences, misfit_mps: Array, chosen: Integers) -> float:
    """What no velocity explains of the typical shift."""
    misfit_mps = misfit_mps[chosen]
    if noise.median(abs(misfit_mps - noise.median(misfit_mps))) < MAX_SCATTER_MPS:
        return 0.0
    return noise.median(abs(snapshot(rows.rows(chosen), misfit_mps, np.ones(len(chosen))).sigmas))
