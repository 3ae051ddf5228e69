"""Busy topics of which only the latest messages matter. They are looked at, and wake nobody."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from .base import BaseNode
from .topics import waiting


class Sampler:
    """Its subscriptions belong to a hidden node, which no executor spins."""

    def __init__(self, node: BaseNode) -> None:
        self._owner = node
        self._node: Node | None = None

    def latest(self, kind: type, topic: str, count: int) -> Callable[[], list[Any]]:
        """A function that gives the newest messages since its last call, at most so many."""
        owner = self._owner
        if self._node is None:
            self._node = Node(
                f"_{owner.get_name()}_sampler",
                context=owner.context,
                namespace=owner.get_namespace(),
                use_global_arguments=False,
                enable_rosout=False,
                # It would never answer a service.
                start_parameter_services=False,
                parameter_overrides=[Parameter("start_type_description_service", value=False)],
            )
            owner.at_end(self._node.destroy_node)
        qos = QoSProfile(depth=count, reliability=ReliabilityPolicy.BEST_EFFORT)
        subscription = self._node.create_subscription(kind, topic, lambda _: None, qos)
        return lambda: [message for message, _ in waiting(subscription, count)]

    def take_over_clock(self) -> Callable[[], None]:
        """A function that brings the node's simulated time up to date.

        A simulator's 1 kHz /clock would otherwise cost as much as all the sensors together.
        """
        own = next(found for found in self._owner.subscriptions if found.msg_type is Clock)
        latest = self.latest(Clock, own.topic_name, 1)
        self._owner.destroy_subscription(own)

        def update() -> None:
            for message in latest():
                own.callback(message)

        return update
