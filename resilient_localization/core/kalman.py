"""Kalman and unscented algebra. Inputs are never changed, so a filter's arrays can be shared."""

from __future__ import annotations

import math

import numpy as np

from .compiled import helper
from .geodesy import Array


@helper
def sigma_points(x: Array, cov: Array) -> Array:
    """2n equally weighted points, one a column. With no centre point, no weight is negative."""
    spread = np.linalg.cholesky(cov) * math.sqrt(len(x))
    return np.concatenate((spread, -spread), 1) + x.reshape(-1, 1)


@helper
def moments(points: Array) -> tuple[Array, Array]:
    """Mean and covariance of equally weighted columns."""
    count = points.shape[1]
    mean = points.dot(np.full(count, 1 / count))
    centred = points - mean.reshape(-1, 1)
    return mean, centred.dot(centred.T) / count


@helper
def conditioned(
    x: Array, cov: Array, index: int, value: float, variance: float
) -> tuple[Array, Array]:
    """The state and covariance after a direct measurement of one of its elements."""
    total = float(cov[index, index]) + variance
    root = cov[index : index + 1] / math.sqrt(total)
    return x + cov[index] * ((value - float(x[index])) / total), cov - root.T.dot(root.copy())


def restarted(x: Array, cov: Array, index: int, value: float, variance: float) -> None:
    """Forget, in place, all that is known of one element."""
    x[index] = value
    cov[index, :] = cov[:, index] = 0.0
    cov[index, index] = variance


def squared_distance(miss: complex, var_x: float, var_y: float, cov_xy: float) -> float:
    """Squared Mahalanobis length of a planar vector."""
    x, y = miss.real, miss.imag
    return (var_y * x * x - 2 * cov_xy * x * y + var_x * y * y) / (var_x * var_y - cov_xy * cov_xy)


def largest_variance(var_x: float, var_y: float, cov_xy: float) -> float:
    """Variance along the long axis of a planar covariance."""
    return (var_x + var_y) / 2 + math.hypot((var_x - var_y) / 2, cov_xy)
