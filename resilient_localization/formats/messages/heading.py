"""A measured heading in ROS messages: a receiver's with two antennas, or an IMU's own yaw."""

from __future__ import annotations

from math import inf, isfinite, isnan, nan, pi, sqrt
from typing import Any

from ...core import rotations
from ...core.records import HeadingSample, Quaternion
from .filling import UNKNOWN_VARIANCE, fill_header, fill_rotation
from .reading import stamp_s

# u-blox's driver marks an invalid heading with a variance of 1000. A yaw that is spread evenly
# round the circle has pi^2 / 3, so anything from there up says nothing.
_INVALID_VARIANCE_RAD2 = 3.2

Orientation = tuple[float, float, float, float, float]  # a quaternion, and the sigma of its yaw


def orientation_of(message: Any) -> Orientation | None:
    """That of an Imu, a quaternion or a pose, unless the message marks it as absent or invalid."""
    if hasattr(message, "quaternion"):
        q, variance = message.quaternion, 0.0
    elif hasattr(message, "pose"):
        q, variance = message.pose.pose.orientation, message.pose.covariance[35]
    elif message.orientation_covariance[0] == -1:
        return None
    else:
        q, variance = message.orientation, message.orientation_covariance[8]
    if variance >= _INVALID_VARIANCE_RAD2:
        return None
    if not 0.5 < q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w < 2:
        return None
    return q.x, q.y, q.z, q.w, sqrt(variance) if variance > 0 else nan


def heading_of(
    t: float, orientation: Orientation, mounting: Quaternion = rotations.IDENTITY
) -> HeadingSample:
    """The yaw of base_link, for a sensor whose axes `mounting` turns into base_link's."""
    body = rotations.product(rotations.normalized(orientation[:4]), rotations.inverse(mounting))
    return HeadingSample(t, rotations.to_rpy(body)[2], orientation[4])


def heading_from(message: Any) -> HeadingSample | None:
    """The yaw of an Imu or a QuaternionStamped, if it has a valid one."""
    orientation = orientation_of(message)
    return orientation and heading_of(stamp_s(message.header.stamp), orientation)


def from_compass(heading: HeadingSample) -> HeadingSample:
    """The sample as a yaw, if its angle was clockwise from north."""
    return heading._replace(yaw_rad=rotations.wrapped(pi / 2 - heading.yaw_rad))


def fill_heading(message: Any, heading: HeadingSample, frame: str) -> None:
    """A sensor_msgs/Imu that holds only a yaw, as u-blox's driver gives it."""
    fill_header(message.header, heading.t, frame)
    fill_orientation(message, heading, rotations.IDENTITY)
    message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0


def fill_orientation(message: Any, heading: HeadingSample, mounting: Quaternion) -> None:
    """The orientation of a sensor_msgs/Imu, from which `heading_of` gets the heading back."""
    is_valid = isfinite(heading.yaw_rad)
    body = rotations.from_rpy(0, 0, heading.yaw_rad if is_valid else 0)
    fill_rotation(message.orientation, rotations.product(body, mounting))
    variance = heading.sigma_yaw_rad * heading.sigma_yaw_rad if heading.sigma_yaw_rad > 0 else 0.0
    message.orientation_covariance[::4] = UNKNOWN_VARIANCE
    message.orientation_covariance[8] = min(variance if is_valid else inf, UNKNOWN_VARIANCE)


class YawThinner:
    """An IMU's yaw comes from its own filter, so samples close in time repeat one error."""

    PERIOD_S = 0.2

    def __init__(self) -> None:
        self._slot = nan

    def is_due(self, t: float) -> bool:
        """True for the first stamp of each period, whichever way time runs."""
        slot, before = t // self.PERIOD_S, self._slot
        self._slot = slot
        return slot != before and not isnan(slot)
