"""How the baseline moves from one epoch to the next (the thesis's 106), on Earth-fixed axes.

Its rate is B's odometry, less A's, plus a velocity state. That state holds the whole velocity of a
vehicle with no odometry, and only the drift of one with it. The two vehicles are taken to move
independently: nothing here expects a short or a constant baseline.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ..odometry import Increment
from .states import (
    BASELINE,
    FREE_VELOCITY,
    KINEMATICS,
    LEVEL_ACCELERATION,
    MOTION,
    ODOMETRY,
    ODOMETRY_DRIFT,
    ODOMETRY_ERRORS,
    POSITION,
    VELOCITY,
    VERTICAL_ACCELERATION,
)

SIGNS = (-1.0, 1.0)
MANOEUVRE_MPS2 = LEVEL_ACCELERATION.start_sigma
_ODOMETRY_SIGMAS = np.tile([block.start_sigma for block in ODOMETRY_ERRORS], 2)
_ODOMETRY_MEMORY_S = np.tile([block.memory_s for block in ODOMETRY_ERRORS], 2)
# What the states do not hold, as judged for a car on a paved road.
BUMPS_M2PS3 = (0.01, 0.003)  # along the ground, and vertically
WALK_SHARE = 0.003  # of the distance driven in one second
JITTER_MPS = 0.05
LATENCY_S = 0.02
UNKNOWN_SLOPE = 0.07  # of the road, for odometry with no vertical velocity
HANDOVER_MPS, HANDOVER_SHARE = 0.3, 0.03  # the error of a velocity as odometry comes or goes


class Step(NamedTuple):
    """The motion states become `transition @ states + shift`, and gain the covariance `noise`."""

    transition: Array
    shift: Array
    noise: Array


class Rate(NamedTuple):
    """The baseline's rate is `design @ states + known_mps`, but for a white `jitter_m2ps2`."""

    design: Array
    known_mps: Array
    jitter_m2ps2: float


class Vehicle(NamedTuple):
    """One vehicle over one step: its local axes, and its way if odometry tells it."""

    axes_ecef: Array
    increment: Increment | None


Vehicles = tuple[Vehicle, Vehicle]


def velocity(vehicles: Vehicles, side: int, mean: Array) -> Array:
    """The velocity of a vehicle with odometry, less the errors that have been learned."""
    axes, increment = vehicles[side]
    assert increment is not None
    return increment.last_mps @ axes + _by_errors(increment.last_mps, axes) @ mean[_errors(side)]


def rate(vehicles: Vehicles) -> Rate:
    """The baseline's rate at the end of a step."""
    design, known_mps, jitter = np.zeros((3, MOTION.stop)), np.zeros(3), 0.0
    design[:, VELOCITY] = np.eye(3)
    for side, (axes, increment) in enumerate(vehicles):
        if increment is not None:
            known_mps += SIGNS[side] * increment.last_mps @ axes
            design[:, _errors(side)] = SIGNS[side] * _by_errors(increment.last_mps, axes)
            jitter += JITTER_MPS**2 + (MANOEUVRE_MPS2 * increment.held_s) ** 2
    return Rate(design, known_mps, jitter)


def first_variances(vehicles: Vehicles) -> Array:
    """What is known of the motion states when nothing has been measured."""
    free = sum(increment is None for _, increment in vehicles)
    speed = free * FREE_VELOCITY.start_sigma**2 + ODOMETRY_DRIFT.start_sigma**2
    variances = np.repeat([POSITION.start_sigma**2, speed, free * MANOEUVRE_MPS2**2], 3)
    return np.concatenate([variances, _ODOMETRY_SIGMAS**2])


def step(elapsed_s: float, vehicles: Vehicles, before: Vehicles) -> Step:
    """The step over `elapsed_s`. `before` is the last step's, as odometry comes and goes."""
    free = sum(increment is None for _, increment in vehicles)
    along, level, vertical = _kinematics(round(elapsed_s, 3), free)
    up = vehicles[0].axes_ecef[2]
    up_only = np.outer(up, up)
    transition, noise = np.zeros((2, MOTION.stop, MOTION.stop))
    transition[KINEMATICS, KINEMATICS] = _on_axes(along, np.eye(3))
    noise[KINEMATICS, KINEMATICS] = _on_axes(level, np.eye(3) - up_only) + _on_axes(
        vertical, up_only
    )
    kept = np.exp(-elapsed_s / _ODOMETRY_MEMORY_S)
    transition[ODOMETRY, ODOMETRY] = np.diag(kept)
    noise[ODOMETRY, ODOMETRY] = np.diag((1 - kept**2) * _ODOMETRY_SIGMAS**2)

    shift = np.zeros(MOTION.stop)
    by_velocity = transition[:, VELOCITY]
    for side, ((axes, increment), (_, last)) in enumerate(zip(vehicles, before, strict=True)):
        sign = SIGNS[side]
        if increment is not None:
            shift[BASELINE] += sign * increment.displacement_m @ axes
            transition[BASELINE, _errors(side)] = sign * _by_errors(increment.displacement_m, axes)
            noise[BASELINE, BASELINE] += _walk_m2(increment, elapsed_s) * np.eye(3)
            if not increment.has_up:
                climb_mps = UNKNOWN_SLOPE * math.hypot(*increment.last_mps)
                noise[BASELINE, BASELINE] += (
                    climb_mps**2 * elapsed_s * ODOMETRY_DRIFT.memory_s * up_only
                )
        # A velocity is handed over between the state and the odometry.
        if increment is None and last is not None:
            handed_mps = sign * last.last_mps @ axes
        elif increment is not None and last is None:
            handed_mps = -sign * increment.first_mps @ axes
        else:
            continue
        shift += by_velocity @ handed_mps
        variance_m2ps2 = HANDOVER_MPS**2 + HANDOVER_SHARE**2 * handed_mps @ handed_mps
        noise += variance_m2ps2 * by_velocity @ by_velocity.T
    return Step(transition, shift, noise)


def _errors(side: int) -> slice:
    return slice(ODOMETRY.start + 3 * side, ODOMETRY.start + 3 * side + 3)


def _by_errors(vector_enu: Array, axes_ecef: Array) -> Array:
    """How a vector from odometry changes with its errors of scale, heading and pitch."""
    east, north, _ = vector_enu
    return axes_ecef.T @ np.array(
        [[east, -north, 0.0], [north, east, 0.0], [0.0, 0.0, math.hypot(east, north)]]
    )


def _on_axes(along: Array, axes: Array) -> Array:
    """The Kronecker product, which numpy's own takes five times as long for."""
    return (along[:, None, :, None] * axes[None, :, None, :]).reshape(9, 9)


def _walk_m2(increment: Increment, elapsed_s: float) -> float:
    change_mps = math.dist(increment.last_mps, increment.first_mps)
    unseen_m = MANOEUVRE_MPS2 * (increment.gap_s**2 / 12 + increment.held_s**2 / 3)
    per_second = (
        POSITION.walk**2 + (WALK_SHARE * math.hypot(*increment.last_mps)) ** 2 + unseen_m**2
    )
    return per_second * elapsed_s + (LATENCY_S * change_mps) ** 2


@lru_cache(maxsize=64)
def _kinematics(elapsed_s: float, free: int) -> tuple[Array, Array, Array]:
    """One axis's transition, and its level and vertical noise, with `free` vehicles unaided."""

    def transition(span_s: float) -> Array:
        memory_s = LEVEL_ACCELERATION.memory_s if free else ODOMETRY_DRIFT.memory_s
        kept = math.exp(-span_s / memory_s)
        gained_s = memory_s * (1 - kept)
        if not free:
            return np.array([[1, gained_s, 0], [0, kept, 0], [0, 0, 0]])
        return np.array(
            [[1, span_s, memory_s * (span_s - gained_s)], [0, 1, gained_s], [0, 0, kept]]
        )

    nodes, weights = np.polynomial.legendre.leggauss(6)
    responses = np.array([transition(elapsed_s * (node + 1) / 2) for node in nodes])
    noises = []
    for bumps, block in zip(BUMPS_M2PS3, (LEVEL_ACCELERATION, VERTICAL_ACCELERATION), strict=True):
        drift = (2 - free) * 2 * ODOMETRY_DRIFT.start_sigma**2 / ODOMETRY_DRIFT.memory_s
        density = np.array(
            [0, free * bumps + drift, free * 2 * block.start_sigma**2 / block.memory_s]
        )
        noises.append(
            np.einsum("n,nik,k,njk->ij", weights * elapsed_s / 2, responses, density, responses)
        )
    return transition(elapsed_s), noises[0], noises[1]
