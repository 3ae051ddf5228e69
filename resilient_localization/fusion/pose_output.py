"""From a track to poses, with the protection level."""

from __future__ import annotations

from cmath import rect
from math import nan, sqrt

from ..core import rotations
from ..core.kalman import largest_variance
from ..core.records import LocalOdometry, Pose
from .filter import map_model as model
from .filter.track import Track
from .odometry_samples import OdometrySample

HPL_SIGMAS = 3.4  # 3.03 holds 99 % of a Gaussian error; real tails are longer
LATENCY_SHARE = 0.25  # the sigma of a learned latency: the wheels' own hides some of it
NO_VARIANCE = (nan, nan, nan)


class PoseOutput:
    """A track read once after a step. It serves every pose until the next step.

    `reach_m` is the radius that holds the rivals, and `back_m` leads to a track that was left.
    """

    def __init__(self, track: Track, reach_m: float, back_m: complex) -> None:
        self.at = track.at
        self._track, self._reach_m, self._back_m = track, reach_m, back_m
        self._x = x = track.x.tolist()
        self._gain = model.gain(x[model.HEADING], x[model.SCALE], track.aligned)[0]
        self._turn_rad, self._scale = track.turn_rad(), track.scale()[0]
        self._latency_s = track.fix_latency_s()
        self._var_yaw_rad2 = track.heading_variance_rad2()
        self._spread_m2 = (*track.level_covariance_m2(), track.cov.item(model.UP, model.UP))

    def pose(self, now: OdometrySample, odometry: LocalOdometry) -> Pose:
        """The track, carried on to this sample and its odometry."""
        track, x, at = self._track, self._x, self.at
        roll_rad, pitch_rad, yaw_rad = odometry.rpy_rad
        rpy = (roll_rad, pitch_rad, rotations.wrapped(yaw_rad + self._turn_rad))
        scale, var_yaw, bias_rps = self._scale, self._var_yaw_rad2, x[model.BIAS]
        speed_mps = odometry.speed_mps * scale
        if not track.located:
            unknown = (nan, nan, nan, rpy, speed_mps, NO_VARIANCE, nan, var_yaw, nan)
            return Pose(now.t, False, *unknown, False, scale, bias_rps, odometry)

        dt_s, sigma_mps = now.t - at.t, now.sigma_speed_mps
        step_m = complex(now.x_m - at.x_m, now.y_m - at.y_m)
        late_m = now.speed_mps * self._latency_s
        step_m += rect((x[model.SLIP] + x[model.SPEED] * sigma_mps) * dt_s + late_m, yaw_rad)
        place_m = complex(x[model.EAST], x[model.NORTH]) + self._gain * step_m
        lat_deg, lon_deg = track.plane.geodetic(place_m)
        var_east, var_north, cov, var_up = self._spread_m2
        since_m2 = (sigma_mps * dt_s) ** 2 + (LATENCY_SHARE * late_m) ** 2
        since_m2 += min(var_yaw, 1.0) * abs(step_m) ** 2
        var_east, var_north = var_east + since_m2, var_north + since_m2
        hpl_m = HPL_SIGMAS * sqrt(largest_variance(var_east, var_north, cov))
        if back_m := self._back_m:  # the track that lost lies two sigmas away
            hpl_m += abs(back_m)
            var_east, var_north = var_east + back_m.real**2 / 4, var_north + back_m.imag**2 / 4
            cov += back_m.real * back_m.imag / 4
        return Pose(
            now.t,
            True,
            lat_deg,
            lon_deg,
            x[model.UP] + now.z_m - at.z_m,
            rpy,
            speed_mps,
            (var_east, var_north, var_up),
            cov,
            var_yaw,
            hpl_m if hpl_m > self._reach_m else self._reach_m,
            track.aligned,
            scale,
            bias_rps,
            odometry,
        )
