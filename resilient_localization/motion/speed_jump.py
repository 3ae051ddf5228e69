"""With no accelerometer, only a change of speed that no vehicle can make betrays a slip."""

from __future__ import annotations

from math import nan

from .preintegration import Increment

HARDEST_ACCELERATION_MPS2 = 4.0
LEAST_LEAP_MPS = 0.5
LONGEST_LEAP_S = 5.0


class SpeedJump:
    """Follows the wheels no faster than a vehicle accelerates."""

    def __init__(self) -> None:
        self._t = self._plausible_mps = nan
        self._leap_mps = self._until_t = 0.0

    def doubt_mps(self, increment: Increment) -> float:
        """How far off the wheels may be, from a leap until they leap back."""
        dt_s = increment.t - self._t
        change_mps = increment.wheel_mps - self._plausible_mps
        if not dt_s < 1.0:
            self._t, self._plausible_mps = increment.t, increment.wheel_mps
            return 0.0
        most_mps = HARDEST_ACCELERATION_MPS2 * dt_s
        self._t = increment.t
        self._plausible_mps += max(-most_mps, min(change_mps, most_mps))
        leap_mps = increment.wheel_mps - self._plausible_mps
        if abs(leap_mps) > LEAST_LEAP_MPS:
            back = leap_mps * self._leap_mps < 0
            self._until_t = increment.t + (0.0 if back else LONGEST_LEAP_S)
            if not back and abs(leap_mps) > abs(self._leap_mps):
                self._leap_mps = leap_mps
        elif increment.t > self._until_t:
            self._leap_mps = 0.0
        return 1.5 * abs(self._leap_mps)
