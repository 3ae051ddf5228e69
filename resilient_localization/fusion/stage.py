"""The gate stage: it joins dead reckoning to the Earth, and owns every correction and reset."""

from __future__ import annotations

from math import inf, isnan, nan

from ..core.records import (
    AntennaMounting,
    Calibration,
    Datum,
    Fix,
    GyroBias,
    InitialPose,
    JudgedFix,
    Level,
    LocalOdometry,
    Notice,
    Pose,
    Record,
    Reset,
    Verdict,
)
from ..motion.gyro_bias import STANDING_NOISE, WINDOW_S
from ..settings.localizer import UNSET, Settings
from .course import CourseMeter
from .filter.measurement import FixMeasurement
from .filter.track import Track
from .gates.model_error import ModelErrorGate
from .gates.plain import ChiSquaredGate, Gate, Judgement
from .gates.resilient import ResilientGate
from .odometry_samples import OdometrySample, before, following
from .out_of_sequence import Sequencer
from .pose_output import PoseOutput

GATE_CLASSES: dict[str, type[Gate]] = {
    "resilient": ResilientGate,
    "model_error": ModelErrorGate,
    "chi2": ChiSquaredGate,
    "none": Gate,
}

LONGEST_WAIT_S = 5.0
FIRST_INCREMENT_S = 0.2  # the first odometry comes an increment after the first samples
HEADING_OVERDUE_M = 100.0
NO_ODOMETRY = "no IMU or wheel data reaches its stamp"

HEADING_FOUND = (Level.OK, "The heading was found from the track.", "")
HEADING_OPEN = (Level.WARN, "The heading is not known yet: it takes a few metres of driving.", "")
HEADING_OVERDUE = (
    Level.WARN,
    "The heading is still not known after much driving.",
    "Check that fixes come in, and that the gyro and the wheel speed follow the vehicle.",
)


class GateStage:
    """Takes odometry and fixes, and gives a pose for each odometry and a verdict for each fix."""

    def __init__(
        self,
        settings: Settings,
        calibration: Calibration | None = None,
        track_class: type[Track] = Track,
    ) -> None:
        self._settings, self._track_class = settings, track_class
        self._calibration = calibration or Calibration()
        self._antenna_body_m = settings.antenna_position_m
        saved_rps = self._calibration.gyro_bias_body_rps[2]
        self._bias_z_rps = 0.0 if isnan(saved_rps) else saved_rps
        self._standing_bias: tuple[float, float] | None = None
        self._moved_t = self._bias_t = nan
        self.timeline: Sequencer | None = None
        self._early: list[Fix | InitialPose] = []  # from before the first odometry
        self._course = CourseMeter()
        self._outputs: list[Record] = []
        self._datum: Datum | None = None
        self._heading: tuple[Level, str, str] | None = None
        self._heading_known_m = 0.0
        self._output: PoseOutput | None = None
        self._pose: Pose | None = None
        self._counts = {"fixes_used": 0, "fixes_refused": 0, "resets": 0}
        self._last: dict[str, float | str] = {}

    def add(self, record: Record) -> list[Record]:
        """Take one record."""
        if isinstance(record, LocalOdometry):
            return self.step(record)
        if isinstance(record, Fix):
            self._add_fix(record)
        elif isinstance(record, GyroBias):
            self._add_bias(record)
        elif isinstance(record, InitialPose):
            self._place(record)
        elif isinstance(record, AntennaMounting) and self._settings.antenna_position_m == UNSET:
            self._antenna_body_m = record.position_body_m
        outputs, self._outputs = self._outputs, []
        return outputs

    def step(self, odometry: LocalOdometry) -> list[Record]:
        """Move on to the odometry's stamp, judging the fixes up to it."""
        timeline = self.timeline
        if timeline is None:
            timeline = self._start(following(None, odometry, 0.0))
        elif odometry.t <= (last := timeline.now).t:
            return []
        else:
            sample = following(last, odometry, self._bias_z_rps)
            if sample.moving_s > last.moving_s:
                self._moved_t = odometry.t
            timeline.add_sample(sample, self._standing_bias)
            self._standing_bias = None
        gate, now, output = timeline.gate, timeline.now, self._output
        if output is None or output.at is not gate.track.at:
            output = self._output = PoseOutput(gate.track, gate.rival_reach_m(), gate.overruled_m())
        self._pose = pose = output.pose(now, odometry)
        if pose.heading_known and self._heading is HEADING_FOUND:
            self._heading_known_m = now.distance_m
        elif pose.located:
            self._report_heading(pose, now.distance_m)
        outputs, self._outputs = self._outputs, []
        outputs.append(pose)
        return outputs

    def finish(self) -> list[Record]:
        """Give a verdict to the fixes that no odometry will reach."""
        self._give_up(inf)
        outputs, self._outputs = self._outputs, []
        return outputs

    def status(self) -> dict[str, float | str]:
        """Counts, the last verdict and reset, and what has been learned."""
        status: dict[str, float | str] = {"gate": self._settings.gate, **self._counts, **self._last}
        pose = self._pose
        if pose and pose.located and self.timeline:
            track = self.timeline.gate.track
            status |= {
                "heading": "known" if pose.heading_known else "unknown",
                "hpl_m": pose.hpl_m,
                "wheel_scale": pose.wheel_scale,
                "fix_latency_s": track.fix_latency_s(),
                "receiver_error_over_claim": abs(complex(track.noise.white, track.noise.wander)),
            }
        return status

    def calibration(self) -> Calibration:
        """The wheel scale, once the drive has shown it."""
        if self.timeline:
            scale, variance = self.timeline.gate.track.scale()
            if variance < 0.01**2:
                return Calibration(wheel_scale=scale)
        return Calibration()

    def _start(self, first: OdometrySample) -> Sequencer:
        track = self._track_class(
            before(first, FIRST_INCREMENT_S), self._calibration, self._bias_z_rps
        )
        gate = GATE_CLASSES[self._settings.gate](self._settings, track)
        self.timeline = Sequencer(gate, self._settings.max_fix_delay_s, self._judged)
        self.timeline.add_sample(first, None)
        self._moved_t = first.t
        early, self._early = self._early, []
        for record in early:
            self._add_fix(record) if isinstance(record, Fix) else self._place(record)
        return self.timeline

    def _add_fix(self, fix: Fix) -> None:
        self._give_up(fix.t - LONGEST_WAIT_S)
        if self.timeline is None:
            self._early.append(fix)
            return
        self.timeline.antenna_body_m = self._antenna_body_m
        if why := self.timeline.add_fix(fix):
            self._report(fix, Verdict(fix.t, False, why))

    def _give_up(self, before_t: float) -> None:
        dropped = self.timeline.drop_waiting(before_t) if self.timeline else []
        if self._early:
            dropped = [fix for fix in self._early if isinstance(fix, Fix) and fix.t < before_t]
            self._early = [record for record in self._early if record not in dropped]
        for fix in dropped:
            self._report(fix, Verdict(fix.t, False, NO_ODOMETRY))

    def _add_bias(self, bias: GyroBias) -> None:
        # A bias found while standing owes nothing to this filter, so it is a measurement.
        dt_s = bias.t - self._bias_t
        if self._moved_t <= self._bias_t and dt_s > 0:
            self._standing_bias = (bias.bias_body_rps[2], STANDING_NOISE / min(dt_s, WINDOW_S))
        self._bias_z_rps, self._bias_t = bias.bias_body_rps[2], bias.t

    def _place(self, given: InitialPose) -> None:
        timeline = self.timeline
        if timeline is None:
            self._early = [*(fix for fix in self._early if isinstance(fix, Fix)), given]
            return
        timeline.gate.advance(timeline.now)
        track = timeline.gate.track
        if track.located:
            size_m = abs(track.plane.local_m(given.lat_deg, given.lon_deg) - track.position_m())
            self._report_reset(Reset(timeline.now.t, size_m, "the user gave a pose"))
        track.place(given.lat_deg, given.lon_deg, max(given.sigma_m, 0.01) ** 2)
        if not isnan(given.yaw_rad):
            track.turn_to(given.yaw_rad, max(given.sigma_yaw_rad, 0.001) ** 2)
        timeline.gate.placed_by_user()
        timeline.forget()
        self._output = None
        self._report_datum(timeline.now.t, given.lat_deg, given.lon_deg, nan)

    def _judged(self, measurement: FixMeasurement, judgement: Judgement) -> None:
        assert self.timeline
        self._output = None
        fix, (verdict, reset, series) = measurement.fix, judgement
        self._report_datum(fix.t, fix.lat_deg, fix.lon_deg, fix.alt_m)
        self._report(fix, verdict)
        if reset:
            self._report_reset(reset)
        course = self._course.measure(measurement, series, verdict.used, self.timeline.gate.track)
        if course:
            self._outputs.append(course)

    def _report(self, fix: Fix, verdict: Verdict) -> None:
        self._counts["fixes_used" if verdict.used else "fixes_refused"] += 1
        self._last["last_verdict"] = verdict.reason
        self._outputs.append(JudgedFix(fix, verdict))

    def _report_reset(self, reset: Reset) -> None:
        self._counts["resets"] += 1
        self._last |= {"last_reset_m": reset.size_m, "last_reset_reason": reset.reason}
        self._outputs.append(reset)

    def _report_datum(self, t: float, lat_deg: float, lon_deg: float, alt_m: float) -> None:
        if self._datum:
            return
        given = self._settings.datum
        first = (lat_deg, lon_deg, 0.0 if isnan(alt_m) else alt_m)
        self._datum = Datum(t, *(first if given == UNSET else given))
        self._outputs.append(self._datum)

    def _report_heading(self, pose: Pose, distance_m: float) -> None:
        if self._heading is None:
            self._heading_known_m = distance_m
        overdue = distance_m - self._heading_known_m > HEADING_OVERDUE_M
        state = (
            HEADING_FOUND if pose.heading_known else HEADING_OVERDUE if overdue else HEADING_OPEN
        )
        if state is not self._heading:
            self._heading = state
            self._outputs.append(Notice(pose.t, "heading", *state))
