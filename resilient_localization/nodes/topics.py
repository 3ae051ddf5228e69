"""One input or output of a node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from ..core.map_frame import Transform
from ..core.records import Level, Notice
from ..formats.message_filling import fill_transform

# Best effort matches every publisher. The queue holds 2.5 s of a 400 Hz IMU.
INPUT_QOS = QoSProfile(depth=1000, reliability=ReliabilityPolicy.BEST_EFFORT)
OUTPUT_QOS = QoSProfile(depth=100)
STATIC_TF_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class Output:
    """A reliable publisher that fills its one message again and again, and only for subscribers."""

    def __init__(self, node: Node, kind: type, topic: str, qos: QoSProfile = OUTPUT_QOS) -> None:
        self._publisher = node.create_publisher(kind, topic, qos)
        self._message = kind()

    @property
    def wanted(self) -> bool:
        """Whether anybody subscribes."""
        return bool(self._publisher.get_subscription_count())

    def send(self, fill: Callable[..., None], *arguments: Any) -> None:
        """Call `fill(message, *arguments)` and publish the message, if anybody subscribes."""
        if self._publisher.get_subscription_count():
            fill(self._message, *arguments)
            self._publisher.publish(self._message)


class Transforms:
    """/tf. The transforms that follow from one input leave together, in one message."""

    def __init__(self, node: Node) -> None:
        self._output = Output(node, TFMessage, "/tf")
        self._messages: dict[str, TransformStamped] = {}  # by child frame
        self._due: dict[str, TransformStamped] = {}

    @property
    def wanted(self) -> bool:
        """Whether anybody subscribes."""
        return self._output.wanted

    def add(self, t: float, parent: str, child: str, transform: Transform) -> None:
        """Hold a transform until `flush`."""
        if child in self._due:
            self.flush()
        if child not in self._messages:
            self._messages[child] = TransformStamped()
        fill_transform(self._messages[child], t, parent, child, transform)
        self._due[child] = self._messages[child]

    def flush(self) -> None:
        """Publish what is held."""
        if self._due:
            self._output.send(setattr, "transforms", list(self._due.values()))
            self._due.clear()


@dataclass(slots=True)
class Input:
    """A subscription, and how much its absence matters."""

    kind: type
    topic: str
    if_missing: Level
    consequence: str
    count: int = 0

    def missing(self, node: Node) -> Notice:
        """The notice that nothing has come, with what the ROS graph says of the cause."""
        wanted = f"{self.kind.__module__.split('.')[0]}/msg/{self.kind.__name__}"
        found = {info.topic_type for info in node.get_publishers_info_by_topic(self.topic)}
        if wanted in found:
            remedy = "It has a publisher, which sends nothing: check the sensor and its driver."
        elif found:
            remedy = f"It is published as {min(found)}, but must be {wanted}."
        else:
            remedy = "Nothing publishes it: start the driver, or remap the topic."
            ours = {publisher.topic_name for publisher in node.publishers}
            ours |= {subscription.topic_name for subscription in node.subscriptions}
            others = [
                topic
                for topic, kinds in node.get_topic_names_and_types()
                if wanted in kinds and topic not in ours and node.count_publishers(topic)
            ]
            if others:
                remedy += f" Of the same type: {', '.join(sorted(others)[:5])}."
        message = f"No message has come on {self.topic}. {self.consequence}".strip()
        return Notice(0.0, f"missing {self.topic}", self.if_missing, message, remedy)


def drain(subscribed: Iterable[tuple[Any, Callable[[Any], None]]]) -> None:
    """Give each subscription's waiting messages to its callback, all in their order of arrival.

    rclpy's standard executors take one message of each topic in turn. After a stall, the fixes
    would run seconds ahead of the IMU, which would then seem to be silent.
    """
    waiting = []
    for subscription, callback in subscribed:
        with subscription.handle:
            for _ in range(INPUT_QOS.depth):
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
                if taken is None:
                    break
                message, info = taken  # not every middleware notes the time of arrival
                arrival = info["received_timestamp"] or info["source_timestamp"]
                waiting.append((arrival, callback, message))
    for _, callback, message in sorted(waiting, key=lambda entry: entry[0]):
        callback(message)
