"""What the gate gives back to the attitude stage, so that `odom` gains from the fixes too."""

from __future__ import annotations

from math import nan, radians

from ..core.records import Aiding, Course, Record
from ..core.rotations import wrapped
from .filter.state import IMU_DELAY, WHEEL_DELAY
from .gates.gate import Gate

USEFUL_HEADING_RAD2 = radians(5.0) ** 2


def records(gate: Gate, heading_known: bool) -> list[Record]:
    """The leader's motion after a step, and its course if a fix was used at that step."""
    track, used_fix = gate.track, gate.used_fix
    (speed_mps, var_speed), rate_rps = track.speed(), track.kinematics.rate_rps[2]
    blind = "gyro" in track.left_out or not track.step.has_gyro
    error_mps = 0.0
    if gate.wheels_sound and track.has_wheels and track.located and not track.step.standing:
        lead_s = track.x.item(IMU_DELAY) + track.x.item(WHEEL_DELAY) * (not track.has_force)
        gained_mps = track.kinematics.acceleration_mps2[0] * (lead_s - track.step.dt_s / 2)
        error_mps = track.step.wheel_mps - speed_mps - gained_mps
    yaw_rate_rps = rate_rps if blind else nan
    outputs: list[Record] = [
        Aiding(track.t, speed_mps, var_speed, gate.wheels_sound, yaw_rate_rps, error_mps)
    ]
    if used_fix and abs(used_fix.t - track.t) < 0.01:
        yaw_rad, var_yaw = track.heading()
        known = heading_known and var_yaw < USEFUL_HEADING_RAD2 and not blind
        yaw_rad = wrapped(yaw_rad - rate_rps * track.x.item(IMU_DELAY)) if known else nan
        outputs.append(Course(track.t, yaw_rad, var_yaw, speed_mps, var_speed))
    return outputs
