"""The route matcher's topics, for the `route_matcher` node and for `localizer`."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, PoseStamped
from std_msgs.msg import String
from visualization_msgs.msg import Marker, MarkerArray

from ...core import rotations
from ...core.map_frame import MapFrame, Transform
from ...core.records import Notice, Pose, Restart, RouteLine
from ...formats.messages.filling import fill_header, fill_pose
from ...formats.routes.files import read_graph
from ...route.matcher import RouteMatcher
from ...route.records import PlanarPose, RouteMatch
from ...settings.nodes import NodeSettings
from ...settings.route import RouteSettings
from .base import CHECK_PERIOD_S, BaseNode
from .display import WHITE, marker_of
from .stage_node import StageNode
from .topics import Output

GREY, ORANGE = (0.6, 0.6, 0.6, 1.0), (1.0, 0.65, 0.1, 1.0)
# A whole city would stall the node and RViz, so the graph is shown around the vehicle.
SHOWN_M, MOST_SHOWN_SEGMENTS, REDRAWN_EVERY = 200.0, 1000, 10


class RouteTopics:
    """Matches poses, and publishes `route/pose`, `route/edge` and `route/markers`."""

    def __init__(self, node: BaseNode) -> None:
        settings = RouteSettings.from_values(node.values)
        self._node, self._map_frame = node, NodeSettings.from_values(node.values).map_frame
        graph = read_graph(settings.route_file, self._map_frame)
        node.get_logger().info(f"The route graph {graph.name} has {graph.edge_count} edges.")
        self.matcher = RouteMatcher(graph, settings.route_sigma_m)
        self._latest: tuple[PlanarPose, RouteMatch, MapFrame, float] | None = None
        self._pose = Output(node, PoseStamped, "route/pose")
        self._edge = Output(node, String, "route/edge")
        markers, self._drawings = Output(node, MarkerArray, "route/markers"), 0
        node.every(CHECK_PERIOD_S, lambda: markers.send(self._draw) if self._latest else None)

    def add(self, pose: PlanarPose, frame: MapFrame, alt_m: float) -> list[RouteLine]:
        """Publish the pose's match, and return the aid that follows from it."""
        self.matcher.place_map(frame)
        outputs = self.matcher.add(pose)
        for output in outputs:
            if isinstance(output, Notice):
                self._node.tell(output)
            elif isinstance(output, RouteMatch):
                self._latest = (pose, output, frame, alt_m)
                self._edge.send(setattr, "data", output.edge)
                if output.edge:
                    self._pose.send(self._fill_pose, output, frame, alt_m)
        return [output for output in outputs if isinstance(output, RouteLine)]

    def _fill_pose(self, message: Any, match: RouteMatch, frame: MapFrame, alt_m: float) -> None:
        fill_header(message.header, match.t, self._map_frame)
        fill_pose(message.pose, _in_map(match, frame, alt_m))

    def _draw(self, message: MarkerArray) -> None:
        assert self._latest
        pose, match, frame, alt_m = self._latest
        x, y, z = frame.position_m(pose.lat_deg, pose.lon_deg, alt_m)
        text = marker_of("edge", Marker.TEXT_VIEW_FACING, self._map_frame, WHITE, 1.0)
        text.pose.position = Point(x=x, y=y, z=z + 7.0)  # above the localizer's status line
        place = f"edge {match.edge}, {match.along_m:.1f} m" if match.edge else "off the graph"
        text.text = f"{place} ({match.probability:.0%})"
        arrow = marker_of("match", Marker.ARROW, self._map_frame, ORANGE, 0.4)
        arrow.scale.x, arrow.action = 2.5, Marker.ADD if match.edge else Marker.DELETE
        if match.edge:
            fill_pose(arrow.pose, _in_map(match, frame, alt_m))
        message.markers = [text, arrow]
        if self._drawings % REDRAWN_EVERY == 0:
            message.markers.append(self._graph_marker(pose, frame, alt_m))
        self._drawings += 1
        for marker in message.markers:
            fill_header(marker.header, match.t, self._map_frame)

    def _graph_marker(self, pose: PlanarPose, frame: MapFrame, alt_m: float) -> Marker:
        graph, plane = self.matcher.graph, self.matcher.frame
        assert plane
        # Over so short a way, the graph's plane and the map differ only by a shift and a turn.
        places = [(pose.lat_deg, pose.lon_deg, alt_m), (pose.lat_deg, pose.lon_deg + 1e-4, alt_m)]
        here_m, east_m = (complex(*plane.position_m(*place)[:2]) for place in places)
        (x, y, z), (east_x, east_y, _) = (frame.position_m(*place) for place in places)
        turn = complex(east_x - x, east_y - y) / (east_m - here_m)
        segments = graph.segments_near(here_m, SHOWN_M)
        ends_m = np.c_[graph.starts_m[segments], graph.ends_m[segments]] - here_m
        nearest = abs(ends_m).min(axis=1, initial=inf).argsort()[:MOST_SHOWN_SEGMENTS]
        points_m = (complex(x, y) + turn * ends_m[nearest]).ravel().tolist()
        marker = marker_of("graph", Marker.LINE_LIST, self._map_frame, GREY, 0.15)
        marker.scale.y = marker.scale.z = 0.0
        marker.points = [Point(x=point.real, y=point.imag, z=z) for point in points_m]
        marker.action = Marker.ADD if points_m else Marker.DELETE
        return marker


class RouteOutputs:
    """The matcher inside `localizer`, which also takes the route as an aid."""

    def __init__(self, node: StageNode, frame: Callable[[], MapFrame | None]) -> None:
        self._node, self._frame, self._topics = node, frame, RouteTopics(node)
        node.on(Pose, self._on_pose)
        node.on(Restart, self._on_restart)
        node.statuses.append(self._topics.matcher.status)

    def _on_pose(self, pose: Pose) -> None:
        if pose.located and (frame := self._frame()):
            for line in self._topics.add(PlanarPose.of(pose), frame, pose.alt_m):
                self._node.feed(line)

    def _on_restart(self, restart: Restart) -> None:
        self._topics.matcher.add(restart)


def _in_map(match: RouteMatch, frame: MapFrame, alt_m: float) -> Transform:
    """The graph has no heights, so the matched pose is level, and as high as the vehicle."""
    axes = frame.local_axes(match.lat_deg, match.lon_deg)
    rotation = rotations.from_rpy(0.0, 0.0, rotations.to_rpy(axes)[2] + match.yaw_rad)
    return Transform(frame.position_m(match.lat_deg, match.lon_deg, alt_m), rotation)
