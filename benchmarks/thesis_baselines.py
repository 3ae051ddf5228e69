"""What the thesis compares its methods with. None of this is part of the product."""

from __future__ import annotations

import numpy as np

from resilient_localization.core.compiled import Kernel
from resilient_localization.core.geodesy import GRAVITY_MPS2, Array
from resilient_localization.core.kalman import conditioned, moments, sigma_points, squared_distance
from resilient_localization.core.records import Course, Fix, Increment, Quality
from resilient_localization.core.rotations import wrapped
from resilient_localization.fusion.gates.model_error import ModelError

ANGLES, RATE, ACCELERATION, RATE_CHANGE, JERK, GYRO_BIAS, FORCE_BIAS = range(0, 21, 3)
YAW = 2
START_SIGMAS = np.repeat([0.2, 0.3, 1.0, 0.3, 1.0, np.radians(1.0), 0.1], 3)
WALK_DENSITIES = np.repeat([2e-4, 0.1, 0.5, 0.3, 1.0, 2e-5, 1e-3], 3)
# The gyro, the accelerometer, and the acceleration that the wheels imply.
READING_SIGMAS = np.repeat([1e-3, 0.05, 0.3], 3)

# Chapter 4's own figures.
TYPICAL_M = {Quality.RTK_FIXED: 0.1, Quality.RTK_FLOAT: 0.5, Quality.SINGLE: 10.0}
CHI2_LIMIT = 5.991  # 95 %, with two degrees of freedom


def unfiltered_track_m(increments: list[Increment]) -> Array:
    """Equations 8 to 11 on a yaw gyro, a forward accelerometer and the wheels, from yaw 0.

    The gyro's bias is its mean until the wheels first turn.
    """
    dt_s, rate, force, speed = np.nan_to_num(
        [(s.dt_s, s.rate_rps[2], s.force_mps2[0], s.wheel_mps) for s in increments]
    ).T
    parked = slice(np.flatnonzero(speed)[0])
    turn = (rate - np.average(rate[parked], weights=dt_s[parked])) * dt_s
    yaw = np.cumsum(turn) - turn / 2
    climb = np.arcsin((force - np.gradient(speed) / np.median(dt_s)) / GRAVITY_MPS2)
    direction = np.column_stack([np.cos(yaw), np.sin(yaw), np.tan(climb)]) * np.cos(climb)[:, None]
    return np.cumsum(direction * (speed * dt_s)[:, None], axis=0)


@Kernel
def _joint_step(
    x: Array, cov: Array, dt_s: float, speed_mps: float, readings: Array
) -> tuple[Array, Array]:
    size = len(x)
    points = np.zeros((size + 9, 2 * size))
    points[:size] = sigma_points(x, cov + np.diag(WALK_DENSITIES[:size] ** 2 * dt_s))
    points[RATE:RATE_CHANGE] += points[RATE_CHANGE:GYRO_BIAS] * dt_s
    sines, cosines = np.sin(points[:2]), np.cos(points[:2])
    p, q, r = points[RATE], points[RATE + 1], points[RATE + 2]
    turning = (q * sines[0] + r * cosines[0]) / cosines[1]
    points[ANGLES] += dt_s * (p + turning * sines[1])
    points[ANGLES + 1] += dt_s * (q * cosines[0] - r * sines[0])
    points[YAW] += dt_s * turning

    gyro, force, unexplained = size, size + 3, size + 6
    points[gyro:unexplained] = points[RATE:RATE_CHANGE]
    points[force] -= GRAVITY_MPS2 * sines[1]
    points[force + 1] += GRAVITY_MPS2 * sines[0] * cosines[1]
    points[force + 2] += GRAVITY_MPS2 * cosines[0] * cosines[1]
    if size > GYRO_BIAS:
        points[gyro:unexplained] += points[GYRO_BIAS:size]
    points[unexplained:] = points[ACCELERATION:RATE_CHANGE]
    points[unexplained + 1] -= speed_mps * r
    points[unexplained + 2] += speed_mps * q
    x, cov = moments(points)
    for index in range(len(readings)):
        if not np.isnan(readings[index]):
            x, cov = conditioned(x, cov, size + index, readings[index], READING_SIGMAS[index] ** 2)
    return x[:size].copy(), cov[:size, :size].copy()


class JointFilter:
    """The UKF over equation 36's 21 states. With `size` 15 it leaves the six biases out."""

    def __init__(self, size: int = 21) -> None:
        self.x, self.cov = np.zeros(size), np.diag(START_SIGMAS[:size] ** 2)
        self._speed_mps = np.nan
        self._t = np.nan
        self._heading_known = False

    @property
    def bias_z_rps(self) -> float:
        """The yaw gyro's bias."""
        return float(self.x[GYRO_BIAS + 2])

    def step(self, increment: Increment) -> None:
        """Predict over an increment, and observe its means."""
        dt_s, speed_mps = increment.dt_s, increment.wheel_mps
        push_mps2 = (speed_mps - self._speed_mps) / dt_s
        readings = np.array([*increment.rate_rps, *increment.force_mps2, push_mps2, 0.0, 0.0])
        self.x, self.cov = _joint_step.run(self.x, self.cov, dt_s, speed_mps, readings)
        self._t, self._speed_mps = increment.t, speed_mps

    def add(self, course: Course) -> None:
        """Observe the yaw."""
        if np.isnan(course.yaw_rad):
            return
        yaw_rad = course.yaw_rad + self.x[RATE + 2] * (self._t - course.t)
        if not self._heading_known:
            self.x[YAW], self._heading_known = yaw_rad, True
        nearest_rad = self.x[YAW] + wrapped(yaw_rad - self.x[YAW])
        self.x, self.cov = conditioned(self.x, self.cov, YAW, nearest_rad, course.var_yaw_rad2)


class PlainFilter:
    """Chapter 4's filter of the level position, as east + 1j * north, with a gate of its own.

    It has no state for slip, scale or the receiver's error. The thesis does not give its process
    noise, `walk_m` in a root second, on which the plain gate's lock-out depends.
    """

    def __init__(self, gate: str, walk_m: float, first: Fix, first_m: complex) -> None:
        self.position_m, self._var_m2 = first_m, _fix_variance_m2(first)
        self._gate, self._walk_m = gate, walk_m
        self._last, self._last_m = first, first_m
        self._error = ModelError()

    def take(self, fix: Fix, fix_m: complex, step_m: complex, yaw_rad: float) -> bool:
        """Move on by dead reckoning's step (55, 56), and say whether the fix was used (68)."""
        self.position_m += step_m
        self._var_m2 += self._walk_m**2 * (fix.t - self._last.t)
        miss_m, spread_m2 = fix_m - self.position_m, self._var_m2 + _fix_variance_m2(fix)
        nis = abs(miss_m) ** 2 / spread_m2 if self._gate == "chi2" else 0.0  # (70)
        if self._gate == "model_error":
            ahead = np.exp(1j * yaw_rad)
            residual_m = (fix_m - self._last_m - step_m) / ahead  # (92)
            misfit_m = residual_m - self._error.predict(step_m / ahead)
            noise_m2 = _fix_variance_m2(fix) + _fix_variance_m2(self._last)
            self._error.observe(fix.t, residual_m, noise_m2)
            cov = self._error.covariance_m2(noise_m2) + (self._var_m2 + noise_m2) * np.eye(2)
            nis = squared_distance(misfit_m, cov[0, 0], cov[1, 1], cov[0, 1])  # (82)
        self._last, self._last_m = fix, fix_m
        if nis > CHI2_LIMIT:
            return False
        gain = self._var_m2 / spread_m2
        self.position_m += gain * miss_m
        self._var_m2 *= 1 - gain
        return True


def _fix_variance_m2(fix: Fix) -> float:
    """Equation 94 as it is printed, with a standard deviation where a variance belongs."""
    return TYPICAL_M[Quality(fix.quality)] * fix.hdop / fix.satellites
