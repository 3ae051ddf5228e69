"""Read the numeric columns of a CSV table, as people save them, in bounded memory."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.geodesy import Array
from ..files import line_blocks
from . import cells
from .header import find_header, split_line
from .plain_rows import plain_rows

# Not a spreadsheet's #DIV/0!, #N/A or ####.
_COMMENT = re.compile(r"\s*(```|#(?!([A-Z/0]+[!?]|N/A|##+)\s*[,;\t]))")


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Array]:
    """The columns in time order. `required` starts with "t"; an absent optional one is all NaN."""
    rows = np.concatenate(list(TableReader(path, required, optional)))
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    return {name: rows[:, i].copy() for i, name in enumerate([*required, *optional])}


class TableReader:
    """Gives the wanted columns as blocks of rows, in the file's order. The first is the time."""

    def __init__(
        self,
        path: Path,
        required: Sequence[str],
        optional: Sequence[str] = (),
        may_be_empty: bool = False,
    ) -> None:
        self.path = path
        self._may_be_empty = may_be_empty
        self.cut_line = 0  # the last line's number, if it was cut short and left out
        self._names = [*required, *optional]
        self._blocks = line_blocks(path)
        _, text = next(self._blocks, (1, ""))
        self._header = find_header(path, text, required, optional)
        self._first_block = "".join(text.split("\n", self._header.lines)[self._header.lines :])
        self._mark = ""

    def spare_columns(self) -> list[str]:
        """The columns that are not read, if one that is wanted is absent: they may be misnamed."""
        indices, names = self._header.indices, [cell.strip() for cell in self._header.cells]
        spare = [name for i, name in enumerate(names) if name and i not in indices]
        return spare if None in indices else []

    def __iter__(self) -> Iterator[Array]:
        count = 0
        first = (self._header.lines + 1, self._first_block)
        for line, text in itertools.chain([first], self._blocks):
            rows = self._plain_rows(text)
            if rows is None:
                rows = self._values(*self._split(line, text))
            if len(rows):
                count += len(rows)
                yield rows
        if not count and not self._may_be_empty:
            raise InputError(f"{self.path}: there are no rows below the header")

    def _plain_rows(self, text: str) -> Array | None:
        separator, width, indices = self._header[:3]
        if not self._mark and separator != ",":
            return None  # a point may yet turn out to mark thousands
        table = plain_rows(text, separator, self._mark or ".", width)
        if table is None or not np.all(abs(table[:, indices[0]]) < cells.MAX_PLAIN_SECONDS):
            return None
        absent = np.full(len(table), np.nan)
        return np.column_stack([absent if i is None else table[:, i] for i in indices])

    def _split(self, first_line: int, text: str) -> tuple[list[list[str]], Sequence[int]]:
        separator, width, indices, header, _ = self._header
        needed = max(i for i, name in enumerate(header) if name.strip()) + 1
        rows, lines = [], []
        for line, content in enumerate(text.split("\n"), first_line):
            if _COMMENT.match(content):
                continue
            row = split_line(content, separator)
            if row == header or not "".join(row).strip():
                continue
            if len(row) < needed and not text.endswith("\n"):
                self.cut_line = line
            elif len(row) < needed or "".join(row[width:]).strip():
                commas = separator == "," and len(row) > width
                hint = "; with decimal commas, separate cells by semicolons" if commas else ""
                raise InputError(
                    f"{self.path}, line {line}: {len(row)} cells, but the header has {width}{hint}"
                )
            else:
                rows.append(row)
                lines.append(line)
        return [[] if i is None else [row[i] for row in rows] for i in indices], lines

    def _values(self, columns: list[list[str]], lines: Sequence[int]) -> Array:
        self._mark = self._mark or cells.decimal_mark(itertools.chain(*columns))
        values = np.full((len(lines), len(columns)), np.nan)
        for i, column in enumerate(columns):
            if not column or (i > 0 and not any(column)):
                continue
            plain = self._plain_values(column)
            if plain is not None and (i > 0 or np.all(abs(plain) < cells.MAX_PLAIN_SECONDS)):
                values[:, i] = plain
            else:
                values[:, i] = self._careful_values(i, column, lines)
        return values

    def _plain_values(self, column: list[str]) -> Array | None:
        if self._mark == ",":
            joined = "\n".join(column)
            if "." in joined:
                return None
            column = joined.replace(",", ".").split("\n")
        if "" in column:
            column = [cell or "nan" for cell in column]
        try:
            return np.fromiter(map(float, column), float, len(column))
        except ValueError:
            return None

    def _careful_values(self, index: int, column: list[str], lines: Sequence[int]) -> list[float]:
        convert = cells.number if index else cells.seconds
        mark = self._mark or ("," if self._header.separator == ";" else "")
        values = []
        for line, cell in zip(lines, column, strict=True):
            try:
                values.append(convert(cell, mark))
            except ValueError as error:
                place = f"{self.path}, line {line}, column '{self._names[index]}'"
                raise InputError(f"{place}: {error}") from None
        return values
