"""Rival hypotheses: that the refused fixes are right, and the leading track is not."""

from __future__ import annotations

from cmath import rect
from enum import Enum, auto
from math import radians, sqrt
from typing import NamedTuple

from ..filter import map_model as model
from ..filter.measurement import FixMeasurement, Innovation
from ..filter.track import Track
from ..odometry_samples import OdometrySample

STEADY_FIXES, FIXES_FOR_A_MISS = 3, 10
PROOF_S, PROOF_FIXES = 2.5, 5  # without one miss
DRIFT, JUMP = 1.0, 2.0  # an excess up to the one is a drift, and one beyond the other a jump
DRIFT_SIGMAS = 4.3
LEAST_DRIFT_M = 0.1
DRIFT_SHARE = 0.01  # of the distance driven, for errors that the filter does not model
LONGEST_SLIP_M = 50.0
MOST_SLACK_MPS = 5.0
LARGE_BIAS_RPS = radians(2.0)
GAP_S = 2.5  # over a longer time, a jump cannot be told from a drift


class Onset(NamedTuple):
    """How a run of refused fixes began."""

    miss_m: complex
    excess: float = 0.0  # the miss over what dead reckoning could have drifted
    rigid_excess: float = 0.0  # the same if no slip goes on, as for fixes that keep their shape
    after_gap: bool = False
    speed_mps: float = 0.0  # the greater of the speeds before and after, as wheels can lock

    @staticmethod
    def of(innovation: Innovation, track: Track, anchor: OdometrySample) -> Onset:
        """For a track that a fix last held at `anchor`."""
        excess, rigid = (_drift_excess(innovation, track, anchor, slips) for slips in (True, False))
        speed_mps = max(abs(anchor.speed_mps), abs(track.at.speed_mps))
        return Onset(innovation.miss_m, excess, rigid, track.at.t - anchor.t > GAP_S, speed_mps)


class Kind(Enum):
    """What a rival doubts of the track that it starts from."""

    RIGID = auto()  # only the position
    RETURNING = auto()  # the same, of the witness
    LOOSE = auto()  # the wheels and the gyro too
    LOST = auto()  # those, and it gives up the heading
    FRESH = auto()  # it gives up the heading, but trusts the wheels


class Rival:
    """A track that starts from a refused fix, and lives while later ones keep its shape."""

    def __init__(
        self, kind: Kind, parent: Track, measurement: FixMeasurement, miss_m: complex, onset: Onset
    ) -> None:
        self.kind, self.onset = kind, onset
        self.is_rigid = kind in (Kind.RIGID, Kind.RETURNING)
        self.born_t, self.first_miss_m = measurement.fix.t, miss_m
        self.fixes, self.strikes, self.misses = 1, 0, 0  # strikes are the misses in a row
        self.track = track = parent.copy()
        if kind in (Kind.LOOSE, Kind.LOST):
            track.slack_mps = min(0.3 + onset.speed_mps / 3, MOST_SLACK_MPS)
            bias_rps = min(10 * sqrt(track.cov[model.BIAS, model.BIAS]), LARGE_BIAS_RPS)
            track.widen({model.SLIP: 0.3 + onset.speed_mps / 2, model.BIAS: bias_rps})
        if kind is Kind.LOST:
            track.widen({model.BIAS: LARGE_BIAS_RPS / 2})
        if kind in (Kind.LOST, Kind.FRESH):
            track.forget_heading()
        elif kind is Kind.LOOSE and track.aligned:
            scale = min(5 * sqrt(track.scale()[1]), 0.05)
            track.widen({model.HEADING: radians(1.0), model.SCALE: scale})
        track.reanchor(measurement)

    def copy(self) -> Rival:
        """An independent rival."""
        twin = Rival.__new__(Rival)
        twin.__dict__.update(self.__dict__, track=self.track.copy())
        return twin

    def offer(self, measurement: FixMeasurement, limit: float) -> None:
        """Take the fix if it fits, or else count a strike."""
        innovation = self.track.test(measurement)
        if innovation.nis > limit:
            self.strikes, self.misses = self.strikes + 1, self.misses + 1
        else:
            self.track.use(measurement, innovation, learn=False)
            self.fixes, self.strikes = self.fixes + 1, 0

    def is_proven(self, t: float) -> bool:
        """Whether it has held for a while with no miss at all."""
        return not self.misses and self.fixes >= PROOF_FIXES and t - self.born_t > PROOF_S

    @property
    def steady(self) -> bool:
        """Whether enough fixes have agreed, the last one among them."""
        doubtful = self.misses > self.fixes // FIXES_FOR_A_MISS or not self.track.aligned
        if doubtful and not self.is_rigid:
            return False  # given so much freedom, even a wandering burst fits now and then
        return self.fixes >= STEADY_FIXES and not self.strikes

    @property
    def alive(self) -> bool:
        """A steady rival survives a spike or two."""
        return self.strikes <= (2 if self.fixes > STEADY_FIXES else 0)


def _drift_excess(
    innovation: Innovation, track: Track, anchor: OdometrySample, slipping: bool
) -> float:
    """A miss, over what dead reckoning can have drifted since a fix last held it at `anchor`."""
    at, miss_m = track.at, innovation.miss_m
    dt_s, distance_m = at.t - anchor.t, at.distance_m - anchor.distance_m
    sigma_m = abs(miss_m) / sqrt(innovation.nis) if miss_m else 0.0  # along the miss
    bound_m = LEAST_DRIFT_M + DRIFT_SIGMAS * sigma_m + DRIFT_SHARE * distance_m
    # Where an accelerometer watches the wheels, only a small slip goes unnoticed.
    unseen = 0.1 + 0.9 * at.unchecked
    if dt_s > GAP_S or not track.aligned:
        return abs(miss_m) / (bound_m + unseen**2 * min(distance_m / 4, LONGEST_SLIP_M))
    slip_m = (
        (unseen if slipping else 0.1) * max(abs(at.speed_mps), abs(anchor.speed_mps), 1.0) * dt_s
    )
    body_m = miss_m / (track.gain() * rect(1.0, (at.yaw_rad + anchor.yaw_rad) / 2))
    return abs(complex(body_m.real / (bound_m + slip_m), body_m.imag / bound_m))
