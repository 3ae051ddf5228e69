"""The plain gates, and what every gate offers the stage."""

from __future__ import annotations

from math import log
from typing import NamedTuple, TypeVar

from ...core.records import Reset, Verdict
from ...settings.localizer import Settings
from ..filter.measurement import FixMeasurement, Innovation
from ..filter.track import Track
from ..odometry_samples import OdometrySample

G = TypeVar("G", bound="Gate")


class Judgement(NamedTuple):
    """A verdict, and the reset that it caused."""

    verdict: Verdict
    reset: Reset | None = None
    # Fixes with the same series share any offset, so their differences are real motion.
    series: float | None = None


class Gate:
    """`none`: takes every fix. A late fix rewinds to a copy, which must share nothing mutable."""

    def __init__(self, settings: Settings, track: Track) -> None:
        self.track = track
        self.limit = -2 * log(settings.false_alarm_probability)  # chi-squared, two degrees

    def copy(self: G) -> G:
        """An independent gate."""
        twin = object.__new__(type(self))
        twin.__dict__ = {**self.__dict__, "track": self.track.copy()}
        return twin

    def advance(self, to: OdometrySample) -> None:
        """Follow dead reckoning."""
        self.track.advance(to)

    def judge(self, measurement: FixMeasurement) -> Judgement:
        """Judge a fix at the track's time, and use it if it passes."""
        if not self.track.located:
            self.track.reanchor(measurement)
            return Judgement(Verdict(measurement.fix.t, True, "first fix"), series=1)
        untried = self.track.copy()
        innovation = self.track.test(measurement)
        has_adapted = self.track.cov is not untried.cov  # to another claim, or to a lost heading
        judgement = self.decide(measurement, innovation)
        if has_adapted and not judgement.verdict.used:
            self.track = untried
        return judgement

    def decide(self, measurement: FixMeasurement, innovation: Innovation) -> Judgement:
        """Judge any fix but the first."""
        self.track.use(measurement, innovation)
        return Judgement(self.verdict(measurement, innovation, True, "not tested"), series=1)

    def verdict(
        self, measurement: FixMeasurement, innovation: Innovation, used: bool, why: str
    ) -> Verdict:
        """A verdict with this innovation's test ratio."""
        return Verdict(measurement.fix.t, used, why, innovation.nis / self.limit)

    def is_unsettled(self) -> bool:
        """Whether the track's uncertainty changes too fast to be carried on between steps."""
        return self.track.slack_mps > 0 or not self.track.aligned

    def placed_by_user(self) -> None:
        """Learn that the track was moved by hand."""

    def rival_reach_m(self) -> float:
        """The radius about the track that holds every living rival; 0 with none."""
        return 0.0

    def overruled_m(self) -> complex:
        """From the track to where dead reckoning had it, while it follows fixes on sufferance."""
        return 0j


class ChiSquaredGate(Gate):
    """`chi2`: refuses a fix outside the track's own uncertainty, and can lock out for good."""

    def decide(self, measurement: FixMeasurement, innovation: Innovation) -> Judgement:
        """Apply the test."""
        if innovation.nis > self.limit:
            why = f"{abs(innovation.miss_m):.2f} m from dead reckoning, outside the gate"
            return Judgement(self.verdict(measurement, innovation, False, why))
        self.track.use(measurement, innovation)
        return Judgement(self.verdict(measurement, innovation, True, AGREES), series=1)


AGREES = "agrees with dead reckoning"
