"""One vehicle's velocities from odometry, in any order of arrival, and the way it went."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from .records import Velocity

MAX_SAMPLES = 4096
MAX_SPEED_MPS = 300.0
MAX_GAP_S = 1.1
_SAME_TIME_S = 0.01


class Increment(NamedTuple):
    """A vehicle's way between two times, in its own east-north-up."""

    displacement_m: Array
    first_mps: Array
    last_mps: Array
    gap_s: float  # the longest time with no sample
    held_s: float  # the time since the last sample
    has_up: bool


class Odometry:
    """The newest velocities of one vehicle."""

    def __init__(self) -> None:
        self._samples: list[Velocity] = []
        self._times: list[float] = []

    def add(self, sample: Velocity) -> None:
        """Keep a sample, unless it is a repeat or no vehicle's."""
        up_mps = 0.0 if math.isnan(sample.vu_mps) else sample.vu_mps
        speed_mps = math.hypot(sample.ve_mps, sample.vn_mps, up_mps)
        if not (math.isfinite(sample.t) and speed_mps <= MAX_SPEED_MPS):
            return
        place = bisect_left(self._times, sample.t)
        if self._times[place : place + 1] == [sample.t]:
            return
        self._times.insert(place, sample.t)
        self._samples.insert(place, sample)
        if len(self._times) > MAX_SAMPLES:
            # The farther end goes, so that samples from a wrong clock cannot fill the buffer.
            end = 0 if sample.t - self._times[0] >= self._times[-1] - sample.t else -1
            del self._times[end], self._samples[end]

    def increment(self, start_t: float, end_t: float) -> Increment | None:
        """The way by the samples stamped up to its end, or None if they do not cover it."""
        first = bisect_right(self._times, start_t + _SAME_TIME_S) - 1
        last = bisect_right(self._times, end_t + _SAME_TIME_S)
        if first < 0:
            return None
        samples = np.array(self._samples[first:last])
        times = samples[:, 0]
        held_s = max(end_t - times[-1], 0.0)
        gap_s = float(np.diff(times).max(initial=held_s))
        if gap_s > MAX_GAP_S:
            return None
        knots = np.concatenate([[start_t], times[(times > start_t) & (times < end_t)], [end_t]])
        axes = np.nan_to_num(samples[:, 1:]).T
        velocity = np.array([np.interp(knots, times, axis) for axis in axes])
        displacement_m = (velocity[:, 1:] + velocity[:, :-1]) @ np.diff(knots) / 2
        has_up = not np.isnan(samples[:, 3]).any()
        return Increment(displacement_m, velocity[:, 0], velocity[:, -1], gap_s, held_s, has_up)
