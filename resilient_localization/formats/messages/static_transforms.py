"""Sensor mountings from the chains of transforms on /tf_static."""

from __future__ import annotations

from math import isfinite
from typing import Any

from ...core import rotations
from ...core.records import AntennaMounting, ImuMounting, Quaternion, Vector3

MAX_FRAMES = 10_000

_Transform = tuple[Vector3, Quaternion]


class StaticFrames:
    """The tree of fixed frames. Names are taken without ROS 1's leading slash."""

    def __init__(self, base_frame: str) -> None:
        self._base_frame = base_frame
        self._parents: dict[str, tuple[str, _Transform]] = {}

    def add(self, message: Any) -> None:
        """Take a tf2_msgs/TFMessage. Transforms that are not finite rotations are left out."""
        for stamped in message.transforms:
            p, q = stamped.transform.translation, stamped.transform.rotation
            norm2 = q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w
            child = stamped.child_frame_id.lstrip("/")
            has_room = child in self._parents or len(self._parents) < MAX_FRAMES
            if has_room and isfinite(p.x + p.y + p.z) and 0.5 < norm2 < 2:
                transform = ((p.x, p.y, p.z), rotations.normalized((q.x, q.y, q.z, q.w)))
                self._parents[child] = (stamped.header.frame_id.lstrip("/"), transform)

    def imu_mounting(self, t: float, frame: str) -> ImuMounting | None:
        """The pose of the IMU's frame in the base frame, if a chain joins them."""
        found = self._in_base(frame)
        return None if found is None else ImuMounting(t, found[0], rotations.to_rpy(found[1]))

    def antenna_mounting(self, t: float, frame: str) -> AntennaMounting | None:
        """The position of the antenna's frame in the base frame, if a chain joins them."""
        found = self._in_base(frame)
        return None if found is None else AntennaMounting(t, found[0])

    def _in_base(self, frame: str) -> _Transform | None:
        base_in = self._in_ancestors(self._base_frame)
        for ancestor, (position, rotation) in self._in_ancestors(frame).items():
            if ancestor in base_in:
                origin, base_rotation = base_in[ancestor]
                back = rotations.inverse(base_rotation)
                x, y, z = (p - o for p, o in zip(position, origin, strict=True))
                return rotations.rotated(back, (x, y, z)), rotations.product(back, rotation)
        return None

    def _in_ancestors(self, frame: str) -> dict[str, _Transform]:
        """The frame's pose in itself and in each frame above it, nearest first."""
        frame = frame.lstrip("/")
        poses: dict[str, _Transform] = {frame: ((0.0, 0.0, 0.0), rotations.IDENTITY)}
        while frame in self._parents and self._parents[frame][0] not in poses:
            position, rotation = poses[frame]
            frame, (shift, turn) = self._parents[frame]
            x, y, z = (p + s for p, s in zip(rotations.rotated(turn, position), shift, strict=True))
            poses[frame] = ((x, y, z), rotations.product(turn, rotation))
        return poses
