"""Stamps that need a decision: a receiver's own time, and times that have lost their fraction."""

from __future__ import annotations

# Arrival less UTC, within which the clocks are taken to agree: to begin with, and to go on.
_AGREEING_DELAYS_S = ((-0.05, 0.5), (-0.25, 1.5))


class ReceiverClock:
    """A receiver's time is exact, but serves only while the vehicle's clock agrees with it."""

    def __init__(self) -> None:
        self.agrees = False

    def stamp(self, utc_t: float, received_t: float) -> float:
        """The receiver's time, or else the time of arrival."""
        least_s, most_s = _AGREEING_DELAYS_S[self.agrees]
        self.agrees = least_s <= received_t - utc_t <= most_s
        return utc_t if self.agrees else received_t
