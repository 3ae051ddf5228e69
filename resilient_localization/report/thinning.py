"""Thins long series to a bounded number of real rows, always keeping the extreme ones."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .tables import Stretch, Table, joined, select

FINEST_TRACK_M = 0.003


def slot_of(t: NDArray[Any], stretch: Stretch, slots: int) -> NDArray[np.int64]:
    """Which of so many equal slots of the stretch each time falls in."""
    share = (t - stretch.start) / max(stretch.end - stretch.start, 1e-3)
    return np.clip(share * slots, 0, slots - 1).astype(np.int64)


class Peaks:
    """Keeps every row while they are few, and then each time slot's largest in each named column.

    A lone outlier is the largest in its slot, so it stays however long the log is.
    """

    def __init__(self, stretch: Stretch, slots: int, columns: Sequence[str]) -> None:
        self.rows: Table = {}
        self.is_thinned = False
        self._stretch, self._slots, self._columns = stretch, slots, columns

    def add(self, piece: Table) -> None:
        """Take more rows."""
        self.rows = joined(self.rows, piece)
        self.is_thinned |= len(self.rows["t"]) > self._slots * len(self._columns)
        if not self.is_thinned:
            return
        slot = slot_of(self.rows["t"], self._stretch, self._slots)
        keep = np.zeros(len(slot), dtype=bool)
        for name in self._columns:
            order = np.lexsort((np.nan_to_num(self.rows[name], nan=-np.inf), slot))
            keep[order[np.diff(slot[order], append=-1) != 0]] = True
        self.rows = select(self.rows, keep)


class Curve(Peaks):
    """A value over time, with its highs, its lows and its gaps."""

    def __init__(self, stretch: Stretch, slots: int = 2000, max_step_s: float = 2.5) -> None:
        super().__init__(stretch, slots, ("y", "low", "gap"))
        self._max_step_s = max_step_s
        self._last = np.nan

    def extend(self, t: NDArray[Any], y: NDArray[Any]) -> None:
        """Take more values. NaN, or a long step in time, breaks the line."""
        if not len(t):
            return
        step_s = np.diff(t, prepend=self._last)
        self._last = t[-1]
        usual_s = np.median(step_s[1:]) if len(t) > 1 else 0.0
        gaps = np.flatnonzero(step_s > max(self._max_step_s, 3 * usual_s))
        t, y = np.insert(t, gaps, t[gaps] - step_s[gaps] / 2), np.insert(y, gaps, np.nan)
        self.add({"t": t, "y": y, "low": -y, "gap": np.isnan(y) * 1.0})

    def tap(self, pieces: Iterable[Table], column: str) -> Iterator[Table]:
        """Take a column of each piece, and hand the piece on."""
        for piece in pieces:
            self.extend(piece["t"], piece[column])
            yield piece


class Track:
    """A path (t, x, y) simplified to a bounded number of points, its corners and jumps kept."""

    def __init__(self, points: int) -> None:
        self.rows: Table = {}
        self.tolerance_m = FINEST_TRACK_M
        self._points = points

    def add(self, piece: Table) -> None:
        """Take more points."""
        if not len(piece["t"]):
            return
        self.rows = joined(self.rows, _simplified(piece, self.tolerance_m))
        while len(self.rows["t"]) > self._points:
            self.tolerance_m *= 2
            self.rows = _simplified(self.rows, self.tolerance_m)

    def at(self, t: NDArray[Any]) -> NDArray[np.complex128]:
        """The position at these times, as x + iy. NaN if there is no track."""
        if not self.rows:
            return np.full(len(t), complex(np.nan, np.nan))
        return np.interp(t, self.rows["t"], self.rows["x"] + 1j * self.rows["y"])


def _simplified(path: Table, tolerance_m: float) -> Table:
    """Douglas-Peucker on the distance at equal times, so that times can still be interpolated."""
    t, position = path["t"], path["x"] + 1j * path["y"]
    keep = np.zeros(len(t), dtype=bool)
    keep[::256] = keep[-1] = True  # bounds the depth of the splitting
    while True:
        kept = np.flatnonzero(keep)
        deviation_m = np.where(keep, 0.0, abs(position - np.interp(t, t[kept], position[kept])))
        worst_m = np.maximum.reduceat(deviation_m, kept)[np.cumsum(keep) - 1]
        splits = (deviation_m == worst_m) & (deviation_m > tolerance_m)
        if not splits.any():
            return select(path, keep)
        keep |= splits
