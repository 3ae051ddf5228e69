"""Reads the CSV files of an output folder in pieces, so that memory does not grow with them."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..health.clock_alignment import LONGEST_GAP_S

Table = dict[str, NDArray[Any]]

PIECE_ROWS = 8192
SAME_TIME_S = 0.02


class Stretch(NamedTuple):
    """Rows of a file whose time runs on without a restart."""

    first_row: int
    rows: int
    start: float
    end: float


def read_pieces(
    path: Path, numbers: Sequence[str], texts: Sequence[str] = (), stretch: Stretch | None = None
) -> Iterator[Table]:
    """`t` and these columns. An absent file has no rows, and an absent column has empty cells."""
    if not path.is_file():
        return
    with path.open(newline="", encoding="utf-8", errors="replace") as file:
        header = next(csv.reader([file.readline()]), [])
        # Only a cell of text can span lines. Without those, numpy can split the lines.
        rows: Iterator[Any] = filter(None, csv.reader(file)) if texts else filter(str.strip, file)
        if stretch:
            rows = islice(rows, stretch.first_row, stretch.first_row + stretch.rows)
        names = ("t", *numbers)
        while piece := list(islice(rows, PIECE_ROWS)):
            try:
                table = (
                    _split(piece, header, names, texts) if texts else _lines(piece, header, names)
                )
            except (ValueError, IndexError) as error:
                raise InputError(f"{path}: a row cannot be read ({error})") from None
            yield table


def _lines(lines: list[str], header: list[str], numbers: Sequence[str]) -> Table:
    try:
        columns = [header.index(name) for name in numbers]
        values = np.loadtxt(lines, delimiter=",", comments=None, usecols=columns, ndmin=2)
    except ValueError:  # an empty cell, or an absent column
        return _split(list(csv.reader(lines)), header, numbers, ())
    return dict(zip(numbers, values.T, strict=True))


def _split(
    rows: list[list[str]], header: list[str], numbers: Sequence[str], texts: Sequence[str]
) -> Table:
    table = {n: np.array([float(c or "nan") for c in _cells(rows, header, n)]) for n in numbers}
    return table | {name: np.array(_cells(rows, header, name), dtype=object) for name in texts}


def _cells(rows: list[list[str]], header: list[str], name: str) -> list[str]:
    if name not in header:
        return [""] * len(rows)
    index = header.index(name)
    return [row[index] for row in rows]


def longest_stretch(path: Path) -> Stretch:
    """The part of the file to show and score: all of it, unless time began anew."""
    best = current = Stretch(0, 0, 0.0, 0.0)
    for piece in read_pieces(path, ()):
        t = piece["t"]
        step_s = np.diff(t, prepend=current.end if current.rows else -np.inf)
        is_break = ~((step_s >= 0) & (step_s <= LONGEST_GAP_S))
        edges = sorted({0, len(t), *np.flatnonzero(is_break).tolist()})
        for first, end in pairwise(edges):
            if is_break[first]:
                current = Stretch(current.first_row + current.rows, 0, float(t[first]), 0.0)
            current = current._replace(rows=current.rows + end - first, end=float(t[end - 1]))
            if current.rows > best.rows:
                best = current
    return best


def select(table: Table, rows: Any) -> Table:
    """These rows, given as a mask, a slice or indices."""
    return {name: column[rows] for name, column in table.items()}


def joined(first: Table, second: Table) -> Table:
    """The rows of both. The first may have no columns yet."""
    return {name: np.concatenate([first[name], second[name]]) for name in first} or second


def aligned(
    samples: Iterable[Table], signal: Iterable[Table], max_gap_s: float
) -> Iterator[tuple[Table, Table]]:
    """The samples at whose times the signal is known, and the signal interpolated to those."""
    pieces = (piece for piece in signal if len(piece["t"]))
    window = next(pieces, None)
    for waiting in samples:
        while window and len(waiting["t"]):
            is_due = waiting["t"] <= window["t"][-1] + SAME_TIME_S
            due, waiting = select(waiting, is_due), select(waiting, ~is_due)
            if is_due.any():
                known = _is_covered(due["t"], window["t"], max_gap_s)
                yield select(due, known), _interpolated(window, due["t"][known])
            if len(waiting["t"]):
                following = next(pieces, None)
                window = following and joined(select(window, slice(-1, None)), following)


def _is_covered(t: NDArray[Any], known: NDArray[Any], max_gap_s: float) -> NDArray[np.bool_]:
    after = np.searchsorted(known, t)
    earlier, later = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
    is_near = np.minimum(abs(t - earlier), abs(later - t)) <= SAME_TIME_S
    return is_near | ((earlier < t) & (t < later) & (later - earlier <= max_gap_s))


def _interpolated(table: Table, t: NDArray[Any]) -> Table:
    columns = dict(table)
    if "lon" in columns:
        columns["lon"] = np.unwrap(columns["lon"], period=360)
    return {name: np.interp(t, table["t"], column) for name, column in columns.items()}
