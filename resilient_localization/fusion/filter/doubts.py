"""How the map-frame filter takes back confidence when the fixes drift more than it expected."""

from __future__ import annotations

from math import inf, sqrt

import numpy as np

from ...core.geodesy import Array
from . import map_model as model
from .map_model import BIAS, EAST, HEADING, NORTH, SCALE, START_SIGMAS, WANDER_EAST, WANDER_NORTH

LATELY_S = 20.0
WIDEST_HEADING_RAD = 1.0
MOST_AT_ONCE = 3.0


def discounted(cov: Array, growth: float, used_s: float, precise: bool, aligned: bool) -> Array:
    """By what each sigma grows, had the recent fixes been taken as `growth` times worse.

    A young filter rests on those fixes alone. Centimetre fixes seldom drift, so against them the
    vehicle's own constants are doubted faster than the receiver.
    """
    lately = growth ** max(min(LATELY_S / max(used_s, 1e-3), 1.0), 0.5)
    vehicle = growth**3 if precise else lately
    factors = dict.fromkeys((EAST, NORTH, WANDER_EAST, WANDER_NORTH), (lately, inf))
    for index in (BIAS, *(model.HABITS if precise else ())):
        factors[index] = (min(vehicle, MOST_AT_ONCE), START_SIGMAS[index])
    if aligned:
        factors |= {HEADING: (lately, WIDEST_HEADING_RAD), SCALE: (vehicle, model.SCALE_SIGMA)}
    else:
        factors |= dict.fromkeys((HEADING, SCALE), (lately, 1.0))
    return _stretched(cov, factors)


def reckoning_doubted(cov: Array, factor: float, aligned: bool) -> Array:
    """By what each sigma grows, if all that can make dead reckoning drift is doubted."""
    limits = {BIAS: START_SIGMAS[BIAS], EAST: 100.0, NORTH: 100.0}
    if aligned:
        limits |= {HEADING: WIDEST_HEADING_RAD, SCALE: 0.1}
    return _stretched(cov, {index: (factor, limit) for index, limit in limits.items()})


def _stretched(cov: Array, factors: dict[int, tuple[float, float]]) -> Array:
    """Each of these states' factor, short of what would take its sigma beyond its limit."""
    stretch = np.ones(model.SIZE)
    for index, (factor, limit) in factors.items():
        stretch[index] = max(1.0, min(factor, limit / sqrt(cov[index, index])))
    return stretch
