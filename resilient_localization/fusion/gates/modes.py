"""Every fault that the bank models, in one table.

A fault has a signature: the states that it moves. Its size is whatever explains the measurement,
between the row's bounds. Rates and durations are orders of magnitude for cheap sensors outdoors,
and a fault that keeps coming back is soon expected more often.
"""

from __future__ import annotations

from math import inf, radians
from typing import NamedTuple

from ..filter.state import (
    CREEP,
    EAST,
    FIX_ERROR,
    FORCE_BIAS,
    HEADING_FAULT,
    NORTH,
    OFFSET,
    PITCH,
    ROLL,
    SLIDE,
    SLIP,
    VELOCITY,
    WHEEL_GAIN,
    YAW,
    YAW_BIAS,
)

Signature = tuple[dict[int, float], ...]  # independent errors, each as a weight for some states


class Mode(NamedTuple):
    """A row. With `lasts_s` it is a state of its sensor, and without it an event."""

    name: str
    sensor: str  # a sensor has one lasting mode at a time
    seen_by: tuple[str, ...]  # the measurements whose surprise can start it
    every_s: float
    lasts_s: float = 0.0
    moves: Signature = ()
    sizes: tuple[float, float] = (0.0, inf)
    unit: str = ""  # of those, if not that of the states: "claim" or the track's "sigma"
    holds: tuple[int, ...] = ()  # the fault states that it keeps open, and closes at its end
    walk: float = 0.0  # the share of its size by which the first of those walk in a root second
    leaves_out: tuple[str, ...] = ()
    repeats: bool = False  # it lasts exactly as long as the sensor repeats one reading
    needs: str = ""  # a key of `faults.CONDITIONS`
    at_start: float = 0.0  # the probability that it is there from the start
    effect: str = ""  # what no signature can say: see `faults.begun`


def _each(*states: int) -> Signature:
    return tuple({state: 1.0} for state in states)


FIX, WHEELS, SLIDING, HEADING = ("gnss",), ("wheels",), ("sliding",), ("heading",)
SHIFT, SHIFTS = _each(OFFSET, OFFSET + 1), (OFFSET, OFFSET + 1, CREEP, CREEP + 1)
JOLT = (*_each(VELOCITY, VELOCITY + 1, VELOCITY + 2), {ROLL: 0.05}, {PITCH: 0.05})

# fmt: off
OUTLIER = Mode("outlying fix", "gnss", FIX, 20, leaves_out=FIX)
OFFSET_FIXES = Mode("offset fixes", "gnss", FIX, 300, 10, SHIFT, (0.3, inf), holds=SHIFTS)
WANDERING = Mode("wandering fixes", "gnss", FIX, 600, 10, SHIFT, (1.0, inf), holds=SHIFTS, walk=0.15)
CREEPING = Mode("creeping fixes", "gnss", FIX, 3000, 10, _each(CREEP, CREEP + 1), (0.5, 1.5), holds=SHIFTS)
FROZEN = Mode("frozen fixes", "gnss", FIX, 300, 300, leaves_out=FIX, repeats=True)
STEPPED = Mode("step of the receiver's error", "gnss", FIX, 20, 0, _each(FIX_ERROR, FIX_ERROR + 1), (0.3, 2), unit="claim", needs="better dead reckoning")
DRIFTED = Mode("drift of dead reckoning", "gnss", FIX, 8, 0, _each(EAST, NORTH), (1, 3), unit="sigma", needs="new fixes", effect="end")
SCATTERED = Mode("scattered fixes", "gnss", FIX, 1000, effect="scatter", at_start=0.1)

SPEED_SPIKE = Mode("outlying speed", "wheels", WHEELS, 30, leaves_out=WHEELS)
SLIPPING = Mode("slipping wheels", "wheels", WHEELS, 100, 5, _each(SLIP), (0.1, inf), holds=(SLIP,), walk=2.0, needs="wheels")
UNFELT_SLIP = SLIPPING._replace(seen_by=FIX, moves=({SLIP: 1.0, VELOCITY: -1.0},), needs="unwatched wheels")
STUCK = Mode("stuck wheel speed", "wheels", WHEELS + FIX, 300, 100, _each(VELOCITY), (0.05, 10), leaves_out=WHEELS, repeats=True, at_start=0.05)
REVERSED = Mode("reversed wheel speed", "wheels", WHEELS + FIX, 1000, 100, effect="reverse", needs="wheels")
RESCALED = Mode("changed wheel scale", "wheels", WHEELS + FIX, 10000, 0, _each(WHEEL_GAIN), (0.05, 0.3), at_start=0.05, needs="wheels")

LURCHED = Mode("lurch", "wheels", WHEELS, 10, 0, _each(VELOCITY), (0.1, 1), needs="unwatched wheels")
JOLTED = Mode("jolt", "imu", FIX + WHEELS + SLIDING, 3000, 0, JOLT, (0.05, 3), needs="accelerometer")
VEERED = Mode("veer", "imu", FIX + HEADING, 1000, 0, _each(YAW), (radians(3), radians(30)), needs="gyro")
NEW_BIAS = Mode("changed gyro bias", "imu", FIX + HEADING, 5000, 0, _each(YAW_BIAS), (radians(1.5), radians(5)), at_start=0.1, needs="gyro")
DEAD_ACCELEROMETER = Mode("dead accelerometer", "imu", FIX + WHEELS + SLIDING, 10000, 100, (*JOLT, *_each(FORCE_BIAS)), (0.1, 3), leaves_out=("accelerometer",), at_start=0.01, needs="accelerometer")
DEAD_GYRO = Mode("dead gyro", "imu", FIX + HEADING, 10000, 100, _each(YAW), (radians(5), radians(30)), leaves_out=("gyro",), at_start=0.02, needs="gyro")

BUMP = Mode("bump", "sliding", SLIDING, 30, leaves_out=SLIDING)
PUSHED = Mode("push", "sliding", FIX, 40, 0, _each(EAST, NORTH), (0.3, 3), unit="claim", needs="better fixes")
SLIDES = Mode("sliding sideways", "sliding", FIX + SLIDING, 1000, 10, ({SLIDE: 1.0},), (0.1, 3), holds=(SLIDE,), walk=1.0)
LOST = Mode("lost heading", "sliding", FIX, 100000, 0, _each(EAST, NORTH), (0.3, inf), effect="forget heading", at_start=0.01)

HEADING_SPIKE = Mode("outlying heading", "heading", HEADING, 20, leaves_out=HEADING)
WRONG_HEADING = Mode("wrong heading", "heading", HEADING, 100, 20, _each(HEADING_FAULT), (0.1, 3), holds=(HEADING_FAULT,), walk=0.05)

VELOCITY_SPIKE = Mode("outlying velocity", "velocity", ("velocity",), 20, leaves_out=("velocity",))
OFF_ROUTE = Mode("off the route", "route", ("route",), 3, leaves_out=("route",))
# fmt: on

TABLE = tuple(value for value in list(globals().values()) if isinstance(value, Mode))
