"""Puts each measurement at its own stamp: an early one waits, and a late one rewinds the gate."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from math import nan
from operator import attrgetter
from typing import NamedTuple

from ..core.records import Fix, HeadingSample, Increment, RouteLine
from .filter.step import summed
from .gates.bank import Bank
from .gates.gate import Gate, Judgement

Timed = Fix | HeadingSample | RouteLine

STEP_S = 0.3  # covariance work runs at each measurement, and at least this often
SAME_TIME_S = 0.002
NEAR_S = 0.06  # a heading or a route line this soon after a step is taken with no step of its own
TOO_EARLY = "comes before the first IMU or wheel data"

_stamp = attrgetter("t")


class _Snapshot(NamedTuple):
    t: float  # all that is stamped up to here has been taken
    gate: Gate


class Sequencer:
    """Keeps the recent increments and measurements, and the gate as it was."""

    def __init__(
        self, gate: Gate, max_delay_s: float, judged: Callable[[Fix, Judgement], None]
    ) -> None:
        self.gate = gate
        self.now_t = self._start_t = gate.track.t
        self._keep_s, self._judged = max_delay_s, judged
        self._increments: list[Increment] = []
        self._stamps: list[float] = []  # theirs
        self._timed: list[Timed] = []  # in stamp order; those from `_next` on are still to be taken
        self._next = 0
        self._fresh: set[float] = set()  # stamps of the fixes that have had no verdict yet
        self._snapshots = [_Snapshot(self.now_t, gate.copy())]

    def catch_up(self) -> Gate:
        """The gate at the present, for a change that no rewind may undo: `forget` must follow."""
        self._advance(self.now_t)
        return self.gate

    def forget(self) -> None:
        """Never rewind to before the gate's present."""
        self._snapshots = [_Snapshot(self.gate.track.t, self.gate.copy())]

    def banks(self) -> list[Bank]:
        """The bank, and each that a rewind can bring back."""
        return [self.gate.bank, *(snapshot.gate.bank for snapshot in self._snapshots)]

    def pending(self) -> list[Increment]:
        """The increments that end after the gate's time."""
        return self._increments[bisect_right(self._stamps, self.gate.track.t) :]

    def add_increment(self, increment: Increment) -> None:
        """Move on."""
        self.now_t = increment.t
        self._increments.append(increment)
        self._stamps.append(increment.t)
        self._play(increment)

    def add(self, record: Timed) -> str:
        """Take a measurement, or say why not."""
        t = record.t
        if t < max(self._snapshots[0].t, self.now_t - self._keep_s):
            return f"arrived {self.now_t - t:.1f} s late" if t >= self._start_t else TOO_EARLY
        index = bisect_right(self._timed, t, key=_stamp)
        for each in self._timed[bisect_left(self._timed, t, key=_stamp) : index]:
            if type(each) is type(record):
                return "repeats the stamp of an earlier fix"
        self._timed.insert(index, record)
        if type(record) is Fix:
            self._fresh.add(t)
        if t <= self.now_t:
            self._rewind(t, index)
        return ""

    def drop_waiting(self, before_t: float) -> list[Fix]:
        """Give up the waiting measurements stamped before this time, and return the fixes."""
        if self._next == len(self._timed):
            return []
        end = max(bisect_left(self._timed, before_t, key=_stamp), self._next)
        dropped = [each for each in self._timed[self._next : end] if isinstance(each, Fix)]
        del self._timed[self._next : end]
        self._fresh.difference_update(fix.t for fix in dropped)
        return dropped

    def _rewind(self, t: float, index: int) -> None:
        if index < self._next or t < self.gate.track.t:
            del self._snapshots[max(bisect_left(self._snapshots, t, key=_stamp), 1) :]
            start_t, gate = self._snapshots[-1]
            self.gate = gate.copy()
            self._next = min(bisect_right(self._timed, start_t, key=_stamp), index)
        for increment in self._increments[bisect_left(self._stamps, self.gate.track.t) :]:
            self._play(increment)

    def _play(self, increment: Increment) -> None:
        timed, t = self._timed, increment.t
        while self._next < len(timed) and timed[self._next].t <= t:
            record = timed[self._next]
            self._next += 1
            if isinstance(record, Fix):
                judgement = self.gate.duplicate(record)
                if judgement is None:
                    self._advance(record.t)
                    judgement = self.gate.take_fix(record)
                if record.t in self._fresh:
                    self._fresh.remove(record.t)
                    self._judged(record, judgement)
            else:
                self._advance(record.t, NEAR_S)
                if isinstance(record, HeadingSample):
                    self.gate.take_heading(record)
                else:
                    self.gate.take_route(record)
            self._remember(record.t)
        if t - self.gate.track.t > STEP_S - increment.dt_s / 2:
            self._advance(t)
            self._remember(t)

    def _advance(self, t: float, least_s: float = SAME_TIME_S) -> None:
        track, stamps = self.gate.track, self._stamps
        if t - track.t > least_s:
            increments = self._increments[
                bisect_right(stamps, track.t) : bisect_left(stamps, t) + 1
            ]
            rate_rps = track.step.last.rate_rps[2] if track.t > self._start_t else nan
            self.gate.advance(summed(increments, track.t, t, rate_rps))

    def _remember(self, t: float) -> None:
        snapshots = self._snapshots
        snapshots.append(_Snapshot(t, self.gate.copy()))
        # Pruning waits for a second's worth, and never runs in the middle of a replay.
        if self.now_t - t < STEP_S and snapshots[0].t < self.now_t - self._keep_s - 1.0:
            del snapshots[
                : max(bisect_left(snapshots, self.now_t - self._keep_s, key=_stamp) - 1, 0)
            ]
            old = bisect_left(self._stamps, snapshots[0].gate.track.t)
            del self._stamps[:old], self._increments[:old]
            old = bisect_left(self._timed, snapshots[0].t, key=_stamp)
            del self._timed[:old]
            self._next -= old
