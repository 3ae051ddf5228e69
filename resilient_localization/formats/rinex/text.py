"""What all RINEX files share: numbered lines, the header's labels, dates, and damage reports."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import IO, NamedTuple

from ...core.errors import InputError
from ...core.gnss_time import seconds_from_calendar

MAX_LINE_CHARS = 4096  # 255 observation types; receivers give under 50
MAX_HEADER_LINES = 5000
MAX_DAMAGED = 100_000
MAX_BLANK_LINES = 10_000  # beyond 95 % of all; a RINEX 2 record may have many
VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"
_DETAILED_WARNINGS = 5
_PADDING = " \t\n\x1a\0"  # DOS ends a file with Ctrl-Z, and a power cut with zeros

Warn = Callable[[str], None]


class Line(NamedTuple):
    """A line without its trailing blanks, and its number in the file."""

    number: int
    text: str

    @property
    def label(self) -> str:
        """What a header line is about."""
        return self.text[60:].strip().upper()


class RinexText:
    """A RINEX file whose header has been read. `lines` goes on with its body."""

    def __init__(self, name: str, stream: IO[str], warn: Warn) -> None:
        self.name = name
        self.lines = self._numbered(stream)
        self._warn = warn
        self._damaged = 0
        self.header = self._read_header()
        first = self.header[0]
        try:
            self.version = float(first.text[:9])
        except ValueError:
            raise self.error(first, f"'{first.text[:9].strip()}' is not a RINEX version") from None
        if not 2 <= self.version < 5:
            raise self.error(first, f"this is RINEX {self.version:g}; versions 2 to 4 are read")
        self.kind = first.text[20].upper()
        self.system_letter = first.text[40].upper()
        self.leap_s = 0
        for line in self.header:
            if line.label == "LEAP SECONDS" and line.text[:6].strip().isdecimal():
                self.leap_s = int(line.text[:6])

    def error(self, line: Line, cause: str) -> InputError:
        """For damage that leaves the rest of the file unreadable."""
        return InputError(f"{self.name}, line {line.number}: {cause}")

    def skip(self, line: Line, what: str, cause: object) -> None:
        """Report damage that the reader steps over."""
        self._damaged += 1
        if self._damaged > MAX_DAMAGED:
            raise self.error(line, f"more than the limit of {MAX_DAMAGED} records are damaged")
        if self._damaged <= _DETAILED_WARNINGS:
            self._warn(f"{self.name}, line {line.number}: skipped {what}: {cause}")

    def finish(self) -> None:
        """Sum up the damage that was not reported line by line."""
        if self._damaged > _DETAILED_WARNINGS:
            self._warn(f"{self.name}: skipped {self._damaged} damaged records in all")

    def _numbered(self, stream: IO[str]) -> Iterator[Line]:
        short = 0
        for number, text in enumerate(iter(lambda: stream.readline(MAX_LINE_CHARS + 1), ""), 1):
            if len(text) > MAX_LINE_CHARS:
                raise self.error(Line(number, ""), f"longer than {MAX_LINE_CHARS} characters")
            short += len(text) < 4
            if short > MAX_BLANK_LINES + 0.95 * number:
                raise self.error(Line(number, ""), "nearly all lines up to here are blank")
            yield Line(number, text.replace("\xa0", " ").rstrip(_PADDING))

    def _read_header(self) -> list[Line]:
        header: list[Line] = []
        for line in self.lines:
            if header or line.label == VERSION_LABEL:
                header.append(line)
            if line.text.upper().endswith(END_LABEL) or line.number >= MAX_HEADER_LINES:
                break
        if not header:
            raise InputError(f"{self.name}: no line has '{VERSION_LABEL}' from column 61 on")
        if not header[-1].text.upper().endswith(END_LABEL):
            raise self.error(header[-1], f"the header has no '{END_LABEL}' line")
        return header


def read_date(text: str) -> float:
    """Seconds since 1980-01-06 from year, month, day, hour, minute and second."""
    try:
        *whole, second = text.split()
        year, month, day, hour, minute = map(int, whole)
        if year < 100:
            year += 1900 if year >= 80 else 2000
        if not 1980 <= year < 2200:
            raise ValueError
        return seconds_from_calendar(year, month, day, hour, minute, float(second))
    except (ValueError, OverflowError):
        raise ValueError(f"'{text.strip()}' is not a date and time") from None


def read_numbers(text: str, width: int, count: int) -> list[float]:
    """Fortran numbers in fixed columns. A blank one is zero."""
    numbers = []
    for start in range(0, width * count, width):
        field = text[start : start + width]
        try:
            number = float(field.upper().replace("D", "E")) if field.strip() else 0.0
        except ValueError:
            number = math.nan
        if not math.isfinite(number) or (number and len(field) < width):
            raise ValueError(f"'{field.strip()}' is not a number of {width} columns")
        numbers.append(number)
    return numbers
