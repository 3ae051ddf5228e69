"""The update by pseudoranges.

Each channel's multipath is a state, so an error that lasts a minute is not averaged as if it were
sixty. So is each signal's delay between the receivers, so that any two satellites make an update.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import Integers, System
from . import noise
from .consistency import Outcome, judge, whiten
from .differences import Differences
from .dynamics import BASELINE, MOTION
from .estimate import Design, Estimate, Kind
from .thesis_detection import outlier_ratios

GATE_SIGMAS = 4.0
TRUSTED_SIGMAS = 2.0
WHITE_SHARE = 0.2  # of a code's variance; the rest is slow
MULTIPATH_S = 60.0
MULTIPATH_M = 300.0
KEPT_S = 5.0
GLONASS_M = 0.5  # each receiver delays its satellites' frequencies differently
DELAY_SIGMA_M = 30.0
DELAY_WALK_M = 0.005
DELAY_KEPT_S = 30.0
VOLATILE = 1.0
TO_STATE = 1.0
RISE = 0.5
WILD_S = 10.0
LEVEL0 = 1.5
LEVEL_S = 20.0
LEVEL_MIN = 0.7
WHITE_MIN = 0.3
RESET = 4.0


class CodeUpdate:
    """Updates an estimate by one epoch's code, and learns how noisy this pair's is."""

    def __init__(self, detection: str) -> None:
        self._detection = detection
        self.level = noise.Level(LEVEL0, (LEVEL_MIN, 30.0), LEVEL_S)
        self._white = noise.Level(1.0, (WHITE_MIN, 4.0), LEVEL_S)

    def apply(
        self,
        estimate: Estimate,
        rows: Differences,
        geometry: Array,
        about: Array,
        t: float,
        elapsed_s: float,
        speed_mps: float,
    ) -> Outcome:
        """The rows were differenced `about` some motion states, and `geometry` is their design."""
        variance = self.level.value**2 * noise.code_variance_m2(rows)
        white = WHITE_SHARE * self._white.value**2 * variance
        variance += GLONASS_M**2 * (rows.satellite // 100 == System.GLONASS)
        variance += noise.ionosphere_sigma_m(rows, math.hypot(*about[BASELINE])) ** 2
        misfit_m = rows.code_m - geometry @ (estimate.mean[MOTION] - about)
        self._age(estimate, t, elapsed_s, speed_mps)
        slots = self._multipath(estimate, rows, variance, t, elapsed_s)
        delays = _delays(estimate, rows, misfit_m, t)

        design = Design(geometry, (slots, delays))
        innovation = misfit_m - estimate.mean[slots] - estimate.mean[delays]
        innovation -= noise.median(innovation)
        covariance = estimate.spread(design) + np.diag(white)
        if self._detection == "resilient":
            outcome = self._resilient(estimate, rows, design, innovation, covariance, elapsed_s)
        else:
            outcome = self._thesis(estimate, rows, design, innovation, covariance, elapsed_s)
        estimate.notes["seen_t"][delays[outcome.used]] = t

        left_m = rows.code_m - geometry @ (estimate.mean[MOTION] - about) - estimate.mean[delays]
        left_m -= noise.median(left_m - estimate.mean[slots])
        unknowns = 3 + len(set(delays.tolist()))
        free_share = max(len(left_m) - unknowns, 1) / len(left_m)
        self.level.learn(left_m / np.sqrt(variance * free_share), unknowns, elapsed_s)
        return outcome

    def _resilient(
        self,
        estimate: Estimate,
        rows: Differences,
        design: Design,
        innovation: Array,
        covariance: Array,
        elapsed_s: float,
    ) -> Outcome:
        verdict = judge(innovation, covariance, rows.towards_ecef, TRUSTED_SIGMAS, GATE_SIGMAS)
        self._white.learn(verdict.sigmas, 4, elapsed_s)
        used = abs(verdict.sigmas) <= GATE_SIGMAS
        slots = design.slots[0]
        estimate.covariance[slots, slots] += np.where(used, TO_STATE, 1.0) * verdict.extra_variance
        estimate.covariance[BASELINE, BASELINE] += verdict.jump_variance * np.eye(3)
        estimate.correct(design, verdict.whitening, innovation)
        return Outcome(used, (verdict.sigmas / GATE_SIGMAS) ** 2, verdict.jump_variance)

    def _thesis(
        self,
        estimate: Estimate,
        rows: Differences,
        design: Design,
        innovation: Array,
        covariance: Array,
        elapsed_s: float,
    ) -> Outcome:
        slots = design.slots[0]
        estimate.remember(slots, innovation)
        satellites = len(set(rows.satellite.tolist()))
        series = estimate.notes["series"][slots]
        ratios = outlier_ratios(self._detection, innovation, covariance, series, satellites)
        used = ~(ratios > 1)
        if used.sum() > 1:
            whitening, _ = whiten(covariance, used=used)
            sigmas = (whitening @ innovation @ whitening)[used] / np.linalg.norm(
                whitening[:, used], axis=0
            )
            self._white.learn(sigmas, 4, elapsed_s)
            estimate.correct(design, whitening, innovation)
        return Outcome(used, ratios, 0.0)

    def _age(self, estimate: Estimate, t: float, elapsed_s: float, speed_mps: float) -> None:
        unseen_s = t - elapsed_s - estimate.notes["seen_t"]
        estimate.drop(
            (estimate.of(Kind.MULTIPATH) & (unseen_s > KEPT_S))
            | (estimate.of(Kind.DELAY) & (unseen_s > DELAY_KEPT_S))
        )
        slots = np.flatnonzero(estimate.of(Kind.MULTIPATH))
        usual = estimate.notes["variance_m2"][slots]
        kept = math.exp(-elapsed_s * (1 / MULTIPATH_S + speed_mps / MULTIPATH_M))
        gained = (1 - kept**2) * usual
        if self._detection == "resilient":
            # An error far beyond the usual is a reflection, which comes and goes quickly.
            gained += (
                np.maximum(estimate.mean[slots] ** 2 - VOLATILE * usual, 0) * elapsed_s / WILD_S
            )
        estimate.fade(slots, kept)
        estimate.covariance[slots, slots] += gained
        slots = np.flatnonzero(estimate.of(Kind.DELAY))
        estimate.covariance[slots, slots] += DELAY_WALK_M**2 * elapsed_s

    def _multipath(
        self, estimate: Estimate, rows: Differences, variance: Array, t: float, elapsed_s: float
    ) -> Integers:
        slots, new = estimate.slots(Kind.MULTIPATH, rows.channel, t)
        last = estimate.notes["variance_m2"][slots]
        estimate.covariance[slots, slots] += np.where(
            new, variance, RISE * np.maximum(variance - last, 0)
        )
        estimate.notes["variance_m2"][slots] = np.maximum(
            variance, last + (variance - last) * min(elapsed_s / 5, 1)
        )
        estimate.notes["seen_t"][slots] = t
        if self._detection == "resilient":
            bad = estimate.mean[slots] ** 2 > RESET**2 * variance
            estimate.restart(slots[bad], 0.0, variance[bad])
        return slots


def _delays(estimate: Estimate, rows: Differences, misfit_m: Array, t: float) -> Integers:
    slots, new = estimate.slots(Kind.DELAY, rows.group, t)
    if new.any():
        clocks_m = noise.median(misfit_m if new.all() else (misfit_m - estimate.mean[slots])[~new])
        added = np.unique(slots[new])
        first_m = np.array([noise.median(misfit_m[slots == slot]) for slot in added]) - clocks_m
        estimate.restart(added, first_m, DELAY_SIGMA_M**2)
    return slots
