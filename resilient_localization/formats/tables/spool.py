"""Rows kept on disk and given back in time order, so that memory does not grow with a drive."""

from __future__ import annotations

import math
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...core.geodesy import Array

BLOCK_ROWS = 2048
_MARK_ROWS = 64
_IN_MEMORY_BYTES = 1 << 20


@dataclass
class _Run:
    """A sorted stretch of the file, with the time of every `_MARK_ROWS`th row."""

    start: int
    stop: int
    marks: Array


class Spool:
    """Takes blocks of rows whose first column is the time, in any order."""

    def __init__(self, blocks: Iterable[Array]) -> None:
        self.count = 0
        self.first_t, self.last_t = math.inf, -math.inf
        self._in_order = True
        self._runs: list[_Run] = []
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        for rows in filter(len, blocks):
            rows = rows[np.argsort(rows[:, 0], kind="stable")]
            self._width = rows.shape[1]
            self._in_order &= bool(rows[0, 0] >= self.last_t)
            self.first_t = min(self.first_t, float(rows[0, 0]))
            self.last_t = max(self.last_t, float(rows[-1, 0]))
            marks = rows[::_MARK_ROWS, 0].copy()
            self._runs.append(_Run(self.count, self.count + len(rows), marks))
            self._file.write(rows.tobytes())
            self.count += len(rows)

    def __iter__(self) -> Iterator[Array]:
        if not self._in_order:
            yield from self._merged()
            return
        for start in range(0, self.count, BLOCK_ROWS):
            yield self._read(start, min(start + BLOCK_ROWS, self.count))

    def middle(self) -> Array:
        """A block of rows from the middle of the time order."""
        index = self.count // BLOCK_ROWS // 2
        return max(islice(self, index, index + 3), key=len)  # a slab may end in a short block

    def _merged(self) -> Iterator[Array]:
        """Cut time into slabs of about equal rows, and collect each slab from all the runs."""
        marks = np.sort(np.concatenate([run.marks for run in self._runs]))
        # With many runs a slab is made larger, so that each read still brings many rows.
        step = max(BLOCK_ROWS // _MARK_ROWS, min(len(self._runs), 512))
        cursors = [run.start for run in self._runs]
        for end_t in [*marks[step::step].tolist(), math.inf]:
            parts = []
            for i, run in enumerate(self._runs):
                if cursors[i] == run.stop or run.marks[0] > end_t:
                    continue
                stop = run.start + _MARK_ROWS * int(run.marks.searchsorted(end_t, "right"))
                rows = self._read(cursors[i], min(stop, run.stop))
                parts.append(rows[: rows[:, 0].searchsorted(end_t, "right")])
                cursors[i] += len(parts[-1])
            if parts:
                rows = np.concatenate(parts)
                rows = rows[np.argsort(rows[:, 0], kind="stable")]
                yield from (rows[i : i + BLOCK_ROWS] for i in range(0, len(rows), BLOCK_ROWS))

    def _read(self, start: int, stop: int) -> Array:
        row_bytes = 8 * self._width
        self._file.seek(start * row_bytes)
        return np.frombuffer(self._file.read((stop - start) * row_bytes)).reshape(-1, self._width)
