"""The sceptic: it lays a drift of metre-class fixes to the wheel scale or the gyro.

Such fixes drift by metres of their own accord, so the leader takes a drift for theirs. A changed
scale or bias makes one too, but one that keeps in step with the vehicle's motion, and never ends.
"""

from __future__ import annotations

from math import log, radians

from ..filter import map_model as model
from ..filter.fix_noise import WORST_WANDER_M, FixNoise
from ..filter.measurement import FixMeasurement, Innovation
from ..filter.track import Track

DOUBTS = {model.SCALE: 0.05, model.HEADING: radians(3.0), model.BIAS: radians(0.7)}
# Smaller changes than these explain nothing, and one within so many sigmas is not yet shown.
LEAST_CHANGES = {model.SCALE: 0.025, model.BIAS: radians(0.15)}
CHANGE_SIGMAS = 3.0
GIVES_UP, IS_HEARD, CONVINCES = -3.0, 5.0, 10.0  # log likelihood ratios
MOST_DISTANCE2 = 14.0
LONGEST_S = 60.0
# Between towers, multipath can mimic a wrong scale for half a minute and 15 m. The difference that
# decides is therefore large at first, and halves while the change keeps explaining the fixes.
DECIDING_M, DECIDING_HALVES_S = 3.5 * WORST_WANDER_M, 35.0


class Sceptic:
    """A track that takes the same fixes as the leader, and keeps a tally against it."""

    def __init__(self, leader: Track, measurement: FixMeasurement) -> None:
        self.track = track = leader.copy()
        self._x_at_birth = leader.x
        self._born_t = self._last_t = measurement.fix.t
        self._lead = self._heard_s = 0.0
        self._deciding_m = max(DECIDING_M, 3 * leader.noise.wander * measurement.claim_m)
        track.noise = FixNoise(leader.noise.white, FixNoise.expected(measurement.claim_m).wander)
        track.widen(DOUBTS)
        track.reanchor(measurement)

    def copy(self) -> Sceptic:
        """An independent sceptic."""
        twin = Sceptic.__new__(Sceptic)
        twin.__dict__.update(self.__dict__, track=self.track.copy())
        return twin

    def wins_with(self, measurement: FixMeasurement, leaders: Innovation, leader: Track) -> bool:
        """Take a fix that the leader took with this innovation, and say whether to replace it."""
        own = self.track.test(measurement)
        self.track.use(measurement, own, learn=False)
        # Receivers filter their fixes, so those of one second say no more than one of them.
        weight = min(measurement.fix.t - self._last_t, 1.0)
        self._lead += weight * (_surprise(leaders) - _surprise(own))
        self._last_t = measurement.fix.t
        self._heard_s = self._heard_s + weight if self.is_heard() else 0.0
        deciding_m = self._deciding_m * max(1 - self._heard_s / DECIDING_HALVES_S / 2, 0.5)
        is_convincing = self._heard_s > 0 and self._lead > CONVINCES
        return is_convincing and abs(leader.offset_m(self.track)) > deciding_m

    def is_heard(self) -> bool:
        """Whether it explains the fixes better than the leader, by a change that it can name."""
        x, cov = self.track.x, self.track.cov
        return self._lead > IS_HEARD and any(
            abs(x[i] - self._x_at_birth[i]) > max(least, CHANGE_SIGMAS * cov[i, i] ** 0.5)
            for i, least in LEAST_CHANGES.items()
        )

    def has_lost(self) -> bool:
        """Whether it has nothing more to say."""
        if self._last_t - self._born_t > LONGEST_S:
            return not self.is_heard() or self._last_t - self._born_t > 3 * LONGEST_S
        return self._lead < GIVES_UP


def _surprise(innovation: Innovation) -> float:
    """The negative log likelihood, with a limit on what one fix can say."""
    area = innovation.var_east_m2 * innovation.var_north_m2 - innovation.cov_m2**2
    return (min(innovation.nis, MOST_DISTANCE2) + log(area)) / 2
