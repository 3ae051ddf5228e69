"""When integers for some float ambiguities may be believed. All here is in cycles."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Flags, Integers
from ..measurements.consistency import double_differences, first_of_group
from .integer_search import Lattice

MAX_SEARCHED = 22  # at once, to bound the time
MIN_DIRECTIONS = 4  # three fit any integers
MIN_RATIO = 2.0  # of the second-best candidate's squared distance to the best one's
MIN_SUCCESS = 0.9
_HOPELESS_CYCLES = 0.25  # the geometric mean of the sigmas


class Floats(NamedTuple):
    """Ambiguities as single differences. Only differences within a group are whole."""

    cycles: Array
    covariance: Array
    group: Integers
    satellite: Integers

    def rows(self, index: Integers) -> Floats:
        """Only these rows."""
        covariance = self.covariance[index][:, index]
        return Floats(self.cycles[index], covariance, self.group[index], self.satellite[index])


def directions(satellite: Integers) -> int:
    """How many differences between satellites there are, however many signals each has."""
    satellites = set(satellite.tolist())
    return len(satellites) - len({number // 100 for number in satellites})


def paired(group: Integers, chosen: Flags) -> Integers:
    """The chosen rows that have another in their group."""
    rows = np.flatnonzero(chosen)
    first = first_of_group(group[rows])
    return rows[np.bincount(first)[first] > 1]


def is_plausible(distance: float, count: int) -> bool:
    """Whether so many floats may be this far from their true integers."""
    # Well beyond chi-squared's 99.9 %, as multipath is not Gaussian.
    return distance <= 2.5 * count + 12


def validated(floats: Floats, integers: Array, lead: float) -> Array | None:
    """The integers with their NaNs filled in, or None. The known ones must come first.

    The best candidate has to fit, and to lead the second by `lead`, or by more if it fits loosely.
    """
    references = first_of_group(floats.group)
    rows = np.flatnonzero(references != np.arange(len(references)))
    references = references[rows]
    known = np.count_nonzero(np.isfinite(integers[rows]))
    if (
        known == len(rows)
        or directions(floats.satellite[np.append(rows, references)]) < MIN_DIRECTIONS
    ):
        return None
    cross = floats.covariance[rows] - floats.covariance[references]
    root = np.linalg.cholesky(cross[:, rows] - cross[:, references])
    cycles = floats.cycles[rows] - floats.cycles[references]
    misfit = (integers[rows] - integers[references] - cycles)[:known]
    given = cycles[known:] + root[known:, :known] @ np.linalg.solve(root[:known, :known], misfit)
    root = root[known:, known:]
    if np.log(root.diagonal()).mean() > math.log(_HOPELESS_CYCLES):
        return None
    lattice = Lattice(root @ root.T)
    found = lattice.search(given) if lattice.success_rate() >= MIN_SUCCESS else None
    if found is None or not is_plausible(found.best_distance, len(given)):
        return None
    looseness = max(found.best_distance / len(given), 1.0)
    if found.second_distance < max(
        found.best_distance + lead * looseness, MIN_RATIO * found.best_distance
    ):
        return None
    filled, pivots = integers.copy(), references[known:]
    filled[pivots] = np.where(
        np.isnan(filled[pivots]), np.rint(floats.cycles[pivots]), filled[pivots]
    )
    filled[rows[known:]] = filled[pivots] + found.best
    return filled


def is_beaten(floats: Floats, integers: Array, lead: float) -> bool:
    """Whether a fresh search finds other integers that are better by `lead`."""
    matrix = double_differences(floats.covariance, floats.group)
    covariance = matrix @ floats.covariance @ matrix.T
    misfit = matrix @ (integers - floats.cycles)
    distance = float(misfit @ np.linalg.solve(covariance, misfit))
    if distance <= lead:
        return False
    found = Lattice(covariance).search(matrix @ floats.cycles)
    return found is not None and distance - found.best_distance > lead
