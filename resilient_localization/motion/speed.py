"""The forward speed: the wheels' while the IMU and the gate agree, and inertial otherwise."""

from __future__ import annotations

from math import isnan, nan, sqrt

from ..core.geodesy import GRAVITY_MPS2
from ..core.records import Calibration, Increment, Quaternion, Vector3
from . import ukf
from .inertial import Inertial, Motion

SLIP_SIGMAS = 4.0
LEAST_SLIP_MPS = 0.2
LEAST_SLIP_WITHOUT_PITCH_MPS = 0.4  # with no pitch gyro, a ramp feels like a slip
USUAL_MPS2 = 1.0  # what may have happened since a slow sensor's last reading
DELAY_S = 0.2  # by which the wheels and the IMU may be out of step
WHEEL_ERROR_LASTS_S = 0.2
PUSH_LASTS_S = 0.15
AIDING_SIGMA_MPS = 0.03  # the gate's errors last, so its speed is worth less than it says


class SpeedFilter:
    """Drives the UKF with whichever speed is believed."""

    def __init__(self, force_mps2: Vector3, wheel_mps: float, calibration: Calibration) -> None:
        self.inertial = Inertial(force_mps2, wheel_mps, calibration)
        self.speed_mps = 0.0 if isnan(wheel_mps) else wheel_mps  # inertial
        self.behind_mps = 0.0  # that speed, less its mean over the last increment
        self.push_mps2 = 0.0  # the forward acceleration of late
        self._swing_mps = nan
        self._since_s = self._way_m = 0.0  # since the last step
        self.var_speed_mps2 = self.inertial.cov.item(ukf.VELOCITY, ukf.VELOCITY)

    def is_lost(self) -> bool:
        """Whether starting afresh is better than going on."""
        return not self.var_speed_mps2 > 0 or self.inertial.is_absurd()

    def carry(self, increment: Increment, orientation: Quaternion, bias_rps: Vector3) -> None:
        """Move the inertial speed on by an increment, from the IMU's orientation at its start."""
        (x, y, z, w), dt_s, values = orientation, increment.dt_s, self.inertial.values
        q, r = increment.rate_rps[1] - bias_rps[1], increment.rate_rps[2] - bias_rps[2]
        q = q if q == q else 0.0
        gravity_mps2 = GRAVITY_MPS2 * (2 * (x * z - y * w) - q * dt_s / 2)
        push_mps2 = increment.force_mps2[0] - values[ukf.FORCE_BIAS] - gravity_mps2
        push_mps2 += r * values[ukf.VELOCITY + 1] - q * values[ukf.VELOCITY + 2]
        if push_mps2 != push_mps2:
            return
        # That is the IMU's own. Beside base_link, a change of the rates swings it too.
        _, left_m, up_m = increment.imu_position_body_m
        last_mps, self._swing_mps = self._swing_mps, r * left_m - q * up_m
        self.speed_mps += push_mps2 * dt_s + (
            0.0 if isnan(last_mps) else self._swing_mps - last_mps
        )
        self.behind_mps = push_mps2 * dt_s / 2
        self.push_mps2 += (push_mps2 - self.push_mps2) * dt_s / (dt_s + PUSH_LASTS_S)
        self._since_s += dt_s
        self._way_m += (self.speed_mps - self.behind_mps) * dt_s

    def denies(self, increment: Increment) -> bool:
        """Whether the wheels show a speed that the IMU did not feel.

        The inertial variance grows while they are refused, so they are never refused for good.
        """
        miss_mps = abs(increment.wheel_mps - self.speed_mps + self.behind_mps)
        if miss_mps < LEAST_SLIP_MPS:
            return False
        least_mps = LEAST_SLIP_WITHOUT_PITCH_MPS if isnan(increment.rate_rps[1]) else LEAST_SLIP_MPS
        late_mps = abs(self.push_mps2) * (DELAY_S + increment.wheel_period_s)
        late_mps += USUAL_MPS2 * increment.wheel_period_s
        shaking_mps2 = increment.force_noise[0] * self._since_s
        return miss_mps > least_mps + late_mps + SLIP_SIGMAS * sqrt(
            self.var_speed_mps2 + shaking_mps2
        )

    def step(
        self,
        motion: Motion,
        standing: bool,
        wheel_mps: float,
        wheel_period_s: float,
        aided: tuple[float, float, float] | None,
    ) -> None:
        """Take one step. `aided` is a speed from the gate: its age, its value and its variance."""
        inertial, dt_s = self.inertial, motion.dt_s
        inertial.predict(motion, standing)
        push_mps2 = inertial.acceleration_mps2
        # The UKF knows only the step's mean speed.
        gained_mps = self.speed_mps - self._way_m / self._since_s if self._since_s else 0.0
        self._since_s = self._way_m = 0.0
        if standing:
            inertial.observe(0.0, 0.01**2)
        elif not isnan(wheel_mps):
            sigma_mps = 0.04 + 0.002 * abs(wheel_mps) + 0.1 * abs(motion.rate_rps[2])
            sigma_mps += abs(push_mps2) * (DELAY_S + wheel_period_s) / 2
            inertial.observe(wheel_mps, sigma_mps**2 * WHEEL_ERROR_LASTS_S / dt_s)
        elif aided:
            age_s, speed_mps, variance = aided
            speed_mps += self.push_mps2 * age_s - gained_mps
            variance += AIDING_SIGMA_MPS**2 + (0.3 * age_s) ** 2
            expected_mps, own_mps2 = inertial.forward()
            if (speed_mps - expected_mps) ** 2 > 9 * (own_mps2 + variance):
                inertial.doubt_speed(speed_mps - expected_mps)
            inertial.observe(speed_mps, variance)
        forward_mps, self.var_speed_mps2 = inertial.forward()
        self.speed_mps = forward_mps + gained_mps
        inertial.settle()
