"""The loop of a node's process where rclpy has no events executor, as on Humble.

The standard executor builds a wait set of all of a node's entities twice for each message, which
costs several times what the filters do. This loop keeps one wait set, and takes all that has come
at each wake-up. Services and QoS events are rare, and it leaves them to the standard executor.
"""

from __future__ import annotations

import time

from rclpy.executors import Executor
from rclpy.impl.implementation_singleton import rclpy_implementation

from .base import CHECK_PERIOD_S, BaseNode
from .topics import drain


def spin(node: BaseNode, standard: Executor) -> None:
    """Serve the node, which has been added to the executor, until it is finished."""
    while not node.finished.done():
        _serve_topics_and_timers(node)
        standard.spin_once(timeout_sec=0.0)


def _serve_topics_and_timers(node: BaseNode) -> None:
    """Return at a request for a service, and else after a while: the node may have a new one."""
    callbacks = dict(node.subscribed)
    inputs = {x.handle.pointer: (x, callbacks.get(x, x.callback)) for x in node.subscriptions}
    services, timers = list(node.services), list(node.timers)
    sizes = (len(inputs), 0, 0, 0, len(services), 0)  # no guards, timers, clients or events
    wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
    end_s = time.monotonic() + CHECK_PERIOD_S
    while time.monotonic() < end_s:
        wait_set.clear_entities()
        for subscription, _ in inputs.values():
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(max(min(timer.time_until_next_call() for timer in timers), 0))
        if ready := wait_set.get_ready_entities("subscription"):
            drain([inputs[pointer] for pointer in ready])
        for timer in timers:
            if timer.is_ready():
                timer.handle.call_timer()
                timer.callback()
        if wait_set.get_ready_entities("service"):
            return
