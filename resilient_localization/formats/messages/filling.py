"""Records into standard ROS messages. Any object with the fields will do: rclpy's, or a bag's.

A message starts blank, and may be filled again with another record of the same kind. No NaN is
written: what was not measured is 0, with a variance that says so.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, isnan, sqrt
from typing import Any

from ...core import rotations
from ...core.map_frame import Transform
from ...core.records import (
    Attitude,
    Course,
    Fix,
    GyroBias,
    ImuSample,
    LocalOdometry,
    Pose,
    Quality,
    SpeedSample,
)
from .reading import fix_covariance, navsat_status, split_stamp

UNKNOWN_VARIANCE = 1e12
SIDESLIP_VARIANCE = 0.05**2  # of the sideways and upward speeds, which are taken as zero
WHEEL_VARIANCE = 0.05**2
NO_FIX_S = 2.0  # a receiver at 1 Hz whose fixes come a second late is still in time
_COVARIANCE_KNOWN = 3


def fill_header(header: Any, t: float, frame: str) -> None:
    """A std_msgs/Header."""
    header.stamp.sec, header.stamp.nanosec = split_stamp(t)
    header.frame_id = frame


def fill_vector(vector: Any, values: Sequence[float]) -> None:
    """A geometry_msgs/Vector3 or Point."""
    x, y, z = values
    vector.x, vector.y, vector.z = _number(x), _number(y), _number(z)


def fill_rotation(rotation: Any, values: Sequence[float]) -> None:
    """A geometry_msgs/Quaternion."""
    rotation.x, rotation.y, rotation.z, rotation.w = map(float, values)


def fill_pose(pose: Any, transform: Transform) -> None:
    """A geometry_msgs/Pose."""
    fill_vector(pose.position, transform.position_m)
    fill_rotation(pose.orientation, transform.rotation)


def fill_transform(message: Any, t: float, parent: str, child: str, transform: Transform) -> None:
    """A geometry_msgs/TransformStamped."""
    fill_header(message.header, t, parent)
    message.child_frame_id = child
    fill_vector(message.transform.translation, transform.position_m)
    fill_rotation(message.transform.rotation, transform.rotation)


def fill_imu(message: Any, sample: ImuSample, frame: str) -> None:
    """A sensor_msgs/Imu with no orientation, as a driver gives it."""
    fill_header(message.header, sample.t, frame)
    message.orientation_covariance[0] = -1.0
    for vector, covariance, values in (
        (message.angular_velocity, message.angular_velocity_covariance, sample[1:4]),
        (message.linear_acceleration, message.linear_acceleration_covariance, sample[4:]),
    ):
        fill_vector(vector, values)
        covariance[::4] = [0.0 if isfinite(value) else UNKNOWN_VARIANCE for value in values]


def fill_speed(message: Any, sample: SpeedSample, frame: str) -> None:
    """A nav_msgs/Odometry that holds only the wheels' speed, and their yaw rate if any."""
    fill_header(message.header, sample.t, "")
    message.child_frame_id = frame
    message.pose.pose.orientation.w = 1.0
    message.pose.covariance[::7] = UNKNOWN_VARIANCE
    var_rate = UNKNOWN_VARIANCE if isnan(sample.yaw_rate_rps) else WHEEL_VARIANCE
    _fill_twist(message.twist, sample.speed_mps, WHEEL_VARIANCE, (0, 0, sample.yaw_rate_rps))
    message.twist.covariance[35] = var_rate


def fill_fix(message: Any, fix: Fix, frame: str) -> None:
    """A sensor_msgs/NavSatFix. One with no position says that there is no fix."""
    fill_header(message.header, fix.t, frame)
    quality = fix.quality if isfinite(fix.lat_deg + fix.lon_deg) else Quality.NO_FIX
    message.status.status, message.status.service = navsat_status(quality)
    message.latitude, message.longitude, message.altitude = map(_number, fix[1:4])
    covariance, message.position_covariance_type = fix_covariance(fix)
    if not isfinite(fix.alt_m):
        covariance[8] = UNKNOWN_VARIANCE
    message.position_covariance[:] = [min(value, UNKNOWN_VARIANCE) for value in covariance]


def fill_velocity(message: Any, fix: Fix, frame: str) -> None:
    """A geometry_msgs/TwistStamped with the fix's velocity in east, north and up."""
    fill_header(message.header, fix.t, frame)
    fill_vector(message.twist.linear, (fix.ve_mps, fix.vn_mps, fix.vu_mps))


def fill_attitude(message: Any, attitude: Attitude, frame: str) -> None:
    """A sensor_msgs/Imu with the estimated orientation, and rates and forces less their biases."""
    fill_header(message.header, attitude.t, frame)
    fill_rotation(message.orientation, attitude.orientation)
    fill_vector(message.angular_velocity, attitude.rate_body_rps)
    fill_vector(message.linear_acceleration, attitude.force_body_mps2)
    message.orientation_covariance[::4] = _variances(*attitude.var_rpy_rad2)
    message.angular_velocity_covariance[::4] = _variances(attitude.var_rate_rps2) * 3
    message.linear_acceleration_covariance[::4] = _variances(attitude.var_force_mps4) * 3


def fill_attitude_speed(message: Any, attitude: Attitude, frame: str) -> None:
    """A geometry_msgs/TwistWithCovarianceStamped with the speed that goes with an attitude."""
    fill_header(message.header, attitude.t, frame)
    _fill_motion(message.twist, attitude.speed_mps, attitude)


def fill_gyro_bias(message: Any, bias: GyroBias, frame: str) -> None:
    """A geometry_msgs/Vector3Stamped."""
    fill_header(message.header, bias.t, frame)
    fill_vector(message.vector, bias.bias_body_rps)


def fill_course(message: Any, course: Course, parent: str, child: str) -> None:
    """A nav_msgs/Odometry that holds only a yaw and a forward speed."""
    fill_header(message.header, course.t, parent)
    message.child_frame_id = child
    fill_rotation(message.pose.pose.orientation, rotations.from_rpy(0, 0, _number(course.yaw_rad)))
    message.pose.covariance[::7] = UNKNOWN_VARIANCE
    if not isnan(course.yaw_rad):
        message.pose.covariance[35] = _variances(course.var_yaw_rad2)[0]
    _fill_twist(message.twist, course.speed_mps, course.var_speed_mps2, (0, 0, 0))


def fill_local_odometry(
    message: Any, odometry: LocalOdometry, base: Transform, parent: str, child: str
) -> None:
    """A nav_msgs/Odometry. `base` is base_link in the odom frame."""
    fill_header(message.header, odometry.t, parent)
    message.child_frame_id = child
    fill_pose(message.pose.pose, base)
    message.pose.covariance[::7] = _variances(*odometry.var_position_m2, *odometry.var_rpy_rad2)
    _fill_motion(message.twist, odometry.speed_mps, odometry)


def fill_global_odometry(
    message: Any, pose: Pose, base: Transform, parent: str, child: str
) -> None:
    """A nav_msgs/Odometry, for a located pose. `base` is base_link in the map."""
    fill_header(message.header, pose.t, parent)
    message.child_frame_id = child
    fill_pose(message.pose.pose, base)
    covariance, var_tilt = message.pose.covariance, pose.odometry.var_rpy_rad2[:2]
    covariance[::7] = _variances(*pose.var_enu_m2, *var_tilt, pose.var_yaw_rad2)
    covariance[1] = covariance[6] = _number(pose.cov_en_m2)
    _fill_motion(message.twist, pose.speed_mps, pose.odometry)


def fill_filtered_fix(message: Any, pose: Pose, frame: str) -> None:
    """A sensor_msgs/NavSatFix with base_link's place on the Earth, for a located pose.

    Its status is that of the last fix that was used, and "no fix" during dead reckoning.
    """
    quality = pose.quality if pose.fix_age_s <= NO_FIX_S else Quality.NO_FIX
    sigmas_m = map(sqrt, _variances(*pose.var_enu_m2))
    fix = Fix(pose.t, pose.lat_deg, pose.lon_deg, pose.alt_m, quality, 0, 0, *sigmas_m)
    fill_fix(message, fix, frame)
    message.position_covariance[1] = message.position_covariance[3] = _number(pose.cov_en_m2)
    message.position_covariance_type = _COVARIANCE_KNOWN


def _fill_motion(twist: Any, speed_mps: float, motion: Attitude | LocalOdometry) -> None:
    _fill_twist(twist, speed_mps, motion.var_speed_mps2, motion.rate_body_rps)
    twist.covariance[21::7] = _variances(motion.var_rate_rps2) * 3


def _fill_twist(twist: Any, speed_mps: float, var_speed: float, rate_rps: Sequence[float]) -> None:
    fill_vector(twist.twist.linear, (speed_mps, 0.0, 0.0))
    fill_vector(twist.twist.angular, rate_rps)
    along = _variances(var_speed if isfinite(speed_mps) else UNKNOWN_VARIANCE)
    twist.covariance[::7] = along + [SIDESLIP_VARIANCE] * 2 + [UNKNOWN_VARIANCE] * 3


def _number(value: float) -> float:
    return float(value) if isfinite(value) else 0.0


def _variances(*values: float) -> list[float]:
    return [value if value < UNKNOWN_VARIANCE else UNKNOWN_VARIANCE for value in values]
