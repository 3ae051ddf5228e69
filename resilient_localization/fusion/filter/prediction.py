"""How a step moves the state: strapdown with six axes, and along the ground with fewer.

Velocity is kept on the IMU's axes. Yaw then enters nothing but the position, so wheels and
constraints cannot seem to show a heading, however little is known of it.

Both kernels return the state, its covariance, the Jacobian and a `Kinematics` as a plain tuple.
`noise` holds each state's squared density of random walk, and `decay` its inverse lifetime.
`shows_yaw` is false where the displacement is only noise, from which no heading may be learned.
"""

from __future__ import annotations

from math import cos, sin
from typing import NamedTuple

import numpy as np

from ...core import rotations
from ...core.compiled import Kernel, helper
from ...core.geodesy import GRAVITY_MPS2, Array
from ...core.records import Vector3
from .state import (
    ACCELERATION,
    ANTENNA_ARM,
    CREEP,
    EAST,
    FORCE_BIAS,
    GYRO_BIAS,
    GYRO_DRIFT,
    GYRO_SCALE,
    IMU_ARM,
    IMU_DELAY,
    MOUNT_PITCH,
    MOUNT_YAW,
    NAVIGATION,
    NORTH,
    OFFSET,
    PITCH,
    ROLL,
    SIZE,
    TURN_RATE,
    UP,
    VELOCITY,
    WHEEL_DELAY,
    WHEEL_TURN_GAIN,
    YAW,
    YAW_BIAS,
)


class Kinematics(NamedTuple):
    """The last step's motion on the IMU's axes, as the measurements need it."""

    rate_rps: Vector3
    acceleration_mps2: Vector3  # the change of the velocity on those axes
    behind_mps: Vector3  # the velocity at the end, less its mean
    force_mps2: Vector3  # what the tyres carry


Predicted = tuple[Array, Array, Array, tuple[Vector3, Vector3, Vector3, Vector3]]


CLEAR_MPS2, CLEAR_RPS = 0.2, 0.02


@helper
def clear(gained_mps: float, dt_s: float) -> float:
    """A change of speed, or nothing where it may be noise, which would seem to show a delay."""
    ratio = (gained_mps / dt_s / CLEAR_MPS2) ** 4
    return float(gained_mps * ratio / (1 + ratio))


@helper
def _skew(x: float, y: float, z: float) -> Array:
    return np.array(((0.0, -z, y), (z, 0.0, -x), (-y, x, 0.0)))


@helper
def _begun(x: Array, decay: Array, dt_s: float) -> tuple[Array, Array]:
    """The states that no sensor drives, after the step, and the Jacobian so far."""
    kept = np.exp(decay * -dt_s)
    after, move = x * kept, np.diag(kept)
    for state, rate in ((OFFSET, CREEP), (OFFSET + 1, CREEP + 1), (YAW_BIAS, GYRO_DRIFT)):
        after[state] += x[rate] * dt_s
        move[state, rate] = dt_s
    return after, move


@helper
def _spread(cov: Array, move: Array, noise: Array, dt_s: float, sensor_noise: Array) -> Array:
    """The covariance after the step. A sensor's white noise acts as its bias would."""
    cov = move @ (cov + np.diag(noise * dt_s)) @ move.T
    by_sensor = move[:NAVIGATION, GYRO_BIAS : FORCE_BIAS + 3] * np.sqrt(sensor_noise / dt_s)
    cov[:NAVIGATION, :NAVIGATION] += by_sensor @ by_sensor.T
    return (cov + cov.T) * 0.5


@Kernel
def strapdown(
    x: Array,
    cov: Array,
    noise: Array,
    decay: Array,
    dt_s: float,
    turn_rad: Vector3,
    gained_mps: Vector3,
    mean_gained_mps: Vector3,
    rate_change_rps: float,
    shows_yaw: bool,
    sensor_noise: tuple[float, float, float, float, float, float],
) -> Predicted:
    """A step by three gyros and three accelerometers."""
    after, move = _begun(x, decay, dt_s)
    velocity, arm = x[VELOCITY:ROLL], x[ANTENNA_ARM : ANTENNA_ARM + 3] - x[IMU_ARM : IMU_ARM + 3]
    roll, pitch, delay_s = float(x[ROLL]), float(x[PITCH]), float(x[IMU_DELAY])
    lost_rad, lost_mps = x[GYRO_BIAS:FORCE_BIAS] * dt_s, x[FORCE_BIAS : FORCE_BIAS + 3] * dt_s
    tx, ty = turn_rad[0] - float(lost_rad[0]), turn_rad[1] - float(lost_rad[1])
    tz = turn_rad[2] * (1 + float(x[GYRO_SCALE])) - float(lost_rad[2])
    start = rotations.from_rpy(roll, pitch, float(x[YAW]))
    turn = rotations.from_rotation_vector(tx, ty, tz)
    end_roll, end_pitch, end_yaw = rotations.to_rpy(rotations.product(start, turn))
    to_map, turned = rotations.matrix(start), rotations.matrix(turn)
    half = rotations.matrix(rotations.from_rotation_vector(tx / 2, ty / 2, tz / 2))

    sr, cr, sp, cp = sin(roll), cos(roll), sin(pitch), cos(pitch)
    by_angles = np.array(((1.0, 0.0, -sp), (0.0, cr, sr * cp), (0.0, -sr, cr * cp)))
    k = GRAVITY_MPS2 * dt_s
    fall_mps = to_map[2] * -k
    fall_by_angles = np.array(
        ((0.0, k * cp, 0.0), (-k * cr * cp, k * sr * sp, 0.0), (k * sr * cp, k * cr * sp, 0.0))
    )
    by_bias = _skew(gained_mps[0] / 2, gained_mps[1] / 2, gained_mps[2] / 2)
    rest_mps = fall_mps + by_bias @ lost_rad - half @ lost_mps
    end = (velocity + np.array(gained_mps) + rest_mps) @ turned
    mean = velocity + np.array(mean_gained_mps) + rest_mps * 0.5
    vx, vy, vz = float(end[0]), float(end[1]), float(end[2])
    after[VELOCITY:ROLL] = end
    after[ROLL], after[PITCH], after[YAW] = end_roll, end_pitch, end_yaw

    sr, cr, cp = sin(end_roll), cos(end_roll), max(cos(end_pitch), 0.05)
    tp = sin(end_pitch) / cp
    to_angles = np.array(((1.0, sr * tp, cr * tp), (0.0, cr, -sr), (0.0, sr / cp, cr / cp)))
    rows = np.zeros((6, SIZE))  # of the velocity, and then of the angles
    rows[:3, VELOCITY:ROLL] = turned.T
    # A rate that may be the gyro's own error would argue for an ever lower speed, and so would a
    # body that pitches on its springs and keeps its direction of travel.
    doubt = CLEAR_RPS**2 + 9 * float(cov[YAW_BIAS, YAW_BIAS])
    rows[1, VELOCITY] *= (tz / dt_s) ** 4 / ((tz / dt_s) ** 4 + doubt**2)
    rows[2, VELOCITY] = 0.0
    rows[:3, ROLL:GYRO_BIAS] = turned.T @ fall_by_angles
    rows[:3, GYRO_BIAS:FORCE_BIAS] = (by_bias - _skew(vx, vy, vz)) * dt_s
    rows[:3, FORCE_BIAS : FORCE_BIAS + 3] = half.T * -dt_s
    rows[3:, ROLL:GYRO_BIAS] = to_angles @ (turned.T @ by_angles)
    rows[3:, GYRO_BIAS:FORCE_BIAS] = to_angles @ half.T * -dt_s
    for row in range(6):
        rows[row, GYRO_SCALE] = rows[row, YAW_BIAS] * (-turn_rad[2] / dt_s)
    move[VELOCITY:NAVIGATION] = rows

    # On the fixes' clock the antenna is further on: faster by what it gains, and turned further.
    gain, swing = end - velocity, turned - np.eye(3)
    lead = gain + np.array((-arm[1], arm[0], 0.0)) * rate_change_rps
    path = mean * dt_s + swing @ arm + half @ lead * delay_s
    share = delay_s / dt_s
    further = rotations.from_rotation_vector(tx * share, ty * share, tz * share)
    ahead = rotations.matrix(rotations.product(start, further))
    moved = ahead @ path
    after[:VELOCITY] += moved
    mid, by_arm = ahead @ half, ahead @ swing
    place = mid @ rows[:3] * (dt_s / 2 + delay_s)
    place[:, VELOCITY:ROLL] += mid * (dt_s / 2 - delay_s)
    crossed = ahead @ _skew(path[0], path[1], path[2])
    place[:, ROLL:GYRO_BIAS] -= crossed @ by_angles
    swung = arm + mean * (dt_s / 2 + delay_s)
    place[:, GYRO_BIAS:FORCE_BIAS] += mid @ _skew(swung[0], swung[1], swung[2]) * dt_s
    place[:, GYRO_SCALE] = place[:, YAW_BIAS] * (-turn_rad[2] / dt_s)
    place[:, ANTENNA_ARM : ANTENNA_ARM + 3] += by_arm
    place[:, IMU_ARM : IMU_ARM + 3] -= by_arm
    for axis in range(3):
        lead[axis] = clear(lead[axis], dt_s)
    place[:, IMU_DELAY] = mid @ lead - crossed @ np.array((tx, ty, tz)) / dt_s
    if not shows_yaw:
        place[:, YAW] = 0.0
    move[:VELOCITY] += place

    behind = end - mean @ half * (1 + tz * tz / 24)
    kinematics = (
        (tx / dt_s, ty / dt_s, tz / dt_s),
        (float(gain[0]) / dt_s, float(gain[1]) / dt_s, float(gain[2]) / dt_s),
        (float(behind[0]), float(behind[1]), float(behind[2])),
        (
            (gained_mps[0] + tz / 2 * gained_mps[1] - ty / 2 * k - float(lost_mps[0])) / dt_s,
            (gained_mps[1] - tz / 2 * gained_mps[0] + tx / 2 * k - float(lost_mps[1])) / dt_s,
            GRAVITY_MPS2,
        ),
    )
    return after, _spread(cov, move, noise, dt_s, np.array(sensor_noise)), move, kinematics


@Kernel
def along_ground(
    x: Array,
    cov: Array,
    noise: Array,
    decay: Array,
    dt_s: float,
    turn_rad: float,
    wheel_turn_rad: float,
    gained_mps: float,
    has_wheels: bool,
    shows_yaw: bool,
    sensor_noise: tuple[float, float, float, float, float, float],
) -> Predicted:
    """A step in which the vehicle carries its velocity round with it.

    The turn is the gyro's, or else the wheels' and `TURN_RATE`. The gain of speed is the forward
    accelerometer's, or else `ACCELERATION`. Pass NaN for a gyro or accelerometer that is not there.
    """
    after, move = _begun(x, decay, dt_s)
    # Each part of the motion is on the clock of the sensor that gives it.
    has_force, pitch = gained_mps == gained_mps, float(x[PITCH])
    turn_by_imu, gain_by_imu = turn_rad == turn_rad, has_force or has_wheels
    gain_by_wheels = has_wheels and not has_force
    turn_lead_s = dt_s / 2 + turn_by_imu * float(x[IMU_DELAY])
    lead_s = dt_s / 2 + gain_by_imu * float(x[IMU_DELAY]) + gain_by_wheels * float(x[WHEEL_DELAY])
    sp, cp = sin(pitch), max(cos(pitch), 0.5)
    by_turn, by_gain = np.zeros(SIZE), np.zeros(SIZE)
    if turn_rad == turn_rad:
        by_turn[YAW_BIAS], by_turn[GYRO_SCALE] = -dt_s, turn_rad
    else:
        by_turn[TURN_RATE], by_turn[WHEEL_TURN_GAIN], turn_rad = dt_s, wheel_turn_rad, 0.0
    turn_rad += float(by_turn @ x)
    if has_force:
        by_gain[FORCE_BIAS], by_gain[PITCH] = -dt_s, GRAVITY_MPS2 * cp * dt_s
        gained_mps += (GRAVITY_MPS2 * sp - float(x[FORCE_BIAS])) * dt_s
    else:
        by_gain[ACCELERATION], gained_mps = dt_s, float(x[ACCELERATION]) * dt_s
    mount_pitch, mount_yaw = float(x[MOUNT_PITCH]), float(x[MOUNT_YAW])
    forward = (cos(mount_yaw) * cos(mount_pitch), -sin(mount_yaw), sin(mount_pitch))
    for axis in range(3):
        after[VELOCITY + axis] += forward[axis] * gained_mps
        move[VELOCITY + axis] += by_gain * forward[axis]
    after[YAW] += turn_rad
    move[YAW] += by_turn

    # Level vectors are complex: forward + 1j * left, and then east + 1j * north.
    heading_rad = float(x[YAW]) + turn_rad / dt_s * turn_lead_s
    ahead = complex(cos(heading_rad), sin(heading_rad)) * (1 - turn_rad**2 / 24)
    vx, vy, vz = float(x[VELOCITY]), float(x[VELOCITY + 1]), float(x[VELOCITY + 2])
    level, rise = complex(forward[0] * cp + forward[2] * sp, forward[1]), forward[2] * cp - sp
    arm = complex(x[ANTENNA_ARM] - x[IMU_ARM], x[ANTENNA_ARM + 1] - x[IMU_ARM + 1])
    travel = complex(vx * cp + vz * sp, vy) * dt_s + level * gained_mps * lead_s
    moved = ahead * (travel + 1j * turn_rad * arm)
    climb = (vz * cp - vx * sp) * dt_s + rise * gained_mps * lead_s
    place = by_gain * (ahead * level * lead_s) + by_turn * 1j * (
        moved * turn_lead_s / dt_s + ahead * arm
    )
    led = ahead * level * clear(gained_mps, dt_s)
    for state, change in (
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
        place[state] += change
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
    return after, _spread(cov, move, noise, dt_s, np.array(sensor_noise)), move, kinematics
