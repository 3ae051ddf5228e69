"""WGS 84: geodetic, Earth-fixed (ECEF) and local east-north-up (ENU) coordinates."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

GRAVITY_MPS2 = 9.80665
SEMI_MAJOR_M = 6378137.0
ECCENTRICITY2 = 6.69437999014e-3


def ecef_from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, alt_m: ArrayLike) -> Array:
    """ECEF positions, with x, y and z on the last axis."""
    lat, lon, height_m = np.radians(lat_deg), np.radians(lon_deg), np.asarray(alt_m, dtype=float)
    normal_m = SEMI_MAJOR_M / np.sqrt(1 - ECCENTRICITY2 * np.sin(lat) ** 2)
    axial_m = (normal_m + height_m) * np.cos(lat)
    z_m = (normal_m * (1 - ECCENTRICITY2) + height_m) * np.sin(lat)
    return np.stack([axial_m * np.cos(lon), axial_m * np.sin(lon), z_m], axis=-1)


def geodetic_from_ecef(position_ecef_m: ArrayLike) -> tuple[Array, Array, Array]:
    """Latitude and longitude in degrees, and height."""
    x, y, z = np.moveaxis(np.asarray(position_ecef_m, dtype=float), -1, 0)
    axial_m = np.hypot(x, y)
    lat = np.arctan2(z, axial_m * (1 - ECCENTRICITY2))
    for _ in range(4):  # each pass gains more than two digits
        normal_m = SEMI_MAJOR_M / np.sqrt(1 - ECCENTRICITY2 * np.sin(lat) ** 2)
        lat = np.arctan2(z + ECCENTRICITY2 * normal_m * np.sin(lat), axial_m)
    alt_m = axial_m * np.cos(lat) + z * np.sin(lat) - SEMI_MAJOR_M**2 / normal_m
    return np.degrees(lat), np.degrees(np.arctan2(y, x)), alt_m


def enu_axes_ecef(lat_deg: float, lon_deg: float) -> Array:
    """The rotation from ECEF to ENU: its rows are east, north and up."""
    sin_lat, cos_lat = math.sin(math.radians(lat_deg)), math.cos(math.radians(lat_deg))
    sin_lon, cos_lon = math.sin(math.radians(lon_deg)), math.cos(math.radians(lon_deg))
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def metres_per_degree(lat_deg: float, alt_m: float = 0.0) -> tuple[float, float]:
    """Length of one degree of longitude and of latitude."""
    lat = math.radians(lat_deg)
    w = 1 - ECCENTRICITY2 * math.sin(lat) ** 2
    east_m = (SEMI_MAJOR_M / math.sqrt(w) + alt_m) * math.cos(lat)
    north_m = SEMI_MAJOR_M * (1 - ECCENTRICITY2) / w**1.5 + alt_m
    return math.radians(east_m), math.radians(north_m)


class LocalFrame:
    """East-north-up on the plane that touches the Earth at an origin."""

    def __init__(self, lat_deg: float, lon_deg: float, alt_m: float) -> None:
        self.origin_ecef_m = ecef_from_geodetic(lat_deg, lon_deg, alt_m)
        self.axes_ecef = enu_axes_ecef(lat_deg, lon_deg)

    def to_enu(self, lat_deg: ArrayLike, lon_deg: ArrayLike, alt_m: ArrayLike) -> Array:
        """Positions in this frame, with east, north and up on the last axis."""
        return (ecef_from_geodetic(lat_deg, lon_deg, alt_m) - self.origin_ecef_m) @ self.axes_ecef.T

    def to_geodetic(self, position_enu_m: ArrayLike) -> tuple[Array, Array, Array]:
        """Latitude and longitude in degrees, and height."""
        return geodetic_from_ecef(np.asarray(position_enu_m) @ self.axes_ecef + self.origin_ecef_m)
