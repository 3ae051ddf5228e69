"""Whole cycles for the float ambiguities: found, validated, held, challenged and released.

The integers are never fed back. The float filter stays as a rival that owes them nothing, and the
fixed baseline is worked out from it afresh at each epoch, so a release leaves no trace.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import Flags, Integers
from .consistency import double_differences, reweigh, whiten
from .dynamics import MOTION
from .estimate import Estimate
from .integer_search import Lattice
from .phase_update import Phases

MAX_SEARCHED = 22
MIN_SATELLITES = 5
MIN_RATIO = 2.0
MIN_SUCCESS = 0.9
RELEASE_SIGMAS = 4.5
CHALLENGE_S = 3.0
RETRY_S = 0.45
MAX_MISFIT = 2.5


class Fixed(NamedTuple):
    """The motion states given the integers that are held, and whose those are."""

    motion: Estimate
    satellite: Integers
    differences: int  # between satellites, however many signals each has


class _Floats(NamedTuple):
    """Ambiguities in cycles, as single differences."""

    cycles: Array
    covariance: Array
    group: Integers
    satellite: Integers

    def rows(self, index: Integers) -> _Floats:
        return _Floats(
            self.cycles[index],
            self.covariance[index][:, index],
            self.group[index],
            self.satellite[index],
        )

    def independent(self) -> int:
        """How many directions the double differences look in."""
        satellites = set(self.satellite.tolist())
        return len(satellites) - len({satellite // 100 for satellite in satellites})


class Fixer:
    """Keeps the integers of one estimate."""

    def __init__(self, wrong_fix_probability: float) -> None:
        # With an honest covariance, the odds against the best are exp(-lead / 2).
        self._lead = -2 * math.log(wrong_fix_probability)
        self._searched_t = self._challenged_t = -math.inf
        self.released = 0

    def fix(self, estimate: Estimate, phases: Phases, t: float) -> Fixed | None:
        """Bring the integers up to date, and give what follows from them."""
        whole = np.flatnonzero(~phases.rows.half_cycle)
        order = whole[np.argsort(phases.slow_error_m2.diagonal()[whole] % 1e3)]
        slots, rows = phases.slots[order], phases.rows.rows(order)
        covariance = estimate.covariance[slots][:, slots] + phases.slow_error_m2[order][:, order]
        per_m = 1 / rows.wavelength_m
        floats = _Floats(
            estimate.mean[slots] * per_m,
            covariance * np.outer(per_m, per_m),
            rows.group,
            rows.satellite,
        )
        integers = estimate.notes["integer"][slots]
        age_s = t - estimate.notes["born_t"][slots]

        held, whitening = self._verify(floats, integers)
        if len(held) and t - self._challenged_t >= CHALLENGE_S:
            self._challenged_t = t
            if self._is_beaten(floats, integers, held):
                self.released += 1
                integers[:], held = np.nan, held[:0]
        if t - self._searched_t >= RETRY_S and len(held) < len(slots):
            self._searched_t = t
            if not len(held):
                self._challenged_t = t
            if self._extend(floats, integers, age_s):
                held, whitening = self._verify(floats, integers)
        estimate.notes["integer"][slots] = integers
        if not len(held):
            return None
        gain = whitening @ (estimate.covariance[slots[held], MOTION] * per_m[held, None])
        motion = estimate.motion()
        motion.mean += whitening @ (integers - floats.cycles)[held] @ gain
        motion.covariance -= gain.T @ gain
        return Fixed(motion, rows.satellite[held], floats.rows(held).independent())

    def _verify(self, floats: _Floats, integers: Array) -> tuple[Integers, Array]:
        """Release the integers that the floats have moved away from: one by one, or all."""
        held = _paired(floats.group, np.isfinite(integers))
        if not len(held):
            integers[:] = np.nan
            return held, np.empty((0, 0))
        part = floats.rows(held)
        whitening, _ = whiten(part.covariance, part.group)
        misfit = _centred(integers[held] - part.cycles, part.group)
        sigmas, _, _ = reweigh(misfit, whitening, RELEASE_SIGMAS, RELEASE_SIGMAS)
        strayed = abs(sigmas) > RELEASE_SIGMAS
        if not strayed.any() and _is_plausible(
            float(np.sum((whitening @ misfit) ** 2)), len(whitening)
        ):
            return held, whitening
        if 0 < strayed.sum() <= (part.independent() - 3) / 2:
            integers[held[strayed]] = np.nan
        else:
            self.released += 1
            integers[:] = np.nan
        return self._verify(floats, integers)

    def _is_beaten(self, floats: _Floats, integers: Array, held: Integers) -> bool:
        """Whether a fresh search finds other integers that are clearly better."""
        held = held[:MAX_SEARCHED]
        part = floats.rows(held)
        matrix = double_differences(part.covariance, part.group)
        if not len(matrix):
            return False
        covariance = matrix @ part.covariance @ matrix.T
        found = Lattice(covariance).search(matrix @ part.cycles)
        misfit = matrix @ (integers[held] - part.cycles)
        distance = misfit @ np.linalg.solve(covariance, misfit)
        return found is not None and distance - found.best_distance > self._lead / 2

    def _extend(self, floats: _Floats, integers: Array, age_s: Array) -> bool:
        """Fix as many more as can be validated, given those that are held."""
        grown = False
        while True:
            held = np.isfinite(integers)
            waiting = np.flatnonzero(~held)
            young = np.minimum(age_s[waiting], 3.0).round()
            waiting = waiting[np.argsort(-young, kind="stable")]
            count = min(len(waiting), MAX_SEARCHED)
            while count and not self._try(floats, integers, waiting[:count]):
                count = count * 3 // 4
            grown |= count > 0
            if count < MAX_SEARCHED:
                return grown

    def _try(self, floats: _Floats, integers: Array, tried: Integers) -> bool:
        chosen = np.concatenate([np.flatnonzero(np.isfinite(integers)), tried])
        part, values = floats.rows(chosen), integers[chosen]
        # Held rows come first, so a group's reference is a held one wherever it has any.
        _, first, member = np.unique(part.group, return_index=True, return_inverse=True)
        rows = np.flatnonzero(first[member] != np.arange(len(chosen)))
        references = first[member][rows]
        known = np.count_nonzero(rows < len(chosen) - len(tried))
        paired = np.union1d(rows, references)
        if known == len(rows) or part.rows(paired).independent() < MIN_SATELLITES - 1:
            return False
        cross = part.covariance[rows] - part.covariance[references]
        root = np.linalg.cholesky(cross[:, rows] - cross[:, references])
        cycles = part.cycles[rows] - part.cycles[references]
        misfit = (values[rows] - values[references] - cycles)[:known]
        given = cycles[known:] + root[known:, :known] @ np.linalg.solve(
            root[:known, :known], misfit
        )
        root = root[known:, known:]
        if math.exp(np.log(root.diagonal()).mean()) > 0.25:  # hopeless: spare the search
            return False
        lattice = Lattice(root @ root.T)
        found = lattice.search(given) if lattice.success_rate() >= MIN_SUCCESS else None
        if found is None or not _is_plausible(found.best_distance, len(given)):
            return False
        excess = max(found.best_distance / len(given), 1.0)
        lead = found.second_distance - found.best_distance
        if lead < self._lead * excess or found.second_distance < MIN_RATIO * found.best_distance:
            return False
        pivots = references[known:]
        values[pivots] = np.where(
            np.isnan(values[pivots]), np.rint(part.cycles[pivots]), values[pivots]
        )
        values[rows[known:]] = values[pivots] + found.best
        integers[chosen] = values
        return True


def _paired(group: Integers, chosen: Flags) -> Integers:
    """The chosen rows that have another in their group."""
    rows = np.flatnonzero(chosen)
    _, member, counts = np.unique(group[rows], return_inverse=True, return_counts=True)
    return rows[counts[member] > 1]


def _centred(values: Array, group: Integers) -> Array:
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    return values - values[first][member]


def _is_plausible(distance: float, count: int) -> bool:
    return distance <= MAX_MISFIT * count + 12
