"""Epochs and ephemerides as RTCM 3: MSM7 and the five systems' ephemeris messages."""

from __future__ import annotations

from bisect import bisect_right
from math import inf, isfinite, nan

import numpy as np

from ...core.gnss_records import (
    LIGHT_MPS,
    Epoch,
    GlonassEphemeris,
    KeplerEphemeris,
    System,
    glonass_channel,
)
from ...core.gnss_time import BEIDOU_LAG_S, DAY_S, MOSCOW_AHEAD_S, WEEK_S, unix_from_gps
from ..gnss.bits import Bits
from ..gnss.elements import glonass_fields, kepler_fields, pack
from ..gnss.frames import rtcm_frame
from ..gnss.tracking import Signal
from .messages import (
    EPHEMERIS_LAYOUTS,
    LIGHT_MILLISECOND_M,
    LOCK_S,
    MAX_CELLS,
    MSM_BASES,
    MSM_SIGNALS,
)

_EPHEMERIS_NUMBERS = (1019, 1020, 1046, 1042, 1044)
_FNAV_NUMBER = 1045
_SIGNAL_NUMBERS = [{signal: number for number, signal in each.items()} for each in MSM_SIGNALS]
_MAX_LEAD_M = 800.0  # of the phase over the code: its field spans 1171 m from the rough range
_NO_CHANNEL = 15


class RtcmEncoder:
    """One receiver's stream. It keeps lock times, so give it the epochs in order."""

    def __init__(self) -> None:
        self._locks: dict[Signal, tuple[float, float]] = {}  # since when, and the cycles taken off

    def encode(self, record: object) -> bytes:
        """The record's frames; none for what RTCM has no message for."""
        if isinstance(record, Epoch):
            return self._epoch(record)
        if isinstance(record, GlonassEphemeris):
            number, values = _EPHEMERIS_NUMBERS[System.GLONASS], glonass_fields(record)
        elif isinstance(record, KeplerEphemeris):
            number = _FNAV_NUMBER if record.fnav else _EPHEMERIS_NUMBERS[record.satellite // 100]
            values = kepler_fields(record)
        else:
            return b""
        bits = Bits(number, 12)
        pack(*EPHEMERIS_LAYOUTS[number], values, bits)
        return rtcm_frame(bits.padded())

    def _epoch(self, epoch: Epoch) -> bytes:
        epoch = _on_millisecond(epoch)
        names = zip(*(column.tolist() for column in epoch[2:5]), strict=True)
        signals: list[Signal] = list(names)
        epoch, locks = self._locked(epoch, signals)
        numbers = np.array([_SIGNAL_NUMBERS[x[0] // 100].get(x[1:], 0) for x in signals], int)
        messages = []
        for system in System:
            rows = np.flatnonzero((epoch.satellite // 100 == system) & (numbers > 0))
            rows = rows[np.lexsort((numbers[rows], epoch.satellite[rows]))]
            rank = np.unique(epoch.satellite[rows], return_inverse=True)[1]
            part = rank // (MAX_CELLS // max(len(set(numbers[rows].tolist())), 1))
            messages += [rows[part == index] for index in np.unique(part)]
        messages = messages or [np.zeros(0, int)]
        return b"".join(
            _msm7(epoch.rows(rows), numbers[rows].tolist(), locks[rows], rows is not messages[-1])
            for rows in messages
        )

    def _locked(self, epoch: Epoch, signals: list[Signal]) -> tuple[Epoch, np.ndarray]:
        """The phases brought close to their codes by whole cycles, and their lock indicators."""
        lead_cycles = epoch.phase_cycles - epoch.code_m / epoch.wavelength_m
        limit_cycles = _MAX_LEAD_M / epoch.wavelength_m
        taken_off, indicators = np.zeros(len(signals)), np.zeros(len(signals), int)
        locks = {}
        for row in np.flatnonzero(np.isfinite(lead_cycles)).tolist():
            since_gps_s, cycles = self._locks.get(signals[row], (nan, inf))
            if epoch.lost_lock[row] or abs(lead_cycles[row] - cycles) > limit_cycles[row]:
                since_gps_s, cycles = epoch.t_gps_s, round(lead_cycles[row])
            locks[signals[row]], taken_off[row] = (since_gps_s, cycles), cycles
            lock_s = epoch.t_gps_s - since_gps_s + 1e-4
            indicators[row] = max(bisect_right(LOCK_S[10], (lock_s, inf)) - 1, 0)
        self._locks = locks
        return epoch._replace(phase_cycles=epoch.phase_cycles - taken_off), indicators


def _on_millisecond(epoch: Epoch) -> Epoch:
    """As if the receiver's clock had read a whole millisecond, which is all that RTCM can say."""
    shift_s = round(epoch.t_gps_s % 1, 3) - epoch.t_gps_s % 1
    if abs(shift_s) < 3e-7:  # the tag's own rounding
        return epoch
    return epoch._replace(
        t_gps_s=epoch.t_gps_s + shift_s,
        code_m=epoch.code_m + LIGHT_MPS * shift_s,
        phase_cycles=epoch.phase_cycles + LIGHT_MPS * shift_s / epoch.wavelength_m,
    )


def _time_field(system: int, t_gps_s: float) -> int:
    if system == System.GLONASS:
        days, of_day_ms = divmod(
            round(1e3 * (unix_from_gps(t_gps_s) + MOSCOW_AHEAD_S)), 1000 * DAY_S
        )
        return (days + 4) % 7 << 27 | of_day_ms  # Unix time began on a Thursday
    return round(1e3 * (t_gps_s - BEIDOU_LAG_S * (system == System.BEIDOU))) % (1000 * WEEK_S)


def _msm7(cells: Epoch, numbers: list[int], locks: np.ndarray, more: bool) -> bytes:
    system = int(cells.satellite.max(initial=0)) // 100
    ids, first, row = np.unique(cells.satellite % 100, return_index=True, return_inverse=True)
    present = set(zip(ids[row].tolist(), numbers, strict=True))
    signals = sorted(set(numbers))
    bits = Bits(MSM_BASES[system] + 7, 12)
    bits.put(12, 0)
    bits.put(30, _time_field(system, cells.t_gps_s))
    bits.put(19, more << 18)
    bits.put(64, sum(1 << 64 - x for x in ids.tolist()))
    bits.put(32, sum(1 << 32 - x for x in signals))
    bits.put(1, *((x, signal) in present for x in ids.tolist() for signal in signals))

    step_m = LIGHT_MILLISECOND_M / 1024
    steps = np.round(cells.code_m[first] / step_m).astype(int)
    rate_mps = -cells.doppler_hz * cells.wavelength_m
    rough_mps = np.round(np.fmax.reduceat(rate_mps, first))
    channels = glonass_channel(cells)[first].tolist()
    no_channel = _NO_CHANNEL if system == System.GLONASS else 0
    bits.put(8, *(steps >> 10).tolist())
    bits.put(4, *(int(x) + 7 if isfinite(x) else no_channel for x in channels))
    bits.put(10, *steps.tolist())
    bits.put_measured(14, 1.0, rough_mps.tolist())

    rough_m = step_m * steps[row]
    phase_m = cells.phase_cycles * cells.wavelength_m
    bits.put_measured(20, 2**-29 * LIGHT_MILLISECOND_M, (cells.code_m - rough_m).tolist())
    bits.put_measured(24, 2**-31 * LIGHT_MILLISECOND_M, (phase_m - rough_m).tolist())
    bits.put(10, *locks.tolist())
    bits.put(1, *cells.half_cycle.tolist())
    bits.put(10, *np.nan_to_num(16 * cells.cn0_dbhz).clip(0, 1023).round().astype(int).tolist())
    bits.put_measured(15, 1e-4, (rate_mps - rough_mps[row]).tolist())
    return rtcm_frame(bits.padded())
