"""What each kind of NMEA sentence says, by the names of `Fix`. A bad field raises ValueError."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import datetime, timezone
from math import cos, isnan, nan, radians, sin

from ...core import rotations
from ...core.records import Quality
from ...settings.inputs import MPS_PER_UNIT

_QUALITY_OF_MODE = {
    "A": Quality.SINGLE,
    "D": Quality.DIFFERENTIAL,
    "P": Quality.PRECISE,
    "R": Quality.RTK_FIXED,
    "F": Quality.RTK_FLOAT,
    "E": Quality.DEAD_RECKONING,
    "M": Quality.MANUAL,
    "S": Quality.SIMULATED,
    "N": Quality.NO_FIX,
}
_MODES_BEST_FIRST = "RFPDAEMSN"
_STANDING_MPS = 0.05  # receivers leave the course blank when they stand

Fields = dict[str, float]


def _number(cell: str) -> float:
    if cell and not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", cell):
        raise ValueError("not a number")
    return float(cell or nan)


def _time_of_day_s(cell: str) -> float:
    if not cell:
        return nan
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d*)?", cell):
        raise ValueError("not a time")
    return int(cell[:2]) * 3600 + int(cell[2:4]) * 60 + float(cell[4:])


def _day_t(year: str, month: str, day: str) -> float:
    try:
        full_year = int(year) if len(year) > 2 else 1980 + (int(year) - 80) % 100
        return datetime(full_year, int(month), int(day), tzinfo=timezone.utc).timestamp()
    except ValueError:
        return nan


def _position(cells: list[str]) -> Fields:
    fields = {}
    for name, limit, signs, (cell, side) in (
        ("lat_deg", 90, {"N": 1, "S": -1}, cells[:2]),
        ("lon_deg", 180, {"E": 1, "W": -1}, cells[2:]),
    ):
        degrees, minutes = divmod(_number(cell), 100)
        if minutes > 60 or degrees < 0 or degrees + minutes / 60 > limit:
            raise ValueError("not an angle")
        fields[name] = (degrees + minutes / 60) * signs.get(side, nan)
    return fields


def _velocity(speed_mps: float, course_deg: float) -> Fields:
    if isnan(course_deg) and speed_mps < _STANDING_MPS:
        return {"ve_mps": 0.0, "vn_mps": 0.0}
    course = radians(course_deg)
    return {"ve_mps": speed_mps * sin(course), "vn_mps": speed_mps * cos(course)}


def _gga(cells: list[str]) -> Fields:
    quality = _number(cells[6])
    return _position(cells[2:6]) | {
        "time_of_day_s": _time_of_day_s(cells[1]),
        "quality": quality if 0 <= quality <= max(Quality) else Quality.UNKNOWN,
        "satellites": _number(cells[7]),
        "hdop": _number(cells[8]) or nan,
        "alt_m": _number(cells[9]),  # above the geoid
        "geoid_m": _number(cells[11]),
    }


def _gns(cells: list[str]) -> Fields:
    """It has a mode for each constellation, of which the best is the solution's."""
    mode = next((mode for mode in _MODES_BEST_FIRST if mode in cells[6]), "")
    fields = _gga([*cells[:6], "", *cells[7:10], "", cells[10]])
    return fields | {"quality": _QUALITY_OF_MODE.get(mode, Quality.UNKNOWN)}


def _hdt(cells: list[str]) -> Fields:
    """THS has a mode where HDT has a T: V is invalid, E dead reckoning, and M typed in."""
    heading_deg = _number(cells[1])
    if abs(heading_deg) > 360:
        raise ValueError("not an angle")
    if isnan(heading_deg) or cells[2] in ("V", "E", "M", "N"):
        return {"yaw_rad": nan}
    return {"yaw_rad": rotations.wrapped(radians(90 - heading_deg))}


def _rmc(cells: list[str]) -> Fields:
    valid = cells[2] == "A"
    fields = _position(cells[3:7]) | {
        "time_of_day_s": _time_of_day_s(cells[1]),
        "quality": _QUALITY_OF_MODE.get(cells[12], Quality.SINGLE) if valid else Quality.NO_FIX,
    }
    if valid:  # before its first fix a receiver's date may be the factory's
        fields["day_t"] = _day_t(cells[9][4:], cells[9][2:4], cells[9][:2])
        fields |= _velocity(_number(cells[7]) * MPS_PER_UNIT["knots"], _number(cells[8]))
    return fields


def _vtg(cells: list[str]) -> Fields:
    if cells[9] == "N":
        return {}
    if cells[2] not in ("T", ""):  # before NMEA 2.0 it had no letters between its numbers
        cells = ["", cells[1], "T", "", "", cells[3], "", cells[4]]
    cell, unit = (cells[7], "km/h") if cells[7] else (cells[5], "knots")
    return _velocity(_number(cell) * MPS_PER_UNIT[unit], _number(cells[1]))


def _gst(cells: list[str]) -> Fields:
    sigmas = zip(("sigma_n_m", "sigma_e_m", "sigma_u_m"), map(_number, cells[6:9]), strict=True)
    return {"time_of_day_s": _time_of_day_s(cells[1])} | {k: v for k, v in sigmas if v > 0}


def _zda(cells: list[str]) -> Fields:
    return {"time_of_day_s": _time_of_day_s(cells[1]), "day_t": _day_t(*cells[4:1:-1])}


PARSERS: dict[str, Callable[[list[str]], Fields]] = {
    "GGA": _gga,
    "GNS": _gns,
    "HDT": _hdt,
    "THS": _hdt,
    "RMC": _rmc,
    "VTG": _vtg,
    "GST": _gst,
    "ZDA": _zda,
}
