"""The ephemerides at hand, and many satellites' positions, velocities and clocks at once.

Each satellite's broadcast model is evaluated a few times a minute, and a polynomial through those
points serves every receiver's epochs in that minute. It is within 0.1 mm of the model.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import (
    LIGHT_MPS,
    SATELLITE_SLOTS,
    Ephemeris,
    Epoch,
    GlonassEphemeris,
    Integers,
    Ionosphere,
    KeplerEphemeris,
    System,
    wavelength_m,
)
from .broadcast import is_plausible, track

MAX_EPHEMERIDES = 512  # for each satellite: three days of Galileo's, which come most often
_MAX_AGE_S = (7200.0, 1800.0, 14400.0, 21600.0, 7200.0)  # by system
_GALILEO_EARLY_S = 600.0  # its orbits are fitted forwards from their reference time only

_WINDOW_S = 60.0
_WINDOWS_KEPT = 4
_REACH_S = 120.0  # the polynomial holds this far from its window's middle
_POWERS = np.arange(6)
_NODES = -np.cos(np.pi * _POWERS / _POWERS[-1])
_FIT = np.linalg.inv(np.vander(_NODES, increasing=True))
_DERIVATIVE = np.diag(_POWERS[1:] / _REACH_S, 1)


class SatelliteStates(NamedTuple):
    """One row for each satellite asked for, all NaN where it has no healthy, current ephemeris.

    Axes are Earth-fixed at the moment of transmission: the Earth's turn in flight is not applied.
    A pseudorange is the range, plus the receiver's clock, minus `clock_m`, plus the group delay.
    """

    position_ecef_m: Array
    velocity_ecef_mps: Array
    clock_m: Array
    clock_rate_mps: Array
    group_delay_m: Array  # on L1 C/A, E1 or B1I
    toe_gps_s: Array  # which ephemeris: errors cancel between two receivers only if it is the same


class _Window:
    """The polynomials of one minute, fitted as satellites are asked for."""

    def __init__(self, middle_gps_s: float) -> None:
        self.middle_gps_s = middle_gps_s
        self.fitted = np.zeros(SATELLITE_SLOTS, dtype=bool)
        self.coefficients = np.empty((SATELLITE_SLOTS, len(_POWERS), 10))

    def fit(self, satellite: int, ephemeris: Ephemeris | None) -> None:
        self.fitted[satellite] = True
        table = self.coefficients[satellite]
        if ephemeris is None:
            table[:] = np.nan
            return
        since_toe_s = self.middle_gps_s - ephemeris.toe_gps_s + _REACH_S * _NODES
        table[:, :4] = _FIT @ np.array(track(ephemeris, since_toe_s.tolist()))
        table[:, 4:8] = _DERIVATIVE @ table[:, :4]
        table[:, 8:] = 0.0
        table[0, 9] = ephemeris.toe_gps_s
        if isinstance(ephemeris, KeplerEphemeris):
            table[0, 8] = LIGHT_MPS * ephemeris.group_delay_s


class Orbits:
    """Collects broadcast records, in any order, and says where the satellites were."""

    def __init__(self, records: Iterable[object] = ()) -> None:
        self.ionosphere: Ionosphere | None = None
        self.refused = 0  # ephemerides that no satellite could have
        self._ephemerides: dict[int, dict[tuple[float, bool], Ephemeris]] = {}
        self._channels = np.full(SATELLITE_SLOTS, np.nan)
        self._windows: dict[float, _Window] = {}
        for record in records:
            self.add(record)

    def __len__(self) -> int:
        """How many satellites have an ephemeris of any age."""
        return len(self._ephemerides)

    def add(self, record: object) -> None:
        """Take an ephemeris or the ionosphere's coefficients. Other kinds are ignored."""
        if isinstance(record, Ionosphere):
            self.ionosphere = record
        elif isinstance(record, KeplerEphemeris | GlonassEphemeris):
            if is_plausible(record):
                self._keep(record)
            else:
                self.refused += 1

    def ephemeris(self, satellite: int, t_gps_s: float) -> Ephemeris | None:
        """The one to use at this time: None if all are stale, or if the closest is unhealthy."""
        best = self._closest(satellite, t_gps_s)
        return best if best is not None and _is_healthy(best) else None

    def lacks_ephemeris(self, satellite: int, t_gps_s: float) -> bool:
        """Whether it has no current ephemeris at all, not even one that calls it unhealthy."""
        return self._closest(satellite, t_gps_s) is None

    def _closest(self, satellite: int, t_gps_s: float) -> Ephemeris | None:
        system = satellite // 100
        max_age_s = _MAX_AGE_S[system] + _WINDOW_S
        max_early_s = _GALILEO_EARLY_S if system == System.GALILEO else max_age_s
        known = self._ephemerides.get(satellite, {})
        current = [key for key in known if -max_early_s <= t_gps_s - key[0] <= max_age_s]
        if not current:
            return None
        return known[min(current, key=lambda key: (abs(t_gps_s - key[0]), key[1], -key[0]))]

    def states(
        self, satellite: Integers, t_gps_s: float, offset_s: Array | float = 0.0
    ) -> SatelliteStates:
        """The satellites at `t_gps_s + offset_s`, with offsets of up to 90 s.

        `t_gps_s` alone chooses the ephemerides. A satellite may be asked for more than once.
        """
        window = self._window(satellite, t_gps_s)
        values = _evaluate(
            window.coefficients[satellite], (t_gps_s - window.middle_gps_s) + offset_s
        )
        return SatelliteStates(
            values[:, :3], values[:, 4:7], values[:, 3], values[:, 7], values[:, 8], values[:, 9]
        )

    def at_transmission(
        self,
        satellite: Integers,
        t_gps_s: float,
        code_m: Array,
        chosen_at_gps_s: float | None = None,
    ) -> SatelliteStates:
        """The satellites when they sent what a receiver measured as `code_m` at its tag `t_gps_s`.

        The receiver's clock error drops out. Give two receivers, up to a minute apart, the same
        `chosen_at_gps_s`, and they get the same ephemerides.
        """
        chosen_s = t_gps_s if chosen_at_gps_s is None else chosen_at_gps_s
        offset_s = (t_gps_s - chosen_s) - code_m / LIGHT_MPS
        # Within a window no satellite's clock drifts by enough to move it a millimetre.
        clock_m = self._window(satellite, chosen_s).coefficients[satellite, 0, 3]
        return self.states(satellite, chosen_s, offset_s - clock_m / LIGHT_MPS)

    def with_wavelengths(self, epoch: Epoch) -> Epoch:
        """Fill in the GLONASS wavelengths that the receiver left out, from the ephemerides."""
        unknown = np.isnan(epoch.wavelength_m)
        if not unknown.any():
            return epoch
        broadcast_m = wavelength_m(epoch.satellite, epoch.band, self._channels[epoch.satellite])
        return epoch._replace(wavelength_m=np.where(unknown, broadcast_m, epoch.wavelength_m))

    def _keep(self, ephemeris: Ephemeris) -> None:
        known = self._ephemerides.setdefault(ephemeris.satellite, {})
        key = ephemeris.toe_gps_s, isinstance(ephemeris, KeplerEphemeris) and ephemeris.fnav
        if known.get(key) == ephemeris:
            return
        known[key] = ephemeris
        if len(known) > MAX_EPHEMERIDES:
            del known[next(iter(known))]
        if isinstance(ephemeris, GlonassEphemeris):
            self._channels[ephemeris.satellite] = ephemeris.channel
        for window in self._windows.values():
            window.fitted[ephemeris.satellite] = False

    def _window(self, satellite: Integers, t_gps_s: float) -> _Window:
        # Windows change between whole seconds, so tags a few milliseconds apart share one.
        index = (t_gps_s + 0.525) // _WINDOW_S
        window = self._windows.pop(index, None) or _Window((index + 0.5) * _WINDOW_S)
        self._windows[index] = window
        if len(self._windows) > _WINDOWS_KEPT:
            del self._windows[next(iter(self._windows))]
        fitted = window.fitted[satellite]
        if not fitted.all():
            for missing in set(satellite[~fitted].tolist()):
                window.fit(missing, self.ephemeris(missing, window.middle_gps_s))
        return window


def _evaluate(coefficients: Array, since_middle_s: Array | float) -> Array:
    scaled = np.asarray(since_middle_s)[..., None, None] / _REACH_S
    return (scaled**_POWERS @ coefficients)[:, 0]


def _is_healthy(ephemeris: Ephemeris) -> bool:
    # QZSS's lowest bit is about L6, and its 16 about L1C/B, which is never sent beside L1 C/A.
    ignored = 0b10001 if ephemeris.satellite // 100 == System.QZSS else 0
    return not ephemeris.health & ~ignored
