"""The loop of a node's process.

rclpy's standard executor builds a wait set of all of a node's entities twice for each message,
which costs several times what the filters do. Humble has no other. This loop keeps one wait set,
sleeps while the node has no output due, and then takes all that has come, in order of arrival.
Services and QoS events are rare, and it leaves them to the standard executor.
"""

from __future__ import annotations

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

from .base import BaseNode
from .topics import drain

EVENTS_PERIOD_S = 5.0  # QoS events only write to the log
SERVICES_PERIOD_S = 0.1


def spin(node: BaseNode) -> None:
    """Serve the node until it is finished."""
    standard = SingleThreadedExecutor(context=node.context)
    standard.add_node(node)
    try:
        while not node.finished.done():
            _serve_topics_and_timers(node)
            standard.spin_once(timeout_sec=0.0)
    finally:
        standard.shutdown()


def _serve_topics_and_timers(node: BaseNode) -> None:
    """Return when the standard executor has work, or the node has another service."""
    callbacks = dict(node.subscribed)
    inputs = {x.handle.pointer: (x, callbacks.get(x, x.callback)) for x in node.subscriptions}
    services, timers = list(node.services), list(node.timers)
    sizes = (len(inputs), 0, 0, 0, len(services), 0)  # no guards, timers, clients or events
    wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)
    now_s = timers_due_s = services_due_s = time.monotonic()
    end_s = now_s + EVENTS_PERIOD_S
    while now_s < end_s:
        if now_s < node.idle_until_s:
            time.sleep(node.idle_until_s - now_s)
            now_s = time.monotonic()
        wait_set.clear_entities()
        for subscription, _ in inputs.values():
            wait_set.add_subscription(subscription.handle)
        # Each entity adds to the cost of a wait, so a busy node looks for requests less often.
        if now_s >= services_due_s or now_s > node.idle_until_s + SERVICES_PERIOD_S:
            services_due_s = now_s + SERVICES_PERIOD_S
            for service in services:
                wait_set.add_service(service.handle)
        wait_set.wait(max(int((timers_due_s - now_s) * 1e9), 0))
        if ready := wait_set.get_ready_entities("subscription"):
            drain([inputs[pointer] for pointer in ready])
        if (now_s := time.monotonic()) >= timers_due_s:
            for timer in timers:
                if timer.is_ready():
                    timer.handle.call_timer()
                    timer.callback()
            now_s = time.monotonic()
            timers_due_s = now_s + min(timer.time_until_next_call() for timer in timers) / 1e9
            if node.finished.done() or len(list(node.services)) != len(services):
                return
        if wait_set.get_ready_entities("service"):
            return
