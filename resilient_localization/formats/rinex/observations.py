"""RINEX 2, 3 and 4 observation files, read a batch of epochs at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.gnss_records import SYSTEM_LETTERS, Epoch, System, satellite_name, wavelength_m
from ...core.gnss_time import BEIDOU_LAG_S, GPS_EPOCH_UNIX_S, gps_from_unix, unix_from_gps
from .columns import FIELD_WIDTH, Columns, read_fields
from .text import Line, RinexText, read_date

_BATCH_LINES = 2000
_LONGEST_BLOCK = 2000  # lines; an epoch has at most 999 satellites
_POWER_FAILURE, _CYCLE_SLIPS = 1, 6  # event flags; those between them bring header lines
_VERSION_2_START = re.compile(r"( [ \d]\d){5} [ \d]\d\.[\d ]{7}  \d| {28}[2-5][ \d]{2}\d$")
_SATELLITES = {
    name: satellite
    for satellite in range(100 * len(System))
    for name in (
        satellite_name(satellite),
        f"{SYSTEM_LETTERS[satellite // 100]}{satellite % 100:2d}",
    )
    if satellite % 100
}


class _Block(NamedTuple):
    """An epoch's lines, each a satellite's name and then its fields."""

    t_gps_s: float
    interrupted: bool
    lines: list[Line]


def read_observations(text: RinexText) -> Iterator[Epoch]:
    """The epochs in file order. A damaged epoch or satellite is reported and passed over."""
    columns, scale = Columns(text), _time_scale(text)
    batch: list[_Block] = []
    waiting, interrupted = 0, False
    for head, *lines in _blocks(text):
        date, event = (head.text[:26], head.text[26:32]) if text.version < 3 else _split(head.text)
        try:
            if not re.fullmatch(r" *[0-6][ \d]{2}\d", event):
                raise ValueError(f"'{head.text[:40]}' does not start an epoch")
            flag, count = int(event[-4]), int(event[-3:])
            if flag <= _POWER_FAILURE:
                t_gps_s = _gps_time(read_date(date), scale, text.leap_s)
                if text.version < 3:
                    lines = _version_2_lines(head, lines, count, len(columns.version_2_types))
                lines = _counted([line for line in lines if line.text], count)
        except ValueError as cause:
            text.skip(head, "an epoch", cause)
            interrupted = True  # it may have held the only word of a slip
            continue
        if flag <= _POWER_FAILURE:
            batch.append(_Block(t_gps_s, interrupted or flag == _POWER_FAILURE, lines))
            waiting, interrupted = waiting + len(lines) + 1, False
        is_header = _POWER_FAILURE < flag < _CYCLE_SLIPS
        if waiting >= _BATCH_LINES or is_header:
            yield from _epochs(text, columns, batch)
            batch, waiting = [], 0
        if is_header:
            columns.update(lines)
    yield from _epochs(text, columns, batch)


def _time_scale(text: RinexText) -> str:
    scale = {"R": "GLO", "C": "BDT"}.get(text.system_letter, "GPS")
    for line in text.header:
        if line.label == "TIME OF FIRST OBS":
            scale = line.text[48:51].strip().upper() or scale
            if scale not in ("GPS", "GAL", "QZS", "IRN", "GLO", "UTC", "BDT", "BDS"):
                raise text.error(line, f"unknown time system '{scale}'")
    return scale


def _gps_time(date_s: float, scale: str, leap_s: int) -> float:
    if scale in ("GLO", "UTC"):
        return gps_from_unix(date_s + GPS_EPOCH_UNIX_S, leap_s)
    return date_s + BEIDOU_LAG_S * (scale in ("BDT", "BDS"))


def _split(head: str) -> tuple[str, str]:
    return head[1:29], head[29:35] if head.startswith(">") else ""


def _blocks(text: RinexText) -> Iterator[list[Line]]:
    """Lines from one epoch's start to the next. Counts are not trusted, so damage stays local."""
    is_old = text.version < 3
    block: list[Line] = []
    for line in text.lines:
        if _VERSION_2_START.match(line.text) if is_old else line.text.startswith(">"):
            if block:
                yield block
            block = [line]
        elif (block or line.text) and len(block) < _LONGEST_BLOCK:
            block.append(line)
    if block:
        yield block


def _counted(lines: list[Line], count: int) -> list[Line]:
    if len(lines) != count:
        raise ValueError(f"it announces {count} satellites and has {len(lines)}")
    return lines


def _version_2_lines(head: Line, lines: list[Line], count: int, types: int) -> list[Line]:
    """Join each satellite's name, from the head, with its lines of five fields."""
    heads, each = max(count - 1, 0) // 12, -(-types // 5)
    names = "".join(line.text[32:68].ljust(36) for line in [head, *lines[:heads]])
    end = heads + count * each
    if len(lines) < end or any(line.text for line in lines[end:]):
        raise ValueError(f"its {count} satellites need {end} lines, not {len(lines)}")
    joined = []
    for index in range(count):
        name, own = names[3 * index : 3 * index + 3], lines[heads + index * each :][:each]
        fields = "".join(line.text[:80].ljust(80) for line in own)
        joined.append(Line(own[0].number, (name[0].strip() or "G") + name[1:] + fields))
    return joined


def _epochs(text: RinexText, columns: Columns, batch: list[_Block]) -> Iterator[Epoch]:
    if not batch:
        return
    by_system: dict[str, list[tuple[int, int, Line]]] = {letter: [] for letter in columns.layouts}
    for place, block in enumerate(batch):
        for line in block.lines:
            known = _SATELLITES.get(line.text[:3], 0)
            if known and line.text[0] in by_system:
                by_system[line.text[0]].append((place, known, line))
            elif not known and line.text[0] not in "SI":
                text.skip(line, "a line", f"'{line.text[:3]}' is not a satellite")
    blank = (0, 0, Line(0, ""))  # gives no signal, but keeps the arrays' shapes in a tunnel
    parts = [_signals(text, columns, letter, rows or [blank]) for letter, rows in by_system.items()]
    index, satellite, band, attribute, values, flags = map(np.concatenate, zip(*parts, strict=True))
    key = ((index * 1000 + satellite) * 10 + band) * 256 + attribute
    order = np.unique(key, return_index=True)[1]
    index, satellite, band, flags = index[order], satellite[order], band[order], flags[order]
    code_m, phase_cycles, doppler_hz, cn0_dbhz = np.ascontiguousarray(values[order].T)
    squared = (satellite < 100) & np.isin(band, list(columns.squared_bands))
    whole = Epoch(
        0.0,
        0.0,
        satellite,
        band,
        attribute[order],
        code_m,
        phase_cycles,
        doppler_hz,
        cn0_dbhz,
        (flags & 1 > 0) | np.array([block.interrupted for block in batch])[index],
        (flags & 2 > 0) ^ squared,
        wavelength_m(satellite, band, columns.channels[satellite]),
    )
    bounds = np.searchsorted(index, np.arange(len(batch) + 1)).tolist()
    for block, start, stop in zip(batch, bounds, bounds[1:], strict=False):
        t = unix_from_gps(block.t_gps_s, text.leap_s)
        yield whole.rows(slice(start, stop))._replace(t=t, t_gps_s=block.t_gps_s)


def _signals(
    text: RinexText, columns: Columns, letter: str, rows: list[tuple[int, int, Line]]
) -> tuple[np.ndarray, ...]:
    """Each signal of one system that has a code: its epoch, names, values and phase flags."""
    layout = columns.layouts[letter]
    index, satellite, lines = zip(*rows, strict=True)
    values, flags, malformed = read_fields([line.text[3:] for line in lines], layout.width)
    for bad in np.flatnonzero(malformed[:, layout.column.ravel()].any(axis=1)):
        start = 3 + FIELD_WIDTH * malformed[bad].argmax()
        field = lines[bad].text[start : start + FIELD_WIDTH - 2]
        cause = f"'{field}' is not a number of 14 columns with three decimals"
        text.skip(lines[bad], satellite_name(satellite[bad]), cause)
        values[bad] = np.nan
    values[values == 0] = np.nan  # RINEX's other way to say "not measured"
    row, signal = np.nonzero(values[:, layout.column[:, 0]] > 0)
    column = layout.column[signal]
    column[values[row, layout.unless[signal]] > 0, 1:] = layout.width
    return (
        np.array(index)[row],
        np.array(satellite)[row],
        layout.band[signal],
        layout.attribute[signal],
        values[row[:, None], column] / layout.scale[signal],
        flags[row, column[:, 1]],
    )
