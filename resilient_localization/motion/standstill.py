"""Whether the vehicle stands still: zero speed is not enough, as a robot can pivot."""

from __future__ import annotations

from math import isnan, sqrt

from ..core.records import Increment

LARGEST_BIAS_RPS = 0.16  # 9 deg/s; data sheets of cheap gyros allow 5 to 10
LARGEST_STEP_RPS = 0.05
LEAST_TURN_RPS = 0.002
CREEP_MPS = 0.015
ROLLING_S = 1.5  # wheels read zero a little before the vehicle stops
LEARNING_S = 5.5  # of standstill, after which the bias has been measured and fed back
LONGEST_SLOW_PIVOT_S = 15.0  # a slow, steady "turn" that lasts longer is a bias

QUIET_NOISE = 3 * 0.006**2  # m^2/s^3 on three axes: about twice a cheap accelerometer's own
STEADY_MPS2 = 0.1
STILL_MPS, MEASURED_MPS, SLOW_MPS = 0.04, 0.1, 0.15
STOPPING_S = 1.0


class Standstill:
    """Judges each increment."""

    def __init__(self) -> None:
        self.standing = False
        self.bias_known = False
        self._mean_speed_mps: float | None = None
        self._mean_rate_rps: float | None = None
        self._stood_s = 0.0
        self._stopped_s = ROLLING_S
        self._steady_turn_s = 0.0

    def wheels_stopped(self, increment: Increment) -> bool:
        """Whether the wheels read zero, or only their noise."""
        speed_mps = increment.wheel_mps
        mean_mps = speed_mps if self._mean_speed_mps is None else self._mean_speed_mps
        self._mean_speed_mps = mean_mps = mean_mps + (speed_mps - mean_mps) * min(
            2 * increment.dt_s, 1
        )
        return abs(speed_mps) < 1e-3 or (abs(mean_mps) < CREEP_MPS and abs(speed_mps) < 0.1)

    def update(self, increment: Increment, stopped: bool, bias_z_rps: float) -> bool:
        """Decide, given whether the forward speed is zero."""
        dt_s, rate_rps = increment.dt_s, increment.rate_rps[2]
        if not stopped or abs(increment.wheel_yaw_rate_rps) > 0.02:
            self.standing, self._mean_rate_rps, self._steady_turn_s = False, None, 0.0
            self._stopped_s = 0.0 if abs(increment.wheel_mps) > 0.1 else self._stopped_s
            return False
        if isnan(rate_rps):
            self.standing = True
            return True
        mean_rps = rate_rps if self._mean_rate_rps is None else self._mean_rate_rps
        self._mean_rate_rps = mean_rps + (rate_rps - mean_rps) * min(4 * dt_s, 1)
        noise_rps = sqrt(increment.rate_noise[2] / dt_s)
        turn_rps = abs(rate_rps - bias_z_rps)
        small = turn_rps < LARGEST_BIAS_RPS
        if self.bias_known:
            slow_turn_rps = abs(self._mean_rate_rps - bias_z_rps)
            still = (
                turn_rps < LEAST_TURN_RPS + 5 * noise_rps
                and slow_turn_rps < LEAST_TURN_RPS + 2 * noise_rps
            )
            wheels_deny_turn = (
                not isnan(increment.wheel_yaw_rate_rps) and turn_rps > LARGEST_STEP_RPS
            )
            # A bias does not leap, unless it was a slow pivot that passed for one.
            is_bias = turn_rps < LARGEST_STEP_RPS or abs(rate_rps) < abs(bias_z_rps)
            is_steady = small and not still and (is_bias or wheels_deny_turn)
            self._steady_turn_s = self._steady_turn_s + dt_s if is_steady else 0.0
            if self._steady_turn_s > (1.0 if wheels_deny_turn else LONGEST_SLOW_PIVOT_S):
                self.bias_known, self._stood_s, self._steady_turn_s = False, 0.0, 0.0
        else:
            self._stopped_s += dt_s
            still = small and self._stopped_s > ROLLING_S
            self._stood_s += dt_s if still else 0.0
            self.bias_known = self._stood_s > LEARNING_S
        self.standing = still
        return still


class Stop:
    """A stop without wheels. A cart can roll with a quiet IMU, so the speed must agree."""

    def __init__(self) -> None:
        self._still_s = STOPPING_S  # a vehicle that starts quiet has stood for a while
        self._noise = self._rest_noise = 0.0  # as this stop began, and at stops in general

    def stopped(
        self, increment: Increment, speed_mps: float, var_mps2: float, push_mps2: float
    ) -> bool:
        """Whether the vehicle has stopped, given the estimated speed and acceleration."""
        noise, speed_mps = sum(increment.force_noise), abs(speed_mps)
        is_quiet = noise < max(QUIET_NOISE, 2 * self._rest_noise) and not isnan(
            increment.force_mps2[0]
        )
        # To stop takes a low speed. To stay stopped takes only one that may be zero.
        doubt_mps = STILL_MPS + 2 * sqrt(var_mps2)
        is_slow = speed_mps < (
            min(SLOW_MPS, doubt_mps) if self._still_s < STOPPING_S else doubt_mps
        )
        is_measured = speed_mps < STILL_MPS and var_mps2 < MEASURED_MPS**2
        if self._still_s < STOPPING_S:
            self._noise = noise
        is_shaken = noise > 3 * self._noise + QUIET_NOISE
        is_still = (is_measured or (is_quiet and is_slow)) and not is_shaken
        is_still &= abs(push_mps2) < STEADY_MPS2 + 3 * sqrt(increment.force_noise[0] / 0.1)
        self._still_s = self._still_s + increment.dt_s if is_still else 0.0
        if self._still_s >= STOPPING_S:
            self._rest_noise += (noise - self._rest_noise) * min(increment.dt_s / 2, 1.0)
        return self._still_s >= STOPPING_S
