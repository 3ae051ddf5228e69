"""The map frame: east-north-up on the plane that touches the Earth at the datum."""

from __future__ import annotations

from math import isnan, radians
from typing import NamedTuple

from . import rotations
from .geodesy import LocalFrame
from .records import Datum, LocalOdometry, Pose, Quaternion, Vector3


class Transform(NamedTuple):
    """A frame's position and orientation in its parent."""

    position_m: Vector3
    rotation: Quaternion


class MapFrame:
    """Converts between the Earth and the map. A flat map holds everything at the datum's height."""

    def __init__(self, datum: Datum, flat: bool = False) -> None:
        self.datum = datum
        self._flat = flat
        self._plane = LocalFrame(datum.lat_deg, datum.lon_deg, datum.alt_m)
        self._from_ecef = rotations.inverse(_enu_in_ecef(datum.lat_deg, datum.lon_deg))

    def position_m(self, lat_deg: float, lon_deg: float, alt_m: float) -> Vector3:
        """A place in the map. One with no height is taken to be as high as the datum."""
        height_m = self.datum.alt_m if self._flat or isnan(alt_m) else alt_m
        x, y, z = self._plane.to_enu(lat_deg, lon_deg, height_m).tolist()
        return x, y, 0.0 if self._flat else z

    def geodetic(self, position_m: Vector3) -> Vector3:
        """Latitude and longitude in degrees, and height."""
        x, y, z = position_m
        if self._flat:  # the ground falls away below the plane
            z = self.datum.alt_m - float(self._plane.to_geodetic((x, y, 0.0))[2])
        lat_deg, lon_deg, alt_m = self._plane.to_geodetic((x, y, z))
        return float(lat_deg), float(lon_deg), float(alt_m)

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


def _level(rotation: Quaternion) -> Quaternion:
    return rotations.from_rpy(0.0, 0.0, rotations.to_rpy(rotation)[2])


def _enu_in_ecef(lat_deg: float, lon_deg: float) -> Quaternion:
    return rotations.from_rpy(radians(90 - lat_deg), 0.0, radians(90 + lon_deg))
