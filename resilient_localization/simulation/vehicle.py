"""How a vehicle really moves along a route: over hills, on springs and on tyres that creep."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ..core.geodesy import Array
from .faults import Fault, Skid
from .noise import pulse, stream, waves
from .route import Route

STEP_S = 0.02


@dataclass(frozen=True)
class Vehicle:
    """A car by default. base_link is the middle of the rear axle."""

    pitch_deg_per_mps2: float = 0.2  # it squats under power and dives under braking
    roll_deg_per_mps2: float = 0.4
    sideslip_deg_per_mps2: float = 0.25
    pivot_ahead_m: float = 0.0  # skid steering turns about a point that is not base_link


@dataclass(frozen=True)
class Terrain:
    """Rolling ground. A place keeps its height, so a loop closes in three dimensions."""

    grade: float = 0.03  # of the steepest slopes
    hill_length_m: float = 400.0
    bumps_deg: float = 0.1
    bump_length_m: float = 15.0

    def slopes(self, east_m: Array, north_m: Array) -> tuple[Array, Array]:
        """The rise for each metre to the east, and to the north."""
        phase = 2 * np.pi / self.hill_length_m
        first = 0.7 * self.grade * np.cos(phase * (0.8 * east_m + 0.6 * north_m) + 1.0)
        second = 0.7 * self.grade * np.cos(0.7 * phase * (0.8 * north_m - 0.6 * east_m) + 2.0)
        return 0.8 * first - 0.6 * second, 0.6 * first + 0.8 * second


RIGID = Vehicle(0.0, 0.0, 0.0)
FLAT = Terrain(grade=0.0, bumps_deg=0.0)


class State(NamedTuple):
    """base_link's true motion, with one row for each time. Yaw is not wrapped."""

    position_enu_m: Array
    velocity_enu_mps: Array
    acceleration_enu_mps2: Array
    rpy_rad: Array
    rotation: Rotation
    rate_body_rps: Array
    rate_change_body_rps2: Array
    speed_mps: Array

    def point(self, position_body_m: tuple[float, float, float]) -> tuple[Array, Array]:
        """Position and velocity in east-north-up of a point on the vehicle."""
        swing_mps = np.cross(self.rate_body_rps, position_body_m)
        return (
            self.position_enu_m + self.rotation.apply(np.array(position_body_m, dtype=float)),
            self.velocity_enu_mps + self.rotation.apply(swing_mps),
        )


class Motion:
    """The truth as smooth functions of the time since the start, whatever the sensors' rates."""

    def __init__(
        self, route: Route, vehicle: Vehicle, terrain: Terrain, faults: tuple[Fault, ...], seed: int
    ) -> None:
        speed, yaw_rate = route.commands(STEP_S)
        time_s = STEP_S * np.arange(len(speed), dtype=float)
        yaw = np.radians(route.heading_deg) + _integral(yaw_rate)
        forward_mps2, left_mps2 = np.gradient(speed, STEP_S), speed * yaw_rate

        left_mps = -np.radians(vehicle.sideslip_deg_per_mps2) * left_mps2 * np.abs(speed)
        left_mps -= vehicle.pivot_ahead_m * yaw_rate
        for fault in faults:
            if isinstance(fault, Skid):
                edge_s = fault.duration_s / 2
                left_mps += fault.left_mps * pulse(time_s, fault.start_s, fault.duration_s, edge_s)
        cos, sin = np.cos(yaw), np.sin(yaw)
        east_mps, north_mps = speed * cos - left_mps * sin, speed * sin + left_mps * cos
        rise_e, rise_n = terrain.slopes(_integral(east_mps), _integral(north_mps))
        velocity = np.column_stack([east_mps, north_mps, rise_e * east_mps + rise_n * north_mps])

        lengths_m = (terrain.bump_length_m, 4 * terrain.bump_length_m)
        bumps = terrain.bumps_deg * waves(stream(seed, "bumps"), _integral(speed), lengths_m, 2)
        pitch = -np.arctan(rise_e * cos + rise_n * sin)
        roll = np.arctan((rise_n * cos - rise_e * sin) * np.cos(pitch))
        roll += np.radians(vehicle.roll_deg_per_mps2 * left_mps2 + bumps[:, 0])
        pitch += np.radians(bumps[:, 1] - vehicle.pitch_deg_per_mps2 * forward_mps2)
        rpy = np.column_stack([roll, pitch, yaw])
        rotation = Rotation.from_euler("xyz", rpy)
        rate = (rotation[:-1].inv() * rotation[1:]).as_rotvec() / STEP_S

        self.duration_s = route.duration_s
        self._velocity = CubicSpline(time_s, velocity)
        self._position = self._velocity.antiderivative()
        self._rpy = CubicSpline(time_s, rpy)
        self._rate = CubicSpline(time_s[1:] - STEP_S / 2, rate)

    def at(self, time_s: Array) -> State:
        """The truth at these times since the start."""
        velocity, rpy = self._velocity(time_s), self._rpy(time_s)
        rotation = Rotation.from_euler("xyz", rpy)
        speed = rotation.apply(velocity, inverse=True)[:, 0]
        return State(
            self._position(time_s),
            velocity,
            self._velocity(time_s, 1),
            rpy,
            rotation,
            self._rate(time_s),
            self._rate(time_s, 1),
            np.where(np.abs(speed) < 1e-5, 0.0, speed),  # a spline rings on after a stop
        )


def _integral(rate: Array) -> Array:
    return STEP_S * (np.cumsum(rate) - (rate + rate[0]) / 2)
