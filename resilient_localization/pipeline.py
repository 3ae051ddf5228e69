"""The stages joined: the localizer that `run` and the all-in-one node drive."""

from __future__ import annotations

from collections.abc import Iterable
from math import isnan

from .core.records import (
    Aiding,
    AntennaMounting,
    Calibration,
    Course,
    ImuMounting,
    Increment,
    JudgedFix,
    Notice,
    Record,
    Restart,
)
from .fusion.filter.track import Track
from .fusion.stage import GateStage
from .health.screening import Screen
from .motion.attitude import AttitudeStage
from .motion.dead_reckoning import DeadReckoningStage
from .motion.gyro_bias import GyroBiasStage
from .motion.preintegration import Preintegrator
from .settings.localizer import Settings


class Localizer:
    """Takes IMU samples, speeds and fixes in order of arrival, and returns poses and verdicts."""

    _track_class: type[Track] = Track

    def __init__(
        self, settings: Settings | None = None, calibration: Calibration | None = None
    ) -> None:
        self._settings = settings or Settings()
        self._calibration = calibration
        self._mountings: dict[type, Record] = {}
        self._start_inputs()
        self._start()

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return all that follow from it."""
        return self.add_all((record,))

    def add_all(self, records: Iterable[Record]) -> list[Record]:
        """The same for many records, at less cost."""
        outputs: list[Record] = []
        # Each pass runs through all the records: code that stays in the cache is twice as quick.
        for record in self._preintegrator.add_all(self._screen.add_all(records)):
            if type(record) is Increment:
                self._step(record, outputs)
            else:
                self._add_other(record, outputs)
        return outputs

    def finish(self) -> list[Record]:
        """The verdicts that are still pending at the end of a log."""
        return self._screen.finish() + self._gate.finish()

    def reset(self) -> None:
        """Start afresh, with the same settings, mountings and saved calibration."""
        self._start_inputs()
        self._start()
        for mounting in list(self._mountings.values()):
            self.add(mounting)

    def calibration(self) -> Calibration:
        """What has been learned of the vehicle, or else what was saved."""
        parts = [stage.calibration() for stage in self._stages]
        parts.append(self._calibration or Calibration())
        x, y, z = (_first([part.gyro_bias_body_rps[axis] for part in parts]) for axis in range(3))
        return Calibration(
            (x, y, z),
            _first([part.wheel_scale for part in parts]),
            _first([part.mounting_pitch_rad for part in parts]),
            _first([part.mounting_yaw_rad for part in parts]),
        )

    def status(self) -> dict[str, float | str]:
        """Counts and learned values of every stage."""
        status = self._screen.status()
        for stage in self._stages:
            status |= stage.status()
        return status | self._preintegrator.status()

    def _start_inputs(self) -> None:
        """These two follow a `Restart` by themselves."""
        self._screen = Screen(self._settings)
        # Separate nodes each sum the samples for themselves; here one sum serves all.
        self._preintegrator = Preintegrator(self._settings)

    def _start(self) -> None:
        self._attitude = AttitudeStage(self._settings, self._calibration)
        self._bias = GyroBiasStage(self._settings, self._calibration)
        self._reckoning = DeadReckoningStage(self._settings, self._calibration)
        self._gate = GateStage(self._settings, self._calibration, self._track_class)
        self._stages = (self._attitude, self._bias, self._reckoning, self._gate)

    def _add_other(self, record: Record, outputs: list[Record]) -> None:
        if type(record) in (JudgedFix, Notice):
            outputs.append(record)
        elif isinstance(record, Restart):
            outputs += [*self._gate.finish(), record]
            self._start()
        else:
            if isinstance(record, ImuMounting | AntennaMounting):
                self._mountings[type(record)] = record
            from_gate = self._gate.add(record)
            self._feed_back(from_gate)
            outputs += from_gate

    def _step(self, increment: Increment, outputs: list[Record]) -> None:
        increment, attitude = self._attitude.step(increment)
        odometry = self._reckoning.step(attitude)
        outputs += (increment, attitude, odometry)
        from_gate = self._gate.step(odometry, increment)
        if len(from_gate) > 1:  # more than the pose
            self._feed_back(from_gate)
        outputs += from_gate
        if bias := self._bias.step(increment, attitude):
            self._attitude.add(bias)
            outputs.append(bias)

    def _feed_back(self, from_gate: list[Record]) -> None:
        for record in from_gate:
            if type(record) is Course:
                self._attitude.add_course(record)
            elif type(record) is Aiding:
                self._attitude.add_aiding(record)


def _first(values: list[float]) -> float:
    return next((value for value in values if not isnan(value)), values[0])
