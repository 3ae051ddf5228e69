"""GPS time, the other systems' times, and UTC.

`t_gps_s` counts seconds since 1980-01-06 00:00:00 with no leaps. As a float it resolves 0.24
microseconds, in which no satellite's range changes by more than 0.2 mm.
"""

from __future__ import annotations

from bisect import bisect_right
from datetime import date, datetime, timedelta

DAY_S = 86400
WEEK_S = 7 * DAY_S
GPS_EPOCH_UNIX_S = 315964800
BEIDOU_LAG_S = 14  # BeiDou time is this far behind GPS time
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024
MOSCOW_AHEAD_S = 3 * 3600  # GLONASS time is this far ahead of UTC

_GPS_EPOCH = datetime(1980, 1, 6)
_LEAP_MONTHS = (
    *((1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7)),
    *((1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7)),
    *((2015, 7), (2017, 1)),
)


def seconds_from_calendar(
    year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
) -> float:
    """Seconds since 1980-01-06 on the date's own time scale. ValueError for an impossible date."""
    if not (0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 61):
        raise ValueError("the time of day is out of range")
    days = date(year, month, day).toordinal() - _GPS_EPOCH.toordinal()
    return days * DAY_S + hour * 3600 + minute * 60 + second


def calendar_from_seconds(seconds: float) -> tuple[int, int, int, int, int, float]:
    """The inverse of `seconds_from_calendar`, rounded to the 0.1 microsecond that RINEX prints."""
    minutes, second = divmod(seconds, 60)
    carry, second = divmod(round(second, 7), 60)
    when = _GPS_EPOCH + timedelta(minutes=minutes + carry)
    return when.year, when.month, when.day, when.hour, when.minute, second


_LEAPS_UNIX_S = [seconds_from_calendar(y, m, 1) + GPS_EPOCH_UNIX_S for y, m in _LEAP_MONTHS]
_LEAPS_GPS_S = [t - GPS_EPOCH_UNIX_S + count for count, t in enumerate(_LEAPS_UNIX_S, 1)]


def unix_from_gps(t_gps_s: float, leap_s: int = 0) -> float:
    """Unix UTC seconds. `leap_s` is a receiver's word, which counts for leaps after our table's."""
    return t_gps_s + GPS_EPOCH_UNIX_S - _leap_s(bisect_right(_LEAPS_GPS_S, t_gps_s), leap_s)


def gps_from_unix(t: float, leap_s: int = 0) -> float:
    """GPS seconds from Unix UTC seconds."""
    return t - GPS_EPOCH_UNIX_S + _leap_s(bisect_right(_LEAPS_UNIX_S, t), leap_s)


def _leap_s(tabled: int, declared: int) -> int:
    is_news = tabled == len(_LEAP_MONTHS) and tabled < declared <= tabled + 5
    return declared if is_news else tabled


def nearest(value: float, period: float, near: float) -> float:
    """Undo a rollover: the value, plus the whole periods that bring it closest to `near`."""
    return value + round((near - value) / period) * period


def gps_from_glonass_day(time_of_day_s: float, near_gps_s: float, leap_s: int = 0) -> float:
    """The GPS time of the Moscow time of day that is within 12 hours of `near_gps_s`."""
    t = nearest(time_of_day_s - MOSCOW_AHEAD_S, DAY_S, unix_from_gps(near_gps_s, leap_s))
    return gps_from_unix(t, leap_s)


def glonass_day_from_gps(t_gps_s: float) -> float:
    """The Moscow time of day."""
    return (unix_from_gps(t_gps_s) + MOSCOW_AHEAD_S) % DAY_S
