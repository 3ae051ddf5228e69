"""The fields of broadcast ephemerides. RTCM and the satellites pack the same ones in other orders.

A layout is a string of field names, and of numbers for bits that we have no use for.
"""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from typing import NamedTuple

from ...core.gnss_records import GlonassEphemeris, KeplerEphemeris, System
from ...core.gnss_time import (
    BEIDOU_FIRST_WEEK,
    BEIDOU_LAG_S,
    GALILEO_FIRST_WEEK,
    WEEK_S,
    glonass_day_from_gps,
    gps_from_glonass_day,
    nearest,
)
from .bits import Bits

GPS_ERA_S = 1024 * WEEK_S


class _Field(NamedTuple):
    width: int
    unit: float = 1
    signed: bool = False


def _signed(width: int, exponent: int, factor: float = 1.0) -> _Field:
    return _Field(width, factor * 2.0**exponent, True)


def _clock(widths: tuple[int, ...], exponents: tuple[int, ...]) -> dict[str, _Field]:
    return dict(zip(("af0", "af1", "af2"), map(_signed, widths, exponents), strict=True))


def _harmonics(width: int, angle_exponent: int, radius_exponent: int) -> dict[str, _Field]:
    angles = dict.fromkeys(("cuc", "cus", "cic", "cis"), _signed(width, angle_exponent))
    return angles | dict.fromkeys(("crc", "crs"), _signed(width, radius_exponent))


_ORBIT = {
    **dict.fromkeys(("m0", "omega0", "i0", "perigee"), _signed(32, -31, pi)),
    "number": _Field(6),
    "sqrt_a": _Field(32, 2.0**-19),
    "e": _Field(32, 2.0**-33),
    "delta_n": _signed(16, -43, pi),
    "omega_dot": _signed(24, -43, pi),
    "i_dot": _signed(14, -43, pi),
    **_harmonics(16, -29, -5),
}
_GPS = {
    **_ORBIT,
    **_clock((22, 16, 8), (-31, -43, -55)),
    **dict.fromkeys(("toe", "toc"), _Field(16, 16)),
    **dict.fromkeys(("issue", "clock_issue", "last_issue"), _Field(8)),
    "week": _Field(10),
    "delay": _signed(8, -31),
    "health": _Field(6),
}
_GALILEO = {
    **_ORBIT,
    **_clock((31, 21, 6), (-34, -46, -59)),
    **dict.fromkeys(("toe", "toc"), _Field(14, 60)),
    **dict.fromkeys(("e1_status", "e5a_status", "e5b_status"), _Field(2)),
    **dict.fromkeys(("e1_invalid", "e5a_invalid", "e5b_invalid"), _Field(1)),
    "issue": _Field(10),
    "week": _Field(12),
    "sent": _Field(20),
    "accuracy": _Field(8),
    "delay": _signed(10, -32),
}
_BEIDOU = {
    **_ORBIT,
    **_harmonics(18, -31, -6),
    **_clock((24, 22, 11), (-33, -50, -66)),
    **dict.fromkeys(("toe", "toc"), _Field(17, 8)),
    "issue": _Field(5),
    "week": _Field(13),
    "delay": _Field(10, 1e-10, True),
    "health": _Field(1),
}
_GLONASS = {
    **dict.fromkeys(("x", "y", "z"), _signed(27, -11, 1e3)),
    **dict.fromkeys(("vx", "vy", "vz"), _signed(24, -20, 1e3)),
    **dict.fromkeys(("ax", "ay", "az"), _signed(5, -30, 1e3)),
    **dict.fromkeys(("health", "alarm"), _Field(1)),
    "number": _Field(6),
    "channel": _Field(5),
    "toe": _Field(7, 900),
    "tau": _signed(22, -30),
    "gamma": _signed(11, -40),
}
_FIELDS = (_GPS, _GLONASS, _GALILEO, _BEIDOU, _GPS | {"number": _Field(4)})
_FIRST_WEEK = (0, 0, GALILEO_FIRST_WEEK, BEIDOU_FIRST_WEEK, 0)
_GALILEO_HEALTH = {"e1": 0, "e5a": 3, "e5b": 6}  # each signal's place in RINEX's health bits
_GALILEO_ACCURACY = 107  # 3.12 m, what the satellites send in normal service
_CHANNEL_ZERO = 7

# The record's names for the fields that need only their unit.
_ELEMENTS = {
    "af0": "af0_s",
    "af2": "af2_per_s",
    "e": "eccentricity",
    "delay": "group_delay_s",
    **{x: x for x in ("af1", "sqrt_a")},
    **{x: f"{x}_m" for x in ("crc", "crs")},
    **{x: f"{x}_rps" for x in ("delta_n", "omega_dot", "i_dot")},
    **{x: f"{x}_rad" for x in ("m0", "omega0", "i0", "perigee", "cuc", "cus", "cic", "cis")},
}


def unpack(system: int, layout: str, bits: Bits) -> dict[str, float]:
    """The layout's fields, in SI units."""
    values = {}
    for name in layout.split():
        if name.isdecimal():
            bits.take(int(name))
            continue
        width, unit, signed = _FIELDS[system][name]
        if signed and system == System.GLONASS:  # a sign and a magnitude
            values[name] = (-unit if bits.take(1) else unit) * bits.take(width - 1)
        else:
            values[name] = unit * (bits.take_signed(width) if signed else bits.take(width))
    return values


def pack(system: int, layout: str, values: Mapping[str, float], bits: Bits) -> None:
    """The inverse of `unpack`."""
    for name in layout.split():
        if name.isdecimal():
            bits.put(int(name), 0)
            continue
        width, unit, signed = _FIELDS[system][name]
        count = round(values[name] / unit)
        if signed and abs(count + 0.5) > 1 << width - 1 and unit * 2**width != 2 * pi:
            raise ValueError(f"{name} = {values[name]:g} does not fit its broadcast field")
        if system == System.GLONASS and count < 0:
            count = 1 << width - 1 | -count
        bits.put(width, count)


def kepler_ephemeris(
    satellite: int, values: Mapping[str, float], era_gps_s: float
) -> KeplerEphemeris:
    """The record of these fields. GPS's and QZSS's ten-bit week is taken close to `era_gps_s`.

    If the fields say when they were sent, the week is that moment's; else it is the orbit's.
    """
    system = satellite // 100
    week_s = (values["week"] + _FIRST_WEEK[system]) * WEEK_S
    if system in (System.GPS, System.QZSS):
        week_s = nearest(week_s, GPS_ERA_S, era_gps_s)
    toe_s = nearest(values["toe"], WEEK_S, week_s + values.get("sent", values["toe"]))
    lag_s = BEIDOU_LAG_S * (system == System.BEIDOU)
    health = int(values.get("health", 0))
    for signal, place in _GALILEO_HEALTH.items():
        if f"{signal}_status" in values:
            health |= int(2 * values[f"{signal}_status"] + values[f"{signal}_invalid"]) << place
    return KeplerEphemeris(
        satellite,
        toe_gps_s=float(toe_s + lag_s),
        toc_gps_s=float(nearest(values["toc"], WEEK_S, toe_s) + lag_s),
        issue=int(values["issue"]),
        health=health,
        fnav="e5a_status" in values,
        **{element: values[name] for name, element in _ELEMENTS.items()},
    )


def kepler_fields(orbit: KeplerEphemeris) -> dict[str, float]:
    """The inverse of `kepler_ephemeris`."""
    system, number = divmod(orbit.satellite, 100)
    lag_s = BEIDOU_LAG_S * (system == System.BEIDOU)
    week, toe_s = divmod(orbit.toe_gps_s - lag_s, WEEK_S)
    values = {name: getattr(orbit, element) for name, element in _ELEMENTS.items()}
    values.update(number=number, week=week - _FIRST_WEEK[system], toe=toe_s, health=orbit.health)
    values.update(toc=(orbit.toc_gps_s - lag_s) % WEEK_S, accuracy=_GALILEO_ACCURACY)
    values.update(issue=orbit.issue, clock_issue=orbit.issue)
    for signal, place in _GALILEO_HEALTH.items():
        status, invalid = divmod(orbit.health >> place & 7, 2)
        values.update({f"{signal}_status": status, f"{signal}_invalid": invalid})
    return values


def glonass_ephemeris(
    satellite: int, values: Mapping[str, float], near_gps_s: float, leap_s: int = 0
) -> GlonassEphemeris:
    """The record of these fields, which name only a time of day."""
    position, velocity, lunisolar = (
        (values[f"{kind}x"], values[f"{kind}y"], values[f"{kind}z"]) for kind in ("", "v", "a")
    )
    return GlonassEphemeris(
        satellite,
        float(gps_from_glonass_day(values["toe"], near_gps_s, leap_s)),
        -values["tau"],
        values["gamma"],
        position,
        velocity,
        lunisolar,
        int(values["channel"]) - _CHANNEL_ZERO,
        int(values["health"] or values["alarm"]),
    )


def glonass_fields(orbit: GlonassEphemeris) -> dict[str, float]:
    """The inverse of `glonass_ephemeris`."""
    state = *orbit.position_ecef_m, *orbit.velocity_ecef_mps, *orbit.lunisolar_ecef_mps2
    values = dict(zip(("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"), state, strict=True))
    values.update(number=orbit.satellite % 100, channel=orbit.channel + _CHANNEL_ZERO)
    values.update(toe=glonass_day_from_gps(orbit.toe_gps_s), tau=-orbit.clock_s)
    values.update(gamma=orbit.clock_rate, health=orbit.health != 0, alarm=0)
    return values
