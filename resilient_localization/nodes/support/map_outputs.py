"""Everything in the map frame: the gate's topics, `initialpose` and `set_pose`."""

from __future__ import annotations

from math import isfinite, sqrt
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from ...core import rotations
from ...core.map_frame import MapFrame
from ...core.records import Course, InitialPose, JudgedFix, Pose, Reset, Restart
from ...formats.messages import filling
from .display import Markers, PathHistory
from .integrity import IntegrityOutputs
from .map_keeper import MapKeeper, offer
from .sensor_inputs import FixInput
from .stage_inputs import rotation_from
from .stage_node import StageNode
from .state_keeper import StateKeeper
from .topics import Output

# RViz's own, for an initial pose that gives none.
INITIAL_SIGMA_M, INITIAL_SIGMA_RAD = 0.5, 0.26


class MapOutputs:
    """Publishes nothing in the map until the vehicle has been located."""

    def __init__(self, node: StageNode, fixes: FixInput) -> None:
        self._node, self._antenna = node, fixes.mounting
        self._settings = settings = node.node_settings
        self._latest_t = 0.0
        IntegrityOutputs(node)
        self._map = MapKeeper(node)
        self._odometry = Output(node, Odometry, "odometry/global")
        link = (settings.map_frame, settings.odom_frame, "set publish_map_tf to false")
        self._tf = node.transforms().link(*link) if settings.publish_map_tf else None
        self._course = Output(node, Odometry, "gps/course")
        self._filtered = Output(node, NavSatFix, "gps/filtered")
        self._accepted = Output(node, NavSatFix, "gps/accepted")
        self._rejected = Output(node, NavSatFix, "gps/rejected")
        self._trail = PathHistory(node, "path/global", settings.map_frame)
        self._markers = Markers(node, settings.map_frame, node.base_frame)
        self._map.on_move.append(self._clear_display)
        node.subscribe(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose)
        offer(node, "SetPose", "set_pose", lambda request, _: self._on_initial_pose(request.pose))
        node.on(Pose, self._on_pose)
        node.on(JudgedFix, self._on_judged_fix)
        node.on(Course, self._on_course)
        node.on(Reset, self._on_reset)
        node.on(Restart, lambda _: self._clear_display())
        if settings.state_file:
            StateKeeper(node, self._map, Path(settings.state_file).expanduser())

    @property
    def frame(self) -> MapFrame | None:
        """The map, once there is a datum. It is another object after the datum has moved."""
        return self._map.frame

    def _on_pose(self, pose: Pose) -> None:
        self._latest_t, frame = pose.t, self._map.frame
        if not (pose.located and frame):
            return
        map_frame, base_frame = self._settings.map_frame, self._node.base_frame
        base, turned = frame.base_in_map(pose), frame.on_map_axes(pose)
        self._odometry.send(filling.fill_global_odometry, turned, base, map_frame, base_frame)
        is_held_back = self._settings.wait_for_heading and not pose.heading_known
        if self._tf and not is_held_back and self._tf.wanted:
            self._tf.add(pose.t, frame.odom_in_map(base, pose.odometry))
        self._filtered.send(filling.fill_filtered_fix, pose, base_frame)
        self._trail.add(pose.t, base)
        self._markers.add_pose(pose, frame)

    def _on_judged_fix(self, judged: JudgedFix) -> None:
        fix, verdict = judged
        output = self._accepted if verdict.used else self._rejected
        output.send(filling.fill_fix, fix, self._antenna.frame)
        self._markers.add_fix(judged)

    def _on_course(self, course: Course) -> None:
        frames = (self._settings.map_frame, self._node.base_frame)
        self._course.send(filling.fill_course, course, *frames)

    def _on_reset(self, reset: Reset) -> None:
        message = f"The position in the map moved by {reset.size_m:.2f} m: {reset.reason}."
        self._node.get_logger().warning(message)

    def _clear_display(self) -> None:
        self._trail.clear()
        self._markers.clear()

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        name, map_frame = message.header.frame_id.lstrip("/"), self._settings.map_frame
        place, rotation = message.pose.pose.position, rotation_from(message.pose.pose.orientation)
        frame = self._map.frame
        if frame is None:
            why = "the map has no origin until there is a fix, or a datum is set"
        elif name not in ("", map_frame):
            why = f"it is in the frame {name}, not {map_frame}"
        elif not (isfinite(sum(rotation)) and abs(place.x) + abs(place.y) + abs(place.z) < 1e7):
            why = "it is not a pose"
        else:
            lat_deg, lon_deg, _ = frame.geodetic((place.x, place.y, place.z))
            from_map = rotations.inverse(frame.local_axes(lat_deg, lon_deg))
            yaw_rad = rotations.to_rpy(rotations.product(from_map, rotation))[2]
            covariance = message.pose.covariance
            sigma_m = _sigma(max(covariance[0], covariance[7]), INITIAL_SIGMA_M)
            sigma_rad = _sigma(covariance[35], INITIAL_SIGMA_RAD)
            # Its own stamp is often zero, or from another computer's clock.
            given = InitialPose(self._latest_t, lat_deg, lon_deg, yaw_rad, sigma_m, sigma_rad)
            self._node.feed(given)
            return
        self._node.get_logger().warning(f"The initial pose is not used: {why}.")


def _sigma(variance: float, otherwise: float) -> float:
    return sqrt(min(variance, filling.UNKNOWN_VARIANCE)) if variance > 0 else otherwise
