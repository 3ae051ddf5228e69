"""Moves estimates from epoch to epoch by both vehicles' odometry, as far as that is trusted."""

from __future__ import annotations

import math

import numpy as np

from ...core.geodesy import Array
from ..measurements.differences import Differences
from ..odometry import Odometry
from ..orbits.ranging import Site
from ..single_point import ReceiverState
from . import dynamics
from .dynamics import Rate, Vehicle, Vehicles
from .estimate import Estimate
from .states import BASELINE, MOTION, VELOCITY

INFLATION_S = 5.0  # how long a jump makes the prediction less trusted
_MAX_INFLATION_M2PS = 1.0
_MAX_SLIP_MPS = 2.0
_ODOMETRY_MPS = 0.2  # the sigma of A's velocity where it comes from odometry


class Predictor:
    """The prediction of one pair. After a jump it expects more, as the wheels may be slipping."""

    def __init__(self, odometry: tuple[Odometry, Odometry]) -> None:
        self.jumps = 0
        self._odometry = odometry
        self._inflation_m2ps, self._inflation_t = 0.0, -math.inf

    def vehicles(self, own: ReceiverState, since_t: float, baseline_ecef_m: Array) -> Vehicles:
        """Both vehicles from then to A's epoch."""
        increment_a, increment_b = (
            odometry.increment(since_t, own.t) for odometry in self._odometry
        )
        site_b = Site.at(own.site.position_ecef_m + baseline_ecef_m) if increment_b else own.site
        return Vehicle(own.site.axes_ecef, increment_a), Vehicle(site_b.axes_ecef, increment_b)

    def advance(
        self, estimate: Estimate, own: ReceiverState, since_t: float, before: Vehicles
    ) -> Vehicles:
        """Move an estimate on to A's epoch, and return the vehicles of that step."""
        vehicles = self.vehicles(own, since_t, estimate.mean[BASELINE])
        estimate.advance(dynamics.step(own.t - since_t, vehicles, before))
        estimate.widen(BASELINE, self._inflation(since_t) * (own.t - since_t))
        return vehicles

    def baseline_jumped(
        self, estimate: Estimate, variance_m2: float, t: float, elapsed_s: float
    ) -> None:
        """The ranges have overruled the prediction, so its velocity is suspect too."""
        estimate.widen(VELOCITY, min(variance_m2 / elapsed_s**2, _MAX_SLIP_MPS**2))
        self._inflate(variance_m2 / elapsed_s / 4, t)

    def velocity_jumped(
        self, estimate: Estimate, variance_m2ps2: float, t: float, elapsed_s: float
    ) -> None:
        """Doppler has overruled the velocity, which may have been wrong all through the step."""
        estimate.widen(BASELINE, variance_m2ps2 * elapsed_s**2)
        self._inflate(variance_m2ps2 * elapsed_s, t)

    def _inflate(self, inflation_m2ps: float, t: float) -> None:
        self.jumps += 1
        self._inflation_m2ps, self._inflation_t = (
            max(self._inflation(t), min(inflation_m2ps, _MAX_INFLATION_M2PS)),
            t,
        )

    def _inflation(self, t: float) -> float:
        return self._inflation_m2ps * math.exp(-max(t - self._inflation_t, 0.0) / INFLATION_S)


def with_odometry(own: ReceiverState, vehicles: Vehicles, mean: Array) -> ReceiverState:
    """Where A's Doppler does not tell its velocity, either vehicle's odometry does."""
    (_, increment_a), (_, increment_b) = vehicles
    if own.has_doppler or not (increment_a or increment_b):
        return own
    # With one vehicle's odometry, the velocity state is the other's whole velocity.
    velocity_mps = dynamics.velocity(vehicles, 0, mean) if increment_a else -mean[VELOCITY]
    return own._replace(velocity_ecef_mps=velocity_mps, sigma_velocity_mps=_ODOMETRY_MPS)


def doppler_misfit(
    rows: Differences, own: ReceiverState, vehicles: Vehicles, rate: Rate, mean: Array
) -> tuple[Array, Rate]:
    """The shifts' single differences. If a vehicle has odometry instead, the other's own shifts."""
    of_a, of_b = rows.rate_mps.T
    has_a, has_b = np.isfinite(of_a).any(), np.isfinite(of_b).any()
    (_, increment_a), (_, increment_b) = vehicles
    alone = rate._replace(design=np.eye(3, MOTION.stop, VELOCITY.start), jitter_m2ps2=0.0)
    if not has_a and increment_a and not increment_b:
        return of_b, alone
    if not has_b and increment_b and not increment_a:
        # A's shifts were taken about its own fit of them, and the state is minus its velocity.
        return rows.towards_ecef @ (own.velocity_ecef_mps + mean[VELOCITY]) - of_a, alone
    return of_b - of_a, rate
