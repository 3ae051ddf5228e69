"""report.html for `relative`, built from the files of its output folder."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..core.records import Level
from .events import Events
from .page import Facts, Figure, Judgement, Moment, Page, Plot
from .pair_data import FIX_STATES, SATELLITE_STATES, Baseline, Satellites
from .plots import Plotter, chart, plan, with_data
from .verdict import accuracy, common_concerns, judgement, score_figures, worst_moments
from .words import counted, metres, percent

MOSTLY_SOLVED = 0.9
TOLERATED_WRONG_FIXES = 0.01


def write_pair_report(folder: Path, title: str, facts: Facts) -> Path:
    """Write the page: the baseline, its fix state, and each satellite's verdicts."""
    baseline = Baseline(folder / "baseline.csv", folder / "truth.csv")
    stretch = baseline.stretch
    satellites = Satellites(folder / "satellites.csv", stretch)
    events = Events(folder / "events.csv", stretch)
    page, plotter = Page(title, stretch), Plotter(stretch)
    page.add_verdict(_judge(baseline, satellites, events), events.problems())
    page.add_figures(_figures(baseline))

    origin = {"t": np.array([stretch.start]), "x": np.zeros(1), "y": np.zeros(1)}
    layers = [
        plotter.layer("truth", "wide", "truth", baseline.truth.rows),
        plotter.layer("B's path", "line", "hpl", baseline.track.rows),
        plotter.layer("B, not fixed", "dot", "warn", baseline.floating.rows),
        plotter.layer("B, fixed", "dot", "accepted", baseline.fixed.rows),
        plotter.layer("A", "diamond", "reset", origin, ["Receiver A, the origin"]),
    ]
    lead = "Point at a satellite's row for its verdicts. Drag across a chart to zoom in."
    about = "North is up. If A is out of view, click All."
    charts = _charts(plotter, baseline, satellites)
    page.add_explorer(lead, plan("B as seen from A", about, layers), with_data(charts))
    page.add_moments([*events.moments(), *_lapses(baseline), *worst_moments(baseline.score)])
    reasons = satellites.reasons.rows()
    page.add_table("Why satellites were not used, or only in part", ("Times", "Reason"), reasons)
    page.add_facts(facts)
    return page.write(folder)


def _lapses(baseline: Baseline) -> Iterator[Moment]:
    """The times with no solution, and with no fix where a fix is the rule."""
    is_mostly_fixed = 2 * baseline.fixed_count > baseline.solved_count
    for start, end, colour, note in baseline.blocks():
        if colour == "refused":
            yield Moment(start, end, "refused", f"Not solved: {note}", end - start)
        elif colour == "warn" and is_mostly_fixed:
            yield Moment(start, end, "warning", f"Not fixed: {note}", end - start)


def _judge(baseline: Baseline, satellites: Satellites, events: Events) -> Judgement:
    epochs, solved, score = baseline.stretch.rows, baseline.solved_count, baseline.score
    concerns = []
    if not solved:
        concerns.append((Level.ERROR, "No epoch has a solution."))
    elif solved < MOSTLY_SOLVED * epochs:
        concerns.append((Level.WARN, f"Only {percent(solved / epochs)} of the epochs are solved."))
    if score and score.wrong_fixes > TOLERATED_WRONG_FIXES * baseline.fixed_count:
        concerns.append((Level.WARN, f"{counted(score.wrong_fixes, 'epoch')} had a wrong fix."))
    well = f"B was located relative to A in {percent(solved / max(epochs, 1))} of the epochs."
    if score:
        well = f"The baseline follows the truth to {metres(score.rms_m)} RMS."

    details = [
        f"Of {counted(epochs, 'epoch')}, {solved:,} have a solution and {baseline.fixed_count:,} "
        "have their carrier ambiguities fixed."
    ]
    if reasons := baseline.unsolved_reasons.rows():
        details.append(f"The commonest cause of no solution: {reasons[0][1]}.")
    if satellites.count:
        seen = counted(len(satellites.lanes), "satellite")
        share = percent(satellites.unused_count / satellites.count)
        details.append(f"Of the measurements from {seen}, {share} were not used.")
    if solved:
        details.append(accuracy(score, baseline.stretch))
    common = list(common_concerns("baseline", score, events.problems()))
    return judgement(concerns, common, well, details)


def _figures(baseline: Baseline) -> list[Figure]:
    epochs = max(baseline.stretch.rows, 1)
    out = [
        Figure("Solved", percent(baseline.solved_count / epochs), f"of {epochs:,} epochs"),
        Figure("Fixed", percent(baseline.fixed_count / epochs), "carrier ambiguities resolved"),
    ]
    if baseline.solved_count:
        distance_m = baseline.curves["distance"].rows["y"]
        least = f"least {metres(np.nanmin(distance_m))}"
        out.insert(0, Figure("Greatest distance", metres(np.nanmax(distance_m)), least))
    return out + (score_figures(baseline.score) if baseline.score else [])


def _charts(plotter: Plotter, baseline: Baseline, satellites: Satellites) -> list[Plot]:
    rows = {name: curve.rows for name, curve in baseline.curves.items()}
    colours = {"east": "none", "north": "chi2", "up": "model_error", "distance": "estimate"}
    parts = [plotter.layer(name, "line", colour, rows[name]) for name, colour in colours.items()]
    errors = [
        plotter.layer("3 sigma", "area", "hpl", rows["3 sigma"]),
        plotter.layer("error", "line", "estimate", rows["error"]),
    ]
    count = plotter.layer("satellites", "line", "estimate", rows["satellites"])
    lanes = {
        name: lane.blocks(baseline.period_s) for name, lane in sorted(satellites.lanes.items())
    }
    title = "Horizontal error" if baseline.score else "Horizontal uncertainty"
    about = "Where verdicts crowd together, the worst one shows."
    return [
        plotter.lanes("Fix state", "", {"state": baseline.blocks()}, FIX_STATES),
        chart(title, "m", "The shade is 3 sigma.", errors, floor=0.001, tall=True),
        chart("Baseline, B minus A", "m", "", parts, least=0.02, tall=True),
        chart("Satellites used", "", "", [count], least=4),
        plotter.lanes("Each satellite", about, lanes, SATELLITE_STATES),
    ]
