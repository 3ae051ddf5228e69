"""A scenario says what happens; `simulate` turns it into records, with the truth to score them.

A test composes its own drive, or draws one with `random_route` and `random_faults`:

    route = Route((park(3), straight(20, 8), turn(10, 6, 90), straight(20, 8)))
    drive = simulate(Scenario(route, (Slip(25), Offset(35, 10, size_m=8))), seed=1)
    localizer = Localizer()
    outputs = [out for record in drive.records for out in localizer.add(record)]
    assert drive.errors(outputs).between(48).rms_m < 0.1
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array, LocalFrame
from ..core.records import (
    AntennaMounting,
    Fix,
    HeadingSample,
    ImuMounting,
    ImuSample,
    Pose,
    SpeedSample,
    Vector3,
)
from .faults import Fault
from .receiver import PERFECT_RECEIVER, RTK, Receiver
from .route import Route
from .sensors import PERFECT_IMU, PERFECT_WHEELS, HeadingSensor, Imu, Wheels
from .vehicle import FLAT, RIGID, Motion, State, Terrain, Vehicle

START_T = 1_750_000_000.0
ORIGIN: Vector3 = (36.4, 140.5, 70.0)
TRUTH_RATE_HZ = 20.0

Input = ImuSample | SpeedSample | Fix | HeadingSample | ImuMounting | AntennaMounting


@dataclass(frozen=True)
class Scenario:
    """Everything about a drive but its seed. Vary one with `dataclasses.replace`."""

    route: Route
    faults: tuple[Fault, ...] = ()
    imu: Imu = field(default_factory=Imu)
    wheels: Wheels | None = field(default_factory=Wheels)
    receiver: Receiver | None = RTK
    vehicle: Vehicle = field(default_factory=Vehicle)
    terrain: Terrain = field(default_factory=Terrain)
    origin: Vector3 = ORIGIN  # latitude, longitude and height of the start
    heading: HeadingSensor | None = None


def perfect(route: Route, faults: tuple[Fault, ...] = ()) -> Scenario:
    """Sensors with no error, on a rigid vehicle on level ground."""
    return Scenario(route, faults, PERFECT_IMU, PERFECT_WHEELS, PERFECT_RECEIVER, RIGID, FLAT)


class Errors(NamedTuple):
    """Estimate minus truth beside what the estimate claimed, with one row for each located pose."""

    time_s: Array  # since the start
    enu_m: Array
    rpy_rad: Array
    sigma_enu_m: Array
    sigma_yaw_rad: Array
    hpl_m: Array

    def between(self, start_s: float, end_s: float = np.inf) -> Errors:
        """The rows in a stretch of time."""
        inside = (self.time_s >= start_s) & (self.time_s < end_s)
        return Errors(*(column[inside] for column in self))

    @property
    def horizontal_m(self) -> Array:
        """The length of each horizontal error."""
        return np.hypot(self.enu_m[:, 0], self.enu_m[:, 1])

    @property
    def rms_m(self) -> float:
        """Of the horizontal errors."""
        return float(np.sqrt(np.mean(self.horizontal_m**2)))

    @property
    def in_3_sigma(self) -> float:
        """The share of rows within three sigmas both east and north."""
        return float(np.mean((np.abs(self.enu_m) <= 3 * self.sigma_enu_m)[:, :2].all(axis=1)))

    @property
    def in_hpl(self) -> float:
        """The share of rows within the protection level."""
        return float(np.mean(self.horizontal_m <= self.hpl_m))


class Drive:
    """What the sensors gave, as tables whose columns are their records' fields, and the truth."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario = scenario
        self.frame = LocalFrame(*scenario.origin)
        faults = scenario.faults
        self.motion = Motion(scenario.route, scenario.vehicle, scenario.terrain, faults, seed)
        self.imu = scenario.imu.measure(self.motion, faults, scenario.origin[0], seed)
        self.speed = np.empty((0, len(SpeedSample._fields)))
        if scenario.wheels:
            self.speed = scenario.wheels.measure(self.motion, faults, seed)
        self.fixes = np.empty((0, len(Fix._fields)))
        self.fix_error_enu_m, self.bad_fix = np.empty((0, 3)), np.empty(0, dtype=bool)
        if scenario.receiver:
            self.fixes, self.fix_error_enu_m, self.bad_fix = scenario.receiver.measure(
                self.motion, faults, self.frame, seed
            )
        self.headings = np.empty((0, len(HeadingSample._fields)))
        if scenario.heading:
            self.headings = scenario.heading.measure(self.motion, faults, seed)
        for table in (self.imu, self.speed, self.fixes, self.headings):
            table[:, 0] += START_T

    @cached_property
    def mountings(self) -> list[Input]:
        """What /tf_static would say, for each sensor that is not at base_link."""
        imu, receiver = self.scenario.imu, self.scenario.receiver
        records: list[Input] = []
        if any(imu.position_m + imu.rpy_deg):
            records.append(
                ImuMounting(START_T, imu.position_m, tuple(np.radians(imu.rpy_deg).tolist()))
            )
        if receiver and receiver.antenna_is_given and any(receiver.antenna_m):
            records.append(AntennaMounting(START_T, receiver.antenna_m))
        return records

    @cached_property
    def records(self) -> list[Input]:
        """The mountings, and then every measurement in order of arrival."""
        measured: list[Input] = [
            *map(ImuSample._make, self.imu.tolist()),
            *map(SpeedSample._make, self.speed.tolist()),
            *(Fix._make([*row[:4], int(row[4]), *row[5:]]) for row in self.fixes.tolist()),
            *map(HeadingSample._make, self.headings.tolist()),
        ]
        delay_s = self.scenario.receiver.delay_s if self.scenario.receiver else 0.0
        arrival = np.concatenate(
            [self.imu[:, 0], self.speed[:, 0], self.fixes[:, 0] + delay_s, self.headings[:, 0]]
        )
        return self.mountings + [measured[i] for i in np.argsort(arrival, kind="stable").tolist()]

    def truth(self, t: Array | list[float]) -> State:
        """base_link's true motion at these stamps, in `frame`."""
        return self.motion.at(np.asarray(t) - START_T)

    def truth_table(self) -> Array:
        """Rows of stamp, latitude, longitude, height, roll, pitch and yaw."""
        t = START_T + np.arange(int(self.motion.duration_s * TRUTH_RATE_HZ) + 1) / TRUTH_RATE_HZ
        state = self.truth(t)
        place = self.frame.to_geodetic(state.position_enu_m)
        return np.column_stack([t, *place, _wrapped(state.rpy_rad)])

    def errors(self, outputs: Iterable[object]) -> Errors:
        """Score the located poses among a localizer's outputs. There must be at least one."""
        table = np.array(
            [
                (
                    p.t,
                    p.lat_deg,
                    p.lon_deg,
                    p.alt_m,
                    *p.rpy_rad,
                    *p.var_enu_m2,
                    p.var_yaw_rad2,
                    p.hpl_m,
                )
                for p in outputs
                if isinstance(p, Pose) and p.located
            ]
        )
        state = self.truth(table[:, 0])
        # A pose without a height still has a place.
        true_alt_m = self.frame.to_geodetic(state.position_enu_m)[2]
        enu_m = self.frame.to_enu(table[:, 1], table[:, 2], true_alt_m) - state.position_enu_m
        enu_m[:, 2] = table[:, 3] - true_alt_m
        rpy_rad = _wrapped(table[:, 4:7] - state.rpy_rad)
        sigma = np.sqrt(table[:, 7:11])
        return Errors(
            table[:, 0] - START_T, enu_m, rpy_rad, sigma[:, :3], sigma[:, 3], table[:, 11]
        )


def simulate(scenario: Scenario, seed: int = 0, **changes: object) -> Drive:
    """Drive a scenario, with any of its fields changed. The same seed gives the same drive."""
    return Drive(replace(scenario, **changes), seed)  # type: ignore[arg-type]


def _wrapped(angle_rad: Array) -> Array:
    return (angle_rad + np.pi) % (2 * np.pi) - np.pi
