"""Whole cycles for the float ambiguities: found, held, challenged and released.

While the sky is good the integers are not fed back. The float filter stays a check that owes them
nothing, and the fixed baseline is worked out from it at each epoch, so a release leaves no trace.
Only a proven fix that is about to lose its satellites hands what it knows to the filter.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers, frequency_channel
from ..filter.estimate import Design, Estimate, Linearisation
from ..filter.states import BASELINE, MOTION, Kind
from ..measurements.consistency import Gate, first_of_group, reweigh, whiten
from ..measurements.differences import Differences
from ..measurements.noise import Level
from ..measurements.phase import Phases
from ..measurements.rigid import RigidBaseline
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
RETRY_S = 0.45  # between searches for more, which are the costly part of an epoch
SETTLED_S = 3.0  # older ambiguities are tried first
SEARCHED_SIGNALS = 2  # of one satellite; its others add no direction, so they are tried last
PROVEN_S = 3.0  # a fix that has stood so long may be fed back
SHARP_SIGMA_M = 0.04  # horizontally
MAX_AGAINST = 3.0  # the log odds that the phases outside a search may give against its result
UNSEEN_CYCLES = 0.005
SHOWING = 0.3  # an ionosphere of fewer sigmas than this is lost in the multipath


class Fixed(NamedTuple):
    """The motion states given the integers that are held."""

    motion: Estimate
    is_sharp: bool  # whether they put the baseline within centimetres


class _Held(NamedTuple):
    """The last epoch's integers, as a measurement of the ambiguities in metres."""

    rows: Differences
    slow_error_m2: Array


class Fixer:
    """Keeps the integers of one estimate."""

    def __init__(self, wrong_fix_probability: float, ionosphere: Level) -> None:
        self._ionosphere = ionosphere
        self.released = 0
        # With an honest covariance, the odds on the second-best candidate are exp(-lead / 2).
        self._lead = -2 * math.log(wrong_fix_probability)
        self._searched_t = self._challenged_t = -math.inf
        self._sharp_since_t = math.inf
        self._proven: _Held | None = None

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
        t, order = at.t, _best_first(phases)
        slots, rows = phases.slots[order], phases.rows.rows(order)
        slow_error_m2 = phases.slow_error_m2.take(order, 0).take(order, 1)
        floats, motion = _floats(estimate, slots, rows, slow_error_m2, bias_m2, rigid, axes_ecef)
        ionosphere = phases.ionosphere_m[order] / rows.wavelength_m
        integers = estimate.notes["integer"][slots]

        held, whitening = self._verify(floats, integers)
        if len(held) and t - self._challenged_t >= CHALLENGE_S:
            self._challenged_t, best = t, held[:MAX_SEARCHED]
            if is_beaten(floats.rows(best), integers[best], self._lead / 2):
                held = self._release(integers)
        before = len(held)
        was_sharp = before > 0 and self._sharp_since_t < t
        if 0 < before < len(slots):
            more, log_odds = rounded(floats, integers, self._lead)
            if log_odds < -directions(rows.satellite[held]):
                held, was_sharp = self._release(integers), False
            elif was_sharp:
                integers = more
        is_due = t - self._searched_t >= (CHALLENGE_S if was_sharp else RETRY_S)
        if is_due and len(held) < len(slots):
            self._searched_t = t
            waiting = np.isnan(integers)
            if was_sharp:  # rounding has had the rest
                waiting &= ~np.isin(rows.group, rows.group[~waiting])
            baseline = motion.mean[BASELINE], motion.covariance[BASELINE, BASELINE]
            length = KnownLength(rigid, *baseline) if rigid else None
            age_s = np.minimum(t - estimate.notes["born_t"][slots], SETTLED_S).round()
            queue = np.argsort(-age_s, kind="stable")
            self._search(floats, integers, queue[waiting[queue]], length, ionosphere, at)
        if np.count_nonzero(np.isfinite(integers)) != len(held):
            held, whitening = self._verify(floats, integers)
        estimate.notes["integer"][slots] = integers

        fixed, self._proven = None, None
        if len(held):
            gain = whitening @ floats.with_motion[held]
            white = whitening @ (integers - floats.cycles)[held]
            motion.mean += white @ gain
            motion.covariance -= gain.T @ gain
            is_sharp = motion.level_variance_m2(axes_ecef) <= SHARP_SIGMA_M**2
            fixed = Fixed(motion, is_sharp and directions(rows.satellite[held]) >= MIN_DIRECTIONS)
            self._learn(white, whitening, ionosphere[held], rows.satellite[held], at)
        is_sharp = fixed is not None and fixed.is_sharp
        self._sharp_since_t = min(self._sharp_since_t, t) if is_sharp else math.inf
        if t - self._sharp_since_t >= PROVEN_S:
            self._proven = _Held(rows.rows(held), slow_error_m2.take(held, 0).take(held, 1))
        return fixed

    def before_losing(self, estimate: Estimate, going_on: Integers) -> None:
        """Feed a proven fix back if too few of its channels are among those that go on."""
        proven, self._proven = self._proven, None
        if proven is None:
            return
        kept = np.isin(proven.rows.channel, going_on)
        if kept.all() or directions(proven.rows.satellite[kept]) > MIN_DIRECTIONS:
            return
        slots = estimate.find(Kind.AMBIGUITY, proven.rows.channel)
        if len(slots) < len(proven.rows.channel):
            return
        floats, _ = _floats(estimate, slots, proven.rows, proven.slow_error_m2, np.zeros((3, 3)))
        whitening, _ = whiten(floats.covariance, floats.group)
        misfit_m = (estimate.notes["integer"][slots] - floats.cycles) * proven.rows.wavelength_m
        design = Design(np.zeros((len(slots), MOTION.stop)), (slots,))
        estimate.correct(design, whitening / proven.rows.wavelength_m, misfit_m)
        self._sharp_since_t = math.inf

    def _release(self, integers: Array) -> Integers:
        self.released += 1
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
        waiting: Integers,
        length: KnownLength | None,
        ionosphere: Array,
        at: Linearisation,
    ) -> None:
        """Fix the largest part of the waiting that can be validated, and round what follows."""
        held = np.flatnonzero(np.isfinite(integers))
        for attempt, part in enumerate(_parts(waiting, floats)):
            chosen = np.concatenate([held, part])
            if not len(part) or directions(floats.satellite[chosen]) < MIN_DIRECTIONS:
                continue
            found = searched(floats.rows(chosen), integers[chosen], self._lead, length)
            if found is None:
                continue
            trial = integers.copy()
            trial[chosen] = found.integers
            if found.is_clear:
                more, log_odds = rounded(floats, trial, self._lead)
                if log_odds > -MAX_AGAINST and found.log_odds + log_odds >= self._lead / 2:
                    integers[:] = more
                    return
            if not attempt and not len(held):
                # The true integers fit no better than the best, so this is a lower bound.
                tried = floats.rows(rows := paired(floats.group, np.isfinite(trial)))
                whitening, _ = whiten(tried.covariance, tried.group)
                white = whitening @ (trial[rows] - tried.cycles)
                self._learn(white, whitening, ionosphere[rows], tried.satellite, at)

    def _learn(
        self, white: Array, whitening: Array, sigmas: Array, satellite: Integers, at: Linearisation
    ) -> None:
        """Learn the ionosphere's level from how far each satellite's misfits have its pattern."""
        if sigmas.max(initial=0.0) < UNSEEN_CYCLES:
            return
        names = list(set(satellite.tolist()))
        patterns = whitening @ (sigmas[:, None] * (satellite[:, None] == names))
        sizes = np.sqrt(np.sum(patterns**2, axis=0))
        if sizes.max(initial=0.0) > SHOWING:
            shown = sizes > SHOWING
            self._ionosphere.learn(white @ patterns[:, shown] / sizes[shown], 0, at.elapsed_s)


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


def _floats(
    estimate: Estimate,
    slots: Integers,
    rows: Differences,
    slow_error_m2: Array,
    bias_m2: Array,
    rigid: RigidBaseline | None = None,
    axes_ecef: Array | None = None,
) -> tuple[Floats, Estimate]:
    """The ambiguities about their whole cycles, and the motion states that go with them."""
    states = np.append(np.arange(MOTION.stop), slots)
    joint = estimate.part(states, bias_m2)
    if rigid and axes_ecef is not None:
        joint = joint.given(*rigid.prior(axes_ecef))
    own, wavelength_m = slice(MOTION.stop, None), rows.wavelength_m
    system, band = rows.signal()
    return Floats(
        joint.mean[own] / wavelength_m,
        (joint.covariance[own, own] + slow_error_m2) / wavelength_m / wavelength_m[:, None],
        rows.group,
        rows.satellite,
        frequency_channel(system, band, wavelength_m),
        joint.covariance[own, MOTION] / wavelength_m[:, None],
    ), joint.motion()
