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
from .columns import Hints
from .header import find_header, split_line
from .plain_rows import plain_rows

MAX_BLANK_LINES = 2_000_000  # a spreadsheet may save all its million rows
_LONGEST_JOINED_CHARS = 4000
_NO_HINTS = Hints()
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
        hints: Hints = _NO_HINTS,
        is_shared: bool = False,
    ) -> None:
        """If the table `is_shared` among sensors, rows with no last required value are left out."""
        self.path = path
        self._may_be_empty = may_be_empty
        self.cut_line = 0  # the last line's number, if it was cut short and left out
        self._blocks = line_blocks(path)
        _, text = next(self._blocks, (1, ""))
        self._header = find_header(path, text, required, optional, hints)
        self.columns, self.dialect = self._header.columns, self._header.dialect
        self.topic = self._header.topic
        self._names = [*required, *optional]
        self._anchor = self.columns[required[-1]].place
        self._is_sparse = is_shared or self._header.topic.startswith("/")
        self._first_block = "".join(text.split("\n", self._header.lines)[self._header.lines :])
        self._mark = ""
        self._skipped_lines = 0
        self._open_row: tuple[int, str] | None = None  # its first line's number, and its text

    def spare_columns(self) -> list[str]:
        """The columns that are not read, unless the table is clearly another tool's."""
        places = {column.place for column in self.columns.values()}
        names = [cell.strip() for cell in self._header.cells]
        if self._is_sparse or self._header.topic or self.dialect.aliases:
            return []
        return [name for i, name in enumerate(names) if name and i not in places]

    def __iter__(self) -> Iterator[Array]:
        count = 0
        first = (self._header.lines + 1, self._first_block)
        for line, text in itertools.chain([first], self._blocks):
            values = self._plain_rows(text)
            if values is None:
                values = self._values(*self._split(line, text))
            if self._skipped_lines > MAX_BLANK_LINES + 10 * count:
                raise InputError(
                    f"{self.path}: more than the limit of {MAX_BLANK_LINES} lines hold no row"
                )
            if len(values["t"]):
                count += len(values["t"])
                yield self._table(values)
        if self._open_row:
            if len(self._open_row[1].split(self._header.separator)) > len(self._header.cells):
                place = f"{self.path}, line {self._open_row[0]}"
                raise InputError(f"{place}: a quotation mark is never closed")
            self.cut_line = self._open_row[0]
        if not count and not self._may_be_empty:
            raise InputError(f"{self.path}: there are no rows below the header")

    def _table(self, values: dict[str, Array]) -> Array:
        rows = np.full((len(values["t"]), len(self._names)), np.nan)
        with np.errstate(over="ignore"):
            for i, name in enumerate(self._names):
                if name in values:
                    rows[:, i] = values[name] * (self.columns[name].scale if i else 1.0)
        if "t_ns" in values:
            rows[:, 0] += np.where(abs(values["t_ns"]) < 1e9, values["t_ns"], 0) / 1e9
        return rows

    def _plain_rows(self, text: str) -> dict[str, Array] | None:
        separator, width = self._header.separator, len(self._header.cells)
        if self._open_row or (not self._mark and separator != ","):
            return None  # a point may yet turn out to mark thousands
        table = plain_rows(text, separator, self._mark or ".", width)
        if table is None:
            return None
        if self._is_sparse:
            table = table[~np.isnan(table[:, self._anchor])]
        values = {name: table[:, column.place] for name, column in self.columns.items()}
        t = self._seconds(values["t"])
        return None if t is None else values | {"t": t}

    def _seconds(self, stamps: Array) -> Array | None:
        """None if any needs a closer look."""
        t = stamps / cells.per_second(self.columns["t"].scale)
        is_exact = np.all(abs(stamps) <= 2**53)
        return t if is_exact and np.all(abs(t) < cells.MAX_PLAIN_SECONDS) else None

    def _split(self, first_line: int, text: str) -> tuple[list[list[str]], Sequence[int]]:
        separator, header = self._header[:2]
        width, needed = len(header), max(i for i, name in enumerate(header) if name.strip()) + 1
        rows, lines = [], []
        self._skipped_lines += text.count("\n")
        if not text.strip(" \n" + separator):
            return [], []
        for line, content in self._joined(enumerate(text.split("\n"), first_line), '"' in text):
            if not content or _COMMENT.match(content):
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
                self._skipped_lines -= 1
                if not self._is_sparse or row[self._anchor].strip().lower() not in ("", "nan"):
                    rows.append(row)
                    lines.append(line)
        return rows, lines

    def _joined(
        self, lines: Iterator[tuple[int, str]], has_quotes: bool
    ) -> Iterator[tuple[int, str]]:
        """A quoted cell, such as a note, may hold line ends."""
        if not (has_quotes or self._open_row):
            yield from lines
            return
        opens = re.compile(rf'(?:^|{re.escape(self._header.separator)}) ?"(?:[^"]|"")*$')
        for line, content in lines:
            if self._open_row:
                line, content = self._open_row[0], f"{self._open_row[1]} {content}"
            is_open = (
                content.count('"') % 2 and opens.search(content) and not _COMMENT.match(content)
            )
            if is_open and len(content) > _LONGEST_JOINED_CHARS:
                raise InputError(f"{self.path}, line {line}: a quotation mark is never closed")
            self._open_row = (line, content) if is_open else None
            if not is_open:
                yield line, content

    def _values(self, rows: list[list[str]], lines: Sequence[int]) -> dict[str, Array]:
        texts = {name: [row[c.place] for row in rows] for name, c in self.columns.items()}
        self._mark = self._mark or cells.decimal_mark(itertools.chain(*texts.values()))
        values = {}
        for name, column in texts.items():
            plain = self._plain_values(column) if column else np.zeros(0)
            if plain is not None and name == "t":
                plain = self._seconds(plain)
            values[name] = self._careful_values(name, column, lines) if plain is None else plain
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

    def _careful_values(self, name: str, column: list[str], lines: Sequence[int]) -> Array:
        mark = self._mark or ("," if self._header.separator == ";" else "")
        _, scale, _, is_sure = self.columns[name]
        values = []
        for line, cell in zip(lines, column, strict=True):
            try:
                values.append(
                    cells.seconds(cell, mark, scale) if name == "t" else cells.number(cell, mark)
                )
            except ValueError as error:
                if is_sure:
                    raise InputError(
                        f"{self.path}, line {line}, column '{name}': {error}"
                    ) from None
                values.append(np.nan)
        return np.array(values)
