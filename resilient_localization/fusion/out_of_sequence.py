"""Puts each fix at its own stamp: an early one waits, and a late one rewinds the gate."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Callable
from typing import NamedTuple

from ..core.records import Fix, Vector3
from .filter.measurement import FixMeasurement
from .gates.plain import Gate, Judgement
from .odometry_samples import OdometrySample, between

# Covariance work runs at each fix, and at least this often: sooner while the speed is in doubt.
STEP_S, DOUBTFUL_STEP_S = 0.3, 0.1
DOUBTFUL_MPS = 0.1
SNAPSHOT_S = 0.5
TOO_EARLY = "comes before the first IMU or wheel data"


class _Snapshot(NamedTuple):
    t: float
    gate: Gate


class Sequencer:
    """Keeps the recent samples and fixes, and the gate as it was."""

    def __init__(
        self,
        gate: Gate,
        max_delay_s: float,
        judged: Callable[[FixMeasurement, Judgement], None],
    ) -> None:
        self.gate = gate
        self.antenna_body_m: Vector3 = (0.0, 0.0, 0.0)
        self._keep_s, self._start_t = max_delay_s, gate.track.at.t
        self._judged = judged
        self.now = gate.track.at  # the newest sample
        self._samples = [self.now]
        self._fixes: list[Fix] = []  # in stamp order; those from `_next` on are still to be judged
        self._next = 0
        self._fresh: set[float] = set()  # stamps of the fixes that have had no verdict yet
        self._biases: dict[float, tuple[float, float]] = {}
        self._snapshots: list[_Snapshot] = []
        self.forget()

    def forget(self) -> None:
        """Never rewind to before the gate's present."""
        self._snapshots = [_Snapshot(self.gate.track.at.t, self.gate.copy())]

    def add_sample(self, sample: OdometrySample, bias: tuple[float, float] | None) -> None:
        """Move on, with a gyro bias and its variance if one was measured at standstill."""
        self.now = sample
        self._samples.append(sample)
        if bias:
            self._biases[sample.t] = bias
        self._play(len(self._samples) - 1)

    def add_fix(self, fix: Fix) -> str:
        """Take a fix, or say why not."""
        oldest_t = max(self._snapshots[0].t, self.now.t - self._keep_s)
        if fix.t < oldest_t:
            late_s = self.now.t - fix.t
            return f"arrived {late_s:.1f} s late" if fix.t >= self._start_t else TOO_EARLY
        index = bisect_left(self._fixes, (fix.t,))
        if index < len(self._fixes) and self._fixes[index].t == fix.t:
            return "repeats the stamp of an earlier fix"
        insort(self._fixes, fix, key=_stamp)
        self._fresh.add(fix.t)
        if fix.t <= self.now.t:
            self._rewind(fix.t)
        return ""

    def drop_waiting(self, before_t: float) -> list[Fix]:
        """Give up, and return, the waiting fixes stamped before this time."""
        end = max(bisect_left(self._fixes, (before_t,)), self._next)
        dropped = self._fixes[self._next : end]
        del self._fixes[self._next : end]
        self._fresh.difference_update(fix.t for fix in dropped)
        return dropped

    def _rewind(self, t: float) -> None:
        del self._snapshots[max(bisect_left(self._snapshots, t, key=_stamp), 1) :]
        start_t, gate = self._snapshots[-1]
        self.gate = gate.copy()
        self._next = bisect_right(self._fixes, start_t, key=_stamp)
        if t == start_t:
            self._next -= 1
            self._judge(self._fixes[self._next])
        for index in range(bisect_right(self._samples, start_t, key=_stamp), len(self._samples)):
            self._play(index)

    def _play(self, index: int) -> None:
        sample, fixes, gate = self._samples[index], self._fixes, self.gate
        t = sample.t
        while self._next < len(fixes) and fixes[self._next].t <= t:
            gate.advance(between(self._samples[index - 1], sample, fixes[self._next].t))
            self._judge(fixes[self._next])
        bias = self._biases.get(t)
        due_s = t - gate.track.at.t + (t - self._samples[index - 1].t) / 2
        if (
            bias
            or due_s > STEP_S
            or (
                due_s > DOUBTFUL_STEP_S
                and (sample.sigma_speed_mps > DOUBTFUL_MPS or gate.is_unsettled())
            )
        ):
            gate.advance(sample)
            if bias:
                gate.track.stand(*bias)
        if gate.track.at.t - self._snapshots[-1].t >= SNAPSHOT_S:
            self._snapshots.append(_Snapshot(gate.track.at.t, gate.copy()))
            if t == self.now.t:
                self._prune()

    def _judge(self, fix: Fix) -> None:
        self._next += 1
        measurement = FixMeasurement.of(fix, self.gate.track.at, self.antenna_body_m)
        judgement = self.gate.judge(measurement)
        if fix.t in self._fresh:
            self._fresh.remove(fix.t)
            self._judged(measurement, judgement)

    def _prune(self) -> None:
        snapshots = self._snapshots
        while len(snapshots) > 1 and snapshots[1].t < self.now.t - self._keep_s:
            del snapshots[0]
        start_t = snapshots[0].t
        del self._samples[: max(bisect_right(self._samples, start_t, key=_stamp) - 1, 0)]
        old = bisect_left(self._fixes, start_t, key=_stamp)
        del self._fixes[:old]
        self._next -= old
        self._biases = {t: bias for t, bias in self._biases.items() if t > start_t}


def _stamp(item: Fix | OdometrySample | _Snapshot) -> float:
    return item.t
