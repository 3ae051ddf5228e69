"""A hypothesis, and what the beginning and the end of a fault do to it."""

from __future__ import annotations

import cmath
from math import atan, copysign, hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from ..filter import state
from ..filter.measurements.base import Measurement
from ..filter.measurements.position import TRADE
from ..filter.track import UNKNOWN_RAD2, Track
from ..filter.update import Innovation
from .modes import Mode
from .signatures import Signature, open_in

WORST_NOISE_M = 30.0
MOST_WHITE = 50.0  # times the claim: fixes that scatter more are refused first
SHORTEST_HOLD_S = 1.0
ONSET_S = 2.0  # the longest that a fault is taken to have grown unseen
WALK_MEMORY_S = 1.0
PARKED_M = 0.5


class Fault(NamedTuple):
    """A lasting mode that holds. An offset is refused for `hold_s`, and followed after that."""

    mode: Mode
    since_t: float
    hold_s: float = inf
    followed: bool = False

    @property
    def is_offset(self) -> bool:
        """Whether the fixes are beside the track, which may equally be the one that is wrong."""
        return state.OFFSET in self.mode.holds


class Hypothesis(NamedTuple):
    """A track, its log weight against the leader's, and its account of what is wrong."""

    track: Track
    weight: float
    faults: tuple[Fault, ...] = ()
    event: Mode | None = None  # the row that began last
    event_t: float = -inf

    def fault(self, sensor: str) -> Fault | None:
        """The sensor's lasting fault."""
        for fault in self.faults:
            if fault.mode.sensor == sensor:
                return fault
        return None

    def position_m(self) -> complex:
        """The antenna, on the track's plane."""
        fault, place_m = self.fault("gnss"), self.track.pair(state.EAST)
        return place_m + self.track.pair(state.OFFSET) if fault and fault.followed else place_m


def begun(
    mode: Mode,
    parent: Hypothesis,
    measurement: Measurement,
    innovation: Innovation,
    signature: Signature | None,
    hold_s: float,
) -> tuple[Hypothesis, float]:
    """The hypothesis, had the mode just begun, and a log factor for its weight."""
    t, last, factor = measurement.t, parent.fault(mode.sensor), 0.0
    fault = Fault(mode, t, hold_s)
    if last and last.mode.holds == mode.holds != ():  # one more jump does not restart the clock
        fault = last._replace(mode=mode)
    elif last and (mode.lasts_s or mode.effect in ("scatter", "end")):
        parent = ended(last, parent)
    elif mode.effect == "start afresh":
        for each in parent.faults:
            track = _with_offset_in(state.EAST, parent.track) if each.is_offset else parent.track
            parent = ended(each, parent._replace(track=track))
    if mode.effect == "face the course" and (slide := parent.fault("sliding")):
        parent = ended(slide, parent._replace(track=_facing_course(parent.track)))
        if (offset := parent.fault("gnss")) and offset.is_offset and offset.since_t > slide.since_t:
            parent = dissolved(offset, parent)
    track = parent.track.copy()
    if signature:
        factor = open_in(track, mode, signature, innovation)
    if mode.effect == "scatter":
        receiver, size_m = track.receiver, min(0.7 * abs(innovation.value), WORST_NOISE_M)
        white = min(hypot(receiver.noise.white, size_m / receiver.claim_m), MOST_WHITE)
        track.receiver = receiver._replace(noise=receiver.noise._replace(white=white))
        track.doubt_calibration()
    elif mode.effect == "reverse":
        _reverse(track, is_felt=track.has_force)
    elif mode.effect == "start afresh":
        _start_afresh(track)
    faults = parent.faults
    if mode.lasts_s:
        faults = (*(each for each in faults if each.mode.sensor != mode.sensor), fault)
        track.left_out = track.left_out.union(mode.leaves_out)
    is_recent = parent.event is not None and t - parent.event_t < ONSET_S
    if _turns(mode) or "gyro" in track.left_out or (is_recent and _turns(parent.event)):
        # A track that has just mistaken its heading is no witness against the fixes.
        faults = tuple(
            each._replace(hold_s=SHORTEST_HOLD_S) if t - each.since_t < ONSET_S else each
            for each in faults
        )
    return Hypothesis(track, parent.weight, faults, mode, t), factor


def ended(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis, had this fault ended since the last measurement."""
    track, mode = parent.track.copy(), fault.mode
    is_unconfirmed = not track.t - track.receiver.used_t < ONSET_S
    if state.SLIP in mode.holds and is_unconfirmed and track.t - fault.since_t > 2 * mode.lasts_s:
        # So long on the IMU alone, it may as well be the IMU that errs.
        track.widen(np.eye(1, state.SIZE, state.VELOCITY) * track.x.item(state.SLIP))
    if mode.holds:
        track.restart(dict.fromkeys(mode.holds, (0.0, 0.0)))
        track.walks = {
            index: walk for index, walk in track.walks.items() if index not in mode.holds
        }
    if mode.effect == "reverse":
        _reverse(track, is_felt=track.has_force)
    track.left_out = track.left_out.difference(mode.leaves_out)
    faults = tuple(each for each in parent.faults if each is not fault)
    return Hypothesis(track, parent.weight, faults, None, track.t)


def dissolved(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis that a small offset is an ordinary error, of the receiver or of the track."""
    is_outdone = parent.track.receiver.is_outdone(parent.track.has_wheels)
    track = _with_offset_in(state.FIX_ERROR if is_outdone else state.EAST, parent.track)
    return ended(fault, parent._replace(track=track))


def absorbed(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis that the offset fixes were right all along, and the track was not."""
    track = _with_offset_in(state.EAST, parent.track)
    if track.driven_m < PARKED_M:  # it was carried here, so a saved heading is no longer its own
        track.restart({state.YAW: (track.x.item(state.YAW), UNKNOWN_RAD2)})
    track.receiver = track.receiver._replace(confirmed_s=fault.hold_s)
    track.doubt_calibration()
    receiver, walked_m = track.receiver, min(4 * sqrt(track.walks[state.OFFSET]), WORST_NOISE_M)
    noise = receiver.noise._replace(
        wander=hypot(receiver.noise.wander, walked_m / receiver.claim_m)
    )
    track.widen(TRADE * walked_m)
    track.receiver = receiver._replace(noise=noise, confirmed_s=track.t - fault.since_t)
    return ended(fault, parent._replace(track=track))


def relocated(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis that fixes seemed to wander only because the vehicle was also turned."""
    track = _with_offset_in(state.EAST, parent.track)
    # What it has learned meanwhile, it learned with the wrong heading.
    gain = copysign(1.0, track.x.item(state.WHEEL_GAIN))
    track.widen(np.eye(1, state.SIZE, state.VELOCITY) * track.x.item(state.VELOCITY) / 5)
    track.restart(
        {
            state.YAW: (track.x.item(state.YAW), UNKNOWN_RAD2),
            state.WHEEL_GAIN: (gain, 4 * state.START_VARIANCES[state.WHEEL_GAIN]),
        }
    )
    track.receiver = track.receiver._replace(confirmed_s=0.0)
    return ended(fault, parent._replace(track=track))


def learn_walk(fault: Fault, track: Track, nis_each: float, measurement: Measurement) -> None:
    """Let a fault's states walk as fast as the innovations show."""
    growth = 1 + min(measurement.span_s / WALK_MEMORY_S, 0.3) * (min(nis_each, 6.0) - 1)
    mode = fault.mode
    least = (mode.walk * mode.sizes[0]) ** 2  # or it would pass for no fault at all
    learned = {i: max(track.walks[i] * growth, least) for i in mode.holds[: len(mode.moves)]}
    track.walks = track.walks | learned
    if fault.is_offset:
        track.receiver = track.receiver._replace(used_t=measurement.t, last=0j)


def _turns(mode: Mode | None) -> bool:
    return mode is not None and (
        mode.effect == "reverse" or any(state.YAW in m for m in mode.moves)
    )


def _with_offset_in(index: int, track: Track) -> Track:
    track, change = track.copy(), np.eye(state.SIZE)
    change[index, state.OFFSET] = change[index + 1, state.OFFSET + 1] = 1.0
    track.transform(change)
    track.recentre()
    return track


def _facing_course(track: Track) -> Track:
    """The slide as a turn that the gyro missed: the same velocity, from another heading."""
    track, speed_mps = track.copy(), track.x.item(state.VELOCITY)
    turn_rad = atan(track.x.item(state.SLIDE) / (speed_mps or 1.0))
    level_mps = track.pair(state.VELOCITY)
    track.shift(state.VELOCITY, level_mps * (cmath.rect(1.0, -turn_rad) - 1))
    track.x[state.YAW] += turn_rad
    return track


def _start_afresh(track: Track) -> None:
    """Forget the motion, and keep what is known of the sensors."""
    speed_mps, receiver = track.x.item(state.VELOCITY), track.receiver
    track.doubt_calibration()
    track.restart(
        {
            state.YAW: (track.x.item(state.YAW), UNKNOWN_RAD2),
            state.VELOCITY: (speed_mps if track.has_wheels else abs(speed_mps), 1 + speed_mps**2),
            state.VELOCITY + 1: (0.0, 0.1),
        }
    )
    errors = np.zeros((3, state.SIZE))
    errors[0, state.ROLL] = errors[1, state.PITCH] = 0.03
    errors[2, state.YAW_BIAS] = sqrt(state.START_VARIANCES[state.YAW_BIAS])
    track.widen(errors)
    noise = receiver.noise._replace(looseness=1.0)
    track.receiver = receiver._replace(noise=noise, drift=0j, confirmed_s=0.0)


def _reverse(track: Track, is_felt: bool) -> None:
    """Turn the wheels' sign. With no accelerometer, the speed had only followed them."""
    change = np.eye(state.SIZE)
    change[state.WHEEL_GAIN, state.WHEEL_GAIN] = -1.0
    if not is_felt:
        for index in (state.VELOCITY, state.ACCELERATION):
            change[index, index] = -1.0
        for index in (state.EAST, state.NORTH):
            change[index, state.VELOCITY] = -2 * track.move[index, state.VELOCITY]
    track.transform(change)
