"""The weights of the gate's fault modes over time, from modes.csv."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .page import Plot
from .plots import Plotter, chart
from .tables import Stretch, Table, joined, read_pieces, select
from .thinning import Curve

SOUND = "sound"
COLOURS = ("refused", "smoothed", "warn", "estimate", "ink", "good", "matched", "graph")
LEAST_WEIGHT = 0.01  # a mode that never had more would only lengthen the legend
ABOUT = "The probability of each explanation of the sensors, after each fix."
_STEP_S = 0.002


def mode_chart(path: Path, stretch: Stretch, plotter: Plotter) -> Plot:
    """A line for each mode. It has no layers if all was sound throughout."""
    curves: dict[str, Curve] = {}
    weights = {SOUND: 1.0}  # the latest, which hold until the next rows
    held: Table = {}

    def extend(rows: Table) -> None:
        t, index = np.unique(rows["t"], return_inverse=True)
        for mode in dict.fromkeys([SOUND, *curves, *rows["mode"]]) if len(t) else ():
            if mode not in curves:
                curves[mode] = Curve(stretch, 1000, np.inf)
                curves[mode].extend(np.array([stretch.start]), np.array([weights.get(mode, 0.0)]))
            y = np.bincount(index, rows["weight"] * (rows["mode"] == mode), len(t))
            before = np.append(weights.get(mode, 0.0), y[:-1])
            changes = y != before
            steps = np.c_[t - _STEP_S, t][changes].ravel(), np.c_[before, y][changes].ravel()
            curves[mode].extend(*steps)
            weights[mode] = y[-1]

    for piece in read_pieces(path, ("weight",), ("mode",)):
        piece = select(piece, (piece["t"] >= stretch.start) & (piece["t"] <= stretch.end))
        rows = joined(held, piece)
        is_last = rows["t"] == rows["t"][-1:].max(initial=-np.inf)  # its rows may go on
        held = select(rows, is_last)
        extend(select(rows, ~is_last))
    if held:
        extend(held)
    for mode, curve in curves.items():
        curve.extend(np.array([stretch.end]), np.array([weights[mode]]))
    faults = sorted(m for m in curves if m != SOUND and curves[m].rows["y"].max() >= LEAST_WEIGHT)
    layers = [plotter.layer(SOUND, "area", "sound", curves[SOUND].rows)] if faults else []
    for number, mode in enumerate(faults):
        shape = "line" if number < len(COLOURS) else "dashed"
        layers.append(plotter.layer(mode, shape, COLOURS[number % len(COLOURS)], curves[mode].rows))
    return chart("Fault modes", "", ABOUT, layers)
