"""The node's share of /tf, and the two mistakes that spoil it: a rival, and another clock."""

from __future__ import annotations

import time
from collections import deque
from math import inf, isnan, nan

from geometry_msgs.msg import TransformStamped
from tf2_msgs.msg import TFMessage

from ...core.map_frame import Transform
from ...core.records import Level
from ...formats.messages.filling import fill_transform
from .base import CHECK_PERIOD_S, BaseNode
from .sampling import Sampler
from .topics import OUTPUT_QOS, STATIC_TF_QOS

SAMPLED_MESSAGES = 3
OWN_REMEMBERED = 256
RIVAL_SHOWN_S = 10.0
STALE_S = 1.0  # well past the transform_tolerance of Nav2's servers
STALE_CHECKS = 6  # a backlog, or the loop of a bag, passes sooner


class Transforms:
    """The transforms that follow from one input leave together, in one message."""

    def __init__(self, node: BaseNode, sampler: Sampler, ahead_s: float) -> None:
        self._node, self._ahead_s = node, ahead_s
        self._publisher = node.create_publisher(TFMessage, "/tf", OUTPUT_QOS)
        self._sample = sampler.latest(TFMessage, self._publisher.topic_name, SAMPLED_MESSAGES)
        self._message = TFMessage()
        self._links: dict[str, Link] = {}  # by child frame
        self._due: dict[str, TransformStamped] = {}
        self._sent: deque[tuple[float, ...]] = deque(maxlen=OWN_REMEMBERED)
        self._fresh_t = self._age_s = nan
        self._stale_checks = 0
        node.subscribe(TFMessage, "/tf_static", self._on_static, qos=STATIC_TF_QOS)
        node.every(CHECK_PERIOD_S, self._check)

    @property
    def wanted(self) -> bool:
        """Whether anybody subscribes, besides our own sampler."""
        return bool(self._publisher.get_subscription_count() > 1)

    def link(self, parent: str, child: str, remedy: str) -> Link:
        """Claim a transform. `remedy` is what the user can set if another node publishes it."""
        self._links[child] = Link(self, parent, child, remedy)
        return self._links[child]

    def hold(self, link: Link, t: float, transform: Transform) -> None:
        """Keep a transform until `flush`."""
        if link.child in self._due:
            self.flush()
        fill_transform(link.message, t + self._ahead_s, link.parent, link.child, transform)
        self._due[link.child], self._fresh_t = link.message, t
        self._sent.append(_mark(link.message))

    def flush(self) -> None:
        """Publish what is held."""
        if self._due:
            self._message.transforms = list(self._due.values())
            self._due.clear()
            self._publisher.publish(self._message)

    def status(self) -> dict[str, float | str]:
        """How far the latest transform is behind ROS time."""
        return {"tf_age_s": self._age_s}

    def _on_static(self, message: TFMessage) -> None:
        self._find_rivals(message, "/tf_static", inf)

    def _check(self) -> None:
        now_s = time.monotonic()
        for message in self._sample():
            self._find_rivals(message, "/tf", now_s)
        for child, link in self._links.items():
            if now_s - link.rival_seen_s > RIVAL_SHOWN_S:
                self._node.say(f"rival {child}", Level.OK, f"{child} has one parent again.")
        if not isnan(self._fresh_t):
            self._age_s, self._fresh_t = self._node.now_s() - self._fresh_t, nan
            self._check_age()

    def _find_rivals(self, message: TFMessage, topic: str, seen_s: float) -> None:
        for found in message.transforms:
            parent, child = found.header.frame_id.lstrip("/"), found.child_frame_id.lstrip("/")
            link = self._links.get(child)
            if link is None or _mark(found) in self._sent or seen_s < link.rival_seen_s:
                continue
            link.rival_seen_s = seen_s
            problem = (
                f"Another node publishes {parent} -> {child} on {topic}, "
                f"which fights this node's {link.parent} -> {child}."
            )
            remedy = f"Turn that off, or {link.remedy}."
            self._node.say(f"rival {child}", Level.ERROR, problem, remedy)

    def _check_age(self) -> None:
        """Only logged, as a bag that plays without /clock is no fault of the vehicle."""
        self._stale_checks = self._stale_checks + 1 if abs(self._age_s) > STALE_S else 0
        if self._stale_checks == STALE_CHECKS:
            side = "behind" if self._age_s > 0 else "ahead of"
            self._node.get_logger().warning(
                f"The sensors' stamps, and so the transforms, are {abs(self._age_s):.1f} s {side} "
                "this node's clock: tf lookups at the present time will fail. Give every node the "
                "same use_sim_time, and every computer the same clock."
            )


class Link:
    """One transform that the node publishes."""

    def __init__(self, transforms: Transforms, parent: str, child: str, remedy: str) -> None:
        self.parent, self.child, self.remedy = parent, child, remedy
        self.message = TransformStamped()
        self.rival_seen_s = -inf  # on the steady clock; inf for a static one, which never ends
        self._transforms = transforms

    @property
    def wanted(self) -> bool:
        """Whether anybody subscribes."""
        return self._transforms.wanted

    def add(self, t: float, transform: Transform) -> None:
        """It leaves once the node has handled its input."""
        self._transforms.hold(self, t, transform)


def _mark(message: TransformStamped) -> tuple[float, ...]:
    """What tells our own transform from another's, as rclpy does not say who sent a message."""
    stamp, transform = message.header.stamp, message.transform
    return stamp.sec, stamp.nanosec, transform.translation.x, transform.rotation.z
