"""The last four minutes of the sensors, as means over short slots and as a coarse track."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import islice
from math import isnan, nan

import numpy as np

from ..core.geodesy import Array, metres_per_degree
from ..core.records import Fix, ImuSample, SpeedSample, Vector3

SLOT_S = 0.5
SLOTS = 480
CHORD_M = 5.0
CHORD_S = 0.9
SAMPLES_IN_A_MEAN = 64

T, SPEED, WHEEL_RATE = 0, 7, 8
RATE, FORCE = slice(1, 4), slice(4, 7)


class History:
    """Callers append samples to `imu` and `speeds`, which is all that a sample costs at first."""

    def __init__(self) -> None:
        self.imu: list[ImuSample] = []
        self.speeds: list[SpeedSample] = []
        self._slots: deque[tuple[float, ...]] = deque(maxlen=SLOTS)
        self._corners: deque[tuple[float, complex]] = deque(maxlen=SLOTS)
        self._corner: Fix | None = None

    def clear(self) -> None:
        """Forget it all, as time has begun anew."""
        for kept in (self.imu, self.speeds, self._slots, self._corners):
            kept.clear()
        self._corner = None

    def add_fix(self, fix: Fix) -> None:
        """Keep the fixes that lie far enough apart to show a direction."""
        last, step_m = self._corner, 0j
        if last:
            if fix.t - last.t < CHORD_S:
                return
            east_m, north_m = metres_per_degree(fix.lat_deg)
            step_m = complex(
                (fix.lon_deg - last.lon_deg) * east_m, (fix.lat_deg - last.lat_deg) * north_m
            )
            if abs(step_m) < CHORD_M:
                return
        self._corner = fix
        self._corners.append((fix.t, step_m))

    def close_slot(self, t: float) -> None:
        """Turn the samples so far into one row."""
        self._slots.append((t, *_means(self.imu, 6), *_means(self.speeds, 2)))
        self.imu.clear()
        self.speeds.clear()

    def forces(self, slots: int) -> list[Vector3]:
        """The latest mean forces that show the vertical, on the IMU's axes."""
        rows = islice(reversed(self._slots), slots)
        return [(x, y, z) for x, y, z in (row[FORCE] for row in rows) if not isnan(x + y + z)]

    def table(self) -> Array:
        """A row for each slot: T, RATE, FORCE, SPEED and WHEEL_RATE, as the sensors gave them."""
        return np.array(self._slots)

    def track(self) -> tuple[Array, Array]:
        """The times of the track's corners within the slots, and the chords between, as e + in."""
        corners = [corner for corner in self._corners if corner[0] >= self._slots[0][T]]
        return np.array([t for t, _ in corners]), np.array([chord for _, chord in corners[1:]])


def _means(samples: Sequence[ImuSample | SpeedSample], fields: int) -> list[float]:
    if not samples:
        return [nan] * fields
    some = samples[:: 1 + len(samples) // SAMPLES_IN_A_MEAN]
    return [sum(column) / len(some) for column in islice(zip(*some, strict=True), 1, None)]
