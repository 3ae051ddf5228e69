"""Three-dimensional algebra on plain floats, where arrays cost more to make than to multiply."""

from __future__ import annotations

from .compiled import helper
from .records import Quaternion, Vector3

Matrix3 = tuple[float, float, float, float, float, float, float, float, float]  # row by row


@helper
def of_rotation(q: Quaternion) -> Matrix3:
    """The rotation as a matrix."""
    x, y, z, w = q
    xx, yy, zz, xy, xz, yz = 2 * x * x, 2 * y * y, 2 * z * z, 2 * x * y, 2 * x * z, 2 * y * z
    xw, yw, zw = 2 * x * w, 2 * y * w, 2 * z * w
    return (
        1 - yy - zz, xy - zw, xz + yw,
        xy + zw, 1 - xx - zz, yz - xw,
        xz - yw, yz + xw, 1 - xx - yy,
    )  # fmt: skip


@helper
def skew(v: Vector3, k: float) -> Matrix3:
    """The matrix that takes the cross product with k v."""
    x, y, z = k * v[0], k * v[1], k * v[2]
    return (0.0, -z, y, z, 0.0, -x, -y, x, 0.0)


@helper
def transposed(m: Matrix3) -> Matrix3:
    """For a rotation, its inverse."""
    a, b, c, d, e, f, g, h, i = m
    return (a, d, g, b, e, h, c, f, i)


@helper
def scaled(m: Matrix3, k: float) -> Matrix3:
    """k m."""
    a, b, c, d, e, f, g, h, i = m
    return (k * a, k * b, k * c, k * d, k * e, k * f, k * g, k * h, k * i)


@helper
def times(m: Matrix3, n: Matrix3) -> Matrix3:
    """m n."""
    a, b, c, d, e, f, g, h, i = m
    p, q, r, s, t, u, v, w, x = n
    return (
        a * p + b * s + c * v, a * q + b * t + c * w, a * r + b * u + c * x,
        d * p + e * s + f * v, d * q + e * t + f * w, d * r + e * u + f * x,
        g * p + h * s + i * v, g * q + h * t + i * w, g * r + h * u + i * x,
    )  # fmt: skip


@helper
def applied(m: Matrix3, v: Vector3) -> Vector3:
    """m v."""
    a, b, c, d, e, f, g, h, i = m
    x, y, z = v
    return (a * x + b * y + c * z, d * x + e * y + f * z, g * x + h * y + i * z)


@helper
def added(u: Vector3, v: Vector3, k: float) -> Vector3:
    """u + k v."""
    return (u[0] + k * v[0], u[1] + k * v[1], u[2] + k * v[2])
