"""Find a CSV file's header, separator and columns among the lines that people put above a table."""

from __future__ import annotations

import csv
import difflib
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError

MAX_TITLE_LINES = 100
_SEPARATORS = (",", ";", "\t", "|", " ")
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_OTHER_NAMES = {
    "time": "t",
    "timestamp": "t",
    "latitude": "lat",
    "longitude": "lon",
    "altitude": "alt",
}
# The format's unit, its other spellings, and the columns that are in it.
_UNITS = (
    ("rad/s", "rad/sec rads-1 rps", "gx gy gz yaw_rate"),
    ("m/s^2", "m/s2 m/s/s ms-2", "ax ay az"),
    ("m/s", "m/sec ms-1 mps", "speed ve vn vu"),
    ("deg", "degree degrees °", "lat lon"),
    ("rad", "radian radians", "roll pitch yaw sigma_yaw"),
    ("m", "metre metres meter meters", "alt sigma_e sigma_n sigma_u east north up"),
)


class Header(NamedTuple):
    """How a table is laid out."""

    separator: str
    width: int
    indices: list[int | None]  # where each wanted column is
    cells: list[str]
    lines: int  # how many lines come before the data


def split_line(line: str, separator: str) -> list[str]:
    """The line's cells, without their quotes."""
    if separator == " ":
        return line.split()
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.replace("\0", "")], delimiter=separator, skipinitialspace=True))


def find_header(path: Path, text: str, required: Sequence[str], optional: Sequence[str]) -> Header:
    """The first line that names all required columns."""
    lines = text.split("\n", MAX_TITLE_LINES + 1)[:-1] or [text]
    best: list[str] = []
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            cells = split_line(line.lstrip("#% "), separator)
            names = _names(cells)
            if all(name in names for name in required):
                wanted = [*required, *optional]
                indices = [_index(path, number, names, name) for name in wanted]
                units = [_name_and_unit(cell)[1] for cell in cells]
                below = split_line(lines[number], separator) if number < len(lines) else []
                has_units = _is_units_row(below, len(cells), indices)
                for row in (units, below) if has_units else (units,):
                    _check_units(f"{path}, line {number + (row is below)}", wanted, indices, row)
                return Header(separator, len(cells), indices, cells, number + has_units)
            if _likeness(names, required) > _likeness(best, required):
                best = names
    raise InputError(f"{path}: {_missing(text, best, required)}")


def _name_and_unit(cell: str) -> tuple[str, str]:
    found = _NAME_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", cell).strip().lower())
    assert found
    return re.sub(r"[\s-]+", "_", found[1]), found[2] or ""


def _names(cells: list[str]) -> list[str]:
    names = [_name_and_unit(cell[:100])[0] for cell in cells[:1000]]
    others = (_OTHER_NAMES.get(name, name) for name in names)
    return [name if other in names else other for name, other in zip(names, others, strict=True)]


def _index(path: Path, line: int, names: list[str], name: str) -> int | None:
    if names.count(name) > 1:
        raise InputError(f"{path}, line {line}: there are two columns named '{name}'")
    return names.index(name) if name in names else None


def _is_units_row(cells: list[str], width: int, indices: list[int | None]) -> bool:
    if len(cells) != width:
        return False
    wanted = [cells[index].strip() for index in indices if index is not None]
    return any(wanted) and not any(re.match(r"[-+.,]?\d", cell) for cell in wanted)


def _check_units(
    place: str, wanted: list[str], indices: list[int | None], units: list[str]
) -> None:
    for name, index in zip(wanted, indices, strict=True):
        given = "" if index is None else unicodedata.normalize("NFKC", units[index])
        given = given.strip("()[]- ").lower()
        for unit, spellings, columns in _UNITS:
            if name in columns.split() and given not in ("", unit, *spellings.split()):
                raise InputError(f"{place}: '{name}' is in {given[:40]}, but must be in {unit}")


def _likeness(names: list[str], required: Sequence[str]) -> tuple[int, int]:
    return sum(name in names for name in required), sum(name[:1].isalpha() for name in names)


def _missing(text: str, names: list[str], required: Sequence[str]) -> str:
    if not text.strip():
        return "the file is empty"
    if text.startswith("PK\x03\x04"):
        return "this is a workbook or a zip file; save it as CSV"
    if "\0" in text or not names:
        return f"no header line with the columns {', '.join(required)}"
    name = next(name for name in required if name not in names)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f"; should '{close[0]}' be '{name}'?" if close else ""
    return f"no column '{name}' in the header, which has {', '.join(names)[:200]}{hint}"
