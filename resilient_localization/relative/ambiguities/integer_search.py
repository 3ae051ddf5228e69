"""LAMBDA: the two integer vectors nearest to a float vector, in the metric of its covariance.

The vector is decorrelated by a unimodular transformation, then searched depth first within a
shrinking ellipsoid. The loops run on lists, which at these sizes are quicker than arrays.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from operator import mul
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array

MAX_STEPS = 20000  # a search this long means that the floats are too vague to fix anyway

Cost = Callable[[list[float]], float]  # of a candidate, from its misfits; never negative


class Candidates(NamedTuple):
    """The best and the second-best integers, with their squared distances from the floats."""

    best: Array
    second: Array
    best_distance: float
    second_distance: float


class Lattice:
    """A covariance as Z Q Z' = L D L', with Z integer, L nearly the identity and D nearly flat.

    The `free` vaguest combinations are only rounded, and do not tell one candidate from another.
    """

    def __init__(self, covariance: Array, free: int = 0) -> None:
        self._size = len(covariance) - free
        order = np.argsort(covariance.diagonal())
        root = np.linalg.cholesky(covariance[np.ix_(order, order)])
        self._lower = [row[:i] for i, row in enumerate((root / root.diagonal()).tolist())]
        self._variances: list[float] = (root.diagonal() ** 2).tolist()
        self._transform = list(np.eye(len(order))[order])
        self._reduce()

    def success_rate(self) -> float:
        """The chance that rounding one after another is right: a lower bound for the search."""
        return math.prod(math.erf((8 * d) ** -0.5) for d in self._variances[: self._size])

    def log_peak_density(self) -> float:
        """Of the floats about their true integers. Floats that could be anywhere have 0."""
        return -sum(math.log(math.tau * d) for d in self._variances[: self._size]) / 2

    def gain(self, with_other: Array) -> tuple[Array, Array]:
        """How a correlated vector falls with a candidate's misfits, and the covariance it loses."""
        size, lower = self._size, np.eye(self._size)
        for row, entries in enumerate(self._lower[:size]):
            lower[row, :row] = entries
        cross = np.linalg.solve(lower, np.array(self._transform[:size]) @ with_other)
        gain = cross.T / self._variances[:size]
        return gain, gain @ cross

    def search(self, floats: Array, cost: Cost | None = None) -> Candidates | None:
        """The two nearest integer vectors, or None if finding them takes too long."""
        whole = np.rint(floats)
        transform = np.array(self._transform)
        decorrelated = (transform @ (floats - whole)).tolist()
        found = self._enumerate(decorrelated[: self._size], cost)
        if found is None:
            return None
        distances, vectors = zip(*found, strict=True)
        for vector in vectors:
            self._round_the_rest(decorrelated, vector)
        best, second = np.rint(np.linalg.solve(transform, np.array(vectors).T)).T + whole
        return Candidates(best, second, *distances)

    def _round_the_rest(self, floats: list[float], vector: list[int]) -> None:
        misfits: list[float] = []
        for level, value in enumerate(floats if len(vector) < len(floats) else ()):
            centre = value - sum(map(mul, self._lower[level], misfits))
            if level == len(vector):
                vector.append(round(centre))
            misfits.append(centre - vector[level])

    def _reduce(self) -> None:
        lower, variances = self._lower, self._variances
        row = 1
        while row < len(variances):
            # Reducing the whole row only along with its last entry keeps the numbers small.
            if abs(lower[row][-1]) > 0.5:
                self._shorten(row)
            if (
                variances[row] + lower[row][-1] ** 2 * variances[row - 1]
                < 0.99 * variances[row - 1]
            ):
                self._swap(row)
                row = max(row - 1, 1)
            else:
                row += 1

    def _shorten(self, row: int) -> None:
        entries, transform = self._lower[row], self._transform
        for column in range(row - 1, -1, -1):
            if abs(entries[column]) > 0.5:
                times = round(entries[column])
                entries[column] -= times
                for i, entry in enumerate(self._lower[column]):
                    entries[i] -= times * entry
                transform[row] = transform[row] - times * transform[column]

    def _swap(self, row: int) -> None:
        lower, variances, above = self._lower, self._variances, row - 1
        slope = lower[row].pop()
        first = variances[row] + slope * slope * variances[above]
        new_slope, kept = slope * variances[above] / first, variances[row] / first
        variances[above], variances[row] = first, variances[above] * kept
        lower[above], lower[row] = lower[row], [*lower[above], new_slope]
        for entries in lower[row + 1 :]:
            u, v = entries[above], entries[row]
            entries[above], entries[row] = new_slope * u + kept * v, u - slope * v
        self._transform[above], self._transform[row] = self._transform[row], self._transform[above]

    def _enumerate(
        self, floats: list[float], cost: Cost | None
    ) -> list[tuple[float, list[int]]] | None:
        lower, variances, size = self._lower, self._variances, len(floats)
        found: list[tuple[float, list[int]]] = []
        radius = math.inf
        tried, steps = [0] * size, [0] * size
        misfits, distances = [0.0] * size, [0.0] * size
        level, is_new = 0, True
        for _ in range(MAX_STEPS):
            if is_new:
                centre = floats[level] - sum(map(mul, lower[level], misfits))
                tried[level] = round(centre)
                misfits[level] = centre - tried[level]
                steps[level] = 1 if misfits[level] > 0 else -1
            else:  # zigzag outwards from the centre
                step = steps[level]
                tried[level] += step
                misfits[level] -= step
                steps[level] = -step - (1 if step > 0 else -1)
            distance = distances[level] + misfits[level] ** 2 / variances[level]
            is_new = distance < radius and level < size - 1
            if is_new:
                level += 1
                distances[level] = distance
            elif distance < radius:
                total = distance + (cost(misfits) if cost else 0.0)
                found = sorted([*found, (total, tried.copy())])[:2]
                radius = found[1][0] if len(found) == 2 else radius
            elif level == 0:
                return found
            else:
                level -= 1
        return None
