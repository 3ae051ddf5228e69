"""How a step moves the state with fewer than six axes. See `prediction`."""

from __future__ import annotations

from math import cos, sin

import numpy as np

from ...core.compiled import Kernel, floats
from ...core.geodesy import GRAVITY_MPS2, Array
from .prediction import Predicted, SensorNoise, begun, clear, spread
from .state import (
    ACCELERATION,
    ANTENNA_ARM,
    EAST,
    FORCE_BIAS,
    GYRO_SCALE,
    IMU_ARM,
    IMU_DELAY,
    MOUNT_PITCH,
    MOUNT_YAW,
    NORTH,
    PITCH,
    SIZE,
    TURN_RATE,
    UP,
    VELOCITY,
    WHEEL_DELAY,
    WHEEL_TURN_GAIN,
    YAW,
    YAW_BIAS,
)


@Kernel
def along_ground(
    state: Array,
    cov: Array,
    noise: Array,
    decay: Array,
    dt_s: float,
    turn_rad: float,
    wheel_turn_rad: float,
    gained_mps: float,
    has_wheels: bool,
    shows_yaw: bool,
    sensor_noise: SensorNoise,
) -> Predicted:
    """A step in which the vehicle carries its velocity round with it.

    The turn is the gyro's, or else the wheels' and `TURN_RATE`. The gain of speed is the forward
    accelerometer's, or else `ACCELERATION`. Pass NaN for a gyro or accelerometer that is not there.
    """
    (after, move), x = begun(state, decay, dt_s), floats(state)
    # Each part of the motion is on the clock of the sensor that gives it.
    has_force, pitch = gained_mps == gained_mps, x[PITCH]
    turn_by_imu, gain_by_imu = turn_rad == turn_rad, has_force or has_wheels
    gain_by_wheels = has_wheels and not has_force
    turn_lead_s = dt_s / 2 + turn_by_imu * x[IMU_DELAY]
    lead_s = dt_s / 2 + gain_by_imu * x[IMU_DELAY] + gain_by_wheels * x[WHEEL_DELAY]
    sp, cp = sin(pitch), max(cos(pitch), 0.5)
    by_turn, by_gain = np.zeros(SIZE), np.zeros(SIZE)
    if turn_rad == turn_rad:
        by_turn[YAW_BIAS], by_turn[GYRO_SCALE] = -dt_s, turn_rad
    else:
        by_turn[TURN_RATE], by_turn[WHEEL_TURN_GAIN], turn_rad = dt_s, wheel_turn_rad, 0.0
    turn_rad += float(by_turn.dot(state))
    if has_force:
        by_gain[FORCE_BIAS], by_gain[PITCH] = -dt_s, GRAVITY_MPS2 * cp * dt_s
        gained_mps += (GRAVITY_MPS2 * sp - x[FORCE_BIAS]) * dt_s
    else:
        by_gain[ACCELERATION], gained_mps = dt_s, x[ACCELERATION] * dt_s
    mount_pitch, mount_yaw = x[MOUNT_PITCH], x[MOUNT_YAW]
    forward = (cos(mount_yaw) * cos(mount_pitch), -sin(mount_yaw), sin(mount_pitch))
    for axis in range(3):
        after[VELOCITY + axis] += forward[axis] * gained_mps
        move[VELOCITY + axis] += by_gain * forward[axis]
    after[YAW] += turn_rad
    move[YAW] += by_turn

    # Level vectors are complex: forward + 1j * left, and then east + 1j * north.
    heading_rad = x[YAW] + turn_rad / dt_s * turn_lead_s
    ahead = complex(cos(heading_rad), sin(heading_rad)) * (1 - turn_rad**2 / 24)
    vx, vy, vz = x[VELOCITY], x[VELOCITY + 1], x[VELOCITY + 2]
    level, rise = complex(forward[0] * cp + forward[2] * sp, forward[1]), forward[2] * cp - sp
    arm = complex(x[ANTENNA_ARM] - x[IMU_ARM], x[ANTENNA_ARM + 1] - x[IMU_ARM + 1])
    travel = complex(vx * cp + vz * sp, vy) * dt_s + level * gained_mps * lead_s
    moved = ahead * (travel + 1j * turn_rad * arm)
    climb = (vz * cp - vx * sp) * dt_s + rise * gained_mps * lead_s
    place = by_gain * (ahead * level * lead_s) + by_turn * 1j * (
        moved * turn_lead_s / dt_s + ahead * arm
    )
    led = ahead * level * clear(gained_mps, dt_s)
    for index, change in (
        (VELOCITY, ahead * cp * dt_s),
        (VELOCITY + 1, 1j * ahead * dt_s),
        (YAW, 1j * moved if shows_yaw else 0j),
        (ANTENNA_ARM, 1j * ahead * turn_rad),
        (ANTENNA_ARM + 1, -ahead * turn_rad),
        (IMU_ARM, -1j * ahead * turn_rad),
        (IMU_ARM + 1, ahead * turn_rad),
        (IMU_DELAY, gain_by_imu * led + turn_by_imu * 1j * moved * turn_rad / dt_s),
        (WHEEL_DELAY, gain_by_wheels * led),
    ):
        place[index] += change
    move[EAST] += place.real
    move[NORTH] += place.imag
    move[UP, PITCH], move[UP, VELOCITY + 2] = -travel.real, cp * dt_s
    after[EAST] += moved.real
    after[NORTH] += moved.imag
    after[UP] += climb

    push, rate = gained_mps / dt_s, turn_rad / dt_s
    kinematics = (
        (0.0, 0.0, rate),
        (forward[0] * push, forward[1] * push, forward[2] * push),
        (forward[0] * gained_mps / 2, forward[1] * gained_mps / 2, forward[2] * gained_mps / 2),
        (push - GRAVITY_MPS2 * sp, rate * vx, GRAVITY_MPS2),
    )
    return after, spread(cov, move, noise, dt_s, sensor_noise), move, kinematics
