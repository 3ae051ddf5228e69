"""The topics between the separate nodes, as records. Another package may publish any of them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import nan
from typing import Any

from geometry_msgs.msg import TwistWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray

from ...core import rotations
from ...core.records import (
    Attitude,
    Course,
    GyroBias,
    ImuMounting,
    Increment,
    Level,
    LocalOdometry,
    Quaternion,
    Vector3,
)
from ...formats.messages.reading import stamp_s
from .gate_topics import INCREMENT, increment_from
from .sensor_inputs import FixInput, Mounting
from .stage_node import StageNode

# What is assumed of a publisher that gives no covariance.
VAR_TILT_RAD2 = 0.1**2
VAR_YAW_RAD2 = 10.0
VAR_RATE_RPS2 = 0.005**2
VAR_SPEED_MPS2 = 0.05**2
LARGEST_VARIANCE = 1e5  # drivers write 1e6 and more for "not measured"
PARTS_ALIVE_S, MOST_WAITING, SAME_STAMP_S = 1.0, 10, 1e-5


class Pairing:
    """Holds a record until the part with its stamp has come, while such parts are coming."""

    def __init__(self, release: Callable[[Any, Any], None]) -> None:
        self._release = release  # takes the record, and its part or None
        self._parts: deque[Any] = deque(maxlen=1000)
        self._waiting: deque[Any] = deque()

    def add(self, record: Attitude | LocalOdometry) -> None:
        """Take a record."""
        self._waiting.append(record)
        self._pair()

    def add_part(self, part: tuple[Any, ...]) -> None:
        """Take a part, whose first field is its stamp."""
        if self._parts and part[0] < self._parts[-1][0]:  # time began anew
            self._parts.clear()
        self._parts.append(part)
        self._pair()

    def _pair(self) -> None:
        parts, waiting = self._parts, self._waiting
        while waiting:
            t = waiting[0].t
            while len(parts) > 1 and parts[0][0] < t - SAME_STAMP_S:
                parts.popleft()
            if parts and parts[0][0] < t - SAME_STAMP_S:
                is_alive = waiting[-1].t - parts[0][0] < PARTS_ALIVE_S
                if is_alive and len(waiting) < MOST_WAITING:
                    return
            is_paired = bool(parts) and abs(parts[0][0] - t) <= SAME_STAMP_S
            self._release(waiting.popleft(), parts[0] if is_paired else None)


class AttitudeInput:
    """`imu/data`, turned onto base_link's axes if it is in another frame."""

    def __init__(self, node: StageNode, with_speed: bool) -> None:
        self._node = node
        self._mounting = Mounting(node, ImuMounting, tells_stage=False)
        self._pairing = Pairing(self._feed)
        node.subscribe(Imu, "imu/data", self._on_imu, Level.ERROR, "The attitude node gives it.")
        if with_speed:
            node.subscribe(TwistWithCovarianceStamped, "imu/speed", self._on_speed)

    def _on_imu(self, message: Imu) -> None:
        attitude = attitude_from(message)
        if message.header.frame_id != self._node.base_frame:
            self._mounting.follow(message.header.frame_id)
            attitude = self._on_body_axes(attitude)
        self._pairing.add(attitude)

    def _on_speed(self, message: TwistWithCovarianceStamped) -> None:
        t, twist = stamp_s(message.header.stamp), message.twist
        variance = _variance(twist.covariance[0], nan)
        self._pairing.add_part((t, twist.twist.linear.x if variance > 0 else nan, variance))

    def _feed(self, attitude: Attitude, speed: tuple[float, float, float] | None) -> None:
        _, speed_mps, variance = speed or (nan, nan, nan)
        self._node.feed(attitude._replace(speed_mps=speed_mps, var_speed_mps2=variance))

    def _on_body_axes(self, attitude: Attitude) -> Attitude:
        mounting = self._mounting.rotation
        orientation = attitude.orientation
        if orientation is not rotations.IDENTITY:  # which stands for none
            orientation = rotations.product(orientation, rotations.inverse(mounting))
        return attitude._replace(
            orientation=orientation,
            rate_body_rps=rotations.rotated(mounting, attitude.rate_body_rps),
            force_body_mps2=rotations.rotated(mounting, attitude.force_body_mps2),
        )


def take_gyro_bias(node: StageNode) -> None:
    """Subscribe to `imu/gyro_bias`."""

    def on_bias(message: Vector3Stamped) -> None:
        node.feed(GyroBias(stamp_s(message.header.stamp), _vector(message.vector)))

    node.subscribe(Vector3Stamped, "imu/gyro_bias", on_bias)


def take_course(node: StageNode) -> None:
    """Subscribe to `gps/course`."""
    node.subscribe(Odometry, "gps/course", lambda message: node.feed(course_from(message)))


def take_local_odometry(node: StageNode, fixes: FixInput) -> None:
    """Subscribe to `odometry/local`, and to the increments that it was made from."""

    def feed(odometry: LocalOdometry, increment: Increment | None) -> None:
        fixes.pass_time(odometry.t)
        if increment:
            node.feed(increment)
        node.feed(odometry)

    pairing, consequence = Pairing(feed), "The dead_reckoning node gives it."
    node.subscribe(Float64MultiArray, INCREMENT, lambda m: pairing.add_part(increment_from(m)))
    node.subscribe(
        Odometry,
        "odometry/local",
        lambda message: pairing.add(local_odometry_from(message)),
        Level.ERROR,
        consequence,
    )


def attitude_from(message: Imu) -> Attitude:
    """An Imu with no orientation is taken as level."""
    variances = message.orientation_covariance[::4]
    return Attitude(
        stamp_s(message.header.stamp),
        rotations.IDENTITY if variances[0] == -1 else rotation_from(message.orientation),
        _vector(message.angular_velocity),
        _vector(message.linear_acceleration),
        _angle_variances(variances),
        _variance(message.angular_velocity_covariance[8], VAR_RATE_RPS2),
        _variance(message.linear_acceleration_covariance[0], 1.0),
    )


def course_from(message: Odometry) -> Course:
    """The yaw and the speed, each NaN unless it has a variance."""
    var_yaw = _variance(message.pose.covariance[35], nan)
    var_speed = _variance(message.twist.covariance[0], nan)
    yaw_rad = rotations.to_rpy(rotation_from(message.pose.pose.orientation))[2]
    return Course(
        stamp_s(message.header.stamp),
        yaw_rad if var_yaw > 0 else nan,
        var_yaw,
        message.twist.twist.linear.x if var_speed > 0 else nan,
        var_speed,
    )


def local_odometry_from(message: Odometry) -> LocalOdometry:
    """The pose, and the twist on base_link's axes."""
    pose, twist = message.pose, message.twist
    x, y, z = (_variance(variance, LARGEST_VARIANCE) for variance in pose.covariance[:15:7])
    return LocalOdometry(
        stamp_s(message.header.stamp),
        _vector(pose.pose.position),
        rotations.to_rpy(rotation_from(pose.pose.orientation)),
        twist.twist.linear.x,
        _vector(twist.twist.angular),
        (x, y, z),
        _angle_variances(pose.covariance[21::7]),
        _variance(twist.covariance[0], VAR_SPEED_MPS2),
        _variance(twist.covariance[35], VAR_RATE_RPS2),
    )


def rotation_from(message: Any) -> Quaternion:
    """A geometry_msgs/Quaternion. One that is no rotation is NaN, which the screen skips."""
    q = (message.x, message.y, message.z, message.w)
    return rotations.normalized(q) if 0.5 < sum(c * c for c in q) < 2 else (nan, nan, nan, nan)


def _vector(message: Any) -> Vector3:
    return message.x, message.y, message.z


def _angle_variances(variances: Any) -> Vector3:
    roll, pitch, yaw = variances
    return (
        _variance(roll, VAR_TILT_RAD2),
        _variance(pitch, VAR_TILT_RAD2),
        _variance(yaw, VAR_YAW_RAD2),
    )


def _variance(given: float, otherwise: float) -> float:
    return float(given) if 0 < given < LARGEST_VARIANCE else otherwise
