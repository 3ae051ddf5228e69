"""What `run` prints when it is done."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..core.records import Level
from ..report import stress
from ..report.scores import Score
from ..report.words import counted, duration, metres, percent
from ..stress.figures import StressFigures

Summary = Mapping[str, Any]

_SENSORS = {"imu": "IMU", "speed": "speed", "gnss": "GNSS"}
_HEADINGS = ("fixes", "refused", "resets", "RMS error", "largest")


def drive_lines(summary: Summary) -> Iterator[str]:
    """The summary of one drive."""
    for sensor, label in _SENSORS.items():
        yield f"{label:9}{summary['inputs'].get(sensor, 'none')}"
    yield from (f"{k:9}{name}" for k, name in summary["inputs"].items() if k not in _SENSORS)
    yield from (f"{'ignored':9}{text}" for text in summary["ignored"])
    yield f"{'track':9}{_track(summary)}"
    if summary["fixes"]:
        verdicts = _verdicts(summary["fixes"], summary["accepted_fixes"])
        resets = counted(summary["resets"], "reset")
        yield f"{'fixes':9}{verdicts}, {resets} ({summary['gate']} gate)"
    skipped = [
        counted(count, f"{_SENSORS[sensor]} sample")
        for sensor in ("imu", "speed")
        if (count := summary["status"].get(f"skipped_{sensor}"))
    ]
    if skipped:
        yield f"{'skipped':9}{' and '.join(skipped)}, for a bad value or stamp"
    if summary["error"]:
        yield f"{'error':9}{Score(**summary['error']).text()}"
    elif summary["has_truth"] and summary["located_poses"]:
        yield f"{'error':9}unknown: the truth and the located track have no time in common"
    if summary["fixes"] and (smoothed := summary.get("smoothed")):
        yield f"{'smoothed':9}{_verdicts(summary['fixes'], smoothed['accepted_fixes'])}"
        if smoothed["error"]:
            yield f"{'':9}{Score(**smoothed['error']).text()}"
    if (route := summary.get("route")) and route["poses"]:
        share = percent(route["matched_poses"] / route["poses"])
        edges = counted(route["edges"], "edge")
        yield f"{'route':9}{share} of the poses are on the graph of {edges}"
    for notice in problems(summary):
        passed = " (This passed.)" if notice["ended"] else ""
        yield from notice_lines(
            Level[notice["level"]], notice["message"] + passed, notice["remedy"]
        )
    if "compare" in summary:
        gates = {summary["gate"]: summary, **summary["compare"]}
        rows = [("gate", *_HEADINGS), *((gate, *_cells(counts)) for gate, counts in gates.items())]
        yield ""
        yield from table_lines(rows if summary["error"] else [row[:-2] for row in rows])
        yield ""


def stress_lines(figures: StressFigures) -> Iterator[str]:
    """The stress test's table and findings."""
    if figures.rounds:
        yield from ["", *table_lines([stress.HEADINGS, *stress.table(figures)])]
    yield from ["", *stress.sentences(figures), ""]


def notice_lines(level: Level, message: str, remedy: str) -> Iterator[str]:
    """A problem, and below it what to do."""
    yield f"{'PROBLEM' if level == Level.ERROR else 'warning':9}{message}"
    if remedy:
        yield f"{'':9}{remedy}"


def batch_lines(summaries: Mapping[str, Summary | str]) -> Iterator[str]:
    """A table of many drives, and each one's worst problem. One that failed is given as a text."""
    worst: list[str] = []
    rows: list[Sequence[str]] = [("drive", "length", *_HEADINGS, "problems")]
    for name, summary in summaries.items():
        if isinstance(summary, str):
            rows.append((name, "failed", *[""] * (len(_HEADINGS) + 1)))
        else:
            count = str(len(problems(summary)))
            rows.append((name, duration(summary["duration_s"]), *_cells(summary), count))
            worst += [f"{name}: {notice['message']}" for notice in problems(summary)[:1]]
    yield from table_lines(rows)
    yield from ["", *worst] if worst else ()


def problems(summary: Summary) -> list[dict[str, Any]]:
    """The notices that the user can act on, or that never ended."""
    return [notice for notice in summary["notices"] if notice["remedy"] or not notice["ended"]]


def table_lines(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        rest = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join([name.ljust(widths[0]), *rest]).rstrip()


def _verdicts(fixes: int, used: int) -> str:
    return f"{used:,} used, {fixes - used:,} refused"


def _track(summary: Summary) -> str:
    text = f"{duration(summary['duration_s'])}, {counted(summary['poses'], 'pose')}"
    if summary["restarts"]:
        text += f"; time began anew {counted(summary['restarts'], 'time')}"
    return text if summary["located_poses"] else f"{text}; with no fix, only in the odom frame"


def _cells(summary: Summary) -> tuple[str, ...]:
    error = summary["error"]
    errors = (metres(error["rms_m"]), metres(error["max_m"])) if error else ("-", "-")
    counts = (summary["fixes"], summary["fixes"] - summary["accepted_fixes"], summary["resets"])
    return (*map(str, counts), *errors)
