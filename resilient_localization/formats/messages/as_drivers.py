"""Records in the other message types that a localizer may be set to take.

The player needs these, so that a vehicle's own parameter file also serves for a replay.
"""

from __future__ import annotations

from datetime import datetime, timezone
from math import atan2, degrees, hypot, isfinite
from typing import Any

from ...core import rotations
from ...core.records import Fix, HeadingSample, Quality, SpeedSample
from ...settings.inputs import InputSettings
from . import receivers
from .filling import WHEEL_VARIANCE, fill_header, fill_rotation
from .reading import QUALITY_OF_GPS_STATUS, fix_covariance, split_stamp

_GPS_STATUS = {quality: status for status, quality in QUALITY_OF_GPS_STATUS.items()}
_SOURCE_DOPPLER = 4
_FLAGS: dict[int, int] = {
    Quality.DIFFERENTIAL: receivers.DIFFERENTIAL,
    Quality.SBAS: receivers.DIFFERENTIAL,
    Quality.RTK_FLOAT: receivers.FLOAT,
    Quality.RTK_FIXED: receivers.FIXED,
}
_LARGEST_INT32 = 2**31 - 1


def fill_speed_as(message: Any, sample: SpeedSample, frame: str, settings: InputSettings) -> None:
    """Any twist, a JointState or an AckermannDriveStamped."""
    speed_mps = float(sample.speed_mps)
    if hasattr(message, "header"):
        fill_header(message.header, sample.t, frame)
    if settings.speed_type == "ackermann":
        message.drive.speed = speed_mps
    elif settings.speed_type == "joint_state":
        rate_rps = speed_mps / settings.wheel_radius_m
        message.name = [name.lstrip("-") for name in settings.wheel_joints]
        message.velocity = [-rate_rps if n[0] == "-" else rate_rps for n in settings.wheel_joints]
    else:
        outer = getattr(message, "twist", message)
        twist = getattr(outer, "twist", outer)
        twist.linear.x, twist.angular.z = speed_mps, _or_zero(sample.yaw_rate_rps)
        if twist is not outer:
            outer.covariance[35] = WHEEL_VARIANCE * isfinite(sample.yaw_rate_rps)


def fill_heading_quaternion(message: Any, heading: HeadingSample, frame: str) -> None:
    """A geometry_msgs/QuaternionStamped."""
    fill_header(message.header, heading.t, frame)
    fill_rotation(message.quaternion, rotations.from_rpy(0, 0, heading.yaw_rad))


def fill_gpsfix(message: Any, fix: Fix, frame: str) -> None:
    """A gps_msgs/GPSFix."""
    fill_header(message.header, fix.t, frame)
    message.status.status = _GPS_STATUS.get(fix.quality, -(fix.quality == Quality.NO_FIX))
    message.latitude, message.longitude, message.altitude = map(float, fix[1:4])
    message.position_covariance[:], message.position_covariance_type = fix_covariance(fix)
    message.status.motion_source = _SOURCE_DOPPLER * isfinite(fix.ve_mps + fix.vn_mps)
    message.speed, message.climb = _or_zero(hypot(fix.ve_mps, fix.vn_mps)), _or_zero(fix.vu_mps)
    message.track = _or_zero(degrees(atan2(fix.ve_mps, fix.vn_mps)) % 360)


def fill_navpvt(message: Any, fix: Fix, _: str) -> None:
    """A ublox_msgs/NavPVT."""
    seconds, message.nano = split_stamp(fix.t)
    date = datetime.fromtimestamp(seconds, timezone.utc).timetuple()
    message.year, message.month, message.day, message.hour, message.min, message.sec = date[:6]
    message.valid = receivers.TIME_RESOLVED
    message.fix_type = receivers.FIX_3D if isfinite(fix.alt_m) else receivers.FIX_2D
    if fix.quality == Quality.DEAD_RECKONING:
        message.fix_type = receivers.DEAD_RECKONING
    is_ok = fix.quality != Quality.NO_FIX and isfinite(fix.lat_deg + fix.lon_deg)
    message.flags = receivers.FIX_OK * is_ok | _FLAGS.get(fix.quality, 0)
    message.lat, message.lon = _count(fix.lat_deg, 1e7), _count(fix.lon_deg, 1e7)
    message.height = _count(fix.alt_m, 1e3)
    message.h_acc = abs(_count(max(fix.sigma_e_m, fix.sigma_n_m), 1e3))
    message.v_acc = abs(_count(fix.sigma_u_m, 1e3))
    message.vel_e, message.vel_n = _count(fix.ve_mps, 1e3), _count(fix.vn_mps, 1e3)
    message.vel_d = _count(-fix.vu_mps, 1e3)
    message.s_acc = 0 if isfinite(fix.ve_mps + fix.vn_mps) else _LARGEST_INT32


def _or_zero(value: float) -> float:
    return float(value) if isfinite(value) else 0.0


def _count(value: float, per_unit: float) -> int:
    return round(max(-_LARGEST_INT32, min(_or_zero(value) * per_unit, _LARGEST_INT32)))
