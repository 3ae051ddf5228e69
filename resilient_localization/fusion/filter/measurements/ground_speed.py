"""The velocity over the ground, on the vehicle's axes, of the point that does not slide."""

from __future__ import annotations

from collections.abc import Sequence
from math import cos, sin

import numpy as np

from ....core.compiled import helper
from ....core.geodesy import Array
from ....core.records import Vector3
from ..state import IMU_ARM, MOUNT_PITCH, MOUNT_YAW, SIZE, VELOCITY


@helper
def ground_velocity(
    x: Sequence[float], rate_rps: Vector3, behind_mps: Vector3, is_strapdown: bool
) -> tuple[Vector3, Array]:
    """Its mean over the last step, forward, left and up, and the Jacobian."""
    (p, q, r), ax, ay, az = rate_rps, x[IMU_ARM], x[IMU_ARM + 1], x[IMU_ARM + 2]
    vx = x[VELOCITY] - behind_mps[0] - q * az + r * ay
    vy = x[VELOCITY + 1] - behind_mps[1] - r * ax + p * az
    vz = x[VELOCITY + 2] - behind_mps[2] - p * ay + q * ax
    sp, cp = sin(x[MOUNT_PITCH]), cos(x[MOUNT_PITCH])
    sy, cy = sin(x[MOUNT_YAW]), cos(x[MOUNT_YAW])
    level, up = cp * vx + sp * vz, cp * vz - sp * vx
    forward, left = cy * level - sy * vy, sy * level + cy * vy
    rows = np.zeros((3, SIZE))
    rows[0, VELOCITY], rows[0, VELOCITY + 1], rows[0, VELOCITY + 2] = cy * cp, -sy, cy * sp
    rows[1, VELOCITY], rows[1, VELOCITY + 1], rows[1, VELOCITY + 2] = sy * cp, cy, sy * sp
    rows[2, VELOCITY], rows[2, VELOCITY + 2] = -sp, cp
    rows[0, IMU_ARM + 1], rows[0, IMU_ARM + 2] = r, -q
    rows[1, IMU_ARM], rows[1, IMU_ARM + 2] = -r, p
    rows[2, IMU_ARM], rows[2, IMU_ARM + 1] = q, -p
    if is_strapdown:  # only accelerometers show the mounting
        rows[1, MOUNT_YAW], rows[2, MOUNT_PITCH] = forward, -level
    return (forward, left, up), rows
