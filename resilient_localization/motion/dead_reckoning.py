"""Dead reckoning in three dimensions. It owns the odom frame, and never jumps."""

from __future__ import annotations

from math import cos, isnan, radians, sin, sqrt

from ..core import rotations
from ..core.compiled import Kernel
from ..core.records import (
    Attitude,
    Calibration,
    LocalOdometry,
    Quaternion,
    Record,
    SpeedSample,
    Vector3,
)
from ..settings.localizer import Settings
from .preintegration import (
    BLIND_YAW_NOISE,
    MAX_WHEEL_GAP_S,
    UNKNOWN_SPEED_MPS,
    Wheels,
    wheel_sigma_mps,
)

# What the covariance allows for, as nothing in this frame can measure it.
SCALE_SIGMA = 0.02
SLOPE_SIGMA_RAD = 0.02
BIAS_SIGMA_RPS = radians(0.03)
GYRO_SCALE_SIGMA = 0.005


@Kernel
def _advanced(
    position_m: Vector3,
    rpy_rad: Vector3,
    orientation: Quaternion,
    rate_rps: Vector3,
    step_m: float,
    dt_s: float,
) -> tuple[Vector3, Vector3, float]:
    """The position and angles after one arc, and its turn."""
    roll_rad, pitch_rad, _ = rotations.to_rpy(orientation)
    roll, pitch = (roll_rad + rpy_rad[0]) / 2, (pitch_rad + rpy_rad[1]) / 2
    turn_rad = (rate_rps[1] * sin(roll) + rate_rps[2] * cos(roll)) / max(cos(pitch), 0.1) * dt_s
    chord_m, heading_rad = step_m * cos(pitch) * (1 - turn_rad**2 / 24), rpy_rad[2] + turn_rad / 2
    x, y, z = position_m
    moved = (
        x + chord_m * cos(heading_rad),
        y + chord_m * sin(heading_rad),
        z - step_m * sin(pitch),
    )
    return moved, (roll_rad, pitch_rad, rotations.wrapped(rpy_rad[2] + turn_rad)), turn_rad


class DeadReckoningStage:
    """Advances by the speed along yaw and pitch.

    Yaw is the sum of the rates, not the attitude's own, which the course corrects in steps.
    """

    def __init__(self, settings: Settings, calibration: Calibration | None = None) -> None:
        self._wheels = Wheels(settings.speed_scale)
        self._t: float | None = None
        self._position_odom_m = self._rpy_rad = (0.0, 0.0, 0.0)
        self._distance_m = self._moving_s = self._turned_rad = 0.0
        self._var_walk_rad2 = 0.0
        self._sigma_along_m = self._sigma_across_m = 0.0

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return the odometry for each attitude."""
        if isinstance(record, SpeedSample):
            self._wheels.add(record)
        elif isinstance(record, Attitude) and (self._t is None or record.t > self._t):
            return [self.step(record)]
        return []

    def step(self, attitude: Attitude) -> LocalOdometry:
        """Move on to the attitude's stamp."""
        t, orientation, rate, _, (var_roll, var_pitch, _), var_rate, _, speed, var_speed = attitude
        dt_s = 0.0 if self._t is None else t - self._t
        if isnan(speed):
            speed = self._wheels.mean_speed_mps(t, dt_s or 1.0)
            var_speed = wheel_sigma_mps(speed) ** 2
        if isnan(speed) or dt_s > MAX_WHEEL_GAP_S:
            # Guessing at a long gap would be a jump; the variance owns up to it.
            var_speed = UNKNOWN_SPEED_MPS**2 + (0.0 if isnan(speed) else speed**2)
            speed = 0.0
        if dt_s > MAX_WHEEL_GAP_S:
            rate, var_rate = (0.0, 0.0, 0.0), max(var_rate, BLIND_YAW_NOISE / dt_s)

        step_m = speed * dt_s
        self._position_odom_m, self._rpy_rad, turn_rad = _advanced.run(
            self._position_odom_m, self._rpy_rad, orientation, rate, step_m, dt_s
        )
        self._t = t

        if speed or turn_rad or var_speed > 1e-4:
            self._moving_s += dt_s
            self._var_walk_rad2 += var_rate * dt_s * dt_s
            self._sigma_along_m += SCALE_SIGMA * abs(step_m) + sqrt(var_speed) * dt_s
        self._distance_m += abs(step_m)
        self._turned_rad += turn_rad
        var_yaw = (
            self._var_walk_rad2
            + (BIAS_SIGMA_RPS * self._moving_s) ** 2
            + (GYRO_SCALE_SIGMA * self._turned_rad) ** 2
        )
        self._sigma_across_m += min(sqrt(var_yaw), 1.0) * abs(step_m)
        var_level = self._sigma_along_m**2 + self._sigma_across_m**2 + 1e-6
        slope_rad2 = max(var_pitch, SLOPE_SIGMA_RAD**2)
        return LocalOdometry(
            t,
            self._position_odom_m,
            self._rpy_rad,
            speed,
            rate,
            (var_level, var_level, slope_rad2 * self._distance_m**2 + 1e-6),
            (var_roll, var_pitch, min(var_yaw, 10.0) + 1e-9),
            var_speed,
            var_rate,
        )

    def status(self) -> dict[str, float | str]:
        """The distance driven."""
        return {"distance_m": self._distance_m}

    def calibration(self) -> Calibration:
        """Nothing is learned here."""
        return Calibration()
