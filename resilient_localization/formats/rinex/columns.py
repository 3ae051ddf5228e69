"""What the columns of a RINEX observation file hold, and many lines of them read at once."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import (
    SATELLITE_SLOTS,
    SYSTEM_LETTERS,
    Flags,
    Integers,
    satellite_from_name,
)
from .text import MAX_LINE_CHARS, Line, RinexText

KINDS = "CLDS"  # code, phase, Doppler and C/N0
FIELD_WIDTH = 16  # a number of 14 columns with three decimals, the loss-of-lock digit, the strength
_MAX_TYPES = MAX_LINE_CHARS // FIELD_WIDTH
_PLACES = np.array([*10.0 ** np.arange(12, 2, -1), 0, 100, 10, 1])
_ZERO, _SPACE, _MINUS, _POINT = b"0 -."


class Layout(NamedTuple):
    """One system's signals. For each, the column of each kind, or a blank one after the last."""

    width: int
    band: Integers
    attribute: Integers
    column: Integers
    scale: Array
    unless: Integers  # the column of a code that, where it has a value, takes all but the code


class Columns:
    """The header's word on the columns. An event in the body may bring new header lines."""

    def __init__(self, text: RinexText) -> None:
        self.layouts: dict[str, Layout] = {}
        self.channels = np.full(SATELLITE_SLOTS, np.nan)
        self.version_2_types: list[str] = []
        self.squared_bands: set[int] = set()  # tracked without the code, so to half a cycle
        self._text = text
        self._types: dict[str, list[str]] = {}
        self._scales: dict[tuple[str, str], int] = {}
        self._continued = "", 1
        self.update(text.header)
        if not self.layouts:
            raise text.error(text.header[-1], "the header lists no pseudorange of a known system")

    def update(self, lines: Iterable[Line]) -> None:
        """Take these header lines into account."""
        for line in lines:
            try:
                self._take(line.label, line.text[:60].upper())
            except ValueError:
                raise self._text.error(line, f"cannot read '{line.label}'") from None
        for letter in SYSTEM_LETTERS:
            types = self._types.get(letter, [])
            if self._text.version < 3:
                types = [
                    _modern(name, letter, self.version_2_types) for name in self.version_2_types
                ]
            self._lay_out(letter, types)

    def _take(self, label: str, text: str) -> None:
        if label == "SYS / # / OBS TYPES":
            if text[0] != " ":
                self._continued = text[0], 1
                self._types[text[0]] = []
            _extend(self._types.setdefault(self._continued[0], []), text[6:], 3)
        elif label == "# / TYPES OF OBSERV":
            if text[:6].strip():
                self.version_2_types = []
            _extend(self.version_2_types, text[6:], 2)
        elif label == "SYS / SCALE FACTOR":
            if text[0] != " ":
                self._continued = text[0], max(int(text[1:6]), 1)
            for name in text[10:].split() or ["all"]:
                self._scales[self._continued[0], name] = self._continued[1]
        elif label == "GLONASS SLOT / FRQ #":
            for start in range(4, 60, 7):
                if text[start] == "R":
                    satellite = satellite_from_name(text[start : start + 3])
                    self.channels[satellite] = int(text[start + 3 : start + 6])
        elif label == "WAVELENGTH FACT L1/2" and text[12:18].strip() in ("", "0"):
            self.squared_bands = {band for band in (1, 2) if text[6 * band - 1] == "2"}

    def _lay_out(self, letter: str, types: list[str]) -> None:
        signals = sorted({x[1:] for x in types if x[0] == "C" and x[1] in "123456789"})
        if not signals:
            return
        names = [[kind + signal for kind in KINDS] for signal in signals]
        scale = self._scales.get((letter, "all"), 1)
        if letter == "C":  # RINEX 3.02 called B1I band 1
            old = ("1I", "1Q", "1X") if self._text.version < 3.03 else ("1I", "1Q")
            signals = [f"2{x[1]}" if x in old else x for x in signals]
        column = np.array(
            [[types.index(x) if x in types else len(types) for x in row] for row in names]
        )
        unless = np.full(len(signals), len(types))
        if self._text.version < 3:  # a band has one phase, of whichever code the satellite has
            for i, j in permutations(range(len(signals)), 2):
                if signals[i][0] == signals[j][0] and names[j][1] in types:
                    column[i, 1:], unless[i] = column[j, 1:], column[j, 0]
        self.layouts[letter] = Layout(
            len(types),
            np.array([int(signal[0]) for signal in signals]),
            np.array([ord(signal[1]) for signal in signals]),
            column,
            np.array([[self._scales.get((letter, x), scale) for x in row] for row in names], float),
            unless,
        )


def read_fields(bodies: list[str], width: int) -> tuple[Array, Integers, Flags]:
    """For each line and field: the value (NaN if blank), its lock bits, and if it is malformed.

    The digits are read where the format puts them, so a cut or shifted line is never misread.
    """
    size = width * FIELD_WIDTH
    blank = " " * FIELD_WIDTH
    joined = "".join([body[:size].ljust(size) + blank for body in bodies])
    chars = np.frombuffer(joined.encode("ascii", "replace"), np.uint8).reshape(-1, FIELD_WIDTH)
    chars = np.ascontiguousarray(chars.T)
    digits = chars - np.uint8(_ZERO)
    is_digit, is_space, is_minus = digits < 10, chars == _SPACE, chars[:10] == _MINUS
    digits *= is_digit

    well_formed = (is_digit[:10] | is_space[:10] | is_minus).all(axis=0)
    well_formed &= (is_digit[1:10] | is_space[:9]).all(axis=0)
    well_formed &= (chars[10] == _POINT) & is_digit[11:14].all(axis=0)
    values = _PLACES @ digits[:14] / np.where(is_minus.any(axis=0), -1e3, 1e3)
    values[~well_formed] = np.nan
    malformed = ~well_formed & ~is_space[:14].all(axis=0)
    shape = len(bodies), width + 1
    return values.reshape(shape), digits[14].astype(int).reshape(shape), malformed.reshape(shape)


def _extend(types: list[str], text: str, length: int) -> None:
    types += [name.ljust(length) for name in text.split()]
    if len(types) > _MAX_TYPES or any(len(name) != length for name in types):
        raise ValueError


def _modern(name: str, letter: str, types: list[str]) -> str:
    """RINEX 3's name for a RINEX 2 type. A band's phase goes with the code it was tracked on."""
    kind, band = name[0], name[1]
    civil = "C" if letter == "R" or (band == "1" and letter in "GJ") else "X"
    precise = "P" if letter == "R" else "W"
    if letter == "C":
        civil, band = "I", band.replace("1", "2")
    if kind in "CP":
        return f"C{band}{civil if kind == 'C' else precise}"
    on_precise = letter in "GR" and f"P{band}" in types and (band == "2" or "C1" not in types)
    return f"{kind}{band}{precise if on_precise else civil}"
