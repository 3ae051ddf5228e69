"""Which single differences agree with the prediction and with each other, and which do not.

Each is held against what the prediction and all the others say it should be. That needs no
reference satellite, so a bad reference is named like any other. Where many disagree in the way
that a wrong prediction would make them, the prediction is blamed instead of the satellites.

A satellite's code loses weight from 1.5 sigma, and is left out beyond 4. The prediction is blamed
if a jump of the baseline explains five or more satellites better (eight, where Doppler saw none),
or if one epoch's code alone keeps fitting elsewhere.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Flags, Integers
from ..filter.estimate import Design, Estimate, Linearisation
from .differences import Differences

OUTLIER_COST = 7.0  # costs are twice the negative logarithm of a probability
JUMP_COST = 14.0
MIN_JUMP_SATELLITES = 5  # a jump would explain anything that fewer say
_SETTLED = 0.15  # a variance within this share of what suits it is left alone
_REFUSED = 30.0  # a refused measurement's variance, over its misfit squared


class Gate(NamedTuple):
    """A measurement keeps its weight up to `trusted_sigmas`, and has none beyond `sigmas`."""

    trusted_sigmas: float
    sigmas: float
    fading: float = 1.0  # in between, its variance grows as this power of its misfit squared


class Innovations(NamedTuple):
    """What some rows say beyond the prediction, and the covariance that they should have."""

    rows: Differences
    design: Design
    values: Array
    covariance: Array


class Screening(NamedTuple):
    """Each measurement's misfit, and the variance that it takes to make it fit."""

    misfits: Array  # from what the prediction and all the others say
    sigmas: Array
    extra_variance: Array
    jump_variance: float  # what the prediction lacks on each axis
    whitening: Array  # for the update, with both of those added


class Weights(NamedTuple):
    """Misfits and added variances as in `Screening`, and the cost of that hypothesis."""

    misfits: Array
    sigmas: Array
    extra_variance: Array
    cost: float


class Outcome(NamedTuple):
    """What an update made of each row. A test ratio above 1 is outside the gate."""

    used: Flags
    test_ratio: Array
    jump_variance: float


class Measurement(Protocol):
    """The shape of each kind of measurement.

    It forms its `Innovations` (what it expects, its Jacobian and its noise), screens them, corrects
    the estimate and gives its verdict.
    """

    def apply(self, estimate: Estimate, rows: Differences, at: Linearisation) -> Outcome | None:
        """None if this epoch has too little of this kind."""


def first_of_group(group: Integers) -> Integers:
    """For each row, the first row of its group."""
    first: dict[int, int] = {}
    return np.array(
        [first.setdefault(name, row) for row, name in enumerate(group.tolist())], dtype=np.int64
    )


def double_differences(
    covariance: Array, groups: Integers | None, used: Flags | None = None
) -> tuple[Integers, Integers, Array]:
    """The used rows, each one's reference, and the covariance of their differences.

    A reference is the most precise row of its group.
    """
    order = covariance.diagonal().argsort()
    order = order if used is None else order[used[order]]
    if groups is None:
        rows, references = order[1:], order[:1].repeat(len(order[1:]))
    else:
        references = order[first_of_group(groups[order])]
        rows, references = order[order != references], references[order != references]
    cross = covariance.take(rows, 0) - covariance.take(references, 0)
    return rows, references, cross.take(rows, 1) - cross.take(references, 1)


def whiten(
    covariance: Array, groups: Integers | None = None, used: Flags | None = None
) -> tuple[Array, float]:
    """The matrix that turns single differences into independent double differences of variance 1.

    It carries the correlation that the shared reference causes. The log-determinant comes with it.
    """
    rows, references, differenced = double_differences(covariance, groups, used)
    root = np.linalg.cholesky(differenced)
    inverse, whitening = (
        _lower_inverse(np.asarray(root, float)),
        np.zeros((len(covariance), len(rows))),
    )
    whitening[rows] = inverse.T
    for reference in set(references.tolist()):
        whitening[reference] = -(inverse @ (references == reference))
    return whitening.T, 2 * float(np.log(root.diagonal()).sum())


def _lower_inverse(lower: Array) -> Array:
    """By halves, as numpy's inverse does not know that it is triangular."""
    half = len(lower) // 2
    if half < 16:
        return np.asarray(np.linalg.inv(lower), float)
    inverse = np.zeros_like(lower)
    inverse[:half, :half] = top = _lower_inverse(lower[:half, :half])
    inverse[half:, half:] = bottom = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -bottom @ lower[half:, :half] @ top
    return inverse


def screen(
    innovations: Innovations,
    gate: Gate,
    may_jump: bool = True,
    repeated: Array | float = 0.0,
) -> Screening:
    """The likelier of two hypotheses: some satellites are wrong, or the prediction jumped.

    `repeated` is variance for the update alone, as earlier epochs have brought the same noise.
    """
    rows, _, innovation, covariance = innovations

    def hypothesis(covariance: Array) -> tuple[float, Screening]:
        whitening, cost = whiten(covariance)
        misfits, sigmas, extra, fit = reweigh(innovation, whitening, gate, rows.satellite)
        cost += fit + _outliers_cost(sigmas, rows.satellite, gate.sigmas)
        return cost, Screening(misfits, sigmas, extra, 0.0, whitening)

    cost, verdict = hypothesis(covariance)
    if may_jump and (variance := _jump_variance(rows, innovation, verdict.whitening)):
        widened = covariance + variance * rows.towards_ecef @ rows.towards_ecef.T
        jump_cost, jumped = hypothesis(widened)
        if jump_cost + JUMP_COST < cost:
            covariance, verdict = widened, jumped._replace(jump_variance=variance)
    if (added := verdict.extra_variance + repeated).any():
        return verdict._replace(whitening=whiten(covariance + np.diag(added))[0])
    return verdict


def _jump_variance(rows: Differences, innovation: Array, whitening: Array) -> float:
    """The square of the jump that fits best, or 0 if it is not worth a second hypothesis."""
    white = whitening @ innovation
    if white @ white <= JUMP_COST:
        return 0.0
    design = whitening @ rows.towards_ecef
    jump = np.linalg.solve(design.T @ design + 1e-9 * np.eye(3), design.T @ white)
    if white @ design @ jump > JUMP_COST and rows.satellites() >= MIN_JUMP_SATELLITES:
        # A poor geometry would make a huge jump of small misfits.
        return min(float(jump @ jump), 9 * float(np.var(innovation)))
    return 0.0


def _outliers_cost(sigmas: Array, satellite: Integers, gate_sigmas: float) -> float:
    """What to add to the fit's cost: a satellite is one fault, however many signals it spoils."""
    refused = abs(sigmas) > gate_sigmas
    costs = np.log(_REFUSED * sigmas[refused] ** 2)
    worst = dict(zip(satellite[refused].tolist(), costs.tolist(), strict=True))
    return sum(worst.values()) - costs.sum() + len(worst) * (OUTLIER_COST - math.log(_REFUSED))


def reweigh(innovation: Array, whitening: Array, gate: Gate, satellite: Integers) -> Weights:
    """Widen, or narrow again, one measurement's variance at a time: the worst suited first."""
    information = whitening.T @ whitening
    extra = np.zeros(len(innovation))
    misfits, sigmas, cost = extra, extra, 0.0

    def widen(row: int, change: float) -> float:
        column = information[row].copy()
        growth = max(1 + change * max(column[row], 1e-30), 1e-12)
        information[:] -= (column * (change / growth))[:, None] * column
        extra[row] = max(extra[row] + change, 0.0)
        return math.log(growth)

    for rows, misfit in _bad_satellites(innovation, information, gate, satellite):
        cost += sum(widen(row, _REFUSED * misfit**2) for row in rows)
    for _ in range(3 * len(innovation)):
        precision = np.maximum(information.diagonal(), 1e-30)
        variance = np.maximum(1 / precision - extra, 1e-10 / precision)
        misfits = information @ innovation / precision
        sigmas = misfits / np.sqrt(variance)
        squared = sigmas**2
        if not cost and squared.max() <= gate.trusted_sigmas**2:
            break
        doubted = (squared / gate.trusted_sigmas**2) ** gate.fading
        factor = np.where(squared > gate.sigmas**2, _REFUSED * squared, doubted)
        factor = np.minimum(np.maximum(factor, 1.0), 1e9)
        unsuited = abs(np.log(factor * variance * precision))
        worst = int(unsuited.argmax())
        if unsuited[worst] < _SETTLED:
            break
        cost += widen(worst, (factor[worst] - 1) * variance[worst] - extra[worst])
    return Weights(misfits, sigmas, extra, cost + float(innovation @ information @ innovation))


def _bad_satellites(
    innovation: Array, information: Array, gate: Gate, satellite: Integers
) -> Iterator[tuple[list[int], float]]:
    """The rows and the misfit of each satellite that is off as a whole, the worst first.

    Taken one at a time, its signals would vouch for each other, and sound ones would be refused.
    The caller takes each out of `information` before it asks for the next.
    """
    weighted = information @ innovation
    if not (weighted**2 > gate.sigmas**2 / 4 * information.diagonal()).any():
        return
    names = set(satellite.tolist())
    if len(names) == len(satellite):
        return
    members = (satellite == np.array(list(names))[:, None]).astype(float)
    for _ in range(len(members) // 2):
        pull = members @ (information @ innovation)
        precision = np.maximum((members @ information * members).sum(axis=1), 1e-30)
        squared = pull**2 / precision
        worst = int(squared.argmax())
        if not squared[worst] > gate.sigmas**2:
            return
        yield np.flatnonzero(members[worst]).tolist(), pull[worst] / precision[worst]
        members[worst] = 0.0
