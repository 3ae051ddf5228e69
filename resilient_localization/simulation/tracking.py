"""A cheap receiver's raw measurements: its clock, its noise, and what trees do to the signals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import LIGHT_MPS, Epoch, Flags, Integers, System, wavelength_m
from ..core.gnss_time import gps_from_unix
from .drive import START_T
from .noise import wander
from .sky import MASK_DEG, Sky

_SIGNALS: dict[int, tuple[str, str]] = {
    System.GPS: ("1C", "2L"),
    System.GLONASS: ("1C", "2C"),
    System.GALILEO: ("1C", "7Q"),
    System.BEIDOU: ("2I", "7I"),
}
_L1_WAVELENGTH_M = float(wavelength_m(1, 1))
_DOPPLER_SPAN_S = 0.02
_HALF_CYCLE_S = 1.0  # after locking on, until the data bits have given the phase's sign


@dataclass(frozen=True)
class Tracking:
    """Sigmas hold for a high satellite in the open, and grow as the signal weakens."""

    rate_hz: float = 10.0
    frequencies: int = 1
    code_noise_m: float = 0.15  # the code loop averages it over about a second
    multipath_m: float = 0.25
    multipath_s: float = 10.0
    phase_noise_m: float = 0.0015
    doppler_noise_mps: float = 0.02
    clock_s: float = 5e-4  # its error at the start is up to this
    slips_per_s: tuple[float, float] = (0.001, 0.1)  # of each signal: in the open, and under trees
    unflagged_share: float = 0.25
    reflected_share: tuple[float, float] = (0.002, 0.12)  # of the time, likewise
    reflection_m: float = 6.0
    canopy_satellites: float = 4.0  # about this many get through the trees
    horizon_deg: float = MASK_DEG  # walls and hills hide the sky below it
    # A wall mixes a copy of up to this strength into each signal, for as long as it is tracked.
    wall_share: float = 0.0
    wall_detour_m: float = 10.0  # the mean
    wall_period_s: float = 200.0  # in which the copy's phase turns once, typically
    code_bias_m: float = 0.0  # the sigma of a constant error on each satellite
    # A make's own phase delays on GLONASS: a step from channel to channel, and a scatter about it.
    glonass_step_m: float = 0.0
    glonass_scatter_m: float = 0.0


class CycleSlip(NamedTuple):
    """A jump of whole cycles in a phase that was also measured at the epoch before."""

    t: float
    satellite: int
    band: int
    cycles: int
    flagged: bool


def observe(
    tracking: Tracking,
    sky: Sky,
    time_s: Array,
    antenna_enu_m: Callable[[Array], Array],
    shade: Array,
    rng: np.random.Generator,
) -> tuple[list[Epoch], list[CycleSlip]]:
    """Epochs at the receiver's own `time_s`. `shade` is 1 under trees and 0 in the open.

    Arrays here have a row for each epoch and a column for each signal.
    """
    rate_hz = tracking.rate_hz
    owner = np.repeat(np.arange(len(sky.ephemerides)), tracking.frequencies)
    satellite = np.array([ephemeris.satellite for ephemeris in sky.ephemerides])[owner]
    channel = np.array([getattr(ephemeris, "channel", 0) for ephemeris in sky.ephemerides])[owner]
    names = [_SIGNALS[s // 100][i % tracking.frequencies] for i, s in enumerate(satellite)]
    band, attribute = np.array([(int(name[0]), ord(name[1])) for name in names]).T
    wave_m = wavelength_m(satellite, band, channel)
    shape = len(time_s), len(owner)

    drift_mps = rng.uniform(-60, 60) + 0.3 * wander(rng, time_s.shape, 30 * rate_hz)
    clock_m = LIGHT_MPS * tracking.clock_s * rng.uniform(-1, 1) + np.cumsum(drift_mps) / rate_hz
    true_s = time_s - clock_m / LIGHT_MPS
    paths, earlier = (sky.paths(t, antenna_enu_m(t)) for t in (true_s, true_s - _DOPPLER_SPAN_S))
    range_m = paths.range_m[:, owner] + clock_m[:, None]
    rate_mps = (paths.range_m - earlier.range_m)[:, owner] / _DOPPLER_SPAN_S + drift_mps[:, None]
    ionosphere_m = paths.ionosphere_m[:, owner] * (wave_m / _L1_WAVELENGTH_M) ** 2

    seen = _seen(tracking, paths.sin_elevation, shade, rng)[:, owner]
    reflection_m = _reflections(tracking, paths.sin_elevation.shape, shade, rng)[:, owner]
    fading_db = (1 + 2 * shade[:, None]) * wander(rng, shape, 2 * rate_hz)
    cn0_dbhz = 36 + 12 * paths.sin_elevation[:, owner] - 8 * shade[:, None] + fading_db
    cn0_dbhz -= 3 * (reflection_m > 0)
    weak = 10 ** ((46 - cn0_dbhz) / 20)

    def error(correlated_s: float) -> Array:
        return weak * wander(rng, shape, correlated_s * rate_hz)

    hardware_m = rng.normal(0, 1, (len(System), 10))[satellite // 100, band]
    code_m = range_m + ionosphere_m + reflection_m + hardware_m + rng.normal(0, 0.02) * channel
    code_m += tracking.code_noise_m * error(1) + tracking.multipath_m * error(tracking.multipath_s)
    phase_m = range_m - ionosphere_m + tracking.phase_noise_m * error(0.01)
    phase_m += 0.008 * tracking.multipath_m * error(tracking.multipath_s)
    rate_mps += tracking.doppler_noise_mps * error(0.1)

    relocked = seen & ~np.vstack([seen[:1], seen[:-1]])
    chance = np.interp(shade, (0, 1), tracking.slips_per_s)[:, None] / rate_hz
    slipped = seen & ~relocked & (rng.random(shape) < chance)
    slipped[0] = False
    lost = relocked | (slipped & (rng.random(shape) >= tracking.unflagged_share))
    jumps = (relocked | slipped) * rng.choice([-9, -4, -2, -1, -1, 1, 1, 2, 3, 7], shape)
    row = np.arange(len(time_s))[:, None]
    locked_row = np.maximum.accumulate(np.where(relocked, row, -np.inf))
    half = row - locked_row < _HALF_CYCLE_S * rate_hz
    cycles = phase_m / wave_m + rng.integers(-100, 100, len(owner)) + np.cumsum(jumps, axis=0)
    cycles += 0.5 * half * _held(relocked, rng.integers(0, 2, shape).astype(float))
    cycles += rng.random((len(System), 10))[satellite // 100, band]
    if tracking.wall_share:
        wall_m, wall_cycles = _wall(tracking, time_s, owner, wave_m, rng)
        code_m, cycles = code_m + wall_m, cycles + wall_cycles
    if tracking.code_bias_m or tracking.glonass_step_m or tracking.glonass_scatter_m:
        code_m += rng.normal(0, tracking.code_bias_m, len(sky.ephemerides))[owner]
        scatter_m = rng.normal(0, tracking.glonass_scatter_m, len(owner))
        is_glonass = satellite // 100 == System.GLONASS
        cycles += is_glonass * (tracking.glonass_step_m * channel + scatter_m) / wave_m

    t = (START_T + time_s).tolist()
    signals = satellite, band, attribute
    measured = zip(code_m, cycles, -rate_mps / wave_m, cn0_dbhz, lost, half, strict=True)
    epochs = [
        Epoch._make((stamp, gps_from_unix(stamp), *signals, *columns, wave_m)).rows(visible)
        for stamp, columns, visible in zip(t, measured, seen, strict=True)
    ]
    slips = [
        CycleSlip(t[i], int(satellite[j]), int(band[j]), int(jumps[i, j]), bool(lost[i, j]))
        for i, j in np.argwhere(slipped)
    ]
    return epochs, slips


def _wall(
    tracking: Tracking, time_s: Array, owner: Integers, wave_m: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The errors of code and phase from one specular reflection of each satellite."""
    count = owner[-1] + 1
    share = rng.uniform(0, tracking.wall_share, count)[owner]
    rate_mps = rng.normal(0, _L1_WAVELENGTH_M / tracking.wall_period_s, count)
    detour_m = (rng.exponential(tracking.wall_detour_m, count) + np.outer(time_s, rate_mps))[
        :, owner
    ]
    copy = share * np.exp(2j * np.pi * detour_m / wave_m)
    return detour_m * (copy / (1 + copy)).real, np.angle(1 + copy) / (2 * np.pi)


def _seen(
    tracking: Tracking, sin_elevation: Array, shade: Array, rng: np.random.Generator
) -> Flags:
    """Trees leave the highest satellites, more or less as the gaps between them pass by."""
    rank = np.argsort(np.argsort(-sin_elevation, axis=1), axis=1)
    gaps = 1.3 * wander(rng, rank.shape, 3 * tracking.rate_hz)
    # A loop rides out the shortest fades, and takes a moment to lock again.
    gaps = gaps[(np.arange(len(rank)) // tracking.rate_hz * tracking.rate_hz).astype(int)]
    limit = np.interp(shade, (0, 1), (rank.shape[1] + 10, tracking.canopy_satellites - 0.5))
    return (sin_elevation > np.sin(np.radians(tracking.horizon_deg))) & (
        rank + gaps < limit[:, None]
    )


def _reflections(
    tracking: Tracking, shape: tuple[int, ...], shade: Array, rng: np.random.Generator
) -> Array:
    """The detour of a signal that arrives only by reflection, for about a second at a time."""
    changes = rng.random(shape) < 1 / tracking.rate_hz
    reflected = rng.random(shape) < np.interp(shade, (0, 1), tracking.reflected_share)[:, None]
    return _held(changes, reflected * tracking.reflection_m * rng.uniform(0.4, 1.6, shape))


def _held(changes: Flags, values: Array) -> Array:
    """Down each column, the value of the last change."""
    last = np.maximum.accumulate(changes * np.arange(len(changes))[:, None])
    return np.take_along_axis(values, last, axis=0)
