"""Write a ROS 2 bag in MCAP, with the nodes' topic and frame names. No ROS is needed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import isnan
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np
from rosbags.interfaces import (
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import StoragePlugin, Writer

from ..core import rotations
from ..core.records import (
    AntennaMounting,
    Fix,
    ImuMounting,
    ImuSample,
    Quaternion,
    Record,
    SpeedSample,
    Vector3,
)
from .bag import typestore
from .bag_topics import TRUTH_TOPIC
from .messages import fix_covariance, navsat_status, split_stamp

BASE_FRAME, IMU_FRAME, ANTENNA_FRAME = "base_link", "imu_link", "gps_link"
_ZERO: Vector3 = (0.0, 0.0, 0.0)
_NOT_MEASURED = 1e6  # as a variance

Placement = tuple[Vector3, Quaternion]


class BagWriter:
    """Makes the bag's folder, which must not exist. Add things in the order of their arrival."""

    def __init__(self, folder: Path) -> None:
        self._store = typestore(ros1=False)
        self._types = {name.replace("/msg/", "/"): kind for name, kind in self._store.types.items()}
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._connections: dict[str, Any] = {}
        self._mountings: dict[str, Placement] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._writer.__exit__(kind, error, traceback)

    def add(self, record: Record, received_t: float | None = None) -> None:
        """Write a measurement or a mounting to the topic on which the nodes expect it."""
        if isinstance(record, ImuSample):
            self._add_imu(record, received_t)
        elif isinstance(record, SpeedSample):
            self._add_speed(record, received_t)
        elif isinstance(record, Fix):
            self.add_fix("/gps/fix", record, ANTENNA_FRAME, received_t)
            self._add_velocity(record, received_t)
        elif isinstance(record, ImuMounting):
            self._add_mounting(record, IMU_FRAME, rotations.from_rpy(*record.rpy_rad))
        elif isinstance(record, AntennaMounting):
            self._add_mounting(record, ANTENNA_FRAME, rotations.IDENTITY)
        else:
            raise TypeError(f"a {type(record).__name__} is not an input")

    def add_truth(self, t: float, lat_deg: float, lon_deg: float, alt_m: float) -> None:
        """Write where base_link really was."""
        self.add_fix(TRUTH_TOPIC, Fix(t, lat_deg, lon_deg, alt_m), BASE_FRAME)

    def add_bytes(self, topic: str, t: float, data: bytes) -> None:
        """Write a UInt8MultiArray."""
        layout = self._types["std_msgs/MultiArrayLayout"]([], 0)
        message = self._types["std_msgs/UInt8MultiArray"](layout, np.frombuffer(data, np.uint8))
        self._write(topic, t, message)

    def add_fix(self, topic: str, fix: Fix, frame: str, received_t: float | None = None) -> None:
        """Write a NavSatFix."""
        covariance, covariance_type = fix_covariance(fix)
        status = self._types["sensor_msgs/NavSatStatus"](*navsat_status(fix.quality))
        message = self._types["sensor_msgs/NavSatFix"](
            self._header(fix.t, frame), status, *fix[1:4], np.array(covariance), covariance_type
        )
        self._write(topic, received_t or fix.t, message)

    def add_odometry(
        self,
        topic: str,
        t: float,
        frames: tuple[str, str],
        placement: Placement,
        motion: tuple[float, float],
        variances: Sequence[float],
        received_t: float | None = None,
    ) -> None:
        """Write an Odometry. `motion` is speed and yaw rate; `variances` are all twelve."""
        covariances = [
            np.diag(np.array(part, float)).ravel() for part in np.split(np.array(variances), 2)
        ]
        twist = self._twist((motion[0], 0.0, 0.0), motion[1])
        message = self._types["nav_msgs/Odometry"](
            self._header(t, frames[0]),
            frames[1],
            self._types["geometry_msgs/PoseWithCovariance"](self._pose(placement), covariances[0]),
            self._types["geometry_msgs/TwistWithCovariance"](twist, covariances[1]),
        )
        self._write(topic, received_t or t, message)

    def add_transforms(
        self, topic: str, t: float, parent: str, children: dict[str, Placement]
    ) -> None:
        """Write a TFMessage with the pose of each child frame."""
        transforms = [
            self._types["geometry_msgs/TransformStamped"](
                self._header(t, parent),
                child,
                self._types["geometry_msgs/Transform"](
                    self._vector(position), self._types["geometry_msgs/Quaternion"](*rotation)
                ),
            )
            for child, (position, rotation) in children.items()
        ]
        self._write(topic, t, self._types["tf2_msgs/TFMessage"](transforms))

    def add_path(self, topic: str, t: float, frame: str, placements: Iterable[Placement]) -> None:
        """Write a Path, which a subscriber gets however late it joins."""
        header = self._header(t, frame)
        poses = [
            self._types["geometry_msgs/PoseStamped"](header, self._pose(p)) for p in placements
        ]
        self._write(topic, t, self._types["nav_msgs/Path"](header, poses), latched=True)

    def _add_imu(self, sample: ImuSample, received_t: float | None) -> None:
        parts = []
        for vector in (sample[1:4], sample[4:7]):
            variances = [_NOT_MEASURED if isnan(value) else 0.0 for value in vector]
            if all(variances):
                variances = [-1.0, 0.0, 0.0]
            values = [0.0 if isnan(value) else value for value in vector]
            parts += [self._vector(values), np.diag(variances).ravel()]
        no_orientation = np.array([-1.0] + [0.0] * 8)
        orientation = self._types["geometry_msgs/Quaternion"](*rotations.IDENTITY)
        message = self._types["sensor_msgs/Imu"](
            self._header(sample.t, IMU_FRAME), orientation, no_orientation, *parts
        )
        self._write("/imu/data_raw", received_t or sample.t, message)

    def _add_speed(self, sample: SpeedSample, received_t: float | None) -> None:
        turns = not isnan(sample.yaw_rate_rps)
        motion = (sample.speed_mps, sample.yaw_rate_rps if turns else 0.0)
        variances = [_NOT_MEASURED] * 6 + [0.0] * 5 + [0.0 if turns else _NOT_MEASURED]
        frames, origin = ("odom", BASE_FRAME), (_ZERO, rotations.IDENTITY)
        self.add_odometry(
            "/wheel/odometry", sample.t, frames, origin, motion, variances, received_t
        )

    def _add_velocity(self, fix: Fix, received_t: float | None) -> None:
        if not isnan(fix.ve_mps + fix.vn_mps):
            twist = self._twist((fix.ve_mps, fix.vn_mps, 0.0 if isnan(fix.vu_mps) else fix.vu_mps))
            header = self._header(fix.t, ANTENNA_FRAME)
            message = self._types["geometry_msgs/TwistStamped"](header, twist)
            self._write("/gps/vel", received_t or fix.t, message)

    def _add_mounting(
        self, mounting: ImuMounting | AntennaMounting, frame: str, rotation: Quaternion
    ) -> None:
        # A late subscriber gets only the last message, so each holds them all.
        self._mountings[frame] = (mounting.position_body_m, rotation)
        self.add_transforms("/tf_static", mounting.t, BASE_FRAME, self._mountings)

    def _header(self, t: float, frame: str) -> Any:
        stamp = self._types["builtin_interfaces/Time"](*split_stamp(t))
        return self._types["std_msgs/Header"](stamp, frame)

    def _vector(self, values: Sequence[float]) -> Any:
        return self._types["geometry_msgs/Vector3"](*values)

    def _twist(self, velocity: Vector3, yaw_rate_rps: float = 0.0) -> Any:
        rate = self._vector((0.0, 0.0, yaw_rate_rps))
        return self._types["geometry_msgs/Twist"](self._vector(velocity), rate)

    def _pose(self, placement: Placement) -> Any:
        return self._types["geometry_msgs/Pose"](
            self._types["geometry_msgs/Point"](*placement[0]),
            self._types["geometry_msgs/Quaternion"](*placement[1]),
        )

    def _write(self, topic: str, t: float, message: Any, latched: bool = False) -> None:
        kind = message.__msgtype__
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic,
                kind,
                typestore=self._store,
                offered_qos_profiles=[_qos(latched or topic == "/tf_static")],
            )
        seconds, nanoseconds = split_stamp(t)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], seconds * 10**9 + nanoseconds, data)


def _qos(latched: bool) -> Qos:
    durability = QosDurability.TRANSIENT_LOCAL if latched else QosDurability.VOLATILE
    unset = QosTime(0, 0)
    return Qos(
        QosHistory.KEEP_LAST,
        10,
        QosReliability.RELIABLE,
        durability,
        unset,
        unset,
        QosLiveliness.AUTOMATIC,
        unset,
        False,
    )
