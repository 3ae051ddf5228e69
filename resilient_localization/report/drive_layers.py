"""Fixes and resets as layers of a map or a chart, each with the text that hovering shows."""

from __future__ import annotations

from math import isfinite

from .drive_data import Estimate, Fixes
from .events import Events
from .plots import Layer, Plotter
from .tables import Table
from .words import metres


def fix_layers(plotter: Plotter, fixes: Fixes) -> list[Layer | None]:
    """Where the used and the refused fixes lie."""
    used, refused = fixes.accepted.rows, fixes.refused.rows
    notes = [
        f"{reason}\n{metres(off_m)} from the estimate" if isfinite(off_m) else reason
        for reason, off_m in zip(refused.get("reason", ()), refused.get("off_m", ()), strict=True)
    ]
    return [
        plotter.layer("used fix", "dot", "accepted", used, used.get("reason", ())),
        plotter.layer("refused fix", "cross", "refused", refused, notes),
    ]


def ratio_layers(plotter: Plotter, fixes: Fixes) -> list[Layer | None]:
    """The test ratios of the used and the refused fixes."""

    def layer(name: str, shape: str, colour: str, rows: Table) -> Layer | None:
        ratios = rows and {"t": rows["t"], "y": rows["test_ratio"]}
        return plotter.layer(name, shape, colour, ratios, rows.get("reason", ()))

    return [
        layer("used fix", "dot", "accepted", fixes.accepted.rows),
        layer("refused fix", "cross", "refused", fixes.refused.rows),
    ]


def reset_layer(plotter: Plotter, events: Events, estimate: Estimate) -> Layer | None:
    """Where each reset put the estimate."""
    if not events.resets.rows:
        return None
    t = events.resets.rows["t"]
    place = estimate.track.at(t + 0.1)  # the first row that shows the reset comes just after it
    rows = {"t": t, "x": place.real, "y": place.imag}
    return plotter.layer("reset", "diamond", "reset", rows, events.reset_notes())
