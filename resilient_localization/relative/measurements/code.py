"""The update by pseudoranges.

Each channel's multipath is a state, so an error that lasts a minute is not averaged as if it were
sixty. So is each signal's delay between the receivers, so that any two satellites make an update.

A constant that names no other source was set on the real pairs of docs/results.md.

The multipath of a satellite's signals is correlated, and the rest of the code's noise counts as new
once in 2 s. A bias that never averages out is added to the answer's covariance, as far as that
rests on code: 3 % of one epoch's variance in the open, 50 % among reflectors, and more where the
errors hardly change between epochs.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers, System
from ..filter.estimate import Design, Estimate, Linearisation
from ..filter.snapshot import Snapshot, snapshot
from ..filter.states import BASELINE, CODE_MULTIPATH, DELAY, POSITION, Kind
from . import noise
from .consistency import (
    MIN_JUMP_SATELLITES,
    Gate,
    Innovations,
    Measurement,
    Outcome,
    screen,
    whiten,
)
from .differences import Differences
from .thesis_detection import outlier_ratios

GATE_SIGMAS = 4.0
TRUSTED_SIGMAS = 1.5
WHITE_SHARE = 0.2  # of a code's variance, before its level is learned
WHITE_S = 2.0  # the code loop's noise is new only this often, however many epochs there are
# Multipath changes as the satellites move, and much sooner as the vehicle passes the reflectors.
NEAR_MULTIPATH_M = 10.0
FAR_MULTIPATH_M = 300.0
UNLOCKED_S = 7.0  # and as soon as this with no carrier to smooth the code
MULTIPATH_KEPT_S = 5.0
GLONASS_M = 0.5  # each receiver delays its satellites' frequencies differently
MOSTLY = 0.7  # with such a share of the rows, GLONASS has to tell the level too
DIRECTION_MARGIN = 3.0  # a direction's error outlasts the multipath that it is counted with
UNUSUAL_DELAY_M = 4 * DELAY.start_sigma
OVERRULING_SATELLITES = 8  # twice the unknowns of a jump and a clock
# One epoch's code alone wins when it fits better by this chi-squared for this long.
SNAPSHOT_LEAD = 20.0
SNAPSHOT_S = 2.5
REFLECTION_PACE = 6.0  # how much sooner than other multipath a reflection changes
LEVEL_S = 20.0
OPEN_SKY_LEVEL = 1.5  # noise beyond this comes from near reflectors
SAME_SATELLITE = 0.5  # the correlation of its signals' errors, which take the same detours
SCALE_S = 20.0  # over which a channel's own errors set its variance
SCALE_TRUST = 0.75  # their weight in it, against what its strength and elevation suggest
MAX_SCALE_STEP = 16.0  # one epoch's error counts as four sigmas at most
# The share of one epoch's variance that never averages out: in the open, and among reflectors.
# Set so that 95 % of the real pairs' errors are within 3 sigma, also on one band.
LASTING_SHARES = (0.03, 0.5)
GEOMETRY_S = 30.0  # over which that variance follows the sky


class CodeUpdate(Measurement):
    """Updates an estimate by one epoch's code, and learns how noisy this pair's is."""

    def __init__(self, detection: str) -> None:
        self._detection = detection
        self._strength = noise.RecentStrength()
        self.level = noise.Level(2.0, (0.7, 30.0), LEVEL_S)
        self._white = noise.Level(1.0, (0.3, 4.0), 20.0)
        self._information: Array | None = None  # of one recent epoch on the baseline
        self._beaten_s = 0.0

    def apply(self, estimate: Estimate, rows: Differences, at: Linearisation) -> Outcome:
        """Update, and say what became of each row."""
        misfit_m = rows.code_m - at.moved_m(estimate)
        delays = _delays(estimate, rows, misfit_m, at)
        misfit_m -= estimate.mean[delays]
        tracking = noise.code_variance_m2(rows, self._strength.follow(rows, at.elapsed_s))
        is_glonass = rows.satellite // 100 == System.GLONASS
        lasting = GLONASS_M**2 * is_glonass
        lasting += noise.ionosphere_sigma_m(rows, at.length_m) ** 2
        lasting += (DIRECTION_MARGIN * rows.direction_sigma_rad * at.length_m) ** 2
        alone = snapshot(rows, misfit_m, self.level.value**2 * tracking + lasting)
        if rows.satellites() >= MIN_JUMP_SATELLITES:
            # GLONASS's lasting errors depend on the receivers' makes, and would blur the level.
            telling = (~is_glonass | (is_glonass.mean() > MOSTLY)) & (rows.direction_sigma_rad == 0)
            # Each further signal's delay takes up one more misfit.
            unknowns = round(4 * telling.mean()) + len(set(rows.group[telling].tolist())) - 1
            self.level.learn(alone.sigmas[telling], unknowns, at.elapsed_s)
        tracking *= self.level.value**2
        is_resilient = self._detection == "resilient"
        reset_m2 = self._yield_to(alone, estimate, rows, at) if is_resilient else 0.0

        slots = self._multipath(estimate, rows, tracking, lasting, at)
        # A channel that fits well may only have drawn the baseline to itself.
        variance_m2 = np.maximum(estimate.notes["variance_m2"][slots], tracking + lasting)
        self._follow_geometry(rows, variance_m2, at.elapsed_s)
        design = Design(at.geometry, (slots, delays), at.geometry[:, BASELINE])
        innovation = misfit_m - estimate.mean[slots]
        innovation -= noise.median(innovation)
        white = WHITE_SHARE * self._white.value * tracking
        covariance = estimate.spread(design) + np.diag(white)
        innovations = Innovations(rows, design, innovation, covariance)
        repeated = white * max(WHITE_S / at.elapsed_s - 1, 0.0)
        if is_resilient:
            # Among reflectors a misfit is doubted sooner, or a few that agree outvote the rest.
            gate = Gate(TRUSTED_SIGMAS, GATE_SIGMAS, 1 + self._near_share())
            # Under a thin sky, a jump that Doppler did not see is a few reflections that agree.
            may_jump = not at.has_doppler or rows.satellites() >= OVERRULING_SATELLITES
            outcome, sigmas = _resilient(estimate, innovations, gate, repeated, may_jump)
        else:
            outcome, sigmas = _thesis(estimate, innovations, repeated, self._detection)
        self._white.learn(sigmas, 4, at.elapsed_s)
        return outcome._replace(jump_variance=outcome.jump_variance + reset_m2)

    def bias_m2(self) -> Array:
        """The covariance of the code's lasting error, as a shift of the baseline.

        A receiver's bias on a satellite, or a reflection's detour, which is always positive, does
        not average out. The part that looks like a shift of the baseline leaves no misfit either,
        and is counted by `Estimate.by_code_bias`.
        """
        assert self._information is not None
        share = np.interp(self._near_share(), (0.0, 1.0), LASTING_SHARES)
        share /= self._white.value  # errors that hardly change between epochs are the lasting kind
        return share * np.linalg.inv(self._information + np.eye(3) / POSITION.start_sigma**2)

    def _follow_geometry(self, rows: Differences, variance_m2: Array, elapsed_s: float) -> None:
        weights = 1 / (variance_m2 * np.bincount(rows.satellite)[rows.satellite])
        towards = rows.towards_ecef - weights @ rows.towards_ecef / weights.sum()
        now = towards.T * weights @ towards
        before = now if self._information is None else self._information
        self._information = now + math.exp(-elapsed_s / GEOMETRY_S) * (before - now)

    def _near_share(self) -> float:
        """How much of the code's variance comes from near reflectors."""
        return max(1 - (OPEN_SKY_LEVEL / self.level.value) ** 2, 0.0)

    def _yield_to(
        self, alone: Snapshot, estimate: Estimate, rows: Differences, at: Linearisation
    ) -> float:
        """Let go of a baseline that the code alone has kept contradicting, and of its verdicts."""
        is_beaten = alone.lead > SNAPSHOT_LEAD and rows.satellites() >= MIN_JUMP_SATELLITES
        self._beaten_s = self._beaten_s + min(at.elapsed_s, 1.0) if is_beaten else 0.0
        if self._beaten_s < SNAPSHOT_S:
            return 0.0
        self._beaten_s = 0.0
        variance = 4 * float(alone.offset_ecef_m @ alone.offset_ecef_m)
        estimate.widen(BASELINE, variance)
        slots = np.flatnonzero(estimate.of(Kind.MULTIPATH))
        estimate.restart(slots, 0.0, estimate.notes["variance_m2"][slots])
        return variance

    def _multipath(
        self,
        estimate: Estimate,
        rows: Differences,
        tracking: Array,
        lasting: Array,
        at: Linearisation,
    ) -> Integers:
        """Carry each channel's slow error on, to the variance that it should have now."""
        slots, _ = estimate.slots(Kind.MULTIPATH, rows.channel, at.t)
        every = np.flatnonzero(estimate.of(Kind.MULTIPATH))
        before = estimate.notes["variance_m2"][every]
        tracking = tracking * _scale(estimate, slots, tracking + lasting, at.elapsed_s)
        estimate.notes["tracking_m2"][slots] = tracking
        estimate.notes["variance_m2"][slots] = tracking + lasting
        now = estimate.notes["variance_m2"][every]
        near = self._near_share()
        passing = at.speed_mps * (near / NEAR_MULTIPATH_M + 1 / FAR_MULTIPATH_M)
        unlocked = np.bincount(slots, rows.unlocked.sum(axis=1), len(estimate.mean))[every]
        aged = at.elapsed_s * (1 / CODE_MULTIPATH.memory_s + passing + unlocked / UNLOCKED_S)
        # When a signal grows stronger, the error that its weakness caused goes away.
        kept = np.exp(-aged) * np.minimum(now / np.maximum(before, 1e-9), 1.0)
        gained = now - kept**2 * before
        if self._detection == "resilient":
            # An error far beyond the usual is a reflection, which may change by its whole size.
            beyond = np.maximum(estimate.mean[every] ** 2 - now, 0)
            gained += beyond * np.minimum(REFLECTION_PACE * aged, 1.0)
        estimate.fade(every, kept)
        estimate.covariance[every, every] += gained
        shared_m = np.sqrt(SAME_SATELLITE * gained[np.searchsorted(every, slots)].clip(0))
        first, second = np.nonzero(rows.satellite[:, None] == rows.satellite)
        estimate.covariance[slots[first], slots[second]] += (
            (first != second) * shared_m[first] * shared_m[second]
        )
        return slots


def _scale(estimate: Estimate, slots: Integers, usual_m2: Array, elapsed_s: float) -> Array:
    """Let each channel's variance follow the size of its own recent errors."""
    scale = estimate.notes["scale"][slots]
    seen_m2 = estimate.mean[slots] ** 2 + estimate.covariance[slots, slots]
    shown = np.minimum(1 + SCALE_TRUST * (seen_m2 / usual_m2 - 1), MAX_SCALE_STEP * scale)
    scale += (seen_m2 > 0) * min(elapsed_s / SCALE_S, 0.3) * (shown - scale)
    estimate.notes["scale"][slots] = scale
    return scale


def _resilient(
    estimate: Estimate, innovations: Innovations, gate: Gate, repeated: Array, may_jump: bool
) -> tuple[Outcome, Array]:
    """A doubtful misfit goes into its channel's own state, and is known there when it comes again.

    One beyond the gate is left out, so that the channel is whole again when the reflection ends.
    """
    slots = innovations.design.slots[0]
    verdict = screen(innovations, gate, may_jump, repeated)
    is_inside = abs(verdict.sigmas) <= gate.sigmas
    estimate.covariance[slots, slots] += is_inside * verdict.extra_variance
    estimate.widen(BASELINE, verdict.jump_variance)
    estimate.correct(innovations.design, verdict.whitening, innovations.values)
    if innovations.rows.satellites() <= MIN_JUMP_SATELLITES:
        # So few cannot tell the end of a reflection from its fading into the prediction's own
        # doubt, so a refused channel's variance grows until its misfit lies on the gate.
        growth = (verdict.misfits / gate.sigmas) ** 2 / estimate.notes["variance_m2"][slots]
        estimate.notes["scale"][slots] *= np.where(is_inside, 1.0, growth.clip(1.0, 2.0))
    lasting = estimate.mean[slots] ** 2 / estimate.notes["variance_m2"][slots]
    ratio = np.maximum(lasting, verdict.sigmas**2) / gate.sigmas**2
    return Outcome(ratio <= 1, ratio, verdict.jump_variance), verdict.sigmas


def _thesis(
    estimate: Estimate, innovations: Innovations, repeated: Array, detection: str
) -> tuple[Outcome, Array]:
    """An outlier is left out of this epoch, and nothing else."""
    rows, design, innovation, covariance = innovations
    slots = design.slots[0]
    estimate.remember(slots, innovation)
    series = estimate.notes["series"][slots]
    ratios = outlier_ratios(detection, innovation, covariance, series, rows.satellites())
    used = ~(ratios > 1)
    if used.sum() < 2:
        return Outcome(used, ratios, 0.0), np.empty(0)
    estimate.correct(design, whiten(covariance + np.diag(repeated), used=used)[0], innovation)
    whitening, _ = whiten(covariance, used=used)
    columns = whitening[:, used]
    sigmas = whitening @ innovation @ columns / np.linalg.norm(columns, axis=0)
    return Outcome(used, ratios, 0.0), sigmas


def _delays(estimate: Estimate, rows: Differences, misfit_m: Array, at: Linearisation) -> Integers:
    """Each signal's delay. One that all its satellites contradict alike has changed."""
    slots, new = estimate.slots(Kind.DELAY, rows.group, at.t)
    every = np.flatnonzero(estimate.of(Kind.DELAY))
    estimate.covariance[every, every] += DELAY.walk**2 * at.elapsed_s
    left_m = misfit_m - estimate.mean[slots]
    left_m -= noise.median(left_m if new.all() else left_m[~new])
    for slot in set(slots[new | (abs(left_m) > UNUSUAL_DELAY_M)].tolist()):
        own_m = left_m[slots == slot]
        offset_m = noise.median(own_m)
        is_unusual = abs(offset_m) > UNUSUAL_DELAY_M
        if new[slots == slot][0] and not is_unusual:
            estimate.restart(np.array([slot]), 0.0, DELAY.start_sigma**2)
        elif new[slots == slot][0] or (
            is_unusual and len(own_m) > 2 and np.ptp(own_m) < abs(offset_m) / 2
        ):
            estimate.restart(
                np.array([slot]), estimate.mean[slot] + offset_m, (2 * UNUSUAL_DELAY_M) ** 2
            )
    return slots
