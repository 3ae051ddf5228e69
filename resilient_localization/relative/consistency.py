"""Which single differences agree with the prediction and with each other, and which do not.

Each is held against what the prediction and all the others say it should be. That needs no
reference satellite, so a bad reference is named like any other. Where many disagree in the way
that a wrong prediction would make them, the prediction is blamed instead of the satellites.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import Flags, Integers

OUTLIER_COST = 7.0  # costs are twice the negative logarithm of a probability
JUMP_COST = 14.0
_JUMP_SUSPECTED = 14.0  # chi-squared of three degrees of freedom
_SETTLED = 0.15
_REFUSED = 30.0  # a refused measurement's variance, over its misfit squared


class Judgement(NamedTuple):
    """Each measurement's misfit in sigmas, and the variance that it takes to make it fit."""

    sigmas: Array
    extra_variance: Array
    jump_variance: float  # what the prediction lacks on each axis
    whitening: Array  # with both of those added


class Outcome(NamedTuple):
    """What an update made of each row. A test ratio above 1 is outside the gate."""

    used: Flags
    test_ratio: Array
    jump_variance: float


def double_differences(
    covariance: Array, groups: Integers | None, used: Flags | None = None
) -> Array:
    """The matrix that takes from each used row the most precise one of its group."""
    order = np.argsort(covariance.diagonal())
    order = order if used is None else order[used[order]]
    names = np.zeros(len(order)) if groups is None else groups[order]
    _, first, member = np.unique(names, return_index=True, return_inverse=True)
    references = order[first][member]
    others = order != references
    matrix = np.zeros((others.sum(), len(covariance)))
    rows = np.arange(len(matrix))
    matrix[rows, order[others]], matrix[rows, references[others]] = 1.0, -1.0
    return matrix


def whiten(
    covariance: Array, groups: Integers | None = None, used: Flags | None = None
) -> tuple[Array, float]:
    """The matrix that turns single differences into independent double differences of variance 1.

    It carries the correlation that the shared reference causes. The log-determinant comes with it.
    """
    matrix = double_differences(covariance, groups, used)
    root = np.linalg.cholesky(matrix @ covariance @ matrix.T)
    return _lower_inverse(root) @ matrix, 2 * float(np.log(root.diagonal()).sum())


def _lower_inverse(lower: Array) -> Array:
    """By halves: numpy's inverse does not know that it is triangular, and takes four times as long."""
    half = len(lower) // 2
    if half < 16:
        return np.linalg.inv(lower)
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = top = _lower_inverse(lower[:half, :half])
    inverse[half:, half:] = bottom = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -bottom @ lower[half:, :half] @ top
    return inverse


def judge(
    innovation: Array, covariance: Array, towards: Array, trusted_sigmas: float, gate_sigmas: float
) -> Judgement:
    """The likelier of two accounts: the prediction holds, or it jumped along the axes of `towards`."""
    whitening, log_determinant = whiten(covariance)
    sigmas, extra, cost = reweigh(innovation, whitening, trusted_sigmas, gate_sigmas)
    design, white = whitening @ towards, whitening @ innovation
    jump = np.linalg.solve(design.T @ design + 1e-9 * np.eye(3), design.T @ white)
    jump_variance = 0.0
    if len(innovation) > 2 and white @ design @ jump > _JUMP_SUSPECTED:
        variance = min(float(jump @ jump), 9 * float(np.var(innovation)))
        widened = covariance + variance * towards @ towards.T
        rival, rival_log_determinant = whiten(widened)
        *moved, moved_cost = reweigh(innovation, rival, trusted_sigmas, gate_sigmas)
        if moved_cost + rival_log_determinant + JUMP_COST < cost + log_determinant:
            (sigmas, extra), covariance, whitening, jump_variance = moved, widened, rival, variance
    if extra.any():
        whitening, _ = whiten(covariance + np.diag(extra))
    return Judgement(sigmas, extra, jump_variance, whitening)


def reweigh(
    innovation: Array, whitening: Array, trusted_sigmas: float, gate_sigmas: float
) -> tuple[Array, Array, float]:
    """Widen, or narrow again, one measurement's variance at a time: the worst suited first.

    Up to `trusted_sigmas` it keeps its weight. Then its pull fades, and beyond the gate it has none.
    Gives the misfits in sigmas, the added variances, and the cost of this account.
    """
    information = whitening.T @ whitening
    extra = np.zeros(len(innovation))
    sigmas, cost = extra.copy(), 0.0
    for _ in range(3 * len(innovation)):
        precision = np.maximum(information.diagonal(), 1e-30)
        variance = np.maximum(1 / precision - extra, 1e-10 / precision)
        sigmas = information @ innovation / precision / np.sqrt(variance)
        squared = sigmas**2
        factor = np.where(squared > gate_sigmas**2, _REFUSED * squared, squared / trusted_sigmas**2)
        factor = np.clip(factor, 1.0, 1e9)
        unsuited = abs(np.log(factor * variance * precision))
        worst = int(np.argmax(unsuited))
        if unsuited[worst] < _SETTLED:
            break
        change = (factor[worst] - 1) * variance[worst] - extra[worst]
        column = information[worst].copy()
        growth = max(1 + change * precision[worst], 1e-12)
        information -= np.outer(column * (change / growth), column)
        extra[worst] = max(extra[worst] + change, 0.0)
        cost += math.log(growth)
    refused = np.count_nonzero(abs(sigmas) > gate_sigmas)
    cost += innovation @ information @ innovation + refused * (OUTLIER_COST - math.log(_REFUSED))
    return sigmas, extra, float(cost)
