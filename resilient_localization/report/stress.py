"""What the stress test found, in sentences, a table and a chart."""

from __future__ import annotations

from math import isnan

import numpy as np

from ..stress.faults import UNITS
from ..stress.figures import Drift, Hold, Row, StressFigures
from .page import Page
from .plots import Plotter, chart, with_data
from .tables import Stretch
from .words import counted, metres, percent

HEADINGS = ("test", "size", "trials", "RMS", "largest", "in hpl", "caught")
LEAD = (
    "Faults were laid over this log at {places} where the vehicle was driving, and the estimate "
    "was scored against the sound fixes that it was not given. In a gap there are no fixes. A jump "
    "moves them for 4 s, and a creep drags them for 20 s. A slip adds speed to the wheels for 3 s, "
    "with no fixes."
)


def sentences(figures: StressFigures) -> list[str]:
    """The findings, for the terminal and the page."""
    if not any(row.trials for row in figures.rows):
        return [f"Nothing could be tried: {figures.rows[0].note}."]
    told = [_hold(hold) for hold in figures.holds if not isnan(hold.for_s)]
    lines = [f"With no fixes, in nine trials of ten, it stays {_listed(told)}."] if told else []
    if jumps := [row for row in figures.rows if row.test == "jump" and row.trials]:
        smallest_m = figures.smallest_caught_jump_m
        lines.append(
            f"Not even a jump of {jumps[-1].size:g} m is caught in nine trials of ten."
            if isnan(smallest_m)
            else f"The smallest jump that is caught in nine trials of ten is {smallest_m:g} m."
        )
    limit = (
        f"The fixes' own error is about {metres(figures.fix_error_m)}, so errors of that size or "
        "less cannot be measured"
    )
    if hidden := [f"{hold.limit_m:g}" for hold in figures.holds if isnan(hold.for_s)]:
        limit += f", nor how long it stays within {_listed(hidden, 'or')} m"
    lines.append(f"{limit}.")
    untried = [f"{row.test} of {_size(row)}" for row in figures.rows if not row.trials]
    if untried:
        lines.append(
            f"The log is too short, or has too few sound fixes, for a {_listed(untried, 'or')}."
        )
    return lines


def table(figures: StressFigures) -> list[tuple[str, ...]]:
    """The rows under HEADINGS."""
    return [(row.test, _size(row), str(row.trials), *_cells(row)) for row in figures.rows]


def add_stress(page: Page, figures: StressFigures) -> None:
    """The page's section."""
    plotter = Plotter(Stretch(0, 0, 0.0, 0.0))
    drift = dict(
        zip(Drift._fields, np.reshape(figures.drift, (-1, len(Drift._fields))).T, strict=True)
    )
    drift["fixes"] = np.full(len(figures.drift), figures.fix_error_m)
    layers = [
        plotter.layer(name, shape, colour, {"t": drift["gap_s"], "y": drift[column]})
        for name, shape, colour, column in (
            ("protection level (hpl), median", "area", "hpl", "hpl_m"),
            ("the fixes' own error", "dashed", "sigma", "fixes"),
            ("nine trials of ten", "line", "refused", "p90_m"),
            ("RMS", "line", "estimate", "rms_m"),
        )
    ]
    span_s = figures.drift[-1].gap_s if figures.drift else 1.0
    plot = chart("Drift against the gap's length", "m", "", layers, floor=0.01, span=span_s)
    lead = LEAD.format(places=counted(figures.rounds, "place")) if figures.rounds else ""
    rows = table(figures) if figures.rounds else []
    page.add_stress(sentences(figures), lead, with_data([plot]), HEADINGS, rows)


def _hold(hold: Hold) -> str:
    span = f"{'at least ' * hold.to_the_end}{hold.for_s:g} s" if hold.for_s else "less than 1 s"
    return f"within {hold.limit_m:g} m for {span}"


def _listed(items: list[str], last: str = "and") -> str:
    return f"{', '.join(items[:-1])} {last} {items[-1]}" if len(items) > 1 else items[0]


def _size(row: Row) -> str:
    return f"{row.size:g} {UNITS[row.test]}"


def _cells(row: Row) -> tuple[str, ...]:
    if not row.trials:
        return ("-",) * 4
    caught = "-" if isnan(row.caught) else percent(row.caught)
    return metres(row.rms_m), metres(row.max_m), percent(row.in_hpl), caught
