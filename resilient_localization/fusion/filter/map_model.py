"""The map-frame filter's state, and how dead reckoning's increments move it.

Level vectors are complex numbers, east + 1j * north. An increment reaches the map through one
complex gain, the wheel scale times the turn from odom to map. Until the heading is found, the state
holds that gain's real and imaginary parts: the filter is then linear, and needs no first guess.
Afterwards it holds the angle and the scale, which have separate errors.
"""

from __future__ import annotations

import cmath
import math
from math import radians

import numpy as np

from ...core.compiled import Kernel, helper
from ...core.geodesy import Array
from ...core.kalman import corrected
from ..odometry_samples import OdometrySample

EAST, NORTH, UP = 0, 1, 2  # base_link, m
HEADING, SCALE = 3, 4  # or the gain's two parts
BIAS, DRIFT, GYRO_SCALE = 5, 6, 7  # the yaw gyro's: rad/s, rad/s^2, 1
SLOPE = 8  # error of the pitch, rad
WANDER_EAST, WANDER_NORTH, WANDER_UP = 9, 10, 11  # the receiver's slowly varying error, m
STAMP = 12  # by how much a metre-class receiver's fixes are older than their stamps, s
# Each of the rest adds its own kind of motion to the increments.
SPEED = 13  # in units of the speed's reported sigma
SLIP = 14  # m/s, only while a track doubts the wheels
WHEEL_LAG, GYRO_LAG = 15, 16  # s
LEVER_X, LEVER_Y, LEVER_Z = 17, 18, 19  # from where the vehicle does not slide to base_link, m
SIDESLIP = 20  # rad per m/s^2
TRACTION = 21  # the tyres' creep, as a share of the speed, per m/s^2
CAMBER = 22  # the sideslip down a road's cross slope, rad per rad of roll
SIZE = 23

HABITS = (GYRO_SCALE, *range(WHEEL_LAG, SIZE))  # constants

SCALE_SIGMA = 0.02
START_SIGMAS = {
    BIAS: radians(2.0),
    DRIFT: radians(0.0001),
    GYRO_SCALE: 0.01,
    SLOPE: 0.03,
    STAMP: 0.1,
    SPEED: 1.0,
    WHEEL_LAG: 0.05,
    GYRO_LAG: 0.05,
    LEVER_X: 0.5,
    LEVER_Y: 0.2,
    LEVER_Z: 0.5,
    SIDESLIP: 0.01,
    TRACTION: 0.004,
    CAMBER: 0.05,
}
SLIP_LASTS_S = 3.0
ALONG_NOISE, ACROSS_NOISE, UP_NOISE = 0.005**2, 0.015**2, 0.02**2  # m^2 for each metre
SCRUB_NOISE = 0.05**2  # m^2 for each radian of turn
TURN_NOISE = 0.001**2  # rad^2 for each radian of turn
SCALE_NOISE, SLOPE_NOISE = 2e-5**2, 3e-4**2  # for each metre
BIAS_NOISE, DRIFT_NOISE = 1e-5**2, 1e-7**2  # for each second
DRIFT_OF_BIAS = 2e-5  # a gyro with a large bias is one that drifts
SWERVE_NOISE = 0.003**2  # rad^2 for each metre of slack
PIVOT_NOISE = 0.2**2  # m^2 for each radian of turn, before the lever arms can be learned
PIVOT_RADIUS_M = 0.1
STILL_NOISE = 1e-3**2  # m^2 for each second
CLIMB_SIGMA = 0.05  # the slope along which a speed error goes
BLIND_SLOPE = 300.0  # times SLOPE_NOISE, where no accelerometer gives the pitch
WHEELS_SIGMA_MPS = 0.1  # a speed that is less certain is inertial, and has no lag
LEAP_LASTS_S = 0.7

_IDENTITY = np.eye(SIZE)


@helper
def gain(heading: float, scale: float, aligned: bool) -> tuple[complex, complex, complex]:
    """The gain, and its derivatives by the two states that hold it."""
    if aligned:
        turn = cmath.rect(1.0, heading)
        return scale * turn, 1j * scale * turn, turn
    return complex(heading, scale), 1 + 0j, 1j


@helper
def _put(matrix: Array, row: int, column: int, value: complex) -> None:
    matrix[row, column] = value.real
    matrix[row + 1, column] = value.imag


@Kernel
def predict(
    x: Array,
    cov: Array,
    aligned: bool,
    start: tuple[float, ...],
    end: tuple[float, ...],
    wander_m2: tuple[float, float, float],
    wander_lasts_s: float,
    looseness: float,
    slack_mps: float,
    has_antenna: bool,
) -> tuple[Array, Array, Array]:
    """Move from one sample to another. Returns the state, its covariance and the Jacobian.

    `looseness` scales the variance of dead reckoning's ordinary errors. `slack_mps` is the
    size of a slip to allow for. `has_antenna` says that its place on the vehicle was given.
    """
    a, b = (
        OdometrySample(*start),
        OdometrySample(*end),
    )  # numba takes plain tuples three times as fast
    dt_s, step_m = b.t - a.t, complex(b.x_m - a.x_m, b.y_m - a.y_m)
    turn_rad, speed_mps, sigma_mps = (
        b.yaw_rad - a.yaw_rad,
        (a.speed_mps + b.speed_mps) / 2,
        b.sigma_speed_mps,
    )
    distance_m, moving_s = b.distance_m - a.distance_m, b.moving_s - a.moving_s
    ahead = cmath.rect(1.0, (a.yaw_rad + b.yaw_rad) / 2)
    x, move, noise = x.copy(), _IDENTITY.copy(), np.zeros((SIZE, SIZE))

    drift_rad = float(
        b.removed_bias_rad - a.removed_bias_rad - x[BIAS] * moving_s + x[GYRO_SCALE] * turn_rad
    )
    g, by_heading, by_scale = gain(float(x[HEADING]), float(x[SCALE]), aligned)
    half = cmath.rect(1.0, drift_rad / 2)
    forward = g * half * ahead
    from_wheels = max(a.sigma_speed_mps, sigma_mps) < WHEELS_SIGMA_MPS
    rocking = complex(b.pitch_rad - a.pitch_rad, a.roll_rad - b.roll_rad) if moving_s > 0 else 0j
    gained_mps = b.speed_mps - a.speed_mps if from_wheels else 0.0
    # Take a first pivot to be about base_link: an antenna that swings round then shows the heading.
    is_pivot = has_antenna and not aligned and distance_m < PIVOT_RADIUS_M * abs(turn_rad)
    swing_rad = 0.0 if is_pivot else turn_rad
    for index, motion in (
        (SPEED, complex(sigma_mps * dt_s)),
        (SLIP, complex(dt_s)),
        (WHEEL_LAG, complex(gained_mps)),
        (TRACTION, complex(-gained_mps * abs(speed_mps))),
        (GYRO_LAG, 1j * turn_rad * speed_mps),
        (LEVER_X, 1j * swing_rad),
        (LEVER_Y, complex(-swing_rad)),
        (LEVER_Z, rocking),
        (SIDESLIP, 1j * turn_rad * speed_mps * speed_mps),
        (CAMBER, 1j * b.roll_rad * speed_mps * dt_s),
    ):
        step_m += ahead * motion * float(x[index])
        _put(move, EAST, index, forward * motion)
    step_m *= half
    moved_m = g * step_m
    x[EAST] += moved_m.real
    x[NORTH] += moved_m.imag
    _put(move, EAST, HEADING, by_heading * step_m)
    _put(move, EAST, SCALE, by_scale * step_m)
    _put(move, EAST, BIAS, -0.5j * moved_m * moving_s)
    run_m = (step_m / ahead).real
    x[UP] += b.z_m - a.z_m + x[SLOPE] * run_m
    move[UP, SLOPE] = run_m

    yaw_rad2 = (b.yaw_walk_rad2 - a.yaw_walk_rad2 + TURN_NOISE * abs(turn_rad)) * looseness
    yaw_rad2 += slack_mps * SWERVE_NOISE * moving_s
    along_m2 = (ALONG_NOISE * distance_m + SCRUB_NOISE * abs(turn_rad)) * looseness
    across_m2 = (ACROSS_NOISE * distance_m + SCRUB_NOISE * abs(turn_rad)) * looseness
    # The larger an inertial speed's error, the longer it lasts.
    speed_lasts_s = LEAP_LASTS_S if b.unchecked else min(1 + 30 * sigma_mps, 10.0)
    if aligned:
        x[HEADING] += drift_rad
        move[HEADING, BIAS], move[HEADING, GYRO_SCALE] = -moving_s, turn_rad
        noise[HEADING, HEADING] = yaw_rad2
        noise[SCALE, SCALE] = SCALE_NOISE * distance_m * looseness
        # A speed error across an uncertain heading is second order, but large after a long gap.
        across_m2 += (sigma_mps * dt_s) ** 2 * min(cov[HEADING, HEADING], 1.0)
        direction = forward / abs(forward)
    else:
        whole = half * half
        x[HEADING], x[SCALE] = (g * whole).real, (g * whole).imag
        _put(move, HEADING, HEADING, whole)
        _put(move, HEADING, SCALE, 1j * whole)
        _put(move, HEADING, BIAS, -1j * g * moving_s)
        noise[HEADING, HEADING] = noise[SCALE, SCALE] = yaw_rad2 + cov[BIAS, BIAS] * moving_s
        # With no direction to lay them along, the other errors spread evenly.
        across_m2 += 2 * sigma_mps**2 * dt_s + PIVOT_NOISE * abs(swing_rad)
        along_m2 = across_m2
        direction = 1 + 0j
    c, s = direction.real, direction.imag
    noise[EAST, EAST] = along_m2 * c * c + across_m2 * s * s + STILL_NOISE * dt_s
    noise[NORTH, NORTH] = along_m2 * s * s + across_m2 * c * c + STILL_NOISE * dt_s
    noise[EAST, NORTH] = noise[NORTH, EAST] = (along_m2 - across_m2) * c * s
    noise[UP, UP] = UP_NOISE * distance_m + (CLIMB_SIGMA * sigma_mps) ** 2 * dt_s * (1 + dt_s)
    noise[SLOPE, SLOPE] = SLOPE_NOISE * distance_m * (1 + BLIND_SLOPE * b.unchecked)

    x[BIAS] += x[DRIFT] * dt_s
    move[BIAS, DRIFT] = dt_s
    noise[BIAS, BIAS] = BIAS_NOISE * dt_s * looseness
    noise[DRIFT, DRIFT] = (DRIFT_NOISE + (DRIFT_OF_BIAS * x[BIAS]) ** 2) * dt_s
    for index, lasts_s, variance in (
        (WANDER_EAST, wander_lasts_s, wander_m2[0]),
        (WANDER_NORTH, wander_lasts_s, wander_m2[1]),
        (WANDER_UP, wander_lasts_s, wander_m2[2]),
        (SPEED, speed_lasts_s, 1.0),
        (SLIP, SLIP_LASTS_S, slack_mps**2 + 1e-12),
    ):
        kept = math.exp(-dt_s / lasts_s)
        x[index] *= kept
        move[index, index], noise[index, index] = kept, variance * (1 - kept * kept)
    cov = move @ cov @ move.T + noise
    return x, (cov + cov.T) / 2, move


@Kernel
def expect_fix(
    x: Array, cov: Array, aligned: bool, lever_odom_m: complex, lateness_odom_mps: complex
) -> tuple[Array, complex, float, float, float]:
    """Where the fix should lie: the Jacobian, the place, and its variances and covariance."""
    heading, scale = float(x[HEADING]), float(x[SCALE])
    turn, by_heading, by_scale = gain(heading, 1.0 if aligned else scale, aligned)
    offset_m = lever_odom_m - lateness_odom_mps * float(x[STAMP])
    rows = np.zeros((2, SIZE))
    rows[0, EAST] = rows[1, NORTH] = rows[0, WANDER_EAST] = rows[1, WANDER_NORTH] = 1.0
    _put(rows, 0, HEADING, by_heading * offset_m)
    _put(rows, 0, SCALE, 0j if aligned else by_scale * offset_m)
    _put(rows, 0, STAMP, -turn * lateness_odom_mps)
    place_m = complex(x[EAST] + x[WANDER_EAST], x[NORTH] + x[WANDER_NORTH]) + turn * offset_m
    spread = rows @ cov @ rows.T
    return rows, place_m, float(spread[0, 0]), float(spread[1, 1]), float(spread[0, 1])


@Kernel
def expect_velocity(
    x: Array, cov: Array, ahead: complex, speed_mps: float, sigma_mps: float
) -> tuple[Array, complex, float, float, float]:
    """The same for the level velocity before the heading is found. `ahead` is on odom axes."""
    g, by_heading, by_scale = gain(float(x[HEADING]), float(x[SCALE]), False)
    velocity_mps = ahead * float(speed_mps + x[SPEED] * sigma_mps + x[SLIP])
    rows = np.zeros((2, SIZE))
    _put(rows, 0, HEADING, by_heading * velocity_mps)
    _put(rows, 0, SCALE, by_scale * velocity_mps)
    _put(rows, 0, SPEED, g * ahead * sigma_mps)
    _put(rows, 0, SLIP, g * ahead)
    spread = rows @ cov @ rows.T
    return rows, g * velocity_mps, float(spread[0, 0]), float(spread[1, 1]), float(spread[0, 1])


@Kernel
def correct_level(
    x: Array, cov: Array, rows: Array, miss: complex, var_east: float, var_north: float
) -> tuple[Array, Array]:
    """Apply a level measurement, east and then north."""
    first, cov = corrected(x, cov, rows[0], miss.real, var_east)
    return corrected(first, cov, rows[1], miss.imag - rows[1] @ (first - x), var_north)


@Kernel
def correct_height(x: Array, cov: Array, miss_m: float, var_m2: float) -> tuple[Array, Array]:
    """Apply a measured height."""
    row = np.zeros(SIZE)
    row[UP] = row[WANDER_UP] = 1.0
    return corrected(x, cov, row, miss_m, var_m2)
