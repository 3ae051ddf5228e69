"""Stamps that need a decision: a receiver's own time, and times that have lost their fraction."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..core.geodesy import Array
from .messages.axes import METRES_A_DEGREE
from .tables.spool import Spool

_FEWEST_SECONDS = 4
_LAGS_S = [step / 100 for step in range(-50, 61)]
# Arrival less UTC, within which the clocks are taken to agree: to begin with, and to go on.
_AGREEING_DELAYS_S = ((-0.05, 0.5), (-0.25, 1.5))


class ReceiverClock:
    """A receiver's time is exact, but serves only while the vehicle's clock agrees with it."""

    def __init__(self) -> None:
        self.agrees = False

    def stamp(self, utc_t: float, received_t: float) -> float:
        """The receiver's time, or else the time of arrival."""
        least_s, most_s = _AGREEING_DELAYS_S[self.agrees]
        self.agrees = least_s <= received_t - utc_t <= most_s
        return utc_t if self.agrees else received_t


def spread_over_seconds(rows: Spool, are_repeats_stale: bool = False) -> Spool | None:
    """The rows at even steps within each second, if several share each whole-second stamp."""
    if any(np.any(block[:, 0] % 1) for block in rows):
        return None
    if are_repeats_stale:  # a logger may write the same fix again and again
        rows = Spool(block[_differs_from_the_last(block)] for block in rows)
    parts = [np.unique(block[:, 0], return_counts=True) for block in rows]
    seconds, where = np.unique(np.concatenate([part[0] for part in parts]), return_inverse=True)
    counts = np.bincount(where, np.concatenate([part[1] for part in parts]))
    usual, follows = np.median(counts), np.diff(seconds) == 1
    if len(seconds) < _FEWEST_SECONDS or usual < 2 or follows.mean() < 0.5:
        return None
    # A short second at the edge of a gap is a part of one; elsewhere it has lost rows.
    is_short = counts < usual
    opens, closes = is_short & ~np.r_[False, follows], is_short & ~np.r_[follows, False]
    steps_s = 1 / np.where(opens | closes, usual, counts)
    starts_t = seconds + opens * (1 - counts * steps_s)
    first_rows = np.cumsum(counts) - counts

    def spread() -> Iterator[Array]:
        done = 0
        for block in rows:
            second = seconds.searchsorted(block[:, 0])
            place = done + np.arange(len(block)) - first_rows[second]
            done += len(block)
            yield np.column_stack([starts_t[second] + place * steps_s[second], block[:, 1:]])

    return Spool(spread())


def _differs_from_the_last(rows: Array) -> Any:
    values = np.nan_to_num(rows)
    return np.r_[True, (values[1:] != values[:-1]).any(axis=1)]


def lag_of_fixes_s(fixes: Spool, speeds: Spool) -> float:
    """How late the stamps of spread fixes are: half a second if they were rounded, not cut.

    It is the shift at which the fixes' steps are most like the wheels'. 0 if no shift stands out.
    """
    t, lat_deg, lon_deg = np.concatenate(list(islice(fixes, 4)))[:, :3].T
    wheels = np.concatenate([block[:, :2] for block in islice(speeds, 100)])
    wheels = wheels[abs(wheels[:, 1]) < 1e3]
    ends = t.searchsorted(t + 1).clip(max=len(t) - 1)
    with np.errstate(all="ignore"):
        east_deg = (lon_deg[ends] - lon_deg) * np.cos(np.radians(lat_deg))
        steps_m = np.hypot(east_deg, lat_deg[ends] - lat_deg) * METRES_A_DEGREE
    if len(wheels) < 2:
        return 0.0
    kept = (steps_m < 100) & (t > wheels[0, 0] + 1) & (t[ends] < wheels[-1, 0] - 1)
    speed_mps = abs(wheels[:, 1])
    travel_m = np.cumsum(np.r_[0, np.diff(wheels[:, 0]) * (speed_mps[1:] + speed_mps[:-1]) / 2])
    if np.count_nonzero(kept) < 20:
        return 0.0
    misfits = []
    for lag_s in _LAGS_S:
        start_m, end_m = (
            np.interp(at[kept] - lag_s, wheels[:, 0], travel_m) for at in (t, t[ends])
        )
        rolled_m = end_m - start_m
        scale = steps_m[kept].sum() / (rolled_m.sum() or 1.0)
        misfits.append(np.minimum(abs(steps_m[kept] - scale * rolled_m), 1.0).mean())
    is_clear = min(misfits) < 0.8 * misfits[_LAGS_S.index(0)]
    return _LAGS_S[int(np.argmin(misfits))] if is_clear else 0.0
