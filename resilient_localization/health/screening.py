"""The screen that stands before the stages, so that they see only sound values on one clock."""

from __future__ import annotations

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
from ..core.settings import Settings
from . import values
from .findings import Findings
from .streams import Stamped
from .timeline import Timeline

CHECK_PERIOD_S = 0.5


class Screen:
    """Returns each usable record, cleaned but neither rotated nor scaled.

    It also returns a `JudgedFix` for each fix that it skips, a `Notice` when a condition starts or
    ends, and a `Restart`, followed by the known mountings, when time begins anew.
    """

    def __init__(self, settings: Settings) -> None:
        self._findings = Findings()
        self._timeline = Timeline(settings.max_fix_delay_s, self._findings)
        self._mountings: dict[type, Record] = {}
        self._next_check = -inf
        self._max_rate = values.MAX_RATE_RPS / abs(settings.gyro_scale)
        self._max_force = values.MAX_FORCE_MPS2 / abs(settings.accel_scale or 1.0)
        self._max_speed = values.MAX_SPEED_MPS / abs(settings.speed_scale)

    def add(self, record: Record) -> list[Record]:
        """Take one record, in order of arrival, and return what may go on to the stages."""
        if isinstance(record, ImuSample):
            _, gx, gy, gz, ax, ay, az = record
            rate, force = self._max_rate, self._max_force
            if not abs(gz) <= rate or abs(gx) > rate or abs(gy) > rate:
                return self._skip("imu", record, "its rates are not numbers, or impossibly high")
            if abs(ax) > force or abs(ay) > force or abs(az) > force:
                self._findings.counts["skipped_accelerometer"] += 1
                record = ImuSample(*record[:4])
        elif isinstance(record, SpeedSample):
            if not abs(record.speed_mps) <= self._max_speed:
                return self._skip("speed", record, "it is not a number, or impossibly high")
            if abs(record.yaw_rate_rps) > values.MAX_RATE_RPS:
                record = record._replace(yaw_rate_rps=nan)
        elif isinstance(record, Fix):
            if fault := values.fix_fault(record):
                return self._skip("gnss", record, fault)
            record = values.cleaned_fix(record)
        elif isinstance(record, ImuMounting | AntennaMounting):
            if not all(values.all_finite(vector) for vector in record[1:]):
                return self._skip("other", record, "it is not a number")
            self._mountings[type(record)] = record
        elif not values.is_sound(record):
            return self._skip("other", record, "it is not a number")
        return self._add_stamped(record) if isinstance(record, Stamped) else [record]

    def finish(self) -> list[Record]:
        """The verdicts on any fixes that are still held at the end of a log."""
        return self._timeline.finish()

    def status(self) -> dict[str, float | str]:
        """How many records of each sensor were skipped, and how often time began anew."""
        always = {"skipped_imu": 0, "skipped_speed": 0, "skipped_gnss": 0, "restarts": 0}
        return {**always, **self._findings.counts}

    def _skip(self, sensor: str, record: Record, reason: str) -> list[Record]:
        t = getattr(record, "t", nan)
        return self._findings.skip(t if isfinite(t) else self._timeline.now, sensor, record, reason)

    def _add_stamped(self, record: Stamped) -> list[Record]:
        out: list[Record] = []
        for each in self._timeline.add(record):
            out.append(each)
            if isinstance(each, Restart):
                out += self._mountings.values()
                self._next_check = -inf
        if self._timeline.now >= self._next_check:
            self._next_check = self._timeline.now + CHECK_PERIOD_S
            out += self._timeline.check()
        return out
