"""Find a CSV file's header, separator and columns among the lines that people put above a table."""

from __future__ import annotations

import csv
import difflib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from . import cells as values
from .columns import MAX_COLUMNS, Column, ColumnError, Columns, Hints, normal_name
from .vocabulary import Dialect

MAX_TITLE_LINES = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
_SAMPLE_LINES = 500
_TIME_NAME = re.compile(r"time|stamp|utc|millis|micros|seconds|(?<![a-z])t(?![a-z])", re.IGNORECASE)


class Header(NamedTuple):
    """How a table is laid out."""

    separator: str
    cells: list[str]
    lines: int  # how many lines come before the data
    columns: dict[str, Column]  # those of the wanted that it has
    dialect: Dialect
    topic: str


def split_line(line: str, separator: str) -> list[str]:
    """The line's cells, without their quotes."""
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))


def has_columns(text: str, required: Sequence[str], hints: Hints) -> bool:
    """Whether the text begins with a table that has them all."""
    return any(all(map(names.has, required)) for *_, names in _header_lines(text, hints))


def find_header(
    path: Path, text: str, required: Sequence[str], optional: Sequence[str], hints: Hints
) -> Header:
    """The first line that names all required columns."""
    for number, separator, cells, names in _header_lines(text, hints):
        if not all(map(names.has, required)):
            continue
        lines = text.split("\n", number + _SAMPLE_LINES)[number:][:_SAMPLE_LINES]
        rows = [split_line(line, separator) for line in lines]
        rows = [row for row in rows if len(row) >= len(cells)]
        try:
            columns = _columns(names, required, optional, rows)
            below = split_line(lines[0], separator) if lines else []
            if _is_units_row(below, len(cells), columns):
                number, names = number + 1, Columns(cells, hints, below)
                columns = _columns(names, required, optional, rows[1:])
        except ColumnError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
        return Header(separator, cells, number, columns, names.dialect, names.topic)
    raise InputError(f"{path}: {_missing(text, required, hints)}")


def _header_lines(text: str, hints: Hints) -> Iterator[tuple[int, str, list[str], Columns]]:
    for number, line, separator, cells in _split_lines(text):
        if hints.renamed or _TIME_NAME.search(line):
            yield number, separator, cells, Columns(cells, hints)


def _split_lines(text: str) -> Iterator[tuple[int, str, str, list[str]]]:
    lines = text.split("\n", MAX_TITLE_LINES + 1)[:-1] or [text]
    count = 0
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for separator in (s for s in _SEPARATORS if s in line or s == ","):
            if count > 2 * MAX_COLUMNS:  # no title has so many words
                return
            cells = split_line(line.lstrip("#% "), separator)
            count += len(cells)
            yield number, line, separator, cells


def _columns(
    names: Columns, required: Sequence[str], optional: Sequence[str], rows: list[list[str]]
) -> dict[str, Column]:
    names.choose_topic(required[-1])
    found = {name: names.find(name) for name in [*required[1:], *optional]}
    columns = {name: column for name, column in found.items() if column}
    times = names.all("t")
    for name in required:
        if not (times if name == "t" else name in columns):
            raise ColumnError(f"{names.topic or 'the table'} has no column '{name}' that fits")
        if name != "t":
            columns[name] = columns[name]._replace(is_sure=True)
    time = min(times, key=lambda column: _time_rank(column, rows))
    fraction = names.find("t_ns")
    if fraction and abs(fraction.place - time.place) == 1:
        columns["t_ns"] = fraction
    return {"t": time._replace(is_sure=True), **columns}


def _time_rank(column: Column, rows: list[list[str]]) -> int:
    """Of several times, Unix time is the surest: a date may be in any time zone."""
    texts = [text for row in rows if (text := row[column.place].strip())]
    try:
        t = values.seconds(texts[0], values.decimal_mark(texts), column.scale) if texts else 0.0
    except ValueError:
        return 4
    if values.is_unix_time(t):
        return int(":" in texts[0])
    return 2 if len(set(texts)) > 1 else 3  # a driver may leave its stamps at zero


def _is_units_row(cells: list[str], width: int, columns: dict[str, Column]) -> bool:
    if len(cells) != width:
        return False
    wanted = [cells[column.place].strip() for column in columns.values()]
    return any(wanted) and not any(re.match(r"[-+.,]?\d", cell) for cell in wanted)


def _missing(text: str, required: Sequence[str], hints: Hints) -> str:
    if not text.strip():
        return "the file is empty"
    if text.startswith("PK\x03\x04"):
        return "this is a workbook or a zip file; save it as CSV"

    def likeness(cells: list[str]) -> tuple[int, int]:
        words = sum(cell.strip()[:1].isalpha() for cell in cells)
        return sum(map(Columns(cells, hints).has, required)) if words else 0, words

    cells = max((cells for *_, cells in _split_lines(text)), key=likeness)
    if "\0" in text or not any(likeness(cells)):
        return f"no header line with the columns {', '.join(required)}"
    names = [normal_name(cell) for cell in cells[:MAX_COLUMNS]]
    name = next((name for name in required if not Columns(cells, hints).has(name)), "t")
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"; should '{close[0]}' be '{name}'?" if close else ";"
    if hints.sensor:
        hint += (
            f" {'To' if close else 'to'} name its column, use --set csv_columns={name}=NAME:UNIT"
        )
    return f"no column '{name}' in the header, which has {', '.join(names)[:200]}{hint.rstrip(';')}"
