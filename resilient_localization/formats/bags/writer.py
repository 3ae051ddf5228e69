"""Write a ROS 2 bag with the nodes' own messages, topics and frames. No ROS is needed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import StoragePlugin, Writer

from ...core import rotations
from ...core.map_frame import Transform
from ...core.records import (
    AntennaMounting,
    Fix,
    HeadingSample,
    ImuMounting,
    ImuSample,
    Quaternion,
    Record,
    SpeedSample,
    Vector3,
)
from ..messages import filling
from ..messages.heading import fill_heading
from ..messages.reading import split_stamp
from .topics import FIX, IMU, ODOMETRY, TRANSFORMS, TRUTH_TOPIC, TWISTS
from .types import typestore

BASE_FRAME, IMU_FRAME, ANTENNA_FRAME = "base_link", "imu_link", "gps_link"
_PATH = "nav_msgs/msg/Path"
_Input = ImuSample | SpeedSample | Fix | HeadingSample | ImuMounting | AntennaMounting


class BagWriter:
    """Makes the bag's folder, which must not exist. Add things in the order of their arrival.

    `storage` is "mcap" or "sqlite3", which Humble plays with no further plugin.
    """

    def __init__(self, folder: Path, storage: str = "mcap") -> None:
        self._store = typestore(ros1=False)
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin[storage.upper()])
        self._topics: dict[str, tuple[Any, Any]] = {}  # each one's connection and message
        self._mountings: dict[str, Transform] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *exception: Any) -> None:
        self._writer.__exit__(*exception)

    @contextmanager
    def message(self, topic: str, kind: str, t: float) -> Iterator[Any]:
        """Give the topic's message to be filled again, then write it as received at `t`."""
        if topic not in self._topics:
            qos = _qos(latched=kind == _PATH or topic == "/tf_static")
            connection = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=[qos]
            )
            self._topics[topic] = connection, self._blank(kind)
        connection, message = self._topics[topic]
        yield message
        seconds, nanoseconds = split_stamp(t)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(connection, seconds * 10**9 + nanoseconds, data)

    def add(self, record: Record, received_t: float | None = None) -> None:
        """Write a measurement or a mounting to the topic on which the nodes expect it."""
        if not isinstance(record, _Input):
            raise TypeError(f"a {type(record).__name__} is not an input")
        t = record.t if received_t is None else received_t
        if isinstance(record, ImuSample):
            with self.message("/imu/data_raw", IMU, t) as message:
                filling.fill_imu(message, record, IMU_FRAME)
        elif isinstance(record, SpeedSample):
            with self.message("/wheel/odometry", ODOMETRY, t) as message:
                filling.fill_speed(message, record, BASE_FRAME)
        elif isinstance(record, HeadingSample):
            with self.message("/gps/heading", IMU, t) as message:
                fill_heading(message, record, ANTENNA_FRAME)
        elif isinstance(record, Fix):
            if not isnan(record.ve_mps + record.vn_mps):
                with self.message("/gps/vel", TWISTS[0], t) as message:
                    filling.fill_velocity(message, record, ANTENNA_FRAME)
            with self.message("/gps/fix", FIX, t) as message:
                filling.fill_fix(message, record, ANTENNA_FRAME)
        else:
            frame, rotation = ANTENNA_FRAME, rotations.IDENTITY
            if isinstance(record, ImuMounting):
                frame, rotation = IMU_FRAME, rotations.from_rpy(*record.rpy_rad)
            # A late subscriber gets only the last message, so each holds them all.
            self._mountings[frame] = Transform(record.position_body_m, rotation)
            self.add_transforms("/tf_static", t, BASE_FRAME, self._mountings)

    def add_truth(self, t: float, lat_deg: float, lon_deg: float, alt_m: float) -> None:
        """Write where base_link really was."""
        with self.message(TRUTH_TOPIC, FIX, t) as message:
            filling.fill_fix(message, Fix(t, lat_deg, lon_deg, alt_m), BASE_FRAME)

    def add_bytes(self, topic: str, t: float, data: bytes) -> None:
        """Write a UInt8MultiArray."""
        with self.message(topic, "std_msgs/msg/UInt8MultiArray", t) as message:
            message.data = np.frombuffer(data, np.uint8)

    def add_odometry(
        self,
        topic: str,
        t: float,
        frames: tuple[str, str],
        placement: tuple[Vector3, Quaternion],
        motion: tuple[float, float],
        variances: Sequence[float],
    ) -> None:
        """Write an Odometry. `motion` is speed and yaw rate; `variances` are all twelve."""
        with self.message(topic, ODOMETRY, t) as message:
            filling.fill_header(message.header, t, frames[0])
            filling.fill_pose(message.pose.pose, Transform(*placement))
            message.child_frame_id = frames[1]
            message.twist.twist.linear.x, message.twist.twist.angular.z = motion
            message.pose.covariance[::7] = variances[:6]
            message.twist.covariance[::7] = variances[6:]

    def add_transforms(
        self, topic: str, t: float, parent: str, children: dict[str, Transform]
    ) -> None:
        """Write a TFMessage with the pose of each child frame."""
        with self.message(topic, TRANSFORMS, t) as message:
            while len(message.transforms) < len(children):
                message.transforms.append(self._blank("geometry_msgs/msg/TransformStamped"))
            del message.transforms[len(children) :]
            for stamped, (child, pose) in zip(message.transforms, children.items(), strict=True):
                filling.fill_transform(stamped, t, parent, child, pose)

    def add_path(self, topic: str, t: float, frame: str, poses: Iterable[Transform]) -> None:
        """Write a Path, which a subscriber gets however late it joins."""
        with self.message(topic, _PATH, t) as message:
            filling.fill_header(message.header, t, frame)
            message.poses = []
            for pose in poses:
                message.poses.append(self._blank("geometry_msgs/msg/PoseStamped"))
                message.poses[-1].header = message.header
                filling.fill_pose(message.poses[-1].pose, pose)

    def _blank(self, kind: str) -> Any:
        """rosbags' messages have no defaults."""
        fields = []
        for _, (node, about) in self._store.fielddefs[kind][1]:
            if node.name == "NAME":
                fields.append(self._blank(about))
            elif node.name == "ARRAY":
                fields.append(np.zeros(about[1]))
            else:
                fields.append([] if node.name == "SEQUENCE" else "" if "string" in about else 0)
        return self._store.types[kind](*fields)


def _qos(latched: bool) -> interfaces.Qos:
    durability, unset = interfaces.QosDurability, interfaces.QosTime(0, 0)
    return interfaces.Qos(
        history=interfaces.QosHistory.KEEP_LAST,
        depth=10,
        reliability=interfaces.QosReliability.RELIABLE,
        durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=interfaces.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )
