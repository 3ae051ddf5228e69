"""Chooses where the faults start, and cuts a round from the log at each of those places.

A round is a snapshot of the localizer, the records that follow, and what the localizer made of
them with no fault. Every fault is tried once in each round.

A place comes after the first 30 s, while the vehicle moves with a known heading. The references are
the fixes that the plain run used, less those far off its track or with three times the better ones'
sigma.
"""

from __future__ import annotations

import pickle
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from math import inf, nan

import numpy as np

from ..core.records import (
    AntennaMounting,
    Fix,
    ImuSample,
    JudgedFix,
    Pose,
    Record,
    Restart,
    Vector3,
)
from ..route.routed import Estimator
from ..settings.localizer import UNSET, Settings
from .faults import FAULTS, GAPS_S

SEED = 0
WARM_UP_S = 30.0  # as in scoring against truth
MOVING_MPS = 0.1  # a parked vehicle does not drift, and would flatter the figures
ROUND_S = max(GAPS_S) + 2.0  # the last fixes may be late
FEWEST_ROUNDS, MOST_ROUNDS = 10, 50
# The trials together replay so many times the log. Shorter gaps are read from the longest.
WORK_IN_LOGS = 4.0
_WORK_OF_A_ROUND_S = max(GAPS_S) + sum(f.duration_s for f in FAULTS if f.test != "gap")
_BATCH = 512


class Planner:
    """Watches a plain run for the fixes after which a fault may start."""

    def __init__(self) -> None:
        self._starts, self._times_s = array("q"), array("d")
        self._fixes, self._driven_s, self._located_s = 0, 0.0, 0.0
        self._pose: Pose | None = None

    def add(self, outputs: Iterable[object]) -> None:
        """Take the localizer's outputs."""
        for record in outputs:
            if type(record) is Pose:
                step_s = min(max(record.t - self._pose.t, 0.0), 1.0) if self._pose else 0.0
                self._driven_s += step_s
                self._located_s = self._located_s + step_s if record.located else 0.0
                self._pose = record
            elif type(record) is JudgedFix:
                self._fixes += 1
                pose = self._pose
                is_ready = pose and pose.heading_known and abs(pose.speed_mps) > MOVING_MPS
                if is_ready and record.verdict.used and self._located_s > WARM_UP_S:
                    self._starts.append(self._fixes)
                    self._times_s.append(self._driven_s)

    def starts(self) -> list[int]:
        """How many fixes come before each round: one drawn from each equal part of the drive."""
        usable = int(np.searchsorted(self._times_s, self._driven_s - min(GAPS_S) - 1))
        wanted = round(WORK_IN_LOGS * self._driven_s / _WORK_OF_A_ROUND_S)
        count = min(max(wanted, FEWEST_ROUNDS), MOST_ROUNDS, usable)
        shares = (np.arange(count) + np.random.default_rng(SEED).random(count)) / max(count, 1)
        return sorted({self._starts[int(share * usable)] for share in shares})


@dataclass
class Round:
    """All that a process needs to try every fault at one place."""

    snapshot: bytes
    pose: Pose  # the last before the faults
    antenna_m: Vector3
    speed_scale: float
    direction: complex  # of the jumps and creeps
    records: list[tuple[float, Record]] = field(default_factory=list)  # with the time since then
    plain: list[Record] = field(default_factory=list)  # the poses and verdicts with no fault


def cut_rounds(
    localizer: Estimator, settings: Settings, records: Iterable[Record], starts: list[int]
) -> Iterator[Round]:
    """Replay the log through a fresh localizer, and give each round as soon as it is whole."""
    cutter, fixes, waiting = _Cutter(localizer, settings), 0, starts[::-1]
    for record in records:
        cutter.add(record)
        yield from cutter.finished(ROUND_S) if cutter.is_cutting else ()
        if type(record) is Fix:
            fixes += 1
            if waiting and fixes == waiting[-1]:
                cutter.open(waiting.pop())
        if not (waiting or cutter.is_cutting):
            return
    yield from cutter.finished(-inf)


class _Cutter:
    def __init__(self, localizer: Estimator, settings: Settings) -> None:
        self._localizer, self._settings = localizer, settings
        self._antenna_m = settings.antenna_position_m
        self._batch: list[Record] = []
        self._open: list[tuple[float, Round]] = []
        self._ended: list[Round] = []
        self._pose: Pose | None = None
        # One clock for all sensors, which may each have their own: the IMU's time as they arrive.
        self._time_s, self._imu_t = 0.0, nan

    @property
    def is_cutting(self) -> bool:
        return bool(self._open or self._ended)

    def add(self, record: Record) -> None:
        if type(record) is ImuSample:
            if 0 < record.t - self._imu_t < ROUND_S:
                self._time_s += record.t - self._imu_t
            if not -1 < record.t - self._imu_t < 0:  # but for a sample that is out of order
                self._imu_t = record.t
        elif type(record) is AntennaMounting and self._settings.antenna_position_m == UNSET:
            self._antenna_m = record.position_body_m
        for start_s, each in self._open:
            each.records.append((self._time_s - start_s, record))
        self._batch.append(record)
        if len(self._batch) >= _BATCH:
            self._run()

    def open(self, number: int) -> None:
        self._run()
        if self._pose and self._pose.located:
            direction = complex(np.exp(2j * np.pi * np.random.default_rng([SEED, number]).random()))
            vehicle = (self._antenna_m, self._settings.speed_scale)
            opened = Round(pickle.dumps(self._localizer), self._pose, *vehicle, direction)
            self._open.append((self._time_s, opened))

    def finished(self, age_s: float) -> list[Round]:
        if self._open and self._time_s - self._open[0][0] > age_s:
            self._run()
        while self._open and self._time_s - self._open[0][0] > age_s:
            self._ended.append(self._open.pop(0)[1])
        ended, self._ended = self._ended, []
        return ended

    def _run(self) -> None:
        batch, self._batch = self._batch, []
        for output in self._localizer.add_all(batch):
            if type(output) is Pose:
                self._pose = output
            if type(output) in (Pose, JudgedFix):
                for _, each in self._open:
                    each.plain.append(output)
            elif type(output) is Restart:
                self._ended += [each for _, each in self._open]
                self._open, self._pose = [], None
