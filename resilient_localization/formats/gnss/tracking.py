"""A binary stream's measurements gathered into an epoch, with slips found from lock times.

A lock time shows a slip even when the message that first had it was lost. A change of u-blox's
half-cycle correction is a slip too, and a phase whose half cycle is unresolved is marked as such.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, isfinite, nan
from typing import NamedTuple

import numpy as np

from ...core.gnss_records import Epoch
from ...core.gnss_time import unix_from_gps

Signal = tuple[int, int, int]  # satellite, band and attribute
_RESTART_S = 2.0  # an epoch this much older than the last is a new start, not a late one


class Measurement(NamedTuple):
    """One signal at one epoch. Its phase has been tracked for a time between the two bounds."""

    signal: Signal
    code_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    half_cycle: bool
    wavelength_m: float
    lock_s: tuple[float, float]
    shifted: bool = False  # the receiver has taken half a cycle off


class _Track(NamedTuple):
    t_gps_s: float = nan
    least_lock_s: float = inf
    shifted: bool = False
    slipped_gps_s: float = -inf


class Tracker:
    """Remembers each signal's lock time, so a slip shows even if the epoch that had it is lost."""

    def __init__(self) -> None:
        self._tracks: dict[Signal, _Track] = {}

    def epoch(self, t_gps_s: float, measurements: Iterable[Measurement], leap_s: int = 0) -> Epoch:
        """The epoch of those measurements that have a code. The last of any repeats counts."""
        by_signal = {x.signal: x for x in measurements if 1e5 < x.code_m < 1e9}
        rows = [
            (*signal, *x[1:7], self._slipped(t_gps_s, x)) for signal, x in sorted(by_signal.items())
        ]
        table = np.array(rows, float).reshape(-1, 10).T.copy()
        table[abs(table) > 1e11] = nan  # beyond any measurement
        satellite, band, attribute = table[:3].astype(int)
        code_m, phase, doppler_hz, cn0_dbhz, half, wavelength_m, lost = table[3:]
        names = unix_from_gps(t_gps_s, leap_s), t_gps_s, satellite, band, attribute
        return Epoch(*names, code_m, phase, doppler_hz, cn0_dbhz, lost > 0, half > 0, wavelength_m)

    def _slipped(self, t_gps_s: float, now: Measurement) -> bool:
        if not isfinite(now.phase_cycles):
            return False
        last = self._tracks.get(now.signal) or _Track()
        elapsed_s = t_gps_s - last.t_gps_s
        if -_RESTART_S < elapsed_s <= 0:  # late: a slip that a newer epoch showed may be in it
            return last.slipped_gps_s >= t_gps_s
        least_s, most_s = now.lock_s
        held = 0 < elapsed_s < most_s and most_s > last.least_lock_s and least_s > 0
        slipped = not held or now.shifted != last.shifted
        slipped_gps_s = t_gps_s if slipped else last.slipped_gps_s
        self._tracks[now.signal] = _Track(t_gps_s, least_s, now.shifted, slipped_gps_s)
        return slipped
