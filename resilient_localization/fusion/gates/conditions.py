"""What a row of the table may need of a track, to be possible at all."""

from __future__ import annotations

from collections.abc import Callable

from ..filter.fix_noise import PRECISE_SIGMA_M
from ..filter.receiver import GAP_S
from ..filter.state import OFFSET, SLIDE, SLIP, VELOCITY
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


def _has_witness(track: Track) -> bool:
    """While the fixes are at fault, the wheels' word against the IMU's is a slip."""
    return _is_watched(track) and not (track.has_wheels and OFFSET in track.walks)


def _is_gyro_watched(track: Track) -> bool:
    """Only centimetre fixes can convict a gyro that shows a turn."""
    is_quiet = abs(track.kinematics.rate_rps[2]) < QUIET_GYRO_RPS
    is_testable = is_quiet or track.receiver.claim_m < PRECISE_SIGMA_M
    return track.has_gyro and is_testable and _has_witness(track)


def _has_centimetres(track: Track) -> bool:
    receiver = track.receiver
    is_sound = OFFSET not in track.walks and not receiver.is_new(track.t)
    return track.has_force and is_sound and receiver.claim_m < PRECISE_SIGMA_M


def _is_in_trouble(track: Track) -> bool:
    return (
        (OFFSET in track.walks and SLIP not in track.walks)
        or "gyro" in track.left_out
        or track.receiver.noise.looseness > TROUBLED_LOOSENESS
        or track.is_racing_backward()
    )


def _has_new_fixes(track: Track) -> bool:
    return track.receiver.is_new(track.t) and track.sigma_m() > 2 * track.receiver.claim_m


def _was_unchecked(track: Track) -> bool:
    """Whether there was a gap in the fixes, or no wheels to keep poor ones from dragging it."""
    return not track.has_wheels or track.t - track.receiver.used_t > GAP_S


def _may_miss_a_turn(track: Track) -> bool:
    """A turn that the gyro misses looks like a slide or a false force. Wheels may show it."""
    wheel_rps, gyro_rps = abs(track.step.wheel_turn_rps), abs(track.kinematics.rate_rps[2])
    is_hinted = SLIDE in track.walks or "accelerometer" in track.left_out
    is_hinted = is_hinted or wheel_rps > 2 * QUIET_GYRO_RPS
    return is_hinted and gyro_rps < QUIET_GYRO_RPS and track.has_gyro and _is_watched(track)


CONDITIONS: dict[str, Callable[[Track], bool]] = {
    "": lambda _: True,
    "gyro, sound fixes": lambda track: track.has_gyro and OFFSET not in track.walks,
    "watched gyro": _is_gyro_watched,
    "unwatched gyro": lambda track: track.has_gyro and not track.is_strapdown,
    "accelerometer": lambda track: track.has_force,
    "watched accelerometer": lambda track: track.has_force and _has_witness(track),
    "sound centimetre fixes": _has_centimetres,
    "wheels": lambda track: track.has_wheels,
    "wheels, sound fixes": lambda track: track.has_wheels and OFFSET not in track.walks,
    "watched wheels": lambda track: track.has_wheels and track.has_force,
    "unwatched wheels": lambda track: track.has_wheels and not track.has_force,
    "better dead reckoning": lambda track: track.receiver.is_outdone(track.has_wheels),
    "better fixes": lambda track: not track.receiver.is_outdone(track.has_wheels),
    "a hint of a turn": _may_miss_a_turn,
    "no wheels, sound fixes": lambda track: not track.has_wheels and OFFSET not in track.walks,
    "new fixes": _has_new_fixes,
    "new fixes, unchecked": lambda track: _has_new_fixes(track) and _was_unchecked(track),
    "trouble": _is_in_trouble,
}
