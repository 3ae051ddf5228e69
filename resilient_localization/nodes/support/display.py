"""What RViz shows: paths, judged fixes, the protection circle and a status line.

All are of bounded length, and become messages only while somebody subscribes.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import cos, dist, inf, pi, sin
from typing import Any, Generic, TypeVar

from geometry_msgs.msg import Point, PoseStamped
from nav_msgs.msg import Path
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ...core.map_frame import MapFrame, Transform
from ...core.records import Fix, JudgedFix, Pose
from ...formats.messages.filling import NO_FIX_S, fill_header, fill_pose, fill_vector
from ...health.values import fix_fault
from .base import CHECK_PERIOD_S, BaseNode
from .topics import Output

MAX_POSES = 500
POSE_SPACING_M, POSE_SPACING_S = 0.2, 0.25
MAX_FIXES = 600
CIRCLE_POINTS = 48

GREEN, RED = (0.1, 0.8, 0.3, 1.0), (1.0, 0.2, 0.2, 1.0)
BLUE, WHITE = (0.3, 0.7, 1.0, 1.0), (1.0, 1.0, 1.0, 1.0)

T = TypeVar("T")


class _History(Generic[T]):
    """The latest items. Each becomes a message once, when it is first asked for."""

    def __init__(self, length: int, convert: Callable[[T], Any]) -> None:
        self._convert = convert
        self._new: deque[T] = deque(maxlen=length)
        self._messages: deque[Any] = deque(maxlen=length)

    def add(self, item: T) -> None:
        self._new.append(item)

    def clear(self) -> None:
        self._new.clear()
        self._messages.clear()

    def messages(self) -> list[Any]:
        self._messages.extend(map(self._convert, self._new))
        self._new.clear()
        return list(self._messages)


class PathHistory:
    """A nav_msgs/Path of the latest poses."""

    def __init__(self, node: BaseNode, topic: str, frame: str) -> None:
        self._frame = frame
        self._poses = _History(MAX_POSES, self._pose_message)
        self._t = 0.0
        self._kept: tuple[float, Transform] | None = None
        output = Output(node, Path, topic)
        node.every(CHECK_PERIOD_S, lambda: output.send(self._fill) if self._kept else None)

    def add(self, t: float, base: Transform) -> None:
        """Take every pose. Those that add nothing to the picture are left out."""
        self._t, kept = t, self._kept
        if kept is None or (
            abs(t - kept[0]) >= POSE_SPACING_S
            and dist(base.position_m, kept[1].position_m) >= POSE_SPACING_M
        ):
            self._kept = (t, base)
            self._poses.add(self._kept)

    def clear(self) -> None:
        """Start afresh."""
        self._kept = None
        self._poses.clear()

    def _pose_message(self, kept: tuple[float, Transform]) -> PoseStamped:
        message = PoseStamped()
        fill_header(message.header, kept[0], self._frame)
        fill_pose(message.pose, kept[1])
        return message

    def _fill(self, message: Path) -> None:
        fill_header(message.header, self._t, self._frame)
        message.poses = self._poses.messages()


class Markers:
    """`markers`. The circle and the text are locked to base_link, and so move with it smoothly."""

    def __init__(self, node: BaseNode, map_frame: str, base_frame: str) -> None:
        self._map_frame, self._base_frame = map_frame, base_frame
        self._latest: tuple[Pose, MapFrame] | None = None
        self._judged: JudgedFix | None = None
        self._accepted = _History(MAX_FIXES, self._point)
        self._refused = _History(MAX_FIXES, self._point)
        output = Output(node, MarkerArray, "markers")
        node.every(CHECK_PERIOD_S, lambda: output.send(self._fill) if self._latest else None)

    def add_pose(self, pose: Pose, frame: MapFrame) -> None:
        """Take a located pose."""
        self._latest = (pose, frame)

    def add_fix(self, judged: JudgedFix) -> None:
        """Take every verdict. A fix with no position shows only in the status line."""
        self._judged = judged
        if not fix_fault(judged.fix):
            (self._accepted if judged.verdict.used else self._refused).add(judged.fix)

    def clear(self) -> None:
        """Start afresh."""
        self._latest = self._judged = None
        self._accepted.clear()
        self._refused.clear()

    def _point(self, fix: Fix) -> Point:
        assert self._latest
        point = Point()
        fill_vector(point, self._latest[1].position_m(fix.lat_deg, fix.lon_deg, fix.alt_m))
        return point

    def _fill(self, message: MarkerArray) -> None:
        assert self._latest
        pose = self._latest[0]
        accepted = marker_of("accepted", Marker.SPHERE_LIST, self._map_frame, GREEN, 0.4)
        refused = marker_of("refused", Marker.SPHERE_LIST, self._map_frame, RED, 0.6)
        accepted.points, refused.points = self._accepted.messages(), self._refused.messages()
        for fixes in (accepted, refused):
            fixes.action = Marker.ADD if fixes.points else Marker.DELETE

        radius_m = pose.hpl_m
        circle = marker_of("hpl", Marker.LINE_STRIP, self._base_frame, BLUE, 0.03 + radius_m / 50)
        angles = (2 * pi * step / CIRCLE_POINTS for step in range(CIRCLE_POINTS + 1))
        circle.points = [Point(x=radius_m * cos(a), y=radius_m * sin(a)) for a in angles]
        text = marker_of("status", Marker.TEXT_VIEW_FACING, self._base_frame, WHITE, 1.0)
        text.text, text.pose.position.z = self._status_line(pose), 4.0
        circle.frame_locked = text.frame_locked = True
        message.markers = [accepted, refused, circle, text]
        for marker in message.markers:
            fill_header(marker.header, pose.t, marker.header.frame_id)

    def _status_line(self, pose: Pose) -> str:
        verdict = self._judged.verdict if self._judged else None
        age_s = pose.t - verdict.t if verdict else inf
        if verdict is None or age_s > NO_FIX_S:
            fixes = "no fixes"
        else:
            fixes = "fix used" if verdict.used else f"fix refused: {verdict.reason}"
        heading = "" if pose.heading_known else ", heading unknown"
        return f"hpl {pose.hpl_m:.2f} m{heading}\n{fixes}"


def marker_of(name: str, shape: int, frame: str, rgba: tuple[float, ...], size_m: float) -> Marker:
    """A marker of one colour and size, at the frame's origin."""
    marker = Marker(ns=name, type=shape, color=ColorRGBA(**dict(zip("rgba", rgba, strict=True))))
    marker.header.frame_id = frame
    # RViz warns of a scale that the shape does not use.
    used = {Marker.LINE_STRIP: (1, 0, 0), Marker.TEXT_VIEW_FACING: (0, 0, 1)}.get(shape, (1, 1, 1))
    fill_vector(marker.scale, [size_m * axis for axis in used])
    return marker
