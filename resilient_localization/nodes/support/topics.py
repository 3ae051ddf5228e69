"""One input or output of a node."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from heapq import merge
from itertools import islice
from operator import itemgetter
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from ...core.records import Level, Notice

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


# A message that has been taken from its queue: the time by which it is ordered, its time of arrival
# or 0 if the middleware does not note that, its callback, and itself.
Arrival = tuple[int, int, Callable[[Any], None], Any]


def take_all(subscribed: Iterable[tuple[Any, Callable[[Any], None]]]) -> list[list[Arrival]]:
    """The waiting messages of each subscription."""
    return [
        [
            ((ns := info["received_timestamp"]) or info["source_timestamp"], ns, callback, message)
            for message, info in waiting(subscription, INPUT_QOS.depth)
        ]
        for subscription, callback in subscribed
    ]


def in_order(queues: list[list[Arrival]]) -> list[Arrival]:
    """Merged and not sorted: each topic keeps its order, even if the system clock went back."""
    return queues[0] if len(queues) == 1 else list(merge(*queues, key=itemgetter(0)))


def drain(subscribed: Iterable[tuple[Any, Callable[[Any], None]]]) -> None:
    """Give each subscription's waiting messages to its callback, all in their order of arrival.

    rclpy's standard executors take one message of each topic in turn. After a stall, the fixes
    would run seconds ahead of the IMU, which would then seem to be silent.
    """
    for _, _, callback, message in in_order(take_all(subscribed)):
        callback(message)


def waiting(subscription: Any, most: int) -> list[tuple[Any, Any]]:
    """Take the messages in a subscription's queue, each with what the middleware knows of it."""
    take = partial(subscription.handle.take_message, subscription.msg_type, subscription.raw)
    with subscription.handle:
        return list(islice(iter(take, None), most))
