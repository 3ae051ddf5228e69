"""How noisy single differences are: a shape from C/N0 and elevation, and a learned level.

The shape follows the C/N0 of the last seconds, and whether the carrier is locked. The level is
learned for the pair, and for each signal.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import System
from ..filter.estimate import Linearisation
from ..filter.states import CODE_MULTIPATH, IONOSPHERE, TROPOSPHERE
from ..orbits.ranging import dispersion, slant_factor
from .differences import Differences

# One receiver's sigmas for a strong signal from the zenith, before the learned level.
RATE_MPS = 0.015
PHASE_M = 0.0012
TROPOSPHERE_PER_RISE = 4e-5  # the weather changes the standard 3e-4 m/m by about this
IONOSPHERE_CHORD = 1.5  # between lines of sight; some 800 km where they pierce it
DIRECTION_S = 10.0  # how long an estimated line of sight's error keeps growing the same way
SATELLITE_RPS = 1.5e-4  # across the sky, at most
# Where a variance has doubled, in dB-Hz, and the further loss that makes it tenfold.
_CODE_WEAKENING = (40.0, 11.0)
_RATE_WEAKENING = (38.0, 7.0)
_PHASE_WEAKENING = (43.0, 12.0)
_UNLOCKED_DB = 4.0  # a frequency loop is that much noisier than a phase loop
_FADING_S = 0.5
_RECOVERY_S = 4.0
_NEWLY_FOUND_DB = 5.0
_SHARPER_CODE_DB = 4.0  # for all but GPS's and QZSS's L1 and L2, whose chips are the longest
MEDIAN_SIGMAS = 0.6745  # the median size of Gaussian noise


def _weakness(cn0_dbhz: Array, knee_dbhz: float, decade_db: float) -> Array:
    """Half for each receiver with a strong signal, and growing tenfold each `decade_db` below."""
    return (0.5 + 0.5 * 10 ** ((knee_dbhz - cn0_dbhz) / decade_db)).sum(axis=1)


def code_variance_m2(rows: Differences, cn0_dbhz: Array) -> Array:
    """Of the code, mostly multipath."""
    system, band = rows.signal()
    is_sharper = (band > 2) | ((system != System.GPS) & (system != System.QZSS))
    weakness = _weakness(cn0_dbhz + _SHARPER_CODE_DB * is_sharper[:, None], *_CODE_WEAKENING)
    return CODE_MULTIPATH.start_sigma**2 * weakness / np.maximum(rows.sin_elevation, 0.1)


def rate_variance_m2ps2(rows: Differences) -> Array:
    """Of the Doppler shift, which grows steeply once the carrier is no longer locked."""
    cn0_dbhz = rows.strength_dbhz - _UNLOCKED_DB * rows.unlocked
    return RATE_MPS**2 * _weakness(cn0_dbhz, *_RATE_WEAKENING)


def phase_weakness(rows: Differences) -> Array:
    """The phase's variance, as a multiple of one receiver's for a strong signal."""
    return _weakness(rows.strength_dbhz, *_PHASE_WEAKENING) / np.maximum(rows.sin_elevation, 0.1)


def ionosphere_sigma_m(rows: Differences, length_m: float) -> Array:
    """What the ionosphere leaves in each difference over a baseline this long."""
    return (
        IONOSPHERE.start_sigma
        * length_m
        * dispersion(rows.wavelength_m)
        * slant_factor(rows.sin_elevation)
    )


def ionosphere_shape(rows: Differences, level: float) -> Array:
    """Its covariance over the usual sigmas. The closer two satellites, the more alike they are.

    A slope across the whole sky looks much like a shift of the baseline, so small misfits do not
    show that it is small, and it keeps the usual size at least.
    """
    cosine = rows.towards_ecef @ rows.towards_ecef.T
    chord = np.sqrt(np.maximum(2 - 2 * cosine, 0.0))
    return level**2 * np.exp(-chord / IONOSPHERE_CHORD) + max(1 - level**2, 0.0) * (1 + cosine) / 2


def troposphere_sigma_m(rows: Differences, at: Linearisation) -> Array:
    """What one error in the zenith delays' difference leaves in each row."""
    zenith_m = math.hypot(TROPOSPHERE.start_sigma * at.length_m, TROPOSPHERE_PER_RISE * at.rise_m)
    return zenith_m / np.maximum(rows.sin_elevation, 0.1)


def direction_walk_m2ps(rows: Differences, at: Linearisation) -> Array:
    """How fast a direction's error in each range grows, as the baseline and the satellite move."""
    rate_m2ps2 = (rows.direction_sigma_rad * at.relative_mps) ** 2
    rate_m2ps2 += (rows.direction_sigma_rad > 0) * (SATELLITE_RPS * at.length_m) ** 2
    return rate_m2ps2 * DIRECTION_S


def median(values: Array) -> float:
    """The median, ten times quicker than numpy's on so few values."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


class RecentStrength:
    """C/N0 as the code feels it: a fade hurts at once, and the smoothed code recovers slowly."""

    def __init__(self) -> None:
        self._recent: dict[int, list[float]] = {}

    def follow(self, rows: Differences, elapsed_s: float) -> Array:
        """Take this epoch's strengths. A newly found signal starts below its own."""
        now_dbhz, channels = rows.strength_dbhz, rows.channel.tolist()
        before_dbhz = np.array(
            list(map(self._recent.get, channels, (now_dbhz - _NEWLY_FOUND_DB).tolist()))
        )
        memory_s = np.where(now_dbhz < before_dbhz, _FADING_S, _RECOVERY_S)
        kept = np.exp(-min(elapsed_s, 1.0) / memory_s)
        recent_dbhz = now_dbhz + kept * (before_dbhz - now_dbhz)
        self._recent = dict(zip(channels, recent_dbhz.tolist(), strict=True))
        return recent_dbhz


class Level:
    """A factor on expected sigmas, which follows the median misfit and so ignores outliers."""

    def __init__(self, first: float, limits: tuple[float, float], memory_s: float) -> None:
        self.value = first
        self._limits = limits
        self._memory_s = memory_s
        self._evidence = 3.0

    def learn(self, sigmas: Array, unknowns: int, elapsed_s: float) -> None:
        """Take one epoch's misfits, each in sigmas of the present level."""
        if len(sigmas) <= unknowns + 1:
            return
        span_s = min(elapsed_s, 1.0)
        weight = (len(sigmas) - unknowns) * span_s
        self._evidence = self._evidence * math.exp(-span_s / self._memory_s) + weight
        ratio = min(max(median(abs(sigmas)) / MEDIAN_SIGMAS, 0.4), 4.0)
        value = self.value * ratio ** (weight / self._evidence)
        self.value = min(max(value, self._limits[0]), self._limits[1])
