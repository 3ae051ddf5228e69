"""Names a wrong mounting, unit or sign from the data alone, with the setting that cures it.

It corrects nothing: the user is told, and decides. A finding holds until the data speaks again.
"""

from __future__ import annotations

from math import isnan, radians

import numpy as np

from ..core import rotations
from ..core.records import ImuMounting, ImuSample, Level, Quaternion, Record, Vector3
from ..settings.localizer import UNSET, Settings
from . import advice, evidence
from .evidence import Series
from .findings import Findings
from .gravity import GRAVITY_MPS2, UP, Gravity, levelling, read_gravity
from .history import FORCE, RATE, SLOT_S, SPEED, WHEEL_RATE, History, T

GRAVITY_SLOTS = 20
LEAST_GRAVITY_SLOTS = 4
SPINNING_RPS = 5.0  # no vehicle turns this fast for seconds on end
LEAST_DISTANCE_M = 20.0
LONG_REVERSE_M = 300.0
SMOOTH_BENDS, SMOOTH_BEND_RAD = 8, radians(45.0)
CLEAR_TURN_RAD = radians(75.0)
EARLY_SLOTS = 120
# Slots between comparisons of the sensors: at first, later, and once they have proved each other.
OFTEN, SELDOM, PROVED = 10, 40, 240


class Diagnosis:
    """Call `check` once a slot. It looks often at first, and seldom once all has been well."""

    def __init__(self, settings: Settings, findings: Findings) -> None:
        self.history = History()
        self.is_accelerometer_usable: bool | None = None  # None until it has shown the vertical
        self._settings, self._findings = settings, findings
        self._mounting = rotations.from_rpy(*map(radians, settings.imu_rpy_deg))
        self._slots = 0
        self._is_proved = False
        self._found = advice.Found()

    def set_mounting(self, mounting: ImuMounting) -> None:
        """Take the mounting from /tf_static, unless the settings give one."""
        turn = rotations.from_rpy(*mounting.rpy_rad)
        if self._settings.imu_rpy_deg == UNSET and turn != self._mounting:
            self._mounting, self._found = turn, advice.Found()
            self.is_accelerometer_usable, self._slots = None, 0

    def glance(self, sample: ImuSample) -> None:
        """Judge the accelerometer by one sample, so that no filter starts from a wrong vertical."""
        if not isnan(sample.ax + sample.ay + sample.az):
            self.is_accelerometer_usable = self._read_gravity([sample[4:]]) == Gravity()

    def check(self, t: float) -> list[Record]:
        """Close a slot, and return the notices that begin or end."""
        self.history.close_slot(t)
        self._slots += 1
        if self._slots > GRAVITY_SLOTS and self._slots % 10:
            return []
        if forces := self.history.forces(GRAVITY_SLOTS):
            gravity = self._read_gravity(forces)
            self.is_accelerometer_usable = gravity == Gravity()
            if gravity.up_body != UP and gravity.factor == 1 and not self._slots % 10:
                longer = self._read_gravity(self.history.forces(self._slots))  # less of each bend
                gravity = longer if longer.is_near(gravity, 25.0) else gravity
            if len(forces) >= LEAST_GRAVITY_SLOTS:
                self._found.set_gravity(gravity)
        period = OFTEN if self._slots <= EARLY_SLOTS else PROVED if self._is_proved else SELDOM
        if self._slots % period == 0:
            self._is_proved = False
            self._compare_sensors()
        out: list[Record] = []
        for key, problem in advice.problems(self._found, self._settings, self._mounting).items():
            if problem:
                out += self._findings.begin(t, key, *problem)
            else:
                out += self._findings.end(t, key, "The data no longer shows this.")
        return out

    def _read_gravity(self, forces: list[Vector3]) -> Gravity:
        if not (k := self._settings.accel_scale):
            return Gravity()
        mounting = self._mounting
        return read_gravity(
            [rotations.rotated(mounting, (k * x, k * y, k * z)) for x, y, z in forces]
        )

    def _compare_sensors(self) -> None:
        table, settings, found = self.history.table(), self._settings, self._found
        if len(table) < evidence.LEAST_SLOTS / 2:
            return
        t, (times, chords) = table[:, T], self.history.track()
        level = rotations.product(levelling(found.gravity.up_body), self._mounting)
        roll_rate, pitch_rate, rate = _turned(level, table[:, RATE]) * settings.gyro_scale
        ahead, left, _ = _turned(level, table[:, FORCE]) * settings.accel_scale
        force = _smoothed(ahead + 1j * np.nan_to_num(left)) * found.gravity.factor
        speed = table[:, SPEED] * settings.speed_scale
        is_blank = np.isfinite(rate).any() and not np.nan_to_num(rate).any()
        found.is_gyro_blank = bool(is_blank) and (
            found.is_gyro_blank or _has_turned(table[:, WHEEL_RATE], chords)
        )
        if np.isfinite(speed).any():
            true_rate = rate / found.gyro_factor
            push = evidence.push_fit(force, _gain(speed), _smoothed(rate * speed), 0.3)
            found.speed_unit = (
                evidence.speed_factor_from_track(t, speed, true_rate, times, chords)
                or evidence.speed_factor_from_force(push)
                or found.speed_unit
            )
            speed = speed / found.speed_unit
            if found.gravity.up_body == UP:
                lag = evidence.lag_slots(force.real, _gain(speed))
                found.imu_lead_s = found.imu_lead_s if lag is None else lag * SLOT_S
        elif len(chords):
            middles = (times[1:] + times[:-1]) / 2
            speed = np.interp(t - SLOT_S / 2, middles, abs(chords) / np.diff(times), np.nan, np.nan)
        if abs(found.imu_lead_s) >= advice.LEAST_LEAD_S:
            return

        # A slow robot's pushes drown in the bumps, unless the gyro takes out the tilt.
        tilt_rad = evidence.running_sum(t, 1j * roll_rate - pitch_rate, t - SLOT_S / 2)
        level_force = force - _smoothed(GRAVITY_MPS2 * tilt_rad) / found.gyro_factor
        gain, turn = _gain(speed), _smoothed(rate * speed)
        swift = evidence.push_fit(
            evidence.swift(level_force), evidence.swift(gain), evidence.swift(turn), 0.03
        )
        pushes = (evidence.push_fit(force, gain, turn, 0.08), swift)
        forward_deg = evidence.forward_deg(evidence.best(pushes))
        self._note_direction(forward_deg, speed)

        factor = evidence.gyro_factor_from_track(t, rate, times, chords)
        factor = factor or evidence.gyro_factor(evidence.fit(rate, table[:, WHEEL_RATE], 0.05), 2.5)
        if not factor and forward_deg is not None:
            sideways = (force * np.exp(-1j * radians(forward_deg))).imag
            factor = evidence.gyro_factor(evidence.fit(turn, sideways, 0.05), 1.7)
        is_spinning = np.convolve(abs(rate) > SPINNING_RPS, np.ones(4), "valid").max() == 4
        if not factor and is_spinning and abs(found.gyro_factor) == 1:
            factor = evidence.GYRO_FACTORS[2]
        found.gyro_factor = factor or found.gyro_factor
        self._is_proved = factor == 1 and forward_deg == 0 and found.speed_unit == 1

    def _note_direction(self, forward_deg: float | None, speed: Series) -> None:
        """If the IMU and the wheels are opposed, the one that calls most driving backward errs."""
        found = self._found
        net_m, total_m = np.nansum(speed) * SLOT_S, np.nansum(abs(speed)) * SLOT_S
        is_backward = net_m < -0.6 * total_m
        if forward_deg is None:
            if found.forward_deg is None and is_backward and net_m < -LONG_REVERSE_M:
                found.speed_reversed = Level.WARN
            elif net_m > 0:
                found.speed_reversed = Level.OK
        elif total_m > LEAST_DISTANCE_M or (found.gravity.up_body != UP and net_m > 0):
            is_reversed = is_backward and abs(forward_deg) == 180
            found.speed_reversed = Level.ERROR if is_reversed else Level.OK
            if is_reversed or net_m > 0.6 * total_m or not forward_deg:
                found.forward_deg = 0.0 if is_reversed else forward_deg


def _turned(turn: Quaternion, vectors: Series) -> Series:
    """Rows x, y and z. An axis is unknown only if it depends on one that is not measured."""
    axes: tuple[Vector3, ...] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), UP)
    matrix = np.array([rotations.rotated(turn, axis) for axis in axes])
    is_unknown = np.isnan(vectors) @ (abs(matrix) > 0.2)
    return np.where(is_unknown, np.nan, np.nan_to_num(vectors) @ matrix).T


def _has_turned(wheel_rate: Series, chords: Series) -> bool:
    """By the wheels, or by a track that bends smoothly, as a receiver's noise does not."""
    bends_rad = np.angle(chords[1:] * chords[:-1].conj())
    stretches = np.split(bends_rad, np.flatnonzero(abs(bends_rad) > SMOOTH_BEND_RAD))
    steps_rad = [stretch[1:] for stretch in stretches if len(stretch) > SMOOTH_BENDS]
    steps_rad.append(np.nan_to_num(wheel_rate) * SLOT_S)
    return any(np.ptp(np.cumsum(steps)) > CLEAR_TURN_RAD for steps in steps_rad)


def _gain(speed: Series) -> Series:
    return np.gradient(speed, SLOT_S)


def _smoothed(series: Series) -> Series:
    """Averaged over the same time as the difference in `_gain`."""
    return np.convolve(np.pad(series, 1, "edge"), (0.25, 0.5, 0.25), "valid")
