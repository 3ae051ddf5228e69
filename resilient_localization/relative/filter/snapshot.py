"""The baseline by one epoch's code alone: a check on the filter that owes nothing to its past."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ..measurements import noise
from ..measurements.differences import Differences

_TAILS = 3.0  # degrees of freedom of the misfits' Student distribution
_PASSES = 6
_SETTLED = 0.05  # a change of the weights that no longer matters


class Snapshot(NamedTuple):
    """Where the code would move the baseline, and how well it fits there."""

    offset_ecef_m: Array
    sigmas: Array  # the misfits that are left, allowing for what the fit took out of them
    lead: float  # how much better it fits than with no offset, in chi-squared


def snapshot(rows: Differences, misfit_m: Array, variance_m2: Array) -> Snapshot:
    """A robust fit of an offset and a clock. With too few satellites the offset stays small."""
    scale = variance_m2**-0.5
    design = np.column_stack([-rows.towards_ecef, np.ones(len(scale))]) * scale[:, None]
    values = stayed = (misfit_m - noise.median(misfit_m)) * scale
    weights, ridge = np.ones(len(values)), 1e-9 * np.eye(4)
    for _ in range(_PASSES):
        weighted = design.T * weights
        gain = np.linalg.solve(weighted @ design + ridge, weighted)
        solution = gain @ values
        left = values - design @ solution
        spread = max(noise.median(abs(left)) / noise.MEDIAN_SIGMAS, 1.0)
        before, weights = weights, 1 / (1 + (left / spread) ** 2 / _TAILS)
        if abs(weights - before).max() < _SETTLED:
            break
    for _ in range(2):
        clock = scale / (1 + stayed**2 / _TAILS)
        stayed = stayed - scale * (clock @ stayed) / (clock @ scale)
    # A satellite's signals err together, so it counts once. The one that gains most does not count:
    # in a thin sky, some offset will explain any one bad satellite.
    signals = np.maximum(np.bincount(rows.satellite), 1)
    gains = np.bincount(rows.satellite, _cost(stayed) - _cost(left)) / signals
    lead = float(gains.sum() - gains.max())
    leverage = np.einsum("ij,ji->i", design, gain)
    return Snapshot(solution[:3], left / np.sqrt(np.maximum(1 - leverage, 0.05)), lead)


def _cost(sigmas: Array) -> Array:
    return (_TAILS + 1) * np.log1p(sigmas**2 / _TAILS)
