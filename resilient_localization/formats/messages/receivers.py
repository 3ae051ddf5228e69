"""Fixes from the messages of receivers' own drivers: gps_msgs' GPSFix and u-blox's NavPVT."""

from __future__ import annotations

from datetime import datetime, timezone
from math import cos, isfinite, nan, radians, sin
from typing import Any

from ...core.records import Fix, Quality
from ..stamps import ReceiverClock
from .reading import quality_of_status, sigmas_of, stamp_s

# GPSFix's errors are for 95 %: a circle of 2.45 sigmas, and a height within 1.96.
_HORIZONTAL_SIGMAS, _VERTICAL_SIGMAS = 2.448, 1.96
# NavPVT's `valid`, `flags` and `fixType`
TIME_RESOLVED, FIX_OK, DIFFERENTIAL, FLOAT, FIXED = 7, 1, 2, 64, 128
DEAD_RECKONING, FIX_2D, FIX_3D, _WITH_DEAD_RECKONING = 1, 2, 3, 4
_USELESS_SPEED_SIGMA_MPS = 10.0


def gpsfix_from(message: Any) -> Fix:
    """A GPSFix, with its velocity. A field that the bag's definition lacks is not measured."""

    def value(name: str, of: Any = message) -> float:
        return float(getattr(of, name, nan))

    status = getattr(message, "status", None)
    east, north, up = sigmas_of(getattr(message, "position_covariance", [0.0] * 9))
    if not isfinite(east) and value("err_horz") > 0:
        east = north = value("err_horz") / _HORIZONTAL_SIGMAS
        up = value("err_vert") / _VERTICAL_SIGMAS if value("err_vert") > 0 else nan
    speed_mps, track_deg = value("speed"), value("track")
    velocity = (nan, nan, nan)
    is_given = speed_mps or track_deg or value("motion_source", status) > 0
    if is_given and speed_mps >= 0 and abs(track_deg) <= 360:
        track_rad = radians(track_deg)
        velocity = (speed_mps * sin(track_rad), speed_mps * cos(track_rad), value("climb") or nan)
    return Fix(
        stamp_s(message.header.stamp),
        value("latitude"),
        value("longitude"),
        value("altitude"),
        quality_of_status(int(status.status), max(east, north)) if status else Quality.UNKNOWN,
        value("satellites_used", status) or nan,
        value("hdop") if value("hdop") > 0 else nan,
        *(east, north, up),
        *velocity,
    )


class NavPvtReader:
    """A NavPVT has no header: it is stamped as NMEA is, by its own UTC or by its arrival."""

    def __init__(self) -> None:
        self._clock = ReceiverClock()

    def fix(self, message: Any, received_t: float) -> Fix:
        """Its fields are spelt `fix_type` in ROS 2, and `fixType` in ROS 1."""
        names = getattr(message, "_fields_and_field_types", None) or vars(message)
        spelt = {name.replace("_", "").lower(): name for name in names}

        def value(name: str, default: float = nan) -> float:
            return float(getattr(message, spelt[name])) if name in spelt else default

        utc_t = nan
        if int(value("valid", 0)) & TIME_RESOLVED == TIME_RESOLVED:
            date = (int(value(name, 0)) for name in ("year", "month", "day", "hour", "min"))
            utc_t = _minute_t(*date) + value("sec") + value("nano") * 1e-9
        kind = value("fixtype", FIX_3D)
        sigma_m, has_height = value("hacc") / 1e3 or nan, kind != FIX_2D
        velocity = value("vele") / 1e3, value("veln") / 1e3, -value("veld") / 1e3 or nan
        if value("sacc") / 1e3 > _USELESS_SPEED_SIGMA_MPS:
            velocity = nan, nan, nan
        if hasattr(message, "header"):  # some forks have added one
            received_t = stamp_s(message.header.stamp) or received_t
        return Fix(
            self._clock.stamp(utc_t, received_t),
            value("lat") / 1e7,
            value("lon") / 1e7,
            value("height") / 1e3 if has_height else nan,
            _quality(kind, int(value("flags", FIX_OK))),
            value("numsv") or nan,
            nan,
            *(sigma_m, sigma_m, value("vacc") / 1e3 or nan),
            *velocity,
        )


def _minute_t(*date: int) -> float:
    try:
        return datetime(*date, tzinfo=timezone.utc).timestamp()  # type: ignore[misc, arg-type]
    except (ValueError, OverflowError):
        return nan


def _quality(kind: float, flags: int) -> int:
    if kind == DEAD_RECKONING:
        return Quality.DEAD_RECKONING
    if not (flags & FIX_OK and FIX_2D <= kind <= _WITH_DEAD_RECKONING):
        return Quality.NO_FIX
    if flags & (FIXED | FLOAT):
        return Quality.RTK_FIXED if flags & FIXED else Quality.RTK_FLOAT
    return Quality.DIFFERENTIAL if flags & DIFFERENTIAL else Quality.SINGLE
