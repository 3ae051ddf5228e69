"""What the filter has learned of the vehicle that the user should set, with the value to paste."""

from __future__ import annotations

from collections.abc import Container
from math import degrees, radians, sqrt

from ..core.rotations import wrapped
from ..settings.localizer import UNSET, Settings
from .filter import state
from .filter.track import Track

# Less than these is only learned. Each must also be beyond doubt, by so many sigmas.
ANTENNA_M, DELAY_S, HEADING_RAD = 0.25, 0.2, radians(10.0)
SURE_SIGMAS = 6.0

Advice = tuple[str, str]  # a message and its remedy


def of(track: Track, settings: Settings, named: Container[str]) -> dict[str, Advice | None]:
    """Each notice's key, with its advice if there is any."""
    x = track.x.tolist()

    def is_sure(key: str, size: float, least: float, *states: int) -> bool:
        sigma = sqrt(sum(track.cov.item(index, index) for index in states))
        return abs(size) > max(least, SURE_SIGMAS * sigma) * (0.7 if key in named else 1.0)

    advice: dict[str, Advice | None] = dict.fromkeys(
        ("antenna_offset", "heading_sensor_offset", "imu_delay", "speed_delay")
    )
    arm, arm_m = state.ANTENNA_ARM, track.pair(state.ANTENNA_ARM)
    if track.antenna_body_m == UNSET and is_sure("antenna_offset", abs(arm_m), ANTENNA_M, arm):
        ahead_m, left_m = (round(part, 1) + 0.0 for part in (arm_m.real, arm_m.imag))
        advice["antenna_offset"] = (
            f"The antenna is about {abs(arm_m):.1f} m from the point that the vehicle turns about, "
            "and nothing says where. The published position is the antenna's.",
            f"Set antenna_position_m to [{ahead_m}, {left_m}, HEIGHT], if that "
            "point is base_link, or publish the antenna's frame on /tf_static.",
        )
    offset_rad = wrapped(x[state.HEADING_OFFSET])
    if is_sure("heading_sensor_offset", offset_rad, HEADING_RAD, state.HEADING_OFFSET):
        total_deg = degrees(wrapped(offset_rad + radians(settings.heading_offset_deg)))
        advice["heading_sensor_offset"] = (
            f"The measured heading is {degrees(offset_rad):.0f} degrees from the way that the "
            "vehicle drives. That is learned, but only after each start.",
            f"Set heading_offset_deg to {total_deg:.0f}.",
        )
    imu_s = x[state.IMU_DELAY]
    for key, sensor, delay_s, states in (
        ("imu_delay", "IMU", imu_s, (state.IMU_DELAY,)),
        (
            "speed_delay",
            "wheel speed",
            imu_s + x[state.WHEEL_DELAY],
            (state.IMU_DELAY, state.WHEEL_DELAY),
        ),
    ):
        if is_sure(key, delay_s, DELAY_S, *states):
            advice[key] = (
                f"The {sensor} is stamped about {abs(delay_s):.1f} s "
                f"{'later' if delay_s > 0 else 'earlier'} than the fixes. That is allowed for.",
                "Make each driver stamp its data with the time of measurement.",
            )
    return advice
