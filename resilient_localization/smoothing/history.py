"""A track that remembers its steps, and the Rauch-Tung-Striebel pass back along them.

Hypotheses are copies of each other, so whichever leads in the end carries the history that was
right, with the fixes that it took while it was still an outsider.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from ..core.rotations import wrapped
from ..fusion.filter.state import SIZE, YAW
from ..fusion.filter.step import Step
from ..fusion.filter.track import Track

_IDENTITY = np.eye(SIZE)


class Transition(NamedTuple):
    """A move or a loss of knowledge, with the track before it and the state after it."""

    before: RecordedTrack
    jacobian: Array
    x: Array
    cov: Array


class RecordedTrack(Track):
    """Whatever changes the state between two transitions is a measurement."""

    transition: Transition | None = None
    transitions = 0

    def advance(self, step: Step) -> None:
        """Move on, and note the step."""
        self._give_imu(step.last.imu_position_body_m)
        before = self.copy()
        super().advance(step)
        self._note(before, self.move)

    def restart(self, states: dict[int, tuple[float, float]]) -> None:
        """Forget some states, and note that."""
        before = self.copy()
        super().restart(states)
        self._note(before, np.diag([float(index not in states) for index in range(SIZE)]))

    def widen(self, errors: Array) -> None:
        """Add errors, and note that."""
        before = self.copy()
        super().widen(errors)
        self._note(before, _IDENTITY)

    def transform(self, change: Array) -> None:
        """Combine the states, and note that."""
        before = self.copy()
        super().transform(change)
        self._note(before, change)

    def shift(self, index: int, by: complex) -> None:
        """Move two states, and note that."""
        before = self.copy()
        super().shift(index, by)
        self._note(before, _IDENTITY)

    def smoothed(self, since_t: float) -> Iterator[tuple[RecordedTrack, Array | None]]:
        """The track as hindsight has it, from now back to this time, with each Jacobian onward."""
        track, x, cov, jacobian = self, self.x, self.cov, None
        while True:
            view = track.copy()
            view.x, view.cov, view.transition = x, cov, None
            yield view, jacobian
            if track.transition is None or track.t < since_t:
                return
            track, jacobian, x_after, cov_after = track.transition
            change = x - x_after
            change[YAW] = wrapped(change[YAW])
            # The variances span eighteen orders, so solve in units of their sigmas.
            sigmas = np.sqrt(np.abs(np.diag(cov_after)) + 1e-20)[:, None]
            correlation = cov_after / sigmas / sigmas.T + 1e-11 * _IDENTITY
            gain = (np.linalg.solve(correlation, jacobian @ track.cov / sigmas) / sigmas).T
            x, cov = track.x + gain @ change, track.cov + gain @ (cov - cov_after) @ gain.T
            if not (np.diag(cov) > -1e-12).all():  # rounding, after a wild stretch of the drive
                cov = track.cov

    def forget_before(self, t: float) -> None:
        """Let go of older steps."""
        track = self
        while track.transition and track.t >= t:
            track = track.transition.before
        track.transition = None

    def _note(self, before: RecordedTrack, jacobian: Array) -> None:
        self.transition = Transition(before, jacobian, self.x, self.cov)
        self.transitions += 1
