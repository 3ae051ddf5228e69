"""The attitude's yaw error. It is independent of the UKF's states, so it has its own filter."""

from __future__ import annotations

from collections import deque
from math import pi

from ..core import rotations
from ..core.records import Course

UNKNOWN_RAD2 = pi**2 / 3
HISTORY_S = 3.0
BIAS_NOISE = 0.003**2  # rad^2/s


class Yaw:
    """The turn about the vertical that brings the gyro's orientation to the course."""

    def __init__(self) -> None:
        self.correction = rotations.IDENTITY
        self.variance_rad2 = UNKNOWN_RAD2
        self.held_s = 0.0
        self._correction_rad = 0.0
        self._turned_rad = 0.0
        self._pull_rps = 0.0  # the corrections' running mean: a bias that is not yet learned
        self._history: deque[tuple[float, float]] = deque()
        self._course_t = 0.0

    def turn(self, t: float, angle_rad: float, variance_rad2: float, dt_s: float) -> None:
        """Note a turn, so that a course that arrives late can be brought up to date."""
        self._turned_rad += angle_rad
        if variance_rad2:
            variance_rad2 += self.variance_rad2 + (BIAS_NOISE + self._pull_rps**2) * dt_s
            self.variance_rad2 = min(variance_rad2, UNKNOWN_RAD2)
        history = self._history
        history.append((t, self._turned_rad))
        while t - history[0][0] > HISTORY_S:
            history.popleft()

    def correct(self, course: Course, gyro_yaw_rad: float) -> None:
        """Take a course, given the present yaw without the correction."""
        then_rad = self._turned_at(course.t)
        if then_rad is None:
            return
        yaw_then_rad = gyro_yaw_rad + self._correction_rad - (self._turned_rad - then_rad)
        miss_rad = rotations.wrapped(course.yaw_rad - yaw_then_rad)
        variance = self.variance_rad2
        if miss_rad**2 > 4 * (variance + course.var_yaw_rad2):
            variance += miss_rad**2  # the course is already gated, so it is the one to believe
        gain = variance / (variance + course.var_yaw_rad2)
        self._correction_rad += gain * miss_rad
        # Successive courses share their error: many of them are no better than one.
        self.variance_rad2 = max((1 - gain) * variance, min(variance, course.var_yaw_rad2))
        self.correction = rotations.from_rotation_vector(0.0, 0.0, self._correction_rad)
        since_s = min(course.t - self._course_t, 1.0)
        if self.held_s and since_s > 0:
            pull_rps = max(-0.2, min(gain * miss_rad / since_s, 0.2))
            self._pull_rps += (pull_rps - self._pull_rps) * since_s / 2
        self.held_s += since_s
        self._course_t = course.t

    def _turned_at(self, t: float) -> float | None:
        later = None
        for earlier in reversed(self._history):
            if earlier[0] <= t:
                if later is None:
                    return earlier[1]
                share = (t - earlier[0]) / (later[0] - earlier[0])
                return earlier[1] + share * (later[1] - earlier[1])
            later = earlier
        return None
