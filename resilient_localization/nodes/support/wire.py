"""The two fast inputs, read straight from their bytes.

rclpy builds every nested object of a message more than once, which costs more than the filters do.
These give only the fields that `formats.messages` reads. The layout is CDR: four bytes that name
the encoding, then each field aligned to its own size. A string is a length and that many bytes.
"""

from __future__ import annotations

from struct import Struct
from types import SimpleNamespace as Fields
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_START = 4
_HEADER = Struct("<iII")
_LENGTH = Struct("<I")
_IMU = Struct("<104x24d")  # past the orientation and its covariance
_ORIENTATION = Struct("<13d")
_ODOMETRY = Struct("<344x42d")  # past the pose and its covariance


def read_imu(data: bytes) -> Any:
    """A sensor_msgs/Imu without its orientation."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return deserialize_message(data, Imu)
    header, end = _header(data)
    values = _IMU.unpack_from(data, _aligned(end, 8))
    return Fields(
        header=header,
        angular_velocity=Fields(x=values[0], y=values[1], z=values[2]),
        angular_velocity_covariance=values[3:12],
        linear_acceleration=Fields(x=values[12], y=values[13], z=values[14]),
        linear_acceleration_covariance=values[15:],
    )


def read_orientation(data: bytes) -> Any:
    """A sensor_msgs/Imu with only its orientation."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return deserialize_message(data, Imu)
    header, end = _header(data)
    x, y, z, w, *covariance = _ORIENTATION.unpack_from(data, _aligned(end, 8))
    orientation = Fields(x=x, y=y, z=z, w=w)
    return Fields(header=header, orientation=orientation, orientation_covariance=covariance)


def read_wheel_odometry(data: bytes) -> Any:
    """A nav_msgs/Odometry without its child frame and its pose."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return deserialize_message(data, Odometry)
    header, end = _header(data)
    start = _aligned(end, 4)
    end = start + _LENGTH.size + _LENGTH.unpack_from(data, start)[0]
    values = _ODOMETRY.unpack_from(data, _aligned(end, 8))
    twist = Fields(
        linear=Fields(x=values[0], y=values[1], z=values[2]),
        angular=Fields(x=values[3], y=values[4], z=values[5]),
    )
    return Fields(header=header, twist=Fields(twist=twist, covariance=values[6:]))


def _header(data: bytes) -> tuple[Fields, int]:
    seconds, nanoseconds, length = _HEADER.unpack_from(data, _START)
    start = _START + _HEADER.size
    frame = data[start : start + length - 1].decode(errors="replace")
    return Fields(stamp=Fields(sec=seconds, nanosec=nanoseconds), frame_id=frame), start + length


def _aligned(offset: int, size: int) -> int:
    return offset + (_START - offset) % size
