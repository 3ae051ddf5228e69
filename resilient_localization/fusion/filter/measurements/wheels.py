"""The wheels' mean speed over a step. With no wheels, a standstill is such a reading of zero."""

from __future__ import annotations

from math import exp

from ....core.compiled import Kernel, floats
from ....core.geodesy import Array
from ....core.records import Vector3
from ..prediction import clear
from ..state import ACCELERATION, SLIP, TRACTION, VELOCITY, WHEEL_DELAY, WHEEL_GAIN
from ..step import Step
from ..track import Track
from ..update import Fit, Innovation
from .base import Measurement
from .ground_speed import ground_velocity

# Squared densities of the distance, chosen as those in `state` were.
NOISE = 0.006**2  # m^2/s
ROLLING_NOISE = 0.01**2  # m^2 for each metre
SCRUB_NOISE = 0.02**2  # m^2 for each radian of turn
TIMING_NOISE = 0.02**2  # m^2/s for each (m/s^2)^2
SETTLING_MPS, SETTLING_S = 0.5, 2.0
USUAL_MPS2 = 0.7  # what may have happened since a slow sensor's last reading
JERK_SHARE = 0.5
STANDING_NOISE = 0.002**2  # m^2/s


@Kernel
def _expected(
    state: Array,
    rate_rps: Vector3,
    push_mps2: float,
    behind_mps: Vector3,
    force_mps2: Vector3,
    is_strapdown: bool,
    unfelt_s: float,
) -> tuple[float, Array]:
    x = floats(state)
    (speed, _, _), rows = ground_velocity(x, rate_rps, behind_mps, is_strapdown)
    gain, delay_s, pull = x[WHEEL_GAIN], x[WHEEL_DELAY], force_mps2[0] * abs(speed)
    if unfelt_s:  # the speed is then the wheels' own, and on their clock
        push_mps2 = 0.0
    speed += x[TRACTION] * pull - delay_s * push_mps2
    rows = rows[:1] * gain
    rows[0, WHEEL_GAIN], rows[0, SLIP] = speed, 1.0
    rows[0, WHEEL_DELAY], rows[0, TRACTION] = -gain * clear(push_mps2, 1.0), gain * pull
    if unfelt_s:
        rows[0, ACCELERATION] = -gain * unfelt_s / 2
    return gain * speed + x[SLIP], rows


class Wheels(Measurement):
    """The forward speed, times the wheels' gain, as it was their delay ago, plus any slip."""

    sensor = "wheels"

    def __init__(self, step: Step) -> None:
        super().__init__(step.t, step.dt_s)
        self._step, self.repeats = step, step.wheels_repeat or step.standing
        self._speed_mps = 0.0 if step.standing else step.wheel_mps

    def innovation(self, track: Track) -> Innovation:
        """Forward."""
        step, motion = self._step, track.kinematics
        unfelt_s = 0.0 if track.has_force else step.dt_s
        expected_mps, rows = _expected.run(
            track.x, motion.rate_rps, track.push_mps2, *motion[2:], track.is_strapdown, unfelt_s
        )
        push2 = motion.acceleration_mps2[0] ** 2
        if step.standing:
            density = STANDING_NOISE
        else:
            density = NOISE + ROLLING_NOISE * abs(self._speed_mps)
            density += SCRUB_NOISE * abs(motion.rate_rps[2])
            density *= track.levels.get(self.sensor, 1.0)
        stale_s3 = step.last.wheel_period_s**3 / 4
        density += (TIMING_NOISE + stale_s3) * push2 + stale_s3 * (
            not step.standing
        ) * USUAL_MPS2**2
        variance = (
            density / step.dt_s + (JERK_SHARE * track.x.item(WHEEL_DELAY) * track.jerk_mps2) ** 2
        )
        if (
            track.has_force and not step.standing
        ):  # the first tilt was taken under some acceleration
            variance += (SETTLING_MPS * exp((track.start_t - step.t) / SETTLING_S)) ** 2
        return Innovation(complex(self._speed_mps - expected_mps), rows, complex(variance))

    def drift_s(self, track: Track) -> float:
        """A slip that runs against the motion hints at a wrong sign."""
        is_against = self._speed_mps * track.x.item(VELOCITY) * track.x.item(WHEEL_GAIN) < -0.05
        return self.span_s if SLIP in track.walks and is_against else 0.0

    def learn(self, track: Track, innovation: Innovation, fit: Fit) -> None:
        """Wheels at rest say nothing of their noise."""
        if not self._step.standing:
            super().learn(track, innovation, fit)
