"""The directions of satellites that have no ephemeris, from how A's motion shifts their signals.

A weak signal is tracked long before its ephemeris can be read, and a navigation file may lack a
whole constellation. Between two receivers a satellite's orbit and clock cancel: only its direction
and its range rate are needed. That rate changes smoothly, but for A's velocity along the direction,
so a few turns and stops tell both. The direction's error counts in proportion to the baseline.

A direction is typically good to 2 degrees, and is not used where its error would pass 2 m in range.
Finding it needs A's Doppler, six satellites with ephemerides, and epochs that coincide. A
reflection can give a wrong one until the next turns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array

# The states: the direction's east and north, the range rate at rest, and its two derivatives.
_FIRST_SIGMAS = np.array([0.5, 0.5, 1000.0, 0.15, 3e-5])
# Their walks in one second. A satellite crosses the sky at up to 1.5e-4 rad/s.
_WALKS = np.array([2e-3, 2e-3, 1e-3, 1e-5, 3e-7])
MAX_SIGMA_RAD = 0.1
MAX_RATE_MPS = 2000.0
# At a steady velocity, the noise of A's own would pass for motion that the signal does not show.
MIN_CHANGE_MPS = 0.7
STEADY_S = 5.0
FORGOTTEN_S = 300.0
MISFIT_SIGMAS = 3.0
_TAILS = 3.0  # degrees of freedom of the misfits' Student distribution
# A reflection comes from another direction. With such a share of misfits in the recent updates, a
# line of sight is withheld, and then found anew.
_RECENT_UPDATES = 10
_SOUND_SHARE, _LOST_SHARE = 0.35, 0.7


class LineOfSight(NamedTuple):
    """A satellite as a receiver at rest at A would see it."""

    towards_enu: Array
    rate_mps: float
    sigma_rad: float


class OwnMotion(NamedTuple):
    """What the satellites with ephemerides say: A's velocity, then its clock's drift."""

    enu_and_drift_mps: Array
    covariance_m2ps2: Array


@dataclass
class _Track:
    """One satellite's Kalman filter, as of its last update."""

    t: float
    mean: Array = field(default_factory=lambda: np.zeros(5))
    covariance: Array = field(default_factory=lambda: np.diag(_FIRST_SIGMAS**2))
    misfit_share: float = 0.0

    def towards_enu(self) -> Array:
        east, north = self.mean[:2].tolist()
        return np.array([east, north, math.sqrt(max(1 - east**2 - north**2, 0.0))])

    def update(self, t: float, rate_mps: float, variance_m2ps2: float, own: OwnMotion) -> None:
        elapsed_s, self.t = t - self.t, t
        transition = np.eye(5)
        transition[2, 3:], transition[3, 4] = (elapsed_s, elapsed_s**2 / 2), elapsed_s
        self.mean = transition @ self.mean
        self.covariance = transition @ self.covariance @ transition.T
        self.covariance += np.diag(_WALKS**2 * elapsed_s)

        by_own = np.append(-self.towards_enu(), 1.0)
        design = np.array([*-own.enu_and_drift_mps[:2], 1.0, 0.0, 0.0])
        misfit_mps = rate_mps - by_own @ own.enu_and_drift_mps - self.mean[2]
        cross = self.covariance @ design
        variance = design @ cross + by_own @ own.covariance_m2ps2 @ by_own + variance_m2ps2
        squared = misfit_mps**2 / variance
        variance *= max((_TAILS + squared) / (_TAILS + 1), 1.0)
        self.mean += cross * (misfit_mps / variance)
        self.covariance -= np.outer(cross, cross) / variance
        self.misfit_share += (
            float(squared > MISFIT_SIGMAS**2) - self.misfit_share
        ) / _RECENT_UPDATES


class LinesOfSight:
    """Follows the satellites that one moving receiver tracks with no ephemeris."""

    def __init__(self) -> None:
        self._tracks: dict[int, _Track] = {}
        self._t, self._velocity_mps = -math.inf, np.zeros(2)

    def is_due(self, t: float, velocity_enu_mps: Array) -> bool:
        """Whether an epoch at this velocity would tell something new."""
        change_mps = math.dist(velocity_enu_mps[:2], self._velocity_mps)
        return change_mps >= MIN_CHANGE_MPS or t - self._t >= STEADY_S

    def follow(self, t: float, rates: dict[int, tuple[float, float]], own: OwnMotion) -> None:
        """Take each satellite's measured range rate, and its variance."""
        self._t, self._velocity_mps = t, own.enu_and_drift_mps[:2]
        self._tracks = {
            satellite: track
            for satellite, track in self._tracks.items()
            if t - track.t < FORGOTTEN_S and track.misfit_share < _LOST_SHARE
        }
        for satellite, (rate_mps, variance_m2ps2) in rates.items():
            if abs(rate_mps - own.enu_and_drift_mps[3]) < MAX_RATE_MPS:
                track = self._tracks.setdefault(satellite, _Track(t))
                track.update(t, rate_mps, variance_m2ps2, own)

    def known(self, t: float) -> dict[int, LineOfSight]:
        """Those whose direction has been found."""
        known = {}
        for satellite, track in self._tracks.items():
            age_s = t - track.t
            sigma_rad = math.sqrt(track.covariance[:2, :2].trace() + 2 * _WALKS[0] ** 2 * age_s)
            if sigma_rad <= MAX_SIGMA_RAD and track.misfit_share < _SOUND_SHARE:
                rate_mps = float(track.mean[2] + track.mean[3] * age_s)
                known[satellite] = LineOfSight(track.towards_enu(), rate_mps, sigma_rad)
        return known
