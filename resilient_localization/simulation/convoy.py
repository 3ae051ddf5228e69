"""Two cars on a course like that of the thesis's chapter 5, with raw GNSS and the true baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array, LocalFrame
from ..core.gnss_records import Ephemeris, Epoch, Ionosphere, System
from ..core.gnss_time import gps_from_unix
from ..core.records import Vector3
from ..relative.records import Velocity
from .drive import ORIGIN, START_T
from .noise import pulse, stream, wander
from .route import Route, park, straight, turn
from .sky import IONOSPHERE, Sky
from .tracking import CycleSlip, Tracking, observe
from .vehicle import Motion, Terrain, Vehicle

_HALF_LAP = (
    *(straight(15, 9), turn(10, 7, 35), turn(10, 7, -35), straight(40, 12), straight(25, 8)),
    *(turn(10, 5, 90), straight(25, 9), turn(10, 5, 90)),
)
_FOREST_EDGE_S = 2.0
ANTENNA_A_M, ANTENNA_B_M = (1.0, 0.0, 1.4), (0.6, 0.4, 1.7)


@dataclass(frozen=True)
class Convoy:
    """A leads, and B passes each place `gap_s` later. The defaults follow the thesis."""

    duration_s: float = 360.0  # at most half an hour
    canopies_s: tuple[tuple[float, float], ...] = ((225.0, 240.0), (295.0, 325.0))  # A is under
    systems: tuple[System, ...] = (System.GPS, System.GLONASS)  # any but QZSS
    tracking: Tracking = field(default_factory=Tracking)
    gap_s: float = 3.0
    odometry_scale_sigma: float = 0.005
    odometry_angle_deg: float = 0.4  # the wander of its heading and pitch
    odometry_noise_mps: float = 0.02
    tracking_b: Tracking | None = None  # for a receiver of another make, at the same rate
    apart_m: float = 0.0  # B's course lies so far to the east
    ionosphere_mm_per_km: float = 0.0
    parked: bool = False
    second_antenna_m: Vector3 | None = None  # B is this antenna of A's own car


class Car(NamedTuple):
    """What one car recorded, and the truth at its epochs' stamps."""

    epochs: list[Epoch]
    velocities: list[Velocity]
    slips: list[CycleSlip]
    antenna_enu_m: Array  # in the convoy's frame
    rpy_rad: Array


class ConvoyDrive(NamedTuple):
    """Both cars have their epochs at the same stamps `t`, each by its own clock."""

    broadcast: list[Ephemeris | Ionosphere]
    a: Car
    b: Car
    t: Array
    baseline_enu_m: Array  # B's antenna minus A's, in east-north-up at A
    common_satellites: Array
    canopies_t: list[tuple[float, float]]  # from A's going in to B's coming out
    frame: LocalFrame


def simulate_convoy(convoy: Convoy, seed: int = 0) -> ConvoyDrive:
    """The same seed gives the same sky and the same errors."""
    frame = LocalFrame(*ORIGIN)
    half_laps = math.ceil((convoy.duration_s + convoy.gap_s + 2) / Route(_HALF_LAP).duration_s)
    legs = (park(convoy.duration_s + convoy.gap_s + 2),) if convoy.parked else _HALF_LAP * half_laps
    motion = Motion(Route(legs, heading_deg=80), Vehicle(), Terrain(), (), seed)
    sky = Sky(
        convoy.systems,
        frame,
        gps_from_unix(START_T),
        convoy.duration_s,
        seed,
        convoy.ionosphere_mm_per_km,
    )
    rate_hz = convoy.tracking.rate_hz
    time_s = np.arange(round(convoy.duration_s * rate_hz)) / rate_hz

    def car(
        name: str, behind_s: float, antenna_m: Vector3, tracking: Tracking, east_m: float
    ) -> Car:
        shift_m = np.array([east_m, 0.0, 0.0])
        route_s = 1 + convoy.gap_s - behind_s
        shade = np.zeros(len(time_s))
        for start_s, end_s in convoy.canopies_s:
            shade += pulse(time_s - behind_s, start_s, end_s - start_s, _FOREST_EDGE_S)
        epochs, slips = observe(
            tracking,
            sky,
            time_s,
            lambda t: motion.at(t + route_s).point(antenna_m)[0] + shift_m,
            np.minimum(shade, 1),
            stream(seed, f"receiver {name}"),
        )
        state = motion.at(time_s + route_s)
        position, velocity = state.point(antenna_m)
        odometry = _odometry(convoy, velocity, stream(seed, f"odometry {name}"))
        rows = np.column_stack([START_T + time_s, odometry]).tolist()
        return Car(
            epochs, list(map(Velocity._make, rows)), slips, position + shift_m, state.rpy_rad
        )

    a = car("a", 0.0, ANTENNA_A_M, convoy.tracking, 0.0)
    behind_s = 0.0 if convoy.second_antenna_m else convoy.gap_s
    antenna_m = convoy.second_antenna_m or ANTENNA_B_M
    b = car("b", behind_s, antenna_m, convoy.tracking_b or convoy.tracking, convoy.apart_m)
    baseline = b.antenna_enu_m - a.antenna_enu_m
    baseline -= np.cross(_tilt_rad(a.antenna_enu_m), baseline)
    common = [
        len(set(own.satellite.tolist()) & set(peer.satellite.tolist()))
        for own, peer in zip(a.epochs, b.epochs, strict=True)
    ]
    canopies = [(START_T + start, START_T + end + convoy.gap_s) for start, end in convoy.canopies_s]
    broadcast = [IONOSPHERE, *sky.ephemerides]
    return ConvoyDrive(
        broadcast, a, b, START_T + time_s, baseline, np.array(common), canopies, frame
    )


def _tilt_rad(position_enu_m: Array) -> Array:
    """The small rotation from the axes at the origin to those at each position."""
    east, north, _ = position_enu_m.T / 6.378e6
    return np.column_stack([-north, east, east * np.tan(np.radians(ORIGIN[0]))])


def _odometry(convoy: Convoy, velocity_enu_mps: Array, rng: np.random.Generator) -> Array:
    shape = velocity_enu_mps.shape
    turned = np.radians(convoy.odometry_angle_deg) * wander(
        rng, shape, 20 * convoy.tracking.rate_hz
    )
    velocity = velocity_enu_mps + np.cross(turned, velocity_enu_mps)
    velocity *= rng.normal(1, convoy.odometry_scale_sigma)
    return velocity + convoy.odometry_noise_mps * rng.standard_normal(shape)
