"""Another package's odometry as increments: its turn is the gyro, and its step the wheels."""

from __future__ import annotations

from cmath import rect
from math import nan

from ..core.records import Increment, LocalOdometry
from ..core.rotations import wrapped
from ..motion.preintegration import MAX_WHEEL_GAP_S, NO_VECTOR
from ..settings.localizer import UNSET

FIRST_S = 0.05
GUESSED_MPS2 = 1.0  # a speed with more variance than this is not measured


def increment_between(last: LocalOdometry | None, odometry: LocalOdometry) -> Increment:
    """The motion from one pose to the next. The twist is used only for the very first."""
    t = odometry.t
    if last is None:
        dt_s, rate_rps, velocity_mps = (
            FIRST_S,
            odometry.rate_body_rps[2],
            complex(odometry.speed_mps),
        )
        climb_mps = 0.0
    else:
        dt_s, turn_rad = t - last.t, wrapped(odometry.rpy_rad[2] - last.rpy_rad[2])
        x, y, z = (
            b - a for a, b in zip(last.position_odom_m, odometry.position_odom_m, strict=True)
        )
        rate_rps, climb_mps = turn_rad / dt_s, z / dt_s
        velocity_mps = complex(x, y) / rect(dt_s, last.rpy_rad[2] + turn_rad / 2)
    if dt_s > MAX_WHEEL_GAP_S or odometry.var_speed_mps2 > GUESSED_MPS2:
        rate = (nan, nan, nan if dt_s > MAX_WHEEL_GAP_S else rate_rps)
        return Increment(t, dt_s, rate, NO_VECTOR, nan, nan, UNSET, UNSET)
    return Increment(
        t,
        dt_s,
        (nan, nan, rate_rps),
        NO_VECTOR,
        velocity_mps.real,
        nan,
        (0.0, 0.0, odometry.var_rate_rps2 * dt_s),
        UNSET,
        wheels_changed=bool(velocity_mps),
        standing=not (velocity_mps or rate_rps),
        unsteered_mps=complex(velocity_mps.imag, climb_mps),
    )
