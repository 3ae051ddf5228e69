"""The forward speed: the wheels' while the IMU and the gate agree, and inertial otherwise."""

from __future__ import annotations

from math import isnan, sqrt

from ..core.records import Calibration, Increment, Vector3
from . import ukf
from .inertial import Inertial, Motion

SLIP_SIGMAS = 4.0
LEAST_SLIP_MPS = 0.2
LEAST_SLIP_WITHOUT_PITCH_MPS = 0.4  # with no pitch gyro, a ramp feels like a slip
USUAL_MPS2 = 1.0  # what may have happened since a slow sensor's last reading
DELAY_S = 0.2  # by which the wheels and the IMU may be out of step
WHEEL_ERROR_LASTS_S = 0.2
AIDING_SIGMA_MPS = 0.03  # the gate's errors last, so its speed is worth less than it says


class SpeedFilter:
    """Drives the UKF with whichever speed is believed."""

    def __init__(self, force_mps2: Vector3, wheel_mps: float, calibration: Calibration) -> None:
        self.inertial = Inertial(force_mps2, wheel_mps, calibration)
        self.speed_mps = 0.0 if isnan(wheel_mps) else wheel_mps  # inertial, after the last step
        self.var_speed_mps2 = self.inertial.cov.item(ukf.VELOCITY, ukf.VELOCITY)

    def is_lost(self) -> bool:
        """Whether starting afresh is better than going on."""
        return not self.var_speed_mps2 > 0 or self.inertial.is_absurd()

    def ahead_mps(self, since_s: float) -> float:
        """The inertial speed, so long after the last step."""
        return self.speed_mps + self.inertial.acceleration_mps2 * since_s

    def denies(self, increment: Increment, since_s: float) -> bool:
        """Whether the wheels show a speed that the IMU did not feel.

        The inertial variance grows while they are refused, so they are never refused for good.
        """
        miss_mps = abs(increment.wheel_mps - self.ahead_mps(since_s))
        if miss_mps < LEAST_SLIP_MPS:
            return False
        least_mps = LEAST_SLIP_WITHOUT_PITCH_MPS if isnan(increment.rate_rps[1]) else LEAST_SLIP_MPS
        late_mps = abs(self.inertial.acceleration_mps2) * (DELAY_S + increment.wheel_period_s)
        late_mps += USUAL_MPS2 * increment.wheel_period_s
        shaking_mps2 = increment.force_noise[0] * since_s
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
        if standing:
            inertial.observe(0.0, 0.01**2)
        elif not isnan(wheel_mps):
            sigma_mps = 0.04 + 0.002 * abs(wheel_mps) + 0.1 * abs(motion.rate_rps[2])
            sigma_mps += abs(push_mps2) * (DELAY_S + wheel_period_s) / 2
            inertial.observe(wheel_mps, sigma_mps**2 * WHEEL_ERROR_LASTS_S / dt_s)
        elif aided:
            age_s, speed_mps, variance = aided
            speed_mps += push_mps2 * (age_s - dt_s / 2)
            variance += AIDING_SIGMA_MPS**2 + (0.3 * age_s) ** 2
            expected_mps, own_mps2 = inertial.forward()
            if (speed_mps - expected_mps) ** 2 > 9 * (own_mps2 + variance):
                inertial.doubt_speed(speed_mps - expected_mps)
            inertial.observe(speed_mps, variance)
        forward_mps, self.var_speed_mps2 = inertial.forward()
        self.speed_mps = forward_mps + push_mps2 * dt_s / 2
        inertial.settle()
