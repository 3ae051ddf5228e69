"""What a row of the table may need of a track, to be possible at all."""

from __future__ import annotations

from collections.abc import Callable

from ..filter.fix_noise import PRECISE_SIGMA_M
from ..filter.state import OFFSET, SLIDE, VELOCITY
from ..filter.track import Track

KNOWN_MPS = 0.15  # as a receiver's velocity gives it
WATCHING_M = 3.5  # fixes with a larger error convict no other sensor
TROUBLED_LOOSENESS = 10.0
QUIET_GYRO_RPS = 0.05


def _is_watched(track: Track) -> bool:
    """Whether something measures the motion well enough to convict the IMU."""
    receiver = track.receiver
    is_known = track.has_wheels or track.cov.item(VELOCITY, VELOCITY) < KNOWN_MPS**2
    return receiver.usual_m < WATCHING_M and (is_known or receiver.claim_m < PRECISE_SIGMA_M)


def _is_in_trouble(track: Track) -> bool:
    return (
        OFFSET in track.walks
        or "gyro" in track.left_out
        or track.receiver.noise.looseness > TROUBLED_LOOSENESS
        or track.is_racing_backward()
    )


def _has_new_fixes(track: Track) -> bool:
    return track.receiver.is_new(track.t) and track.sigma_m() > 2 * track.receiver.claim_m


def _may_miss_a_turn(track: Track) -> bool:
    """A turn that the gyro misses looks like a slide, and the wheels may show it."""
    wheel_rps, gyro_rps = abs(track.step.wheel_turn_rps), abs(track.kinematics.rate_rps[2])
    is_hinted = SLIDE in track.walks or wheel_rps > 2 * QUIET_GYRO_RPS
    return is_hinted and gyro_rps < QUIET_GYRO_RPS and track.has_gyro and _is_watched(track)


CONDITIONS: dict[str, Callable[[Track], bool]] = {
    "": lambda _: True,
    "gyro": lambda track: track.has_gyro,
    "watched gyro": lambda track: track.has_gyro and _is_watched(track),
    "unwatched gyro": lambda track: track.has_gyro and not track.is_strapdown,
    "accelerometer": lambda track: track.has_force,
    "watched accelerometer": lambda track: track.has_force and _is_watched(track),
    "wheels": lambda track: track.has_wheels,
    "watched wheels": lambda track: track.has_wheels and track.has_force,
    "unwatched wheels": lambda track: track.has_wheels and not track.has_force,
    "better dead reckoning": lambda track: track.receiver.is_outdone(track.has_wheels),
    "better fixes": lambda track: not track.receiver.is_outdone(track.has_wheels),
    "a hint of a turn": _may_miss_a_turn,
    "new fixes": _has_new_fixes,
    "trouble": _is_in_trouble,
}
