"""Whole cycles for the float ambiguities: found, held, challenged and released.

While the sky is good the integers are not fed back. The float filter stays a check that owes them
nothing, and the fixed baseline is worked out from it at each epoch, so a release leaves no trace.
Only a proven fix that is about to lose its satellites hands what it knows to the filter.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Integers
from ..filter.estimate import Design, Estimate
from ..filter.states import MOTION, Kind
from ..measurements.consistency import Gate, first_of_group, reweigh, whiten
from ..measurements.phase import Phases
from .validation import (
    MAX_SEARCHED,
    MIN_DIRECTIONS,
    Floats,
    directions,
    is_beaten,
    is_plausible,
    paired,
    validated,
)

RELEASE = Gate(trusted_sigmas=4.5, sigmas=4.5)
CHALLENGE_S = 3.0  # between fresh searches against the held integers
RETRY_S = 0.45  # between searches for more, which are the costly part of an epoch
SETTLED_S = 3.0  # older ambiguities are tried first
PROVEN_S = 3.0  # a fix that has stood so long may be fed back
SHARP_SIGMA_M = 0.04  # horizontally
# With no fix for so long, though the phase has so many directions, the baseline is loosened.
STALLED_S = 3.0
STALLED_SIGMA_M = 0.5
AMPLE_DIRECTIONS = 7


class Fixed(NamedTuple):
    """The motion states given the integers that are held."""

    motion: Estimate
    is_sharp: bool  # whether they put the baseline within centimetres


class _Held(NamedTuple):
    """The last epoch's integers, as a measurement of the ambiguities in metres."""

    channel: Integers
    satellite: Integers
    group: Integers
    wavelength_m: Array
    slow_error_m2: Array


class Fixer:
    """Keeps the integers of one estimate."""

    def __init__(self, wrong_fix_probability: float) -> None:
        self.released = 0
        # With an honest covariance, the odds on the second-best candidate are exp(-lead / 2).
        self._lead = -2 * math.log(wrong_fix_probability)
        self._searched_t = self._challenged_t = -math.inf
        self._sharp_since_t = self._stalled_since_t = math.inf
        self._patience_s = STALLED_S
        self._proven: _Held | None = None

    def fix(self, estimate: Estimate, phases: Phases, axes_ecef: Array, t: float) -> Fixed | None:
        """Bring the integers up to date, and give what follows from them."""
        order = np.argsort(phases.weakness)
        is_whole = ~phases.rows.half_cycle & (phases.rows.direction_sigma_rad == 0)
        order = order[is_whole[order]]
        slots, rows = phases.slots[order], phases.rows.rows(order)
        slow_error_m2 = phases.slow_error_m2[order][:, order]
        floats = _floats(
            estimate, slots, rows.wavelength_m, slow_error_m2, rows.group, rows.satellite
        )
        integers = estimate.notes["integer"][slots]

        held, whitening = self._verify(floats, integers)
        if len(held) and t - self._challenged_t >= CHALLENGE_S:
            self._challenged_t, best = t, held[:MAX_SEARCHED]
            if is_beaten(floats.rows(best), integers[best], self._lead / 2):
                held = self._release(integers)
        if len(held) < len(slots) and t - self._searched_t >= RETRY_S:
            self._searched_t = t
            if self._extend(floats, integers, t - estimate.notes["born_t"][slots]):
                held, whitening = self._verify(floats, integers)
        estimate.notes["integer"][slots] = integers

        fixed, self._proven = None, None
        if len(held):
            gain = whitening @ (
                estimate.covariance[slots[held], MOTION] / rows.wavelength_m[held, None]
            )
            motion = estimate.motion()
            motion.mean += whitening @ (integers - floats.cycles)[held] @ gain
            motion.covariance -= gain.T @ gain
            is_sharp = motion.level_variance_m2(axes_ecef) <= SHARP_SIGMA_M**2
            fixed = Fixed(motion, is_sharp and directions(rows.satellite[held]) >= MIN_DIRECTIONS)
        is_sharp = fixed is not None and fixed.is_sharp
        self._sharp_since_t = min(self._sharp_since_t, t) if is_sharp else math.inf
        if t - self._sharp_since_t >= PROVEN_S:
            self._patience_s = STALLED_S
            of_held = (
                x[held] for x in (rows.channel, rows.satellite, rows.group, rows.wavelength_m)
            )
            self._proven = _Held._make((*of_held, slow_error_m2[held][:, held]))
        self._unstall(estimate, not is_sharp and directions(rows.satellite) >= AMPLE_DIRECTIONS, t)
        return fixed

    def before_losing(self, estimate: Estimate, going_on: Integers) -> None:
        """Feed a proven fix back if too few of its channels are among those that go on."""
        proven, self._proven = self._proven, None
        if proven is None:
            return
        kept = np.isin(proven.channel, going_on)
        if kept.all() or directions(proven.satellite[kept]) > MIN_DIRECTIONS:
            return
        slots = estimate.find(Kind.AMBIGUITY, proven.channel)
        if len(slots) < len(proven.channel):
            return
        floats = _floats(
            estimate,
            slots,
            proven.wavelength_m,
            proven.slow_error_m2,
            proven.group,
            proven.satellite,
        )
        whitening, _ = whiten(floats.covariance, floats.group)
        misfit_m = (estimate.notes["integer"][slots] - floats.cycles) * proven.wavelength_m
        design = Design(np.zeros((len(slots), MOTION.stop)), (slots,))
        estimate.correct(design, whitening / proven.wavelength_m, misfit_m)
        self._sharp_since_t = math.inf

    def _unstall(self, estimate: Estimate, is_stalled: bool, t: float) -> None:
        """With ample phase and still no fix, the filter may be too sure of a wrong place."""
        self._stalled_since_t = min(self._stalled_since_t, t) if is_stalled else math.inf
        if t - self._stalled_since_t >= self._patience_s:
            self._patience_s *= 2  # a poor sky needs its time to converge
            self._stalled_since_t = math.inf
            estimate.loosen(STALLED_SIGMA_M**2)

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
        strayed = abs(reweigh(misfit, whitening, RELEASE).sigmas) > RELEASE.sigmas
        if not strayed.any() and is_plausible(
            float(np.sum((whitening @ misfit) ** 2)), len(whitening)
        ):
            return held, whitening
        if 0 < len(set(part.satellite[strayed].tolist())) <= (directions(part.satellite) - 3) / 2:
            integers[held[strayed]] = np.nan
        else:
            self._release(integers)
        return self._verify(floats, integers)

    def _extend(self, floats: Floats, integers: Array, age_s: Array) -> bool:
        """Fix as many more as can be validated, given those held: all, or else the best part."""
        grown = False
        while True:
            held, waiting = (
                np.flatnonzero(np.isfinite(integers)),
                np.flatnonzero(np.isnan(integers)),
            )
            waiting = waiting[
                np.argsort(-np.minimum(age_s[waiting], SETTLED_S).round(), kind="stable")
            ]
            count = min(len(waiting), MAX_SEARCHED)
            while count:
                chosen = np.append(held, waiting[:count])
                found = validated(floats.rows(chosen), integers[chosen], self._lead)
                if found is not None:
                    integers[chosen], grown = found, True
                    break
                count = count * 3 // 4
            if count < MAX_SEARCHED:
                return grown


def _floats(
    estimate: Estimate,
    slots: Integers,
    wavelength_m: Array,
    slow_error_m2: Array,
    group: Integers,
    satellite: Integers,
) -> Floats:
    covariance = estimate.covariance[slots][:, slots] + slow_error_m2
    return Floats(
        estimate.mean[slots] / wavelength_m,
        covariance / np.outer(wavelength_m, wavelength_m),
        group,
        satellite,
    )
