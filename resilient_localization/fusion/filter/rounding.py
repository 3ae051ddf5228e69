"""The grid that fixes were rounded to, as by 32-bit floats or too few decimals."""

from __future__ import annotations

from math import nan, remainder
from typing import NamedTuple

import numpy as np

EXACT_DEG = 5e-9  # half a millimetre
CONFIRMATIONS = 5  # more than a spike or an offset gives


class Grid(NamedTuple):
    """On a grid, every second difference of a coordinate is a multiple of the spacing."""

    last_deg: float = nan
    step_deg: float = nan
    least_deg: float = 0.0
    seen: int = 0

    @property
    def spacing_deg(self) -> float:
        """Zero while none shows."""
        return self.least_deg if self.seen >= CONFIRMATIONS else 0.0

    def after(self, value_deg: float) -> Grid:
        """With the next fix's coordinate."""
        last_deg, last_step_deg, least_deg, seen = self
        step_deg = value_deg - last_deg
        change_deg = abs(step_deg - last_step_deg)
        if change_deg > EXACT_DEG:
            low_deg, high_deg = sorted((change_deg, least_deg or change_deg))
            rest_deg = abs(remainder(high_deg, low_deg))
            if rest_deg > EXACT_DEG * (1 + high_deg / low_deg):
                least_deg, seen = rest_deg, 0
            else:
                least_deg, seen = low_deg, seen + 1
        return Grid(value_deg, step_deg, least_deg, seen)


def first_grids(lon_deg: float, lat_deg: float) -> tuple[Grid, Grid]:
    """32-bit floats show in a single fix, unless it is at round numbers, as in simulators."""
    degrees = np.array((lon_deg, lat_deg))
    singles = degrees.astype(np.float32)
    if (abs(singles - degrees) > EXACT_DEG / 5).any() or not (degrees * 256 % 1).any():
        return Grid(), Grid()
    east_deg, north_deg = np.spacing(abs(singles)).tolist()
    return Grid(nan, nan, east_deg, CONFIRMATIONS), Grid(nan, nan, north_deg, CONFIRMATIONS)
