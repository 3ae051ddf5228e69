"""Horizontal errors against truth, and whether the reported uncertainty covered them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import isnan, nan, sqrt
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.geodesy import ecef_from_geodetic
from .tables import Stretch, Table, aligned, longest_stretch, read_pieces, select
from .words import metres, percent

WARM_UP_S = 30.0
WRONG_FIX_M = 0.15
MAX_GAP_S = 1.5
HPL_EDGES_M = np.geomspace(1e-4, 1e6, 4001)  # gives the median to 0.3 % in flat memory


class Score(NamedTuple):
    """Statistics of the horizontal error. Shares are from 0 to 1; NaN where they do not apply."""

    samples: int
    rms_m: float
    max_m: float
    in_3_sigma: float
    in_hpl: float
    median_hpl_m: float
    wrong_fixes: int  # epochs with fixed ambiguities that are more than 15 cm off
    worst_t: float
    first_t: float  # of the samples

    def text(self) -> str:
        """One line for a summary."""
        parts = [
            f"{metres(self.rms_m)} RMS",
            f"{metres(self.max_m)} at most",
            f"{percent(self.in_3_sigma)} within 3 sigma",
        ]
        if not isnan(self.in_hpl):
            parts.append(f"{percent(self.in_hpl)} within hpl (median {metres(self.median_hpl_m)})")
        if self.wrong_fixes:
            parts.append(f"wrongly fixed in {self.wrong_fixes} of {self.samples} epochs")
        return ", ".join(parts)


def score_drive(track_csv: Path, truth_csv: Path) -> Score | None:
    """Score a trajectory at the truth's times, from 30 s after its first position.

    A track of under a minute is scored over its second half. None if no times are shared.
    """
    return score_of(drive_errors(track_csv, truth_csv, longest_stretch(track_csv)))


def score_baseline(baseline_csv: Path, truth_csv: Path) -> Score | None:
    """Score each epoch that has a solution. None if the truth covers none of them."""
    return score_of(baseline_errors(baseline_csv, truth_csv))


def located(pieces: Iterable[Table], column: str = "lat") -> Iterator[Table]:
    """The rows that have a position."""
    for piece in pieces:
        if (has_position := np.isfinite(piece[column])).any():
            yield select(piece, has_position)


def drive_errors(track_csv: Path, truth_csv: Path, stretch: Stretch) -> Iterator[Table]:
    """t, error_m, in_3_sigma, hpl and is_scored, at the truth's times."""
    first = next(located(read_pieces(track_csv, ("lat",), stretch=stretch)), None)
    if first is None:
        return
    scored_from = first["t"][0] + min(WARM_UP_S, (stretch.end - first["t"][0]) / 2)
    columns = ("lat", "lon", "sigma_e", "sigma_n", "hpl")
    tracks = located(read_pieces(track_csv, columns, stretch=stretch))
    for truth, track in aligned(located(read_pieces(truth_csv, columns[:2])), tracks, MAX_GAP_S):
        x, y, z = (
            ecef_from_geodetic(track["lat"], track["lon"], 0.0)
            - ecef_from_geodetic(truth["lat"], truth["lon"], 0.0)
        ).T
        lat, lon = np.radians(truth["lat"]), np.radians(truth["lon"])
        east = y * np.cos(lon) - x * np.sin(lon)
        north = z * np.cos(lat) - (x * np.cos(lon) + y * np.sin(lon)) * np.sin(lat)
        yield _errors(track, east, north) | {
            "hpl": track["hpl"],
            "is_scored": truth["t"] > scored_from,
        }


def baseline_errors(baseline_csv: Path, truth_csv: Path) -> Iterator[Table]:
    """t, error_m, in_3_sigma and fixed, at the baseline's epochs."""
    columns = ("east", "north", "sigma_e", "sigma_n", "fixed")
    baselines = located(read_pieces(baseline_csv, columns), "east")
    truths = located(read_pieces(truth_csv, columns[:2]), "east")
    for baseline, truth in aligned(baselines, truths, MAX_GAP_S):
        east, north = baseline["east"] - truth["east"], baseline["north"] - truth["north"]
        yield _errors(baseline, east, north) | {"fixed": baseline["fixed"] == 1}


def _errors(estimate: Table, east_m: np.ndarray, north_m: np.ndarray) -> Table:
    inside = (abs(east_m) <= 3 * estimate["sigma_e"]) & (abs(north_m) <= 3 * estimate["sigma_n"])
    return {"t": estimate["t"], "error_m": np.hypot(east_m, north_m), "in_3_sigma": inside}


def score_of(errors: Iterable[Table]) -> Score | None:
    """Sum up the errors."""
    count = in_3_sigma = in_hpl = wrong = 0
    squares_m2, first_t, worst_m, worst_t = 0.0, nan, -1.0, nan
    hpl_counts = np.zeros(len(HPL_EDGES_M) - 1)
    for piece in errors:
        piece = select(piece, piece.get("is_scored", slice(None)))
        error_m = piece["error_m"]
        if not len(error_m):
            continue
        if not count:
            first_t = float(piece["t"][0])
        if error_m.max() > worst_m:
            worst_m, worst_t = float(error_m.max()), float(piece["t"][error_m.argmax()])
        count += len(error_m)
        squares_m2 += float(error_m @ error_m)
        in_3_sigma += int(piece["in_3_sigma"].sum())
        wrong += int(np.sum(piece.get("fixed", False) & (error_m > WRONG_FIX_M)))
        if "hpl" in piece:
            in_hpl += int(np.sum(error_m <= piece["hpl"]))
            hpl_m = np.clip(piece["hpl"][np.isfinite(piece["hpl"])], *HPL_EDGES_M[[0, -1]])
            hpl_counts += np.histogram(hpl_m, HPL_EDGES_M)[0]
    if not count:
        return None
    share, median_m = nan, nan
    if hpl_counts.any():
        middle = np.searchsorted(np.cumsum(hpl_counts), hpl_counts.sum() / 2)
        share, median_m = in_hpl / count, sqrt(HPL_EDGES_M[middle] * HPL_EDGES_M[middle + 1])
    rms_m = sqrt(squares_m2 / count)
    return Score(
        count, rms_m, worst_m, in_3_sigma / count, share, median_m, wrong, worst_t, first_t
    )
