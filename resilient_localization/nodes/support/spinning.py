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
from .topics import Arrival, in_order, take_all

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
    later: list[Arrival] = []
    is_done = False
    while not is_done:
        if now_s < node.idling.until_s and not later:
            time.sleep(node.idling.until_s - now_s)
            now_s = time.monotonic()
        wait_set.clear_entities()
        for subscription, _ in inputs.values():
            wait_set.add_subscription(subscription.handle)
        # Each entity adds to the cost of a wait, so a busy node looks for requests less often.
        if now_s >= services_due_s or now_s > node.idling.until_s + SERVICES_PERIOD_S:
            services_due_s = now_s + SERVICES_PERIOD_S
            for service in services:
                wait_set.add_service(service.handle)
        start_ns = time.time_ns()
        wait_set.wait(0 if later else max(int((timers_due_s - now_s) * 1e9), 0))
        ready = [inputs[pointer] for pointer in wait_set.get_ready_entities("subscription")]
        later = _deliver(node, later, take_all(ready), start_ns) if ready or later else []
        if (now_s := time.monotonic()) >= timers_due_s:
            for timer in timers:
                if timer.is_ready():
                    timer.handle.call_timer()
                    timer.callback()
            now_s = time.monotonic()
            timers_due_s = now_s + min(timer.time_until_next_call() for timer in timers) / 1e9
            is_done = node.finished.done() or len(list(node.services)) != len(services)
        is_done = is_done or now_s > end_s or bool(wait_set.get_ready_entities("service"))
    for _, node.received_ns, callback, message in later:
        callback(message)


def _deliver(
    node: BaseNode, earlier: list[Arrival], queues: list[list[Arrival]], start_ns: int
) -> list[Arrival]:
    """Call the callbacks in order of arrival, and return what came after the wait had ended.

    That must wait for the next round, as a topic that was not ready may have had a message first.
    """
    known = [*earlier, *(queue[0] for queue in queues if queue)]
    until_ns = max([start_ns, *(arrival[0] for arrival in known)])
    arrivals = in_order([earlier, *queues] if earlier else queues)
    for index, (time_ns, node.received_ns, callback, message) in enumerate(arrivals):
        if time_ns > until_ns:
            return arrivals[index:]
        callback(message)
    return []
