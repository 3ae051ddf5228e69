"""What every gate does, and the two plain ones. Gates differ only in how they judge a position."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isnan, log, nan, radians
from typing import NamedTuple, TypeVar

from ...core.records import Fix, HeadingSample, Reset, RouteLine, Verdict
from ...settings.localizer import Settings
from ..filter.measurements.base import Measurement
from ..filter.measurements.heading import Heading
from ..filter.measurements.height import Height
from ..filter.measurements.no_sliding import NoSliding
from ..filter.measurements.no_turning import NoTurning
from ..filter.measurements.position import Position
from ..filter.measurements.route import Route
from ..filter.measurements.velocity import Velocity
from ..filter.measurements.wheels import Wheels
from ..filter.step import Step
from ..filter.track import Track
from . import given, modes
from .bank import Bank, Child
from .modes import Mode

G = TypeVar("G", bound="Gate")

AGREES = "agrees with dead reckoning"
PERIOD_S = 0.19  # velocities that come faster tell nothing new
HEIGHT_PERIOD_S = 0.9  # more would not help the level position
DUPLICATE_S = 0.19
# The rows that each measurement can start. Its plain outlier comes first.
ROWS = {
    sensor: sorted(
        (row for row in modes.TABLE if sensor in row.seen_by),
        key=lambda row: bool(row.lasts_s or sensor not in row.leaves_out),
    )
    for row in modes.TABLE
    for sensor in row.seen_by
}


class Judgement(NamedTuple):
    """A verdict on a fix, and the reset that it caused."""

    verdict: Verdict
    reset: Reset | None = None


class Gate:
    """`none`: takes every fix. Members are replaced, never changed, so copies are cheap."""

    def __init__(self, settings: Settings, track: Track) -> None:
        self.bank = Bank(track, settings.max_offset_s)
        self.limit = -2 * log(settings.false_alarm_probability)  # chi-squared, two degrees
        self.verdicts: dict[str, Verdict] = {}  # on the latest velocity, heading and route
        self.used_fix: Fix | None = None
        self.wheels_sound = True
        self._heading_offset_rad = radians(settings.heading_offset_deg)
        self._position: Position | None = None
        self._verdict = Verdict(nan, False, "")
        self._last_t: dict[str, float] = {}

    @property
    def track(self) -> Track:
        """The leader's."""
        return self.bank.hypotheses[0].track

    def copy(self: G) -> G:
        """An independent gate."""
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        twin.bank = self.bank.copy()
        return twin

    def advance(self, step: Step) -> None:
        """Move on, and take what the vehicle itself measured on the way."""
        bank = self.bank
        bank.advance(step)
        if step.standing:
            bank.correct(NoTurning(step), self.limit, unless="wheels")
        if step.standing or step.wheel_mps == step.wheel_mps:
            best = bank.take(Wheels(step), ROWS["wheels"], self.limit)
            self.wheels_sound = best.fit is not None and not best.hypothesis.fault("wheels")
        bank.take(NoSliding(step), ROWS["sliding"], self.limit)

    def duplicate(self, fix: Fix) -> Judgement | None:
        """The last verdict again, if this fix only republishes the one just before."""
        last = self._position
        if last and fix.t - last.t < DUPLICATE_S and fix[1:3] == last.fix[1:3]:
            return Judgement(self._verdict._replace(t=fix.t))
        return None

    def take_fix(self, fix: Fix) -> Judgement:
        """Judge a fix at the track's time."""
        self._position = position = Position(fix, self._position)
        if self.track.located:
            judgement = self.judge(position)
        else:
            self.bank.take(position, (), inf)
            judgement = Judgement(Verdict(fix.t, True, "first fix"))
        self._verdict = judgement.verdict
        if judgement.verdict.used:
            self.used_fix = fix
            if not isnan(fix.alt_m) and (span_s := self._span_s("height", fix.t, HEIGHT_PERIOD_S)):
                self.bank.correct(Height(position, span_s), inf, unless="gnss")
        has_velocity = not (isnan(fix.ve_mps + fix.vn_mps) or position.repeats)
        if has_velocity and (span_s := self._span_s("velocity", fix.t, PERIOD_S)):
            self._take(Velocity(fix, span_s))
        return judgement

    def take_heading(self, sample: HeadingSample) -> None:
        """Judge a measured heading at the track's time."""
        is_first = "heading" not in self._last_t
        heading = Heading(sample, self._span_s("heading", sample.t), self._heading_offset_rad)
        if is_first:
            self.bank.hypotheses = given.with_first_heading(self.bank.hypotheses, heading)
        self._take(heading)

    def take_route(self, line: RouteLine) -> None:
        """Judge the route at the track's time."""
        if self.track.located:
            self._take(Route(line, self._span_s("route", line.t)))

    def judge(self, position: Position) -> Judgement:
        """Judge any position but the first."""
        self.bank.take(position, (), inf)
        return Judgement(self.verdict(position, True, "not tested"))

    def verdict(self, measurement: Measurement, used: bool, why: str) -> Verdict:
        """A verdict on the measurement that the bank took last."""
        return Verdict(measurement.t, used, why, self.bank.nis / self.limit)

    def _take(self, measurement: Measurement) -> Child:
        sensor = measurement.sensor
        best = self.bank.take(measurement, ROWS[sensor], self.limit)
        fault = best.hypothesis.fault(sensor)
        mode = fault.mode if fault else None if best.fit else best.row
        verdict = self.verdict(measurement, mode is None, mode.name if mode else AGREES)
        self.verdicts = {**self.verdicts, sensor: verdict}
        return best

    def _span_s(self, sensor: str, t: float, least_s: float = 0.0) -> float:
        """The time since the sensor was last taken, or 0 if that is too short to take it again."""
        span_s = max(t - self._last_t.get(sensor, t - 1.0), 1e-3)
        if span_s < least_s:
            return 0.0
        self._last_t = {**self._last_t, sensor: t}
        return span_s


class ChiSquaredGate(Gate):
    """`chi2`: refuses a fix outside the track's own uncertainty, and can lock out for good."""

    ROWS: Sequence[Mode] = (modes.OUTLIER._replace(every_s=1e6),)

    def judge(self, position: Position) -> Judgement:
        """Apply the test."""
        best = self.bank.take(position, self.ROWS, self.limit)
        if best.fit:
            return Judgement(self.verdict(position, True, AGREES))
        why = f"{abs(best.innovation.value):.2f} m from dead reckoning, outside the gate"
        return Judgement(self.verdict(position, False, why))
