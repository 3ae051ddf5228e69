"""The forward speed: the wheels' while the IMU feels the same, and inertial while it does not."""

from __future__ import annotations

from collections import deque
from math import exp, inf, isnan, nan, sqrt
from typing import NamedTuple

from ..core.records import Calibration, Course, Vector3
from . import ukf
from .inertial import FORCE_NOISE, Inertial, Motion

WINDOW_S = 1.2  # a slip that starts gently shows within this time
SLIP_SIGMAS = 4.5
LEAST_SLIP_MPS = 0.25
LEAST_SLIP_WITHOUT_PITCH_MPS = 0.8  # with no pitch gyro, a ramp feels like a slip
GRIP_S = 0.4  # agreement needed before the wheels are believed again
STEADY_SLIP_S = 3.5  # the same where the miss never receded, as after a false alarm
LONGEST_SLIP_S = 10.0  # with no help from GNSS: beyond it the inertial speed is the greater risk
SETTLING_S = 3.0  # the tilt must have settled before the IMU may overrule the wheels
SCATTER_MEMORY_S = 20.0
SHAKING_TILT = (ukf.GRAVITY_MPS2 * WINDOW_S) ** 2 / 3  # from the gyro's noise to the speed's
ROUGHEST = 9.0
HOPELESS_MPS = 1.0
LOST_S = 45.0
FASTEST_REVERSE_MPS = 6.0
STILL_MPS = 0.7
MAX_COURSE_AGE_S = 3.0


class _Step(NamedTuple):
    t: float
    before: Inertial
    motion: Motion
    standing: bool


class SpeedFilter:
    """Drives the UKF, and decides at each step which speed may correct it."""

    def __init__(
        self, t: float, force_mps2: Vector3, wheel_mps: float, calibration: Calibration
    ) -> None:
        self.inertial = Inertial(force_mps2, wheel_mps, calibration)
        self.slipping = False
        self.slips = 0
        self.wheel_age_s = 0.0
        self.doubt_mps = 0.0  # by how much the wheels may be off while they are still believed
        self.speed_mps = 0.0  # inertial, at the end of the last step
        self.var_speed_mps2 = ukf.START_SIGMAS[ukf.VELOCITY] ** 2
        self._window: deque[_Step] = deque()
        self._pulls_mps: deque[float] = deque()  # how far the wheels moved the speed in each
        self._pulled_mps = 0.0
        self._scatter_mps2 = 0.1**2
        self._shaking = 0.0
        self._stale_mps = 0.0  # what the speed may have changed by since the wheels last told it
        self._trusting_since_t = self._slip_t = self._aided_t = t
        self._grip = (t, nan)  # since when the wheels have kept pace, and their miss then
        self._worst_mps = 0.0
        self._gripped_t, self._grip_mps = -inf, 0.0
        self._felt: deque[tuple[float, float]] = deque()  # time, and the sum of felt speed changes
        self._felt_mps = 0.0
        self._lost_s = 0.0  # rises each time the speed has gone astray, and runs down
        self._course: Course | None = None

    def is_lost(self) -> bool:
        """Whether starting afresh is better than going on."""
        disagrees = self._scatter_mps2 > HOPELESS_MPS**2 or self._lost_s > LOST_S
        return disagrees or not self.var_speed_mps2 > 0 or self.inertial.is_absurd()

    def add_course(self, course: Course) -> None:
        """Keep a speed from GNSS for the next step, in case there are no wheels."""
        self._course = course

    def step(self, t: float, motion: Motion, wheel_mps: float, standing: bool) -> None:
        """Take one step of the IMU, with the wheels' mean speed over it."""
        inertial, before = self.inertial, self.inertial.snapshot()
        inertial.predict(motion, standing)
        self._feel(t, motion.dt_s)
        if age_s := self.wheel_age_s:
            fading_mps = self._stale_mps * exp(-motion.dt_s / (2 * age_s))
            self._stale_mps = max(fading_mps, abs(inertial.acceleration_mps2) * age_s)
        else:
            self._stale_mps = 0.0
        astray_mps = 0.0
        if isnan(wheel_mps):
            self._forget_wheels(t)
            if standing:
                inertial.observe(ukf.FORWARD, 0.0, 0.02**2)
            astray_mps = self._with_course(t)
        elif self.slipping:
            astray_mps = self._while_slipping(t, wheel_mps, motion) or self._with_course(t)
        else:
            self._with_wheels(_Step(t, before, motion, standing), wheel_mps)
        self._course = None
        inertial = self.inertial
        forward_mps, self.var_speed_mps2 = inertial.expected(ukf.FORWARD)
        self.speed_mps = forward_mps + inertial.acceleration_mps2 * motion.dt_s / 2
        inertial.settle()
        self._lost_s = max(self._lost_s - motion.dt_s, 0.0)
        if astray_mps:
            self._lost_s += 2 * LOST_S / 3
            inertial.restart_speed(astray_mps)
            self.var_speed_mps2 += astray_mps**2

    def _with_wheels(self, step: _Step, wheel_mps: float) -> None:
        inertial, window, dt_s = self.inertial, self._window, step.motion.dt_s
        expected_mps, variance = inertial.expected(ukf.WHEEL)
        # What the wheels gained over the window and the IMU did not feel.
        unfelt_mps = wheel_mps - expected_mps + self._pulled_mps
        if step.t - self._trusting_since_t > SETTLING_S and self._is_slip(step, abs(unfelt_mps)):
            self._start_slip(step)
            return
        rate_rps = step.motion.rate_rps
        sigma_mps = 0.04 + 0.002 * abs(wheel_mps) + 0.1 * abs(rate_rps[2]) + self._stale_mps
        noise = 0.01**2 if step.standing else sigma_mps**2 * 0.2 / dt_s
        pull_mps = (wheel_mps - expected_mps) * variance / (variance + noise)
        inertial.observe(ukf.WHEEL, wheel_mps, noise)
        window.append(step)
        self._pulls_mps.append(pull_mps)
        self._pulled_mps += pull_mps
        while step.t - window[0].t > WINDOW_S:
            window.popleft()
            self._pulled_mps -= self._pulls_mps.popleft()

    def _is_slip(self, step: _Step, unfelt_mps: float) -> bool:
        """Judge the window's unfelt change of speed, and learn how large that usually is."""
        usual_mps, dt_s = sqrt(self._scatter_mps2), step.motion.dt_s
        blind = isnan(step.motion.rate_rps[1])
        least_mps = LEAST_SLIP_WITHOUT_PITCH_MPS if blind else LEAST_SLIP_MPS
        # On a rough stretch the IMU errs more than usual.
        shaking = (
            step.motion.force_noise[0] + SHAKING_TILT * step.motion.rate_noise[1] + FORCE_NOISE
        )
        self._shaking += (shaking - self._shaking) * dt_s / SCATTER_MEMORY_S
        roughness = sqrt(max(min(shaking / self._shaking, ROUGHEST), 1.0))
        limit_mps = max(least_mps, SLIP_SIGMAS * usual_mps * roughness) + 2 * self._stale_mps
        if step.t - self._gripped_t < WINDOW_S + GRIP_S:  # they still pull the inertial drift back
            return unfelt_mps > 3 * limit_mps + 2 * self._grip_mps
        if unfelt_mps > limit_mps:
            return True
        unfelt_mps = max(unfelt_mps - self._stale_mps, 0.0)
        self._scatter_mps2 += (unfelt_mps**2 - self._scatter_mps2) * dt_s / SCATTER_MEMORY_S
        self.doubt_mps = max(0.0, unfelt_mps - 1.5 * usual_mps) + self._stale_mps / 2
        return False

    def _start_slip(self, step: _Step) -> None:
        """Take the window's steps again without the wheels, which had begun to mislead them."""
        self.inertial = (self._window[0] if self._window else step).before
        for earlier in self._window:
            self.inertial.predict(earlier.motion, earlier.standing)
            self.inertial.settle()
        self.inertial.predict(step.motion, False)
        self._clear_window()
        self.slipping, self.slips = True, self.slips + 1
        self._slip_t, self._grip, self._worst_mps = step.t, (step.t, nan), 0.0

    def _while_slipping(self, t: float, wheel_mps: float, motion: Motion) -> float:
        expected_mps, variance = self.inertial.expected(ukf.WHEEL)
        miss_mps = wheel_mps - expected_mps
        self._worst_mps = max(self._worst_mps, abs(miss_mps))
        # The inertial speed drifts, so nearness is not enough: the wheels must also keep pace.
        usual_mps2 = self._scatter_mps2 + self._stale_mps**2
        near = miss_mps**2 < 9 * (variance + usual_mps2)
        if not (near and abs(miss_mps - self._grip[1]) < 0.08 + 1.5 * sqrt(usual_mps2)):
            self._grip = (t, miss_mps)
        receded = abs(miss_mps) < max(self._worst_mps / 2, LEAST_SLIP_MPS / 2)
        longest_s = LONGEST_SLIP_S / (2 if isnan(motion.rate_rps[1]) else 1)
        if t - self._grip[0] >= (GRIP_S if receded else STEADY_SLIP_S) - 1e-3:
            self.slipping = False
            if not receded:
                self._forget_wheels(t)
                return miss_mps
            self._grip_mps, self._gripped_t = abs(miss_mps), t
        elif t - max(self._slip_t, self._aided_t) > longest_s:
            self._forget_wheels(t)
            self._scatter_mps2 *= 4  # the IMU was probably the one at fault
            return miss_mps
        return 0.0

    def _forget_wheels(self, t: float) -> None:
        self._clear_window()
        self.slipping, self._trusting_since_t = False, t

    def _clear_window(self) -> None:
        self._window.clear()
        self._pulls_mps.clear()
        self._pulled_mps = self.doubt_mps = 0.0

    def _feel(self, t: float, dt_s: float) -> None:
        felt, change_mps = self._felt, self.inertial.acceleration_mps2 * dt_s
        felt.append((t - dt_s / 2, self._felt_mps + change_mps / 2))
        self._felt_mps += change_mps
        while t - felt[0][0] > MAX_COURSE_AGE_S + dt_s:
            felt.popleft()

    def _with_course(self, t: float) -> float:
        inertial, felt, course = self.inertial, self._felt, self._course
        if course is None or isnan(course.speed_mps) or t - course.t > MAX_COURSE_AGE_S:
            return 0.0
        then_t, then_mps = min(felt, key=lambda entry: abs(entry[0] - course.t))
        since_mps = felt[-1][1] - then_mps - inertial.acceleration_mps2 * (course.t - then_t)
        expected_mps, variance = inertial.expected(ukf.FORWARD)
        # GNSS gives no sign: forward, unless the IMU has felt the vehicle back away.
        past_mps = expected_mps - since_mps
        reversing = past_mps < -sqrt(variance) and course.speed_mps < FASTEST_REVERSE_MPS
        # Noise lengthens a vector. A short one is a standstill, unless the noise hides much.
        speed_mps2, var_mps2 = course.speed_mps**2, course.var_speed_mps2
        is_still = speed_mps2 < min(4 * var_mps2, STILL_MPS**2)
        speed_mps = 0.0 if is_still else sqrt(max(speed_mps2 - var_mps2, 0.0))
        speed_mps = -speed_mps if reversing else speed_mps
        noise = course.var_speed_mps2 + 0.03**2
        if (speed_mps - past_mps) ** 2 > 25 * (variance + noise):
            return speed_mps - past_mps
        inertial.observe(ukf.FORWARD, speed_mps + since_mps, noise)
        self._aided_t = t
        return 0.0
