"""Settings of the nodes that find other vehicles."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import Group, setting


@dataclass(frozen=True)
class RelativeNodeSettings(Group):
    """The relative node's peers."""

    peers: tuple[str, ...] = setting(
        (),
        "Namespaces of the other vehicles. One with no leading slash stands beside the node's "
        "own. The own one may be listed too, so that one file serves a fleet.",
    )
    peer_odometry: bool = setting(
        True, "Take the peers' odometry/global. Without it, their Doppler gives their velocity."
    )
    peer_antenna_position_m: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0),
        "Position of a peer's GNSS antenna in its base_link, for the antenna's velocity in turns.",
        "m",
        (-50, 50),
    )
    navigation_files: tuple[str, ...] = setting(
        (), "RINEX navigation files, for a receiver or a recording that has no ephemerides."
    )


@dataclass(frozen=True)
class RawFeederSettings(Group):
    """The gnss_raw node. Give it a port or a file."""

    raw_port: str = setting("", "Serial port of a receiver that sends RTCM 3 or UBX.")
    raw_baud: int = setting(115200, "Baud rate of that port.", "bit/s", (4800, 4_000_000))
    raw_file: str = setting("", "A recording to play instead: RINEX, RTCM 3 or UBX.")
