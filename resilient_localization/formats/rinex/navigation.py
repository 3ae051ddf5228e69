"""RINEX 2, 3 and 4 navigation files."""

from __future__ import annotations

from collections.abc import Iterator

from ...core.gnss_records import (
    SYSTEM_LETTERS,
    GlonassEphemeris,
    GnssRecord,
    Ionosphere,
    KeplerEphemeris,
    System,
    satellite_from_name,
)
from ...core.gnss_time import BEIDOU_LAG_S, GPS_EPOCH_UNIX_S, WEEK_S, gps_from_unix, nearest
from .text import Line, RinexText, read_date, read_numbers

# Where each element stands among the numbers that follow a record's date.
KEPLER_SLOTS = {
    "af0_s": 0,
    "af1": 1,
    "af2_per_s": 2,
    "crs_m": 4,
    "delta_n_rps": 5,
    "m0_rad": 6,
    "cuc_rad": 7,
    "eccentricity": 8,
    "cus_rad": 9,
    "sqrt_a": 10,
    "cic_rad": 12,
    "omega0_rad": 13,
    "cis_rad": 14,
    "i0_rad": 15,
    "crc_m": 16,
    "perigee_rad": 17,
    "omega_dot_rps": 18,
    "i_dot_rps": 19,
}
ISSUE, TOE, SOURCES, WEEK, ACCURACY, HEALTH, DELAY, INAV_DELAY = 3, 11, 20, 21, 23, 24, 25, 26
FNAV_SOURCE = 0b10
VERSION_2_SYSTEMS = {"N": "G", "G": "R", "L": "E", "E": "E", "J": "J", "C": "C", "H": "S"}

_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_LONGEST_RECORD = 16  # lines
_WIDTH = 19


def read_navigation(text: RinexText) -> Iterator[GnssRecord]:
    """The ephemerides and GPS's ionosphere model. Other systems and messages are passed over."""
    yield from _header_ionosphere(text)
    for lines in _records(text):
        try:
            record = _decode(text, [line.text for line in lines])
        except ValueError as cause:
            text.skip(lines[0], "a navigation record", cause)
            continue
        if record:
            yield record


def _header_ionosphere(text: RinexText) -> Iterator[Ionosphere]:
    found = {}
    for line in text.header:
        name, start = (line.text[:4], 5) if line.label == "IONOSPHERIC CORR" else (line.label, 2)
        if name in ("GPSA", "ION ALPHA", "GPSB", "ION BETA"):
            try:
                is_alpha = name in ("GPSA", "ION ALPHA")
                found[is_alpha] = tuple(read_numbers(line.text[start:], 12, 4))
            except ValueError as cause:
                text.skip(line, "the ionosphere's coefficients", cause)
    if len(found) == 2:
        yield Ionosphere(found[True], found[False])


def _records(text: RinexText) -> Iterator[list[Line]]:
    record: list[Line] = []
    for line in text.lines:
        starts = line.text.startswith(">") if text.version >= 4 else line.text[:2].strip()
        if starts and record:
            yield record
            record = []
        if line.text and len(record) < _LONGEST_RECORD:
            record.append(line)
    if record:
        yield record


def _decode(text: RinexText, lines: list[str]) -> GnssRecord | None:
    if text.version < 3:
        lines = [VERSION_2_SYSTEMS[text.kind] + lines[0], *(" " + line for line in lines[1:])]
    elif text.version >= 4:
        _, kind, source, message, *_ = *lines[0].split(), "", "", ""
        lines = lines[1:] or [""]
        if (kind, source[:1], message) == ("ION", "G", "LNAV"):
            numbers = _numbers(lines, 3)
            return Ionosphere(tuple(numbers[:4]), tuple(numbers[4:8]))
        if kind != "EPH" or message not in _MESSAGES:
            return None
    name = lines[0][:3]
    if name[:1] in ("S", "I"):
        return None
    if name[:1] not in SYSTEM_LETTERS or not name[1:].strip().isdecimal():
        raise ValueError(f"'{name}' is not a satellite")
    satellite, date_s = satellite_from_name(name), read_date(lines[0][3:23])
    if satellite // 100 == System.GLONASS:
        quarter_hour_s = nearest(0, 900, date_s)  # always, whatever a writer's clock made of it
        toe_gps_s = gps_from_unix(quarter_hour_s + GPS_EPOCH_UNIX_S, text.leap_s)
        return _glonass(satellite, toe_gps_s, _numbers(lines, 4))
    return _kepler(satellite, date_s, _numbers(lines, 7))


def _numbers(lines: list[str], needed: int) -> list[float]:
    if len(lines) < needed:
        raise ValueError(f"it ends after {len(lines)} lines")
    if len(lines) > needed + 1:
        raise ValueError(f"it has {len(lines)} lines")
    numbers = read_numbers(lines[0][4 + _WIDTH :], _WIDTH, 3)
    for line in lines[1:needed]:
        numbers += read_numbers(line[4:], _WIDTH, 4)
    return numbers


def _kepler(satellite: int, date_s: float, numbers: list[float]) -> KeplerEphemeris:
    system = satellite // 100
    lag_s = BEIDOU_LAG_S * (system == System.BEIDOU)
    fnav = system == System.GALILEO and bool(int(numbers[SOURCES]) & FNAV_SOURCE)
    return KeplerEphemeris(
        satellite,
        # The date tells the week: writers disagree on the week field's origin and rollover.
        toe_gps_s=nearest(numbers[TOE], WEEK_S, date_s) + lag_s,
        toc_gps_s=date_s + lag_s,
        group_delay_s=numbers[INAV_DELAY if system == System.GALILEO and not fnav else DELAY],
        issue=int(numbers[ISSUE]),
        health=int(numbers[HEALTH]),
        fnav=fnav,
        **{name: numbers[slot] for name, slot in KEPLER_SLOTS.items()},
    )


def _glonass(satellite: int, toe_gps_s: float, numbers: list[float]) -> GlonassEphemeris:
    position, velocity, lunisolar = (
        (1e3 * numbers[slot], 1e3 * numbers[slot + 4], 1e3 * numbers[slot + 8])
        for slot in (3, 4, 5)
    )
    channel = (int(numbers[10]) + 128) % 256 - 128  # some writers print it as an unsigned byte
    clock_s, clock_rate, health = numbers[0], numbers[1], int(numbers[6])
    return GlonassEphemeris(
        satellite, toe_gps_s, clock_s, clock_rate, position, velocity, lunisolar, channel, health
    )
