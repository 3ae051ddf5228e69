"""A hypothesis, and what the beginning and the end of a fault do to it."""

from __future__ import annotations

from collections.abc import Callable
from math import hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ..filter import state
from ..filter.measurements.base import Measurement
from ..filter.track import UNKNOWN_RAD2, Track
from ..filter.update import Innovation
from .modes import Mode

LARGEST_JUMP_M = 100.0  # the rest of a larger one is taken as known, to keep the algebra sound
LEAST_OFFSET = 5.0
LONGEST_ONSET_S = 2.0
WALK_MEMORY_S = 1.0
LEAST_WALK = 1.0  # of the walk of the smallest such fault, or it would pass for no fault at all


# What a row may need of a track, to be possible at all.
CONDITIONS: dict[str, Callable[[Track], bool]] = {
    "": lambda _: True,
    "gyro": lambda track: track.has_gyro,
    "accelerometer": lambda track: track.has_force,
    "wheels": lambda track: track.has_wheels,
    "unwatched wheels": lambda track: track.has_wheels and not track.has_force,
    "new fixes": lambda track: (
        track.receiver.is_new(track.t) and track.sigma_m() > 2 * track.receiver.claim_m
    ),
    "better fixes": lambda track: not track.receiver.is_outdone(track.has_wheels),
    "better dead reckoning": lambda track: track.receiver.is_outdone(track.has_wheels),
}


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
    mode: Mode, parent: Hypothesis, measurement: Measurement, innovation: Innovation, hold_s: float
) -> tuple[Hypothesis, float]:
    """The hypothesis, had the mode begun since the last measurement, and a log factor for it."""
    t, last, factor = measurement.t, parent.fault(mode.sensor), 0.0
    fault = Fault(mode, t, hold_s)
    if last and last.mode.holds == mode.holds != ():  # one more jump does not restart the clock
        fault = last._replace(mode=mode)
    elif last and (mode.lasts_s or mode.effect in ("scatter", "end")):
        parent = ended(last, parent)
    track, miss = parent.track.copy(), innovation.value
    if mode.moves:
        errors = _signature(mode, track, min(measurement.span_s, LONGEST_ONSET_S))
        seen = sqrt(float(np.max(np.sum((errors @ innovation.rows.T) ** 2, axis=1))))
        unit = {"": 1.0, "claim": track.receiver.claim_m, "sigma": track.sigma_m()}[mode.unit]
        least, most = mode.sizes[0] * unit, mode.sizes[1] * unit
        if fault.is_offset and mode.sizes[1] == inf:  # less is the receiver's ordinary error
            least = max(least, LEAST_OFFSET * track.receiver.claim_m)
        size = max(least, min(abs(miss) / (seen + 1e-12), most))
        if size > LARGEST_JUMP_M and measurement.sensor == "gnss":
            track.shift(next(iter(mode.moves[0])), miss * (1 - LARGEST_JUMP_M / size))
            size, factor = LARGEST_JUMP_M, 2 * log(LARGEST_JUMP_M / size)
        track.widen(errors * size)
        if mode.holds:
            walking = mode.holds[: len(mode.moves)]
            track.walks = {**track.walks, **dict.fromkeys(walking, (mode.walk * size) ** 2)}
    if mode.effect == "scatter":
        receiver = track.receiver
        white = hypot(receiver.white, 0.7 * abs(miss) / receiver.claim_m)
        track.receiver = receiver._replace(white=white)
        track.doubt_calibration()
    elif mode.effect == "reverse":
        _reverse(track, is_felt=track.has_force)
    elif mode.effect == "forget heading":
        track.doubt_calibration()
        speed_mps = track.x.item(state.VELOCITY)
        track.restart({state.YAW: (track.x.item(state.YAW), UNKNOWN_RAD2)})
        track.widen(np.eye(1, state.SIZE, state.VELOCITY) * speed_mps)
    faults = parent.faults
    if mode.lasts_s:
        faults = (*(each for each in faults if each.mode.sensor != mode.sensor), fault)
        track.left_out = track.left_out.union(mode.leaves_out)
    return Hypothesis(track, parent.weight, faults, mode, t), factor


def ended(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis, had this fault ended since the last measurement."""
    track, mode = parent.track.copy(), fault.mode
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


def absorbed(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis that the offset fixes were right all along, and the track was not."""
    track, change = parent.track.copy(), np.eye(state.SIZE)
    change[state.EAST, state.OFFSET] = change[state.NORTH, state.OFFSET + 1] = 1.0
    track.transform(change)
    track.receiver = track.receiver._replace(confirmed_s=fault.hold_s)
    track.doubt_calibration()
    receiver = track.receiver
    wander = hypot(receiver.wander, 3 * sqrt(track.walks[state.OFFSET]) / receiver.claim_m)
    track.receiver = receiver._replace(wander=wander, confirmed_s=track.t - fault.since_t)
    return ended(fault, parent._replace(track=track))


def learn_walk(fault: Fault, track: Track, nis_each: float, span_s: float) -> None:
    """Let a fault's states walk as fast as the innovations show."""
    growth = 1 + min(span_s / WALK_MEMORY_S, 0.3) * (min(nis_each, 6.0) - 1)
    mode = fault.mode
    least = (LEAST_WALK * mode.walk * mode.sizes[0]) ** 2
    learned = {i: max(track.walks[i] * growth, least) for i in mode.holds[: len(mode.moves)]}
    track.walks = track.walks | learned


def _signature(mode: Mode, track: Track, onset_s: float) -> Array:
    """The errors that the mode leaves, `onset_s` after it began with a size of 1."""
    errors = np.zeros((len(mode.moves), state.SIZE))
    for error, weights in zip(errors, mode.moves, strict=True):
        for index, weight in weights.items():
            error[index] = weight
    rate = (track.move.T - np.eye(state.SIZE)) * (onset_s / track.step.dt_s)
    rate[state.OFFSET : state.OFFSET + 2] = 0.0
    grown = errors @ rate
    return errors + grown + grown @ rate / 2 * (1 - min(track.step.dt_s / onset_s, 1.0))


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
