"""A seeded sky: constellations as they broadcast themselves, and the way of their signals to us."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ..core.geodesy import Array, LocalFrame
from ..core.gnss_records import (
    EARTH_RATE_RPS,
    LIGHT_MPS,
    Ephemeris,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    System,
)
from ..core.gnss_time import BEIDOU_LAG_S, gps_from_unix, unix_from_gps
from ..relative.orbits.broadcast import track
from .noise import stream

MASK_DEG = 8.0
IONOSPHERE = Ionosphere(
    (1.1e-8, 1.5e-8, -6.0e-8, -1.2e-7), (98304.0, 114688.0, -65536.0, -524288.0)
)
_WET_GRADIENT = 3e-7  # of the zenith delay, along the ground
_RADII_M = np.array([6378137.0, 6378137.0, 6356752.314])
_GRAVITY_M3PS2 = 3.986004418e14


class _Shell(NamedTuple):
    planes: int
    per_plane: int
    radius_m: float
    inclination_deg: float
    first_number: int = 1


_SHELLS = {
    System.GPS: _Shell(6, 5, 26_560e3, 55.0),
    System.GLONASS: _Shell(3, 8, 25_510e3, 64.8),
    System.GALILEO: _Shell(3, 8, 29_600e3, 56.0),
    System.BEIDOU: _Shell(3, 8, 27_906e3, 55.0, 19),
}
# Opposite GLONASS satellites share a channel.
_CHANNELS = ((1, -4, 5, 6), (-2, -7, 0, -1), (4, -3, 3, 2))


class Paths(NamedTuple):
    """A row for each time and a column for each satellite."""

    range_m: Array  # with the satellite's clock and the troposphere
    ionosphere_m: Array  # on L1
    sin_elevation: Array


class Sky:
    """The satellites above a place, for up to half an hour from `start_gps_s`."""

    def __init__(
        self,
        systems: tuple[System, ...],
        frame: LocalFrame,
        start_gps_s: float,
        duration_s: float,
        seed: int,
        ionosphere_mm_per_km: float = 0.0,
    ) -> None:
        self._frame = frame
        nodes_s = np.arange(-60, duration_s + 90, 30)
        self.ephemerides: list[Ephemeris] = []
        self._tracks = []
        for system in sorted(systems):
            for ephemeris in _constellation(system, start_gps_s, stream(seed, system.name)):
                since_toe_s = start_gps_s - ephemeris.toe_gps_s + nodes_s
                points = np.array(track(ephemeris, since_toe_s.tolist()))
                if self._sin_elevation(points[:, :3]).max() > np.sin(np.radians(MASK_DEG)):
                    self.ephemerides.append(ephemeris)
                    self._tracks.append(CubicSpline(nodes_s, points))
        rng = stream(seed, "atmosphere")
        self._broadcast_error_m = rng.normal(0, 0.6, len(self._tracks))
        self._vertical_ionosphere_m = rng.normal(2.0, 0.3, len(self._tracks))
        # The gradient changes smoothly across the sky, and a little from satellite to satellite.
        towards = np.array([orbit(0.0)[:3] for orbit in self._tracks]) - frame.origin_ecef_m
        towards /= np.linalg.norm(towards, axis=1, keepdims=True)
        gradients = rng.normal(0, 0.7, 2) + towards @ rng.normal(0, 0.7, (3, 2))
        gradients += rng.normal(0, 0.2, gradients.shape)
        self._gradients = 1e-6 * ionosphere_mm_per_km * gradients
        self._wet_gradient = rng.normal(0, _WET_GRADIENT, 2)

    def paths(self, time_s: Array, position_enu_m: Array) -> Paths:
        """The signals that reach an antenna at these true times since the start."""
        antenna_m = position_enu_m @ self._frame.axes_ecef + self._frame.origin_ecef_m
        up = antenna_m / _RADII_M**2
        up /= np.linalg.norm(up, axis=1, keepdims=True)
        ranges, sines = [], []
        for orbit in self._tracks:
            distance_m = np.full(len(time_s), 2.3e7)
            for _ in range(3):
                flight_s = distance_m / LIGHT_MPS
                x, y, z, clock_m = orbit(time_s - flight_s).T
                turned = (x + 1j * y) * np.exp(-1j * EARTH_RATE_RPS * flight_s)
                satellite_m = np.column_stack([turned.real, turned.imag, z])
                distance_m = np.linalg.norm(satellite_m - antenna_m, axis=1)
            ranges.append(distance_m - clock_m)
            sines.append(np.sum((satellite_m - antenna_m) * up, axis=1) / distance_m)
        sine = np.maximum(np.column_stack(sines), 0.01)
        cosine = np.sqrt(1 - sine**2)
        zenith_m = 2.45 * np.exp(-self._frame.to_geodetic(position_enu_m)[2] / 7500)
        zenith_m += position_enu_m[:, :2] @ self._wet_gradient
        vertical_m = self._vertical_ionosphere_m + position_enu_m[:, :2] @ self._gradients.T
        troposphere_m = zenith_m[:, None] / (sine + 0.00143 / (sine / cosine + 0.0445))  # Chao's
        return Paths(
            np.column_stack(ranges) + troposphere_m + self._broadcast_error_m,
            vertical_m / np.sqrt(1 - (0.94 * cosine) ** 2),
            sine,
        )

    def _sin_elevation(self, satellite_ecef_m: Array) -> Array:
        offset_m = satellite_ecef_m - self._frame.origin_ecef_m
        return offset_m @ self._frame.axes_ecef[2] / np.linalg.norm(offset_m, axis=1)


def _constellation(system: System, t_gps_s: float, rng: np.random.Generator) -> list[Ephemeris]:
    shell = _SHELLS[system]
    first_node, first_anomaly = rng.uniform(0, 1, 2)
    ephemerides: list[Ephemeris] = []
    for index in range(shell.planes * shell.per_plane):
        plane, slot = divmod(index, shell.per_plane)
        satellite = 100 * system + shell.first_number + index
        turns = np.array([first_node, first_anomaly + rng.normal(0, 0.01)])
        turns += plane / shell.planes, (slot + plane / shell.planes) / shell.per_plane
        node, anomaly = (2 * np.pi * (turns % 1) - np.pi).tolist()
        clock = rng.uniform(-2e-4, 2e-4), rng.uniform(-5e-12, 5e-12)
        inclination = float(np.radians(shell.inclination_deg))
        if system == System.GLONASS:
            toe_gps_s = gps_from_unix(900 * (unix_from_gps(t_gps_s) // 900 + 1))
            axes = Rotation.from_euler("ZXZ", [node, inclination, anomaly]).as_matrix()
            position = shell.radius_m * axes[:, 0]
            velocity = np.sqrt(_GRAVITY_M3PS2 / shell.radius_m) * axes[:, 1]
            velocity -= np.cross([0, 0, EARTH_RATE_RPS], position)
            state = tuple(position.tolist()), tuple(velocity.tolist()), (0.0, 0.0, 0.0)
            channel = _CHANNELS[plane][slot % 4]
            ephemerides.append(GlonassEphemeris(satellite, toe_gps_s, *clock, *state, channel))
        else:
            toe_gps_s = 3600 * (t_gps_s // 3600) + BEIDOU_LAG_S * (system == System.BEIDOU)
            ephemerides.append(
                KeplerEphemeris(
                    satellite,
                    toe_gps_s,
                    toe_gps_s,
                    *clock,
                    af2_per_s=0.0,
                    sqrt_a=shell.radius_m**0.5,
                    eccentricity=rng.uniform(0.0002, 0.015),
                    m0_rad=anomaly,
                    delta_n_rps=4e-9,
                    omega0_rad=node,
                    omega_dot_rps=-7e-9,
                    i0_rad=inclination,
                    i_dot_rps=0.0,
                    perigee_rad=0.0,
                    issue=1,
                )
            )
    return ephemerides
