"""A wheel speed that never changes while the fixes show another: a dead encoder or driver."""

from __future__ import annotations

from cmath import phase
from itertools import pairwise
from math import inf, isnan, nan, radians

from ..core.records import Level, Record
from .findings import Findings
from .history import SLOT_S, History

KEY = "speed_stuck"
CHORDS = 4
SLOWEST_MPS = 0.3  # a parked receiver drifts more slowly
SHARPEST_BEND_RAD = radians(60.0)  # multipath zigzags; a vehicle does not
APART = 1.5  # the ratio of the two speeds


class StuckSpeed:
    """While `value` is a number, speed samples that read it are to be left out."""

    def __init__(self, history: History, scale: float, findings: Findings) -> None:
        self.value = nan
        self._history, self._scale, self._findings = history, scale, findings
        self._steady, self._steady_since_t = nan, inf
        self._has_varied = False

    def check(self, t: float) -> list[Record]:
        """Look at the slot that is about to close."""
        readings = {sample.speed_mps for sample in self._history.speeds}
        if readings and readings != {self._steady}:
            self._has_varied |= len(readings) > 1 or not isnan(self._steady)
            self._steady = readings.pop() if len(readings) == 1 else nan
            self._steady_since_t, self.value = t - SLOT_S, nan
            return self._findings.end(t, KEY, "The wheel speed changes again.")
        # A speed that has always been the same but not zero may only have the wrong unit.
        may_stick = self._steady == 0 or (self._has_varied and not isnan(self._steady))
        if not (readings and may_stick and isnan(self.value) and self._is_belied()):
            return []
        self.value = self._steady
        message = (
            f"The wheel speed stays at {self.value:.3g} while the fixes show another. "
            "It is left unused until it changes."
        )
        remedy = "Check the encoders and their driver, unless the vehicle is being carried."
        return self._findings.begin(t, KEY, Level.WARN, message, remedy)

    def _is_belied(self) -> bool:
        corners = self._history.last_corners(CHORDS + 1)
        if len(corners) <= CHORDS or corners[0][0] < self._steady_since_t:
            return False
        speeds_mps = [abs(chord_m) / (t - then) for (then, _), (t, chord_m) in pairwise(corners)]
        bends_rad = [abs(phase(b / a)) for (_, a), (_, b) in pairwise(corners[1:])]
        wheel_mps = abs(self._steady * self._scale)
        is_faster = min(speeds_mps) > max(APART * wheel_mps, SLOWEST_MPS)
        is_slower = APART * max(speeds_mps) < wheel_mps
        return (is_faster or is_slower) and max(bends_rad) < SHARPEST_BEND_RAD
