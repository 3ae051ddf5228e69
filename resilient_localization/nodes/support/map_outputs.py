"""Everything in the map frame: the gate's topics, `initialpose`, `fromLL` and `toLL`."""

from __future__ import annotations

from math import dist, isfinite, nan, sqrt
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix

from ...core import rotations
from ...core.geodesy import ecef_from_geodetic
from ...core.map_frame import MapFrame
from ...core.records import Course, Datum, InitialPose, JudgedFix, Pose, Reset, Restart
from ...formats.messages import filling
from ...settings.localizer import UNSET
from .display import Markers, PathHistory
from .sensor_inputs import FixInput
from .stage_inputs import rotation_from
from .stage_node import StageNode
from .topics import Output

# RViz's own, for an initial pose that gives none.
INITIAL_SIGMA_M, INITIAL_SIGMA_RAD = 0.5, 0.26
SAME_SITE_M = 10_000.0


class MapOutputs:
    """Publishes nothing in the map until the vehicle has been located."""

    def __init__(self, node: StageNode, fixes: FixInput) -> None:
        self._node, self._antenna = node, fixes.mounting
        self._settings = settings = node.node_settings
        self._map: MapFrame | None = None
        self._latest_t = 0.0
        self._odometry = Output(node, Odometry, "odometry/global")
        link = (settings.map_frame, settings.odom_frame, "set publish_map_tf to false")
        self._tf = node.transforms().link(*link) if settings.publish_map_tf else None
        self._course = Output(node, Odometry, "gps/course")
        self._filtered = Output(node, NavSatFix, "gps/filtered")
        self._accepted = Output(node, NavSatFix, "gps/accepted")
        self._rejected = Output(node, NavSatFix, "gps/rejected")
        self._trail = PathHistory(node, "path/global", settings.map_frame)
        self._markers = Markers(node, settings.map_frame, node.base_frame)
        node.subscribe(PoseWithCovarianceStamped, "initialpose", self._on_initial_pose)
        node.on(Datum, self._on_datum)
        node.on(Pose, self._on_pose)
        node.on(JudgedFix, self._on_judged_fix)
        node.on(Course, self._on_course)
        node.on(Reset, self._on_reset)
        node.on(Restart, self._on_restart)
        node.statuses.append(self._status)
        if node.settings.datum != UNSET:
            self._on_datum(Datum(0.0, *node.settings.datum))

    def _on_datum(self, datum: Datum) -> None:
        # Goals and costmaps outlive a restart, so the map moves only for another site.
        if self._map and self._distance_m(datum) < SAME_SITE_M:
            return
        is_first, self._map = self._map is None, MapFrame(datum, self._settings.two_d_mode)
        self._node.get_logger().info(f"The map's datum is {self._status()['datum']}.")
        if is_first:
            self._offer_conversions()

    def _distance_m(self, datum: Datum) -> float:
        assert self._map
        return dist(*(ecef_from_geodetic(*each[1:]) for each in (datum, self._map.datum)))

    def _on_pose(self, pose: Pose) -> None:
        self._latest_t = pose.t
        if not (pose.located and self._map):
            return
        map_frame, base_frame = self._settings.map_frame, self._node.base_frame
        base = self._map.base_in_map(pose)
        self._odometry.send(filling.fill_global_odometry, pose, base, map_frame, base_frame)
        if self._tf and self._tf.wanted:
            self._tf.add(pose.t, self._map.odom_in_map(base, pose.odometry))
        self._filtered.send(filling.fill_filtered_fix, pose, base_frame)
        self._trail.add(pose.t, base)
        self._markers.add_pose(pose, self._map)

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

    def _on_restart(self, _: Restart) -> None:
        self._trail.clear()
        self._markers.clear()

    def _status(self) -> dict[str, float | str]:
        if self._map is None:
            return {"datum": "none yet"}
        _, lat_deg, lon_deg, alt_m = self._map.datum
        return {"datum": f"[{lat_deg:.9f}, {lon_deg:.9f}, {alt_m:.3f}]"}

    def _on_initial_pose(self, message: PoseWithCovarianceStamped) -> None:
        frame, map_frame = message.header.frame_id.lstrip("/"), self._settings.map_frame
        place, rotation = message.pose.pose.position, rotation_from(message.pose.pose.orientation)
        if self._map is None:
            why = "the map has no origin until there is a fix, or a datum is set"
        elif frame not in ("", map_frame):
            why = f"it is in the frame {frame}, not {map_frame}"
        elif not (isfinite(sum(rotation)) and abs(place.x) + abs(place.y) + abs(place.z) < 1e7):
            why = "it is not a pose"
        else:
            lat_deg, lon_deg, _ = self._map.geodetic((place.x, place.y, place.z))
            from_map = rotations.inverse(self._map.local_axes(lat_deg, lon_deg))
            yaw_rad = rotations.to_rpy(rotations.product(from_map, rotation))[2]
            covariance = message.pose.covariance
            sigma_m = _sigma(max(covariance[0], covariance[7]), INITIAL_SIGMA_M)
            sigma_rad = _sigma(covariance[35], INITIAL_SIGMA_RAD)
            # Its own stamp is often zero, or from another computer's clock.
            given = InitialPose(self._latest_t, lat_deg, lon_deg, yaw_rad, sigma_m, sigma_rad)
            self._node.feed(given)
            return
        self._node.get_logger().warning(f"The initial pose is not used: {why}.")

    def _offer_conversions(self) -> None:
        """Only once there is a datum: a client can wait for a service, but not spot a wrong answer.

        And only with robot_localization's own types, as Nav2 hangs on a look-alike.
        """
        try:
            from robot_localization.srv import FromLL, ToLL
        except ImportError:
            self._node.get_logger().info("fromLL and toLL need robot_localization's service types.")
            return
        self._node.create_service(FromLL, "fromLL", self._on_from_ll)
        self._node.create_service(ToLL, "toLL", self._on_to_ll)

    def _on_from_ll(self, request: Any, response: Any) -> Any:
        assert self._map
        point, given = response.map_point, request.ll_point
        is_place = abs(given.latitude) <= 90 and isfinite(given.longitude)
        lat_deg, lon_deg = (given.latitude, given.longitude) if is_place else (nan, nan)
        # A request that is no place gets NaN: zero would send the vehicle to the datum.
        point.x, point.y, point.z = self._map.position_m(lat_deg, lon_deg, given.altitude)
        return response

    def _on_to_ll(self, request: Any, response: Any) -> Any:
        assert self._map
        point, given = response.ll_point, request.map_point
        place = self._map.geodetic((given.x, given.y, given.z))
        point.latitude, point.longitude, point.altitude = place
        return response


def _sigma(variance: float, otherwise: float) -> float:
    return sqrt(min(variance, filling.UNKNOWN_VARIANCE)) if variance > 0 else otherwise
