"""The receiver's own level velocity. It has a delay and a slow error of its own."""

from __future__ import annotations

from math import cos, sin

import numpy as np

from ....core.compiled import Kernel, floats
from ....core.geodesy import Array
from ....core.records import Fix, Vector3
from ..state import (
    ANTENNA_ARM,
    IMU_ARM,
    IMU_DELAY,
    PITCH,
    ROLL,
    SIZE,
    VELOCITY,
    VELOCITY_DELAY,
    VELOCITY_ERROR,
    YAW,
)
from ..track import Track
from ..update import Innovation
from .base import Measurement

SIGMA_MPS, SIGMA_PER_MPS2 = 0.08, 0.1  # receivers smooth it, each in its own way
ERROR_LASTS_S = 0.5


@Kernel
def _expected(state: Array, rate_rps: Vector3, acceleration_mps2: Vector3) -> tuple[complex, Array]:
    x = floats(state)
    # Level vectors are complex: forward + 1j * left, and then east + 1j * north.
    sr, cr, sp, cp = sin(x[ROLL]), cos(x[ROLL]), sin(x[PITCH]), cos(x[PITCH])
    ahead, turn_rps = complex(cos(x[YAW]), sin(x[YAW])), rate_rps[2]
    axes = (ahead * cp, ahead * complex(sp * sr, cr), ahead * complex(sp * cr, -sr))
    arm = complex(x[ANTENNA_ARM] - x[IMU_ARM], x[ANTENNA_ARM + 1] - x[IMU_ARM + 1])
    velocity = 1j * turn_rps * arm * ahead
    for axis in range(3):
        velocity += axes[axis] * x[VELOCITY + axis]
    change = ahead * complex(acceleration_mps2[0], acceleration_mps2[1]) + 1j * turn_rps * velocity
    velocity += change * (x[IMU_DELAY] - x[VELOCITY_DELAY])
    rows = np.zeros((2, SIZE))
    for index, by in (
        (VELOCITY, axes[0]),
        (VELOCITY + 1, axes[1]),
        (VELOCITY + 2, axes[2]),
        (YAW, 1j * velocity),
        (ANTENNA_ARM, 1j * turn_rps * ahead),
        (ANTENNA_ARM + 1, -turn_rps * ahead),
        (IMU_ARM, -1j * turn_rps * ahead),
        (IMU_ARM + 1, turn_rps * ahead),
        (IMU_DELAY, change),
        (VELOCITY_DELAY, -change),
        (VELOCITY_ERROR, 1 + 0j),
        (VELOCITY_ERROR + 1, 1j),
    ):
        rows[0, index], rows[1, index] = by.real, by.imag
    return velocity + complex(x[VELOCITY_ERROR], x[VELOCITY_ERROR + 1]), rows


class Velocity(Measurement):
    """It is judged apart from the position that it comes with."""

    sensor = "velocity"

    def __init__(self, fix: Fix, span_s: float) -> None:
        super().__init__(fix.t, span_s)
        self._velocity_mps = complex(fix.ve_mps, fix.vn_mps)

    def innovation(self, track: Track) -> Innovation:
        """East and north."""
        rate_rps, acceleration_mps2, _, (fx, fy, _) = track.kinematics
        expected_mps, rows = _expected.run(track.x, rate_rps, acceleration_mps2)
        variance = SIGMA_MPS**2 + SIGMA_PER_MPS2**2 * (fx * fx + fy * fy)
        variance += track.has_wheels * (0.1 * abs(expected_mps)) ** 2
        variance *= track.levels.get(self.sensor, 1.0) * max(ERROR_LASTS_S / self.span_s, 1.0)
        return Innovation(self._velocity_mps - expected_mps, rows, complex(variance, variance))
