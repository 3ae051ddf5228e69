"""The IMU, the wheels and a heading sensor, with the errors of cheap parts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ..core.geodesy import GRAVITY_MPS2, Array
from ..core.records import Vector3
from .faults import Fault, Misreading, Outage, Slip, Stuck
from .noise import pulse, stream, wander, waves
from .vehicle import Motion

EARTH_RATE_RPS = 7.292115e-5
VIBRATION_PERIODS_S = (1 / 23, 1 / 11)
ZERO: Vector3 = (0.0, 0.0, 0.0)
SIX_AXES = ("gx", "gy", "gz", "ax", "ay", "az")


def sample_times(
    motion: Motion, rate_hz: float, first_s: float, faults: tuple[Fault, ...], sensor: str
) -> tuple[Array, NDArray[np.bool_]]:
    """When a sensor samples, and which of the samples no outage swallows."""
    time_s = first_s + np.arange(int((motion.duration_s - first_s) * rate_hz + 1e-6) + 1) / rate_hz
    heard = np.ones(len(time_s), dtype=bool)
    for fault in faults:
        if isinstance(fault, Outage) and fault.sensor == sensor:
            heard &= ~_during(time_s, fault)
    return time_s, heard


def as_sent(
    rows: Array, faults: tuple[Fault, ...], sensor: str, readings: tuple[str, ...], lag_s: float
) -> Array:
    """Rows of a time and these readings, as a driver with these faults and this lag gives them."""
    rows = rows.copy()
    for fault in faults:
        if isinstance(fault, Stuck) and fault.sensor == sensor:
            stuck = _during(rows[:, 0], fault)
            rows[stuck, 1:] = rows[stuck][:1, 1:]
        elif isinstance(fault, Misreading) and fault.reading in readings:
            wrong = _during(rows[:, 0], fault), 1 + readings.index(fault.reading)
            rows[wrong] = fault.factor * rows[wrong] + fault.extra
    rows[:, 0] += lag_s
    return rows


def _during(time_s: Array, fault: Outage | Stuck | Misreading) -> NDArray[np.bool_]:
    return (time_s >= fault.start_s) & (time_s < fault.start_s + fault.duration_s)


@dataclass(frozen=True)
class Imu:
    """A consumer MEMS IMU. Errors are on its own axes."""

    rate_hz: float = 100.0
    axes: tuple[str, ...] = SIX_AXES  # the others read NaN
    position_m: Vector3 = ZERO
    rpy_deg: Vector3 = ZERO  # the mounting, as the user knows it
    misalignment_deg: Vector3 = (0.3, -0.8, 0.6)  # and what the user does not know
    gyro_bias_dps: Vector3 = (0.08, -0.06, 0.1)
    gyro_drift_dps_per_s: Vector3 = ZERO
    gyro_wander_dps: float = 0.005
    gyro_noise_dps_rthz: float = 0.007
    accel_bias_mps2: Vector3 = (0.04, -0.03, 0.06)
    accel_wander_mps2: float = 0.003
    accel_noise_mps2_rthz: float = 0.002
    scale_sigma: float = 0.003  # of each axis, drawn from the seed
    vibration_mps2: float = 0.15  # when moving; the gyro shakes by 1 deg/s for each m/s^2
    earth_rotation: bool = True
    lag_s: float = 0.0  # from a measurement to its stamp

    def gyro_bias_rps(self, time_s: Array) -> Array:
        """The bias and its drift at these times, without the small random wander."""
        return np.radians(self.gyro_bias_dps + np.outer(time_s, self.gyro_drift_dps_per_s))

    def measure(
        self, motion: Motion, faults: tuple[Fault, ...], lat_deg: float, seed: int
    ) -> Array:
        """Rows of time since the start, three rates and three forces."""
        time_s, heard = sample_times(motion, self.rate_hz, 0.0, faults, "imu")
        state = motion.at(time_s)
        rate = state.rate_body_rps
        force_enu = state.acceleration_enu_mps2 + np.array([0.0, 0.0, GRAVITY_MPS2])
        swing = np.cross(state.rate_change_body_rps2, self.position_m)
        swing += np.cross(rate, np.cross(rate, self.position_m))
        if self.earth_rotation:
            lat = np.radians(lat_deg)
            earth_rps = EARTH_RATE_RPS * np.array([0.0, np.cos(lat), np.sin(lat)])
            rate = rate + state.rotation.apply(earth_rps, inverse=True)
            force_enu += 2 * np.cross(earth_rps, state.velocity_enu_mps)
        force = state.rotation.apply(force_enu, inverse=True) + swing
        mounting = Rotation.from_euler("xyz", [self.misalignment_deg, self.rpy_deg], degrees=True)
        axes_body = (mounting[0] * mounting[1]).as_matrix()
        values = np.hstack([rate @ axes_body, force @ axes_body])

        rng = stream(seed, "imu")
        values *= 1 + self.scale_sigma * rng.standard_normal(6)
        values[:, :3] += self.gyro_bias_rps(time_s)
        values[:, 3:] += self.accel_bias_mps2
        seconds = np.arange(motion.duration_s + 1)
        slow = wander(rng, (len(seconds), 6), 100.0)
        slow *= _by_axis(self.gyro_wander_dps, self.accel_wander_mps2)
        values += np.column_stack([np.interp(time_s, seconds, axis) for axis in slow.T])
        # The chip's low-pass filter lets less of the shaking through at a low rate.
        passed = min(self.rate_hz / 50, 1.0) ** 2
        shaking = self.vibration_mps2 * passed * np.tanh(np.abs(state.speed_mps) / 2)
        values += shaking[:, None] * waves(rng, time_s, VIBRATION_PERIODS_S, 6) * _by_axis(1, 1)
        density = _by_axis(self.gyro_noise_dps_rthz, self.accel_noise_mps2_rthz)
        values += density * np.sqrt(self.rate_hz) * rng.standard_normal(values.shape)
        values[:, [axis not in self.axes for axis in SIX_AXES]] = np.nan
        rows = np.column_stack([time_s, values])
        return as_sent(rows, faults, "imu", SIX_AXES, self.lag_s)[heard]


def _by_axis(gyro_dps: float, accel_mps2: float) -> Array:
    return np.repeat([np.radians(gyro_dps), accel_mps2], 3)


@dataclass(frozen=True)
class Wheels:
    """Wheel odometry. It reads exactly zero at rest."""

    rate_hz: float = 50.0
    scale: float = 1.01  # the reading over the truth
    noise_mps: float = 0.02
    step_mps: float = 0.0028  # a CAN bus counts hundredths of a km/h
    creep_per_mps2: float = 0.002  # a tyre that pulls turns faster than it rolls
    yaw_rate_scale: float = np.nan  # given only by differential drives; skid steering overstates
    lag_s: float = 0.0

    def measure(self, motion: Motion, faults: tuple[Fault, ...], seed: int) -> Array:
        """Rows of time since the start, speed and yaw rate."""
        time_s, heard = sample_times(motion, self.rate_hz, 0.003, faults, "wheels")
        state = motion.at(time_s)
        force_enu = state.acceleration_enu_mps2 + np.array([0.0, 0.0, GRAVITY_MPS2])
        pull_mps2 = state.rotation.apply(force_enu, inverse=True)[:, 0]
        speed = state.speed_mps + self.creep_per_mps2 * pull_mps2 * np.abs(state.speed_mps)
        for fault in faults:
            if isinstance(fault, Slip):
                slipping = pulse(time_s, fault.start_s, fault.duration_s, fault.ramp_s)
                speed = speed + slipping * ((fault.factor - 1) * speed + fault.extra_mps)
        yaw_rate = state.rate_body_rps[:, 2]
        rolling = np.tanh(5 * np.hypot(speed, 0.3 * yaw_rate))
        noise = stream(seed, "wheels").standard_normal((2, len(time_s))) * rolling * self.noise_mps
        speed = self.scale * speed + noise[0]
        if self.step_mps:
            speed = self.step_mps * np.round(speed / self.step_mps)
        rows = np.column_stack([time_s, speed, self.yaw_rate_scale * yaw_rate + noise[1]])
        return as_sent(rows, faults, "wheels", ("speed",), self.lag_s)[heard]


@dataclass(frozen=True)
class HeadingSensor:
    """Two antennas half a metre apart by default. A compass has more wander, and no claim."""

    rate_hz: float = 5.0
    offset_deg: float = 1.0  # of its mounting, which the user does not know
    noise_deg: float = 0.4
    wander_deg: float = 0.2
    claimed_deg: float = 0.5

    def measure(self, motion: Motion, faults: tuple[Fault, ...], seed: int) -> Array:
        """Rows of time since the start, yaw and its claimed sigma."""
        time_s, heard = sample_times(motion, self.rate_hz, 0.047, faults, "heading")
        rng = stream(seed, "heading")
        error_deg = self.offset_deg + self.noise_deg * rng.standard_normal(len(time_s))
        error_deg += self.wander_deg * wander(rng, (len(time_s), 1), 30 * self.rate_hz)[:, 0]
        yaw_rad = motion.at(time_s).rpy_rad[:, 2] + np.radians(error_deg)
        claim_rad = np.full(len(time_s), np.radians(self.claimed_deg))
        rows = as_sent(
            np.column_stack([time_s, yaw_rad, claim_rad]), faults, "heading", ("yaw",), 0
        )
        rows[:, 1] = np.angle(np.exp(1j * rows[:, 1]))
        return rows[heard]


PERFECT_IMU = Imu(
    misalignment_deg=ZERO,
    gyro_bias_dps=ZERO,
    gyro_wander_dps=0.0,
    gyro_noise_dps_rthz=0.0,
    accel_bias_mps2=ZERO,
    accel_wander_mps2=0.0,
    accel_noise_mps2_rthz=0.0,
    scale_sigma=0.0,
    vibration_mps2=0.0,
    earth_rotation=False,
)
PERFECT_WHEELS = Wheels(scale=1.0, noise_mps=0.0, step_mps=0.0, creep_per_mps2=0.0)
