"""Measurements on the topics that the localizer takes, as drivers publish them."""

from __future__ import annotations

from math import isfinite, radians

from geometry_msgs.msg import QuaternionStamped, TransformStamped, TwistStamped
from rclpy.node import Node
from sensor_msgs.msg import Imu
from tf2_msgs.msg import TFMessage

from ...core import rotations
from ...core.map_frame import Transform
from ...core.records import (
    AntennaMounting,
    Fix,
    HeadingSample,
    ImuMounting,
    ImuSample,
    Record,
    SpeedSample,
    Vector3,
)
from ...formats.messages import as_drivers, filling
from ...formats.messages.heading import fill_heading, fill_orientation, from_compass
from ...formats.messages.speed import JointSpeed
from ...fusion.filter.fix_noise import claimed_sigmas_m
from ...health.values import cleaned_fix
from ...settings.inputs import FIX_MESSAGES, SPEED_MESSAGES, InputSettings
from ...settings.localizer import UNSET
from .message_types import message_class
from .topics import STATIC_TF_QOS, Output

IMU_FRAME, ANTENNA_FRAME = "imu_link", "gps_link"


_DEFAULT_INPUTS = InputSettings()
_FIX_FILLERS = {
    "navsatfix": filling.fill_fix,
    "gpsfix": as_drivers.fill_gpsfix,
    "navpvt": as_drivers.fill_navpvt,
}


class FixOutput:
    """`gps/fix`, and `gps/vel` for a fix that has a velocity."""

    def __init__(self, node: Node, fix_type: str = "navsatfix") -> None:
        self._velocity = Output(node, TwistStamped, "gps/vel")
        self._fix = Output(node, message_class("fix_type", FIX_MESSAGES[fix_type]), "gps/fix")
        self._fill = _FIX_FILLERS[fix_type]

    def send(self, fix: Fix, frame: str, velocity_frame: str = "") -> None:
        """The velocity goes first, so that the fix need not wait for it."""
        if isfinite(fix.ve_mps + fix.vn_mps) and self._fill is filling.fill_fix:
            self._velocity.send(filling.fill_velocity, fix, velocity_frame or frame)
        self._fix.send(self._fill, _with_claim(fix), frame)


class SensorOutputs:
    """Every sensor, as a localizer with these `inputs` takes it.

    One with no mounting is published in the base frame.
    """

    def __init__(
        self,
        node: Node,
        base_frame: str,
        inputs: InputSettings = _DEFAULT_INPUTS,
        imu_rpy_deg: Vector3 = UNSET,
    ) -> None:
        self.imu = Output(node, Imu, "imu/data_raw")
        self._inputs, self._imu_rpy_deg = inputs, imu_rpy_deg
        speed_name = SPEED_MESSAGES.get(inputs.speed_type, SPEED_MESSAGES["odometry"])
        self._speed = Output(node, message_class("speed_type", speed_name), "wheel/odometry")
        if inputs.speed_type == "joint_state":
            JointSpeed(inputs)  # which refuses settings that lack the wheels
        self._fixes = FixOutput(node, inputs.fix_type)
        self._is_quaternion = inputs.heading_type.endswith("quaternion")
        self._heading = Output(
            node, QuaternionStamped if self._is_quaternion else Imu, "gps/heading"
        )
        self._imu_heading: HeadingSample | None = None  # for the IMU's next message
        self._imu_rotation = rotations.from_rpy(*map(radians, imu_rpy_deg))
        self._static = node.create_publisher(TFMessage, "/tf_static", STATIC_TF_QOS)
        self._base_frame = self._imu_frame = self._antenna_frame = base_frame
        self._transforms: dict[str, TransformStamped] = {}

    def send(self, record: Record) -> None:
        """Publish a measurement or a mounting."""
        if isinstance(record, ImuSample):
            self.imu.send(self._fill_imu, record)
        elif isinstance(record, SpeedSample):
            self._send_speed(record)
        elif isinstance(record, Fix):
            # In the base frame, a twist would claim to be on the vehicle's axes.
            self._fixes.send(record, self._antenna_frame, ANTENNA_FRAME)
        elif isinstance(record, HeadingSample):
            self._send_heading(record)
        elif isinstance(record, ImuMounting):
            self._imu_frame = IMU_FRAME
            if self._imu_rpy_deg == UNSET:
                self._imu_rotation = rotations.from_rpy(*record.rpy_rad)
            self._mount(record, IMU_FRAME, record.rpy_rad)
        elif isinstance(record, AntennaMounting):
            self._antenna_frame = ANTENNA_FRAME
            self._mount(record, ANTENNA_FRAME, UNSET)

    def _fill_imu(self, message: Imu, sample: ImuSample) -> None:
        filling.fill_imu(message, sample, self._imu_frame)
        if heading := self._imu_heading:
            self._imu_heading = None
            fill_orientation(message, heading, self._imu_rotation)

    def _send_speed(self, sample: SpeedSample) -> None:
        if self._inputs.speed_type in ("odometry", "none"):
            self._speed.send(filling.fill_speed, sample, self._base_frame)
        else:
            self._speed.send(as_drivers.fill_speed_as, sample, self._base_frame, self._inputs)

    def _send_heading(self, sample: HeadingSample) -> None:
        if self._inputs.use_imu_yaw:
            self._imu_heading = sample
        elif not self._is_quaternion:
            self._heading.send(fill_heading, sample, self._antenna_frame)
        elif isfinite(sample.yaw_rad):
            if self._inputs.heading_type == "compass_quaternion":
                sample = from_compass(sample)  # which is its own inverse
            self._heading.send(as_drivers.fill_heading_quaternion, sample, self._antenna_frame)

    def _mount(self, mounting: ImuMounting | AntennaMounting, frame: str, rpy_rad: Vector3) -> None:
        message = self._transforms[frame] = TransformStamped()
        pose = Transform(mounting.position_body_m, rotations.from_rpy(*rpy_rad))
        filling.fill_transform(message, mounting.t, self._base_frame, frame, pose)
        self._static.publish(TFMessage(transforms=list(self._transforms.values())))


def _with_claim(fix: Fix) -> Fix:
    """NavSatFix has no HDOP or satellite count, so they go into its covariance."""
    if (fix.sigma_e_m > 0 and fix.sigma_n_m > 0) or not (fix.hdop > 0 or fix.satellites > 0):
        return fix
    east_m, north_m, up_m = claimed_sigmas_m(cleaned_fix(fix))
    return fix._replace(sigma_e_m=east_m, sigma_n_m=north_m, sigma_u_m=up_m)
