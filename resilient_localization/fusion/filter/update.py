"""The Kalman update for a measurement of one or two numbers, and the comparison of two states."""

from __future__ import annotations

from math import sqrt
from typing import NamedTuple

import numpy as np

from ...core.compiled import Kernel, floats
from ...core.geodesy import Array


class Innovation(NamedTuple):
    """A measurement less what a track expects. The second number is the imaginary part."""

    value: complex
    rows: Array  # the Jacobian
    noise: complex  # the variance of each number


class Fit(NamedTuple):
    """How an innovation compares with its covariance, and the state that has taken it."""

    nis: float  # normalised innovation squared
    determinant: float  # of the innovation's covariance
    trace: float
    x: Array
    cov: Array


@Kernel
def updated(
    x: Array, cov: Array, value: complex, rows: Array, noise: complex, limit: float
) -> tuple[float, float, float, Array, Array]:
    """A `Fit`. Beyond the limit on the NIS, the state is left as it is."""
    cross = rows.dot(cov)
    spread = floats(cross.dot(rows.T))
    determinant = trace = spread[0][0] + noise.real
    # The inverse of the Cholesky factor of the innovation's covariance is (a, 0; b, c).
    a, b, c = 1 / sqrt(trace), 0.0, 0.0
    if len(spread) == 2:
        shared, variance = spread[0][1] / trace, spread[1][1] + noise.imag
        own = max(variance - shared * spread[0][1], noise.imag)
        c = 1 / sqrt(own)
        b, determinant, trace = -shared * c, determinant * own, trace + variance
    first, second = a * value.real, b * value.real + c * value.imag
    nis = first * first + second * second
    if not nis <= limit:
        return nis, determinant, trace, x, cov
    if len(spread) == 2:
        mix = np.array((a * first + b * second, c * second, a, 0.0, b, c, -a, 0.0, -b, -c))
    else:
        mix = np.array((a * first, a, -a))
    # The correction, and two roots whose product is the exactly symmetric loss of covariance.
    parts = mix.reshape(-1, len(spread)).dot(cross)
    after = parts[1 : len(spread) + 1].T.dot(parts[len(spread) + 1 :])
    after += cov
    return nis, determinant, trace, x + parts[0], after


@Kernel
def alike(difference: Array, cov: Array, other: Array) -> bool:
    """Whether two estimates are within a sigma of each other, and their sigmas within a half."""
    for index in range(len(difference)):
        low, high = cov[index, index] + 1e-14, other[index, index] + 1e-14
        if low > high:
            low, high = high, low
        if difference[index] ** 2 > high or high > 4 * low:
            return False
    return True
