"""Tries every fault in one round, and scores each against the fixes that the plain run used."""

from __future__ import annotations

import pickle
from collections.abc import Iterable
from itertools import compress, takewhile
from math import hypot, isfinite, nan
from typing import NamedTuple

import numpy as np

from ..core import rotations
from ..core.geodesy import Array, metres_per_degree
from ..core.records import Fix, JudgedFix, Pose, Restart, SpeedSample
from .faults import FAULTS, GAPS_S, SLIP_RAMP_S, SLIP_S, Fault, laid_over
from .rounds import Round

COARSER = 3.0  # a fix that claims so many times the better fixes' sigma is no reference
STRAY_MEDIANS, LEAST_STRAY_M = 10.0, 0.1  # nor is one that was used, yet lies far off the track
END_S = 2.0  # a trial needs a reference this near its end, or within its last fifth
_RUN_ON_S = 0.25  # so that there is a pose after the last reference


class Errors(NamedTuple):
    """The antenna's estimated place against each reference fix."""

    time_s: Array  # since the fault began
    error_m: Array
    hpl_m: Array
    sigma_m: Array  # horizontal

    def until(self, end_s: float) -> Errors:
        """The rows up to a time."""
        return Errors(*(column[self.time_s <= end_s] for column in self))


class Trial(NamedTuple):
    """One fault at one place. `caught` is 1 or 0, or NaN where there is nothing to refuse."""

    fault: Fault
    errors: Errors
    caught: float


class RoundResult(NamedTuple):
    """The trials that the round had references for, and the errors with and without fixes."""

    trials: list[Trial]
    plain: Errors
    gap: Errors
    claimed_m: list[float]  # the horizontal sigma of each reference that gives one


def run_round(cut: Round) -> RoundResult:
    """Each trial starts from the round's snapshot."""
    fixes = _references(cut)
    plain = _errors(cut, cut.plain, fixes)
    if len(plain.time_s):
        limit_m = max(STRAY_MEDIANS * float(np.median(plain.error_m)), LEAST_STRAY_M)
        fixes = list(compress(fixes, plain.error_m <= limit_m))
        plain = _errors(cut, cut.plain, fixes)
    has_wheels = any(type(record) is SpeedSample for _, record in cut.records)
    # The estimate is causal, so a shorter gap is the start of a longer one.
    gap = _errors(cut, _run(cut, Fault("gap", max(GAPS_S), max(GAPS_S))), fixes)
    trials = []
    for fault in FAULTS:
        end_s, times_s = fault.duration_s, plain.until(fault.duration_s).time_s
        has_end = len(times_s) and times_s[-1] >= end_s - max(END_S, end_s / 5)
        if not has_end or cut.records[-1][0] < end_s or (fault.test == "slip" and not has_wheels):
            continue
        if fault.test == "gap":
            trials.append(Trial(fault, gap.until(end_s), nan))
            continue
        outputs = _run(cut, fault)
        caught = (_slip_is_caught if fault.test == "slip" else _are_refused)(cut, fault, outputs)
        trials.append(Trial(fault, _errors(cut, outputs, fixes).until(end_s), caught))
    claimed_m = [m for fix in fixes if (m := hypot(fix.sigma_e_m, fix.sigma_n_m)) > 0]
    scored = [trial for trial in trials if len(trial.errors.time_s)]
    return RoundResult(scored, plain, gap, claimed_m)


def _run(cut: Round, fault: Fault) -> list[object]:
    records = takewhile(lambda timed: timed[0] <= fault.duration_s + _RUN_ON_S, cut.records)
    faulty = laid_over(records, fault, cut.direction, cut.speed_scale)
    outputs = pickle.loads(cut.snapshot).add_all(faulty)
    return list(takewhile(lambda output: type(output) is not Restart, outputs))


def _references(cut: Round) -> list[Fix]:
    used = [x.fix for x in cut.plain if type(x) is JudgedFix and x.verdict.used]
    fixes = sorted(fix for fix in used if fix.t > cut.pose.t)
    sigmas_m = [fix.sigma_e_m + fix.sigma_n_m for fix in fixes]
    claimed_m = [sigma_m for sigma_m in sigmas_m if isfinite(sigma_m) and sigma_m > 0]
    if claimed_m:
        limit_m = COARSER * float(np.quantile(claimed_m, 0.25))
        return [fix for fix, sigma_m in zip(fixes, sigmas_m, strict=True) if not sigma_m > limit_m]
    return [fix for fix in fixes if fix.quality == cut.pose.quality or cut.pose.quality < 0]


def _poses(cut: Round, outputs: Iterable[object]) -> list[Pose]:
    return [cut.pose, *(x for x in outputs if type(x) is Pose and x.located)]


def _errors(cut: Round, outputs: Iterable[object], fixes: list[Fix]) -> Errors:
    start, poses = cut.pose, _poses(cut, outputs)
    east_m, north_m = metres_per_degree(start.lat_deg)

    def places_m(records: list[Pose] | list[Fix]) -> Array:
        lat, lon = np.array([(x.lat_deg, x.lon_deg) for x in records]).reshape(-1, 2).T
        return ((lon - start.lon_deg + 180) % 360 - 180) * east_m + 1j * lat * north_m

    antennas_m = places_m(poses)
    if any(cut.antenna_m):
        arms_m = (rotations.rotated(rotations.from_rpy(*p.rpy_rad), cut.antenna_m) for p in poses)
        antennas_m = antennas_m + [complex(x, y) for x, y, _ in arms_m]
    pose_t, hpl_m, var_m2 = np.array([(p.t, p.hpl_m, sum(p.var_enu_m2[:2])) for p in poses]).T
    fixes = [fix for fix in fixes if fix.t <= pose_t[-1]]
    t = np.array([fix.t for fix in fixes])
    error_m = abs(np.interp(t, pose_t, antennas_m) - places_m(fixes))
    sigma_m = np.sqrt(np.interp(t, pose_t, var_m2))
    return Errors(t - start.t, error_m, np.interp(t, pose_t, hpl_m), sigma_m)


def _are_refused(cut: Round, fault: Fault, outputs: list[object]) -> float:
    """Whether most fixes were, in the fault's second half, that the plain run used."""
    sound_t = {x.fix.t for x in cut.plain if type(x) is JudgedFix and x.verdict.used}
    used = [
        x.verdict.used
        for x in outputs
        if type(x) is JudgedFix and x.fix.t in sound_t
        if x.fix.t - cut.pose.t > fault.duration_s / 2
    ]
    return float(2 * sum(used) < len(used)) if used else nan


def _slip_is_caught(cut: Round, fault: Fault, outputs: list[object]) -> float:
    """Whether the estimate's speed took up less than half of the distance that was added."""

    def driven_m(poses: list[Pose]) -> float:
        t, speed_mps = np.array([(pose.t, abs(pose.speed_mps)) for pose in poses]).T
        return float(np.diff(t) @ (speed_mps[1:] * (t[1:] - t[0] <= SLIP_S)))

    taken_m = driven_m(_poses(cut, outputs)) - driven_m(_poses(cut, cut.plain))
    return float(taken_m < fault.size * (SLIP_S - SLIP_RAMP_S) / 2)
