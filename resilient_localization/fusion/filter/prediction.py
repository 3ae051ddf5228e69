"""What the two ways to move the state share: `strapdown` with six axes, `along_ground` with fewer.

Velocity is kept on the IMU's axes. Yaw then enters nothing but the position, so wheels and
constraints cannot seem to show a heading, however little is known of it.

Both kernels return the state, its covariance, the Jacobian and a `Kinematics` as a plain tuple.
`noise` holds each state's squared density of random walk, and `decay` its inverse lifetime.
`shows_yaw` is false where the displacement is only noise, from which no heading may be learned.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.compiled import helper
from ...core.geodesy import Array
from ...core.records import Vector3
from .state import CREEP, FORCE_BIAS, GYRO_BIAS, GYRO_DRIFT, NAVIGATION, OFFSET, SIZE, YAW_BIAS


class Kinematics(NamedTuple):
    """The last step's motion on the IMU's axes, as the measurements need it."""

    rate_rps: Vector3
    acceleration_mps2: Vector3  # the change of the velocity on those axes
    behind_mps: Vector3  # the velocity at the end, less its mean
    force_mps2: Vector3  # what the tyres carry


Predicted = tuple[Array, Array, Array, tuple[Vector3, Vector3, Vector3, Vector3]]
SensorNoise = tuple[float, float, float, float, float, float]  # of the gyros, then accelerometers

CLEAR_MPS2 = 0.2


@helper
def clear(gained_mps: float, dt_s: float) -> float:
    """A change of speed, or nothing where it may be noise, which would seem to show a delay."""
    ratio = (gained_mps / dt_s / CLEAR_MPS2) ** 4
    return gained_mps * ratio / (1 + ratio)


@helper
def begun(x: Array, decay: Array, dt_s: float) -> tuple[Array, Array]:
    """The states that no sensor drives, after the step, and the Jacobian so far."""
    move = np.zeros((SIZE, SIZE))
    move.ravel()[:: SIZE + 1] = np.exp(decay * -dt_s)
    move[OFFSET, CREEP] = move[OFFSET + 1, CREEP + 1] = move[YAW_BIAS, GYRO_DRIFT] = dt_s
    return move.dot(x), move


@helper
def spread(cov: Array, move: Array, noise: Array, dt_s: float, sensor_noise: SensorNoise) -> Array:
    """The covariance after the step. A sensor's white noise acts as its bias would."""
    cov = cov.copy()
    cov.ravel()[:: SIZE + 1] += noise * dt_s
    cov = move.dot(move.dot(cov).T.copy())
    by_sensor = move[:NAVIGATION, GYRO_BIAS : FORCE_BIAS + 3].copy()
    weighed = by_sensor * (np.array(sensor_noise) / dt_s)
    cov[:NAVIGATION, :NAVIGATION] += weighed.dot(by_sensor.T)
    # An asymmetry from rounding would grow in the states that move with the vehicle.
    cov[:NAVIGATION, NAVIGATION:] = cov[NAVIGATION:, :NAVIGATION].T
    corner = cov[:NAVIGATION, :NAVIGATION]
    corner[:] = (corner + corner.T) * 0.5
    return cov
