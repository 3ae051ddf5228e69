"""From the bank to poses: the leader, carried on by each increment until the next step."""

from __future__ import annotations

from cmath import rect
from collections.abc import Sequence
from math import cos, nan, pi, sin, sqrt, tau

from ..core import rotations
from ..core.geodesy import GRAVITY_MPS2
from ..core.kalman import largest_variance
from ..core.records import Fix, Increment, LocalOdometry, Pose, Quality
from ..settings.localizer import UNSET
from . import integrity
from .filter import state
from .filter.fix_noise import PRECISE_SIGMA_M
from .filter.track import Track
from .gates import headings
from .gates.faults import Hypothesis

LATENCY_SHARE = 0.25  # the sigma of a learned latency: the wheels' own hides some of it
LEAST_LATENCY_S, SHOWN_S, UNSHOWN_S = 0.015, 0.055, 0.07
UNFELT_MPS2, FELT_MPS2 = 1.0, 0.1  # the sigma of the acceleration since the step
NO_VARIANCE = (nan, nan, nan)


def fix_latency_s(track: Track) -> float:
    """How much older than their stamps the fixes are, by the word of both the IMU and the wheels.

    Only differences between delays can be seen. Centimetre fixes are never taken to be early.
    """
    if not (track.has_wheels and track.has_gyro):
        return 0.0
    x, cov, imu, wheels = track.x, track.cov, state.IMU_DELAY, state.WHEEL_DELAY
    by_imu, by_wheels = -x.item(imu), -x.item(imu) - x.item(wheels)
    sigma_s = sqrt(cov.item(imu, imu))
    is_shown = max(0.0, min((UNSHOWN_S - sigma_s) / (UNSHOWN_S - SHOWN_S), 1.0))
    if track.receiver.claim_m > PRECISE_SIGMA_M:
        return sorted((0.0, by_imu, by_wheels))[1] * is_shown
    latency_s = min(by_imu, by_wheels)
    return (
        latency_s * is_shown * max(0.0, min((latency_s - 3 * sigma_s) / LEAST_LATENCY_S - 1, 1.0))
    )


class PoseOutput:
    """The bank, read once after a step. Level vectors are complex numbers."""

    def __init__(self, hypotheses: Sequence[Hypothesis], used_fix: Fix | None) -> None:
        self.hypotheses, leader = hypotheses, hypotheses[0]
        self._track = track = leader.track
        x = track.x.tolist()
        self._t, self._fix = track.t, used_fix
        self.heading_known = headings.is_known(hypotheses)
        self._var_yaw_rad2 = headings.variance_rad2(hypotheses)
        self._latency_s = fix_latency_s(track)
        delay_s = x[state.IMU_DELAY]
        self._lead_s, self._turn_lead_s = delay_s + self._latency_s, track.has_gyro * delay_s
        # The speed is on the clock of the sensor that gives it.
        wheels_s = track.has_wheels * (delay_s + x[state.WHEEL_DELAY])
        self._speed_lead_s = delay_s if track.has_force else wheels_s
        self._bias_rps, self._scale = (
            x[state.GYRO_BIAS : state.FORCE_BIAS],
            1 / abs(x[state.WHEEL_GAIN]),
        )
        self._mount_yaw_rad = x[state.MOUNT_YAW]
        self._place_m, self._height_m = leader.position_m(), x[state.UP]
        self._yaw_rad, self._rate_rps = x[state.YAW], track.kinematics.rate_rps[2]
        roll, pitch = x[state.ROLL], x[state.PITCH]
        sr, cr, sp, cp = sin(roll), cos(roll), sin(pitch), cos(pitch)
        vx, vy, vz = x[state.VELOCITY : state.ROLL]
        up = sr * vy + cr * vz
        self._velocity_mps = complex(cp * vx + sp * up, cr * vy - sr * vz)
        speed_mps, var_speed_mps2 = track.speed()
        self._speed_mps = speed_mps - self._velocity_mps.real  # what base_link has more
        self._climb_mps = cp * up - sp * vx
        bias = complex(x[state.FORCE_BIAS], x[state.FORCE_BIAS + 1])
        self._at_rest_mps2 = GRAVITY_MPS2 * complex(-sp, sr * cp) + bias
        self._push_mps2 = complex(*track.kinematics.acceleration_mps2[:2])
        self._swing_m = 1j * (track.pair(state.ANTENNA_ARM) - track.pair(state.IMU_ARM))

        reach_m, far_m = integrity.reach(hypotheses)
        east, north, cov = track.level_covariance_m2()
        unseen_m2 = integrity.unseen_m2(track)
        if not self.heading_known:  # base_link may be on any side of the antenna
            unseen_m2 += abs(complex(*track.antenna_body_m[:2])) ** 2 * min(self._var_yaw_rad2, 0.5)
        speed2 = abs(self._velocity_mps) ** 2
        level_m2 = unseen_m2 + speed2 * (LATENCY_SHARE * self._latency_s) ** 2
        east, north = east + level_m2, north + level_m2
        self._reach_m, self._worst_m2 = reach_m, largest_variance(east, north, cov)
        # The farthest likely place lies under three sigmas away.
        self._spread_m2 = (
            east + far_m.real**2 / 8,
            north + far_m.imag**2 / 8,
            cov + far_m.real * far_m.imag / 8,
        )
        self._var_up_m2 = track.cov.item(state.UP, state.UP) + 4 * unseen_m2
        self._var_velocity_mps2 = var_speed_mps2 + speed2 * min(self._var_yaw_rad2, 1.0)

    def carry(self, increment: Increment) -> None:
        """Move on to the increment's end."""
        track, t, (p, q, r) = self._track, increment.t, increment.rate_rps
        dt_s, velocity_mps, (bias_p, bias_q, bias_r) = (
            t - self._t,
            self._velocity_mps,
            self._bias_rps,
        )
        r = r - bias_r if track.has_gyro and r == r else self._rate_rps
        fx, fy, _ = increment.force_mps2
        if track.is_strapdown and fx + fy == fx + fy:
            tilted_mps2 = complex(bias_q - q, p - bias_p) * (GRAVITY_MPS2 * dt_s)
            push_mps2 = (
                complex(fx, fy) - self._at_rest_mps2 - tilted_mps2 * 0.5 - 1j * r * velocity_mps
            )
            self._at_rest_mps2 += tilted_mps2
        else:
            push_mps2 = self._push_mps2 if dt_s < 0.5 else 0j
        if push_mps2 != push_mps2 or (increment.standing and not track.left_out):
            push_mps2 = 0j
        mean_mps = velocity_mps + push_mps2 * (dt_s / 2 + self._speed_lead_s) + self._swing_m * r
        self._place_m += rect(dt_s, self._yaw_rad + r * (dt_s / 2 + self._turn_lead_s)) * mean_mps
        self._velocity_mps += push_mps2 * dt_s
        self._t, self._yaw_rad, self._rate_rps = t, self._yaw_rad + r * dt_s, r

    def pose(self, odometry: LocalOdometry) -> Pose:
        """The pose that goes with this odometry, once `carry` has reached its stamp."""
        track, t, fix, velocity_mps = self._track, odometry.t, self._fix, self._velocity_mps
        lead_s, late_s, var_yaw = self._lead_s, self._latency_s, self._var_yaw_rad2
        yaw_rad = self._yaw_rad - self._mount_yaw_rad + self._rate_rps * lead_s
        roll_rad, pitch_rad, _ = odometry.rpy_rad
        rpy = (roll_rad, pitch_rad, (yaw_rad + pi) % tau - pi)
        scale, bias_rps, speed_mps = (
            self._scale,
            self._bias_rps[2],
            self._speed_mps + velocity_mps.real,
        )
        if not track.located:
            unknown = (nan, nan, nan, rpy, speed_mps, NO_VARIANCE, nan, var_yaw, nan)
            return Pose(t, False, *unknown, False, scale, bias_rps, odometry)

        dt_s = t - track.t
        place_m, height_m = self._place_m, self._height_m + self._climb_mps * dt_s
        if late_s:
            turn_rad = self._rate_rps * (lead_s - late_s / 2)
            place_m += rect(late_s, self._yaw_rad + turn_rad) * velocity_mps
        if track.antenna_body_m != UNSET:
            east, north, up = rotations.rotated(rotations.from_rpy(*rpy), track.antenna_body_m)
            place_m, height_m = place_m - complex(east, north), height_m - up
        push_m = (FELT_MPS2 if track.has_force else UNFELT_MPS2) * dt_s * dt_s / 2
        since_m2 = dt_s * dt_s * self._var_velocity_mps2 + push_m * push_m
        hpl_m = integrity.HPL_SIGMAS * sqrt(self._worst_m2 + since_m2)
        east, north, cov = self._spread_m2
        lat_deg, lon_deg = track.plane.geodetic(place_m)
        return Pose(
            t,
            True,
            lat_deg,
            lon_deg,
            height_m,
            rpy,
            speed_mps,
            (east + since_m2, north + since_m2, self._var_up_m2),
            cov,
            var_yaw,
            hpl_m if hpl_m > self._reach_m else self._reach_m,
            self.heading_known,
            scale,
            bias_rps,
            odometry,
            t - fix.t if fix else nan,
            fix.quality if fix else Quality.UNKNOWN,
        )
