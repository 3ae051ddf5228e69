"""Simulated time for a node that only stamps its diagnostics with it."""

from __future__ import annotations

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from .base import BaseNode


class SampledClock:
    """Moves the node's /clock subscription to a hidden node, which spins only when asked.

    A simulator's 1 kHz clock would otherwise cost as much as all the sensors together.
    """

    def __init__(self, node: BaseNode) -> None:
        own = next(found for found in node.subscriptions if found.msg_type is Clock)
        self._node = Node(
            f"_{node.get_name()}_clock",
            context=node.context,
            namespace=node.get_namespace(),
            use_global_arguments=False,
            enable_rosout=False,
            start_parameter_services=False,
        )
        self._node.create_subscription(Clock, own.topic_name, own.callback, own.qos_profile)
        node.destroy_subscription(own)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(self._node)
        node.at_end(self._close)

    def update(self) -> None:
        """Bring the node's clock up to the latest message."""
        self._executor.spin_once(timeout_sec=0.0)

    def _close(self) -> None:
        self._executor.shutdown()
        self._node.destroy_node()
