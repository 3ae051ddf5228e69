"""Settings that only the ROS 2 nodes have."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import Group, setting


@dataclass(frozen=True)
class NodeSettings(Group):
    """The topics and frames of the localizer's nodes."""

    map_frame: str = setting("map", "The frame that is east-north-up at the datum.")
    odom_frame: str = setting("odom", "The frame of dead reckoning, which drifts but never jumps.")
    publish_odom_tf: bool = setting(
        True, "Publish odom -> base_link. Turn it off in the wheel driver, or here."
    )
    publish_map_tf: bool = setting(True, "Publish map -> odom.")
    two_d_mode: bool = setting(
        False, "Publish no height, roll or pitch in odometry and tf, as 2D costmaps expect."
    )
    wait_for_heading: bool = setting(False, "Publish no map -> odom while the heading is unknown.")
    alert_limit_m: float = setting(
        1.0, "The trusted topic is false unless hpl is under this.", "m", (0.01, 10_000)
    )
    state_file: str = setting(
        "", "File that keeps the datum, and the pose of the parked vehicle, for the next start."
    )
    transform_time_offset: float = setting(
        0.0, "Seconds by which the transforms are dated ahead of their data.", "s", (0, 10)
    )
    utm_frame: str = setting("", "Name of a static UTM frame below the map. Empty: none.")


@dataclass(frozen=True)
class CanBusSettings(Group):
    """The bus that the can_speed node listens to."""

    can_interface: str = setting("socketcan", "python-can's name for the kind of adapter.")
    can_channel: str = setting("can0", "The bus on that adapter, or in a log that has several.")
    can_bitrate: int = setting(
        0, "Bit rate, for adapters that need one. 0: as it is set up.", "bit/s", (0, 8_000_000)
    )


@dataclass(frozen=True)
class PlayerSettings(Group):
    """What the player node publishes."""

    play_input: str = setting(
        "demo", "A bag or drive folder, or else the name of a simulated scenario."
    )
    play_rate: float = setting(1.0, "Speed of the replay, against real time.", "", (0.01, 100))
    play_loop: bool = setting(False, "Start again at the end.")
