"""A ground vehicle moves neither sideways nor up: the non-holonomic constraint."""

from __future__ import annotations

from ....core.compiled import Kernel, floats
from ....core.geodesy import Array
from ....core.records import Vector3
from ..state import MOUNT_PITCH, MOUNT_YAW, SIDESLIP, SLIDE, SQUAT, VELOCITY
from ..step import Step
from ..track import Track
from ..update import Innovation
from .base import Measurement
from .ground_speed import ground_velocity

# Squared densities of the distance, chosen as those in `state` were.
NOISE = 0.006**2  # m^2/s
SIDEWAYS_NOISE, UPWARD_NOISE = 0.02**2, 0.045**2  # m^2 for each metre
SCRUB_NOISE = 0.03**2  # m^2 for each radian of turn
AXIS_ERROR_LASTS_S = 2.0
USUAL_SLIDE_MPS = 1.0
ROCKING_NOISE = 0.1**2  # m^2/s for each (rad/s)^2: the body moves on its springs


@Kernel
def _expected(
    state: Array, rate_rps: Vector3, behind_mps: Vector3, force_mps2: Vector3, is_strapdown: bool
) -> tuple[complex, float, Array]:
    x = floats(state)
    (forward, left, up), rows = ground_velocity(x, rate_rps, behind_mps, is_strapdown)
    by_sideslip, by_squat = force_mps2[1] * abs(forward), force_mps2[0] * forward
    rows[1, SIDESLIP], rows[1, SLIDE], rows[2, SQUAT] = by_sideslip, -1.0, by_squat
    left += x[SIDESLIP] * by_sideslip - x[SLIDE]
    return complex(left, up + x[SQUAT] * by_squat), abs(forward), rows[1:]


class NoSliding(Measurement):
    """But for the tyres' sideslip and the body's squat, and for what odometry shows of it."""

    sensor = "sliding"

    def __init__(self, step: Step) -> None:
        super().__init__(step.t, step.dt_s)
        self._unsteered_mps = step.unsteered_mps

    def innovation(self, track: Track) -> Innovation:
        """Left and up."""
        (p, q, r), _, behind_mps, force_mps2 = track.kinematics
        expected_mps, speed_mps, rows = _expected.run(
            track.x, (p, q, r), behind_mps, force_mps2, track.is_strapdown
        )
        density = complex(
            NOISE + SIDEWAYS_NOISE * speed_mps + SCRUB_NOISE * abs(r) + ROCKING_NOISE * p * p,
            NOISE + UPWARD_NOISE * speed_mps + ROCKING_NOISE * q * q,
        )
        noise = density * (track.levels.get(self.sensor, 1.0) / self.span_s)
        if track.is_strapdown:  # an unknown speed along an unknown axis is beyond the Jacobian
            cov = track.cov
            axes = complex(cov.item(MOUNT_YAW, MOUNT_YAW), cov.item(MOUNT_PITCH, MOUNT_PITCH))
            noise += axes * (cov.item(VELOCITY, VELOCITY) * AXIS_ERROR_LASTS_S / self.span_s)
        return Innovation(self._unsteered_mps - expected_mps, rows, noise)

    def drift_s(self, track: Track) -> float:
        """A fast slide hints at a turn that the gyro misses."""
        return self.span_s if abs(track.x.item(SLIDE)) > USUAL_SLIDE_MPS else 0.0
