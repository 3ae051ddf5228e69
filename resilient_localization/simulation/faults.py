"""What can go wrong during a drive. Times are seconds since its start."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.records import Quality


@dataclass(frozen=True)
class Spike:
    """One fix is far off, and claims its usual accuracy."""

    start_s: float
    size_m: float = 20.0


@dataclass(frozen=True)
class Burst:
    """Multipath: the fixes leap from one wrong place to the next, about once a second."""

    start_s: float
    duration_s: float = 5.0
    size_m: float = 10.0


@dataclass(frozen=True)
class Offset:
    """The fixes keep the track's shape but lie beside it. At time 0 this is a bad start.

    The offset creeps in over `ramp_s`, if that is given, and always ends with a jump.
    """

    start_s: float
    duration_s: float = 15.0
    size_m: float = 10.0
    direction_deg: float | None = None  # counter-clockwise from east; else random
    ramp_s: float = 0.0


@dataclass(frozen=True)
class LostCorrections:
    """The receiver falls back to a worse kind of solution, and says so."""

    start_s: float
    duration_s: float = 20.0
    quality: Quality = Quality.SINGLE
    sigma_m: float = 1.5


@dataclass(frozen=True)
class Outage:
    """A sensor is silent: "gnss", "imu", "wheels" or "heading"."""

    start_s: float
    duration_s: float = 15.0
    sensor: str = "gnss"


@dataclass(frozen=True)
class Slip:
    """The wheels spin (or lock, below 1): they read `factor` times the speed, plus `extra_mps`."""

    start_s: float
    duration_s: float = 3.0
    factor: float = 1.4
    extra_mps: float = 0.0
    ramp_s: float = 0.3  # a slip that builds up over seconds hides from the accelerometer


@dataclass(frozen=True)
class Skid:
    """The vehicle slides sideways, at up to `left_mps`. The IMU feels it; the wheels do not."""

    start_s: float
    duration_s: float = 3.0
    left_mps: float = 1.0


@dataclass(frozen=True)
class Stuck:
    """A sensor repeats its last reading under new stamps: "gnss", "imu", "wheels" or "heading"."""

    start_s: float
    duration_s: float = 10.0
    sensor: str = "gnss"


@dataclass(frozen=True)
class Misreading:
    """One reading is `factor` times what it should be, plus `extra`: "gx" to "az", "speed", "yaw".

    For one sample that is a spike. A factor of 0 is a dead sensor, and of -1 a reversed one.
    """

    start_s: float
    duration_s: float
    reading: str
    factor: float = 1.0
    extra: float = 0.0


Fault = Spike | Burst | Offset | LostCorrections | Outage | Slip | Skid | Stuck | Misreading


def bad_start(duration_s: float = 5.0, size_m: float = 50.0) -> Offset:
    """The first fixes are in the wrong place."""
    return Offset(0.0, duration_s, size_m)


def random_faults(
    seed: int, start_s: float, end_s: float, size_m: float = 10.0
) -> tuple[Fault, ...]:
    """Faults of every kind, one after another and at times with no rest, all over by `end_s`."""
    rng = np.random.default_rng([seed, 0xFA017])
    faults: list[Fault] = []
    while start_s + (length_s := rng.uniform(2, 12)) < end_s:
        error_m = size_m * rng.uniform(0.5, 2)
        choices: tuple[Fault, ...] = (
            Spike(start_s, 2 * error_m),
            Burst(start_s, length_s, error_m),
            Offset(start_s, length_s, error_m),
            LostCorrections(start_s, length_s),
            Outage(start_s, length_s),
            Slip(start_s, min(length_s, 4), rng.choice([0.5, 1.25, 1.6])),
        )
        faults.append(choices[rng.integers(len(choices))])
        start_s += length_s + max(rng.uniform(-3, 12), 0)
    return tuple(faults)
