"""Describes maps and charts to the page's script. Colours are named in the style sheet."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isfinite
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .page import Plot
from .tables import Stretch, Table

Layer = dict[str, Any]


class Block(NamedTuple):
    """A coloured span of time in a lane."""

    start: float
    end: float
    colour: str
    note: str


class Plotter:
    """Makes plots whose times count from the start of the stretch."""

    def __init__(self, stretch: Stretch) -> None:
        self._start = stretch.start

    def layer(
        self, name: str, shape: str, colour: str, rows: Table, notes: Iterable[str] = ()
    ) -> Layer | None:
        """Rows of t and y, and of x for a map. None if there is nothing to draw.

        The shapes are line, wide, dashed, area, dot, cross and diamond.
        """
        if not rows or not np.isfinite(rows["y"]).any():
            return None
        order = np.argsort(rows["t"], kind="stable")
        layer: Layer = {"name": name, "shape": shape, "colour": colour}
        layer["t"] = _rounded(rows["t"][order] - self._start)
        if "x" in rows:
            layer["x"], layer["y"] = _rounded(rows["x"][order]), _rounded(rows["y"][order])
        else:
            layer["y"] = [float(f"{y:.6g}") if isfinite(y) else None for y in rows["y"][order]]
        texts: dict[str, int] = {}
        if indices := [texts.setdefault(note, len(texts)) for note in notes]:
            layer["note"], layer["texts"] = np.array(indices)[order].tolist(), list(texts)
        return layer

    @staticmethod
    def backdrop(name: str, colour: str, x: ArrayLike, y: ArrayLike) -> Layer:
        """Lines on a map that belong to no time, broken at each NaN. The map does not fit them."""
        layer = {"name": name, "shape": "backdrop", "colour": colour}
        return layer | {"x": _rounded(x), "y": _rounded(y)}

    def lanes(
        self, title: str, about: str, lanes: dict[str, list[Block]], legend: dict[str, str]
    ) -> Plot:
        """One row of coloured blocks for each name. The legend names the colours that occur."""
        texts: dict[str, int] = {}
        rows = [
            {
                "name": name,
                "from": _rounded([block.start - self._start for block in blocks]),
                "to": _rounded([block.end - self._start for block in blocks]),
                "colour": [list(legend).index(block.colour) for block in blocks],
                "note": [texts.setdefault(block.note, len(texts)) for block in blocks],
            }
            for name, blocks in lanes.items()
            if blocks
        ]
        used = {block.colour for blocks in lanes.values() for block in blocks}
        layers = [
            {"name": name, "shape": "area", "colour": colour, "unused": colour not in used}
            for colour, name in legend.items()
        ]
        plot = {"type": "lanes", "title": title, "about": about, "layers": layers}
        return plot | {"lanes": rows, "texts": list(texts)}


def plan(title: str, about: str, layers: Iterable[Layer | None], **options: Any) -> Plot:
    """A map in metres east and north. Maps of one `group` pan and zoom together."""
    drawn = [layer for layer in layers if layer]
    return {"type": "map", "title": title, "about": about, "layers": drawn, **options}


def chart(
    title: str, unit: str, about: str, layers: Iterable[Layer | None], **options: Any
) -> Plot:
    """Values over time. With `floor` the scale is logarithmic from there; `limit` draws a line.

    With `span`, time is a duration from 0 to that many seconds, and not the log's.
    """
    return plan(title, about, layers, type="chart", unit=unit, **options)


def with_data(plots: Sequence[Plot]) -> list[Plot]:
    """The plots that have something to show."""
    return [plot for plot in plots if plot.get("lanes", plot["layers"])]


def _rounded(values: ArrayLike) -> list[float | None]:
    return [value if isfinite(value) else None for value in np.asarray(values).round(3).tolist()]
