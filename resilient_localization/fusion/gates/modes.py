"""Every fault that the bank models, in one table.

A fault has a signature: the states that it moves. Its size is whatever explains the measurement,
between the row's bounds. Rates and durations are orders of magnitude for cheap sensors outdoors.
"""

from __future__ import annotations

from math import inf, radians
from typing import NamedTuple

from ..filter import state
from ..filter.state import CREEP, EAST, HEADING_FAULT, OFFSET, SLIDE, SLIP, VELOCITY, YAW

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
    unit: str = ""  # of the sizes, if not the states' own: the fix's "claim", the track's "sigma"
    holds: tuple[int, ...] = ()  # the fault states that it keeps open, and closes at its end
    walk: float = 0.0  # the share of its size by which the first of those walk in a root second
    leaves_out: tuple[str, ...] = ()
    repeats: bool = False  # it lasts exactly as long as the sensor repeats one reading
    recurs: bool = False  # each time makes the next likelier
    at_start: float = 0.0  # the probability that it is there from the start
    needs: str = ""  # a key of `conditions.CONDITIONS`
    effect: str = ""  # what no signature can say: see `faults.begun`

    @property
    def grows(self) -> bool:
        """Whether the error that it makes in the position grows with time."""
        first = self.moves[0]
        is_jump = EAST in first or OFFSET in first or state.FIX_ERROR in first
        return self.effect == "start afresh" or not is_jump


def _each(first: int, count: int = 1) -> Signature:
    return tuple({first + axis: 1.0} for axis in range(count))


FIX, WHEELS, SLIDING, HEADING = ("gnss",), ("wheels",), ("sliding",), ("heading",)
PLACE, SHIFT, SHIFTS = _each(EAST, 2), _each(OFFSET, 2), (OFFSET, OFFSET + 1, CREEP, CREEP + 1)
# A gyro's error turns the heading for seconds before it shows, and in a bend it may be of scale.
NEW_RATE = ({state.YAW_BIAS: 1.0}, {YAW: 4.0}, {state.GYRO_SCALE: 3.0})
JOLT = (*_each(VELOCITY, 3), {state.ROLL: 0.05}, {state.PITCH: 0.05})

# fmt: off
# Columns: name, sensor, seen by, every so many seconds, lasting so many, signature, sizes.

# The receiver.
OUTLIER = Mode("outlying fix", "gnss", FIX, 20, leaves_out=FIX, recurs=True)
OFFSET_FIXES = Mode("offset fixes", "gnss", FIX, 300, 10, SHIFT, (0.3, inf), holds=SHIFTS)
WANDERING = Mode("wandering fixes", "gnss", FIX, 600, 10, SHIFT, (1, inf), holds=SHIFTS, walk=0.15)
CREEPING = Mode("creeping fixes", "gnss", FIX, 1000, 10, _each(CREEP, 2), (0.5, 1.5), holds=SHIFTS,
                needs="watched wheels")
FROZEN = Mode("frozen fixes", "gnss", FIX, 300, 300, leaves_out=FIX, repeats=True)
SCATTERED = Mode("scattered fixes", "gnss", FIX, 1000, effect="scatter", at_start=0.1)
STEPPED = Mode("step of the receiver's error", "gnss", FIX, 20, 0, _each(state.FIX_ERROR, 2),
               (0.3, 2), "claim", needs="better dead reckoning")
VELOCITY_SPIKE = Mode("outlying velocity", "velocity", ("velocity",), 20,
                      leaves_out=("velocity",), recurs=True)

# The wheels.
SPEED_SPIKE = Mode("outlying speed", "wheels", WHEELS, 30, leaves_out=WHEELS)
SLIPPING = Mode("slipping wheels", "wheels", WHEELS, 100, 5, _each(SLIP), (0.1, inf),
                holds=(SLIP,), walk=2, needs="wheels")
UNFELT_SLIP = Mode("slipping wheels", "wheels", FIX, 100, 5, ({SLIP: 1, VELOCITY: -1},), (0.1, 2),
                   holds=(SLIP,), walk=2, needs="unwatched wheels")
# A slip that builds up slowly hides from the accelerometer.
SLOW_SLIP = UNFELT_SLIP._replace(every_s=1000, sizes=(0.03, 0.06), needs="watched wheels")
STUCK = Mode("stuck wheel speed", "wheels", WHEELS, 300, 100, leaves_out=WHEELS, repeats=True)
UNFELT_STUCK = Mode("stuck wheel speed", "wheels", FIX, 300, 100, _each(VELOCITY), (0.05, 30),
                    leaves_out=WHEELS, repeats=True, at_start=0.05)
REVERSED = Mode("reversed wheel speed", "wheels", WHEELS + FIX, 1000, 100,
                needs="wheels", effect="reverse")
RESCALED = Mode("changed wheel scale", "wheels", FIX, 5000, 0, _each(state.WHEEL_GAIN),
                (0.05, 0.2), needs="wheels, sound fixes", at_start=0.05)

# The IMU.
JOLTED = Mode("jolt", "imu", FIX + WHEELS + SLIDING, 3000, 0, JOLT, (0.05, 1),
              needs="accelerometer")
VEERED = Mode("veer", "imu", FIX + HEADING, 1000, 0, _each(YAW), (radians(3), radians(30)),
              needs="unwatched gyro")
KICKED = VEERED._replace(seen_by=FIX + HEADING + SLIDING, every_s=5000, needs="accelerometer",
                         effect="keep course")
NEW_BIAS = Mode("changed gyro bias", "imu", FIX + HEADING, 3000, 0, NEW_RATE,
                (radians(2), radians(5)), needs="gyro, sound fixes", at_start=0.1)
LATE = Mode("late sensor", "imu", FIX + WHEELS, 1e6, 0, _each(state.IMU_DELAY, 2), (0.2, 0.5),
            needs="wheels, sound fixes", at_start=0.1)
LATE_IMU = LATE._replace(moves=_each(state.IMU_DELAY), needs="no wheels, sound fixes")
DEAD_ACCELEROMETER = Mode("dead accelerometer", "imu", FIX + SLIDING, 10000, 100, JOLT,
                          (0.1, 3), leaves_out=("accelerometer",), needs="watched accelerometer",
                          at_start=0.01)
DENIED_FORCE = DEAD_ACCELEROMETER._replace(seen_by=WHEELS, needs="sound centimetre fixes")
DEAD_GYRO = Mode("dead gyro", "imu", FIX + HEADING, 10000, 100, _each(YAW),
                 (radians(5), radians(30)), leaves_out=("gyro",), needs="watched gyro",
                 at_start=0.02)
MISSED_TURN = DEAD_GYRO._replace(seen_by=FIX + WHEELS + SLIDING, every_s=30,
                                 needs="a hint of a turn", effect="face the course")

# The vehicle.
BUMP = Mode("bump", "sliding", SLIDING, 30, leaves_out=SLIDING)
LURCHED = Mode("lurch", "vehicle", WHEELS, 10, 0, _each(VELOCITY), (0.1, 0.4),
               needs="unwatched wheels")
PUSHED = Mode("push", "vehicle", FIX, 40, 0, PLACE, (0.3, 2), "claim", needs="better fixes")
SLIDES = Mode("sliding sideways", "sliding", FIX + SLIDING, 1000, 10, _each(SLIDE), (0.1, 3),
              holds=(SLIDE,), walk=1)
DRIFTED = Mode("drift of dead reckoning", "gnss", FIX, 80, 0, PLACE, (1, 2), "sigma",
               needs="new fixes", effect="end")
DRIFTED_UNCHECKED = DRIFTED._replace(every_s=8, sizes=(1, 3), needs="new fixes, unchecked")
LOST = Mode("lost track", "vehicle", FIX, 50000, 0, PLACE, (0.3, inf),
            effect="start afresh", at_start=0.002)
STILL_LOST = LOST._replace(every_s=1000, needs="trouble")

# A measured heading, and the route.
HEADING_SPIKE = Mode("outlying heading", "heading", HEADING, 20, leaves_out=HEADING, recurs=True)
WRONG_HEADING = Mode("wrong heading", "heading", HEADING, 100, 20, _each(HEADING_FAULT), (0.1, 3),
                     holds=(HEADING_FAULT,), walk=0.05)
OFF_ROUTE = Mode("off the route", "route", ("route",), 3, leaves_out=("route",), recurs=True)
# fmt: on

TABLE = tuple(value for value in list(globals().values()) if isinstance(value, Mode))
