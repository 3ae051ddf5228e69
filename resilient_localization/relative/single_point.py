"""One receiver's own position from its pseudoranges, and its velocity from its Doppler shifts.

A's position only aims the lines of sight. No position in a file's header or a station message is
used.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..core.geodesy import SEMI_MAJOR_M, Array, ecef_from_geodetic
from ..core.gnss_records import Epoch
from .orbits.ephemerides import Orbits, SatelliteStates
from .orbits.lines_of_sight import LineOfSight, LinesOfSight, OwnMotion
from .orbits.ranging import Sight, Site, dispersion, ionosphere_m, sight
from .records import Position

# An error of 1 km in A's position moves a baseline of 100 m by 5 mm, so an old one serves long.
MAX_COAST_S = 120.0
SOLVED_EVERY_S = 2.5  # in between, Doppler carries it on as well as the code could place it
MAX_POSITION_AGE_S = 2.0
MAX_TYPICAL_MISFIT_M = 100.0
HEIGHT_LIMITS_M = (-2000.0, 20000.0)
UNKNOWN_SPEED_MPS = 15.0
_CODE_SPREAD_M = 5.0
_RATE_SPREAD_MPS = 0.1
_LEAST_RATE_MPS = 0.03
_SIGMA_PER_MEAN = math.sqrt(math.pi / 2)
_MAX_RATE_SCATTER_MPS = 5.0


class ReceiverState(NamedTuple):
    """Where a receiver is at one epoch, and how it moves."""

    t: float
    site: Site
    velocity_ecef_mps: Array
    sigma_velocity_mps: float
    has_doppler: bool
    lines_of_sight: dict[int, LineOfSight]  # of satellites with no ephemeris


class _DopplerFit(NamedTuple):
    solution_mps: Array  # the Earth-fixed velocity, then the clock's drift
    scatter_mps: float
    design: Array
    weights: Array
    misfit_mps: Array


def _robust_fit(design: Array, values: Array, weights: Array, spread: float) -> Array:
    """Least squares that bounds the pull of misfits beyond `spread`, to within `spread`."""
    kept = weights
    solution = np.full(design.shape[1], np.inf)
    ridge = 1e-12 * np.eye(design.shape[1])
    for _ in range(30):
        weighted = design.T * kept
        before, solution = solution, np.linalg.solve(weighted @ design + ridge, weighted @ values)
        if abs(solution - before).max() < 0.2 * spread:
            break
        kept = weights * spread / np.maximum(abs(values - design @ solution), spread)
    return solution


class SinglePoint:
    """Follows one receiver, and coasts while it has too few satellites."""

    def __init__(self, orbits: Orbits) -> None:
        self._orbits = orbits
        self._last: ReceiverState | None = None
        self._located_t = -np.inf
        self._lines_of_sight = LinesOfSight()

    def locate(self, epoch: Epoch, given: Position | None = None) -> ReceiverState | None:
        """The receiver at this epoch. A `given` position serves where the satellites give none."""
        epoch = epoch.rows(np.unique(epoch.satellite, return_index=True)[1])
        states = self._orbits.at_transmission(epoch.satellite, epoch.t_gps_s, epoch.code_m)
        known = np.isfinite(states.clock_m)
        no_orbit = None if known.all() else epoch.rows(~known)
        epoch, states = epoch.rows(known), SatelliteStates(*(column[known] for column in states))

        last, site = self._last, None
        if not (last and last.has_doppler and 0 < epoch.t - self._located_t < SOLVED_EVERY_S):
            with suppress(np.linalg.LinAlgError):
                site = self._from_code(epoch, states)
            site = site or _from_localizer(given, epoch.t)
        if site is not None:
            self._located_t = epoch.t
        elif last is not None and epoch.t - self._located_t <= MAX_COAST_S:
            site = Site.at(last.site.position_ecef_m + last.velocity_ecef_mps * (epoch.t - last.t))
        else:
            return None
        fit = _from_doppler(epoch, sight(states, site))
        if fit is None:
            velocity = self._from_track(epoch.t, site)
        else:
            velocity = fit.solution_mps[:3], fit.scatter_mps
            if no_orbit is not None:
                self._estimate_lines_of_sight(no_orbit, fit, site)
        lines_of_sight = self._lines_of_sight.known(epoch.t)
        self._last = ReceiverState(epoch.t, site, *velocity, fit is not None, lines_of_sight)
        return self._last

    def _estimate_lines_of_sight(self, epoch: Epoch, fit: _DopplerFit, site: Site) -> None:
        to_enu = np.eye(4)
        to_enu[:3, :3] = site.axes_ecef
        own_mps, spare = to_enu @ fit.solution_mps, len(fit.weights) - 4
        if spare < 2 or not self._lines_of_sight.is_due(epoch.t, own_mps):
            return
        # From the misfits' mean size, as the robust fit makes their median nearly zero.
        mean_mps = float(abs(fit.misfit_mps) @ np.sqrt(fit.weights)) / spare
        sigma_mps = max(_SIGMA_PER_MEAN * mean_mps, _LEAST_RATE_MPS)
        design = fit.design @ to_enu.T
        covariance = sigma_mps**2 * np.linalg.inv(
            design.T * fit.weights @ design + 1e-9 * np.eye(4)
        )
        rates = zip(
            (-epoch.doppler_hz * epoch.wavelength_m).tolist(),
            (sigma_mps**2 / _strength(epoch)).tolist(),
            strict=True,
        )
        by_satellite = dict(zip(epoch.satellite.tolist(), rates, strict=True))
        self._lines_of_sight.follow(
            epoch.t, by_satellite, OwnMotion(own_mps, np.asarray(covariance, float))
        )

    def _from_code(self, epoch: Epoch, states: SatelliteStates) -> Site | None:
        signal = epoch.satellite // 100 * 10 + epoch.band
        clocks = signal[:, None] == sorted(set(signal.tolist()))
        if len(signal) < 3 + max(clocks.shape[1], 1):
            return None
        if self._last is None:
            below = states.position_ecef_m.mean(axis=0)
            site = Site.at(below * SEMI_MAJOR_M / np.linalg.norm(below))
        else:
            site = self._last.site
        for _ in range(8):
            seen = sight(states, site)
            delay_m = states.group_delay_m
            if self._orbits.ionosphere:
                model = self._orbits.ionosphere
                delay_m = delay_m + ionosphere_m(model, site, seen.towards_ecef, epoch.t_gps_s)
            misfit_m = epoch.code_m - seen.range_m - dispersion(epoch.wavelength_m) * delay_m
            design = np.hstack([-seen.towards_ecef, clocks])
            step = _robust_fit(design, misfit_m, _weights(epoch, seen), _CODE_SPREAD_M)
            if not np.linalg.norm(step[:3]) < 2 * SEMI_MAJOR_M:
                return None
            site = Site.at(site.position_ecef_m + step[:3])
            if np.linalg.norm(step[:3]) < 1000:  # what is left of the curvature is centimetres
                fits = 2 * np.count_nonzero(
                    abs(misfit_m - design @ step) < MAX_TYPICAL_MISFIT_M
                ) > len(signal)
                on_earth = HEIGHT_LIMITS_M[0] < site.alt_m < HEIGHT_LIMITS_M[1]
                return site if fits and on_earth else None
        return None

    def _from_track(self, t: float, site: Site) -> tuple[Array, float]:
        """Without Doppler: the positions' rate of change, smoothed over a second."""
        last = self._last
        if last is None or not 0 < t - last.t < 5:
            return np.zeros(3), UNKNOWN_SPEED_MPS
        elapsed_s = t - last.t
        surprise_m = site.position_ecef_m - last.site.position_ecef_m
        surprise_m -= last.velocity_ecef_mps * elapsed_s
        return last.velocity_ecef_mps + surprise_m / max(elapsed_s, 1.0), max(
            2.0, math.hypot(*surprise_m)
        )


def _from_localizer(given: Position | None, t: float) -> Site | None:
    if given is None or not abs(given.t - t) <= MAX_POSITION_AGE_S:
        return None
    return Site.at(ecef_from_geodetic(given.lat_deg, given.lon_deg, np.nan_to_num(given.alt_m)))


def _from_doppler(epoch: Epoch, seen: Sight) -> _DopplerFit | None:
    misfit_mps = -epoch.doppler_hz * epoch.wavelength_m - seen.rate_mps
    rows = np.isfinite(misfit_mps)
    if rows.sum() < 5:
        return None
    design = np.hstack([-seen.towards_ecef[rows], np.ones((rows.sum(), 1))])
    weights = _weights(epoch, seen)[rows]
    solution = _robust_fit(design, misfit_mps[rows], weights, _RATE_SPREAD_MPS)
    left_mps = misfit_mps[rows] - design @ solution
    scatter_mps = math.hypot(*left_mps) / math.sqrt(len(left_mps) - 4)
    if not scatter_mps < _MAX_RATE_SCATTER_MPS:
        return None
    return _DopplerFit(solution, max(scatter_mps, _LEAST_RATE_MPS), design, weights, left_mps)


def _strength(epoch: Epoch) -> Array:
    """The signals' power, as a share of a strong one's."""
    return 10 ** (np.where(np.isnan(epoch.cn0_dbhz), 40.0, epoch.cn0_dbhz).clip(10, 45) / 10 - 4.5)


def _weights(epoch: Epoch, seen: Sight) -> Array:
    return _strength(epoch) * np.maximum(seen.sin_elevation, 0.1)
