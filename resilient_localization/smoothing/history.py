"""A track that remembers its steps, and the Rauch-Tung-Striebel pass back along them.

Rivals are copies of the leader, so whichever track leads in the end carries the history that was
right, with the fixes that it took while it was still a rival.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.geodesy import Array
from ..fusion.filter import map_model as model
from ..fusion.filter.measurement import FixMeasurement, Innovation
from ..fusion.filter.track import Track
from ..fusion.odometry_samples import OdometrySample


@dataclass
class Step:
    """A move or a loss of knowledge, with the track before it and the state after it."""

    before: RecordedTrack
    jacobian: Array
    x: Array
    cov: Array


class RecordedTrack(Track):
    """Whatever changes the state between two steps is a measurement."""

    step: Step | None = None
    used_t: tuple[float, ...] = ()  # of the fixes taken since that step
    recentred_m = 0j  # how far the origin has moved since

    def advance(self, to: OdometrySample) -> Array:
        """Follow dead reckoning, and note the step."""
        before = self.copy()
        jacobian = super().advance(to)
        self._note(before, jacobian)
        return jacobian

    def restart(self, states: dict[int, tuple[float, float]]) -> None:
        """Forget some states, and note that."""
        before = self.copy()
        super().restart(states)
        self._note(before, np.diag([float(i not in states) for i in range(model.SIZE)]))

    def stretch(self, factors: Array) -> None:
        """Magnify the errors, and note that."""
        before = self.copy()
        super().stretch(factors)
        self._note(before, np.diag(factors))

    def widen(self, sigmas: dict[int, float]) -> None:
        """Add noise, and note that."""
        before = self.copy()
        super().widen(sigmas)
        self._note(before, np.eye(model.SIZE))

    def use(self, measurement: FixMeasurement, innovation: Innovation, learn: bool = True) -> None:
        """Take a fix, and note that."""
        self.used_t += (measurement.fix.t,)
        super().use(measurement, innovation, learn)

    def smoothed(self, since_t: float) -> Iterator[RecordedTrack]:
        """The track as all fixes so far show it, at each step from now back to this time."""
        track, x, cov = self, self.x, self.cov
        while True:
            view = track.copy()
            view.x, view.cov, view.step = x, cov, None
            if not view.aligned:
                view._align()  # in hindsight the heading is known from the start
                view.used_t = track.used_t
            yield view
            step = track.step
            if step is None or track.at.t < since_t:
                return
            change = x - step.x
            change[model.EAST] += track.recentred_m.real
            change[model.NORTH] += track.recentred_m.imag
            track = step.before
            # The variances span eighteen orders, so solve in units of their sigmas.
            sigmas = np.sqrt(np.diag(step.cov))[:, None]
            correlation = step.cov / sigmas / sigmas.T + 1e-12 * np.eye(model.SIZE)
            gain = (np.linalg.solve(correlation, step.jacobian @ track.cov / sigmas) / sigmas).T
            x, cov = track.x + gain @ change, track.cov + gain @ (cov - step.cov) @ gain.T
            if not (np.diag(cov) > 0).all():  # rounding, after a wild stretch of the drive
                x, cov = track.x, track.cov

    def forget_before(self, t: float) -> None:
        """Let go of older steps."""
        track = self
        while track.step and track.at.t >= t:
            track = track.step.before
        track.step = None

    def _note(self, before: RecordedTrack, jacobian: Array) -> None:
        self.step = Step(before, jacobian, self.x.copy(), self.cov)
        self.used_t, self.recentred_m = (), 0j

    def _centre(self, lat_deg: float, lon_deg: float) -> None:
        if self.located:
            self.recentred_m += self.plane.local_m(lat_deg, lon_deg)
        super()._centre(lat_deg, lon_deg)

    def _to_angle_and_scale(self) -> Array:
        before = self.copy()
        jacobian = super()._to_angle_and_scale()
        self._note(before, jacobian)
        return jacobian
