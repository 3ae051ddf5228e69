"""RINEX 3.04 observation and navigation files, as other GNSS programs read them."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core.gnss_records import (
    SYSTEM_LETTERS,
    Epoch,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    System,
    glonass_channel,
    satellite_name,
)
from ...core.gnss_time import (
    BEIDOU_FIRST_WEEK,
    BEIDOU_LAG_S,
    GPS_EPOCH_UNIX_S,
    WEEK_S,
    calendar_from_seconds,
    unix_from_gps,
)
from . import navigation as slots
from .columns import FIELD_WIDTH, KINDS
from .text import END_LABEL, VERSION_LABEL

_INAV_SOURCES, _FNAV_SOURCES = 0b1000000101, 0b0100000010


def write_observations(path: Path, epochs: Iterable[Epoch]) -> None:
    """Write one receiver's epochs. The header names no position."""
    epochs = list(epochs)
    signals: list[set[tuple[int, int]]] = [set() for _ in System]
    channels: dict[int, float] = {}
    for epoch in epochs:
        names = zip(epoch.satellite.tolist(), epoch.band.tolist(), epoch.attribute, strict=True)
        for satellite, band, attribute in names:
            signals[satellite // 100].add((band, attribute))
        channel = glonass_channel(epoch)
        known = np.isfinite(channel)
        channels.update(zip(epoch.satellite[known].tolist(), channel[known], strict=True))
    order = [sorted(each) for each in signals]

    header = []
    for letter, each in zip(SYSTEM_LETTERS, order, strict=True):
        types = [f" {kind}{band}{chr(attribute)}" for band, attribute in each for kind in KINDS]
        header += _wrapped(f"{letter}{len(types):5d}", types, 13, "SYS / # / OBS TYPES")
    for epoch in epochs[:1]:
        *whole, second = calendar_from_seconds(epoch.t_gps_s)
        date = "".join(f"{number:6d}" for number in whole)
        header.append(_labelled(f"{date}{second:13.7f}     GPS", "TIME OF FIRST OBS"))
    listed = [f"{satellite_name(x)}{channels[x]:3.0f} " for x in sorted(channels)]
    header += _wrapped(f"{len(listed):3d} ", listed, 8, "GLONASS SLOT / FRQ #")
    body = (line for epoch in epochs for line in _epoch_lines(epoch, order))
    _write(path, "OBSERVATION DATA", header, body)


def write_navigation(path: Path, records: Iterable[object]) -> None:
    """Write the ephemerides, and the last ionosphere model, among these records."""
    header, body = [], []
    for record in records:
        if isinstance(record, Ionosphere):
            header = [
                _labelled(f"{name} " + "".join(f"{x:12.4E}" for x in terms), "IONOSPHERIC CORR")
                for name, terms in zip(("GPSA", "GPSB"), record, strict=True)
            ]
        elif isinstance(record, KeplerEphemeris):
            body += _kepler_lines(record)
        elif isinstance(record, GlonassEphemeris):
            body += _glonass_lines(record)
    _write(path, "N: GNSS NAV DATA", header, body)


def _write(path: Path, kind: str, header: list[str], body: Iterable[str]) -> None:
    first = _labelled(f"{'3.04':>9}{'':11}{kind:20}M", VERSION_LABEL)
    program = _labelled("resilient-loc", "PGM / RUN BY / DATE")
    with open(path, "w", encoding="ascii", newline="\n") as file:
        file.writelines(f"{x}\n" for x in (first, program, *header, _labelled("", END_LABEL)))
        file.writelines(f"{line}\n" for line in body)


def _labelled(text: str, label: str) -> str:
    return f"{text:60}{label:20}"


def _wrapped(lead: str, items: list[str], per_line: int, label: str) -> list[str]:
    return [
        _labelled((" " * len(lead) if start else lead) + "".join(items[start:][:per_line]), label)
        for start in range(0, len(items), per_line)
    ]


def _date(seconds: float) -> tuple[str, float]:
    *whole, second = calendar_from_seconds(seconds)
    return " ".join(f"{number:02d}" for number in whole), second


def _epoch_lines(epoch: Epoch, order: list[list[tuple[int, int]]]) -> Iterator[str]:
    fields: dict[int, dict[tuple[int, int], str]] = {}
    for row in zip(*(column.tolist() for column in epoch[2:]), strict=True):
        satellite, band, attribute, code_m, phase, doppler_hz, cn0_dbhz, lost, half, _ = row
        text = _field(code_m) + _field(phase, lost + 2 * half) + _field(doppler_hz)
        fields.setdefault(satellite, {})[band, attribute] = text + _field(cn0_dbhz)
    date, second = _date(epoch.t_gps_s)
    yield f"> {date}{second:11.7f}  0{len(fields):3d}"
    blank = " " * FIELD_WIDTH * len(KINDS)
    for satellite, own in fields.items():
        text = "".join(own.get(signal, blank) for signal in order[satellite // 100])
        yield satellite_name(satellite) + text.rstrip()


def _field(value: float, flags: int = 0) -> str:
    return f"{'' if math.isnan(value) else f'{value:.3f}':>14}{flags or ' '} "


def _record_lines(satellite: int, date_s: float, numbers: Sequence[float]) -> list[str]:
    date, second = _date(date_s)
    fields = [f"{date} {second:02.0f}", *(f"{number:19.12E}" for number in numbers)]
    return [
        ("    " if start else f"{satellite_name(satellite)} ") + "".join(fields[start : start + 4])
        for start in range(0, len(fields), 4)
    ]


def _kepler_lines(orbit: KeplerEphemeris) -> list[str]:
    system = orbit.satellite // 100
    lag_s = BEIDOU_LAG_S * (system == System.BEIDOU)
    numbers = [0.0] * 29
    for name, slot in slots.KEPLER_SLOTS.items():
        numbers[slot] = getattr(orbit, name)
    week, numbers[slots.TOE] = divmod(orbit.toe_gps_s - lag_s, WEEK_S)
    numbers[slots.WEEK] = week - BEIDOU_FIRST_WEEK * (system == System.BEIDOU)
    numbers[slots.ISSUE], numbers[slots.HEALTH] = orbit.issue, orbit.health
    numbers[slots.ACCURACY], numbers[slots.DELAY] = 2.0, orbit.group_delay_s
    numbers[27] = numbers[slots.TOE]  # when it was sent
    if system == System.GALILEO:
        numbers[slots.SOURCES] = _FNAV_SOURCES if orbit.fnav else _INAV_SOURCES
        numbers[slots.INAV_DELAY] = 0.0 if orbit.fnav else orbit.group_delay_s
    elif system != System.BEIDOU:
        numbers[26] = orbit.issue  # the clock's issue
    return _record_lines(orbit.satellite, orbit.toc_gps_s - lag_s, numbers)


def _glonass_lines(orbit: GlonassEphemeris) -> list[str]:
    date_s = unix_from_gps(orbit.toe_gps_s) - GPS_EPOCH_UNIX_S
    numbers = [orbit.clock_s, orbit.clock_rate, date_s % WEEK_S]
    for axis, last in enumerate((orbit.health, orbit.channel, 0)):
        state = orbit.position_ecef_m, orbit.velocity_ecef_mps, orbit.lunisolar_ecef_mps2
        numbers += [*(vector[axis] / 1e3 for vector in state), last]
    return _record_lines(orbit.satellite, date_s, numbers)
