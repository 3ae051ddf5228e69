"""The `route_matcher` node: any localizer's `odometry/global`, matched to a route graph."""

from __future__ import annotations

from math import inf, isfinite, nan, sqrt
from typing import Any

from nav_msgs.msg import Odometry

from ..core import rotations
from ..core.errors import SettingError
from ..core.map_frame import MapFrame
from ..core.records import Datum, Level
from ..formats.messages.reading import stamp_s
from ..route.records import PlanarPose
from ..settings.localizer import UNSET, Settings
from ..settings.nodes import NodeSettings
from ..settings.route import RouteSettings
from .support.base import BaseNode
from .support.process import run
from .support.route_outputs import RouteTopics

# What is assumed of a publisher that gives no covariance.
VAR_POSITION_M2, VAR_YAW_RAD2 = 0.5**2, 0.1**2
UNKNOWN_YAW_RAD2 = 1.0


class RouteMatcherNode(BaseNode):
    """It only listens: the route is an aid in `localizer` alone."""

    def __init__(self, **options: Any) -> None:
        super().__init__("route_matcher", (RouteSettings, Settings, NodeSettings), **options)
        if not RouteSettings.from_values(self.values).route_file:
            raise SettingError("route_matcher needs a route_file")
        self._topics, datum = RouteTopics(self), Settings.from_values(self.values).datum
        if datum == UNSET and self._topics.matcher.graph.origin:
            raise SettingError(
                "route_file is in degrees, so route_matcher needs datum: the latitude, longitude "
                "and height of the origin of the map frame, whose x axis must point east"
            )
        # A graph in map metres matches the same wherever on the Earth the map is.
        self._map = MapFrame(Datum(0.0, *datum))
        self._map_frame = NodeSettings.from_values(self.values).map_frame
        self.subscribe(
            Odometry, "odometry/global", self._on_odometry, Level.ERROR, "Nothing can be matched."
        )

    def status(self) -> dict[str, float | str]:
        """The latest match."""
        return self._topics.matcher.status()

    def _on_odometry(self, message: Odometry) -> None:
        place, q = message.pose.pose.position, message.pose.pose.orientation
        frame = message.header.frame_id.lstrip("/")
        if frame not in ("", self._map_frame):
            problem = f"odometry/global is in the frame {frame}, not in {self._map_frame}."
            self.say("frame", Level.ERROR, problem, "Remap the topic, or set map_frame.")
            return
        self.say("frame", Level.OK, f"odometry/global is in {self._map_frame}.")
        if not abs(place.x) + abs(place.y) + abs(place.z) < 1e7:
            self.fault("A message on odometry/global was skipped: its position is not a place.")
            return
        lat_deg, lon_deg, alt_m = self._map.geodetic((place.x, place.y, place.z))
        covariance = message.pose.covariance
        var_x, var_y = (_variance(covariance[i], VAR_POSITION_M2) for i in (0, 7))
        cov = float(covariance[1]) if abs(covariance[1]) < sqrt(var_x * var_y) else 0.0
        yaw_rad, var_yaw_rad2 = 0.0, _variance(covariance[35], VAR_YAW_RAD2)
        if 0.5 < q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w < 2:
            from_map = rotations.inverse(self._map.local_axes(lat_deg, lon_deg))
            yaw_rad = rotations.to_rpy(rotations.product(from_map, (q.x, q.y, q.z, q.w)))[2]
        else:
            var_yaw_rad2 = inf
        heading = (yaw_rad, var_yaw_rad2 if var_yaw_rad2 < UNKNOWN_YAW_RAD2 else inf)
        # Some publishers leave the twist empty. The poses then tell the distance themselves.
        speed_mps = message.twist.twist.linear.x
        speed_mps = speed_mps if speed_mps and isfinite(speed_mps) else nan
        t = stamp_s(message.header.stamp)
        pose = PlanarPose(t, lat_deg, lon_deg, (var_x, var_y, cov), *heading, speed_mps)
        self._topics.add(pose, self._map, alt_m)


def _variance(given: float, otherwise: float) -> float:
    return min(float(given), 1e12) if given > 0 else otherwise


if __name__ == "__main__":
    run(RouteMatcherNode)
