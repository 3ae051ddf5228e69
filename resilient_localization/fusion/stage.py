"""The gate stage: it joins dead reckoning to the Earth, and owns every correction and reset."""

from __future__ import annotations

from collections import Counter, deque
from math import inf, isnan, nan

from ..core.records import (
    AntennaMounting,
    Calibration,
    Datum,
    Fix,
    GyroBias,
    Increment,
    InitialPose,
    JudgedFix,
    LocalOdometry,
    Pose,
    Record,
    Reset,
    SavedPose,
    Verdict,
)
from ..settings.localizer import UNSET, Settings
from . import feedback
from .filter import state
from .filter.track import Track
from .foreign_odometry import increment_between
from .gates import given
from .gates.gate import ChiSquaredGate, Gate, Judgement
from .gates.model_error import ModelErrorGate
from .gates.resilient import ResilientGate
from .notices import Notices
from .out_of_sequence import Sequencer, Timed
from .pose_output import PoseOutput, fix_latency_s

GATE_CLASSES: dict[str, type[Gate]] = {
    "resilient": ResilientGate,
    "model_error": ModelErrorGate,
    "chi2": ChiSquaredGate,
    "none": Gate,
}

Measured = Timed | InitialPose | SavedPose

LONGEST_WAIT_S = 5.0
FIRST_INCREMENT_S = 0.2  # the first odometry comes an increment after the first samples
MAX_WAITING = 1000  # increments ahead of their odometry, or records from before the first
KNOWN_SCALE = 0.01
NO_ODOMETRY = "no IMU or wheel data reaches its stamp"


class GateStage:
    """Takes odometry and fixes, and gives a pose for each odometry and a verdict for each fix.

    It moves by the `Increment` of each odometry's stamp, or else by that odometry itself.
    """

    def __init__(
        self,
        settings: Settings,
        calibration: Calibration | None = None,
        track_class: type[Track] = Track,
    ) -> None:
        self._settings, self._track_class = settings, track_class
        self._calibration = calibration or Calibration()
        self._antenna_body_m = settings.antenna_position_m
        self.sequencer: Sequencer | None = None
        self._increments: deque[Increment] = deque(maxlen=MAX_WAITING)
        self._early: deque[Measured] = deque(maxlen=MAX_WAITING)
        self._notices = Notices(settings)
        self._outputs: list[Record] = []
        self._removed_bias_rps = 0.0
        self._datum: Datum | None = None
        self._output: PoseOutput | None = None
        self._pose: Pose | None = None
        self._counts = Counter({"fixes_used": 0, "fixes_refused": 0, "resets": 0})
        self._last: dict[str, float | str] = {}
        self._verdicts: dict[str, Verdict] = {}

    def add(self, record: Record) -> list[Record]:
        """Take one record."""
        if isinstance(record, Measured):
            self._add_measured(record)
        elif isinstance(record, LocalOdometry):
            waiting = self._increments
            while waiting and waiting[0].t < record.t - 1e-5:
                waiting.popleft()
            is_paired = bool(waiting) and waiting[0].t < record.t + 1e-5
            return self.step(record, waiting.popleft()._replace(t=record.t) if is_paired else None)
        elif isinstance(record, Increment):
            self._increments.append(record)
        elif isinstance(record, GyroBias):
            self._removed_bias_rps = record.bias_body_rps[2]
        elif isinstance(record, AntennaMounting) and self._settings.antenna_position_m == UNSET:
            self._mount(record)
        outputs, self._outputs = self._outputs, []
        return outputs

    def step(self, odometry: LocalOdometry, increment: Increment | None) -> list[Record]:
        """Move on to the odometry's stamp, judging the measurements up to it."""
        sequencer = self.sequencer
        if sequencer and odometry.t <= sequencer.now_t:
            return []
        is_foreign = increment is None
        increment = increment or increment_between(self._pose and self._pose.odometry, odometry)
        if sequencer is None:
            left = self._calibration._replace(gyro_bias_body_rps=(nan, nan, nan))
            sequencer = self._start(increment, left if is_foreign else self._calibration)
        else:
            sequencer.add_increment(increment)
        gate, output = sequencer.gate, self._output
        if output and output.hypotheses is gate.bank.hypotheses:
            output.carry(increment)
        else:
            output = self._output = PoseOutput(gate.bank.hypotheses, gate.used_fix)
            for each in sequencer.pending():
                output.carry(each)
            self._after_step(gate, output.heading_known)
        pose = output.pose(odometry)
        if is_foreign:  # the filter sees only the bias that is left in the odometry
            pose = pose._replace(gyro_bias_z_rps=pose.gyro_bias_z_rps + self._removed_bias_rps)
        self._pose = pose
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
        if pose and pose.located and self.sequencer:
            hypotheses = self.sequencer.gate.bank.hypotheses
            track, x = hypotheses[0].track, hypotheses[0].track.x.tolist()
            status |= {
                "heading": "known" if pose.heading_known else "unknown",
                "hpl_m": pose.hpl_m,
                "wheel_scale": pose.wheel_scale,
                "fix_latency_s": fix_latency_s(track),
                "receiver_error_over_claim": abs(
                    complex(track.receiver.noise.white, track.receiver.noise.wander)
                ),
                "hypotheses": len(hypotheses),
                "fault_modes": ", ".join(f.mode.name for f in hypotheses[0].faults) or "none",
                "imu_delay_s": x[state.IMU_DELAY],
                "wheel_delay_s": x[state.IMU_DELAY] + x[state.WHEEL_DELAY],
            }
        return status

    def calibration(self) -> Calibration:
        """The wheel scale, once the drive has shown it."""
        if self.sequencer:
            track, gain = self.sequencer.gate.track, state.WHEEL_GAIN
            if track.cov[gain, gain] < KNOWN_SCALE**2 and track.located:
                return Calibration(wheel_scale=1 / abs(track.x.item(gain)))
        return Calibration()

    def _start(self, first: Increment, calibration: Calibration) -> Sequencer:
        track = self._track_class(first.t - 2 * FIRST_INCREMENT_S, first.force_mps2, calibration)
        if self._antenna_body_m != UNSET:
            track.mount_antenna(self._antenna_body_m)
        gate = GATE_CLASSES[self._settings.gate](self._settings, track)
        self.sequencer = sequencer = Sequencer(gate, self._settings.max_fix_delay_s, self._judged)
        sequencer.add_increment(first._replace(t=first.t - FIRST_INCREMENT_S))
        sequencer.catch_up()
        sequencer.forget()
        sequencer.add_increment(first)
        early = sorted(self._early, key=lambda record: isinstance(record, Timed))
        self._early.clear()
        for record in early:
            self._add_measured(record)
        return sequencer

    def _add_measured(self, record: Measured) -> None:
        self._give_up(record.t - LONGEST_WAIT_S if isinstance(record, Timed) else -inf)
        if self.sequencer is None:
            self._early.append(record)
        elif not isinstance(record, Timed):
            self._place(self.sequencer, record)
        elif (why := self.sequencer.add(record)) and isinstance(record, Fix):
            self._report(record, Verdict(record.t, False, why))

    def _give_up(self, before_t: float) -> None:
        dropped = self.sequencer.drop_waiting(before_t) if self.sequencer else []
        for record in [r for r in self._early if isinstance(r, Timed) and r.t < before_t]:
            self._early.remove(record)
            dropped += [record] if isinstance(record, Fix) else []
        for fix in dropped:
            self._report(fix, Verdict(fix.t, False, NO_ODOMETRY))

    def _mount(self, mounting: AntennaMounting) -> None:
        is_new, self._antenna_body_m = mounting[1] != self._antenna_body_m, mounting[1]
        for bank in self.sequencer.banks() if is_new and self.sequencer else ():
            bank.hypotheses = [each._replace(track=each.track.copy()) for each in bank.hypotheses]
            for each in bank.hypotheses:
                each.track.mount_antenna(mounting.position_body_m)

    def _place(self, sequencer: Sequencer, pose: InitialPose | SavedPose) -> None:
        # Before any fix, what is given holds from the start, and fixes on their way still count.
        bank = (sequencer.catch_up() if self._pose else sequencer.gate).bank
        bank.hypotheses, moved_m = given.with_pose(bank.hypotheses, pose)
        sequencer.forget()
        if moved_m:
            self._report_reset(Reset(sequencer.now_t, moved_m, "the user gave a pose"))
        self._report_datum(sequencer.now_t, pose.lat_deg, pose.lon_deg, getattr(pose, "alt_m", nan))

    def _after_step(self, gate: Gate, heading_known: bool) -> None:
        self._outputs += feedback.records(gate, heading_known)
        self._outputs += self._notices.after_step(gate, heading_known)
        if gate.verdicts is not self._verdicts:
            for sensor, verdict in gate.verdicts.items():
                if sensor not in self._verdicts or verdict.t > self._verdicts[sensor].t:
                    self._counts[f"{sensor}_{'used' if verdict.used else 'refused'}"] += 1
                    self._last[f"last_{sensor}_verdict"] = verdict.reason
            self._verdicts = gate.verdicts

    def _judged(self, fix: Fix, judgement: Judgement) -> None:
        self._report_datum(fix.t, fix.lat_deg, fix.lon_deg, fix.alt_m)
        self._report(fix, judgement.verdict)
        self._notices.note_fix(judgement.verdict)
        if judgement.reset:
            self._report_reset(judgement.reset)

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
