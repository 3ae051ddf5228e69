"""The update by carrier phase, with one float ambiguity for each channel, and its cycle slips.

An ambiguity is a single difference, so it outlives any change of reference. It also holds its
channel's multipath and ionosphere, and so it wanders slowly about a whole number of cycles.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import Flags, Integers, System
from ..fusion.stationarity import series_ratio
from . import noise
from .consistency import judge, whiten
from .differences import Differences
from .dynamics import BASELINE, MOTION
from .estimate import Design, Estimate, Kind

GATE_SIGMAS = 4.5
SUSPECT_SIGMAS = 3.0  # from here to the gate, the stationarity test decides
STEADY_SIGMAS = 1.5
FIRST_SIGMA_M = 30.0
MULTIPATH_S = 30.0
IONOSPHERE_S = 600.0
SIGNAL_WALK_M = 0.0005  # of one signal's phase delay against another's, in one second
# The receivers' phase delays slope across GLONASS's channels, as if its ambiguities were this vague.
GLONASS_SLOPE_M = 100.0


class Phases(NamedTuple):
    """The channels whose phase went into an update."""

    rows: Differences
    slots: Integers
    slow_error_m2: Array  # the covariance of the ambiguities about whole cycles
    slipped: Flags
    test_ratio: Array
    jump_variance: float


class PhaseUpdate:
    """Updates an estimate by one epoch's phase, and learns how noisy this pair's is."""

    def __init__(self) -> None:
        self.level = noise.Level(1.5, (0.7, 5.0), 20.0)

    def apply(
        self,
        estimate: Estimate,
        rows: Differences,
        geometry: Array,
        about: Array,
        t: float,
        elapsed_s: float,
    ) -> Phases | None:
        """The rows were differenced `about` some motion states, and `geometry` is their design."""
        tracked = np.isfinite(rows.phase_m)
        rows, geometry = rows.rows(tracked), geometry[tracked]
        slots, new = estimate.slots(Kind.AMBIGUITY, rows.channel, t)
        estimate.notes["seen_t"][slots] = t
        lost = estimate.of(Kind.AMBIGUITY) & (estimate.notes["seen_t"] < t)
        if lost.any():
            estimate.drop(lost)
            slots, _ = estimate.slots(Kind.AMBIGUITY, rows.channel, t)
        if not len(slots):
            return None

        weakness = self.level.value**2 * noise.phase_weakness(rows)
        multipath = np.diag(noise.PHASE_MULTIPATH_M**2 * weakness)
        sigma_m = noise.ionosphere_sigma_m(rows, math.hypot(*about[BASELINE]))
        ionosphere = np.outer(sigma_m, sigma_m) * (rows.satellite[:, None] == rows.satellite)
        same_group = rows.group[:, None] == rows.group
        walk = (
            2 * (multipath / MULTIPATH_S + ionosphere / IONOSPHERE_S)
            + SIGNAL_WALK_M**2 * same_group
        )
        estimate.covariance[np.ix_(slots, slots)] += walk * elapsed_s

        flagged = ~new & (rows.lost_lock | (rows.half_cycle != estimate.notes["half_cycle"][slots]))
        estimate.notes["half_cycle"][slots] = rows.half_cycle
        misfit_m = rows.phase_m - geometry @ (estimate.mean[MOTION] - about)
        white = noise.PHASE_M**2 * weakness
        going_on = np.flatnonzero(~(new | flagged))
        slipped, ratio, jump_variance = flagged.copy(), np.full(len(slots), np.nan), 0.0
        if len(going_on) > 1:
            design = Design(geometry[going_on], (slots[going_on],))
            slipped[going_on], ratio[going_on], jump_variance = self._update(
                estimate, design, misfit_m[going_on], white[going_on], elapsed_s
            )
        _begin(estimate, rows, Design(geometry, (slots,)), about, white, new | slipped, t)
        slope = _glonass_slope_m(rows)
        slow_error = multipath + ionosphere + np.outer(slope, slope) * same_group
        return Phases(rows, slots, slow_error, slipped, ratio, jump_variance)

    def _update(
        self, estimate: Estimate, design: Design, misfit_m: Array, white: Array, elapsed_s: float
    ) -> tuple[Flags, Array, float]:
        """Hold each phase against the others and the motion that Doppler and odometry gave."""
        slots = design.slots[0]
        innovation = misfit_m - estimate.mean[slots]
        innovation -= noise.median(innovation)
        covariance = estimate.spread(design) + np.diag(white)
        towards = design.motion[:, BASELINE]
        verdict = judge(innovation, covariance, towards, GATE_SIGMAS, GATE_SIGMAS)
        self.level.learn(verdict.sigmas, 4, elapsed_s)
        ratio = (verdict.sigmas / GATE_SIGMAS) ** 2
        estimate.remember(slots, verdict.sigmas)
        suspect = (abs(verdict.sigmas) > SUSPECT_SIGMAS) & (ratio <= 1)
        if suspect.any():
            unsteady = series_ratio(estimate.notes["series"][slots[suspect]], STEADY_SIGMAS)
            ratio[suspect] = np.fmax(ratio[suspect], unsteady)
        slipped = ratio > 1
        if slipped.sum() >= max(2, (~slipped).sum() - 3):
            slipped[:] = True  # so few are left that they would fit each other whatever they did
        if (~slipped).sum() > 1:
            whitening = verdict.whitening
            if slipped.any():
                covariance += verdict.jump_variance * towards @ towards.T
                whitening, _ = whiten(covariance, used=~slipped)
            estimate.covariance[BASELINE, BASELINE] += verdict.jump_variance * np.eye(3)
            estimate.correct(design, whitening, innovation)
        return slipped, ratio, verdict.jump_variance


def _begin(
    estimate: Estimate,
    rows: Differences,
    design: Design,
    about: Array,
    white: Array,
    fresh: Flags,
    t: float,
) -> None:
    """Start ambiguities as what the phase leaves of the baseline and the clocks.

    With no prior they tell nothing yet of the other states, so this is no Kalman update.
    """
    if not fresh.any():
        return
    slots = design.slots[0]
    misfit_m = rows.phase_m - design.motion @ (estimate.mean[MOTION] - about)
    begun = slots[fresh]
    estimate.restart(begun, 0.0, 0.0)
    if fresh.all():
        weights = np.zeros(len(slots))
        clocks_m = noise.median(rows.code_m)
    else:
        weights = ~fresh / white / np.sum(~fresh / white)
        clocks_m = weights @ (misfit_m - estimate.mean[slots])
    mixing = (weights - np.eye(len(slots)))[fresh]
    cross = mixing @ design.times(estimate.covariance)
    own = mixing @ design.times(cross.T) + (mixing * white) @ mixing.T
    estimate.mean[begun] = misfit_m[fresh] - clocks_m
    estimate.covariance[begun], estimate.covariance[:, begun] = cross, cross.T
    estimate.covariance[np.ix_(begun, begun)] = (own + own.T) / 2
    notes = estimate.notes
    notes["born_t"][begun], notes["integer"][begun], notes["series"][begun] = t, np.nan, np.nan


def _glonass_slope_m(rows: Differences) -> Array:
    """What an unknown delay, common to a group, does to whole cycles of differing wavelengths."""
    is_glonass = rows.satellite // 100 == System.GLONASS
    return GLONASS_SLOPE_M * is_glonass * 1.0
