"""What the gate gives back to the attitude stage, so that `odom` gains from the fixes too."""

from __future__ import annotations

from math import nan, radians

from ..core.records import Aiding, Course, Fix, Record
from ..core.rotations import wrapped
from .filter.state import IMU_DELAY, WHEEL_GAIN
from .gates.faults import Hypothesis

USEFUL_HEADING_RAD2 = radians(5.0) ** 2


def records(leader: Hypothesis, heading_known: bool, used_fix: Fix | None) -> list[Record]:
    """The leader's motion after a step, and its course if a fix was used at that step."""
    track = leader.track
    (speed_mps, var_speed), rate_rps = track.speed(), track.kinematics.rate_rps[2]
    blind = "gyro" in track.left_out or not track.step.has_gyro
    wheel_mps = speed_mps * abs(track.x.item(WHEEL_GAIN))
    sound = leader.fault("wheels") is None
    outputs: list[Record] = [
        Aiding(track.t, wheel_mps, var_speed, sound, rate_rps if blind else nan)
    ]
    if used_fix and abs(used_fix.t - track.t) < 0.01:
        yaw_rad, var_yaw = track.heading()
        known = heading_known and var_yaw < USEFUL_HEADING_RAD2 and not blind
        yaw_rad = wrapped(yaw_rad - rate_rps * track.x.item(IMU_DELAY)) if known else nan
        outputs.append(Course(track.t, yaw_rad, var_yaw, speed_mps, var_speed))
    return outputs
