"""The errors that a fault mode leaves in the states, at the size that explains a measurement."""

from __future__ import annotations

from math import log, sqrt
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ..filter import state
from ..filter.track import Track
from ..filter.update import Innovation
from .modes import TABLE, Mode

LARGEST_JUMP_M = 100.0  # the rest of a larger one is taken as known, to keep the algebra sound
LEAST_OFFSET = 5.0  # times the receiver's usual error

_LEVEL = np.eye(2, state.SIZE, state.EAST)
_AT_ONSET = {
    id(mode): np.array([[each.get(i, 0.0) for i in range(state.SIZE)] for each in mode.moves])
    for mode in TABLE
}


class Signature(NamedTuple):
    """Each row of `errors` is one sigma of an independent error, for a size of 1."""

    errors: Array
    size: float
    seen2: float  # the variance that it adds to the measurement
    arc_m: float  # a turn also shortens the way, which no linear error can say


def fitted(mode: Mode, track: Track, innovation: Innovation, onset_s: float) -> Signature:
    """The mode's signature, `onset_s` after it began."""
    errors, speed_mps = _AT_ONSET[id(mode)], track.x.item(state.VELOCITY)
    if mode.effect == "keep course" and track.is_strapdown:  # the gyro erred, not the vehicle
        errors = errors.copy()
        errors[0, state.VELOCITY + 1] = -speed_mps
    if mode.grows:  # to the second order, at the rate of the last step
        steps, move = onset_s / track.step.dt_s, track.move.T
        grown = (errors @ move - errors) * steps
        errors = errors + grown
        if steps > 1.5:
            errors += (grown @ move - grown) * ((steps - 1) / 2)
    seen2 = [sum(part * part for part in row) for row in (errors @ innovation.rows.T).tolist()]
    usual_m = track.receiver.usual_m
    unit = track.sigma_m() if mode.unit == "sigma" else usual_m if mode.unit else 1.0
    least, most = mode.sizes[0] * unit, mode.sizes[1] * unit
    if state.OFFSET in mode.moves[0]:
        least = max(least, LEAST_OFFSET * usual_m)
    size = max(least, min(abs(innovation.value) / (sqrt(max(seen2)) + 1e-12), most))
    is_turn = state.YAW in mode.moves[0] and not mode.effect
    arc_m = abs(speed_mps) * onset_s * size**2 / 2 if is_turn else 0.0
    return Signature(errors, size, sum(seen2) * size**2 + 2 * arc_m**2, arc_m)


def open_in(track: Track, mode: Mode, signature: Signature, innovation: Innovation) -> float:
    """Widen the track by the signature. Returns a log factor for its weight."""
    (errors, size, _, arc_m), factor = signature, 0.0
    if size > LARGEST_JUMP_M and len(mode.moves) == 2:
        track.shift(next(iter(mode.moves[0])), innovation.value * (1 - LARGEST_JUMP_M / size))
        size, factor = LARGEST_JUMP_M, 2 * log(LARGEST_JUMP_M / size)
    track.widen(np.vstack((errors * size, _LEVEL * arc_m)) if arc_m else errors * size)
    if mode.holds:
        walking = mode.holds[: len(mode.moves)]
        track.walks = track.walks | dict.fromkeys(walking, (mode.walk * size) ** 2)
    return factor
