"""The small level plane on which a track keeps its position."""

from __future__ import annotations

from math import copysign, nan
from typing import NamedTuple

from ...core.geodesy import metres_per_degree

RECENTRE_M = 500.0  # so near its origin, a plane is the Earth


class Plane(NamedTuple):
    """Places on it are east + 1j * north, in metres from its origin."""

    lat_deg: float = nan
    lon_deg: float = nan
    east_m_per_deg: float = nan
    north_m_per_deg: float = nan

    @staticmethod
    def at(lat_deg: float, lon_deg: float, height_m: float) -> Plane:
        """The plane with this origin."""
        return Plane(lat_deg, lon_deg, *metres_per_degree(lat_deg, height_m))

    def local_m(self, lat_deg: float, lon_deg: float) -> complex:
        """The place with this latitude and longitude."""
        east_deg = (lon_deg - self.lon_deg + 180) % 360 - 180
        north_deg = lat_deg - self.lat_deg
        return complex(east_deg * self.east_m_per_deg, north_deg * self.north_m_per_deg)

    def geodetic(self, place_m: complex) -> tuple[float, float]:
        """The latitude and longitude of a place."""
        lat_deg = self.lat_deg + place_m.imag / self.north_m_per_deg
        lon_deg = (self.lon_deg + place_m.real / self.east_m_per_deg + 180) % 360 - 180
        return copysign(90.0, lat_deg) if abs(lat_deg) > 90 else lat_deg, lon_deg
