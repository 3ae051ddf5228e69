"""The two topics between the separate `attitude` and `gnss_gate` nodes that have no standard type.

Each is a Float64MultiArray of its record's fields, in their order, with NaN for "not measured".

The records are `Increment`, without its last field, and `Aiding`, in `core/records.py`.
"""

from __future__ import annotations

from std_msgs.msg import Float64MultiArray

from ...core.records import Aiding, Increment
from .stage_node import StageNode
from .topics import Output

INCREMENT, AIDING = "imu/increment", "gps/aiding"


def give_increments(node: StageNode) -> None:
    """Publish `imu/increment`."""
    output = Output(node, Float64MultiArray, INCREMENT)
    node.on(Increment, lambda increment: output.send(_fill, increment[:-1]))


def give_aiding(node: StageNode) -> None:
    """Publish `gps/aiding`."""
    output = Output(node, Float64MultiArray, AIDING)
    node.on(Aiding, lambda aiding: output.send(_fill, aiding))


def take_aiding(node: StageNode) -> None:
    """Subscribe to `gps/aiding`."""

    def on_aiding(message: Float64MultiArray) -> None:
        t, speed_mps, variance, wheels_sound, yaw_rate_rps, error_mps = message.data[:6]
        node.feed(Aiding(t, speed_mps, variance, bool(wheels_sound), yaw_rate_rps, error_mps))

    node.subscribe(Float64MultiArray, AIDING, on_aiding)


def increment_from(message: Float64MultiArray) -> Increment:
    """The record on `imu/increment`."""
    v = message.data
    rate, force, rate_noise, force_noise, position = (
        (v[first], v[first + 1], v[first + 2]) for first in (2, 5, 10, 13, 18)
    )
    wheels = (v[16], bool(v[17]))
    return Increment(
        v[0], v[1], rate, force, v[8], v[9], rate_noise, force_noise, *wheels, position, bool(v[21])
    )


def _fill(message: Float64MultiArray, fields: tuple[object, ...]) -> None:
    flat = [each for field in fields for each in (field if isinstance(field, tuple) else (field,))]
    message.data = [float(each) for each in flat]  # type: ignore[arg-type]
