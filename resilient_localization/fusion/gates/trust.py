"""A receiver that is far worse than it claims is used with less weight, until it calms down."""

from __future__ import annotations

from math import sqrt

from ..filter import map_model as model
from ..filter.fix_noise import WORST_WANDER_M, FixNoise
from ..filter.measurement import FixMeasurement, Innovation
from ..filter.track import Track
from .dispute import Dispute
from .rivals import Kind, Onset, Rival

FAR_WORSE = 8.0  # a smaller loss of trust is undone by the ordinary learning
WORST_STEP_M = 20.0
MOST_DISCOUNT = 30.0


class Trust:
    """Remembers the noise from before trust was lowered, and tries it again and again."""

    def __init__(self) -> None:
        self.probe: Rival | None = None  # believes the claim
        self._before: tuple[bool, FixNoise] | None = None  # and whether it was for precise fixes

    def copy(self) -> Trust:
        """An independent copy."""
        twin = Trust()
        twin.probe, twin._before = self.probe and self.probe.copy(), self._before
        return twin

    def lower(
        self, track: Track, measurement: FixMeasurement, dispute: Dispute, is_young: bool
    ) -> float:
        """Give the track the noise that the disputed fixes show, and return its size in metres.

        A young track has a record as poor as these fixes.
        """
        claim_m, miss_m = measurement.claim_m, abs(dispute.last_miss_m)
        step_m = min(sqrt(dispute.mean_step_m2()) / 2, WORST_STEP_M)
        wander_m = max(min(miss_m / 2, WORST_WANDER_M), 2 * step_m)
        white, wander = track.noise.white, track.noise.wander
        self._before = self._before or (measurement.precise, FixNoise(white, wander))
        track.noise = FixNoise(max(white, step_m / claim_m), max(wander, wander_m / claim_m))
        if is_young:
            track.discount(min(track.noise.wander / wander, MOST_DISCOUNT), precise=False)
        track.widen(dict.fromkeys((model.EAST, model.NORTH), miss_m / 2))
        track.forget_wander()
        return wander_m

    def restored(
        self, track: Track, measurement: FixMeasurement, innovation: Innovation, limit: float
    ) -> Rival | None:
        """Offer the fix to a track that believes the claim, and return that once it has held."""
        probe, self.probe = self.probe, None
        if self._before is None or self._before[0] != measurement.precise:
            return None
        if track.noise.wander < FAR_WORSE * self._before[1].wander:
            self._before = None
            return None
        if probe:
            probe.offer(measurement, limit)
        if probe is None or probe.strikes:
            believer = track.copy()
            believer.noise = self._before[1]
            kind = Kind.FRESH if measurement.precise else Kind.RIGID
            probe = Rival(kind, believer, measurement, innovation.miss_m, Onset(innovation.miss_m))
        if not probe.is_proven(measurement.fix.t):
            self.probe = probe
            return None
        self._before = None
        return probe
