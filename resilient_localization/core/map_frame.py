"""The map frame: east-north-up on the plane that touches the Earth at the datum."""

from __future__ import annotations

from math import cos, isnan, radians, sin
from typing import NamedTuple

from . import rotations
from .geodesy import ECCENTRICITY2, SEMI_MAJOR_M, LocalFrame
from .records import Datum, LocalOdometry, Pose, Quaternion, Vector3
from .utm import UtmPlace


class Transform(NamedTuple):
    """A frame's position and orientation in its parent."""

    position_m: Vector3
    rotation: Quaternion


class MapFrame:
    """Converts between the Earth and the map. A flat map holds everything at the datum's height.

    `yaw_rad` turns the map's x axis counter-clockwise from east.
    """

    def __init__(self, datum: Datum, flat: bool = False, yaw_rad: float = 0.0) -> None:
        self.datum, self.yaw_rad = datum, yaw_rad
        self._flat, self._cos, self._sin = flat, cos(yaw_rad), sin(yaw_rad)
        self._plane = LocalFrame(datum.lat_deg, datum.lon_deg, datum.alt_m)
        enu, turn = _enu_in_ecef(datum.lat_deg, datum.lon_deg), rotations.from_rpy(0, 0, yaw_rad)
        self._from_ecef = rotations.inverse(rotations.product(enu, turn))
        self._origin_ecef_m = _ecef_m(datum.lat_deg, datum.lon_deg, datum.alt_m)

    def position_m(self, lat_deg: float, lon_deg: float, alt_m: float) -> Vector3:
        """A place in the map. One with no height is taken to be as high as the datum."""
        height_m = self.datum.alt_m if self._flat or isnan(alt_m) else alt_m
        (x, y, z), (x0, y0, z0) = _ecef_m(lat_deg, lon_deg, height_m), self._origin_ecef_m
        x, y, z = rotations.rotated(self._from_ecef, (x - x0, y - y0, z - z0))
        return x, y, 0.0 if self._flat else z

    def geodetic(self, position_m: Vector3) -> Vector3:
        """Latitude and longitude in degrees, and height."""
        x, y, z = position_m
        east, north = self._cos * x - self._sin * y, self._sin * x + self._cos * y
        if self._flat:  # the ground falls away below the plane
            z = self.datum.alt_m - float(self._plane.to_geodetic((east, north, 0.0))[2])
        lat_deg, lon_deg, alt_m = self._plane.to_geodetic((east, north, z))
        return float(lat_deg), float(lon_deg), float(alt_m)

    def on_map_axes(self, pose: Pose) -> Pose:
        """The pose with the covariance of its position along the map's x and y."""
        if not self.yaw_rad:
            return pose
        (east, north, up), cov, c, s = pose.var_enu_m2, pose.cov_en_m2, self._cos, self._sin
        var_x = c * c * east + 2 * c * s * cov + s * s * north
        cov = c * s * (north - east) + (c * c - s * s) * cov
        return pose._replace(var_enu_m2=(var_x, east + north - var_x, up), cov_en_m2=cov)

    def utm_in_map(self, datum: UtmPlace) -> Transform:
        """map -> utm, from the datum's place in UTM. Being rigid, it lacks the grid's scale."""
        rotation = rotations.from_rpy(0.0, 0.0, -datum.convergence_rad - self.yaw_rad)
        up_m = 0.0 if self._flat else self.datum.alt_m
        origin_m = rotations.rotated(rotation, (-datum.easting_m, -datum.northing_m, -up_m))
        return Transform(origin_m, rotation)

    def local_axes(self, lat_deg: float, lon_deg: float) -> Quaternion:
        """A place's own east, north and up in the map's: they part by 0.009 deg each km."""
        return rotations.product(self._from_ecef, _enu_in_ecef(lat_deg, lon_deg))

    def base_in_map(self, pose: Pose) -> Transform:
        """base_link in the map, for a located pose."""
        axes = self.local_axes(pose.lat_deg, pose.lon_deg)
        rotation = rotations.product(axes, rotations.from_rpy(*pose.rpy_rad))
        position_m = self.position_m(pose.lat_deg, pose.lon_deg, pose.alt_m)
        return Transform(position_m, _level(rotation) if self._flat else rotation)

    def odom_in_map(self, base: Transform, odometry: LocalOdometry) -> Transform:
        """map -> odom, such that with odom -> base_link it gives this base_link in the map."""
        local = base_in_odom(odometry, self._flat)
        rotation = rotations.product(base.rotation, rotations.inverse(local.rotation))
        (x, y, z), (dx, dy, dz) = base.position_m, rotations.rotated(rotation, local.position_m)
        return Transform((x - dx, y - dy, z - dz), rotation)


def base_in_odom(odometry: LocalOdometry, flat: bool = False) -> Transform:
    """odom -> base_link. A flat one has no height, roll or pitch."""
    if flat:
        x, y, _ = odometry.position_odom_m
        return Transform((x, y, 0.0), rotations.from_rpy(0.0, 0.0, odometry.rpy_rad[2]))
    return Transform(odometry.position_odom_m, rotations.from_rpy(*odometry.rpy_rad))


def _ecef_m(lat_deg: float, lon_deg: float, alt_m: float) -> Vector3:
    """`ecef_from_geodetic` for one place: numpy would cost a node ten times as much each pose."""
    lat, lon = radians(lat_deg), radians(lon_deg)
    normal_m = SEMI_MAJOR_M / (1 - ECCENTRICITY2 * sin(lat) ** 2) ** 0.5
    axial_m, polar_m = (normal_m + alt_m) * cos(lat), normal_m * (1 - ECCENTRICITY2) + alt_m
    return axial_m * cos(lon), axial_m * sin(lon), polar_m * sin(lat)


def _level(rotation: Quaternion) -> Quaternion:
    return rotations.from_rpy(0.0, 0.0, rotations.to_rpy(rotation)[2])


def _enu_in_ecef(lat_deg: float, lon_deg: float) -> Quaternion:
    return rotations.from_rpy(radians(90 - lat_deg), 0.0, radians(90 + lon_deg))
