"""The screen that stands before the stages, so that they see only sound values on one clock."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, isfinite, nan

from ..core.records import (
    AntennaMounting,
    Fix,
    ImuMounting,
    ImuSample,
    Record,
    Restart,
    SpeedSample,
)
from ..settings.localizer import Settings
from . import values
from .clock_alignment import MAX_HELD, ClockAlignment
from .diagnosis import Diagnosis
from .findings import Findings
from .history import SLOT_S
from .streams import STEP_S, Stamped

WRONG_UNIT = 100.0  # so many times the highest real value may still be a matter of units


class Screen:
    """Returns each usable record, cleaned but neither rotated nor scaled.

    It also returns a `JudgedFix` for each fix that it skips, a `Notice` when a condition starts or
    ends, and a `Restart`, followed by the known mountings, when time begins anew.
    """

    def __init__(self, settings: Settings) -> None:
        self._findings = Findings()
        self._clocks = ClockAlignment(settings.max_fix_delay_s, self._findings)
        self._diagnosis = Diagnosis(settings, self._findings)
        self._history = self._diagnosis.history
        self._imu = self._clocks.streams[ImuSample]
        self._speed = self._clocks.streams[SpeedSample]
        self._mountings: dict[type, Record] = {}
        self._next_check = -inf
        self._routine_until = -inf  # before this time, a sound sample needs no closer look
        self._max_rate = values.MAX_RATE_RPS / abs(settings.gyro_scale)
        self._max_force = values.MAX_FORCE_MPS2 / abs(settings.accel_scale or 1.0)
        self._max_speed = values.MAX_SPEED_MPS / abs(settings.speed_scale)

    def add(self, record: Record) -> list[Record]:
        """Take one record, in order of arrival, and return what may go on to the stages."""
        return self.add_all((record,))

    def add_all(self, records: Iterable[Record]) -> list[Record]:
        """The same for many records."""
        # The hot path: what `_examine` does for an ordinary sample, without its calls.
        imu, wheels, history, clocks = self._imu, self._speed, self._history, self._clocks
        rate, force, speed = self._max_rate, self._max_force, self._max_speed
        out: list[Record] = []
        for record in records:
            if type(record) is ImuSample:
                t, gx, gy, gz, ax, ay, az = record
                if (
                    not (0 < t - imu.last <= STEP_S and t < self._routine_until and abs(gz) <= rate)
                    or abs(gx) > rate
                    or abs(gy) > rate
                    or abs(ax) > force
                    or abs(ay) > force
                    or abs(az) > force
                ):
                    out += self._examine(record)
                    continue
                imu.last = t
                history.imu.append(record)
            elif type(record) is SpeedSample:
                t = record.t
                if (
                    not (
                        0 < t - wheels.last <= STEP_S
                        and t < self._routine_until
                        and abs(record.speed_mps) <= speed
                    )
                    or abs(record.yaw_rate_rps) > values.MAX_RATE_RPS
                ):
                    out += self._examine(record)
                    continue
                wheels.last = t
                history.speeds.append(record)
            else:
                out += self._examine(record)
                continue
            if t > clocks.now:
                clocks.now = t
            out.append(record)
        return out

    def finish(self) -> list[Record]:
        """The verdicts on any fixes that are still held at the end of a log."""
        return self._clocks.finish()

    def status(self) -> dict[str, float | str]:
        """How many records of each sensor were skipped, and how often time began anew."""
        always = {"skipped_imu": 0, "skipped_speed": 0, "skipped_gnss": 0, "restarts": 0}
        return {**always, **self._findings.counts}

    def _examine(self, record: Record) -> list[Record]:
        out = self._check_values(record)
        if self._clocks.now >= self._next_check and isfinite(self._clocks.now):
            self._next_check = self._clocks.now + SLOT_S
            out += self._clocks.check()
            out += self._diagnosis.check(self._clocks.now)
        imu, wheels = self._imu, self._speed
        is_timely = not (imu.offset_s or imu.held or imu.zeros)
        is_timely &= not (wheels.offset_s or wheels.held or wheels.zeros)
        is_whole = self._diagnosis.is_accelerometer_usable is not False
        self._routine_until = self._next_check if is_timely and is_whole else -inf
        return out

    def _check_values(self, record: Record) -> list[Record]:
        if isinstance(record, ImuSample):
            if not _within(record[1:4], self._max_rate) or not isfinite(record.gz):
                is_telling = _within(record[1:4], WRONG_UNIT * self._max_rate)
                if is_telling and isfinite(record.gz) and len(self._history.imu) < MAX_HELD:
                    self._history.imu.append(ImuSample(*record[:4]))
                return self._skip("imu", record, "its rates are not numbers, or impossibly high")
        elif isinstance(record, SpeedSample):
            if not abs(record.speed_mps) <= self._max_speed:
                return self._skip("speed", record, "it is not a number, or impossibly high")
            if abs(record.yaw_rate_rps) > values.MAX_RATE_RPS:
                record = record._replace(yaw_rate_rps=nan)
        elif isinstance(record, Fix):
            if fault := values.fix_fault(record):
                return self._skip("gnss", record, fault)
            record = values.cleaned_fix(record)
        elif not values.is_sound(record):
            return self._skip("other", record, "it is not a number")
        elif isinstance(record, ImuMounting | AntennaMounting):
            self._mountings[type(record)] = record
            if isinstance(record, ImuMounting):
                self._diagnosis.set_mounting(record)
        if not isinstance(record, Stamped):
            return [record]
        return [each for timely in self._clocks.add(record) for each in self._pass_on(timely)]

    def _pass_on(self, record: Record) -> list[Record]:
        if isinstance(record, ImuSample):
            return [self._without_bad_forces(record)]
        if isinstance(record, SpeedSample):
            self._history.speeds.append(record)
        elif isinstance(record, Fix):
            self._history.add_fix(record)
        elif isinstance(record, Restart):
            self._history.clear()
            self._next_check = -inf
            return [record, *self._mountings.values()]
        return [record]

    def _without_bad_forces(self, sample: ImuSample) -> ImuSample:
        blank = ImuSample(*sample[:4])
        is_telling = _within(sample[4:], WRONG_UNIT * self._max_force)
        self._history.imu.append(sample if is_telling else blank)
        if not _within(sample[4:], self._max_force):
            self._findings.counts["skipped_accelerometer"] += 1
            return blank
        if self._diagnosis.is_accelerometer_usable is None:
            self._diagnosis.glance(sample)
        return blank if self._diagnosis.is_accelerometer_usable is False else sample

    def _skip(self, sensor: str, record: Record, reason: str) -> list[Record]:
        t = next(t for t in (getattr(record, "t", nan), self._clocks.now, 0.0) if isfinite(t))
        out = self._findings.skip(t, sensor, record, reason)
        return out + self._clocks.check_stall(record) if isinstance(record, Stamped) else out


def _within(vector: tuple[float, ...], limit: float) -> bool:
    """NaN, "not measured", is within any limit."""
    x, y, z = vector
    return not (abs(x) > limit or abs(y) > limit or abs(z) > limit)
