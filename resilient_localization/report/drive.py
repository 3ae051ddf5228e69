"""report.html for `run`, built from the files of its output folder."""

from __future__ import annotations

from pathlib import Path

from ..core.records import Level
from ..route.matcher import RouteMatcher
from ..stress.figures import StressFigures
from . import drive_verdict, route
from .compare import add_comparison
from .drive_data import STATES, TRACK_POINTS, Estimate, Fixes, map_frame, read_truth
from .drive_layers import fix_layers, ratio_layers, reset_layer
from .events import Events
from .modes import mode_chart
from .page import Facts, Figure, Page, Plot
from .plots import Block, Plotter, chart, plan, with_data
from .stress import add_stress
from .verdict import worst_moments
from .words import metres, percent

FIX_SLOTS = 5000


def write_drive_report(
    folder: Path,
    title: str,
    gate: str,
    facts: Facts,
    matcher: RouteMatcher | None = None,
    stress: StressFigures | None = None,
) -> Path:
    """Write the page for the run with this gate, and for whatever else the folder holds."""
    track_csv, truth_csv = folder / "trajectory.csv", folder / "truth.csv"
    frame = map_frame(track_csv)
    estimate = Estimate(track_csv, truth_csv, frame, in_detail=True)
    stretch = estimate.stretch
    fixes = Fixes(folder / "fixes.csv", estimate, frame, FIX_SLOTS)
    events = Events(folder / "events.csv", stretch)
    truth = read_truth(truth_csv, frame, stretch, TRACK_POINTS)
    smoothed = smoothed_fixes = None
    if frame and (folder / "smoothed.csv").is_file():
        smoothed = Estimate(folder / "smoothed.csv", truth_csv, frame, in_detail=False)
        smoothed_fixes = Fixes(folder / "smoothed_fixes.csv", smoothed, frame, 1)
    match = route.RouteView(folder / "route.csv", estimate, frame) if matcher and frame else None

    page, plotter = Page(title, stretch), Plotter(stretch)
    page.add_verdict(
        drive_verdict.judge(estimate, fixes, smoothed_fixes, events), events.problems()
    )
    figures = drive_verdict.figures(estimate, fixes, smoothed)
    if match and match.rows:
        figures.append(
            Figure("On the route graph", percent(match.matched / match.rows), "of the time")
        )
    page.add_figures(figures)
    if frame and (folder / "compare").is_dir():
        add_comparison(page, folder, gate, estimate, frame)
    if stress:
        add_stress(page, stress)

    layers = [
        plotter.layer("truth", "wide", "truth", truth.rows),
        *([match.graph_layer(matcher), match.match_layer(plotter)] if match and matcher else []),
        *fix_layers(plotter, fixes),
        plotter.layer("smoothed", "line", "smoothed", smoothed.track.rows if smoothed else {}),
        plotter.layer("estimate", "line", "estimate", estimate.track.rows),
        reset_layer(plotter, events, estimate),
    ]
    about = "North is up." if frame else "In the odom frame: north is unknown."
    if (tolerance_m := 2 * max(estimate.track.tolerance_m, truth.tolerance_m)) > 0.05:
        about += f" Lines are simplified by up to {metres(tolerance_m)}."
    lead = "Point at a fix for its verdict. " if fixes.count else ""
    lead += "Drag across a chart to zoom in on that time."
    if fixes.accepted.is_thinned or fixes.refused.is_thinned:
        lead += (
            " This log is long: of each few seconds, the page keeps the extremes and the fixes"
            " that stand out most. The CSV files beside it have every row."
        )
    charts = [
        _lanes(plotter, fixes, smoothed_fixes, events, match),
        *_judging_charts(plotter, estimate, fixes, smoothed),
        mode_chart(folder / "modes.csv", stretch, plotter),
        *([match.chart(plotter)] if match else []),
        *_state_charts(plotter, estimate, has_wheels="speed" in facts.inputs),
    ]
    heading = f"Track with the {gate} gate" if frame else "Dead reckoning"
    page.add_explorer(lead, plan(heading, about, layers), with_data(charts))
    page.add_moments(fixes.refusals + events.moments() + worst_moments(estimate.score))
    page.add_table("Why fixes were refused", ("Fixes", "Reason"), fixes.reasons.rows())
    page.add_facts(facts)
    return page.write(folder)


def _lanes(
    plotter: Plotter,
    fixes: Fixes,
    smoothed_fixes: Fixes | None,
    events: Events,
    match: route.RouteView | None,
) -> Plot:
    lanes = {"fixes": fixes.lane.blocks(fixes.period_s)}
    if smoothed_fixes:
        lanes["smoothed"] = smoothed_fixes.lane.blocks(smoothed_fixes.period_s)
    for name, level, colour in (("warnings", Level.WARN, "warn"), ("faults", Level.ERROR, "bad")):
        spells = (spell for spell in events.spells() if spell.level == level)
        lanes[name] = [Block(spell.start, spell.end, colour, spell.message) for spell in spells]
    if match:
        lanes["route"] = match.lane.blocks(0.1)
    legend = STATES | (route.STATES if match else {})
    return plotter.lanes("Verdicts", "A gap is a time with no fixes.", lanes, legend)


def _judging_charts(
    plotter: Plotter, estimate: Estimate, fixes: Fixes, smoothed: Estimate | None
) -> list[Plot]:
    rows = {name: curve.rows for name, curve in estimate.curves.items()}
    smoothed_error = smoothed.curves["error"].rows if smoothed else {}
    errors = [
        plotter.layer("protection level (hpl)", "area", "hpl", rows["hpl"]),
        plotter.layer("sigma", "dashed", "sigma", rows["sigma"]),
        plotter.layer("smoothed error", "line", "smoothed", smoothed_error),
        plotter.layer("error", "line", "estimate", rows["error"]),
    ]
    title = "Horizontal error" if estimate.score else "Horizontal uncertainty"
    about = "The true position should be within the protection level 99 % of the time."
    floor_m = 0.001 if estimate.score and estimate.score.rms_m < 0.02 else 0.01
    ratios = ratio_layers(plotter, fixes)
    return [
        chart(title, "m", about, errors, floor=floor_m, tall=True),
        chart("Test ratio", "", "Above 1, a fix is outside the gate.", ratios, floor=0.01, limit=1),
    ]


def _state_charts(plotter: Plotter, estimate: Estimate, has_wheels: bool) -> list[Plot]:
    rows = {name: curve.rows for name, curve in estimate.curves.items()}
    if not (has_wheels and estimate.is_located):  # then there is no scale to learn
        rows["wheel_scale"] = {}
    states = (
        ("speed", "Speed", "m/s", "", 1.0),
        ("gyro_bias_z", "Gyro bias about z", "deg/s", "It should settle, then drift slowly.", 0.02),
        ("wheel_scale", "Wheel scale", "", "True distance over the wheels' distance.", 0.01),
    )
    return [
        chart(
            title, unit, about, [plotter.layer(title, "line", "estimate", rows[key])], least=least
        )
        for key, title, unit, about, least in states
    ]
