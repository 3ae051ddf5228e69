"""What a topic's name tells of it, in a bag or in the header of a table that was made from one."""

from __future__ import annotations

import re

# Our own outputs, robot_localization's, truth and commands.
_NOT_MEASUREMENTS = re.compile(
    r"/(odometry/(local|global|filtered|gps)|gps/(filtered|accepted|rejected|course)|imu/speed"
    r"|relative|\w*truth\w*)(/|$)|[/_](cmd|command|setpoint)s?([/_]|$)"
    r"|[/_](target|desired|reference|teleop|joy)(_\w*)?$|/(drive|(nav|key|safe)_vel)$"
)
_FUSED = re.compile(
    r"/(ekf|filter|local_position|sbg)/|[/_]ins([/_]|$)|global_position/(global|local)$"
    r"|/imu/(velocity|odometry)$|/localization(_ecef)?$|/oem7/odom|_earth$"
)


def is_measurement(name: str) -> bool:
    """Any other topic is read only if it is asked for by name."""
    return not _NOT_MEASUREMENTS.search(name)


def is_fused(name: str) -> bool:
    """Whether it is the solution of another filter, which has already used the fixes."""
    return bool(_FUSED.search(name))
