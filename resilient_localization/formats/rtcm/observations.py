"""The measurements in RTCM 3's multiple-signal messages (MSM 4 to 7) and in its older ones."""

from __future__ import annotations

from math import isfinite, nan

from ...core.gnss_records import System, carrier_m
from ...core.gnss_time import nearest
from ..gnss.bits import Bits
from ..gnss.tracking import Measurement, Signal
from .messages import LIGHT_MILLISECOND_M, LOCK_S, MAX_CELLS, MSM_SIGNALS

_NO_RANGE = 255
_LAST_CHANNEL = 13
_LEGACY_ROLLOVER_CYCLES = 1500


def read_msm(system: int, level: int, bits: Bits, channels: dict[int, int]) -> list[Measurement]:
    """What follows the multiple-message flag. GLONASS channels are learned, or looked up."""
    bits.take(18)
    satellites = [100 * system + number for number in bits.take_mask(64)]
    signals = [MSM_SIGNALS[system].get(number) for number in bits.take_mask(32)]
    if len(satellites) * len(signals) > MAX_CELLS:
        raise ValueError(f"an MSM has at most {MAX_CELLS} cells")
    cells = [divmod(x - 1, len(signals)) for x in bits.take_mask(len(satellites) * len(signals))]
    has_rates, is_fine = level in (5, 7), level >= 6

    count = len(satellites)
    whole_ms = bits.take_many(count, 8)
    for satellite, extra in zip(satellites, bits.take_many(count * has_rates, 4), strict=False):
        if system == System.GLONASS and extra <= _LAST_CHANNEL:
            channels[satellite] = extra - 7
    rough_m = [
        nan if whole == _NO_RANGE else (whole + part / 1024) * LIGHT_MILLISECOND_M
        for whole, part in zip(whole_ms, bits.take_many(count, 10), strict=True)
    ]
    rough_mps = bits.take_measured(count, 14, 1.0) if has_rates else [nan] * count

    count = len(cells)
    code_width, code_exponent = (20, -29) if is_fine else (15, -24)
    phase_width, phase_exponent = (24, -31) if is_fine else (22, -29)
    lock_width, cn0_width = (10, 10) if is_fine else (4, 6)
    code_m = bits.take_measured(count, code_width, 2**code_exponent * LIGHT_MILLISECOND_M)
    phase_m = bits.take_measured(count, phase_width, 2**phase_exponent * LIGHT_MILLISECOND_M)
    locks, halves = bits.take_many(count, lock_width), bits.take_many(count, 1)
    cn0 = bits.take_many(count, cn0_width)
    rate_mps = bits.take_measured(count, 15, 1e-4) if has_rates else [nan] * count

    measurements, lock_s = [], LOCK_S[lock_width]
    for cell, (row, column) in enumerate(cells):
        if signal := signals[column]:
            length_m = carrier_m(system, signal[0], channels.get(satellites[row]))
            measurement = Measurement(
                (satellites[row], *signal),
                rough_m[row] + code_m[cell],
                (rough_m[row] + phase_m[cell]) / length_m,
                -(rough_mps[row] + rate_mps[cell]) / length_m,
                cn0[cell] / (16 if is_fine else 1) or nan,
                bool(halves[cell]),
                length_m,
                lock_s[min(locks[cell], len(lock_s) - 1)],
            )
            measurements.append(measurement)
    return measurements


class LegacyReader:
    """Messages 1002, 1004, 1010 and 1012. Their phase, less the code, rolls over."""

    def __init__(self) -> None:
        self._lead_cycles: dict[Signal, float] = {}

    def read(
        self, system: int, has_l2: bool, bits: Bits, channels: dict[int, int]
    ) -> list[Measurement]:
        """What follows the synchronous flag."""
        is_glonass = system == System.GLONASS
        count, _ = bits.take(5), bits.take(4)
        measurements = []
        for _ in range(count):
            number, attribute = bits.take(6), "CP"[bits.take(1)]
            satellite = 100 * system + number
            if is_glonass:
                channels[satellite] = bits.take(5) - 7
            code_m = 0.02 * bits.take(24 + is_glonass)
            (lead_m,), lock = bits.take_measured(1, 20, 5e-4), bits.take(7)
            code_m += bits.take(8 - is_glonass) * (1 + is_glonass) * LIGHT_MILLISECOND_M
            bands = [(1, attribute, 0.0, lead_m, lock, bits.take(8))]
            if has_l2:
                attribute = ("CPCC" if is_glonass else "XPWW")[bits.take(2)]
                (delay_m,) = bits.take_measured(1, 14, 0.02)
                (lead_m,) = bits.take_measured(1, 20, 5e-4)
                bands.append((2, attribute, delay_m, lead_m, bits.take(7), bits.take(8)))
            if not 0 < number <= 32:  # higher numbers are SBAS
                continue
            for band, attribute, delay_m, lead_m, lock, cn0 in bands:
                signal = satellite, band, ord(attribute)
                length_m = carrier_m(system, band, channels.get(satellite))
                phase = code_m / length_m + self._unrolled(signal, lead_m / length_m)
                rest = nan, cn0 / 4 or nan, False, length_m, LOCK_S[7][lock]
                measurements.append(Measurement(signal, code_m + delay_m, phase, *rest))
        return measurements

    def _unrolled(self, signal: Signal, lead_cycles: float) -> float:
        if isfinite(lead_cycles):
            last = self._lead_cycles.get(signal, lead_cycles)
            lead_cycles = nearest(lead_cycles, _LEGACY_ROLLOVER_CYCLES, last)
            self._lead_cycles[signal] = lead_cycles
        return lead_cycles
