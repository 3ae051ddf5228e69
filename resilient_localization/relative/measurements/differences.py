"""Two receivers' epochs as single differences, B minus A, less what a given baseline explains.

Everything is kept for each satellite's signal, never for a pair of satellites. The difference
between satellites is taken only inside an update, so no history depends on the reference.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import LIGHT_MPS, Epoch, Flags, Integers, System
from ..epochs import SAME_TIME_S
from ..orbits.ephemerides import Orbits
from ..orbits.ranging import Site, sight
from ..single_point import ReceiverState

_WAYS = 256 * 256  # of pairing A's tracking attribute with B's
# In satellites: the same tracking at both breaks a tie, and it takes two more to change a choice.
_ALIKE_MERIT = 0.25
_CHOSEN_MERIT = 1.5
_SEMICODELESS_DB = 9.0
_STRONG_DBHZ = 46.0


class Differences(NamedTuple):
    """One row for each signal that both receivers track, sorted by satellite and band."""

    satellite: Integers
    # With no ephemeris the channel is negative, so that its states end when one comes.
    channel: Integers  # names a satellite's signal for as long as both track it the same way
    group: Integers  # constellation and signal: the rows that share the receivers' delays
    code_m: Array
    phase_m: Array
    rate_mps: Array  # not yet differenced, as one may lack Doppler: a column for A, one for B
    wavelength_m: Array
    strength_dbhz: Array  # C/N0 as it bears on the noise: a column for A, and one for B
    unlocked: Flags  # likewise: no phase, from a receiver that gives it when it can
    lost_lock: Flags
    half_cycle: Flags
    towards_ecef: Array  # from B
    sin_elevation: Array  # NaN with no ephemeris and no line of sight
    direction_sigma_rad: Array  # 0 with an ephemeris

    def rows(self, index: Integers | Flags) -> Differences:
        """Only these rows."""
        return Differences._make(column[index] for column in self)

    def signal(self) -> tuple[Integers, Integers]:
        """Each row's system and band."""
        return np.divmod(self.group // _WAYS, 10)

    def satellites(self) -> int:
        """How many satellites the rows are of."""
        return len(set(self.satellite.tolist()))


class SignalMatcher:
    """Chooses for each constellation and band how A's and B's signals are paired.

    Receivers track a band in several ways, each with its own delay and phase offset. The pairing
    that most satellites offer is taken, and kept until another is clearly better.
    """

    def __init__(self) -> None:
        self._chosen: dict[int, int] = {}

    def match(self, a: Epoch, b: Epoch) -> tuple[Epoch, Epoch]:
        """The two epochs, cut down to rows that correspond."""
        same_band = (a.satellite * 10 + a.band)[:, None] == b.satellite * 10 + b.band
        rows_a, rows_b = np.nonzero(same_band)
        group = _group(a, b, rows_a, rows_b)
        best: dict[int, tuple[float, int]] = {}
        for name, count in Counter(group.tolist()).items():
            band, ways = divmod(name, _WAYS)
            is_alike, is_chosen = ways // 256 == ways % 256, self._chosen.get(band) == name
            merit = count + _ALIKE_MERIT * is_alike + _CHOSEN_MERIT * is_chosen
            best[band] = max(best.get(band, (0.0, 0)), (merit, name))
        self._chosen.update((band, name) for band, (_, name) in best.items())
        kept = (group[:, None] == [name for _, name in best.values()]).any(axis=1)
        return a.rows(rows_a[kept]), b.rows(rows_b[kept])


def _group(a: Epoch, b: Epoch, rows_a: Integers | slice, rows_b: Integers | slice) -> Integers:
    band = a.satellite[rows_a] // 100 * 10 + a.band[rows_a]
    return band * _WAYS + a.attribute[rows_a] * 256 + b.attribute[rows_b]


def differences(
    a: Epoch,
    b: Epoch,
    orbits: Orbits,
    own: ReceiverState,
    baseline_ecef_m: Array,
    velocity_ecef_mps: Array,
    gives_phase: Flags,
) -> tuple[Differences, float]:
    """Difference matched epochs about a baseline and its rate, each range at its receiver's time.

    `gives_phase` has a flag for each receiver. Also returns how much later than A's the peer's
    measurements were really taken.
    """
    site_b = Site.at(own.site.position_ecef_m + baseline_ecef_m)
    from_a = sight(orbits.at_transmission(a.satellite, a.t_gps_s, a.code_m), own.site)
    from_b = sight(orbits.at_transmission(b.satellite, b.t_gps_s, b.code_m, a.t_gps_s), site_b)
    range_m = from_b.range_m - from_a.range_m
    clocks_m = (b.code_m - a.code_m - range_m)[np.isfinite(range_m)]
    clocks_s = np.sort(clocks_m)[len(clocks_m) // 2] / LIGHT_MPS if len(clocks_m) else 0.0
    lag_s = float(b.t_gps_s - a.t_gps_s - clocks_s)

    direction_sigma_rad = np.zeros(len(range_m))
    for row in np.flatnonzero(np.isnan(range_m)) if abs(lag_s) <= SAME_TIME_S else ():
        satellite = int(a.satellite[row])
        if satellite in own.lines_of_sight and orbits.lacks_ephemeris(satellite, a.t_gps_s):
            towards_enu, rate_mps, direction_sigma_rad[row] = own.lines_of_sight[satellite]
            towards = towards_enu @ own.site.axes_ecef
            range_m[row] = rate_mps * lag_s - towards @ baseline_ecef_m
            for seen in (from_a, from_b):
                seen.rate_mps[row], seen.towards_ecef[row] = rate_mps, towards
                seen.sin_elevation[row] = towards_enu[2]

    approach_mps = from_b.towards_ecef @ (own.velocity_ecef_mps + velocity_ecef_mps)
    range_m -= approach_mps * lag_s
    wavelength_m = np.where(np.isnan(a.wavelength_m), b.wavelength_m, a.wavelength_m)
    rate_a_mps = (
        from_a.towards_ecef @ own.velocity_ecef_mps - from_a.rate_mps - a.doppler_hz * wavelength_m
    )
    rate_b_mps = approach_mps - from_b.rate_mps - b.doppler_hz * wavelength_m
    group = _group(a, b, slice(None), slice(None))
    sin_elevation = np.minimum(from_a.sin_elevation, from_b.sin_elevation)
    return Differences(
        a.satellite,
        (group * 100 + a.satellite % 100) * np.where(direction_sigma_rad > 0, -1, 1),
        group,
        b.code_m - a.code_m - range_m,
        (b.phase_cycles - a.phase_cycles) * wavelength_m - range_m,
        np.column_stack([rate_a_mps, rate_b_mps]),
        wavelength_m,
        _strength_dbhz(a, b, sin_elevation),
        np.isnan([a.phase_cycles, b.phase_cycles]).T & gives_phase,
        a.lost_lock | b.lost_lock,
        a.half_cycle | b.half_cycle,
        from_b.towards_ecef,
        sin_elevation,
        direction_sigma_rad,
    ), lag_s


def _strength_dbhz(a: Epoch, b: Epoch, sin_elevation: Array) -> Array:
    """C/N0 at A and at B, or what is usual at that elevation where a receiver gives none."""
    given_dbhz, attributes = (
        np.array([a.cn0_dbhz, b.cn0_dbhz]),
        np.array([a.attribute, b.attribute]),
    )
    # GPS's encrypted L2 is reported far weaker than it tracks.
    encrypted = (attributes == ord("W")) | (attributes == ord("P"))
    encrypted &= (a.satellite // 100 == System.GPS) & (given_dbhz < _STRONG_DBHZ)
    cn0_dbhz = np.where(
        encrypted, np.minimum(given_dbhz + _SEMICODELESS_DB, _STRONG_DBHZ), given_dbhz
    )
    return np.where(given_dbhz > 0, cn0_dbhz, 34 + 14 * sin_elevation).clip(10, 55).T
