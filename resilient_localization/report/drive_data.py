"""Reads one pass of the localizer over a drive into bounded summaries."""

from __future__ import annotations

from math import degrees, nan
from pathlib import Path

import numpy as np

from ..core.geodesy import LocalFrame
from .lanes import Lane, Reasons
from .page import Moment
from .scores import drive_errors, located, score_of
from .tables import Stretch, Table, longest_stretch, read_pieces, select
from .thinning import Curve, Peaks, Track
from .words import counted

TRACK_POINTS = 30000
MAX_REFUSALS = 200
MARGIN_S = 60.0  # fixes further than this outside the track's time are counted, but not drawn
STATES = {"accepted": "used", "refused": "refused", "warn": "warning", "bad": "fault"}
CURVES = {"hpl": 1.0, "speed": 1.0, "wheel_scale": 1.0, "gyro_bias_z": degrees(1.0)}


def map_frame(*paths: Path) -> LocalFrame | None:
    """East and north from the first position in the first of these files that has one."""
    for path in paths:
        for piece in located(read_pieces(path, ("lat", "lon"))):
            return LocalFrame(piece["lat"][0], piece["lon"][0], 0.0)
    return None


def on_map(piece: Table, frame: LocalFrame | None) -> Table:
    """t, x and y of rows with a latitude and a longitude."""
    with np.errstate(invalid="ignore"):
        enu = frame.to_enu(piece["lat"], piece["lon"], 0.0) if frame else None
    x, y, _ = np.full((3, len(piece["t"])), nan) if enu is None else enu.T
    return {"t": piece["t"], "x": x, "y": y}


def read_truth(path: Path, frame: LocalFrame | None, stretch: Stretch, points: int) -> Track:
    """The true path during the stretch."""
    track = Track(points)
    for piece in located(read_pieces(path, ("lat", "lon"))) if frame else ():
        during = (piece["t"] >= stretch.start) & (piece["t"] <= stretch.end)
        track.add(on_map(select(piece, during), frame))
    return track


class Estimate:
    """A trajectory file: its path, its error where there is truth, and in detail its curves."""

    def __init__(
        self, path: Path, truth_csv: Path, frame: LocalFrame | None, in_detail: bool
    ) -> None:
        self.stretch = longest_stretch(path)
        self.track = Track(TRACK_POINTS if in_detail else 5000)
        self.curves = {name: Curve(self.stretch) for name in (*CURVES, "sigma", "error")}
        self.distance_m = 0.0
        self.last: dict[str, float] = {}
        self.is_located = next(located(read_pieces(path, ("lat",))), None) is not None
        columns = ["lat", "lon"] if self.is_located else ["odom_x", "odom_y"]
        if in_detail:
            columns += [*CURVES, "sigma_e", "sigma_n", "heading_known"]
        for piece in read_pieces(path, columns, stretch=self.stretch):
            if self.is_located:
                path_m = on_map(piece, frame)
            else:
                path_m = {"t": piece["t"], "x": piece["odom_x"], "y": piece["odom_y"]}
            self.track.add(select(path_m, np.isfinite(path_m["x"] + path_m["y"])))
            if in_detail:
                self._add_details(piece)
        errors = drive_errors(path, truth_csv, self.stretch)
        self.score = score_of(self.curves["error"].tap(errors, "error_m"))

    def _add_details(self, piece: Table) -> None:
        t = piece["t"]
        for name, factor in CURVES.items():
            self.curves[name].extend(t, factor * piece[name])
        self.curves["sigma"].extend(t, np.hypot(piece["sigma_e"], piece["sigma_n"]))
        step_s = np.diff(t, prepend=self.last.get("t", t[0]))
        self.distance_m += float(np.nansum(abs(piece["speed"]) * np.minimum(step_s, 1.0)))
        self.last = {name: float(column[-1]) for name, column in piece.items()}


class Fixes:
    """A file of verdicts: counts, runs of refusals, and the fixes that stand out."""

    def __init__(
        self, path: Path, estimate: Estimate, frame: LocalFrame | None, slots: int
    ) -> None:
        stretch = estimate.stretch
        self.count = self.refused_count = 0
        self.accepted = Peaks(stretch, slots, ("off_m", "test_ratio"))
        self.refused = Peaks(stretch, slots, ("off_m", "test_ratio"))
        self.lane = Lane(stretch, 1500, STATES)
        self.reasons = Reasons()
        self.period_s = 1.0
        self.refusals: list[Moment] = []  # the longest runs; the weight is the number of fixes
        self.last_refusal: Moment | None = None  # the run that lasts to the end
        for piece in read_pieces(path, ("accepted", "test_ratio", "lat", "lon"), ("reason",)):
            is_refused = piece["accepted"] != 1
            self.count += len(is_refused)
            self.refused_count += int(is_refused.sum())
            self.reasons.add(piece["reason"][is_refused])
            t = piece["t"]
            shown = (t >= stretch.start - MARGIN_S) & (t <= stretch.end + MARGIN_S)
            if shown.any():
                self._add(select(piece, shown), is_refused[shown], estimate.track, frame)
        self._close_refusal()

    def _add(
        self, piece: Table, is_refused: np.ndarray, track: Track, frame: LocalFrame | None
    ) -> None:
        t = piece["t"]
        has_position = (abs(piece["lat"]) <= 90) & ((piece["lat"] != 0) | (piece["lon"] != 0))
        rows = on_map(piece | {"lat": np.where(has_position, piece["lat"], nan)}, frame)
        rows["off_m"] = abs(rows["x"] + 1j * rows["y"] - track.at(t))
        rows |= {"test_ratio": piece["test_ratio"], "reason": piece["reason"]}
        self.accepted.add(select(rows, ~is_refused))
        self.refused.add(select(rows, is_refused))
        self.lane.add(t, is_refused.astype(int), piece["reason"])
        if len(t) > 2:
            self.period_s = max(float(np.median(np.diff(t))), 0.01)
        # A fix with no position is no evidence of a lock-out, so it starts and ends no run.
        self._follow_refusals(select(piece, has_position | np.isfinite(piece["test_ratio"])))

    def _follow_refusals(self, piece: Table) -> None:
        columns = (piece[name].tolist() for name in ("t", "accepted", "reason"))
        for t, accepted, reason in zip(*columns, strict=True):
            if accepted == 1:
                self._close_refusal()
                self.last_refusal = None
            else:
                # The last reason is the one with the most evidence behind it.
                run = self.last_refusal or Moment(t, t, "refused", reason, 0)
                self.last_refusal = Moment(run.start, t, run.kind, reason, run.weight + 1)

    def _close_refusal(self) -> None:
        if not (run := self.last_refusal):
            return
        fixes = counted(int(run.weight), "fix", "fixes in a row")
        self.refusals.append(run._replace(text=f"Refused {fixes}: {run.text}"))
        if len(self.refusals) >= 2 * MAX_REFUSALS:
            self.refusals = sorted(self.refusals, key=lambda run: -run.weight)[:MAX_REFUSALS]
