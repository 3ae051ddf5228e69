"""Where the leading track has jumped from, so that each jump can be undone."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

MOST_MOVES = 4
BACK_WITHIN = 0.3  # of a jump's size


class Move(NamedTuple):
    """A move of the leader that later fixes may undo."""

    shift_m: complex
    sigma_m: float  # of where it came from, if that was a serious alternative
    radius_m: float  # fixes this near to where it came from have come back
    forget_t: float
    doubt_until_t: float  # until then the protection level covers where it came from
    on_sufferance: bool  # and so does the covariance: nothing explains the move
    support_s: tuple[float, float]


class Moves(NamedTuple):
    """The recent moves, oldest first."""

    moves: tuple[Move, ...] = ()
    doubt_until_t: float = -inf  # none is in doubt after this

    def followed_by(self, move: Move, t: float) -> Moves:
        """These and a new one, less those forgotten by now."""
        kept = (old for old in self.moves[1 - MOST_MOVES :] if t < old.forget_t)
        return Moves((*kept, move), max(self.doubt_until_t, move.doubt_until_t))

    def undone_by(self, miss_m: complex, t: float) -> int | None:
        """The index of the move to whose starting place a fix with this miss has come back."""
        for index in reversed(range(len(self.moves))):
            move = self.moves[index]
            miss_m += move.shift_m
            if t < move.forget_t and abs(miss_m) < move.radius_m:
                return index
        return None

    def reach_m(self, t: float, sigma_m: float) -> float:
        """The radius, about a leader with this sigma, that holds the place still in doubt."""
        moves = [move for move in self.moves if t < move.doubt_until_t]
        if not moves:
            return 0.0
        sigma_m = max(sigma_m, *(move.sigma_m for move in moves))
        return abs(sum(move.shift_m for move in moves)) + 3 * sigma_m

    def overruled_m(self, t: float) -> complex:
        """The way back from the moves that nothing explains."""
        return -sum((m.shift_m for m in self.moves if m.on_sufferance and t < m.doubt_until_t), 0j)
