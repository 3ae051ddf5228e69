"""A stretch of refused fixes: how it began, where it jumps, and how to tell it."""

from __future__ import annotations

from cmath import phase
from math import radians
from typing import NamedTuple

from .rivals import DRIFT, GAP_S, Onset

STANDS_OUT = 5.0  # times the usual step
IN_LINE_RAD = radians(20.0)


class Dispute(NamedTuple):
    """An unbroken stretch of refused fixes."""

    last_t: float
    first: Onset
    onset: Onset  # of the present run: the fixes since the last jump
    last_miss_m: complex
    last_step_m: complex
    age_s: float = 0.0  # outages do not count
    fixes: int = 1
    steps_m2: float = 0.0

    def mean_step_m2(self) -> float:
        """The mean square of the miss's change from fix to fix."""
        return self.steps_m2 / max(self.fixes - 1, 1)

    def is_broken_by(self, t: float, miss_m: complex) -> bool:
        """Whether a jump or a gap parts this fix from the last refused one."""
        step_m, size_m = miss_m - self.last_miss_m, max(abs(miss_m), abs(self.last_miss_m))
        jumped = abs(step_m) > 0.6 * size_m and abs(step_m - self.last_step_m) > 0.7 * size_m
        usual_m2 = self.mean_step_m2()
        stands_out = self.fixes > 4 and abs(step_m) ** 2 > STANDS_OUT**2 * usual_m2 + 1.0
        return jumped or stands_out or t - self.last_t > GAP_S

    def followed_by(self, t: float, miss_m: complex, onset: Onset) -> Dispute:
        """With one more refused fix, of the run that began with `onset`."""
        step_m = miss_m - self.last_miss_m
        age_s = self.age_s + min(t - self.last_t, GAP_S)
        steps_m2 = self.steps_m2 + abs(step_m) ** 2
        return Dispute(t, self.first, onset, miss_m, step_m, age_s, self.fixes + 1, steps_m2)

    def as_runaway(self, ahead: complex, dt_s: float) -> Dispute:
        """A drift after all, if the second fix shows that the speed along `ahead` is wrong."""
        first_m, step_m = self.first.miss_m, self.last_step_m
        if self.fixes != 2 or self.first.after_gap or not 0 < abs(first_m) < 1.3 * abs(step_m):
            return self
        if max(abs(phase(step_m / first_m)), abs(phase((step_m / ahead) ** 2)) / 2) > IN_LINE_RAD:
            return self
        speed_mps = max(self.first.speed_mps, abs(step_m) / dt_s)
        onset = self.first._replace(excess=DRIFT, rigid_excess=DRIFT, speed_mps=speed_mps)
        return self._replace(first=onset, onset=onset)

    def reason(self, steady: bool) -> str:
        """Why the last fix was refused, given whether a rival holds the run."""
        miss = f"{abs(self.last_miss_m):.2f} m"
        if self.onset.excess <= DRIFT:
            return f"{miss} from dead reckoning, which may have drifted: awaiting more fixes"
        if steady:
            return f"steady offset of {miss} for {self.age_s:.0f} s that the vehicle did not make"
        if self.fixes > 1:
            return f"{miss} off, and the fixes do not keep the shape of the vehicle's path"
        if self.onset.after_gap:
            return f"{miss} off, more than dead reckoning can have drifted"
        return f"jumped {miss}, which the wheels and the IMU did not feel"
