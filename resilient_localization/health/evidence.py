"""What the sensors say of each other. An answer is None until the motion shows it."""

from __future__ import annotations

from cmath import phase
from collections.abc import Iterable, Sequence
from math import degrees, radians
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Series = NDArray[Any]

GYRO_FACTORS = (1.0, -1.0, degrees(1.0), -degrees(1.0))
SPEED_UNITS = {1.0: "m/s", 3.6: "km/h", 3600 / 1609.344: "mph"}
LEAST_SLOTS = 30
MAX_LAG_SLOTS = 12


class Fit(NamedTuple):
    """One series as a multiple of another. A complex slope turns it as well."""

    slope: complex
    correlation: float
    slots: int

    def is_clear(self) -> bool:
        """Whether the correlation is far beyond chance, for slots that are not independent."""
        return self.correlation > max(0.35, min(5.5 / self.slots**0.5, 0.8))


def fit(series: Series, reference: Series, least_rms: float) -> Fit | None:
    """Least squares, without the means, which are bias and slope of the road."""
    known = np.isfinite(series) & np.isfinite(reference)
    slots = int(known.sum())
    if slots < LEAST_SLOTS:
        return None
    series, reference = series[known], reference[known]
    series, reference = series - series.mean(), reference - reference.mean()
    power, own = float(reference @ reference), float(np.vdot(series, series).real)
    if power < slots * least_rms**2 or not own:
        return None
    product = complex(series @ reference)
    return Fit(product / power, abs(product) / (power * own) ** 0.5, slots)


def swift(series: Series) -> Series:
    """What is left of a series once its mean over a few seconds is taken out."""
    return series - np.convolve(np.pad(series, 4, "edge"), np.full(9, 1 / 9), "valid")


def best(fits: Iterable[Fit | None]) -> Fit | None:
    """The fit with the highest correlation."""
    return max(filter(None, fits), key=lambda each: each.correlation, default=None)


def push_fit(force: Series, gain: Series, turn: Series, least_rms: float) -> Fit | None:
    """The level force as a multiple of the gain of speed, which often comes a little late.

    Drivers brake into bends, so whatever goes with the turn is first taken out of both.
    """

    def apart(series: Series) -> Series:
        share = fit(series, turn[:-1], 1e-3)
        return series - (share.slope if share else 0.0) * turn[:-1]

    return best(fit(apart(force[:-1]), apart(g).real, least_rms) for g in (gain[:-1], gain[1:]))


def agreed_factor(
    ratios: Series, factors: Sequence[float], width: float, votes: int
) -> float | None:
    """The factor that two in three of the ratios, and so many at least, lie close to."""
    for factor in factors:
        agreeing = np.count_nonzero((ratios / factor > 1 / width) & (ratios / factor < width))
        if agreeing >= max(votes, 2 / 3 * len(ratios)):
            return factor
    return None


def gyro_factor(reading: Fit | None, width: float) -> float | None:
    """The gyro's reading over the true rate, from a fit of the one to the other."""
    if reading is None or reading.correlation < 0.7 or reading.slots < 2 * LEAST_SLOTS:
        return None
    # Noise in the reference flattens the slope by the square of the correlation.
    slope = reading.slope.real / reading.correlation
    return agreed_factor(np.array([slope]), GYRO_FACTORS, width, 1)


def running_sum(t: Series, rate: Series, at: Series) -> Series:
    """The integral of slot means up to these times. Their ends are `t`; NaN counts as 0."""
    return np.interp(at, t, np.cumsum(np.nan_to_num(rate) * np.diff(t, prepend=t[0])))


def gyro_factor_from_track(t: Series, rate: Series, times: Series, chords: Series) -> float | None:
    """Compare the gyro's turns with the angles between successive chords of the fixes' track."""
    places = np.cumsum([0, *chords])
    for stride in (1, 3):  # longer chords see through a noisier receiver
        ends, long_chords = times[::stride], np.diff(places[::stride])
        turn_rad = np.angle(long_chords[1:] * long_chords[:-1].conj())
        read_rad = np.diff(running_sum(t, rate, (ends[1:] + ends[:-1]) / 2))
        is_turn = (abs(turn_rad) > radians(10)) & (abs(turn_rad) < radians(120))
        is_turn &= (abs(read_rad) > radians(10)) & (ends[2:] - ends[:-2] < 20 + 10 * stride)
        if factor := agreed_factor(read_rad[is_turn] / turn_rad[is_turn], GYRO_FACTORS, 1.7, 6):
            return factor
    return None


def speed_factor_from_track(
    t: Series, speed: Series, rate: Series, times: Series, chords: Series
) -> float | None:
    """Compare the wheels' distance with the lengths of those chords that were driven straight."""
    ratios = abs(np.diff(running_sum(t, speed, times))) / abs(chords)
    is_straight = np.diff(running_sum(t, abs(rate), times)) < 1.0
    return agreed_factor(ratios[is_straight & (ratios > 0)], list(SPEED_UNITS), 1.25, 8)


def speed_factor_from_force(push: Fit | None) -> float | None:
    """Compare the change of speed with the accelerometer. It is too rough to tell mph."""
    if push is None or push.correlation < 0.8:
        return None
    return agreed_factor(np.array([push.correlation / abs(push.slope)]), (1.0, 3.6), 1.3, 1)


def forward_deg(push: Fit | None) -> float | None:
    """Where the accelerometer feels a gain of speed, from its x axis. Square angles are exact."""
    if push is None or not push.is_clear() or not 0.4 < abs(push.slope) < 2.5:
        return None
    angle_deg = degrees(phase(push.slope))
    square_deg = 90.0 * round(angle_deg / 90)
    if abs(angle_deg - square_deg) < 25:
        return square_deg
    return 5.0 * round(angle_deg / 5) if push.correlation > 0.85 and push.slots > 60 else None


def lag_slots(force: Series, gain: Series) -> int | None:
    """By how many slots the forward force comes after the wheels' gain of speed."""
    known = np.isfinite(force) & np.isfinite(gain)
    if known.sum() < 2 * LEAST_SLOTS:
        return None
    force, gain = (np.where(known, x - x[known].mean(), 0.0) for x in (force, gain))
    scale = float(np.sqrt((force @ force) * (gain @ gain)))
    if scale < 0.01 * known.sum():
        return None
    match = np.correlate(np.pad(force, MAX_LAG_SLOTS), gain, "valid") / scale
    best, unshifted = int(match.argmax()), abs(match[MAX_LAG_SLOTS])
    if match[best] > 0.7 and match[best] > unshifted + 0.15:
        return best - MAX_LAG_SLOTS
    return 0 if unshifted > 0.7 else None
