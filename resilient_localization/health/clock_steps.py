"""Takes the steps of the system clock, as NTP makes them, out of the stamps of live data.

Stamps alone cannot tell a step from a silence or from a bag that loops. The time of arrival can: at
a step the stamps go back, or leap further than the time that has passed. Records are then held for
a few samples, because one wild stamp, or a leap of one sensor's clock alone, is no step. Those are
left to `clock_alignment`, which comes after this.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

from ..core.records import (
    Attitude,
    ImuSample,
    Increment,
    JudgedFix,
    LocalOdometry,
    Pose,
    Record,
    SpeedSample,
)

SMALLEST_STEP_S = 0.1  # ntpd slews anything under 0.128 s, and the other daemons more than that
CONFIRMING_SAMPLES = 3
LONGEST_HOLD_S = 0.5  # by then a sensor that has not shown its clock is silent
STEADY_ARRIVAL_S = 1.0  # a shorter pause in the arrivals is the scheduler's, and not the sensor's
BACKLOG_S = 5.0  # of data; how long a delay in the arrivals is remembered
LATE_S = 2.0  # how long after a step a record from before it may still arrive
_FAST = frozenset((ImuSample, SpeedSample, Increment, Attitude, LocalOdometry))


@dataclass(slots=True)
class _Clock:
    """The stamps of one fast stream, against the steady clock."""

    last_t: float
    arrival_s: float
    period_s: float = 0.0
    # The most by which stamps have led arrivals, in this stretch of data and in the one before.
    lead_s: float = -inf
    earlier_lead_s: float = -inf
    stretch_end_t: float = -inf

    def step_s(self, t: float, arrival_s: float) -> float:
        """The step that lies before this stamp, or 0."""
        leap_s = t - self.last_t - self.period_s
        if -SMALLEST_STEP_S <= leap_s <= SMALLEST_STEP_S or t == self.last_t:
            return 0.0
        unexplained_s = t - arrival_s - max(self.lead_s, self.earlier_lead_s)
        if t > self.last_t and not (leap_s > 0 < self.period_s and unexplained_s > SMALLEST_STEP_S):
            return 0.0
        pause_s = arrival_s - self.arrival_s
        return leap_s if pause_s < STEADY_ARRIVAL_S else t - self.last_t - pause_s

    def take(self, t: float, arrival_s: float) -> None:
        """Move on to this stamp."""
        if 0 < (dt_s := t - self.last_t) <= STEADY_ARRIVAL_S:
            # Of about the last ten samples, so that one gap does not set it.
            self.period_s += 0.1 * (dt_s - self.period_s) if self.period_s else dt_s
        if not self.last_t <= t < self.stretch_end_t:
            self.earlier_lead_s = self.lead_s if t > self.last_t else -inf
            self.lead_s, self.stretch_end_t = -inf, t + BACKLOG_S
        self.last_t, self.arrival_s, self.lead_s = t, arrival_s, max(self.lead_s, t - arrival_s)


class ClockSteps:
    """`add` gives records on a clock without the steps, and `restamped` puts results back."""

    def __init__(self) -> None:
        self.offset_s = 0.0  # the sum of the steps
        self.steps_s: list[float] = []  # those that the caller has not yet taken away
        self._clocks: dict[type, _Clock] = {}
        self._held: list[tuple[Record, float]] = []
        self._step_s = 0.0  # the one in question
        self._last_step = (-inf, 0.0)  # its time, and its size
        self._slow_t: dict[type, float] = {}

    def add(self, record: Record, arrival_s: float) -> list[Record]:
        """Take a record and its time on the steady clock, and return those that may go on."""
        if not self._held:
            self._step_s = self._step_before(record, arrival_s)
            if not self._step_s:
                return [self._passed(record, arrival_s)]
        self._held.append((record, arrival_s))
        is_step = self._is_step()
        if is_step is None:
            return []
        if is_step:
            step_s = round(self._step_s * 2**20) / 2**20  # so that stamps come back to the bit
            self._last_step = (self._t(self._held[0][0]) - step_s, step_s)
            self.offset_s += step_s
            self.steps_s.append(step_s)
        held, self._held = self._held, []
        return [self._passed(*each) for each in held]

    def restamped(self, record: Record) -> Record:
        """A stage's result on the system clock as it is now."""
        return _shifted(record, self.offset_s) if self.offset_s else record

    def _t(self, record: Any) -> float:
        return float(record.t - self.offset_s)

    def _step_before(self, record: Record, arrival_s: float) -> float:
        clock = self._clocks.get(type(record))
        if clock is None or not _has_stamp(record):
            return 0.0
        return clock.step_s(self._on_own_clock(record, clock.last_t), arrival_s)

    def _is_step(self) -> bool | None:
        """Whether the held records show a step of all fast streams, or None if it is too soon."""
        stepped: dict[type, list[float]] = {}
        unstepped: dict[type, list[float]] = {}
        for record, _ in self._held:
            kind = type(record)
            if kind not in self._clocks or not _has_stamp(record):
                continue
            clock, t = self._clocks[kind], self._t(record)
            before = stepped.get(kind) or unstepped.get(kind) or [clock.last_t]
            leap_s = t - before[-1] - clock.period_s
            if kind in stepped and abs(leap_s) > min(abs(leap_s + self._step_s), STEADY_ARRIVAL_S):
                return False  # it fell back, or leapt again
            has_stepped = kind in stepped or abs(leap_s - self._step_s) < abs(leap_s)
            (stepped if has_stepped else unstepped).setdefault(kind, []).append(t)
        first_kind = type(self._held[0][0])
        step_t = self._clocks[first_kind].last_t + self._clocks[first_kind].period_s
        for kind in unstepped.keys() - stepped.keys():
            # A stream may lag, but it cannot run past the step. One on another clock cannot tell.
            last_t = self._clocks[kind].last_t
            until_t = step_t if abs(last_t - step_t) < LATE_S else last_t
            if unstepped[kind][-1] > until_t + SMALLEST_STEP_S:
                return False
        first = stepped.get(first_kind, [])
        if len(first) >= CONFIRMING_SAMPLES and (
            len(stepped) == len(self._clocks) or first[-1] - first[0] >= LONGEST_HOLD_S
        ):
            return True
        return False if self._held[-1][1] - self._held[0][1] > LATE_S else None

    def _on_own_clock(self, record: Record, last_t: float) -> float:
        """A record from before the last step may arrive after it, as a late fix does."""
        t, (step_t, step_s) = self._t(record), self._last_step
        if last_t < step_t and max(last_t, step_t - LATE_S) < t + step_s < step_t:
            now_t = max(clock.last_t for clock in self._clocks.values())
            if now_t < step_t + LATE_S and not step_t <= t <= now_t + SMALLEST_STEP_S:
                return t + step_s
        return t

    def _passed(self, record: Record, arrival_s: float) -> Record:
        if not _has_stamp(record):
            return record
        kind = type(record)
        if clock := self._clocks.get(kind):
            t = self._on_own_clock(record, clock.last_t)
            clock.take(t, arrival_s)
        else:
            t = self._slow_t[kind] = self._on_own_clock(record, self._slow_t.get(kind, -inf))
            if kind in _FAST:
                self._clocks[kind] = _Clock(t, arrival_s)
        return _at(record, t)


def _has_stamp(record: Record) -> bool:
    t = getattr(record, "t", 0.0)
    return t != 0 and isfinite(t)


def _at(record: Any, t: float) -> Any:
    return record if t == record.t else record._replace(t=t)


def _shifted(record: Any, by_s: float) -> Any:
    if type(record) is JudgedFix:
        return JudgedFix(_shifted(record.fix, by_s), _shifted(record.verdict, by_s))
    if type(record) is Pose:
        return record._replace(t=record.t + by_s, odometry=_shifted(record.odometry, by_s))
    return _at(record, record.t + by_s)
