"""A fix's height. It is taken only from fixes whose level position was."""

from __future__ import annotations

import numpy as np

from ..plane import Plane
from ..state import FIX_ERROR, SIZE, UP
from ..track import UNKNOWN_M2, Track
from ..update import Innovation
from .base import Measurement, rows_of
from .position import Position

ROWS = rows_of((UP, FIX_ERROR + 2))
JUMP_SIGMAS = 4.0


class Height(Measurement):
    """A jump is laid to the receiver's slow error, so the height follows only as that fades."""

    sensor = "height"

    def __init__(self, position: Position, span_s: float) -> None:
        super().__init__(position.t, span_s)
        self._height_m, self._claim_m = position.fix.alt_m, position.claims_m[2]

    def prepared(self, track: Track) -> Track:
        """Start from the first height, and allow for a jump."""
        if not track.height_known:
            track = track.copy()
            track.restart({UP: (self._height_m, UNKNOWN_M2)})
            track.plane, track.height_known = Plane.at(*track.plane[:2], self._height_m), True
            return track
        (miss_m, _, noise), cov, error = self.innovation(track), track.cov, FIX_ERROR + 2
        variance = cov.item(UP, UP) + 2 * cov.item(UP, error) + cov.item(error, error)
        if abs(miss_m) ** 2 > JUMP_SIGMAS**2 * (variance + noise.real):
            track, jump = track.copy(), np.zeros((1, SIZE))
            jump[0, error] = abs(miss_m)
            track.widen(jump)
        return track

    def innovation(self, track: Track) -> Innovation:
        """Up."""
        miss_m = self._height_m - track.x.item(UP) - track.x.item(FIX_ERROR + 2)
        variance = (max(track.receiver.noise.white, 0.5) * self._claim_m) ** 2 + 0.02**2
        variance *= track.levels.get(self.sensor, 1.0)
        return Innovation(complex(miss_m), ROWS, complex(variance))
