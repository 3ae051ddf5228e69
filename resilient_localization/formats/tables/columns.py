"""Which of a header's cells is each wanted column, and what turns it into our unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from math import isfinite
from typing import NamedTuple

from ...core.errors import SettingError
from ..topic_names import is_fused, is_measurement
from . import vocabulary as words
from .vocabulary import ALIASES, UNITS, Dialect

_UNIT = re.compile(r"[(\[](?![\d;]+[)\]])([^(\[]*)[)\]]$")  # but gyro_rad[2] is a name
_FAMILIAR = {"time", "timestamp", "latitude", "longitude", "altitude"}  # as good as our own names
_FIRST_TIMES = {"headerstamp", "headerstampsec", "headerstampsecs", "timestamp", "time"}
_STRICT = {*UNITS, *words.RENAMEABLE} - {"ground_speed", "course", "sigma_h"}
_IMU_COLUMNS = ("gx", "gy", "gz", "ax", "ay", "az")
MAX_COLUMNS = 5000
_LONGEST_PATH = 6  # of the parts of a name that we know, as in twist/twist/linear/x


class ColumnError(ValueError):
    """The header has the columns, but they are unclear."""


class Hints(NamedTuple):
    """What the user and the file's name say of its columns."""

    sensor: str = ""
    renamed: Sequence[str] = ()  # csv_columns
    topic: str = ""  # in a table of several topics
    file_name: str = ""


class Column(NamedTuple):
    """Where a column is, and the size of its unit in ours."""

    place: int
    scale: float = 1.0
    has_unit: bool = False
    is_sure: bool = True  # else only its name is like ours, and a cell that is no number is blank


class _Cell(NamedTuple):
    place: int
    topic: str  # what stands before the field's name in a path such as /gps/fix/latitude
    unit: str


def normal_name(cell: str) -> str:
    """The cell without its unit, as it is named in messages."""
    return re.sub(r"[\s-]+", "_", _name_and_unit(cell)[0])


def _name_and_unit(cell: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", cell[:200]).strip().lower()
    found = _UNIT.search(text)
    return (text[: found.start()].rstrip(), found[1]) if found else (text, "")


def _squashed(name: str) -> str:
    return re.sub(r"[\W_]+", "", name)


class Columns:
    """The names in one header line."""

    def __init__(self, cells: Sequence[str], hints: Hints, units: Sequence[str] = ()) -> None:
        self._hints = hints
        self._cells: dict[str, list[_Cell]] = {}
        self._whole: dict[str, list[_Cell]] = {}  # by `normal_name`
        for place, cell in enumerate(cells[:MAX_COLUMNS]):
            name, unit = _name_and_unit(cell)
            if place < len(units):
                unit = unit or unicodedata.normalize("NFKC", units[place]).lower()
            unit = re.sub(r"\s", "", unit.strip("()[]- "))
            self._whole.setdefault(normal_name(cell), []).append(_Cell(place, "", unit))
            if name.startswith("linear acceleration"):  # a phone's, which has no gravity in it
                continue
            for start in [0, *(mark.end() for mark in re.finditer("[./]", name))][-_LONGEST_PATH:]:
                topic = name[:start].rstrip("./")
                self._cells.setdefault(_squashed(name[start:]), []).append(
                    _Cell(place, topic, unit)
                )
        self.dialect = self._dialect(cells)
        self.topic = ""

    def has(self, name: str) -> bool:
        """Whether there is such a column, of any topic."""
        return bool(self._candidates(name))

    def choose_topic(self, name: str) -> None:
        """From now on, take only the columns of the topic that has this one."""
        topics: dict[int, str] = {}  # a longer name, such as twist/linear/x, comes first
        for _, cell, _ in self._candidates(name):
            topics.setdefault(cell.place, cell.topic)
        found = list(dict.fromkeys(topics.values()))
        role = "fix" if self._hints.sensor == "gnss" else self._hints.sensor
        if len(found) > 1 and "" not in found:
            asked = self._hints.topic.lower().strip("/")
            found = [topic for topic in found if topic.strip("/") == asked] or found
            for is_likely in (is_measurement, lambda topic: not is_fused(topic), _is_raw):
                found = [topic for topic in found if is_likely(topic)] or found
            if len(found) > 1:
                raise ColumnError(
                    f"'{name}' could be of {' or '.join(found[:6])}; "
                    f"choose one, as in --set {role}_topic={found[0]}"
                )
        self.topic = "" if "" in found else found[0]

    def find(self, name: str) -> Column | None:
        """The likeliest column of this name."""
        return next(iter(self.all(name)), None)

    def all(self, name: str) -> list[Column]:
        """The columns that may be this one, the likeliest first."""
        found = [x for x in self._candidates(name) if x[1].topic in ("", self.topic)]
        if name == "t":
            found = (
                [x for x in found if x[0] == "t"]
                or [x for x in found if x[0] in _FIRST_TIMES]
                or found
            )
        columns = []
        for alias, cell, default in found:
            is_sure = alias in ("", *_FAMILIAR) or (alias == name and name in _STRICT)
            is_sure |= name in _IMU_COLUMNS
            twins = {x[1].place for x in found if x[0] == alias and x[1].topic == cell.topic}
            if is_sure and len(twins) > 1:
                raise ColumnError(f"there are two columns named '{alias or name}'")
            unit = cell.unit or default.lstrip("-")
            size = _size(name, unit) if unit else 1.0
            if size is None and (name == "t" or name not in UNITS):  # as in "time (UTC)"
                unit, size = "", 1.0
            if size is not None:
                columns.append(
                    Column(cell.place, -size if "-" in default[:1] else size, bool(unit), is_sure)
                )
            elif is_sure or name in ("speed", "lat", "lon"):
                ours = next(iter(UNITS[name]))
                raise ColumnError(
                    f"'{name}' is in {unit[:40]}, which is no unit that is known for it; give its "
                    f"size in {ours}, as in --set csv_columns={name}=NAME:0.01"
                )
            if columns and name != "t":
                break
        return columns

    def _candidates(self, name: str) -> list[tuple[str, _Cell, str]]:
        """Each with the name that it was found by, and the unit that it has if it states none."""
        if renamed := self._renamed(name):
            return renamed
        own = self.dialect.aliases.get(name)
        if own == []:
            return []
        found = self._by_aliases(own or ())
        if found and (name == "t" or self.dialect in words.DIALECTS):
            return found
        found = [(name, cell, "") for cell in self._whole.get(name, ())] + found
        found += self._by_aliases(ALIASES.get(name, ()))
        found += [x for x in self._by_aliases([(_squashed(name), "")]) if x[1].topic or not found]
        if not found and name in UNITS:  # the unit ends the name, as in speed_kmh
            stems = {_squashed(name), *(alias for alias, _ in ALIASES.get(name, ()))}
            for whole, cells in self._whole.items():
                for unit in (unit for unit in UNITS[name] if whole.endswith(f"_{unit}")):
                    if _squashed(whole[: -len(unit)]) in stems:
                        found += [(whole, cell, unit) for cell in cells]
        return found

    def _by_aliases(self, aliases: Sequence[words.Alias]) -> list[tuple[str, _Cell, str]]:
        return [(name, cell, unit) for name, unit in aliases for cell in self._cells.get(name, ())]

    def _renamed(self, name: str) -> list[tuple[str, _Cell, str]]:
        for entry in self._hints.renamed:
            ours, equals, theirs = entry.partition("=")
            sensor, _, ours = ours.strip().lower().rpartition(".")
            if not equals or ours not in words.RENAMEABLE:
                raise SettingError(
                    f"csv_columns: write '{entry}' as OURS=THEIRS or OURS=THEIRS:UNIT, where OURS "
                    f"is one of {', '.join(words.RENAMEABLE)}"
                )
            if ours != name.removeprefix("wheel_") or sensor not in ("", self._hints.sensor):
                continue
            theirs, unit = (part.strip().lower() for part in theirs.partition(":")[::2])
            if unit.lstrip("-") and _size(ours, unit.lstrip("-")) is None:
                known = ", ".join([*UNITS.get(ours, ()), "or a number"])
                raise SettingError(f"csv_columns: the unit of {ours} can be {known}; not '{unit}'")
            if cells := self._whole.get(normal_name(theirs)):
                is_stated = bool(unit.lstrip("-"))
                return [("", cell._replace(unit="") if is_stated else cell, unit) for cell in cells]
        return []

    def _dialect(self, cells: Sequence[str]) -> Dialect:
        for dialect in words.DIALECTS:
            if any(self._cells.keys() >= {*marker.split()} for marker in dialect.markers):
                return dialect
        if any(cell.startswith("field.") for cell in cells):
            return words.ROSTOPIC
        name = self._hints.file_name.lower()
        if "gyro" in name:
            return words.GYROSCOPE_FILE
        return words.ACCELEROMETER_FILE if "accel" in name else words.PLAIN


def _is_raw(topic: str) -> bool:
    return topic.endswith(("data_raw", "wheel/odometry", "gps/fix"))


def _size(name: str, unit: str) -> float | None:
    try:
        size = float(unit)
    except ValueError:
        return UNITS.get(name, {}).get(unit)
    return size if isfinite(size) and size > 0 else None
