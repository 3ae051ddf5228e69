"""Orientation and velocity from the IMU: the UKF's state, and what it is fed at each step."""

from __future__ import annotations

from math import asin, isnan
from typing import NamedTuple

import numpy as np

from ..core import rotations
from ..core.geodesy import GRAVITY_MPS2
from ..core.kalman import restarted
from ..core.records import Calibration, Quaternion, Vector3
from . import ukf

GYRO_NOISE = 3e-4**2  # rad^2/s, a consumer MEMS gyro at rest
FORCE_NOISE = 0.01**2  # m^2/s^3
GYRO_SCALE_NOISE = 0.01**2  # s: turning leaks into tilt through scale and cross-axis errors
SLOPE_NOISE = 0.012**2  # rad^2/m: how fast a road's slope changes, where no gyro sees it
UNMEASURED_FORCE_NOISE = 0.5**2
PULL_MEMORY_S = 10.0
KNOWN_MOUNTING_RAD = 0.005


class Motion(NamedTuple):
    """The IMU's means over one step, less the gyro bias. NaN on axes that it lacks."""

    dt_s: float
    rate_rps: Vector3
    force_mps2: Vector3
    rate_noise: Vector3
    force_noise: Vector3
    lever_body_m: Vector3


class Inertial:
    """The filter's state."""

    def __init__(self, force_mps2: Vector3, speed_mps: float, calibration: Calibration) -> None:
        fx, fy, fz = force_mps2
        if isnan(fy + fz):
            roll_rad, pitch_rad = 0.0, -asin(max(-0.5, min(0.5, fx / GRAVITY_MPS2)))
        else:
            roll_rad, pitch_rad = rotations.tilt_of(force_mps2)
        self.orientation = rotations.from_rpy(roll_rad, pitch_rad, 0.0)
        self.x, self.cov = np.zeros(ukf.SIZE), np.diag(ukf.STATE.start_variances())
        if not isnan(speed_mps):
            restarted(self.x, self.cov, ukf.VELOCITY, speed_mps, 1 + (0.05 * speed_mps) ** 2)
        for index, angle_rad in (
            (ukf.MOUNT_PITCH, calibration.mounting_pitch_rad),
            (ukf.MOUNT_YAW, calibration.mounting_yaw_rad),
        ):
            if not isnan(angle_rad):
                restarted(self.x, self.cov, index, angle_rad, (2 * KNOWN_MOUNTING_RAD) ** 2)
        self.values: list[float] = self.x.tolist()
        self.acceleration_mps2 = 0.0  # forward, over the last step
        self._smooth_acceleration_mps2 = 0.0
        self._to_body, self._dt_s = rotations.IDENTITY, 0.0
        self._absurd = False
        self._pull_rps = 0j  # running mean of the tilt corrections: a gyro bias not yet learned

    def predict(self, motion: Motion, standing: bool) -> None:
        """Move on by one step. `observe` may follow, and `settle` must."""
        dt_s, (p, q, r), (fx, fy, fz), (noise_p, noise_q, noise_r), force_noise, lever = motion
        noise_x, noise_y, noise_z = force_noise
        values = self.values
        vx, vy, vz = values[ukf.VELOCITY : ukf.VELOCITY + 3]
        if isnan(p + q):
            p = q = 0.0
            noise_p = noise_q = SLOPE_NOISE * abs(vx)
        turning = GYRO_NOISE + GYRO_SCALE_NOISE * (p * p + q * q + r * r)
        turning += 4 * abs(self._pull_rps) ** 2
        self.orientation, to_body, half_back, (up_x, _, up_z) = ukf.turn.run(
            self.orientation, p * dt_s, q * dt_s, r * dt_s
        )
        self._to_body, self._dt_s = to_body, dt_s
        if isnan(fy):  # as on a road with no bank
            fy, noise_y = r * vx, UNMEASURED_FORCE_NOISE
        if isnan(fz):
            fz, noise_z = up_z - q * vx, UNMEASURED_FORCE_NOISE

        self.acceleration_mps2 = fx - values[ukf.FORCE_BIAS] - up_x + r * vy - q * vz
        smooth = (self._smooth_acceleration_mps2 + self.acceleration_mps2) / 2
        self._smooth_acceleration_mps2 = smooth
        # Tyres creep sideways in a turn, and the body rocks and heaves on its springs.
        sideways_mps = 0.05 + 0.01 * abs(vx * vx * r) + 0.1 * abs(r) + abs(p)
        vertical_mps = 0.05 + 0.01 * abs(vx) + abs(q)
        share = 0.01 if standing else 0.3 / dt_s  # those errors last longer than a step
        lx, ly, lz = lever
        self.x, self.cov = ukf.step.run(
            self.x,
            self.cov,
            dt_s,
            to_body,
            half_back,
            (p, q, r),
            (fx, fy, fz),
            (noise_p + turning, noise_q + turning, noise_r + turning),
            (noise_x + FORCE_NOISE, noise_y + FORCE_NOISE, noise_z + FORCE_NOISE),
            (q * lz - r * ly, r * lx - p * lz, p * ly - q * lx),
            smooth,
            (share * sideways_mps**2, share * vertical_mps**2),
        )

    def forward(self) -> tuple[float, float]:
        """The mean forward speed over the step, and its variance."""
        return self.x.item(ukf.FORWARD), self.cov.item(ukf.FORWARD, ukf.FORWARD)

    def observe(self, speed_mps: float, variance: float) -> None:
        """Correct the state by a measurement of that speed."""
        self.x, self.cov = ukf.observe.run(self.x, self.cov, ukf.FORWARD, speed_mps, variance)

    def doubt_speed(self, miss_mps: float) -> None:
        """Admit, before `observe`, that the speed is off by this much, and the tilt too."""
        error = np.zeros(len(self.x))
        error[[ukf.VELOCITY, ukf.FORWARD]] = 2 * miss_mps
        self.cov = self.cov + np.outer(error, error)
        for index in (ukf.TILT_X, ukf.TILT_Y):
            self.cov[index, index] += min(0.02 * abs(miss_mps), 0.05) ** 2

    def settle(self) -> None:
        """End the step: move the tilt error into the quaternion."""
        self.values = self.x.tolist()
        self.orientation, pull_rad, self._absurd = ukf.settle.run(
            self.x, self.orientation, self._to_body
        )
        self._pull_rps += (pull_rad - self._pull_rps * self._dt_s) / PULL_MEMORY_S

    def is_absurd(self) -> bool:
        """Whether garbage from a sensor has driven a state where no vehicle has it."""
        return self._absurd

    def mounting(self) -> Quaternion:
        """The learned rotation from the IMU's axes to base_link's."""
        return rotations.from_rpy(0.0, self.values[ukf.MOUNT_PITCH], self.values[ukf.MOUNT_YAW])

    def tilt_variance_rad2(self) -> float:
        """Mean variance of roll and pitch."""
        return (self.cov.item(ukf.TILT_X, ukf.TILT_X) + self.cov.item(ukf.TILT_Y, ukf.TILT_Y)) / 2

    def calibration(self) -> Calibration:
        """The mounting angles, where the drive has shown them."""
        pitch_rad, yaw_rad = (
            self.values[i] if self.cov[i, i] <= (2 * KNOWN_MOUNTING_RAD) ** 2 else np.nan
            for i in (ukf.MOUNT_PITCH, ukf.MOUNT_YAW)
        )
        return Calibration(mounting_pitch_rad=pitch_rad, mounting_yaw_rad=yaw_rad)
