"""The route as an aid: how far base_link is beside the edge that it is matched to."""

from __future__ import annotations

import cmath

import numpy as np

from ....core.records import RouteLine
from ..state import EAST, NORTH, SIZE
from ..track import Track
from ..update import Innovation
from .base import Measurement

ERROR_LASTS_M = 30.0  # a driver keeps to one side of the line for a while


class Route(Measurement):
    """It says nothing of the position along the edge."""

    sensor = "route"

    def __init__(self, line: RouteLine, span_s: float) -> None:
        super().__init__(line.t, span_s)
        self._line, self._across = line, cmath.rect(1.0, line.direction_rad) * 1j

    def innovation(self, track: Track) -> Innovation:
        """Across the edge."""
        line, across = self._line, self._across
        arm_m = complex(*track.antenna_body_m[:2]) * cmath.rect(1.0, track.heading()[0])
        miss_m = track.plane.local_m(line.lat_deg, line.lon_deg) - track.pair(EAST) + arm_m
        rows = np.zeros((1, SIZE))
        rows[0, EAST], rows[0, NORTH] = across.real, across.imag
        driven_m = abs(track.speed()[0]) * self.span_s + 1e-3
        variance = line.sigma_m**2 * max(ERROR_LASTS_M / driven_m, 1.0)
        return Innovation(complex((miss_m / across).real), rows, complex(variance))
