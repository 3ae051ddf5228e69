"""Write CSV tables: UTF-8, commas, one header line, and an empty cell for NaN."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .plain_rows import plain_text

_BLOCK_ROWS = 2048
_FORMATS = {"lat": "%.9f", "lon": "%.9f", "status": "%.0f", "satellites": "%.0f"}
_NEEDS_QUOTES = re.compile(r'[",\r\n]|[;\t]\s*[-=+@]')
# A spreadsheet would run such text as a formula. An apostrophe before it makes it text again.
_FORMULA = re.compile(r"[\t\r]|\s*[-=+@\N{FULLWIDTH EQUALS SIGN}]")
_PLAIN_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
# Marks a row's numbers, so that a "nan" in its text is left alone.
_NUMBER = "\0"


class TableWriter:
    """Writes rows as they come. `formats` has each column's %-format; "%s" is text."""

    def __init__(self, path: Path, formats: Mapping[str, str]) -> None:
        self._texts = [i for i, form in enumerate(formats.values()) if form == "%s"]
        self._line = ",".join(f if f == "%s" else _NUMBER + f for f in formats.values()) + "\n"
        fixed = [re.fullmatch(r"%\.(\d)f|%d", form) for form in formats.values()]
        self._decimals = [int(form[1] or 0) for form in fixed if form] if all(fixed) else []
        self._rows: list[tuple[Any, ...]] = []
        self._file = path.open("w", encoding="utf-8", errors="replace", newline="")
        self._file.write(",".join(formats) + "\n")

    def __enter__(self) -> TableWriter:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def add(self, row: tuple[Any, ...]) -> None:
        """Write one row."""
        self._rows.append(row)
        if len(self._rows) >= _BLOCK_ROWS:
            self._flush()

    def close(self) -> None:
        """Write what is left, and close the file."""
        with self._file:
            self._flush()

    def _flush(self) -> None:
        rows, self._rows, text = self._rows, [], None
        if rows and self._decimals:
            numbers = np.fromiter(chain.from_iterable(rows), float)
            text = plain_text(numbers.reshape(len(rows), len(self._decimals)), self._decimals)
        if text is None:
            lines = map(self._line.__mod__, map(self._quoted, rows))
            text = "".join(lines).replace(_NUMBER + "nan", "").replace(_NUMBER, "")
        self._file.write(text)

    def _quoted(self, row: tuple[Any, ...]) -> tuple[Any, ...]:
        cells = list(row)
        for i in self._texts:
            text = str(cells[i]).replace(_NUMBER, "")
            if _FORMULA.match(text) and not _PLAIN_NUMBER.fullmatch(text):
                text = "'" + text
            cells[i] = '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
        return tuple(cells)


def write_table(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of numbers, each with the decimals that its name calls for."""
    rows = np.column_stack([np.asarray(column, dtype=float) for column in columns.values()])
    with TableWriter(path, {name: _FORMATS.get(name, "%.6f") for name in columns}) as writer:
        for start in range(0, len(rows), _BLOCK_ROWS):
            for row in rows[start : start + _BLOCK_ROWS].tolist():
                writer.add(tuple(row))
