"""Measurements on the topics that the localizer takes, as drivers publish them."""

from __future__ import annotations

from math import isfinite

from geometry_msgs.msg import TransformStamped, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix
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
from ...formats.messages import filling
from ...formats.messages.heading import fill_heading
from ...fusion.filter.fix_noise import claimed_sigmas_m
from ...health.values import cleaned_fix
from ...settings.localizer import UNSET
from .topics import STATIC_TF_QOS, Output

IMU_FRAME, ANTENNA_FRAME = "imu_link", "gps_link"


class FixOutput:
    """`gps/fix`, and `gps/vel` for a fix that has a velocity."""

    def __init__(self, node: Node) -> None:
        self._velocity = Output(node, TwistStamped, "gps/vel")
        self._fix = Output(node, NavSatFix, "gps/fix")

    def send(self, fix: Fix, frame: str, velocity_frame: str = "") -> None:
        """The velocity goes first, so that the fix need not wait for it."""
        if isfinite(fix.ve_mps + fix.vn_mps):
            self._velocity.send(filling.fill_velocity, fix, velocity_frame or frame)
        self._fix.send(filling.fill_fix, _with_claim(fix), frame)


class SensorOutputs:
    """Every sensor. One with no mounting is published in the base frame."""

    def __init__(self, node: Node, base_frame: str) -> None:
        self.imu = Output(node, Imu, "imu/data_raw")
        self._speed = Output(node, Odometry, "wheel/odometry")
        self._fixes = FixOutput(node)
        self._heading = Output(node, Imu, "gps/heading")
        self._static = node.create_publisher(TFMessage, "/tf_static", STATIC_TF_QOS)
        self._base_frame = self._imu_frame = self._antenna_frame = base_frame
        self._transforms: dict[str, TransformStamped] = {}

    def send(self, record: Record) -> None:
        """Publish a measurement or a mounting."""
        if isinstance(record, ImuSample):
            self.imu.send(filling.fill_imu, record, self._imu_frame)
        elif isinstance(record, SpeedSample):
            self._speed.send(filling.fill_speed, record, self._base_frame)
        elif isinstance(record, Fix):
            # In the base frame, a twist would claim to be on the vehicle's axes.
            self._fixes.send(record, self._antenna_frame, ANTENNA_FRAME)
        elif isinstance(record, HeadingSample):
            self._heading.send(fill_heading, record, self._antenna_frame)
        elif isinstance(record, ImuMounting):
            self._imu_frame = IMU_FRAME
            self._mount(record, IMU_FRAME, record.rpy_rad)
        elif isinstance(record, AntennaMounting):
            self._antenna_frame = ANTENNA_FRAME
            self._mount(record, ANTENNA_FRAME, UNSET)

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
