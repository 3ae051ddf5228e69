"""The wheel speed in any of the messages that `speed_type` names."""

from __future__ import annotations

from math import isfinite, tau
from typing import Any

from ...core import rotations
from ...core.errors import SettingError
from ...core.records import SpeedSample
from ...settings.inputs import InputSettings
from .reading import speed_sample, stamp_s

_SAME_SAMPLE_S = 0.25  # wheels in different messages must be this close in time
_LONGEST_STEP_S = 1.0


def stamped_speed(message: Any, received_t: float) -> SpeedSample:
    """An Odometry, any twist, or an AckermannDrive. One with no header has its time of arrival."""
    t = stamp_s(message.header.stamp) if hasattr(message, "header") else received_t
    if hasattr(message, "twist"):
        return speed_sample(message)
    if hasattr(message, "linear"):
        return SpeedSample(t, message.linear.x, message.angular.z or float("nan"))
    return SpeedSample(t, float(getattr(message, "drive", message).speed))


class JointSpeed:
    """The mean of the wheel joints, each time that all of them have come anew."""

    def __init__(self, settings: InputSettings) -> None:
        if not (settings.wheel_joints and settings.wheel_radius_m):
            raise SettingError("a speed from JointState needs wheel_joints and wheel_radius_m")
        self._metres_a_rad = {
            name.lstrip("-"): settings.wheel_radius_m * (-1 if name.startswith("-") else 1)
            for name in settings.wheel_joints
        }
        self._angles: dict[str, tuple[float, float]] = {}  # each wheel's stamp and position
        self._fresh: dict[str, tuple[float, float]] = {}  # its stamp and speed
        self._seen: set[str] = set()

    def missing(self) -> list[str]:
        """The wheels that no message has named."""
        return sorted(self._metres_a_rad.keys() - self._seen)

    def add(self, message: Any) -> SpeedSample | None:
        """Take any JointState: the topic is often shared with an arm, or with the steering."""
        t = stamp_s(message.header.stamp)
        for i, name in enumerate(message.name):
            if name in self._metres_a_rad:
                self._seen.add(name)
                if i < len(message.velocity) and isfinite(message.velocity[i]):
                    self._fresh[name] = t, float(message.velocity[i]) * self._metres_a_rad[name]
                elif i < len(message.position) and isfinite(message.position[i]):
                    self._add_angle(name, t, float(message.position[i]))
        speeds = [speed for at, speed in self._fresh.values() if abs(t - at) <= _SAME_SAMPLE_S]
        if len(speeds) < len(self._metres_a_rad):
            return None
        self._fresh.clear()
        return SpeedSample(t, sum(speeds) / len(speeds))

    def _add_angle(self, name: str, t: float, angle_rad: float) -> None:
        before_t, before_rad = self._angles.get(name, (t, angle_rad))
        self._angles[name] = t, angle_rad
        if 0 < t - before_t <= _LONGEST_STEP_S:
            step_rad = angle_rad - before_rad
            if max(abs(angle_rad), abs(before_rad)) <= tau:  # some drivers wrap the angle
                step_rad = rotations.wrapped(step_rad)
            self._fresh[name] = t, step_rad / (t - before_t) * self._metres_a_rad[name]
