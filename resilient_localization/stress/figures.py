"""Sums the trials up: a row for each fault, the drift in a gap, and the figures to quote."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, nan
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from .faults import FAULTS, GAPS_S, Fault
from .trials import RoundResult, Trial

LIMITS_M = (0.1, 0.5, 2.0)
SURE_SHARE = 0.9  # of the trials, for "stays within" and "is caught"
_P90_OVER_RMS, _RMS_OVER_MEDIAN = 1.52, 1.2  # of a horizontal error that is Gaussian
_UNDERSTATED = 2.0  # a receiver's true error is often so many times its claim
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
    """The error so long after the last fix, over the trials that have a reference then."""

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
    drift, fix_error_m = _drift(results), _fix_error_m(results)
    smallest_m = nan
    for row in reversed([row for row in rows if row.test == "jump"]):
        if not row.caught >= SURE_SHARE:
            break
        smallest_m = row.size
    holds = [_hold(limit_m, drift, fix_error_m) for limit_m in LIMITS_M] if drift else []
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


def _drift(results: Sequence[RoundResult]) -> list[Drift]:
    drift = []
    gaps = [result.gap for result in results if len(result.gap.time_s)]
    for gap_s in range(1, round(max(GAPS_S)) + 1):
        nearest = [(gap, int(abs(gap.time_s - gap_s).argmin())) for gap in gaps]
        found = [(g.error_m[i], g.hpl_m[i]) for g, i in nearest if abs(g.time_s[i] - gap_s) <= 0.6]
        if found:
            error_m, hpl_m = np.array(found).T
            p90_m, max_m = np.quantile(error_m, [SURE_SHARE, 1.0]).tolist()
            median_m = float(np.median(hpl_m))
            drift.append(Drift(gap_s, len(found), _rms(error_m), p90_m, max_m, median_m))
    return drift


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


def _hold(limit_m: float, drift: list[Drift], fix_error_m: float) -> Hold:
    beyond = next((i for i, each in enumerate(drift) if each.p90_m > limit_m), len(drift))
    if _P90_OVER_RMS * fix_error_m > limit_m:
        return Hold(limit_m, nan, False)
    return Hold(limit_m, drift[beyond - 1].gap_s if beyond else 0.0, beyond == len(drift))


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
