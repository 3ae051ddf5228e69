"""The witness: dead reckoning alone, from before the fixes began to pull the track aside.

An error that creeps into the fixes looks like a slip, and is followed. The witness holds the other
view, so that the protection level covers it and the track can go back when the fixes do.
"""

from __future__ import annotations

from ..filter.track import Track
from ..odometry_samples import OdometrySample
from .moves import BACK_WITHIN

LOOKS_BACK_S = 4.0  # at least: a creep takes a while to show
HEARD_OUT_S = 10.0
APART_SIGMAS = 4.0
BLIND_MPS = 1.0  # with a speed so uncertain, dead reckoning can vouch for nothing


class Witness:
    """Remembers the leader, and coasts on from such a memory once it is called."""

    def __init__(self, lasts_s: float) -> None:
        self.track: Track | None = None
        self._lasts_s, self._from_t = lasts_s, 0.0
        self._memories: tuple[Track, ...] = ()  # two at most
        self._since: tuple[OdometrySample, ...] = ()  # the older one

    def copy(self) -> Witness:
        """An independent witness."""
        twin = Witness.__new__(Witness)
        twin.__dict__.update(self.__dict__, track=self.track and self.track.copy())
        return twin

    def advance(self, to: OdometrySample) -> None:
        """Follow dead reckoning."""
        if to.sigma_speed_mps > BLIND_MPS:
            self.track, self._memories = None, ()
        elif self._memories and to.t - self._memories[0].at.t > 3 * LOOKS_BACK_S:
            self._memories = self._memories[1:]
        self._since = (*self._since, to) if self._memories else ()
        if self.track and to.t - self._from_t > self._lasts_s:
            self.track = None
        elif self.track:
            self.track.advance(to)

    def remember(self, leader: Track) -> None:
        """Note the leader now and then, while fixes agree with it."""
        memories = self._memories
        if leader.aligned and (not memories or leader.at.t - memories[-1].at.t >= LOOKS_BACK_S):
            self._memories = memories = (*memories[-1:], leader.copy())
            self._since = tuple(to for to in self._since if to.t > memories[0].at.t)

    def call(self, leader: Track) -> None:
        """Go on from the oldest memory, unless an earlier call still has something to say."""
        if self.track and (leader.at.t - self._from_t < HEARD_OUT_S or self.differs_from(leader)):
            return
        if self._memories:
            self.track, self._from_t = self._memories[0].copy(), self._memories[0].at.t
            for sample in self._since:
                if sample.t > self._from_t:
                    self.track.advance(sample)

    def differs_from(self, leader: Track) -> bool:
        """Whether it is further from the leader than its own drift explains."""
        track = self.track
        return track is not None and abs(leader.offset_m(track)) > APART_SIGMAS * track.sigma_m()

    def reached_by(self, miss_m: complex, leader: Track) -> Track | None:
        """Its track, if a fix that misses the leader by so much has come back to it."""
        if self.track is None or not self.differs_from(leader):
            return None
        left_m = miss_m + leader.wander_m() - leader.offset_m(self.track)
        return self.track if abs(left_m) < BACK_WITHIN * abs(miss_m) else None
