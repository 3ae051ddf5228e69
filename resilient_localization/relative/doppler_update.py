"""The update by Doppler shifts, which measure the baseline's rate."""

from __future__ import annotations

import numpy as np

from ..core.geodesy import Array
from . import noise
from .consistency import judge
from .differences import Differences
from .dynamics import VELOCITY
from .estimate import Design, Estimate

TRUSTED_SIGMAS = 1.5
GATE_SIGMAS = 4.0
LEVEL_S = 5.0
ALL = 0
MOVING = 0.0
INFLATE = 1.0


class DopplerUpdate:
    """Updates an estimate by one epoch's Doppler shifts, and learns how noisy this pair's are."""

    def __init__(self) -> None:
        self.level = noise.Level(2.0, (0.3, 30.0), LEVEL_S)

    def apply(
        self,
        estimate: Estimate,
        rows: Differences,
        misfit_mps: Array,
        design: Array,
        jitter_m2ps2: float,
        elapsed_s: float,
        speed_mps: float,
    ) -> float | None:
        """`design` gives the rate from the motion states, but for a white jitter on each axis.

        Returns the variance of a jump in the velocity, or None with too few shifts to use.
        """
        variance = (
            self.level.value**2
            * noise.rate_variance_m2ps2(rows)
            * (1 + MOVING * min(speed_mps, 10))
        )
        order = np.argsort(variance)
        order = order[np.isfinite(misfit_mps[order])]
        chosen = order if ALL else order[np.unique(rows.satellite[order], return_index=True)[1]]
        if len(chosen) < 2:
            return None
        towards = rows.towards_ecef[chosen]
        measured = Design(-towards @ design)
        innovation = misfit_mps[chosen] - noise.median(misfit_mps[chosen])
        covariance = estimate.spread(measured) + np.diag(variance[chosen])
        covariance += jitter_m2ps2 * towards @ towards.T
        verdict = judge(innovation, covariance, towards, TRUSTED_SIGMAS, GATE_SIGMAS)
        self.level.learn(verdict.sigmas * INFLATE, 4, elapsed_s)
        estimate.covariance[VELOCITY, VELOCITY] += verdict.jump_variance * np.eye(3)
        estimate.correct(measured, verdict.whitening, innovation)
        return verdict.jump_variance
