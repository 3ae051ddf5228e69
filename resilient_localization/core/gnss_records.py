"""Raw GNSS: satellites, signals, an epoch of observations, and what satellites broadcast.

A satellite is the integer `100 * system + number`, with RINEX's numbers: G07 is 7, E12 is 212.
A signal is RINEX 3's band and tracking attribute: "1C" is band 1 and attribute `ord("C")`.
"""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache
from math import nan
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .geodesy import Array
from .records import Vector3

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

LIGHT_MPS = 299792458.0
EARTH_RATE_RPS = 7.2921151467e-5
SYSTEM_LETTERS = "GRECJ"
SATELLITE_SLOTS = 100 * len(SYSTEM_LETTERS)  # a table this long can be indexed by satellite


class System(IntEnum):
    """A constellation: `satellite // 100`."""

    GPS = 0
    GLONASS = 1
    GALILEO = 2
    BEIDOU = 3
    QZSS = 4


def satellite_name(satellite: int) -> str:
    """RINEX's name, such as G07."""
    return f"{SYSTEM_LETTERS[satellite // 100]}{satellite % 100:02d}"


def satellite_from_name(name: str) -> int:
    """The inverse of `satellite_name`. ValueError for another system's name, or for no name."""
    number = int(name[1:])
    if not 0 < number < 100:
        raise ValueError(f"no satellite is called {name!r}")
    return 100 * SYSTEM_LETTERS.index(name[0]) + number


def is_geostationary(satellite: int) -> bool:
    """Whether it is one of BeiDou's geostationary satellites, which broadcast in their own way."""
    return satellite // 100 == System.BEIDOU and not 5 < satellite % 100 < 59


_CARRIERS_MHZ: tuple[dict[int, float], ...] = (
    {1: 1575.42, 2: 1227.6, 5: 1176.45},
    {1: 1602.0, 2: 1246.0, 3: 1202.025, 4: 1600.995, 6: 1248.06},
    {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14, 8: 1191.795},
    {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14, 8: 1191.795},
    {1: 1575.42, 2: 1227.6, 5: 1176.45, 6: 1278.75},
)
_CARRIER_HZ = 1e6 * np.array([[row.get(band, nan) for band in range(10)] for row in _CARRIERS_MHZ])
_CHANNEL_STEP_HZ = np.zeros_like(_CARRIER_HZ)
_CHANNEL_STEP_HZ[System.GLONASS, 1:3] = 562500.0, 437500.0


def wavelength_m(satellite: ArrayLike, band: ArrayLike, channel: ArrayLike = nan) -> Array:
    """Carrier wavelengths. NaN for an unknown band, or GLONASS's 1 and 2 with a NaN channel."""
    index = np.asarray(satellite) // 100, np.asarray(band)
    step_hz = _CHANNEL_STEP_HZ[index]
    return LIGHT_MPS / (_CARRIER_HZ[index] + np.where(step_hz > 0, step_hz * channel, 0.0))


@lru_cache(maxsize=1024)
def carrier_m(system: int, band: int, channel: int | None) -> float:
    """One signal's wavelength."""
    return float(wavelength_m(100 * system, band, nan if channel is None else channel))


class Epoch(NamedTuple):
    """What one receiver measured at one instant of its own clock.

    The arrays have one row for each signal of each satellite, sorted by satellite, band and
    attribute, with no repeats. Every row has a code; the other measurements may be NaN.
    """

    t: float  # the same instant as `t_gps_s`, in Unix UTC seconds
    t_gps_s: float  # the receiver's own tag, with its clock error in it
    satellite: Integers
    band: Integers
    attribute: Integers
    code_m: Array
    phase_cycles: Array  # grows with the range
    doppler_hz: Array  # positive while the satellite approaches
    cn0_dbhz: Array
    lost_lock: Flags  # the phase may have slipped since this receiver's previous epoch
    half_cycle: Flags  # the phase may be off by half a cycle
    wavelength_m: Array  # NaN while a GLONASS satellite's channel is unknown

    def rows(self, index: Integers | Flags | slice) -> Epoch:
        """The same epoch with only these rows."""
        return Epoch._make([self.t, self.t_gps_s, *(column[index] for column in self[2:])])

    def ordered(self) -> Epoch:
        """The rows that have a code, sorted, and with only the first of any repeats."""
        usable = np.flatnonzero(np.isfinite(self.code_m) & (self.code_m > 0))
        key = (self.satellite * 10 + self.band) * 256 + self.attribute
        return self.rows(usable[np.unique(key[usable], return_index=True)[1]])


def glonass_channel(epoch: Epoch) -> Array:
    """Each row's frequency channel, from its wavelength. NaN where it has none, or none known."""
    return frequency_channel(epoch.satellite // 100, epoch.band, epoch.wavelength_m)


def frequency_channel(system: Integers, band: Integers, wavelength_m: Array) -> Array:
    """The same for any signals."""
    step_hz = _CHANNEL_STEP_HZ[system, band]
    offset_hz = LIGHT_MPS / wavelength_m - _CARRIER_HZ[system, band]
    return np.round(offset_hz / np.where(step_hz > 0, step_hz, nan))


class KeplerEphemeris(NamedTuple):
    """A broadcast orbit and clock of GPS, Galileo, BeiDou or QZSS. All times are GPS times."""

    satellite: int
    toe_gps_s: float
    toc_gps_s: float
    af0_s: float
    af1: float
    af2_per_s: float
    sqrt_a: float  # the square root of the semi-major axis in metres
    eccentricity: float
    m0_rad: float
    delta_n_rps: float
    omega0_rad: float  # longitude of the ascending node at the start of the system's week
    omega_dot_rps: float
    i0_rad: float
    i_dot_rps: float
    perigee_rad: float
    cuc_rad: float = 0.0
    cus_rad: float = 0.0
    crc_m: float = 0.0
    crs_m: float = 0.0
    cic_rad: float = 0.0
    cis_rad: float = 0.0
    group_delay_s: float = 0.0  # of L1 C/A, E1 or B1I against the broadcast clock
    issue: int = 0
    health: int = 0  # the system's own bits, as RINEX prints them
    fnav: bool = False  # Galileo: the clock is E5a's (F/NAV), not E5b's (I/NAV)


class GlonassEphemeris(NamedTuple):
    """A GLONASS satellite's Earth-fixed state and clock at `toe_gps_s`."""

    satellite: int
    toe_gps_s: float
    clock_s: float  # minus tau_n
    clock_rate: float  # gamma_n
    position_ecef_m: Vector3
    velocity_ecef_mps: Vector3
    lunisolar_ecef_mps2: Vector3
    channel: int
    health: int = 0


class Ionosphere(NamedTuple):
    """GPS's broadcast (Klobuchar) coefficients, in seconds and semicircles as they are sent."""

    alpha: tuple[float, ...]
    beta: tuple[float, ...]


Ephemeris = KeplerEphemeris | GlonassEphemeris
GnssRecord = Epoch | KeplerEphemeris | GlonassEphemeris | Ionosphere
