"""One copy of the map-frame filter: its state, and the noise of what moves it."""

from __future__ import annotations

from math import cos, exp, inf, isnan, nan, radians, sin, sqrt
from typing import TypeVar

import numpy as np

from ...core import kalman, rotations
from ...core.geodesy import Array
from ...core.records import Calibration, Vector3
from ...settings.localizer import UNSET
from . import state
from .along_ground import along_ground
from .fix_noise import PRECISE_SIGMA_M
from .plane import RECENTRE_M, Plane
from .prediction import Kinematics
from .receiver import Receiver
from .state import ANTENNA_ARM, EAST, IMU_ARM, NORTH, PITCH, ROLL, UP, VELOCITY, YAW, YAW_BIAS
from .step import Step
from .strapdown import strapdown
from .update import Fit, Innovation, updated

T = TypeVar("T", bound="Track")

UNKNOWN_M2 = 1e3**2
UNKNOWN_RAD2 = 3.0**2
GIVEN_ARM_M = (0.1, 0.04, 0.1)  # base_link is seldom quite the point that does not slide
SAVED_BIAS_RPS = radians(0.1)  # the bias differs from one power-up to the next
SAVED_GAIN, SAVED_MOUNTING_RAD = 0.005, 0.01

# Squared densities, chosen as those in `state` were.
GYRO_NOISE = 3e-4**2  # rad^2/s
FORCE_NOISE = 0.015**2  # m^2/s^3
# The share of the shaking that does not cancel: in roll and pitch, in yaw, and in the force.
TILT_VIBRATION, YAW_VIBRATION, FORCE_VIBRATION = 0.3, 0.2, 0.6
CROSS_AXIS = 0.005**2  # s: turning leaks into the other axes
LEANING_MPS, MOST_IMU_LOOSENESS = 0.3, 10.0
PATH_NOISE = 0.01**2  # m^2 for each metre
DRIFT_OF_BIAS = 2e-5  # a gyro with a large bias is one that drifts
SLOPE_NOISE = 0.01**2  # rad^2/m: how fast the ground's slope changes, where no gyro sees it
SLOPE_LASTS_M = 60.0
UNFELT_NOISE = 0.1**2  # m^2/s^3, on the axes that have no accelerometer
WHEEL_TURN_SHARE = 0.02  # of the noise of TURN_RATE, where the wheels give a yaw rate

CRUISE_S = 120.0
LEAST_GAIN, FASTEST_REVERSE_MPS = 0.6, 3.0
_GAINS = (state.WHEEL_GAIN, state.WHEEL_TURN_GAIN)
SLOWEST_MPS = 0.1
MATURE_S = 60.0
_CALIBRATION = np.diag(np.sqrt(state.START_VARIANCES))[state.GYRO_SCALE : state.HEADING_OFFSET]
AT_REST = Kinematics(UNSET, UNSET, UNSET, UNSET)


class Track:
    """The filter at time `t`. Its members are replaced, never changed, so copies are cheap."""

    step: Step  # the last one, with its Jacobian
    move: Array

    def __init__(self, t: float, force_mps2: Vector3, calibration: Calibration) -> None:
        self.t = self.start_t = t
        self.x, self.cov = np.zeros(state.SIZE), np.diag(state.START_VARIANCES)
        self.x[state.WHEEL_GAIN] = self.x[state.WHEEL_TURN_GAIN] = 1.0
        self.cov[YAW, YAW] = UNKNOWN_RAD2
        if not isnan(sum(force_mps2)):
            self.x[ROLL], self.x[PITCH] = rotations.tilt_of(force_mps2)
        self.located = self.height_known = False
        self.has_gyro = self.has_wheels = self.has_force = self.is_strapdown = False
        self.plane = Plane()
        self.kinematics = AT_REST
        self.driven_m = 0.0
        self.cruise_mps = 0.0  # the highest speed of late
        self.push_mps2 = self.jerk_mps2 = 0.0  # the smoothed acceleration, and the news in it
        self.receiver = Receiver()
        self.levels: dict[str, float] = {}  # each sensor's noise, over what was assumed
        self.left_out: frozenset[str] = frozenset()
        self.walks: dict[int, float] = {}  # squared densities of the fault states
        self.imu_body_m = self.antenna_body_m = UNSET
        saved = {
            state.WHEEL_GAIN: (1 / calibration.wheel_scale, SAVED_GAIN**2),
            state.MOUNT_PITCH: (calibration.mounting_pitch_rad, SAVED_MOUNTING_RAD**2),
            state.MOUNT_YAW: (calibration.mounting_yaw_rad, SAVED_MOUNTING_RAD**2),
        }
        for axis, bias_rps in enumerate(calibration.gyro_bias_body_rps):
            saved[state.GYRO_BIAS + axis] = (bias_rps, SAVED_BIAS_RPS**2)
        self.restart({index: known for index, known in saved.items() if not isnan(known[0])})

    def copy(self: T) -> T:
        """An independent track."""
        twin = object.__new__(type(self))
        twin.__dict__ = self.__dict__.copy()
        return twin

    def advance(self, step: Step) -> None:
        """Move on, by the sensors that measured the step and are not left out."""
        self._give_imu(step.last.imu_position_body_m)
        dt_s, (tx, ty, tz), gained = step.dt_s, step.turn_rad, step.gained_mps
        has_gyro = tz == tz and "gyro" not in self.left_out
        has_force = has_gyro and gained[0] == gained[0] and "accelerometer" not in self.left_out
        self.has_gyro, self.has_force = has_gyro, has_force
        self.is_strapdown = has_force and gained[2] == gained[2]
        self.has_wheels = step.wheel_mps == step.wheel_mps and "wheels" not in self.left_out
        speed_mps, looseness = abs(self.x.item(VELOCITY)), self.receiver.noise.looseness

        noise, decay = state.WALKS.copy(), state.DECAY_RATES.copy()
        self.driven_m += speed_mps * dt_s
        self.cruise_mps = max(
            speed_mps * self.has_wheels, self.cruise_mps * (1 - dt_s / CRUISE_S), 0.0
        )
        self.receiver.fill(noise, decay, self.cruise_mps if self.has_wheels else nan)
        for index in (EAST, NORTH, UP):
            noise[index] += PATH_NOISE * speed_mps * looseness
        for index in (state.VELOCITY_ERROR, state.VELOCITY_ERROR + 1) if self.has_wheels else ():
            noise[index] *= 1 + (speed_mps / LEANING_MPS) ** 2
        # Only centimetre fixes can show that the IMU errs.
        looseness = (
            min(looseness, MOST_IMU_LOOSENESS) if self.receiver.claim_m < PRECISE_SIGMA_M else 1.0
        )
        noise[state.GYRO_DRIFT] += (DRIFT_OF_BIAS * self.x.item(YAW_BIAS)) ** 2
        for index, walk in self.walks.items():
            noise[index] = walk
        p, q, r = self.kinematics.rate_rps
        gyro, force = GYRO_NOISE + CROSS_AXIS * (p * p + q * q + r * r), FORCE_NOISE
        (p, q, r), (fx, fy, fz) = step.rate_noise, step.force_noise
        sensor_noise = (
            (gyro + TILT_VIBRATION * p) * looseness,
            (gyro + TILT_VIBRATION * q) * looseness,
            (gyro + YAW_VIBRATION * r) * looseness,
            (force + FORCE_VIBRATION * fx) * looseness,
            (force + FORCE_VIBRATION * fy) * looseness,
            (force + FORCE_VIBRATION * fz) * looseness,
        )
        shows_yaw = not self.is_still(step) or abs(tz / dt_s - self.x.item(YAW_BIAS)) > 0.05
        if self.is_strapdown:
            self.x, self.cov, self.move, kinematics = strapdown.run(
                self.x,
                self.cov,
                noise,
                decay,
                dt_s,
                (tx, ty, tz),
                gained,
                step.mean_gained_mps,
                step.rate_change_rps,
                shows_yaw,
                sensor_noise,
            )
        else:
            noise[ROLL] = noise[PITCH] = SLOPE_NOISE * speed_mps
            decay[ROLL] = decay[PITCH] = speed_mps / SLOPE_LASTS_M
            noise[VELOCITY + 1] = noise[VELOCITY + 2] = UNFELT_NOISE
            wheel_turn_rps = step.wheel_turn_rps
            if isnan(wheel_turn_rps) or "wheels" in self.left_out:
                wheel_turn_rps = 0.0
            else:
                noise[state.TURN_RATE] *= WHEEL_TURN_SHARE
            self.x, self.cov, self.move, kinematics = along_ground.run(
                self.x,
                self.cov,
                noise,
                decay,
                dt_s,
                tz if has_gyro else nan,
                wheel_turn_rps * dt_s,
                gained[0] if has_force else nan,
                self.has_wheels,
                shows_yaw,
                sensor_noise,
            )
        self.t, self.step, self.kinematics = step.t, step, Kinematics(*kinematics)
        # What delayed wheels have missed is the acceleration of half their delay ago.
        share = dt_s / (dt_s + max(self.x.item(state.WHEEL_DELAY), 0.0) / 2)
        self.jerk_mps2 = kinematics[1][0] - self.push_mps2
        self.push_mps2 += self.jerk_mps2 * share

    def fit(self, innovation: Innovation, limit: float = inf) -> Fit:
        """Compare a measurement with the track, which `take` may then correct."""
        return Fit(*updated.run(self.x, self.cov, *innovation, limit))

    def take(self, fit: Fit) -> None:
        """Become the corrected state."""
        self.x, self.cov = fit.x, fit.cov

    def restart(self, states: dict[int, tuple[float, float]]) -> None:
        """Forget all that is known of these states, and give each a value and a variance."""
        self.x, self.cov = self.x.copy(), self.cov.copy()
        for index, (value, variance) in states.items():
            kalman.restarted(self.x, self.cov, index, value, variance)

    def widen(self, errors: Array) -> None:
        """Allow for errors that the filter had not reckoned with. Each row is one sigma of one."""
        self.cov = self.cov + errors.T.dot(errors.copy())  # BLAS is slow with one array twice

    def restart_absurd(self) -> bool:
        """Forget the states that garbage has driven where no vehicle has them, and say if any."""
        indices: list[int] = (abs(self.x) > state.LIMITS).nonzero()[0].tolist()
        if abs(self.x.item(state.WHEEL_GAIN)) < LEAST_GAIN:
            indices.append(state.WHEEL_GAIN)
        if not indices:
            return False
        starts = {i: (float(i in _GAINS), state.START_VARIANCES[i]) for i in indices}
        self.restart(starts)
        return True

    def is_still(self, step: Step) -> bool:
        """Whether the vehicle stands, or has a speed too small to tell from that."""
        speed_mps, variance = self.x.item(VELOCITY), self.cov.item(VELOCITY, VELOCITY)
        is_slow = speed_mps**2 < min(9 * variance, SLOWEST_MPS**2) and variance < 0.25
        return (step.standing and "wheels" not in self.left_out) or (
            is_slow and not self.has_wheels
        )

    def is_racing_backward(self) -> bool:
        """Whether it has a speed that is likelier a heading turned round."""
        is_unsigned = not self.has_wheels or self.x.item(state.WHEEL_GAIN) < 0
        return is_unsigned and self.x.item(VELOCITY) < -FASTEST_REVERSE_MPS

    def doubt_calibration(self) -> None:
        """Take back what a young track has learned, once it has proved to be wrong."""
        self.widen(_CALIBRATION * exp(-self.receiver.confirmed_s / MATURE_S))

    def transform(self, change: Array) -> None:
        """Replace the states by linear combinations of them."""
        self.x, self.cov = change.dot(self.x), change.dot(change.dot(self.cov).T.copy())

    def shift(self, index: int, by: complex) -> None:
        """Move a pair of states, with no change to what is known of them."""
        self.x = self.x.copy()
        self.x[index] += by.real
        self.x[index + 1] += by.imag

    def place(self, lat_deg: float, lon_deg: float, variance_m2: float) -> None:
        """Forget the position, and put the antenna here."""
        self.restart(dict.fromkeys((EAST, NORTH), (0.0, variance_m2)))
        self.plane, self.located = Plane.at(lat_deg, lon_deg, self.x.item(UP)), True

    def recentre(self) -> None:
        """Keep the plane's origin near the vehicle."""
        if abs(place_m := self.pair(EAST)) > RECENTRE_M:
            self.plane = Plane.at(*self.plane.geodetic(place_m), self.x.item(UP))
            self.shift(EAST, -place_m)

    def turn_to(self, yaw_rad: float, variance_rad2: float) -> None:
        """Forget the heading, and give base_link this one."""
        self.restart({YAW: (yaw_rad, variance_rad2)})
        change = np.eye(state.SIZE)
        change[YAW, state.MOUNT_YAW] = 1.0
        self.transform(change)

    def mount_antenna(self, antenna_body_m: Vector3) -> None:
        """Take the antenna's place in base_link."""
        self.antenna_body_m = antenna_body_m
        self._give_arm(ANTENNA_ARM, antenna_body_m)

    def pair(self, index: int) -> complex:
        """Two neighbouring states, such as east + 1j * north."""
        return complex(self.x.item(index), self.x.item(index + 1))

    def origin_m(self, other: Track) -> complex:
        """Another track's origin, on this one's plane."""
        return 0j if other.plane is self.plane else self.plane.local_m(*other.plane[:2])

    def level_covariance_m2(self) -> Vector3:
        """The position's variances east and north, and their covariance."""
        return self.cov.item(EAST, EAST), self.cov.item(NORTH, NORTH), self.cov.item(EAST, NORTH)

    def sigma_m(self) -> float:
        """The position's sigma along its worst level direction."""
        return sqrt(max(kalman.largest_variance(*self.level_covariance_m2()), 0.0))

    def heading(self) -> tuple[float, float]:
        """base_link's yaw on the fixes' clock, and its variance."""
        x, cov, mount = self.x, self.cov, state.MOUNT_YAW
        lead_rad = self.kinematics.rate_rps[2] * x.item(state.IMU_DELAY)
        variance = cov.item(YAW, YAW)
        if self.is_strapdown:  # otherwise the mounting is only a convention
            variance += cov.item(mount, mount) - 2 * cov.item(YAW, mount)
        return x.item(YAW) - x.item(mount) + lead_rad, variance

    def speed(self) -> tuple[float, float]:
        """base_link's forward speed, and its variance."""
        x, turn_rps = self.x.tolist(), self.kinematics.rate_rps[2]
        pitch_rad, yaw_rad = x[state.MOUNT_PITCH], x[state.MOUNT_YAW]
        level_mps = cos(yaw_rad) * x[VELOCITY] - sin(yaw_rad) * x[VELOCITY + 1]
        speed_mps = cos(pitch_rad) * level_mps + sin(pitch_rad) * x[VELOCITY + 2]
        # Wheels may measure beside base_link. The antenna shows how far, if the IMU bears it out.
        by_imu_m = 2 * (x[IMU_ARM + 1] - self.imu_body_m[1])
        by_antenna_m = x[ANTENNA_ARM + 1] - self.antenna_body_m[1]
        beside_m = by_imu_m if abs(by_imu_m) < abs(by_antenna_m) else by_antenna_m
        speed_mps += turn_rps * (x[IMU_ARM + 1] - beside_m * (by_imu_m * by_antenna_m > 0))
        return speed_mps, self.cov.item(VELOCITY, VELOCITY)

    def _give_imu(self, imu_body_m: Vector3) -> None:
        if imu_body_m != self.imu_body_m:
            self.imu_body_m = imu_body_m
            self._give_arm(IMU_ARM, imu_body_m)

    def _give_arm(self, index: int, arm_m: Vector3) -> None:
        self.restart({index + axis: (arm_m[axis], GIVEN_ARM_M[axis] ** 2) for axis in range(3)})
