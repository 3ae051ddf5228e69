"""Reads the baseline and the satellites' verdicts into bounded summaries."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from .lanes import Lane, Reasons
from .plots import Block
from .scores import baseline_errors, located, score_of
from .tables import Stretch, Table, longest_stretch, read_pieces, select
from .thinning import Curve, Peaks, Track

FIX_STATES = {"accepted": "fixed", "warn": "not fixed", "refused": "no solution"}
SATELLITE_STATES = {
    "accepted": "used",
    "truth": "left out",
    "warn": "used in part",
    "refused": "refused as an outlier",
}
COLUMNS = ("east", "north", "up", "satellites", "sigma_e", "sigma_n", "fixed")
MAX_SATELLITES = 250


class Baseline:
    """baseline.csv, with its error where there is truth."""

    def __init__(self, path: Path, truth_csv: Path) -> None:
        self.stretch = stretch = longest_stretch(path)
        self.period_s = (stretch.end - stretch.start) / max(stretch.rows - 1, 1) or 1.0
        self.solved_count = self.fixed_count = 0
        self.unsolved_reasons = Reasons()
        self.track, self.truth = Track(10000), Track(10000)
        self.fixed, self.floating = (Peaks(stretch, 4000, ("sigma_m",)) for _ in range(2))
        names = (*COLUMNS[:4], "distance", "3 sigma", "error")
        self.curves = {name: Curve(stretch) for name in names}
        self._states = Lane(stretch, 1500, FIX_STATES)
        for piece in read_pieces(path, COLUMNS, ("state", "reason"), stretch):
            self._add(piece)
        for piece in located(read_pieces(truth_csv, COLUMNS[:2]), "east"):
            during = (piece["t"] >= stretch.start) & (piece["t"] <= stretch.end)
            self.truth.add(select(_on_map(piece), during))
        self.score = score_of(self.curves["error"].tap(baseline_errors(path, truth_csv), "error_m"))

    def _add(self, piece: Table) -> None:
        is_solved = np.isfinite(piece["east"])
        is_fixed = is_solved & (piece["fixed"] == 1)
        self.solved_count += int(is_solved.sum())
        self.fixed_count += int(is_fixed.sum())
        sigma_m = np.hypot(piece["sigma_e"], piece["sigma_n"])
        distance_m = np.hypot(np.hypot(piece["east"], piece["north"]), np.nan_to_num(piece["up"]))
        for name, values in (piece | {"distance": distance_m, "3 sigma": 3 * sigma_m}).items():
            if name in self.curves:
                self.curves[name].extend(piece["t"], values)
        places = _on_map(piece) | {"sigma_m": sigma_m}
        self.track.add(select(places, is_solved))
        self.fixed.add(select(places, is_fixed))
        self.floating.add(select(places, is_solved & ~is_fixed))
        state = 2 - is_solved.astype(int) - is_fixed
        notes = np.where(piece["reason"] == "", piece["state"], piece["reason"])
        self.unsolved_reasons.add(piece["reason"][~is_solved & (piece["reason"] != "")])
        self._states.add(piece["t"], state, notes)
        if len(state) > 2:
            self.period_s = max(float(np.median(np.diff(piece["t"]))), 0.01)

    def blocks(self) -> list[Block]:
        """The fix state over time."""
        return self._states.blocks(self.period_s)


def _on_map(piece: Table) -> Table:
    return {"t": piece["t"], "x": piece["east"], "y": piece["north"]}


class Satellites:
    """satellites.csv: a lane of verdicts for each satellite."""

    def __init__(self, path: Path, stretch: Stretch) -> None:
        self.lanes: dict[str, Lane] = {}
        self.reasons = Reasons()
        self.count = self.unused_count = 0
        for piece in read_pieces(path, ("used", "test_ratio"), ("satellite", "reason")):
            is_unused = piece["used"] != 1
            self.count += len(is_unused)
            self.unused_count += int(is_unused.sum())
            is_refused = is_unused & np.isfinite(piece["test_ratio"])
            state = np.select([is_refused, is_unused, piece["reason"] != "used"], [3, 1, 2])
            self.reasons.add(piece["reason"][state > 0])
            names, index = np.unique(piece["satellite"].astype(str), return_inverse=True)
            for number, name in enumerate(names.tolist()):
                if name not in self.lanes and len(self.lanes) < MAX_SATELLITES:
                    self.lanes[name] = Lane(stretch, 700, SATELLITE_STATES)
                if lane := self.lanes.get(name):
                    own = (index == number) & np.isfinite(piece["t"])
                    lane.add(piece["t"][own], state[own], piece["reason"][own])
