"""What the thesis compares its methods with. None of this is part of the product."""

from __future__ import annotations

import numpy as np

from resilient_localization.core.geodesy import Array
from resilient_localization.core.kalman import conditioned, moments, sigma_points
from resilient_localization.core.records import Course
from resilient_localization.core.rotations import wrapped
from resilient_localization.motion.preintegration import Increment
from resilient_localization.motion.ukf import GRAVITY_MPS2

ANGLES, RATE, ACCELERATION, RATE_CHANGE, JERK, GYRO_BIAS, FORCE_BIAS = (
    slice(first, first + 3) for first in range(0, 21, 3)
)
YAW = 2
START_SIGMAS = np.repeat([0.2, 0.3, 1.0, 0.3, 1.0, np.radians(1.0), 0.1], 3)
WALK_DENSITIES = np.repeat([2e-4, 0.1, 0.5, 0.3, 1.0, 2e-5, 1e-3], 3)
# The gyro, the accelerometer, and the acceleration that the wheels imply.
READING_SIGMAS = np.repeat([1e-3, 0.05, 0.3], 3)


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


class JointFilter:
    """The UKF over equation 36's 21 states. With `size` 15 it leaves the six biases out."""

    def __init__(self, size: int = 21) -> None:
        self.x, self.cov = np.zeros(size), np.diag(START_SIGMAS[:size] ** 2)
        self._walk = np.diag(WALK_DENSITIES[:size] ** 2)
        self._speed_mps = np.nan
        self._t = np.nan
        self._heading_known = False

    @property
    def bias_z_rps(self) -> float:
        """The yaw gyro's bias."""
        return float(self.x[GYRO_BIAS][2])

    def step(self, increment: Increment) -> None:
        """Predict over an increment, and observe its means."""
        dt_s, size, speed_mps = increment.dt_s, len(self.x), increment.wheel_mps
        points = sigma_points(self.x, self.cov + self._walk * dt_s)
        points[RATE] += points[RATE_CHANGE] * dt_s
        points[ACCELERATION] += points[JERK] * dt_s
        (sin_r, sin_p), (cos_r, cos_p) = np.sin(points[:2]), np.cos(points[:2])
        p, q, r = points[RATE]
        turning = (q * sin_r + r * cos_r) / cos_p
        points[ANGLES] += dt_s * np.array([p + turning * sin_p, q * cos_r - r * sin_r, turning])

        gyro = points[RATE]
        force = points[ACCELERATION] + GRAVITY_MPS2 * np.array(
            [-sin_p, sin_r * cos_p, cos_r * cos_p]
        )
        if size > GYRO_BIAS.start:
            gyro, force = gyro + points[GYRO_BIAS], force + points[FORCE_BIAS]
        unexplained = points[ACCELERATION] - speed_mps * np.array([0 * r, r, -q])
        x, cov = moments(np.vstack([points, gyro, force, unexplained]))
        readings = (
            *increment.rate_rps,
            *increment.force_mps2,
            (speed_mps - self._speed_mps) / dt_s,
            0,
            0,
        )
        for index, (value, sigma) in enumerate(zip(readings, READING_SIGMAS, strict=True), size):
            if value == value:
                x, cov = conditioned(x, cov, index, value, sigma**2)
        self.x, self.cov = x[:size], cov[:size, :size]
        self._t, self._speed_mps = increment.t, speed_mps

    def add(self, course: Course) -> None:
        """Observe the yaw."""
        if np.isnan(course.yaw_rad):
            return
        yaw_rad = course.yaw_rad + self.x[RATE][2] * (self._t - course.t)
        if not self._heading_known:
            self.x[YAW], self._heading_known = yaw_rad, True
        nearest_rad = self.x[YAW] + wrapped(yaw_rad - self.x[YAW])
        self.x, self.cov = conditioned(self.x, self.cov, YAW, nearest_rad, course.var_yaw_rad2)
