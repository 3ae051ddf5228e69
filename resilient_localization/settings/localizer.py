"""The localizer's settings: physical facts and probabilities, with defaults that need no tuning."""

from __future__ import annotations

from dataclasses import dataclass

from ..core.errors import SettingError
from ..core.records import Vector3
from .declaration import Group, setting

GATES = ("resilient", "model_error", "chi2", "none")
UNSET: Vector3 = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Settings(Group):
    """Settings of the localizer and of its four stages."""

    rate_hz: float = setting(
        20.0, "Rate of the outputs, at most the IMU's. Every IMU sample is used.", "Hz", (10, 400)
    )
    gate: str = setting("resilient", "How fixes are judged.", choices=GATES)
    imu_rpy_deg: Vector3 = setting(
        UNSET,
        "Roll, pitch and yaw of the IMU in base_link. All zero: from /tf_static, if it is there.",
        "deg",
        (-360, 360),
    )
    imu_position_m: Vector3 = setting(
        UNSET,
        "Position of the IMU in base_link. All zero: from /tf_static, if it is there.",
        "m",
        (-50, 50),
    )
    antenna_position_m: Vector3 = setting(
        UNSET,
        "Position of the GNSS antenna in base_link. All zero: from /tf_static, if it is there.",
        "m",
        (-50, 50),
    )
    datum: Vector3 = setting(
        UNSET,
        "Latitude, longitude and ellipsoidal height of the map's origin. All zero: the first fix.",
        "deg, deg, m",
        (-1000, 10000),
    )
    gyro_scale: float = setting(
        1.0, "Factor that brings the gyro to rad/s, counter-clockwise.", "", (-1000, 1000)
    )
    accel_scale: float = setting(
        1.0, "Factor that brings the accelerometer to m/s^2. 0 leaves it unused.", "", (-1000, 1000)
    )
    speed_scale: float = setting(
        1.0, "Factor that brings the wheel speed to m/s, positive forward.", "", (-1000, 1000)
    )
    false_alarm_probability: float = setting(
        1e-4, "Share of good fixes that the chi-squared test may refuse.", "", (1e-12, 0.2)
    )
    max_offset_s: float = setting(
        45.0, "Longest that fixes are refused on the word of dead reckoning.", "s", (3, 600)
    )
    max_fix_delay_s: float = setting(
        1.5, "How late a fix may arrive and still be applied at its own stamp.", "s", (0, 10)
    )
    heading_offset_deg: float = setting(
        0.0,
        "What the heading sensor reads when base_link points east: its mounting, or the "
        "declination. A few degrees more are learned.",
        "deg",
        (-360, 360),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.datum[0]) > 90 or abs(self.datum[1]) > 180:
            raise SettingError("datum needs a latitude within 90 and a longitude within 180 deg")
        for name in ("gyro_scale", "speed_scale"):
            if getattr(self, name) == 0:
                raise SettingError(f"{name} must not be 0")
