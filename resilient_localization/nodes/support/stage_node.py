"""A node around a stage: records in, records out, with resets and the saved calibration."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from math import inf, isfinite
from typing import Any, Protocol

from std_srvs.srv import Trigger

from ...core import rotations
from ...core.errors import SettingError
from ...core.records import (
    AntennaMounting,
    Attitude,
    Calibration,
    GyroBias,
    ImuMounting,
    ImuSample,
    Increment,
    JudgedFix,
    LocalOdometry,
    Notice,
    Pose,
    Record,
    Restart,
    Stage,
    Vector3,
)
from ...health.advice import SETUP_KEYS
from ...health.clock_steps import ClockSteps
from ...health.screening import Screen
from ...settings.declaration import Group
from ...settings.inputs import InputSettings
from ...settings.localizer import Settings
from ...settings.nodes import NodeSettings
from .base import BaseNode
from .calibration_keeper import CalibrationKeeper
from .sampling import Sampler
from .transforms import Transforms

GROUPS = (Settings, InputSettings, NodeSettings)
STUCK_FAILURES = 10  # so many failures with no estimate between them are not one message's fault
RESET_REASON = "the reset service was called"
_ESTIMATES = (Attitude, GyroBias, LocalOdometry, Pose)


class LearningStage(Stage, Protocol):
    """A stage that can say what it has learned of the vehicle."""

    def calibration(self) -> Calibration:
        """NaN in the fields that it has not learned."""


StageMaker = Callable[[Settings, Calibration | None], LearningStage]


def screened(make: StageMaker) -> StageMaker:
    """Put one stage behind a screen of its own, as `Localizer` has one for all four."""
    return partial(_Screened, make)


class _Screened:
    def __init__(
        self, make: StageMaker, settings: Settings, calibration: Calibration | None
    ) -> None:
        self._make = lambda: make(settings, calibration)
        self._stage = self._make()
        self._screen = Screen(settings)

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return all that follow from it."""
        outputs: list[Record] = []
        for usable in self._screen.add(record):
            if isinstance(usable, Restart):
                self._stage = self._make()
            if isinstance(usable, JudgedFix | Notice | Restart):
                outputs.append(usable)
            else:
                outputs += self._stage.add(usable)
        return outputs

    def status(self) -> dict[str, float | str]:
        """The screen's counts and the stage's."""
        return self._screen.status() | self._stage.status()

    def calibration(self) -> Calibration:
        """What the stage has learned."""
        return self._stage.calibration()


class StageNode(BaseNode):
    """Inputs call `feed`, and outputs ask with `on` for the records that they publish."""

    NEEDS_ORDER = True

    def __init__(
        self, name: str, make_stage: StageMaker, *groups: type[Group], **options: Any
    ) -> None:
        super().__init__(name, (*GROUPS, *groups), **options)
        self.settings = Settings.from_values(self.values)
        self.node_settings = NodeSettings.from_values(self.values)
        inputs = InputSettings.from_values(self.values)
        self.base_frame = inputs.base_frame
        frames = [self.node_settings.map_frame, self.node_settings.odom_frame, self.base_frame]
        if len(set(frames)) < 3 or not all(frame and frame[0] != "/" for frame in frames):
            raise SettingError(
                "map_frame, odom_frame and base_frame must be three different names with no "
                f"leading slash, not {frames}"
            )
        if (utm := self.node_settings.utm_frame) in frames or utm.startswith("/"):
            raise SettingError(
                f"utm_frame needs a name of its own with no leading slash, not {utm}"
            )
        self.imu_heard_s = inf  # on the steady clock; inf until there is an IMU
        # Simulated time has no NTP: when it goes back, a bag has looped.
        self._clock_steps = None if self.is_simulated else ClockSteps()
        self._step_count = 0
        self.statuses: list[Callable[[], dict[str, float | str]]] = []
        self._keeper = CalibrationKeeper(self, inputs.calibration_file, self._learned)
        self._make_stage = make_stage
        self._stage = make_stage(self.settings, self._keeper.saved)
        self._transforms: Transforms | None = None
        self._mountings: dict[type, Record] = {}
        self._stage_notices: set[str] = set()
        self._handlers: dict[type, list[Callable[[Any], None]]] = {}
        self._failures = 0
        self._estimate_t = -inf  # the latest one's stamp
        self._odometry: LocalOdometry | None = None  # the latest that was published
        self._resumed_at: LocalOdometry | None = None
        self._sampler = Sampler(self)
        self._update_clock = self._sampler.take_over_clock() if self.is_simulated else None
        self.on(Notice, self._on_notice)
        self.on(Restart, self._on_restart)
        self.create_service(Trigger, "~/reset", self._on_reset)

    def on(self, kind: type, handler: Callable[[Any], None]) -> None:
        """Call the handler with each record of this kind that the stage returns."""
        self._handlers.setdefault(kind, []).append(handler)

    def transforms(self) -> Transforms:
        """The node's /tf, which it has only once an output asks for it."""
        if self._transforms is None:
            ahead_s = self.node_settings.transform_time_offset
            self._transforms = Transforms(self, self._sampler, ahead_s)
            self.statuses.append(self._transforms.status)
        return self._transforms

    def feed(self, record: Record) -> None:
        """Give the stage a record, and publish what follows from it."""
        now_s, steps = time.monotonic(), self._clock_steps
        # A separate gate hears of the IMU only through the increments.
        if type(record) is ImuSample or (
            type(record) is Increment and isfinite(record.rate_rps[2])
        ):
            self.imu_heard_s = now_s
        if steps is None:
            self._run_stage(record)
            return
        released = steps.add(record, now_s)
        while steps.steps_s:
            self._step_count += 1
            self.get_logger().warning(
                f"The sensors' clock stepped by {steps.steps_s.pop():+.3f} s. The pose is kept, "
                "and its stamps follow the clock."
            )
        for each in released:
            self._run_stage(each)

    def mount(self, mounting: ImuMounting | AntennaMounting) -> None:
        """`feed` a mounting, which outlives a reset."""
        self._mountings[type(mounting)] = mounting
        self.feed(mounting)

    def recover(self, reason: str) -> None:
        """Start afresh, but carry the odom frame on: a controller may be steering by it."""
        odometry = self._odometry
        self._start_afresh(reason)
        self._odometry = self._resumed_at = odometry

    def status(self) -> dict[str, float | str]:
        """The stage's values, and those of the node's parts."""
        status = self._stage.status() | {"clock_steps": self._step_count}
        for part in self.statuses:
            status |= part()
        return status

    def now_s(self) -> float:
        """ROS time. The stage itself takes its time from the stamps."""
        if self._update_clock:
            self._update_clock()
        return super().now_s()

    def _run_stage(self, record: Record) -> None:
        try:
            outputs = self._stage.add(record)
        except Exception:
            self._failures += 1
            if self._failures >= STUCK_FAILURES:
                self.recover("the estimate failed again and again")
            raise
        for output in outputs:
            if isinstance(output, _ESTIMATES):
                if not _is_finite(output):
                    self.fault(f"The estimate was lost after this input: {record}.")
                    self.recover("the estimate was not a number")
                    break
                if output.t > self._estimate_t:
                    self._plan_idle(output.t)
                self._failures, output = 0, self._in_odom(output)
            self._dispatch(self._clock_steps.restamped(output) if self._clock_steps else output)
        if outputs and self._transforms:
            self._transforms.flush()

    def _plan_idle(self, t: float) -> None:
        waited_s = (time.time_ns() - self.received_ns) / 1e9 if self.received_ns else None
        self.idling.plan(time.monotonic(), waited_s, 1 / self.settings.rate_hz)
        self._estimate_t = t

    def _start_afresh(self, reason: str) -> None:
        """Forget everything but the mountings and the saved calibration."""
        self._stage, self._failures = self._make_stage(self.settings, self._keeper.saved), 0
        self.forget(self._stage_notices)
        self._stage_notices.clear()
        self._dispatch(Restart(0.0, reason))
        for mounting in self._mountings.values():
            self._stage.add(mounting)

    def _in_odom(self, record: Record) -> Record:
        """The record in the odom frame as it was before the latest `recover`."""
        if type(record) is LocalOdometry:
            self._odometry = _continued(self._resumed_at, record) if self._resumed_at else record
            return self._odometry
        if type(record) is Pose and self._resumed_at:
            return record._replace(odometry=_continued(self._resumed_at, record.odometry))
        return record

    def _learned(self) -> Calibration | None:
        """What is learned under a wrong unit or mounting would spoil the start after its cure."""
        return None if self._stage_notices & SETUP_KEYS else self._stage.calibration()

    def _dispatch(self, record: Record) -> None:
        for handler in self._handlers.get(type(record), ()):
            handler(record)

    def _on_notice(self, notice: Notice) -> None:
        if notice.level:
            self._stage_notices.add(notice.key)
        else:
            self._stage_notices.discard(notice.key)
        self.tell(notice)

    def _on_restart(self, restart: Restart) -> None:
        self._odometry = self._resumed_at = None
        self._estimate_t = -inf
        self.get_logger().warning(f"Starting afresh: {restart.reason}.")

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._start_afresh(RESET_REASON)
        response.success, response.message = True, "started afresh"
        return response


def _continued(start: LocalOdometry, odometry: LocalOdometry) -> LocalOdometry:
    """Odometry that began at zero, as it goes on from `start`."""
    (roll_rad, pitch_rad, yaw_rad), start_yaw_rad = odometry.rpy_rad, start.rpy_rad[2]
    step_m = rotations.rotated(rotations.from_rpy(0, 0, start_yaw_rad), odometry.position_odom_m)
    return odometry._replace(
        position_odom_m=_sum(start.position_odom_m, step_m),
        rpy_rad=(roll_rad, pitch_rad, rotations.wrapped(start_yaw_rad + yaw_rad)),
        var_position_m2=_sum(start.var_position_m2, odometry.var_position_m2),
        var_rpy_rad2=_sum((0.0, 0.0, start.var_rpy_rad2[2]), odometry.var_rpy_rad2),
    )


def _sum(a: Vector3, b: Vector3) -> Vector3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def _is_finite(record: Record) -> bool:
    if type(record) is Attitude:
        return isfinite(sum(record.orientation))
    if type(record) is LocalOdometry:
        return isfinite(sum(record.position_odom_m) + sum(record.rpy_rad))
    if type(record) is Pose and record.located:
        return isfinite(record.lat_deg + record.lon_deg + record.hpl_m + sum(record.rpy_rad))
    return True
