"""Rotations on plain floats, for the paths where scipy's `Rotation` costs too much."""

from __future__ import annotations

from math import asin, atan2, cos, hypot, pi, sin, sqrt

from .compiled import helper
from .records import Quaternion, Vector3

IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


@helper
def wrapped(angle_rad: float) -> float:
    """The same angle between -pi and pi."""
    return (angle_rad + pi) % (2 * pi) - pi


@helper
def product(a: Quaternion, b: Quaternion) -> Quaternion:
    """The rotation b followed by a."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


@helper
def inverse(q: Quaternion) -> Quaternion:
    """The opposite rotation."""
    return (-q[0], -q[1], -q[2], q[3])


@helper
def normalized(q: Quaternion) -> Quaternion:
    """The nearest unit quaternion."""
    x, y, z, w = q
    norm = sqrt(x * x + y * y + z * z + w * w)
    return (x / norm, y / norm, z / norm, w / norm)


@helper
def rotated(q: Quaternion, v: Vector3) -> Vector3:
    """The vector turned by the rotation."""
    x, y, z, w = q
    vx, vy, vz = v
    tx, ty, tz = 2 * (y * vz - z * vy), 2 * (z * vx - x * vz), 2 * (x * vy - y * vx)
    return (
        vx + w * tx + y * tz - z * ty,
        vy + w * ty + z * tx - x * tz,
        vz + w * tz + x * ty - y * tx,
    )


@helper
def from_rotation_vector(x_rad: float, y_rad: float, z_rad: float) -> Quaternion:
    """The rotation about this axis by its length."""
    angle = sqrt(x_rad * x_rad + y_rad * y_rad + z_rad * z_rad)
    k = sin(angle / 2) / angle if angle > 1e-9 else 0.5
    return (k * x_rad, k * y_rad, k * z_rad, cos(angle / 2))


def to_rotation_vector(q: Quaternion) -> Vector3:
    """The axis, scaled by the angle of the shorter way round."""
    x, y, z, w = q
    half_sine = sqrt(x * x + y * y + z * z)
    k = 2 * atan2(half_sine, abs(w)) / half_sine if half_sine > 1e-9 else 2.0
    k = k if w >= 0 else -k
    return (k * x, k * y, k * z)


@helper
def from_rpy(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Quaternion:
    """Roll about x, then pitch about y, then yaw about z, all on fixed axes."""
    sr, cr = sin(roll_rad / 2), cos(roll_rad / 2)
    sp, cp = sin(pitch_rad / 2), cos(pitch_rad / 2)
    sy, cy = sin(yaw_rad / 2), cos(yaw_rad / 2)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )


@helper
def to_rpy(q: Quaternion) -> Vector3:
    """Roll, pitch and yaw. Pointing straight up or down, roll is taken as zero."""
    x, y, z, w = q
    sin_pitch = 2 * (w * y - z * x)
    if abs(sin_pitch) > 1 - 1e-12:
        return (0.0, pi / 2 if sin_pitch > 0 else -pi / 2, wrapped(2 * atan2(z, w)))
    return (
        atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        asin(sin_pitch),
        atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def tilt_of(force_mps2: Vector3) -> tuple[float, float]:
    """The roll and pitch of an accelerometer that reads this at rest."""
    x, y, z = force_mps2
    return atan2(y, z), atan2(-x, hypot(y, z))
