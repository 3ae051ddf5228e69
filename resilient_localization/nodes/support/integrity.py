"""`hpl` and `trusted`: whether the pose in the map may be driven on."""

from __future__ import annotations

import time
from math import inf, sqrt

from std_msgs.msg import Bool, Float64

from ...core.records import Pose, Restart
from ...formats.messages.filling import UNKNOWN_VARIANCE
from .stage_node import StageNode
from .topics import Output

PERIOD_S = 0.1
FRESH_S = 0.5  # five samples of the slowest IMU that is supported
NO_BOUND_M = sqrt(UNKNOWN_VARIANCE)


class IntegrityOutputs:
    """Both come from a timer, so that they go on when the data does not, and end with the node."""

    def __init__(self, node: StageNode) -> None:
        self._node, self._limit_m = node, node.node_settings.alert_limit_m
        self._hpl, self._trusted = Output(node, Float64, "hpl"), Output(node, Bool, "trusted")
        self._pose: Pose | None = None
        self._pose_s = -inf
        self._was_trusted = False
        node.on(Pose, self._on_pose)
        node.on(Restart, self._on_restart)
        node.every(PERIOD_S, self._publish)
        node.statuses.append(lambda: {"trusted": self._judge()[1] or "yes"})

    def _on_pose(self, pose: Pose) -> None:
        self._pose, self._pose_s = pose, time.monotonic()
        # A loss of trust does not wait for the timer, and leaves before the pose's transform.
        if self._was_trusted and not (pose.heading_known and pose.hpl_m < self._limit_m):
            self._publish()

    def _on_restart(self, _: Restart) -> None:
        self._pose = None
        self._publish()

    def _judge(self) -> tuple[float, str]:
        """The protection level, and the reason not to trust the pose if there is one."""
        pose = self._pose
        if pose is None or not pose.located:
            return NO_BOUND_M, "no: there is no position yet"
        # The wheels alone keep poses coming, but those miss every turn.
        if time.monotonic() - min(self._pose_s, self._node.imu_heard_s) > FRESH_S:
            return NO_BOUND_M, "no: the data has stopped"
        if not pose.heading_known:
            return pose.hpl_m, "no: the heading is not known"
        return pose.hpl_m, "" if pose.hpl_m < self._limit_m else "no: hpl is over alert_limit_m"

    def _publish(self) -> None:
        hpl_m, objection = self._judge()
        self._was_trusted = not objection
        self._hpl.send(setattr, "data", float(hpl_m))
        self._trusted.send(setattr, "data", self._was_trusted)
