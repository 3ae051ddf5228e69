"""Localize one drive into a folder: the work of `run`."""

from __future__ import annotations

import dataclasses
import gc
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from itertools import chain, islice
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..core.errors import InputError
from ..core.records import Calibration, Datum, Level, Record, RouteLine
from ..formats.inputs import open_inputs
from ..formats.results import extra_tables
from ..formats.results import tables as results
from ..formats.results.exports import export
from ..formats.routes.files import read_graph
from ..formats.source import Source
from ..formats.tables.drive_folder import read_truth
from ..pipeline import Localizer
from ..report.drive import write_drive_report
from ..report.page import Facts
from ..report.scores import score_drive
from ..route.matcher import RouteMatcher
from ..route.routed import Estimator, RoutedLocalizer
from ..route.smoother import RouteSmoother
from ..settings.inputs import InputSettings
from ..settings.localizer import GATES, Settings
from ..settings.nodes import NodeSettings
from ..settings.route import RouteSettings
from ..smoothing import Smoother
from ..stress.figures import StressFigures, summed_up
from ..stress.rounds import WORK_IN_LOGS, Planner, cut_rounds
from .compiling import compile_if_it_pays
from .progress import Progress
from .stress import run_rounds

SUMMARY = "summary.json"
FORMAT_VERSION = 1
_BLOCK_RECORDS = 2048
_SLOWEST_RECORDS_HZ = 10.0


class Job(NamedTuple):
    """What to do with each drive."""

    values: dict[str, Any]  # the settings that were given
    truth: Path | None = None
    report: bool = True
    compare: bool = False
    smooth: bool = False
    exports: Sequence[str] = ()
    show_progress: bool = True
    stress: bool = False
    processes: int = 1
    drives: int = 1  # how many the command has


class Outcome(NamedTuple):
    """The content of summary.json, and what was learned."""

    summary: dict[str, Any]
    calibration: Calibration
    stress: StressFigures | None


def localize(paths: Sequence[Path], folder: Path, job: Job) -> Outcome:
    """Write the result of the drive that these inputs make."""
    settings = Settings.from_values(job.values)
    route = RouteSettings.from_values(job.values)
    map_frame = NodeSettings.from_values(job.values).map_frame
    graph = read_graph(route.route_file, map_frame) if route.route_file else None
    source = open_inputs(paths, job.values)
    calibration = _saved_calibration(job, source)
    truth = read_truth(job.truth) if job.truth else source.truth
    if truth:
        results.write_truth(folder / results.TRUTH, truth)
    compile_if_it_pays(_work_s(source, job), job.drives)
    gc.freeze()  # else every full collection walks all the imported modules
    gc.set_threshold(50_000)  # records come by the million, and form no cycles

    def fresh(gate: str) -> Estimator:
        """For a further pass, which needs the graph only as an aid."""
        other = Localizer(dataclasses.replace(settings, gate=gate), calibration)
        if graph and route.route_sigma_m:
            return RoutedLocalizer(other, RouteMatcher(graph, route.route_sigma_m))
        return other

    localizer, planner = Localizer(settings, calibration), Planner()
    matcher = RouteMatcher(graph, route.route_sigma_m) if graph else None
    with ExitStack() as stack:
        modes = stack.enter_context(closing(extra_tables.ModeWriter(folder / extra_tables.MODES)))
        takers = [modes.add, *[planner.add] * job.stress]
        if matcher:
            matches = extra_tables.RouteWriter(folder / extra_tables.ROUTE)
            takers.append(stack.enter_context(closing(matches)).add)
        estimator = RoutedLocalizer(localizer, matcher) if matcher else localizer
        track, events = _write_pass(estimator, source, folder, job, settings.gate, takers)
    if not track.poses:
        causes = [f"{notice['message']} {notice['remedy']}" for notice in _notices(events)]
        cause = causes[0].strip() if causes else "It is too short, or its values are not numbers."
        raise InputError(f"{source.names()['imu']}: no track could be made. {cause}")
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "program_version": __version__,
        "inputs": source.names(),
        "ignored": source.ignored,
        "settings": job.values,
        "gate": settings.gate,
        "duration_s": track.duration_s,
        "datum": events.datum and list(events.datum[1:]),
        **_counts(track, events, folder, folder / results.TRAJECTORY),
        "has_truth": truth is not None,
        "reset_list": [reset._asdict() for reset in events.resets],
        "notices": _notices(events),
        "status": localizer.status(),
        "calibration": localizer.calibration()._asdict(),
    }
    if graph:
        counts = {"poses": matches.rows, "matched_poses": matches.matched}
        summary["route"] = {"edges": graph.edge_count, **counts}
    if job.compare and track.fixes:
        summary["compare"] = {}
        for gate in (gate for gate in GATES if gate != settings.gate):
            place = folder / "compare" / gate
            place.mkdir(parents=True)
            written = _write_pass(fresh(gate), source, place, job, gate)
            summary["compare"][gate] = _counts(*written, folder, place / results.TRAJECTORY)
    if job.smooth:
        aids = estimator.aids if isinstance(estimator, RoutedLocalizer) else {}
        smoother = Smoother(settings, calibration)
        summary["smoothed"] = _write_smoothed(smoother, source, aids, folder, job)
        if graph and events.datum:
            _write_smoothed_route(RouteSmoother(graph, route.route_sigma_m), events.datum, folder)
    stress = None
    if job.stress:
        starts = planner.starts()
        rounds = cut_rounds(fresh(settings.gate), settings, source.records(), starts)
        tried = run_rounds(rounds, len(starts), job.processes, job.show_progress)
        stress = summed_up(tried, has_wheels="speed" in source.names())
        extra_tables.write_stress(folder, stress)
        summary["stress"] = _stress_summary(stress)
    for kind in job.exports:
        export(folder, kind, events.datum)
    text = json.dumps(_without_nan(summary), indent=2)
    (folder / SUMMARY).write_text(text + "\n", encoding="utf-8")
    if job.report:
        inputs = source.names() | {"ignored": "; ".join(source.ignored)}
        facts = Facts(inputs, job.values, summary["status"])
        write_drive_report(folder, paths[0].resolve().name, settings.gate, facts, matcher, stress)
    return Outcome(summary, localizer.calibration(), stress)


def _work_s(source: Source, job: Job) -> float:
    """About how many seconds of log all the passes go through."""
    first_t, last_t = source.span("imu")
    length_s = min(source.count() / _SLOWEST_RECORDS_HZ, last_t - first_t)  # a clock may jump
    passes = 1 + job.smooth + job.compare * (len(GATES) - 1) + job.stress * (1 + WORK_IN_LOGS)
    return length_s * passes


def _saved_calibration(job: Job, source: Source) -> Calibration | None:
    name = InputSettings.from_values(job.values).calibration_file
    if not name:
        return None
    from ..formats.calibration import load_calibration

    calibration = load_calibration(Path(name).expanduser())
    if calibration is None:
        remedy = "Check calibration_file, or write it with --save-calibration."
        source.warn(Path(name), "no_calibration", "there is no such file yet", remedy)
    return calibration


def _write_pass(
    localizer: Estimator,
    source: Source,
    folder: Path,
    job: Job,
    gate: str,
    takers: Sequence[Callable[[list[Any]], None]] = (),
) -> tuple[results.TrackWriter, results.EventWriter]:
    track = results.TrackWriter(folder / results.TRAJECTORY, folder / results.FIXES)
    with closing(track), closing(results.EventWriter(folder / results.EVENTS)) as events:
        # A notice that is named after a mounting is void once that is set.
        events.add(n for n in source.notices if not any(job.values.get(n.key, ())))

        def write(outputs: list[Any]) -> None:
            events.add(track.add(outputs))
            for take in takers:
                take(outputs)

        for block in _blocks(source, f"localizing with the {gate} gate", job):
            write(localizer.add_all(block))
        write(localizer.finish())
    return track, events


def _write_smoothed(
    smoother: Smoother, source: Source, aids: dict[int, RouteLine], folder: Path, job: Job
) -> dict[str, Any]:
    track = results.TrackWriter(folder / results.SMOOTHED, folder / results.SMOOTHED_FIXES)
    with closing(track):
        for count, record in enumerate(chain.from_iterable(_blocks(source, "smoothing", job)), 1):
            track.add(smoother.add(record) or ())
            if count in aids:
                track.add(smoother.add(aids[count]))
        track.add(smoother.finish())
    truth = folder / results.TRUTH
    score = score_drive(folder / results.SMOOTHED, truth) if truth.exists() else None
    return {"accepted_fixes": track.accepted_fixes, "error": score and score._asdict()}


def _write_smoothed_route(matcher: RouteSmoother, datum: Datum, folder: Path) -> None:
    with closing(extra_tables.RouteWriter(folder / extra_tables.SMOOTHED_ROUTE)) as matches:
        matcher.add(datum)
        for pose in results.read_poses(folder / results.SMOOTHED):
            matches.add(matcher.add(pose._replace(cov_en_m2=0.0)))  # which the table lacks
        matches.add(matcher.finish())


def _stress_summary(stress: StressFigures) -> dict[str, Any]:
    return {
        "rounds": stress.rounds,
        "stays_within": [hold._asdict() for hold in stress.holds],
        "smallest_caught_jump_m": stress.smallest_caught_jump_m,
        "fix_error_m": stress.fix_error_m,
    }


def _blocks(source: Source, label: str, job: Job) -> Iterator[list[Record]]:
    records, done = source.records(), 0
    with closing(Progress(label)) as progress:
        while block := list(islice(records, _BLOCK_RECORDS)):
            yield block
            done += len(block)
            if job.show_progress:
                progress.show(done / source.count())


def _counts(
    track: results.TrackWriter, events: results.EventWriter, folder: Path, trajectory: Path
) -> dict[str, Any]:
    truth = folder / results.TRUTH
    score = score_drive(trajectory, truth) if truth.exists() else None
    return {
        "poses": track.poses,
        "located_poses": track.located_poses,
        "fixes": track.fixes,
        "accepted_fixes": track.accepted_fixes,
        "resets": events.reset_count,
        "restarts": events.restart_count,
        "error": score and score._asdict(),
    }


def _notices(events: results.EventWriter) -> list[dict[str, Any]]:
    worst_first = sorted(events.notices.values(), key=lambda notice: -notice.level)
    return [
        notice._asdict() | {"level": Level(notice.level).name, "ended": notice.key in events.ended}
        for notice in worst_first
    ]


def _without_nan(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not isfinite(value) else value
