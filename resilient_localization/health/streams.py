"""One sensor's stream of records, and the words in which its troubles are told."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

from ..core.records import Attitude, Fix, ImuSample, LocalOdometry, SpeedSample

Stamped = ImuSample | SpeedSample | Fix | Attitude | LocalOdometry

STEP_S = 1.0


class Held(NamedTuple):
    """A record whose stamp is out of line, kept until those after it show why."""

    arrival: int
    record: Stamped
    now: float


@dataclass(slots=True)
class Stream:
    """A sensor's clock. `last` is on the common clock: its own stamp plus `offset_s`."""

    key: str
    name: str
    when_silent: str
    rank: int  # of two clocks that disagree, the one of lower rank gives way
    step_s: float = STEP_S  # the longest step between two stamps that raises no question
    late_s: float = 1.0
    silent_s: float = 2.0
    offset_s: float = 0.0
    last: float = -inf
    zeros: int = 0
    held: list[Held] = field(default_factory=list)
    lag: tuple[float, float] | None = None  # since when it has trailed the others, and by how much
    stall: tuple[float, int] = (nan, 0)  # the time that has not moved, and the skips before it


def new_streams(max_fix_delay_s: float) -> dict[type, Stream]:
    """A stream for each kind of record that comes at a steady rate."""
    stands = "Without it the estimate cannot follow the vehicle."
    return {
        ImuSample: Stream("imu", "IMU", stands, 1),
        SpeedSample: Stream(
            "speed", "wheel speed", "The IMU and the fixes stand in for it.", 1, silent_s=4.0
        ),
        Attitude: Stream("attitude", "attitude", stands, 2),
        LocalOdometry: Stream("odometry", "local odometry", stands, 2),
        Fix: Stream(
            "gnss",
            "GNSS",
            "Dead reckoning goes on, with a growing uncertainty.",
            0,
            step_s=15.0,
            late_s=max(max_fix_delay_s, 1.0) + 0.1,  # the newest stamp may be a sample ahead
            silent_s=6.0,
        ),
    }
