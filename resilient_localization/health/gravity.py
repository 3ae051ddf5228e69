"""What gravity shows of the accelerometer's unit and of the way that the IMU is mounted."""

from __future__ import annotations

from collections.abc import Sequence
from math import atan2, cos, degrees, dist, hypot, radians
from statistics import median
from typing import NamedTuple

from ..core import rotations
from ..core.geodesy import GRAVITY_MPS2
from ..core.records import Quaternion, Vector3

UP: Vector3 = (0.0, 0.0, 1.0)
SQUARE_DEG = 20.0  # a slope or a start may tilt the force this far from the axis that points up


class Gravity(NamedTuple):
    """`factor` brings the accelerometer to m/s^2, and is 0 if it shows no gravity at all."""

    factor: float = 1.0
    up_body: Vector3 = UP  # with the mounting as it is given

    def is_near(self, other: Gravity, within_deg: float) -> bool:
        """Whether the two verticals differ by less than this."""
        return dist(self.up_body, other.up_body) < radians(within_deg)


def read_gravity(forces_body: Sequence[Vector3]) -> Gravity:
    """Judge a few seconds of mean forces. No manoeuvre or hill is mistaken for a fault."""
    sizes = sorted(hypot(*force) for force in forces_body)
    low, size, high = sizes[len(sizes) // 8], median(sizes), sizes[-1 - len(sizes) // 8]
    x, y, z = (median(axis) for axis in zip(*forces_body, strict=True))
    length = hypot(x, y, z)
    if low > 0.85 and high < 1.25 and length > 0.85:
        factor = GRAVITY_MPS2
    elif length < 0.6 * GRAVITY_MPS2:
        return Gravity(0.0)
    elif low > 2 * GRAVITY_MPS2:
        factor = float(f"{GRAVITY_MPS2 / size:.2g}")
    else:
        factor = 1.0
    # Braking and cornering tilt the force too, but they lengthen it and leave z as it was.
    if z > cos(radians(38)) * min(length, GRAVITY_MPS2 / factor):
        return Gravity(factor)
    up = (x / length, y / length, z / length)
    if max(map(abs, up)) > cos(radians(SQUARE_DEG)):
        up = (float(round(up[0])), float(round(up[1])), float(round(up[2])))
    return Gravity(factor, up)


def levelling(up: Vector3) -> Quaternion:
    """The roll and pitch that turn this direction onto +z."""
    x, y, z = up
    return rotations.from_rpy(atan2(y, z) if y or z else 0.0, atan2(-x, hypot(y, z)), 0.0)


def rpy_text(mounting: Quaternion) -> str:
    """The value of imu_rpy_deg for this mounting."""
    angles = [180 - (180 - round(degrees(angle))) % 360 for angle in rotations.to_rpy(mounting)]
    # All zero would mean "take it from /tf_static".
    return str(angles if any(angles) else [0, 0, 360])
