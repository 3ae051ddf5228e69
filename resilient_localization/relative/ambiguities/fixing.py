"""Whole cycles for the float ambiguities: found, held, challenged and released.

While the sky is good the integers are not fed back. The float filter stays a check that owes them
nothing, and the fixed baseline is worked out from it at each epoch, so a release leaves no trace.
Only a proven fix that is about to lose its satellites hands what it knows to the filter, which
starts its ambiguities anew if the satellites that come back contradict it.

The search takes the best 24 ambiguities, then those without GLONASS, then a smaller part. The other
phases are rounded one by one, given the result. Between two makes of receiver, GLONASS's phase
delays slope from channel to channel; that slope is left free. Integers are released when the float
filter disagrees, when a fresh search beats them, or when the other phases contradict them. A fix is
proven once it has stood for 3 s.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers, frequency_channel
from ..filter.estimate import Design, Estimate, Linearisation
from ..filter.states import BASELINE, MOTION, Kind
from ..measurements.consistency import Gate, first_of_group, reweigh, whiten
from ..measurements.phase import Phases
from ..measurements.rigid import RigidBaseline
from .levels import Levels
from .risk import ModelRisk
from .validation import (
    MAX_SEARCHED,
    MIN_DIRECTIONS,
    Floats,
    KnownLength,
    directions,
    is_beaten,
    is_plausible,
    paired,
    rounded,
    searched,
)

RELEASE = Gate(trusted_sigmas=4.5, sigmas=4.5)
CHALLENGE_S = 3.0  # between fresh searches against the held integers
RETRY_S = 0.45  # between searches for a fix, which are the costly part of an epoch
MAX_ATTEMPTS = 3  # on ever smaller parts; each is one more chance of a false fit
SETTLED_S = 3.0  # older ambiguities are tried first
SEARCHED_SIGNALS = 2  # of one satellite; its others add no direction, so they are tried last
MAX_AGAINST = 3.0  # the log odds that the phases outside a search may give against its result
PROVEN_S = 3.0  # a fix that has stood so long may be fed back
UNSEEN_SLIP_M = 1.0  # what a few cycles, slipped under a thin sky, do to the baseline
SHARP_SIGMA_M = 0.04  # horizontally


class Fixed(NamedTuple):
    """The motion states given the integers that are held."""

    motion: Estimate
    is_sharp: bool  # whether they put the baseline within centimetres


class Fixer:
    """Keeps the integers of one estimate."""

    def __init__(self, wrong_fix_probability: float) -> None:
        self.released = 0
        self.levels = Levels()
        # With an honest covariance, the odds on the second-best candidate are exp(-lead / 2).
        self._lead = -2 * math.log(wrong_fix_probability)
        self._risk = ModelRisk()
        self._searched_t = self._challenged_t = -math.inf
        self._sharp_since_t = math.inf
        self._is_carried = False  # whether the filter still rests on a fix that was fed back
        self._proven: Phases | None = None

    def fix(
        self,
        estimate: Estimate,
        phases: Phases,
        axes_ecef: Array,
        at: Linearisation,
        bias_m2: Array,
        rigid: RigidBaseline | None,
    ) -> Fixed | None:
        """Bring the integers up to date, and give what follows from them."""
        self.levels.age(at.elapsed_s)
        self._risk.age(at.elapsed_s)
        phases = phases.part(_best_first(phases))
        joint = estimate.part(np.append(np.arange(MOTION.stop), phases.slots), bias_m2)
        joint.loosen(self.levels.baseline.value)
        joint = rigid.bounded(joint, axes_ecef) if rigid else joint
        floats, motion = _floats(joint, phases), joint.motion()
        integers = estimate.notes["integer"][phases.slots]

        held, whitening = self._verify(floats, integers)
        verified = integers.copy()
        self._challenge(floats, integers, held, at.t)
        is_sharp = self._sharp_since_t < at.t and np.isfinite(integers).any()
        waiting = np.isnan(integers)
        if is_sharp:  # rounding has had the rest
            waiting &= (floats.group[:, None] != floats.group[~waiting]).all(axis=1)
        if waiting.any() and at.t - self._searched_t >= (CHALLENGE_S if is_sharp else RETRY_S):
            self._searched_t = at.t
            age_s = np.minimum(at.t - estimate.notes["born_t"][phases.slots], SETTLED_S).round()
            queue = np.argsort(-age_s, kind="stable")
            parts = islice(_parts(queue[waiting[queue]], floats), 1 if is_sharp else MAX_ATTEMPTS)
            baseline = motion.mean[BASELINE], motion.covariance[BASELINE, BASELINE]
            length = KnownLength(rigid, *baseline) if rigid else None
            is_contradicted = self._search(floats, integers, parts, length, at.elapsed_s)
            if is_contradicted and self._is_carried:
                self._release(integers)
                estimate.drop(estimate.of(Kind.AMBIGUITY))
                estimate.widen(BASELINE, UNSEEN_SLIP_M**2)
                self._is_carried, self._proven = False, None
                return None
        if not np.array_equal(integers, verified, equal_nan=True):
            held, whitening = self._verify(floats, integers)
        estimate.notes["integer"][phases.slots] = integers

        fixed, self._proven = None, None
        if len(held):
            floats, integers = floats.rows(held), integers[held]
            gain = whitening @ floats.with_motion
            motion.mean += whitening @ (integers - floats.cycles) @ gain
            motion.covariance -= gain.T @ gain
            is_sharp = motion.level_variance_m2(axes_ecef) <= SHARP_SIGMA_M**2
            fixed = Fixed(motion, is_sharp and directions(floats.satellite) >= MIN_DIRECTIONS)
            if not self._sharp_since_t < self._challenged_t < at.t:  # now and then, once fixed
                self.levels.learn(floats, integers, whitening, at.elapsed_s)
        is_sharp = fixed is not None and fixed.is_sharp
        self._sharp_since_t = min(self._sharp_since_t, at.t) if is_sharp else math.inf
        if at.t - self._sharp_since_t >= PROVEN_S:
            self._risk.proven(floats, at.elapsed_s)
            self._proven, self._is_carried = phases.part(held), False
        return fixed

    def before_losing(self, estimate: Estimate, going_on: Integers) -> None:
        """Feed a proven fix back if too few of its channels are among those that go on."""
        proven, self._proven = self._proven, None
        if proven is None:
            return
        rows = proven.rows
        kept = (rows.channel[:, None] == going_on).any(axis=1)
        if kept.all() or directions(rows.satellite[kept]) > MIN_DIRECTIONS:
            return
        slots = estimate.find(Kind.AMBIGUITY, rows.channel)
        if len(slots) < len(rows.channel):
            return
        joint = estimate.part(np.append(np.arange(MOTION.stop), slots), np.zeros((3, 3)))
        floats = _floats(joint, proven)
        whitening, _ = whiten(floats.covariance, floats.group)
        misfit_m = (estimate.notes["integer"][slots] - floats.cycles) * rows.wavelength_m
        design = Design(np.zeros((len(slots), MOTION.stop)), (slots,))
        estimate.correct(design, whitening / rows.wavelength_m, misfit_m)
        self._sharp_since_t, self._is_carried = math.inf, True

    def _challenge(self, floats: Floats, integers: Array, held: Integers, t: float) -> None:
        """Test the held integers by a fresh search and by the other phases, and round those."""
        if not len(held):
            return
        if t - self._challenged_t >= CHALLENGE_S:
            self._challenged_t, best = t, held[:MAX_SEARCHED]
            if is_beaten(floats.rows(best), integers[best], self._lead / 2):
                self._release(integers)
                return
        more, log_odds = rounded(floats, integers, self._lead)
        if log_odds < -directions(floats.satellite[held]):
            self._release(integers)
        elif self._sharp_since_t < t:
            integers[:] = more

    def _release(self, integers: Array) -> Integers:
        self.released += 1
        self._risk.released()
        self._sharp_since_t = math.inf
        integers[:] = np.nan
        return np.empty(0, dtype=np.int64)

    def _verify(self, floats: Floats, integers: Array) -> tuple[Integers, Array]:
        """Release the integers that the floats have moved away from: one by one, or all."""
        held = paired(floats.group, np.isfinite(integers))
        if not len(held):
            integers[:] = np.nan
            return held, np.empty((0, 0))
        part = floats.rows(held)
        whitening, _ = whiten(part.covariance, part.group)
        misfit = integers[held] - part.cycles
        misfit -= misfit[first_of_group(part.group)]
        strayed = abs(reweigh(misfit, whitening, RELEASE, part.satellite).sigmas) > RELEASE.sigmas
        if not strayed.any() and is_plausible(
            float(np.sum((whitening @ misfit) ** 2)), len(whitening)
        ):
            return held, whitening
        if 0 < len(set(part.satellite[strayed].tolist())) <= (directions(part.satellite) - 3) / 2:
            integers[held[strayed]] = np.nan
        else:
            self._release(integers)
        return self._verify(floats, integers)

    def _search(
        self,
        floats: Floats,
        integers: Array,
        parts: Iterator[Integers],
        length: KnownLength | None,
        elapsed_s: float,
    ) -> bool:
        """Fix the first of the parts that can be validated, and round what follows from it.

        Returns whether the floats are contradicted: many new phases fit no integers at all.
        """
        held, is_contradicted = np.flatnonzero(np.isfinite(integers)), False
        for attempt, part in enumerate(parts):
            chosen = np.concatenate([held, part])
            if not len(part) or directions(floats.satellite[chosen]) < MIN_DIRECTIONS:
                continue
            found = searched(floats.rows(chosen), integers[chosen], length)
            if found is None:
                continue
            trial = integers.copy()
            trial[chosen] = found.integers
            if found.lead >= self._lead / 2:  # the phases outside may supply the other half
                more, log_odds = rounded(floats, trial, self._lead)
                is_ahead = found.lead + 2 * max(log_odds, 0.0) >= self._lead
                needed = self._lead / 2 + self._risk.log_risk(found.needs_glonass)
                if is_ahead and log_odds > -MAX_AGAINST and found.log_odds + log_odds >= needed:
                    integers[:] = more
                    return False
            if not attempt and found.log_odds < -self._lead / 2 and len(part) > 2 * len(held):
                is_contradicted = True
            if not attempt and not len(held):
                rows = paired(floats.group, np.isfinite(trial))
                if len(rows):
                    tried = floats.rows(rows)
                    self._risk.failed(tried, trial[rows], found.success_rate)
                    whitening, _ = whiten(tried.covariance, tried.group)
                    self.levels.learn(tried, trial[rows], whitening, elapsed_s)
        return is_contradicted


def _best_first(phases: Phases) -> Integers:
    """The rows that can have integers, with each satellite's further signals last."""
    rows = phases.rows
    order = np.argsort(phases.multipath_m2)
    order = order[(~rows.half_cycle & (rows.direction_sigma_rad == 0))[order]]
    better = np.tril(rows.satellite[order, None] == rows.satellite[order], -1).sum(axis=1)
    return order[np.argsort(better >= SEARCHED_SIGNALS, kind="stable")]


def _parts(waiting: Integers, floats: Floats) -> Iterator[Integers]:
    """All, then all but GLONASS, whose delays may differ in more than a slope, then ever fewer."""
    plain = waiting[np.isnan(floats.frequency_channel[waiting])]
    count = min(len(waiting), MAX_SEARCHED)
    yield waiting[:count]
    if not np.array_equal(plain[:count], waiting[:count]):
        yield plain[:count]
    while count := count * 3 // 4:
        yield waiting[:count]


def _floats(joint: Estimate, phases: Phases) -> Floats:
    """The ambiguities about their whole cycles. In `joint` they follow the motion states."""
    rows, own = phases.rows, slice(MOTION.stop, None)
    wavelength_m = rows.wavelength_m
    return Floats(
        joint.mean[own] / wavelength_m,
        (joint.covariance[own, own] + phases.slow_error_m2) / wavelength_m / wavelength_m[:, None],
        rows.group,
        rows.satellite,
        frequency_channel(*rows.signal(), wavelength_m),
        joint.covariance[own, MOTION] / wavelength_m[:, None],
        phases.ionosphere_m / wavelength_m,
    )
