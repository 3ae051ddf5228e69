"""Where the map lies on the Earth: its datum, the `utm` frame, and the services that convert."""

from __future__ import annotations

from collections.abc import Callable
from math import degrees, dist, isfinite, nan
from typing import Any

from geometry_msgs.msg import Point, TransformStamped
from tf2_msgs.msg import TFMessage

from ...core import rotations
from ...core.geodesy import ecef_from_geodetic
from ...core.map_frame import MapFrame
from ...core.records import Datum, JudgedFix, Level, SavedPose
from ...core.utm import LATITUDES_DEG, utm_place
from ...formats.messages.filling import fill_transform
from ...formats.state import State
from ...health.values import HEIGHTS_M
from ...settings.localizer import UNSET
from .stage_inputs import rotation_from
from .stage_node import StageNode
from .topics import STATIC_TF_QOS

SAME_SITE_M = 10_000.0


class MapKeeper:
    """Goals and costmaps outlive a restart, so the map moves only on request or for another site.

    `frame` is None until there is a datum.
    """

    def __init__(self, node: StageNode) -> None:
        self.frame: MapFrame | None = None
        self.on_move: list[Callable[[], None]] = []
        self._node, self._settings = node, node.node_settings
        self._is_given = node.settings.datum != UNSET
        self._parked: SavedPose | None = None  # which is of this site, however far from the datum
        self._is_site_open = False
        self._static: Any = None
        if self._settings.utm_frame:
            self._static = node.create_publisher(TFMessage, "/tf_static", STATIC_TF_QOS)
        node.on(Datum, self._on_datum)
        node.on(JudgedFix, self._on_judged_fix)
        node.statuses.append(self._status)
        offer(node, "SetDatum", "datum", self._on_set_datum)
        if self._is_given:
            self._place(Datum(0.0, *node.settings.datum))

    def resume(self, state: State) -> None:
        """Take the saved map, unless the settings give a datum. The first fix may disown it."""
        if not self._is_given:
            self._place(state.datum, state.map_yaw_rad)
            self._parked, self._is_site_open = state.pose, True

    def _on_datum(self, datum: Datum) -> None:
        if not (self._is_given or self._is_on_site(datum)):
            self._place(datum)

    def _on_judged_fix(self, judged: JudgedFix) -> None:
        fix = judged.fix
        if self._is_site_open and judged.verdict.used:
            self._is_site_open = False
            alt_m = fix.alt_m if isfinite(fix.alt_m) else 0.0
            self._on_datum(Datum(fix.t, fix.lat_deg, fix.lon_deg, alt_m))

    def _is_on_site(self, place: Datum) -> bool:
        def on_ground(place: Datum | SavedPose) -> Any:
            return ecef_from_geodetic(place.lat_deg, place.lon_deg, 0.0)

        known = (self.frame.datum, self._parked) if self.frame else ()
        return any(dist(on_ground(place), on_ground(x)) < SAME_SITE_M for x in known if x)

    def _place(self, datum: Datum, yaw_rad: float = 0.0) -> None:
        node, is_first = self._node, self.frame is None
        self.frame = MapFrame(datum._replace(t=0.0), self._settings.two_d_mode, yaw_rad)
        self._parked = None
        node.get_logger().info(f"The map's datum is {self._status()['datum']}.")
        if abs(yaw_rad) > 1e-6:
            node.get_logger().warning(
                f"The map's x axis is {degrees(yaw_rad):.2f} deg counter-clockwise from east. "
                "The relative and route_matcher nodes expect it to be east."
            )
        if self._static:
            self._give_utm(self.frame)
        for callback in self.on_move:
            callback()
        # Not before there is a datum: a client can wait for a service, but not spot a wrong answer.
        if is_first:
            offer(node, "FromLL", "fromLL", self._on_from_ll)
            offer(node, "FromLLArray", "fromLLArray", self._on_from_ll_array)
            offer(node, "ToLL", "toLL", self._on_to_ll)

    def _give_utm(self, frame: MapFrame) -> None:
        _, lat_deg, lon_deg, _ = frame.datum
        names = (self._settings.map_frame, self._settings.utm_frame)
        if not LATITUDES_DEG[0] <= lat_deg <= LATITUDES_DEG[1]:
            self._node.say("utm", Level.WARN, f"UTM does not reach latitude {lat_deg:.1f} deg.")
            return
        place, message = utm_place(lat_deg, lon_deg), TransformStamped()
        fill_transform(message, self._node.now_s(), *names, frame.utm_in_map(place))
        self._static.publish(TFMessage(transforms=[message]))
        self._node.forget(["utm"])
        self._node.get_logger().info(f"The frame {names[1]} is UTM zone {place.zone}.")

    def _status(self) -> dict[str, float | str]:
        if self.frame is None:
            return {"datum": "none yet"}
        _, lat_deg, lon_deg, alt_m = self.frame.datum
        return {"datum": f"[{lat_deg:.9f}, {lon_deg:.9f}, {alt_m:.3f}]"}

    def _on_set_datum(self, request: Any, _: Any) -> None:
        """As in navsat_transform, the orientation's yaw is that of the map's x axis."""
        place, q = request.geo_pose.position, request.geo_pose.orientation
        rotation = rotation_from(q) if q.x or q.y or q.z else rotations.IDENTITY
        is_place = abs(place.latitude) <= 90 and abs(place.longitude) <= 360
        alt_m = place.altitude if isfinite(place.altitude) else 0.0  # GeoPoint's "not given"
        if is_place and HEIGHTS_M[0] < alt_m < HEIGHTS_M[1] and isfinite(sum(rotation)):
            self._is_given = True
            datum = Datum(0.0, place.latitude, place.longitude, alt_m)
            self._place(datum, rotations.to_rpy(rotation)[2])
        else:
            self._node.get_logger().warning("The datum is not used: it is no pose on the Earth.")

    def _on_from_ll(self, request: Any, response: Any) -> None:
        response.map_point = self._in_map(request.ll_point)

    def _on_from_ll_array(self, request: Any, response: Any) -> None:
        response.map_points = [self._in_map(given) for given in request.ll_points]

    def _in_map(self, given: Any) -> Point:
        """A request that is no place gets NaN: zero would send the vehicle to the datum."""
        assert self.frame
        is_place = abs(given.latitude) <= 90 and isfinite(given.longitude)
        lat_deg, lon_deg = (given.latitude, given.longitude) if is_place else (nan, nan)
        x, y, z = self.frame.position_m(lat_deg, lon_deg, given.altitude)
        return Point(x=x, y=y, z=z)

    def _on_to_ll(self, request: Any, response: Any) -> None:
        assert self.frame
        point, given = response.ll_point, request.map_point
        place = self.frame.geodetic((given.x, given.y, given.z))
        point.latitude, point.longitude, point.altitude = place


def offer(node: StageNode, kind: str, name: str, fill: Callable[[Any, Any], None]) -> None:
    """One of robot_localization's services: only with its own type, as Nav2 hangs on a look-alike.

    `fill` takes the request and the response. A request on which it fails is counted.
    """
    try:
        from robot_localization import srv

        service_type = getattr(srv, kind)  # its older releases have no FromLLArray
    except (ImportError, AttributeError):
        node.get_logger().info(f"There is no {name} service without robot_localization's {kind}.")
        return

    def on_request(request: Any, response: Any) -> Any:
        try:
            fill(request, response)
        except Exception as error:
            node.fault(f"A request to {name} failed: {error!r}.")
        return response

    node.create_service(service_type, name, on_request)
