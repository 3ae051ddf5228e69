"""A hypothesis, and what the beginning and the end of a fault do to it."""

from __future__ import annotations

from collections.abc import Callable
from math import hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ..filter import state
from ..filter.fix_noise import PRECISE_SIGMA_M
from ..filter.measurements.base import Measurement
from ..filter.measurements.position import TRADE
from ..filter.track import UNKNOWN_RAD2, Track
from ..filter.update import Innovation
from .modes import Mode

LARGEST_JUMP_M = 100.0  # the rest of a larger one is taken as known, to keep the algebra sound
TROUBLED_LOOSENESS = 10.0
KNOWN_MPS, WATCHING_M = 0.15, 3.5
MOST_WHITE = 50.0  # times the claim: fixes that scatter more are refused first
SHORTEST_HOLD_S = 1.0
WORST_NOISE_M = 30.0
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
    "trouble": lambda track: (
        state.OFFSET in track.walks
        or "gyro" in track.left_out
        or track.receiver.noise.looseness > TROUBLED_LOOSENESS
        or track.is_racing_backward()
    ),
    "watched speed": lambda track: track.has_force and _is_watched(track),
    "watched wheels": lambda track: track.has_wheels and track.has_force,
    "watched gyro": lambda track: track.has_gyro and _is_watched(track),
    "unwatched gyro": lambda track: track.has_gyro and not track.is_strapdown,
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
    mode: Mode,
    parent: Hypothesis,
    measurement: Measurement,
    innovation: Innovation,
    onset_s: float,
    hold_s: float,
) -> tuple[Hypothesis, float]:
    """The hypothesis, had the mode begun `onset_s` ago, and a log factor for its weight."""
    t, last, factor = measurement.t, parent.fault(mode.sensor), 0.0
    fault = Fault(mode, t, hold_s)
    if last and last.mode.holds == mode.holds != ():  # one more jump does not restart the clock
        fault = last._replace(mode=mode)
    elif last and (mode.lasts_s or mode.effect in ("scatter", "end")):
        parent = ended(last, parent)
    elif mode.effect == "start afresh":
        for each in parent.faults:
            parent = absorbed(each, parent) if each.is_offset else ended(each, parent)
    track = parent.track.copy()
    if mode.moves:
        # A surprise after a long gap is no licence for a fault that had all that time to grow.
        onset_s = min(onset_s, LONGEST_ONSET_S) if onset_s == measurement.span_s else onset_s
        factor = _open(mode, track, innovation, onset_s)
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
    is_recent = parent.event is not None and t - parent.event_t < LONGEST_ONSET_S
    if _turns(mode) or "gyro" in track.left_out or (is_recent and _turns(parent.event)):
        # A track that has just mistaken its heading is no witness against the fixes.
        faults = tuple(
            each._replace(hold_s=SHORTEST_HOLD_S) if t - each.since_t < LONGEST_ONSET_S else each
            for each in faults
        )
    return Hypothesis(track, parent.weight, faults, mode, t), factor


def ended(fault: Fault, parent: Hypothesis) -> Hypothesis:
    """The hypothesis, had this fault ended since the last measurement."""
    track, mode = parent.track.copy(), fault.mode
    is_unconfirmed = not track.t - track.receiver.used_t < LONGEST_ONSET_S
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
    track.receiver = track.receiver._replace(confirmed_s=fault.hold_s)
    track.doubt_calibration()
    receiver, walked_m = track.receiver, min(4 * sqrt(track.walks[state.OFFSET]), WORST_NOISE_M)
    noise = receiver.noise._replace(
        wander=hypot(receiver.noise.wander, walked_m / receiver.claim_m)
    )
    track.widen(TRADE * walked_m)
    track.receiver = receiver._replace(noise=noise, confirmed_s=track.t - fault.since_t)
    return ended(fault, parent._replace(track=track))


def learn_walk(fault: Fault, track: Track, nis_each: float, measurement: Measurement) -> None:
    """Let a fault's states walk as fast as the innovations show."""
    growth = 1 + min(measurement.span_s / WALK_MEMORY_S, 0.3) * (min(nis_each, 6.0) - 1)
    mode = fault.mode
    least = (LEAST_WALK * mode.walk * mode.sizes[0]) ** 2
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
    return track


def _is_watched(track: Track) -> bool:
    """Whether something measures the speed well enough to convict another sensor."""
    is_known = track.cov.item(state.VELOCITY, state.VELOCITY) < KNOWN_MPS**2
    if track.receiver.usual_m > WATCHING_M:
        return False
    return is_known or track.has_wheels or track.receiver.claim_m < PRECISE_SIGMA_M


def _open(mode: Mode, track: Track, innovation: Innovation, onset_s: float) -> float:
    """Widen the track by the mode's signature, at the size that explains the innovation."""
    errors, miss, claim_m = (
        _signature(mode, track, onset_s),
        innovation.value,
        track.receiver.usual_m,
    )
    unit = {"": 1.0, "claim": claim_m, "sigma": track.sigma_m()}[mode.unit]
    least, most = mode.sizes[0] * unit, mode.sizes[1] * unit
    if state.OFFSET in mode.moves[0]:  # less is the receiver's ordinary error
        least = max(least, LEAST_OFFSET * claim_m)
    seen = sqrt(float(np.max(np.sum((errors @ innovation.rows.T) ** 2, axis=1))))
    size, factor = max(least, min(abs(miss) / (seen + 1e-12), most)), 0.0
    if size > LARGEST_JUMP_M and len(mode.moves) == 2:
        track.shift(next(iter(mode.moves[0])), miss * min(1 - LARGEST_JUMP_M / size, 1.0))
        size, factor = LARGEST_JUMP_M, 2 * log(LARGEST_JUMP_M / size)
    errors *= size
    if (
        state.YAW in mode.moves[0] and not mode.effect
    ):  # a turn also shortens the way, which a signature cannot say
        arc_m = abs(track.x.item(state.VELOCITY)) * onset_s * size**2 / 2
        errors = np.vstack((errors, np.eye(2, state.SIZE, state.EAST) * arc_m))
    track.widen(errors)
    walking = mode.holds[: len(mode.moves)]
    track.walks = track.walks | dict.fromkeys(walking, (mode.walk * size) ** 2)
    return factor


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
    track.receiver = receiver._replace(noise=receiver.noise._replace(looseness=1.0), drift=0j)


def _signature(mode: Mode, track: Track, onset_s: float) -> Array:
    """The errors that the mode leaves, `onset_s` after it began with a size of 1."""
    errors = np.zeros((len(mode.moves), state.SIZE))
    for error, weights in zip(errors, mode.moves, strict=True):
        for index, weight in weights.items():
            error[index] = weight
    if mode.effect == "keep course" and track.is_strapdown:  # the gyro erred, not the vehicle
        errors[0, state.VELOCITY + 1] = -track.x.item(state.VELOCITY)
    if not mode.grows:
        return errors
    steps = onset_s / track.step.dt_s
    grown = (errors @ track.move.T - errors) * steps
    return errors + grown + (grown @ track.move.T - grown) * (max(steps - 1, 0.0) / 2)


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
