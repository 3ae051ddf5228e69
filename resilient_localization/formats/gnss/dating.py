"""The date of a stream whose messages carry only a time of week or of day."""

from __future__ import annotations

import time
from statistics import median_high

from ...core.gnss_records import KeplerEphemeris
from ...core.gnss_time import DAY_S, WEEK_S, gps_from_unix, seconds_from_calendar
from .elements import GPS_ERA_S

_EARLIEST_TODAY_GPS_S = seconds_from_calendar(2026, 1, 1)  # a small computer may boot in 1970
_VOTERS, _QUORUM = 9, 3


class Dating:
    """Follows the epochs, and lets the ephemerides correct the week by a vote.

    One stale ephemeris, as receivers keep of satellites that have set, then misleads nobody.
    """

    def __init__(self, near_gps_s: float | None = None) -> None:
        self.near_gps_s = near_gps_s
        self.leap_s = 0
        self._is_told = False
        self._votes: dict[int, float] = {}

    @property
    def is_settled(self) -> bool:
        """Whether more ephemerides would be unlikely to change the date."""
        return self._is_told or len(self._votes) >= _VOTERS

    @property
    def era_gps_s(self) -> float:
        """A time within ten years. With nothing else to go by: the twenty years up to today."""
        if self.near_gps_s is not None:
            return self.near_gps_s
        today_gps_s = max(gps_from_unix(time.time()), _EARLIEST_TODAY_GPS_S)
        return today_gps_s + 52 * WEEK_S - GPS_ERA_S / 2

    def tell(self, t_gps_s: float) -> None:
        """Take a date that is beyond doubt."""
        self.near_gps_s, self._is_told = t_gps_s, True

    def vote(self, ephemeris: KeplerEphemeris) -> None:
        """Take an ephemeris's word for the date."""
        self._votes.pop(ephemeris.satellite, None)
        self._votes[ephemeris.satellite] = ephemeris.toe_gps_s
        if len(self._votes) > _VOTERS:
            del self._votes[next(iter(self._votes))]
        voted_gps_s = median_high(self._votes.values())
        may_overrule = not self._is_told and len(self._votes) >= _QUORUM
        if self.near_gps_s is None or (
            may_overrule and abs(voted_gps_s - self.near_gps_s) > 3.4 * DAY_S
        ):
            self.near_gps_s = voted_gps_s
