"""The attitude stage: orientation, rate and forward speed, from IMU, wheels and course."""

from __future__ import annotations

from math import inf, isnan, nan, radians, sqrt

from ..core import rotations
from ..core.compiled import Kernel
from ..core.geodesy import GRAVITY_MPS2
from ..core.records import (
    Aiding,
    Attitude,
    Calibration,
    Course,
    GyroBias,
    ImuMounting,
    ImuSample,
    Increment,
    Quaternion,
    Record,
    SpeedSample,
    Vector3,
)
from ..settings.localizer import Settings
from . import ukf
from .inertial import Motion
from .preintegration import (
    BLIND_YAW_NOISE,
    NO_VECTOR,
    UNKNOWN_SPEED_MPS,
    Preintegrator,
    wheel_sigma_mps,
    zero_for_nan,
)
from .speed import SpeedFilter
from .standstill import LARGEST_BIAS_RPS, Standstill, Stop
from .yaw import Yaw

STEP_S = 0.4  # covariance work runs at this period, whatever the IMU's and the outputs' rates
YAW_GYRO_NOISE = 1e-4**2  # rad^2/s, beside the measured vibration
WHEEL_YAW_NOISE = 0.03**2  # rad^2/s, where the wheels stand in for the gyro
UNMEASURED_TILT_RAD = 0.1
BLIND_ACCELERATION_MPS2, BLIND_MPS = 1.0, 3.0
START_BIAS_RPS = radians(2.0)
WHEELS_AWAITED_S = 0.5
AIDING_HOLDS_S = 2.0
ONE_SLIP_S = 0.5  # refusals that are closer than this count as one slip
BIAS_HELD_S = 20.0  # of course, after which the yaw gyro's bias has been learned
FORCE_SIGMA_MPS2 = 0.05


@Kernel
def _of_base_link(
    yaw: Quaternion, imu: Quaternion, mounting: Quaternion, rate: Vector3, force: Vector3
) -> tuple[Quaternion, Vector3, Vector3]:
    orientation = rotations.product(rotations.product(yaw, imu), rotations.inverse(mounting))
    return orientation, rotations.rotated(mounting, rate), rotations.rotated(mounting, force)


class AttitudeStage:
    """Recognises the sensor set from each increment, so a sensor may fail and return."""

    def __init__(self, settings: Settings, calibration: Calibration | None = None) -> None:
        self._preintegrator = Preintegrator(settings)
        self._calibration = calibration or Calibration()
        self._bias_rps = zero_for_nan(self._calibration.gyro_bias_body_rps)
        self._standstill = Standstill()
        self._yaw = Yaw()
        self._filter: SpeedFilter | None = None
        self._orientation = rotations.IDENTITY  # the IMU's, without the course's yaw correction
        self._mounting = rotations.IDENTITY
        self._pending: list[tuple[Increment, Vector3, bool]] = []
        self._pending_s = 0.0
        self._age_s = 0.0
        self._bias_learned_s = 0.0
        self._var_tilt_rad2 = UNMEASURED_TILT_RAD**2
        self._held_speed = (nan, 0.0, UNKNOWN_SPEED_MPS**2)  # time, speed and variance, last known
        self._stop = Stop()
        self._aiding = Aiding(-inf, nan, nan, True, nan)
        self._aided: tuple[float, float, float] | None = None  # a speed that the UKF has not had
        self._slipping = False
        self._slips = self._restarts = 0
        self._slip_t = -inf
        self._latest: Increment | None = None

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return the increment and the attitude if it ends one."""
        outputs: list[Record] = []
        if isinstance(record, GyroBias):
            self._bias_rps = record.bias_body_rps
        elif isinstance(record, Course):
            self.add_course(record)
        elif isinstance(record, Aiding):
            self.add_aiding(record)
        elif isinstance(record, ImuSample | SpeedSample | ImuMounting):
            for each in self._preintegrator.add_all((record,)):
                if each is not record:
                    outputs += self.step(each) if type(each) is Increment else (each,)
        return outputs

    def step(self, increment: Increment) -> tuple[Increment, Attitude]:
        """Move on by one increment. Returns it too, with whether the vehicle stood still."""
        self._latest = measured = increment
        if self._filter:
            self._filter.carry(increment, self._orientation, self._bias_rps)
        increment = self._believed(increment)
        t, dt_s, (p, q, r), force, _, wheel_rate_rps, rate_noise, force_noise = increment[:8]
        bias_x, bias_y, bias_z = self._bias_rps
        self._age_s += dt_s
        standing = self._standstill.update(increment, self._stopped(increment), bias_z)
        p, q, r = p - bias_x, q - bias_y, r - bias_z
        yaw_noise = rate_noise[2] + YAW_GYRO_NOISE
        if isnan(r):
            aided_rps = self._aiding.yaw_rate_rps if t - self._aiding.t < AIDING_HOLDS_S else nan
            r = wheel_rate_rps if isnan(aided_rps) else aided_rps
            yaw_noise = BLIND_YAW_NOISE if isnan(wheel_rate_rps) else WHEEL_YAW_NOISE
        if standing:
            p, q, r = p * 0.0, q * 0.0, 0.0  # an axis that is not measured stays so
        # Until wheels could have shown a standstill, a gyro's unknown bias would only turn it.
        is_waiting = self._age_s < WHEELS_AWAITED_S and isnan(increment.wheel_mps)
        rate = zero_for_nan((p, q, 0.0 if is_waiting and abs(r) < LARGEST_BIAS_RPS else r))
        self._orientation = ukf.turned.run(self._orientation, rate, dt_s)
        self._yaw.turn(t, rate[2] * dt_s, 0.0 if standing else yaw_noise * dt_s, dt_s)

        if isnan(force[0]) or is_waiting:
            self._level()
        else:
            self._pending.append((increment, (p, q, r), standing))
            self._pending_s += dt_s
            if self._pending_s > STEP_S - dt_s / 2:
                self._step_filter(t)
        speed_mps, var_speed = (0.0, 1e-6) if standing else self._speed(increment)

        if self._filter:
            bx, by, bz = self._filter.inertial.values[ukf.FORCE_BIAS : ukf.FORCE_BIAS + 3]
            fx, fy, fz = force
            force = (
                fx - bx,
                fy - by if fy == fy else 0.0,
                fz - bz if fz == fz else GRAVITY_MPS2,
            )
            var_force = force_noise[0] / dt_s + FORCE_SIGMA_MPS2**2
        else:
            force, var_force = (0.0, 0.0, GRAVITY_MPS2), GRAVITY_MPS2**2
        orientation, rate, force = _of_base_link.run(
            self._yaw.correction, self._orientation, self._mounting, rate, force
        )
        var_rpy = (self._var_tilt_rad2, self._var_tilt_rad2, self._yaw.variance_rad2)
        return measured._replace(standing=True) if standing else measured, Attitude(
            t, orientation, rate, force, var_rpy, yaw_noise / dt_s, var_force, speed_mps, var_speed
        )

    def status(self) -> dict[str, float | str]:
        """The sensor set, and what has been learned of it."""
        moving = "slip" if self._slipping else "moving"
        status: dict[str, float | str] = {
            "sensors": _sensor_set(self._latest) if self._latest else "none yet",
            "motion": "standing" if self._standstill.standing else moving,
            "attitude_restarts": self._restarts,
            "wheel_slips": self._slips,
            **self._preintegrator.status(),
        }
        learned = self.calibration()
        for name in ("mounting_pitch_rad", "mounting_yaw_rad"):
            if not isnan(getattr(learned, name)):
                status[name] = getattr(learned, name)
        return status

    def calibration(self) -> Calibration:
        """The mounting error."""
        return self._filter.inertial.calibration() if self._filter else Calibration()

    def add_course(self, course: Course) -> None:
        """Correct the yaw, and the speed if no wheels give it."""
        if not isnan(course.yaw_rad):
            body = rotations.product(self._orientation, rotations.inverse(self._mounting))
            before_s = self._yaw.held_s
            self._yaw.correct(course, rotations.to_rpy(body)[2])
            self._standstill.bias_known |= before_s <= BIAS_HELD_S < self._yaw.held_s
        if not isnan(course.speed_mps) and course.t > self._aiding.t + AIDING_HOLDS_S:
            self._aided = self._held_speed = (course.t, course.speed_mps, course.var_speed_mps2)

    def add_aiding(self, aiding: Aiding) -> None:
        """Learn the gate's speed, and which sensors it finds at fault."""
        self._aiding, self._aided = aiding, aiding[:3]
        if not self._held_speed[0] > aiding.t or not aiding.wheels_sound:
            self._held_speed = aiding[:3]

    def _believed(self, increment: Increment) -> Increment:
        """The increment, less the sensors that the IMU or the gate contradict."""
        t, aiding, speed = increment.t, self._aiding, self._filter
        is_aided = t - aiding.t < AIDING_HOLDS_S
        if is_aided and aiding.yaw_rate_rps == aiding.yaw_rate_rps:
            increment = increment._replace(rate_rps=NO_VECTOR, force_mps2=NO_VECTOR)
        slipping = not isnan(increment.wheel_mps) and (
            (is_aided and not aiding.wheels_sound)
            or (speed is not None and speed.denies(increment))
        )
        if slipping:
            self._slips += t - self._slip_t > ONE_SLIP_S
            self._slip_t = t
            increment = increment._replace(wheel_mps=nan, wheel_yaw_rate_rps=nan)
        self._slipping = slipping
        return increment

    def _stopped(self, increment: Increment) -> bool:
        if not isnan(increment.wheel_mps):
            return self._standstill.wheels_stopped(increment)
        speed = self._filter
        if self._age_s < WHEELS_AWAITED_S or (
            self._slipping and self._latest and self._latest.wheel_mps
        ):
            return False
        if increment.t - self._aiding.t < AIDING_HOLDS_S or speed is None:
            _, speed_mps, variance = self._held_speed
        else:
            speed_mps, variance = speed.speed_mps, speed.var_speed_mps2
        push_mps2 = speed.push_mps2 if speed else 0.0
        return self._stop.stopped(increment, speed_mps, variance, push_mps2)

    def _level(self) -> None:
        """With no usable accelerometer, take the ground as level."""
        self._filter, self._mounting = None, rotations.IDENTITY
        self._pending, self._pending_s = [], 0.0
        self._orientation = rotations.from_rpy(0.0, 0.0, rotations.to_rpy(self._orientation)[2])
        self._var_tilt_rad2 = UNMEASURED_TILT_RAD**2

    def _step_filter(self, t: float) -> None:
        dt_s, last, standing = self._pending_s, self._pending[-1][0], True
        p = q = r = fx = fy = fz = wheel_mps = 0.0
        for increment, rate, stood in self._pending:
            standing &= stood
            share, force = increment.dt_s / dt_s, increment.force_mps2
            p, q, r = p + share * rate[0], q + share * rate[1], r + share * rate[2]
            fx, fy, fz = fx + share * force[0], fy + share * force[1], fz + share * force[2]
            wheel_mps += share * increment.wheel_mps
        self._pending, self._pending_s = [], 0.0
        if self._filter is None:
            self._filter = SpeedFilter((fx, fy, fz), wheel_mps, self._calibration)
            heading = rotations.from_rpy(0.0, 0.0, rotations.to_rpy(self._orientation)[2])
            inertial = self._filter.inertial
            inertial.orientation = rotations.product(heading, inertial.orientation)

        # The bias is not a state here, so what is left of it must pass as noise. Standing still
        # shows it much sooner than driving does.
        self._bias_learned_s += dt_s * (20 if standing else 1)
        unlearned = 4 * (START_BIAS_RPS / (1 + self._bias_learned_s / 4)) ** 2
        noise_p, noise_q, noise_r = (0.0, 0.0, 0.0) if standing else last.rate_noise
        rate_noise = (noise_p + unlearned, noise_q + unlearned, noise_r)
        lever = last.imu_position_body_m
        motion = Motion(dt_s, (p, q, r), (fx, fy, fz), rate_noise, last.force_noise, lever)
        aided, self._aided = self._aided and (t - self._aided[0], *self._aided[1:]), None
        try:
            self._filter.step(motion, standing, wheel_mps, last.wheel_period_s, aided)
            lost = self._filter.is_lost()
        except (ArithmeticError, ValueError):  # numpy's LinAlgError is a ValueError
            lost = True
        if lost:
            self._restarts += 1
            self._bias_learned_s = 0.0
            self._level()
            return
        inertial = self._filter.inertial
        self._orientation, self._mounting = inertial.orientation, inertial.mounting()
        self._var_tilt_rad2 = inertial.tilt_variance_rad2()

    def _speed(self, increment: Increment) -> tuple[float, float]:
        """Mean forward speed over the increment, on the wheels' scale, and its variance."""
        speed, wheel_mps = self._filter, increment.wheel_mps
        if not isnan(wheel_mps):
            variance = wheel_sigma_mps(wheel_mps) ** 2
            self._held_speed = (increment.t, wheel_mps, variance)
            if wheel_mps and increment.t - self._aiding.t < AIDING_HOLDS_S:
                wheel_mps -= self._aiding.wheel_error_mps
            return wheel_mps, variance
        if speed:
            return speed.speed_mps - speed.behind_mps, speed.var_speed_mps2
        held_t, speed_mps, variance = self._held_speed
        age_s = increment.t - held_t
        if not (age_s < UNKNOWN_SPEED_MPS / BLIND_ACCELERATION_MPS2 and variance < BLIND_MPS**2):
            return 0.0, UNKNOWN_SPEED_MPS**2 + speed_mps**2  # never drive on for ever unseen
        return speed_mps, (sqrt(variance) + BLIND_ACCELERATION_MPS2 * age_s) ** 2


def _sensor_set(increment: Increment) -> str:
    if not isnan(sum(increment.rate_rps) + sum(increment.force_mps2)):
        names = ["6-axis IMU"]
    else:
        parts = {
            "yaw gyro": increment.rate_rps[2],
            "forward accelerometer": increment.force_mps2[0],
        }
        names = [name for name, value in parts.items() if not isnan(value)]
    return ", ".join(names if isnan(increment.wheel_mps) else [*names, "wheel speed"]) or "none"
