"""The tables that only some results have: the route match, the fault modes and the stress test."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from ...core.records import ModeWeights
from ...route.records import RouteMatch
from ...stress.figures import Drift, Row, StressFigures
from ..tables.writer import TableWriter

ROUTE, SMOOTHED_ROUTE, MODES = "route.csv", "smoothed_route.csv", "modes.csv"
STRESS, STRESS_DRIFT = "stress.csv", "stress_drift.csv"

_ROUTE_FORMATS = {
    "t": "%.6f",
    "edge": "%s",
    **dict.fromkeys(("along_m", "across_m"), "%.3f"),
    "probability": "%.4f",
    **dict.fromkeys(("lat", "lon"), "%.9f"),
}
_STRESS_FORMATS = {"test": "%s", "size": "%g", "trials": "%d", "note": "%s", "gap_s": "%g"}


class RouteWriter:
    """Writes the matches among a localizer's outputs, and counts them."""

    def __init__(self, path: Path) -> None:
        self.rows = self.matched = 0
        self._table = TableWriter(path, _ROUTE_FORMATS)

    def add(self, records: Iterable[object]) -> None:
        """Take outputs of any kind."""
        for record in records:
            if type(record) is RouteMatch:
                self._table.add(record[: len(_ROUTE_FORMATS)])
                self.rows, self.matched = self.rows + 1, self.matched + bool(record.edge)

    def close(self) -> None:
        """Write what is left."""
        self._table.close()


class ModeWriter:
    """Writes a row for each fault mode that has some weight after a fix."""

    def __init__(self, path: Path) -> None:
        self._table = TableWriter(path, {"t": "%.6f", "mode": "%s", "weight": "%.4g"})

    def add(self, records: Iterable[object]) -> None:
        """Take outputs of any kind."""
        for record in records:
            if type(record) is ModeWeights:
                for mode, weight in record.weights:
                    self._table.add((record.t, mode, weight))

    def close(self) -> None:
        """Write what is left."""
        self._table.close()


def write_stress(folder: Path, figures: StressFigures) -> None:
    """Write the row of each fault, and the drift for each second of a gap."""
    for name, kind, rows in ((STRESS, Row, figures.rows), (STRESS_DRIFT, Drift, figures.drift)):
        formats = {column: _STRESS_FORMATS.get(column, "%.4f") for column in kind._fields}
        with TableWriter(folder / name, formats) as table:
            for row in rows:
                table.add(row)
