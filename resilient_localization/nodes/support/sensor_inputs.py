"""The sensors' topics as records, with their mountings from /tf_static."""

from __future__ import annotations

from collections.abc import Callable
from math import hypot, isnan, nan, radians
from typing import Any

from geometry_msgs.msg import QuaternionStamped, TwistStamped
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from ...core import rotations
from ...core.records import AntennaMounting, Fix, ImuMounting, Level, Quaternion
from ...formats.messages import heading
from ...formats.messages.axes import Axes, AxesTest, as_enu, ground_axes, looks_forward
from ...formats.messages.reading import VelocityJoiner, enu_velocity, fix_from, imu_sample, stamp_s
from ...formats.messages.receivers import NavPvtReader, gpsfix_from
from ...formats.messages.speed import JointSpeed, stamped_speed
from ...formats.messages.static_transforms import StaticFrames
from ...settings.inputs import FIX_MESSAGES, SPEED_MESSAGES, InputSettings
from ...settings.localizer import UNSET
from .base import CHECK_PERIOD_S, SILENT_S
from .message_types import message_class
from .stage_node import StageNode
from .topics import STATIC_TF_QOS
from .wire import read_imu, read_orientation, read_wheel_odometry

LEARNABLE_TURN_RAD = radians(3.0)  # after a larger error in the mounting, all is wrong


class Mounting:
    """Follows the frame of one sensor's messages, and finds its pose in base_link."""

    def __init__(
        self, node: StageNode, kind: type[ImuMounting | AntennaMounting], tells_stage: bool = True
    ) -> None:
        self.frame = ""
        self.found: ImuMounting | AntennaMounting | None = None
        self._node, self._is_imu, self._tells_stage = node, kind is ImuMounting, tells_stage
        self._frames = StaticFrames(node.base_frame)
        node.subscribe(TFMessage, "/tf_static", self._on_transforms, qos=STATIC_TF_QOS)
        node.every(CHECK_PERIOD_S, self._check)

    @property
    def rotation(self) -> Quaternion:
        """From the IMU's axes to base_link's. One in the settings wins."""
        if self._node.settings.imu_rpy_deg != UNSET:
            return rotations.from_rpy(*map(radians, self._node.settings.imu_rpy_deg))
        return rotations.from_rpy(*getattr(self.found, "rpy_rad", UNSET))

    def follow(self, frame: str) -> None:
        """Take the frame of the sensor's latest message."""
        if frame != self.frame:
            self._node.forget([f"transform {self.frame}"])
            self.frame = frame
            self._look_up()

    def _on_transforms(self, message: TFMessage) -> None:
        before = self.rotation
        self._frames.add(message)
        self._look_up()
        turn = rotations.product(rotations.inverse(before), self.rotation)
        if hypot(*rotations.to_rotation_vector(turn)) > LEARNABLE_TURN_RAD:
            self._node.recover(f"the transform to {self.frame} came after the IMU's data")

    def _look_up(self) -> None:
        find = self._frames.imu_mounting if self._is_imu else self._frames.antenna_mounting
        found = find(0.0, self.frame) if self.frame else None
        if found and found != self.found:
            self.found = found
            if self._tells_stage:
                self._node.mount(found)

    def _check(self) -> None:
        node, key = self._node, f"transform {self.frame}"
        names = ["imu_rpy_deg", "imu_position_m"] if self._is_imu else ["antenna_position_m"]
        is_given = any(getattr(node.settings, name) != UNSET for name in names)
        if self.found:
            node.say(key, Level.OK, f"The transform to {self.frame} has come.")
        elif self.frame and node.has_waited and not is_given:
            node.say(
                key,
                Level.WARN,
                f"/tf_static has no transform from {node.base_frame} to {self.frame}, so the "
                f"{'IMU' if self._is_imu else 'antenna'} is taken to be at {node.base_frame}.",
                f"Publish it, check base_frame, or set {' and '.join(names)}.",
            )


class HeadingInput:
    """`gps/heading`, or in its place the yaw on `imu/data_raw`."""

    def __init__(self, node: StageNode) -> None:
        settings = InputSettings.from_values(node.values)
        self.imu_mounting = Mounting(node, ImuMounting) if settings.use_imu_yaw else None
        self._node = node
        self._is_compass = settings.heading_type == "compass_quaternion"
        self._thinner = heading.YawThinner()
        self._invalid = 0
        self._imu_t = self._oriented_t = nan  # the latest stamp, and the latest with a yaw
        if settings.use_imu_yaw:
            node.subscribe(Imu, "imu/data_raw", self._on_imu, raw=True)
            node.every(CHECK_PERIOD_S, self._check_imu)
        elif settings.heading_type == "imu":  # the default, so its absence is no fault
            _take_if_there(node, Imu, "gps/heading", self._on_heading, "Set heading_type.")
        elif settings.heading_type != "none":
            consequence = "The heading must come from motion."
            node.subscribe(
                QuaternionStamped, "gps/heading", self._on_heading, Level.WARN, consequence
            )
        node.statuses.append(lambda: {"invalid_headings": self._invalid})

    def _on_heading(self, message: Any) -> None:
        if sample := heading.heading_from(message):
            self._node.feed(heading.from_compass(sample) if self._is_compass else sample)
        else:
            self._invalid += 1

    def _on_imu(self, data: bytes) -> None:
        assert self.imu_mounting
        message = read_orientation(data)
        t, found = stamp_s(message.header.stamp), heading.orientation_of(message)
        self._imu_t = t
        if found or isnan(self._oriented_t):
            self._oriented_t = t
        if found and self._thinner.is_due(t):
            self.imu_mounting.follow(message.header.frame_id)
            self._node.feed(heading.heading_of(t, found, self.imu_mounting.rotation))

    def _check_imu(self) -> None:
        if abs(self._imu_t - self._oriented_t) > SILENT_S:
            message = "use_imu_yaw is set, but imu/data_raw has no valid orientation."
            remedy = "Remap imu/data_raw to the driver's topic that has one."
            self._node.say("no_imu_yaw", Level.WARN, message, remedy)
        else:
            self._node.say("no_imu_yaw", Level.OK, "The IMU's orientation has come.")


class FixInput:
    """`gps/fix`, joined with `gps/vel` where that is published; and the measured heading."""

    def __init__(self, node: StageNode) -> None:
        self.mounting = Mounting(node, AntennaMounting)
        self._node = node
        self.heading = HeadingInput(node)
        self._joiner, self._axes, self._navpvt = VelocityJoiner(), AxesTest(), NavPvtReader()
        self._type = InputSettings.from_values(node.values).fix_type
        kind = message_class("fix_type", FIX_MESSAGES[self._type])
        consequence = "Until a fix comes there is no map frame."
        node.subscribe(kind, "gps/fix", self._on_fix, Level.WARN, consequence)
        remedy = "With u-blox's driver, set fix_type to navpvt: that message has the velocity."
        _take_if_there(node, TwistStamped, "gps/vel", self._on_velocity, remedy)

    def pass_time(self, t: float) -> None:
        """Take another sensor's stamp, so that a fix does not wait long for its velocity."""
        self._feed(self._joiner.due(t))

    def _on_fix(self, message: Any) -> None:
        if self._type == "navpvt":  # it names no frame
            fix = self._navpvt.fix(message, self._node.now_s())
        else:
            self.mounting.follow(message.header.frame_id)
            fix = gpsfix_from(message) if self._type == "gpsfix" else fix_from(message)
        self._axes.add_fix(fix)
        self._feed(self._joiner.add_fix(fix))

    def _on_velocity(self, message: TwistStamped) -> None:
        """One that may be on the vehicle's axes is held back until the fixes tell."""
        node, frame, velocity = self._node, message.header.frame_id, enu_velocity(message)
        self._axes.add_twist(*velocity[:2])
        fitting = self._axes.fitting()
        axes = ground_axes(fitting, frame)
        if axes is Axes.ENU:
            node.say("gnss_velocity_axes", Level.OK, "gps/vel is east-north-up.")
        else:
            found = f"{axes.value}, and is read so" if axes else "on the vehicle's axes, and unused"
            remedy = "" if axes else "A forward speed belongs on wheel/odometry."
            node.say("gnss_velocity_axes", Level.WARN, f"gps/vel is {found}.", remedy)
        may_be_body = not fitting or Axes.BODY in fitting
        is_doubtful = may_be_body and looks_forward(*velocity[:2], frame, node.base_frame)
        enu = as_enu(velocity, axes) if axes and not is_doubtful else (nan, nan, nan)
        self._feed(self._joiner.add_enu_velocity(stamp_s(message.header.stamp), *enu))

    def _feed(self, fixes: list[Fix]) -> None:
        for fix in fixes:
            self._node.feed(fix)


def take_imu(node: StageNode, fixes: FixInput | None = None) -> None:
    """Subscribe to `imu/data_raw`."""
    mounting = (fixes and fixes.heading.imu_mounting) or Mounting(node, ImuMounting)

    def on_imu(data: bytes) -> None:
        message = read_imu(data)
        mounting.follow(message.header.frame_id)
        sample = imu_sample(message)
        if fixes:
            fixes.pass_time(sample.t)
        node.feed(sample)

    node.subscribe(Imu, "imu/data_raw", on_imu, Level.ERROR, "The estimate needs a gyro.", raw=True)


def take_speed(node: StageNode) -> None:
    """Subscribe to `wheel/odometry`, unless the vehicle has none."""
    settings = InputSettings.from_values(node.values)
    if settings.speed_type == "none":
        return
    kind = message_class("speed_type", SPEED_MESSAGES[settings.speed_type])
    raw = settings.speed_type == "odometry"
    joints = JointSpeed(settings) if settings.speed_type == "joint_state" else None
    axes, has_come = AxesTest(), False

    def on_speed(message: Any) -> None:
        nonlocal has_come
        has_come, message = True, read_wheel_odometry(message) if raw else message
        if hasattr(message, "twist"):
            axes.add_twist(*enu_velocity(message)[:2])
        received_t = nan if hasattr(message, "header") else node.now_s()
        if sample := joints.add(message) if joints else stamped_speed(message, received_t):
            node.feed(sample)

    def check() -> None:
        if joints and has_come and joints.missing():
            problem = f"wheel/odometry has no joint named {joints.missing()[0]}."
            node.say("speed_joints", Level.WARN, problem, "Check wheel_joints.")
        else:
            node.say("speed_joints", Level.OK, "All of wheel_joints have come.")
        if axes.is_sideways:
            problem = "wheel/odometry points sideways too often to be on the vehicle's axes."
            node.say("speed_axes", Level.WARN, problem, "A ground velocity belongs on gps/vel.")
        else:
            node.say("speed_axes", Level.OK, "wheel/odometry gives a forward speed.")

    consequence = "Set speed_type if the wheel speed is of another type, or if there is none."
    node.subscribe(kind, "wheel/odometry", on_speed, Level.WARN, consequence, raw=raw)
    node.every(CHECK_PERIOD_S, check)


def _take_if_there(
    node: StageNode, kind: type, topic: str, callback: Callable[[Any], None], remedy: str
) -> None:
    """The topic's absence is no fault, but a publisher of another type is meant for us."""
    node.subscribe(kind, topic, callback)
    name = node.resolve_topic_name(topic)

    def check() -> None:
        kinds = {info.topic_type for info in node.get_publishers_info_by_topic(name)}
        if others := sorted(k for k in kinds if k.rpartition("/")[2] != kind.__name__):
            problem = f"{name} is not used: it is published as {others[0]}, not {kind.__name__}."
            node.say(f"type of {name}", Level.WARN, problem, remedy)
        else:
            node.say(f"type of {name}", Level.OK, f"{name} has no publisher of another type.")

    node.every(CHECK_PERIOD_S, check)
