"""The four gates side by side, for `run --compare`."""

from __future__ import annotations

from pathlib import Path

from ..core.geodesy import LocalFrame
from .drive_data import STATES, Estimate, Fixes, read_truth
from .drive_layers import fix_layers, reset_layer
from .drive_verdict import locked_out_since
from .events import Events
from .page import Page
from .plots import Plotter, chart, plan, with_data
from .tables import Table
from .thinning import Curve
from .words import clock, counted, duration, metres, percent

LABELS_PX = 105
FLOOR_M = 0.01
TITLES = {
    "none": "No gate",
    "chi2": "Plain χ² gate",
    "model_error": "Model-error gate",
    "resilient": "Resilient gate",
}


def add_comparison(page: Page, folder: Path, gate: str, main: Estimate, frame: LocalFrame) -> None:
    """Add a map for each gate, and their errors, or without truth their distances from `main`."""
    plotter, truth_csv = Plotter(main.stretch), folder / "truth.csv"
    truth = read_truth(truth_csv, frame, main.stretch, 2500)
    maps, curves, lanes = [], [], {}
    for name, title in TITLES.items():
        place = folder if name == gate else folder / "compare" / name
        if not (place / "trajectory.csv").is_file():
            continue
        estimate = main
        if name != gate:
            estimate = Estimate(place / "trajectory.csv", truth_csv, frame, in_detail=False)
        fixes = Fixes(place / "fixes.csv", estimate, frame, 800)
        events = Events(place / "events.csv", estimate.stretch)
        layers = [
            plotter.layer("truth", "wide", "truth", truth.rows),
            *fix_layers(plotter, fixes),
            plotter.layer("estimate", "line", name, estimate.track.rows),
            reset_layer(plotter, events, estimate),
        ]
        figure = f"{metres(estimate.score.rms_m)} RMS" if estimate.score else ""
        if main.score:
            curves.append(plotter.layer(title, "line", name, estimate.curves["error"].rows))
        elif (apart := _distances(estimate, main)) and (most_m := apart["y"].max()) > FLOOR_M:
            curves.append(plotter.layer(title, "line", name, apart))
            figure = f"{metres(most_m)} apart"
        about = (
            "Takes every fix, good or bad." if name == "none" else _story(estimate, fixes, events)
        )
        lanes[title] = fixes.lane.blocks(fixes.period_s)
        maps.append(plan(title, about, layers, group="gates", figure=figure, colour=name))
    title = "Horizontal error" if main.score else f"Distance from the track of the {gate} gate"
    lead = "The same data and the same filter. Only the judging of fixes differs."
    if not main.score:
        most = f"each figure is the most that a track strays from that of the {gate} gate."
        lead += f" With no truth, {most}" if curves else " Here, all give the same track."
    errors = chart(title, "m", "", curves, floor=FLOOR_M, tall=True, left=LABELS_PX)
    verdicts = plotter.lanes("Verdicts on the fixes", "", lanes, STATES) | {"left": LABELS_PX}
    page.add_comparison("The gates side by side", lead, maps, with_data([errors, verdicts]))


def _story(estimate: Estimate, fixes: Fixes, events: Events) -> str:
    if (since := locked_out_since(fixes)) is not None:
        when = clock(since - estimate.stretch.start)
        return f"Locked out at {when}: it refused every fix from then on."
    if not fixes.refusals:
        return "Took every fix."
    longest_s = max(run.end - run.start for run in fixes.refusals)
    longest = f"for at most {duration(longest_s)}" if longest_s else "one"
    share = percent(fixes.refused_count / fixes.count)
    resets = f" {counted(events.reset_count, 'reset')}." if events.reset_count else ""
    return f"Refused {share} of the fixes, {longest} at a time.{resets}"


def _distances(estimate: Estimate, main: Estimate) -> Table:
    curve = Curve(main.stretch, max_step_s=float("inf"))
    if estimate.track.rows:
        t = estimate.track.rows["t"]
        curve.extend(t, abs(estimate.track.at(t) - main.track.at(t)))
    return curve.rows
