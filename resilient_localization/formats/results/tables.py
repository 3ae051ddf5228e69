"""The tables of a result: the trajectory, the verdict on each fix, and the events."""

from __future__ import annotations

import csv
import heapq
from collections.abc import Iterable, Iterator
from math import inf, isnan, nan, sqrt
from pathlib import Path

from ...core.records import (
    Datum,
    Fix,
    JudgedFix,
    Level,
    LocalOdometry,
    Notice,
    Pose,
    Record,
    Reset,
    Restart,
    Verdict,
)
from ..source import TRUTH_COLUMNS
from ..tables.reader import TableReader
from ..tables.spool import Spool
from ..tables.writer import TableWriter

TRAJECTORY, FIXES, EVENTS, TRUTH = "trajectory.csv", "fixes.csv", "events.csv", "truth.csv"
SMOOTHED, SMOOTHED_FIXES = "smoothed.csv", "smoothed_fixes.csv"
MAX_KEPT_EVENTS = 100

_PLACE = {"t": "%.6f", "lat": "%.9f", "lon": "%.9f", "alt": "%.4f"}
_TRAJECTORY_FORMATS = {
    **_PLACE,
    **dict.fromkeys(("roll", "pitch", "yaw"), "%.6f"),
    **dict.fromkeys(("speed", "sigma_e", "sigma_n", "sigma_u", "hpl"), "%.4f"),
    "sigma_yaw": "%.6f",
    "heading_known": "%d",
    "gyro_bias_z": "%.7f",
    "wheel_scale": "%.5f",
    **dict.fromkeys(("odom_x", "odom_y", "odom_z"), "%.4f"),
    "odom_yaw": "%.6f",
}
_FIX_FORMATS = {"t": "%.6f", "accepted": "%d", "reason": "%s", "test_ratio": "%.4g"} | _PLACE
_EVENT_FORMATS = {
    "t": "%.6f",
    "kind": "%s",
    "key": "%s",
    "level": "%d",
    "message": "%s",
    "remedy": "%s",
    "size_m": "%.3f",
}
_EVENTS = frozenset((Notice, Reset, Restart, Datum))
_SORTED_FIXES = 256  # a skipped fix gets its verdict before earlier ones that wait for odometry


class TrackWriter:
    """Writes poses and verdicts as they come, and counts them."""

    def __init__(self, trajectory: Path, fixes: Path) -> None:
        self.poses = self.located_poses = self.fixes = self.accepted_fixes = 0
        self.duration_s, self._last_t = 0.0, nan
        self._trajectory = TableWriter(trajectory, _TRAJECTORY_FORMATS)
        self._fixes = TableWriter(fixes, _FIX_FORMATS)
        self._held: list[tuple[float, int, JudgedFix]] = []

    def add(self, records: Iterable[Record]) -> list[Record]:
        """Write the poses and verdicts, and return the events among the records."""
        events: list[Record] = []
        for record in records:
            if type(record) is Pose:
                self._add_pose(record)
            elif type(record) is JudgedFix:
                self.fixes += 1
                self.accepted_fixes += record.verdict.used
                t = -inf if isnan(record.fix.t) else record.fix.t
                heapq.heappush(self._held, (t, self.fixes, record))
                self._write_fixes(keep=_SORTED_FIXES)
            elif type(record) in _EVENTS:
                events.append(record)
                if type(record) is Restart:
                    self._last_t = nan
                    self._write_fixes(keep=0)
        return events

    def close(self) -> None:
        """Write what is left."""
        with self._trajectory, self._fixes:
            self._write_fixes(keep=0)

    def _add_pose(self, pose: Pose) -> None:
        self.poses += 1
        t, located, lat, lon, alt, rpy, speed, (east, north, up) = pose[:8]
        self.located_poses += located
        if t > self._last_t:
            self.duration_s += t - self._last_t
        self._last_t, odometry = t, pose.odometry
        self._trajectory.add(
            (t, lat, lon, alt)  # noqa: RUF005 (joining tuples is quicker than unpacking them)
            + rpy
            + (speed, sqrt(east), sqrt(north), sqrt(up), pose.hpl_m, sqrt(pose.var_yaw_rad2))
            + (pose.heading_known, pose.gyro_bias_z_rps, pose.wheel_scale)
            + odometry.position_odom_m
            + odometry.rpy_rad[2:]
        )

    def _write_fixes(self, keep: int) -> None:
        while len(self._held) > keep:
            fix, verdict = heapq.heappop(self._held)[2]
            self._fixes.add((fix.t, verdict.used, verdict.reason, verdict.test_ratio, *fix[1:4]))


class EventWriter:
    """Writes notices, resets and restarts, and keeps what a summary needs of them."""

    def __init__(self, path: Path) -> None:
        self.datum: Datum | None = None  # the first
        self.reset_count = self.restart_count = 0
        self.resets: list[Reset] = []  # the first few
        self.notices: dict[str, Notice] = {}  # each key's worst and latest
        self.ended: set[str] = set()
        self._table = TableWriter(path, _EVENT_FORMATS)

    def add(self, records: Iterable[Record]) -> None:
        """Write the events."""
        for record in records:
            if isinstance(record, Notice):
                self._table.add((record.t, "notice", *record[1:], nan))
                self._keep(record)
            elif isinstance(record, Reset):
                self._table.add(
                    (record.t, "reset", "", Level.WARN, record.reason, "", record.size_m)
                )
                self.reset_count += 1
                self.resets = [*self.resets, record][:MAX_KEPT_EVENTS]
            elif isinstance(record, Restart):
                self._table.add((record.t, "restart", "", Level.WARN, record.reason, "", nan))
                self.restart_count += 1
            elif isinstance(record, Datum):
                self.datum = self.datum or record

    def close(self) -> None:
        """Write what is left."""
        self._table.close()

    def _keep(self, notice: Notice) -> None:
        if notice.level == Level.OK:
            self.ended.add(notice.key)
            return
        self.ended.discard(notice.key)
        if notice.level >= self.notices.get(notice.key, notice).level:
            self.notices[notice.key] = notice


def write_truth(path: Path, truth: Spool) -> None:
    """Keep a clean copy of the truth with the result, without the rows that name no place."""
    with TableWriter(path, {name: _PLACE[name] for name in TRUTH_COLUMNS}) as table:
        for rows in truth:
            _, lat, lon = abs(rows.T)
            is_place = (lat <= 90) & (lon <= 360) & ((lat > 0) | (lon > 0))
            for row in zip(*rows[is_place].T.tolist(), strict=True):
                table.add(row)


def read_poses(path: Path) -> Iterator[Pose]:
    """A trajectory's rows as poses again. What the table does not hold is NaN."""
    unknown = (nan, nan, nan)
    for block in TableReader(path, list(_TRAJECTORY_FORMATS), may_be_empty=True):
        for row in block.tolist():
            t, lat, lon, alt, roll, pitch, yaw, speed, east, north, up, hpl, *rest = row
            sigma_yaw, heading_known, bias, scale, x, y, z, odom_yaw = rest
            odometry = LocalOdometry(
                t, (x, y, z), (roll, pitch, odom_yaw), speed, unknown, unknown, unknown, nan, nan
            )
            place = (not isnan(lat), lat, lon, alt, (roll, pitch, yaw), speed)
            spread = ((east * east, north * north, up * up), nan, sigma_yaw * sigma_yaw, hpl)
            yield Pose(t, *place, *spread, bool(heading_known), scale, bias, odometry)


def read_verdicts(path: Path) -> Iterator[JudgedFix]:
    """A table of fixes as verdicts again."""
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            t, lat, lon, alt = (float(row[name] or nan) for name in _PLACE)
            yield JudgedFix(
                Fix(t, lat, lon, alt), Verdict(t, row["accepted"] == "1", row["reason"])
            )
