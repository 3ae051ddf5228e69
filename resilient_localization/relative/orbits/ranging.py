"""What a receiver at a given place should measure: ranges, their rates, and the atmosphere."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array, enu_axes_ecef, geodetic_from_ecef
from ...core.gnss_records import EARTH_RATE_RPS, LIGHT_MPS, Ionosphere
from ...core.gnss_time import DAY_S
from .ephemerides import SatelliteStates

L1_WAVELENGTH_M = LIGHT_MPS / 1575.42e6


class Site(NamedTuple):
    """A place, with its local axes as the rows east, north and up."""

    position_ecef_m: Array
    lat_deg: float
    lon_deg: float
    alt_m: float
    axes_ecef: Array

    @classmethod
    def at(cls, position_ecef_m: Array) -> Site:
        """The site at an Earth-fixed position."""
        lat_deg, lon_deg, alt_m = map(float, geodetic_from_ecef(position_ecef_m))
        return cls(position_ecef_m, lat_deg, lon_deg, alt_m, enu_axes_ecef(lat_deg, lon_deg))


class Sight(NamedTuple):
    """Satellites as seen from a site at rest with a perfect clock, with no ionosphere."""

    range_m: Array
    rate_mps: Array
    towards_ecef: Array  # unit vectors to the satellites
    sin_elevation: Array


def sight(states: SatelliteStates, site: Site) -> Sight:
    """Exact ranges, with the satellites' clocks, the Earth's turn in flight and the troposphere."""
    offset_m = states.position_ecef_m - site.position_ecef_m
    distance_m = np.sqrt(np.einsum("ij,ij->i", offset_m, offset_m))
    towards = offset_m / distance_m[:, None]
    x_m, y_m, _ = site.position_ecef_m
    turn = np.array([y_m, -x_m, 0.0]) * (EARTH_RATE_RPS / LIGHT_MPS)
    sin_elevation = towards @ site.axes_ecef[2]
    delay_m = _zenith_delay_m(site.alt_m) * 1.001 / np.sqrt(0.002001 + sin_elevation**2)
    return Sight(
        distance_m + states.position_ecef_m @ turn - states.clock_m + delay_m,
        np.einsum("ij,ij->i", states.velocity_ecef_mps, towards + turn) - states.clock_rate_mps,
        towards,
        sin_elevation,
    )


def _zenith_delay_m(alt_m: float) -> float:
    """The dry and the wet part of a standard atmosphere."""
    alt_m = min(max(alt_m, -500.0), 30000.0)
    return 2.306 * (1 - 2.2557e-5 * alt_m) ** 5.2568 + 0.12 * math.exp(-alt_m / 2200)


def dispersion(wavelength_m: Array) -> Array:
    """The ionosphere's delay as a multiple of L1's, which stands in for an unknown wavelength."""
    return np.where(np.isnan(wavelength_m), 1.0, (wavelength_m / L1_WAVELENGTH_M) ** 2)


def slant_factor(sin_elevation: Array) -> Array:
    """The path through a thin ionosphere at 350 km, as a multiple of the vertical one."""
    return 1 / np.sqrt(1 - 0.8986 * (1 - sin_elevation**2))


def ionosphere_m(model: Ionosphere, site: Site, towards_ecef: Array, t_gps_s: float) -> Array:
    """The delay on L1 by GPS's broadcast model (IS-GPS-200, figure 20-4), in its semicircles."""
    east, north, up = site.axes_ecef @ towards_ecef.T
    elevation, azimuth = np.arcsin(np.clip(up, 0, 1)) / math.pi, np.arctan2(east, north)
    angle = 0.0137 / (elevation + 0.11) - 0.022
    lat = np.clip(site.lat_deg / 180 + angle * np.cos(azimuth), -0.416, 0.416)
    lon = site.lon_deg / 180 + angle * np.sin(azimuth) / np.cos(math.pi * lat)
    powers = np.vander(lat + 0.064 * np.cos(math.pi * (lon - 1.617)), 4, increasing=True)
    period_s = np.maximum(powers @ model.beta, 72000.0)
    phase = 2 * math.pi * ((43200 * lon + t_gps_s) % DAY_S - 50400) / period_s
    daylight = np.where(abs(phase) < 1.57, 1 - phase**2 / 2 + phase**4 / 24, 0.0)
    vertical_s = 5e-9 + np.maximum(powers @ model.alpha, 0.0) * daylight
    return LIGHT_MPS * (1 + 16 * (0.53 - elevation) ** 3) * vertical_s
