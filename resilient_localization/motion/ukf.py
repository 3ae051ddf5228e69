"""The UKF behind the attitude: tilt, velocity, and the slow errors that corrupt them.

Velocity is kept on the IMU's axes and the attitude error on level ones. Yaw then drops out of
every equation, so however little is known of it, no sigma point turns the track aside. The gyro
bias is estimated apart.
"""

from __future__ import annotations

from math import radians

import numpy as np

from ..core import rotations
from ..core.compiled import Kernel, floats
from ..core.geodesy import GRAVITY_MPS2, Array
from ..core.kalman import conditioned, moments, sigma_points
from ..core.layout import Layout
from ..core.matrix3 import of_rotation, scaled, skew, transposed
from ..core.records import Quaternion, Vector3

STATE = Layout()
# The attitude error is moved into the quaternion after each step.
TILT_X = STATE.block("attitude error, on level axes", "rad", 0.15, 0.15, most=1)
VELOCITY = STATE.block("velocity of the IMU, on its own axes", "m/s", 10, 0.3, 0.3, most=150)
FORCE_BIAS = STATE.block("accelerometer bias", "m/s^2", 0.15, 0.15, 0.2, walk=2e-3, most=3)
MOUNT_PITCH = STATE.block("pitch of the IMU in base_link", "rad", radians(4), walk=1e-4, most=0.5)
MOUNT_YAW = STATE.block("yaw of the IMU in base_link", "rad", radians(4), walk=5e-5, most=0.5)
LEVER_X = STATE.block("IMU, ahead of the point that does not slide", "m", 0.5, walk=1e-4, most=20)
SQUAT = STATE.block("pitch of the body on its springs", "rad s^2/m", 0.005, walk=1e-6, most=0.1)
TILT_Y, SIZE = TILT_X + 1, STATE.size
# The kernel appends the velocity over the ground, so that each part becomes a direct measurement.
FORWARD, SIDEWAYS, VERTICAL = range(SIZE, SIZE + 3)


ABSURD, SLOW_NOISE = STATE.limits(), np.diag(STATE.walks())


@Kernel
def turned(orientation: Quaternion, rate_rps: Vector3, dt_s: float) -> Quaternion:
    """The orientation after a steady rate on its own axes."""
    p, q, r = rate_rps
    turn = rotations.from_rotation_vector(p * dt_s, q * dt_s, r * dt_s)
    return rotations.product(orientation, turn)


@Kernel
def turn(
    orientation: Quaternion, x_rad: float, y_rad: float, z_rad: float
) -> tuple[Quaternion, Quaternion, Quaternion, Vector3]:
    """The orientation after a step's rotation, `step`'s two rotations, and what gravity reads."""
    half = rotations.from_rotation_vector(x_rad / 2, y_rad / 2, z_rad / 2)
    middle = rotations.product(orientation, half)
    to_body = rotations.inverse(middle)
    at_rest_mps2 = rotations.rotated(to_body, (0.0, 0.0, GRAVITY_MPS2))
    return rotations.product(middle, half), to_body, rotations.inverse(half), at_rest_mps2


@Kernel
def step(
    x: Array,
    cov: Array,
    dt_s: float,
    to_body: Quaternion,
    half_turn_back: Quaternion,
    rate_rps: Vector3,
    force_mps2: Vector3,
    tilt_noise: Vector3,
    force_noise: Vector3,
    lever_speed_mps: Vector3,
    acceleration_mps2: float,
    sliding_variances: tuple[float, float],
) -> tuple[Array, Array]:
    """Predict over one step, hold the vehicle to its track, and append the expected readings.

    `to_body` turns level axes into the IMU's at the middle of the step, and `half_turn_back` is the
    inverse of half the step's rotation. Noises are squared densities on the IMU's axes.
    """
    level, back = of_rotation(to_body), of_rotation(half_turn_back)
    vx, vy, vz = floats(x[VELOCITY : VELOCITY + 3])
    cov = cov[:SIZE, :SIZE] + SLOW_NOISE * dt_s
    # The same gyro noise tilts the axes and turns the velocity on them.
    by_gyro = np.array(transposed(level)[:6] + skew((vx, vy, vz), 1.0)).reshape(5, 3)
    cov[:5, :5] += (by_gyro * np.array(tilt_noise)).dot(by_gyro.T) * dt_s
    for axis in range(3):
        cov[VELOCITY + axis, VELOCITY + axis] += force_noise[axis] * dt_s

    points = np.empty((SIZE + 3, 2 * SIZE))
    points[:SIZE] = sigma_points(x[:SIZE], cov)
    sines, cosines = np.sin(points[:2]), np.cos(points[:2])
    up = np.empty((3, 2 * SIZE))
    up[0], up[1], up[2] = -sines[1], sines[0] * cosines[1], cosines[0] * cosines[1]
    force = np.array(force_mps2).reshape(3, 1) - points[FORCE_BIAS : FORCE_BIAS + 3]
    gravity = np.array(scaled(level, GRAVITY_MPS2)).reshape(3, 3).dot(up)
    half_gain, turned_back = (force - gravity) * (dt_s / 2), np.array(back).reshape(3, 3)
    # A body that pitches on its springs keeps its direction of travel. Read as a climb, that would
    # argue for an ever lower speed, so the vertical channel is told nothing of the speed's spread.
    spread = points[VELOCITY] - vx
    middle = turned_back.dot(points[VELOCITY : VELOCITY + 3]) + half_gain
    middle[2] -= back[6] * spread
    points[VELOCITY : VELOCITY + 3] = turned_back.dot(middle + half_gain)
    points[VELOCITY + 2] -= back[6] * spread

    base = middle - np.array(lever_speed_mps).reshape(3, 1)
    forward, left, rise, yaw = base[0], base[1], base[2], points[MOUNT_YAW]
    pitch = points[MOUNT_PITCH] - points[SQUAT] * acceleration_mps2
    points[FORWARD] = forward - yaw * left + pitch * rise
    points[SIDEWAYS] = left + yaw * forward - points[LEVER_X] * rate_rps[2]
    points[VERTICAL] = rise - pitch * (forward - spread)

    x, cov = moments(points)
    x, cov = conditioned(x, cov, SIDEWAYS, 0.0, sliding_variances[0])
    return conditioned(x, cov, VERTICAL, 0.0, sliding_variances[1])


@Kernel
def settle(
    x: Array, orientation: Quaternion, to_body: Quaternion
) -> tuple[Quaternion, complex, bool]:
    """Take the tilt error out of `x`, in place.

    Returns the orientation, its correction, and whether a state is where no vehicle has it.
    """
    absurd = not (np.abs(x[:SIZE]) < ABSURD).all()
    error_rad = (float(x[TILT_X]), float(x[TILT_Y]), 0.0)
    x[TILT_X] = x[TILT_Y] = 0.0
    tilt = rotations.from_rotation_vector(*error_rad)
    roll_rad, pitch_rad, _ = rotations.rotated(to_body, error_rad)
    orientation = rotations.normalized(rotations.product(tilt, orientation))
    return orientation, complex(roll_rad, pitch_rad), absurd


@Kernel
def observe(x: Array, cov: Array, index: int, value: float, variance: float) -> tuple[Array, Array]:
    """Measure one of the readings that `step` appended."""
    return conditioned(x, cov, index, value, variance)
