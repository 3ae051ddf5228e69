"""The errors that a fault mode leaves in the states, at the size that explains a measurement."""

from __future__ import annotations

from itertools import accumulate
from math import hypot, log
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
_ERRORS = np.array(
    [[each.get(i, 0.0) for i in range(state.SIZE)] for mode in TABLE for each in mode.moves]
)
_ENDS = accumulate(len(mode.moves) for mode in TABLE)
_SLICES = {id(m): slice(end - len(m.moves), end) for m, end in zip(TABLE, _ENDS, strict=True)}


class Signature(NamedTuple):
    """How large a mode must be to explain an innovation."""

    size: float
    seen2: float  # the variance that it adds to the measurement
    arc_m: float  # a turn also shortens the way, which no linear error can say
    onset_s: float  # for how long it has grown


class Signatures:
    """What each mode, begun `onset_s` ago, would show in one track's innovation."""

    def __init__(self, track: Track, innovation: Innovation, onset_s: float) -> None:
        self._track, self._size, self._onset_s = track, abs(innovation.value), onset_s
        grown = _grown(innovation.rows, track.move, onset_s / track.step.dt_s)
        self._rows = np.concatenate((innovation.rows, grown)).T
        self._seen: list[list[float]] = _ERRORS.dot(self._rows).tolist()

    def fitted(self, mode: Mode) -> Signature:
        """The mode at the size that explains the innovation, within its bounds."""
        track, seen, count = self._track, self._seen[_SLICES[id(mode)]], self._rows.shape[1] // 2
        if mode.effect == "keep course":
            seen = _at_onset(mode, track).dot(self._rows).tolist()
        first = count if mode.grows else 0
        lengths = [hypot(*row[first : first + count]) for row in seen]
        usual_m = track.receiver.usual_m
        unit = track.sigma_m() if mode.unit == "sigma" else usual_m if mode.unit else 1.0
        least, most = mode.sizes[0] * unit, mode.sizes[1] * unit
        if state.OFFSET in mode.moves[0]:
            least = max(least, LEAST_OFFSET * usual_m)
        size = max(least, min(self._size / (max(lengths) + 1e-12), most))
        is_turn = state.YAW in mode.moves[0] and not mode.effect
        arc_m = abs(track.x.item(state.VELOCITY)) * self._onset_s * size**2 / 2 if is_turn else 0.0
        return Signature(size, (hypot(*lengths) * size) ** 2 + 2 * arc_m**2, arc_m, self._onset_s)


def open_in(track: Track, mode: Mode, signature: Signature, innovation: Innovation) -> float:
    """Widen the track by the signature. Returns a log factor for its weight."""
    (size, _, arc_m, onset_s), errors, factor = signature, _at_onset(mode, track), 0.0
    if mode.grows:
        errors = _grown(errors, track.move.T, onset_s / track.step.dt_s)
    if size > LARGEST_JUMP_M and len(mode.moves) == 2:
        track.shift(next(iter(mode.moves[0])), innovation.value * (1 - LARGEST_JUMP_M / size))
        size, factor = LARGEST_JUMP_M, 2 * log(LARGEST_JUMP_M / size)
    track.widen(np.vstack((errors * size, _LEVEL * arc_m)) if arc_m else errors * size)
    if mode.holds:
        walking = mode.holds[: len(mode.moves)]
        track.walks = track.walks | dict.fromkeys(walking, (mode.walk * size) ** 2)
    return factor


def _at_onset(mode: Mode, track: Track) -> Array:
    """Each row is one sigma of an independent error, for a size of 1."""
    errors = _ERRORS[_SLICES[id(mode)]]
    if mode.effect == "keep course" and track.is_strapdown:  # the gyro erred, not the vehicle
        errors = errors.copy()
        errors[0, state.VELOCITY + 1] = -track.x.item(state.VELOCITY)
    return errors


def _grown(rows: Array, move: Array, steps: float) -> Array:
    """The rows times a power of the last step's Jacobian, to the second order."""
    change = (rows.dot(move) - rows) * steps
    if steps > 1.5:
        change += (change.dot(move) - change) * ((steps - 1) / 2)
    return rows + change
