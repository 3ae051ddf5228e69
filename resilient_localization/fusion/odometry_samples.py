"""Dead reckoning as running sums, so that the increment between any two times is a difference."""

from __future__ import annotations

from cmath import rect
from math import sqrt
from typing import NamedTuple

from ..core import rotations
from ..core.records import LocalOdometry, Vector3

LEVEL_ASSUMED_RAD2 = 0.08**2  # a pitch variance this large means that there is no accelerometer


class OdometrySample(NamedTuple):
    """base_link in the odom frame. Angles do not wrap."""

    t: float
    x_m: float
    y_m: float
    z_m: float
    roll_rad: float
    pitch_rad: float
    yaw_rad: float
    speed_mps: float
    sigma_speed_mps: float
    distance_m: float
    moving_s: float
    removed_bias_rad: float  # the gyro bias that was taken out of the yaw
    yaw_walk_rad2: float
    unchecked: float  # 1 where no accelerometer watches the wheels, else 0

    def lever_odom_m(self, lever_body_m: Vector3) -> tuple[complex, float]:
        """A body vector's level part on odom axes, and its height."""
        if lever_body_m == (0.0, 0.0, 0.0):
            return 0j, 0.0
        tilt = rotations.from_rpy(self.roll_rad, self.pitch_rad, 0.0)
        x, y, z = rotations.rotated(tilt, lever_body_m)
        return complex(x, y) * rect(1.0, self.yaw_rad), z


_SIGMA_SPEED = OdometrySample._fields.index("sigma_speed_mps")


def following(
    last: OdometrySample | None, odometry: LocalOdometry, bias_z_rps: float
) -> OdometrySample:
    """The sample after `last`, given the gyro bias that dead reckoning was working with."""
    t, (x, y, z), (roll, pitch, yaw), speed, rate, _, var_rpy, var_speed, var_rate = odometry
    sigma_speed = sqrt(var_speed)
    unchecked = float(not 0 < var_rpy[1] < LEVEL_ASSUMED_RAD2)
    if last is None:
        return OdometrySample(
            t, x, y, z, roll, pitch, yaw, speed, sigma_speed, 0.0, 0.0, 0.0, 0.0, 1.0
        )
    dt_s = t - last.t
    moving_s = dt_s if speed or rate[2] or var_speed > 1.0 else 0.0
    return OdometrySample(
        t,
        x,
        y,
        z,
        roll,
        pitch,
        last.yaw_rad + rotations.wrapped(yaw - last.yaw_rad),
        speed,
        sigma_speed,
        last.distance_m + abs(complex(x - last.x_m, y - last.y_m)),
        last.moving_s + moving_s,
        last.removed_bias_rad + bias_z_rps * moving_s,
        last.yaw_walk_rad2 + var_rate * moving_s * dt_s,
        unchecked,
    )


def before(first: OdometrySample, dt_s: float) -> OdometrySample:
    """Where the vehicle was a moment before the first sample."""
    step_m = rect(first.speed_mps * dt_s, first.yaw_rad)
    return first._replace(
        t=first.t - dt_s, x_m=first.x_m - step_m.real, y_m=first.y_m - step_m.imag
    )


def between(a: OdometrySample, b: OdometrySample, t: float) -> OdometrySample:
    """The sample at a time from a's to b's."""
    share = (t - a.t) / (b.t - a.t)
    values = [u + share * (v - u) for u, v in zip(a, b, strict=True)]
    values[0], values[_SIGMA_SPEED] = t, b.sigma_speed_mps  # b's is that of the whole interval
    return OdometrySample._make(values)
