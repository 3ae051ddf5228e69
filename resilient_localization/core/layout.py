"""A filter's state, declared once as named blocks."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .geodesy import Array


class Block(NamedTuple):
    """Some states of one kind."""

    name: str
    unit: str
    start_sigmas: tuple[float, ...]
    walk: float  # the sigma that each gains in one second
    lasts_s: float  # the correlation time of a Gauss-Markov state, which keeps its start sigma
    most: float  # beyond this, garbage from a sensor has driven it


class Layout:
    """Gives each block its place, and the filter its arrays."""

    def __init__(self) -> None:
        self.size = 0
        self._each: list[tuple[float, Block]] = []

    def block(
        self,
        name: str,
        unit: str,
        *sigmas: float,
        walk: float = 0.0,
        lasts_s: float = inf,
        most: float = inf,
    ) -> int:
        """Declare a block with these start sigmas, and return the index of its first state."""
        block = Block(name, unit, sigmas, walk, lasts_s, most)
        self._each += [(sigma, block) for sigma in sigmas]
        self.size += len(sigmas)
        return self.size - len(sigmas)

    def blocks_of_three(self, *corners: tuple[int, int]) -> NDArray[np.intp]:
        """The flat indices, in a square matrix, of the 3 by 3 blocks at these rows and columns."""
        cells = [(row + i // 3, column + i % 3) for row, column in corners for i in range(9)]
        return np.array([row * self.size + column for row, column in cells])

    def start_variances(self) -> Array:
        """Of each state."""
        return np.array([sigma**2 for sigma, _ in self._each], dtype=float)

    def decay_rates(self) -> Array:
        """The inverse of each state's correlation time."""
        return np.array([1 / block.lasts_s for _, block in self._each])

    def walks(self) -> Array:
        """The squared density of each state's noise."""
        walks = np.array([block.walk**2 for _, block in self._each])
        return walks + 2 * self.start_variances() * self.decay_rates()

    def limits(self) -> Array:
        """The most that each state can be."""
        return np.array([block.most for _, block in self._each], dtype=float)
