"""Sums the trials up: a row for each fault, the drift in a gap, and the figures to quote."""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil, hypot, nan
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from .faults import FAULTS, GAPS_S, Fault
from .trials import END_S, RoundResult, Trial

LIMITS_M = (0.1, 0.5, 2.0)
SURE_SHARE = 0.9  # of the trials, for "stays within" and "is caught"
_P90_OVER_RMS, _RMS_OVER_MEDIAN = 1.52, 1.2  # of a horizontal error that is Gaussian
_UNDERSTATED = 2.0  # a receiver's true error is often so many times its claim
_FEWEST_GAPS = 3  # the drift is followed for as long as so many gaps last
NO_START = "the vehicle never drove with a known heading and sound fixes after the first 30 s"
TOO_SHORT = "the log is too short for this size, or has no sound fixes at its end"


class Row(NamedTuple):
    """A row of stress.csv. With no trials the figures are NaN, and the note says why."""

    test: str
    size: float
    trials: int
    rms_m: float = nan  # over all the reference fixes during the fault
    max_m: float = nan
    in_hpl: float = nan
    caught: float = nan
    end_rms_m: float = nan  # at the fault's end
    end_hpl_m: float = nan  # the median there
    note: str = ""


class Drift(NamedTuple):
    """The error so long after the last fix, over the trials that last so long."""

    gap_s: float
    trials: int
    rms_m: float
    p90_m: float
    max_m: float
    hpl_m: float  # the median


class Hold(NamedTuple):
    """How long nine in ten gaps stay within a limit. NaN if the fixes are too coarse to tell."""

    limit_m: float
    for_s: float
    to_the_end: bool  # of the longest gap that was tried


class StressFigures(NamedTuple):
    """All that `--stress` found."""

    rounds: int
    rows: list[Row]
    drift: list[Drift]
    holds: list[Hold]
    smallest_caught_jump_m: float  # with every larger one; NaN if none was
    fix_error_m: float  # horizontal RMS of the reference fixes' own error


def summed_up(results: Sequence[RoundResult], has_wheels: bool) -> StressFigures:
    """The figures of these rounds, of which there may be none."""
    trials = [trial for result in results for trial in result.trials]
    rows = [
        _row(fault, [t for t in trials if t.fault == fault], TOO_SHORT if results else NO_START)
        for fault in FAULTS
        if has_wheels or fault.test != "slip"
    ]
    (error_m, hpl_m), fix_error_m = _by_second(results), _fix_error_m(results)
    drift = [_drift(i + 1, error_m[:, i], hpl_m[:, i]) for i in range(error_m.shape[1])]
    smallest_m = nan
    for row in reversed([row for row in rows if row.test == "jump"]):
        if not row.caught >= SURE_SHARE:
            break
        smallest_m = row.size
    holds = [_hold(limit_m, error_m, fix_error_m) for limit_m in LIMITS_M] if drift else []
    return StressFigures(len(results), rows, drift, holds, smallest_m, fix_error_m)


def _row(fault: Fault, trials: list[Trial], why_none: str) -> Row:
    if not trials:
        return Row(fault.test, fault.size, 0, note=why_none)
    error_m = np.concatenate([trial.errors.error_m for trial in trials])
    hpl_m = np.concatenate([trial.errors.hpl_m for trial in trials])
    verdicts = [trial.caught for trial in trials if trial.caught >= 0]
    return Row(
        fault.test,
        fault.size,
        len(trials),
        _rms(error_m),
        float(error_m.max()),
        float(np.mean(error_m <= hpl_m)),
        sum(verdicts) / len(verdicts) if verdicts else nan,
        _rms(np.array([trial.errors.error_m[-1] for trial in trials])),
        float(np.median([trial.errors.hpl_m[-1] for trial in trials])),
    )


def _by_second(results: Sequence[RoundResult]) -> tuple[Array, Array]:
    """Each gap's error and hpl after 1 s, 2 s and so on. NaN after its last reference."""
    times_s = np.arange(1.0, max(GAPS_S) + 1)
    gaps = [result.gap for result in results if len(result.gap.time_s)]
    error_m, hpl_m = np.full((2, len(gaps), len(times_s)), nan)
    for row, gap in enumerate(gaps):
        known = times_s <= gap.time_s[-1] + END_S / 2
        error_m[row, known] = np.interp(times_s[known], gap.time_s, gap.error_m)
        hpl_m[row, known] = np.interp(times_s[known], gap.time_s, gap.hpl_m)
    is_enough = np.isfinite(error_m).sum(axis=0) >= np.clip(len(gaps), 1, _FEWEST_GAPS)
    return error_m[:, is_enough], hpl_m[:, is_enough]


def _drift(gap_s: int, error_m: Array, hpl_m: Array) -> Drift:
    error_m, median_m = error_m[np.isfinite(error_m)], float(np.nanmedian(hpl_m))
    return Drift(gap_s, len(error_m), _rms(error_m), _sure(error_m), error_m.max(), median_m)


def _fix_error_m(results: Sequence[RoundResult]) -> float:
    """Their scatter about the plain track, and the slow error that the filter grants that track."""
    plain = [result.plain for result in results if len(result.plain.time_s)]
    if not plain:
        return nan
    _, error_m, _, sigma_m = np.median(np.concatenate(plain, axis=1), axis=1).tolist()
    # The track's sigma also holds doubts of the vehicle's own, which are not the fixes' error.
    if claimed_m := [claimed for result in results for claimed in result.claimed_m]:
        sigma_m = min(sigma_m, _UNDERSTATED * float(np.median(claimed_m)))
    return hypot(_RMS_OVER_MEDIAN * error_m, sigma_m)


def _hold(limit_m: float, error_m: Array, fix_error_m: float) -> Hold:
    if _P90_OVER_RMS * fix_error_m > limit_m:
        return Hold(limit_m, nan, False)
    worst_m = np.maximum.accumulate(error_m, axis=1)
    is_within = [_sure(column[np.isfinite(column)]) <= limit_m for column in worst_m.T]
    return Hold(limit_m, [*is_within, False].index(False), all(is_within))


def _sure(values: Array) -> float:
    """What nine in ten are within. Of fewer than ten it is the largest."""
    return float(np.sort(values)[ceil(SURE_SHARE * len(values) - 1e-9) - 1])


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
