"""The course for the attitude stage: the track's heading, and a speed from the fixes alone.

The speed owes nothing to dead reckoning, so feeding it back cannot confirm an error.
"""

from __future__ import annotations

from cmath import phase
from math import cos, hypot, isnan, nan, radians

from ..core.records import Course
from ..core.rotations import wrapped
from .filter.measurement import FixMeasurement
from .filter.track import Track
from .odometry_samples import OdometrySample

SHORTEST_S, LONG_ENOUGH_S, LONGEST_S = 0.19, 0.9, 3.1
WANTED_SIGMA_MPS, POOR_SIGMA_MPS = 0.3, 1.0
DOPPLER_SIGMA_MPS = 0.2
USEFUL_HEADING_RAD2 = radians(5.0) ** 2


class CourseMeter:
    """Pairs fixes of one series, far enough apart for their noise."""

    def __init__(self) -> None:
        self._start: tuple[FixMeasurement, OdometrySample, float] | None = None

    def measure(
        self, measurement: FixMeasurement, series: float | None, used: bool, track: Track
    ) -> Course | None:
        """Take a fix at the track's time, and return a course if it ends a pair."""
        if series is None:
            return None
        fix, at, start = measurement.fix, track.at, self._start
        if start is None or series != start[2] or not 0 < at.t - start[1].t <= LONGEST_S:
            self._start = (measurement, at, series)
            return None
        first, then, _ = start
        dt_s, noise = at.t - then.t, track.noise
        spread = 2 * (noise.white**2 + noise.wander**2 * dt_s / noise.wander_lasts_s)
        var_speed = spread * max(measurement.claim_m, first.claim_m) ** 2 / dt_s**2
        doppler = not isnan(fix.ve_mps + fix.vn_mps) and var_speed > DOPPLER_SIGMA_MPS**2
        is_noisy = var_speed > WANTED_SIGMA_MPS**2 and not doppler
        wait_s = 2 * LONG_ENOUGH_S if var_speed > POOR_SIGMA_MPS**2 else LONG_ENOUGH_S
        if dt_s < (wait_s if is_noisy else SHORTEST_S):
            return None

        if doppler:
            t, yaw_rad = at.t, at.yaw_rad
            speed_mps, var_speed = hypot(fix.ve_mps, fix.vn_mps), DOPPLER_SIGMA_MPS**2
        else:
            t, yaw_rad = (at.t + then.t) / 2, (at.yaw_rad + then.yaw_rad) / 2
            chord_m = (
                track.plane.local_m(fix.lat_deg, fix.lon_deg)
                - track.plane.local_m(first.fix.lat_deg, first.fix.lon_deg)
                - track.gain() * (measurement.lever_odom_m - first.lever_odom_m)
            )
            speed_mps = abs(chord_m) / dt_s * (1 + (at.yaw_rad - then.yaw_rad) ** 2 / 24)
            if dt_s < LONG_ENOUGH_S and speed_mps**2 < 9 * var_speed:
                return None  # a longer time tells creeping from standing
        self._start = (measurement, at, series)
        var_yaw = track.heading_variance_rad2()
        known = used and var_yaw < USEFUL_HEADING_RAD2
        yaw_rad = wrapped(yaw_rad + phase(track.gain())) if known else nan
        return Course(t, yaw_rad, var_yaw, speed_mps / max(cos(at.pitch_rad), 0.5), var_speed)
