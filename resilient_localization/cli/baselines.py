"""Run the relative stage over two logs, and write its tables, summary and report."""

from __future__ import annotations

from collections import Counter
from contextlib import closing, nullcontext
from dataclasses import asdict
from pathlib import Path

from ..core.errors import InputError
from ..core.gnss_records import Ephemeris, System, satellite_name
from ..core.records import Vector3
from ..formats.gnss.pair_logs import PEER, PairLogs
from ..formats.results.tables import EVENTS, TRUTH, EventWriter
from ..formats.tables.reader import TableReader
from ..formats.tables.spool import Spool
from ..formats.tables.writer import TableWriter
from ..relative.records import Baseline
from ..relative.stage import RelativeStage
from ..report.page import Facts
from ..report.pair import write_pair_report
from ..report.scores import score_baseline
from ..settings.relative import RelativeSettings
from .progress import Progress
from .summary import notice_lines

BASELINE, SATELLITES, HEADING = "baseline.csv", "satellites.csv", "heading.csv"
TABLES = (BASELINE, SATELLITES, EVENTS)

_SYSTEM_NAMES = dict(zip(System, ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS"), strict=True))
_TRUTH_FORMATS = {"t": "%.6f", "east": "%.4f", "north": "%.4f", "up": "%.4f"}
_BASELINE_FORMATS = {
    **_TRUTH_FORMATS,
    **dict.fromkeys(("sigma_e", "sigma_n", "sigma_u"), "%.4f"),
    "satellites": "%d",
    "fixed": "%d",
    "state": "%s",
    "reason": "%s",
    "hpl": "%.4f",
}
_HEADING_FORMATS = {"t": "%.6f", "yaw": "%.6f", "sigma_yaw": "%.6f"}
_SATELLITE_FORMATS = {
    "t": "%.6f",
    "satellite": "%s",
    "used": "%d",
    "reason": "%s",
    "test_ratio": "%.3g",
}


class _Tables:
    """Writes baselines as they come, and counts what the summary needs."""

    def __init__(self, folder: Path, has_heading: bool) -> None:
        self.states: Counter[str] = Counter()
        self.reasons: Counter[str] = Counter()  # for having no solution
        self._lacking: set[int] = set()  # constellations
        self._served: set[int] = set()
        self.with_orbits: set[int] = set()  # those with any ephemeris
        self._baselines = TableWriter(folder / BASELINE, _BASELINE_FORMATS)
        self._satellites = TableWriter(folder / SATELLITES, _SATELLITE_FORMATS)
        self._headings = TableWriter(folder / HEADING, _HEADING_FORMATS) if has_heading else None
        self.headings = self.wrong_lengths = 0
        self.wrong_length = ""  # the last such reason

    def add(self, baselines: list[Baseline]) -> None:
        for baseline in baselines:
            t, sigmas = baseline.t, (baseline.covariance_enu_m2.diagonal() ** 0.5).tolist()
            state = baseline.satellites, baseline.fixed, baseline.state, baseline.reason
            self._baselines.add((t, *baseline.enu_m, *sigmas, *state, baseline.hpl_m))
            for satellite, used, reason, test_ratio in baseline.verdicts:
                self._satellites.add((t, satellite_name(satellite), used, reason, test_ratio))
                if reason == "no ephemeris":
                    self._lacking.add(satellite // 100)
                elif used:
                    self._served.add(satellite // 100)
            self.states[baseline.state] += 1
            if not baseline.solved:
                self.reasons[baseline.reason] += 1
            elif self._headings and baseline.heading:
                self._headings.add(baseline.heading)
                self.headings += 1
            elif baseline.reason and baseline.state != "predicted":
                self.wrong_lengths, self.wrong_length = self.wrong_lengths + 1, baseline.reason

    def without_ephemerides(self) -> list[str]:
        """The constellations that both receivers see, but that never served by an ephemeris."""
        lacking = self._lacking - (self._served & self.with_orbits)
        return [_SYSTEM_NAMES[System(number)] for number in sorted(lacking)]

    def close(self) -> None:
        with self._baselines, self._headings or nullcontext():
            self._satellites.close()


def find_baselines(
    logs: PairLogs,
    settings: RelativeSettings,
    truth: Path | None,
    folder: Path,
    report: bool,
    first_antenna_m: Vector3 | None = None,
) -> list[str]:
    """Fill the folder, and return the lines of a summary.

    `first_antenna_m` is A's place in base_link, if B is the same vehicle's second antenna.
    """
    if truth:
        _copy_truth(truth, folder / TRUTH)
    stage = RelativeStage(settings, (PEER,))
    if first_antenna_m:
        stage.mount(PEER, first_antenna_m)
    tables = _Tables(folder, bool(first_antenna_m))
    with closing(tables), closing(Progress("finding baselines")) as progress:
        for _, record, peer in logs:
            if isinstance(record, Ephemeris):
                tables.with_orbits.add(record.satellite // 100)
            if baselines := stage.add(record, peer):
                tables.add(baselines)
                progress.show(tables.states.total() / logs.epochs)
        tables.add(stage.finish())
    if tables.reasons.total() == tables.states.total():
        raise InputError(_why_unsolved(logs, tables.reasons.most_common(1)[0][0]))

    if systems := tables.without_ephemerides():
        message = (
            f"Satellites of {', '.join(systems)} had no ephemerides: "
            "unused, or only by estimated lines of sight."
        )
        logs.warn(message, "Give a navigation file that has them, with --nav.")
    status = stage.status(PEER)
    states = ", ".join(f"{count} {state}" for state, count in tables.states.most_common())
    lines = [f"{'epochs':9}{tables.states.total()}: {states}"]
    lines += [f"{'unsolved':9}{count}: {reason}" for reason, count in tables.reasons.most_common()]
    lines.append(
        f"{'signals':9}{status['code_outliers']} code outliers, {status['cycle_slips']} cycle slips"
    )
    if first_antenna_m:
        lines.append(f"{'heading':9}{tables.headings} epochs, in {HEADING}")
        if tables.wrong_lengths > tables.headings:
            remedy = "Check antenna_position_m and second_antenna_position_m."
            logs.warn(f"{tables.wrong_lengths} epochs have {tables.wrong_length}.", remedy)
    if truth:
        lines += _score(logs, truth, folder)
    with closing(EventWriter(folder / EVENTS)) as events:
        events.add(logs.notices)
    if report:
        facts = Facts({"A": logs.a, "B": logs.b}, asdict(settings), status)
        write_pair_report(folder, f"{logs.b.name} from {logs.a.name}", facts)
    return lines + [line for notice in logs.notices for line in notice_lines(*notice[2:])]


def _copy_truth(source: Path, target: Path) -> None:
    with TableWriter(target, _TRUTH_FORMATS) as table:
        for rows in Spool(TableReader(source, ("t", "east", "north"), ("up",))):
            for row in rows.tolist():
                table.add(tuple(row))


def _score(logs: PairLogs, truth: Path, folder: Path) -> list[str]:
    if score := score_baseline(folder / BASELINE, folder / TRUTH):
        return [f"{'error':9}{score.text()}"]
    logs.warn(
        f"{truth}: the truth covers none of the solved epochs", "Its t must be Unix UTC seconds."
    )
    return []


def _why_unsolved(logs: PairLogs, reason: str) -> str:
    (first_a, last_a), (first_b, last_b) = logs.spans[logs.a], logs.spans[logs.b]
    apart_s = max(first_a - last_b, first_b - last_a)
    if apart_s > 0:
        return f"{logs.a} and {logs.b} share no time: {apart_s:.0f} s lie between them"
    remedy = (
        "; give a navigation file of the same day with --nav" if "ephemerides" in reason else ""
    )
    return f"{logs.a} and {logs.b} give no baseline at any epoch: {reason}{remedy}"
