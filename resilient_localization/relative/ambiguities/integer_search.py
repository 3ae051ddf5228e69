"""LAMBDA: the two integer vectors nearest to a float vector, in the metric of its covariance.

The vector is decorrelated by a unimodular transformation, then searched depth first within a
shrinking ellipsoid. The loops run on lists, which at these sizes are quicker than arrays.
"""

from __future__ import annotations

import math
from operator import mul
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array

MAX_STEPS = 20000  # a search this long means that the floats are too vague to fix anyway


class Candidates(NamedTuple):
    """The best and the second-best integers, with their squared distances from the floats."""

    best: Array
    second: Array
    best_distance: float
    second_distance: float


class Lattice:
    """A covariance as Z Q Z' = L D L', with Z integer, L nearly the identity and D nearly flat."""

    def __init__(self, covariance: Array) -> None:
        order = np.argsort(covariance.diagonal())
        root = np.linalg.cholesky(covariance[np.ix_(order, order)])
        self._lower = [row[:i] for i, row in enumerate((root / root.diagonal()).tolist())]
        self._variances: list[float] = (root.diagonal() ** 2).tolist()
        self._transform = list(np.eye(len(order))[order])
        self._reduce()

    def success_rate(self) -> float:
        """The chance that rounding one after another is right: a lower bound for the search."""
        return math.prod(math.erf((8 * d) ** -0.5) for d in self._variances)

    def search(self, floats: Array) -> Candidates | None:
        """The two nearest integer vectors, or None if finding them takes too long."""
        whole = np.rint(floats)
        transform = np.array(self._transform)
        found = self._enumerate((transform @ (floats - whole)).tolist())
        if found is None:
            return None
        distances, vectors = zip(*found, strict=True)
        best, second = np.rint(np.linalg.solve(transform, np.array(vectors).T)).T + whole
        return Candidates(best, second, *distances)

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

    def _enumerate(self, floats: list[float]) -> list[tuple[float, list[int]]] | None:
        lower, variances, size = self._lower, self._variances, len(floats)
        found: list[tuple[float, list[int]]] = []
        radius = math.inf
        tried, strides = [0] * size, [0] * size
        misfits, distances = [0.0] * size, [0.0] * size
        level, is_new = 0, True
        for _ in range(MAX_STEPS):
            if is_new:
                centre = floats[level] - sum(map(mul, lower[level], misfits))
                tried[level] = round(centre)
                misfits[level] = centre - tried[level]
                strides[level] = 1 if misfits[level] > 0 else -1
            else:  # zigzag outwards from the centre
                stride = strides[level]
                tried[level] += stride
                misfits[level] -= stride
                strides[level] = -stride - (1 if stride > 0 else -1)
            distance = distances[level] + misfits[level] ** 2 / variances[level]
            is_new = distance < radius and level < size - 1
            if is_new:
                level += 1
                distances[level] = distance
            elif distance < radius:
                found = sorted([*found, (distance, tried.copy())])[:2]
                radius = found[1][0] if len(found) == 2 else radius
            elif level == 0:
                return found
            else:
                level -= 1
        return None
