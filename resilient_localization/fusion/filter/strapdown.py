"""How a step moves the state with three gyros and three accelerometers. See `prediction`."""

from __future__ import annotations

from math import cos, sin

import numpy as np

from ...core import rotations
from ...core.compiled import Kernel, floats, helper
from ...core.geodesy import GRAVITY_MPS2, Array
from ...core.matrix3 import Matrix3, added, applied, of_rotation, scaled, skew, times, transposed
from ...core.records import Vector3
from .prediction import Predicted, SensorNoise, begun, clear, spread
from .state import (
    ANTENNA_ARM,
    EAST,
    FORCE_BIAS,
    GYRO_BIAS,
    GYRO_SCALE,
    IMU_ARM,
    IMU_DELAY,
    NAVIGATION,
    NORTH,
    PITCH,
    POSITION,
    ROLL,
    STATE,
    UP,
    VELOCITY,
    YAW,
    YAW_BIAS,
)

CLEAR_RPS = 0.02

# The Jacobian's blocks of three by three, in the order in which `strapdown` gives them.
_BLOCKS = STATE.blocks_of_three(
    *((POSITION, by) for by in (VELOCITY, ROLL, GYRO_BIAS, ANTENNA_ARM, IMU_ARM)),
    *((VELOCITY, by) for by in (VELOCITY, ROLL, GYRO_BIAS, FORCE_BIAS)),
    *((ROLL, by) for by in (ROLL, GYRO_BIAS)),
)


@helper
def _to_angles(roll_rad: float, pitch_rad: float) -> Matrix3:
    """From a small rotation on the IMU's axes to the change of roll, pitch and yaw."""
    sr, cr, cp = sin(roll_rad), cos(roll_rad), max(cos(pitch_rad), 0.05)
    tp = sin(pitch_rad) / cp
    return (1.0, sr * tp, cr * tp, 0.0, cr, -sr, 0.0, sr / cp, cr / cp)


@Kernel
def strapdown(
    state: Array,
    cov: Array,
    noise: Array,
    decay: Array,
    dt_s: float,
    turn_rad: Vector3,
    gained_mps: Vector3,
    mean_gained_mps: Vector3,
    rate_change_rps: float,
    shows_yaw: bool,
    sensor_noise: SensorNoise,
) -> Predicted:
    """Vectors are on the IMU's axes at the start, unless they are said to be elsewhere."""
    (after, move), x = begun(state, decay, dt_s), floats(state)
    velocity = (x[VELOCITY], x[VELOCITY + 1], x[VELOCITY + 2])
    antenna_m = (x[ANTENNA_ARM], x[ANTENNA_ARM + 1], x[ANTENNA_ARM + 2])
    arm = added(antenna_m, (x[IMU_ARM], x[IMU_ARM + 1], x[IMU_ARM + 2]), -1.0)
    gyro_bias = (x[GYRO_BIAS], x[GYRO_BIAS + 1], x[YAW_BIAS])
    force_bias = (x[FORCE_BIAS], x[FORCE_BIAS + 1], x[FORCE_BIAS + 2])
    roll, pitch, delay_s, k = x[ROLL], x[PITCH], x[IMU_DELAY], GRAVITY_MPS2 * dt_s

    # The attitude.
    tx, ty, tz = added(turn_rad, gyro_bias, -dt_s)
    tz += turn_rad[2] * x[GYRO_SCALE]
    start = rotations.from_rpy(roll, pitch, x[YAW])
    half_turn = rotations.from_rotation_vector(tx / 2, ty / 2, tz / 2)
    turn = rotations.product(half_turn, half_turn)
    end_rpy = rotations.to_rpy(rotations.product(start, turn))
    half, back = of_rotation(half_turn), of_rotation(rotations.inverse(turn))

    # The velocity. At the end it is on the IMU's new axes.
    sr, cr, sp, cp = sin(roll), cos(roll), sin(pitch), cos(pitch)
    fall_mps, by_bias = (k * sp, -k * sr * cp, -k * cr * cp), skew(gained_mps, dt_s / 2)
    rest_mps = added(
        added(fall_mps, applied(by_bias, gyro_bias), 1.0), applied(half, force_bias), -dt_s
    )
    end = applied(back, added(added(velocity, gained_mps, 1.0), rest_mps, 1.0))
    mean = added(added(velocity, mean_gained_mps, 1.0), rest_mps, 0.5)

    # On the fixes' clock the antenna is further on: faster by what it gains, and turned further.
    a, b, c, d, e, f, g, h, i = back
    gain, swing = added(end, velocity, -1.0), (a - 1, d, g, b, e - 1, h, c, f, i - 1)
    lead = added(gain, (-arm[1], arm[0], 0.0), rate_change_rps)
    path = added(added(applied(swing, arm), mean, dt_s), applied(half, lead), delay_s)
    share, late_s = delay_s / dt_s, dt_s / 2 + delay_s
    further = rotations.from_rotation_vector(tx * share, ty * share, tz * share)
    ahead = of_rotation(rotations.product(start, further))
    after[EAST], after[NORTH], after[UP] = added(
        (x[EAST], x[NORTH], x[UP]), applied(ahead, path), 1.0
    )
    after[VELOCITY], after[VELOCITY + 1], after[VELOCITY + 2] = end
    after[ROLL], after[PITCH], after[YAW] = end_rpy

    # A rate that may be the gyro's own error would argue for an ever lower speed, and so would a
    # body that pitches on its springs and keeps its direction of travel.
    doubt, rate4 = CLEAR_RPS**2 + 9 * float(cov[YAW_BIAS, YAW_BIAS]), (tz / dt_s) ** 4
    by_angles = (1.0, 0.0, -sp, 0.0, cr, sr * cp, 0.0, -sr, cr * cp)
    end_by_angles, to_angles = times(back, by_angles), _to_angles(end_rpy[0], end_rpy[1])
    half_by_bias, crossed = scaled(transposed(half), -dt_s), skew(path, -1.0)
    blocks = (
        scaled(half, dt_s / 2 - delay_s)
        + times(crossed, by_angles)
        + times(half, skew(added(arm, mean, late_s), dt_s))
        + swing
        + scaled(swing, -1.0)
        + (a, b, c, d * rate4 / (rate4 + doubt**2), e, f, 0.0, h, i)
        + times(skew(applied(back, fall_mps), 1.0), end_by_angles)
        + skew(added(end, gained_mps, -0.5), -dt_s)
        + half_by_bias
        + times(to_angles, end_by_angles)
        + times(to_angles, half_by_bias)
    )
    move.ravel()[_BLOCKS] = np.array(blocks)
    clear_lead = (clear(lead[0], dt_s), clear(lead[1], dt_s), clear(lead[2], dt_s))
    by_delay = added(applied(half, clear_lead), applied(crossed, (tx, ty, tz)), 1 / dt_s)
    for axis in range(3):
        move[axis, axis], move[axis, IMU_DELAY] = 0.0, by_delay[axis]
    # So far the position's rows lack the new velocity's share, and are on the IMU's axes.
    to_map = np.array(transposed(ahead) + transposed(scaled(times(ahead, half), late_s)))
    move[:VELOCITY] = to_map.reshape(6, 3).T.dot(move[:ROLL])
    for axis in range(3):
        move[axis, axis] = 1.0
        if not shows_yaw:
            move[axis, YAW] = 0.0
    move[:NAVIGATION, GYRO_SCALE] = move[:NAVIGATION, YAW_BIAS] * (-turn_rad[2] / dt_s)

    kinematics = (
        (tx / dt_s, ty / dt_s, tz / dt_s),
        (gain[0] / dt_s, gain[1] / dt_s, gain[2] / dt_s),
        added(end, applied(transposed(half), mean), -1 - tz * tz / 24),
        (
            (gained_mps[0] + tz / 2 * gained_mps[1] - ty / 2 * k) / dt_s - force_bias[0],
            (gained_mps[1] - tz / 2 * gained_mps[0] + tx / 2 * k) / dt_s - force_bias[1],
            GRAVITY_MPS2,
        ),
    )
    return after, spread(cov, move, noise, dt_s, sensor_noise), move, kinematics
