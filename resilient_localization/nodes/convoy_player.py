"""The `convoy_player` node: the simulated convoy as the topics of two vehicles, `a` and `b`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import UInt8MultiArray
from tf2_msgs.msg import TFMessage

from ..core import rotations
from ..core.map_frame import Transform
from ..formats.messages.filling import fill_header, fill_pose, fill_transform, fill_vector
from ..formats.messages.reading import split_stamp
from ..formats.rtcm.sender import rtcm_messages
from ..settings.nodes import PlayerSettings
from ..simulation.convoy import Car, Convoy, simulate_convoy
from .gnss_raw import fill_bytes
from .support.base import BaseNode
from .support.pacing import Pacer
from .support.process import run
from .support.topics import Output

DEMO = Convoy(duration_s=120.0, canopies_s=((40.0, 60.0),))
MAP_FRAME, BASE_FRAME = "map", "base_link"
_VAR_ANGLE_RAD2 = 1e-4


class ConvoyPlayerNode(BaseNode):
    """Each car's base_link is at its antenna. Only the leader, `a`, is in tf."""

    def __init__(self, **options: Any) -> None:
        super().__init__("convoy_player", (PlayerSettings,), **options)
        self._drive = simulate_convoy(DEMO)
        self._cars = {"a": self._drive.a, "b": self._drive.b}
        self._raw = [Output(self, UInt8MultiArray, f"{name}/gnss/raw") for name in self._cars]
        self._odometry = [Output(self, Odometry, f"{x}/odometry/global") for x in self._cars]
        self._time, self._tf = Output(self, Clock, "/clock"), Output(self, TFMessage, "/tf")
        Pacer(self, self._epochs, self._send, lambda: all(x.wanted for x in self._raw))

    def _epochs(self) -> Iterator[tuple[float, tuple[int, list[bytes]]]]:
        streams = [rtcm_messages([*self._drive.broadcast, *x.epochs]) for x in self._cars.values()]
        for index, messages in enumerate(zip(*streams, strict=True)):
            yield self._drive.t[index], (index, [data for _, data in messages])

    def _send(self, epoch: tuple[int, list[bytes]]) -> None:
        index, messages = epoch
        self._time.send(self._fill_clock, index)
        self._tf.send(self._fill_tf, index)
        for car, output in zip(self._cars.values(), self._odometry, strict=True):
            output.send(fill_car_odometry, car, index)
        for data, output in zip(messages, self._raw, strict=True):
            output.send(fill_bytes, data)

    def _fill_clock(self, message: Clock, index: int) -> None:
        message.clock.sec, message.clock.nanosec = split_stamp(self._drive.t[index])

    def _fill_tf(self, message: TFMessage, index: int) -> None:
        message.transforms = [TransformStamped()]
        t, base = self._drive.t[index], _base(self._drive.a, index)
        fill_transform(message.transforms[0], t, MAP_FRAME, BASE_FRAME, base)


def fill_car_odometry(message: Odometry, car: Car, index: int) -> None:
    """The car's true pose, to draw it by, with the velocity that its odometry measured."""
    base, (t, east, north, up) = _base(car, index), car.velocities[index]
    fill_header(message.header, t, MAP_FRAME)
    message.child_frame_id = BASE_FRAME
    fill_pose(message.pose.pose, base)
    message.pose.covariance[21::7] = _VAR_ANGLE_RAD2
    body_mps = rotations.rotated(rotations.inverse(base.rotation), (east, north, up))
    fill_vector(message.twist.twist.linear, body_mps)


def _base(car: Car, index: int) -> Transform:
    return Transform(tuple(car.antenna_enu_m[index]), rotations.from_rpy(*car.rpy_rad[index]))


if __name__ == "__main__":
    run(ConvoyPlayerNode)
