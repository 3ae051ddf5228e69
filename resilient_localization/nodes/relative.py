"""The `relative` node: where each peer's antenna is, from its raw GNSS and ours.

A second antenna on the own vehicle is one more peer, which also gives the heading.
"""

from __future__ import annotations

import re
import time
from collections.abc import Iterable
from functools import partial
from math import isfinite, nan
from pathlib import Path, PurePosixPath
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import UInt8MultiArray
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from ..core.errors import SettingError
from ..core.gnss_records import Epoch, GnssRecord, KeplerEphemeris
from ..core.records import Level
from ..formats.gnss.files import read_gnss
from ..formats.messages.heading import fill_heading
from ..formats.messages.reading import stamp_s
from ..formats.messages.static_transforms import StaticFrames
from ..relative.records import Position
from ..relative.stage import RelativeStage
from ..settings.inputs import InputSettings
from ..settings.localizer import UNSET, Settings
from ..settings.relative import RelativeSettings
from ..settings.relative_nodes import RelativeNodeSettings
from .support.base import SILENT_S, BaseNode
from .support.process import run
from .support.relative_inputs import ATTITUDE_HELD_S, OdometryInput, RawInput
from .support.relative_outputs import PeerOutputs
from .support.topics import STATIC_TF_QOS, Output

MAX_PEERS = 32
SECOND = "second_antenna"  # its name among the peers
MARKER_PERIOD_S = 0.2
# Over a radio a resent epoch comes too late to help, and a deep queue only holds stale ones.
LINK_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
_NAMESPACE = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


class RelativeNode(BaseNode):
    """Each peer has its own decoder, filter and topics. The own receiver's work is done once."""

    def __init__(self, **options: Any) -> None:
        groups = (RelativeSettings, RelativeNodeSettings, Settings, InputSettings)
        super().__init__("relative", groups, **options)
        settings = RelativeNodeSettings.from_values(self.values)
        self._base_frame = base_frame = InputSettings.from_values(self.values).base_frame
        relative = RelativeSettings.from_values(self.values)
        has_second = relative.second_antenna_position_m != UNSET
        namespaces = peer_namespaces(settings.peers, self.get_namespace(), has_second)
        names = (*namespaces, SECOND) if has_second else tuple(namespaces)
        self._stage = RelativeStage(relative, names)
        self._raw = RawInput()
        self._odometry = OdometryInput(Settings.from_values(self.values).antenna_position_m)
        self._peers = {peer: RawInput() for peer in names}
        self._outputs = {x: PeerOutputs(self, x, base_frame, self._odometry) for x in names}
        self._frames, self._antenna_frame = StaticFrames(base_frame), ""
        self._epoch_t, self._ephemerides = nan, 0
        self._lost: set[str] = set()
        for name in settings.navigation_files:
            self._load(Path(name).expanduser())

        consequence = "There is no baseline without the own receiver's raw data."
        self.subscribe(
            UInt8MultiArray, "gnss/raw", self._on_raw, Level.ERROR, consequence, LINK_QOS
        )
        self.subscribe(
            Odometry, "odometry/global", partial(self._on_odometry, None, self._odometry)
        )
        self.subscribe(NavSatFix, "gps/filtered", self._on_position)
        if self._odometry.antenna_body_m == UNSET:
            self.subscribe(NavSatFix, "gps/fix", self._on_fix)
            self.subscribe(TFMessage, "/tf_static", self._frames.add, qos=STATIC_TF_QOS)
        for peer, namespace in namespaces.items():
            on_raw, consequence = partial(self._on_peer_raw, peer), f"{peer} cannot be found."
            topic = f"{namespace}/gnss/raw"
            self.subscribe(UInt8MultiArray, topic, on_raw, Level.WARN, consequence, LINK_QOS)
            if settings.peer_odometry:
                odometry = OdometryInput(settings.peer_antenna_position_m)
                on_odometry = partial(self._on_odometry, peer, odometry)
                self.subscribe(Odometry, f"{namespace}/odometry/global", on_odometry, qos=LINK_QOS)
        self._heading = Output(self, Imu, "gps/heading") if has_second else None
        if has_second:
            try:
                self._stage.mount(SECOND, self._odometry.antenna_body_m)
            except SettingError:
                if self._odometry.antenna_body_m != UNSET:  # or /tf_static may yet place it
                    raise
            on_raw, consequence = partial(self._on_peer_raw, SECOND), "There is no heading."
            self.subscribe(
                UInt8MultiArray, "gnss/raw_second", on_raw, Level.WARN, consequence, LINK_QOS
            )
        markers = Output(self, MarkerArray, "relative/markers")
        self.every(MARKER_PERIOD_S, lambda: markers.send(self._fill_markers))

    def status(self) -> dict[str, float | str]:
        """What has come from the own receiver."""
        return {**self._raw.status(), "ephemerides": self._ephemerides, "peers": len(self._peers)}

    def diagnostics(self) -> list[DiagnosticStatus]:
        """The node's own entry, and one for each peer."""
        entries = super().diagnostics()
        for peer, outputs in self._outputs.items():
            values = {**self._stage.status(peer), **self._peers[peer].status(), **outputs.values()}
            entries.append(self.diagnostic(f"peer {peer}", *outputs.summary(), values))
        return entries

    def check(self) -> None:
        """Name what keeps the baselines away, and withdraw those that nothing renews."""
        is_silent = time.monotonic() - self._raw.epoch_s > SILENT_S
        for peer, outputs in self._outputs.items():
            if is_silent and self._raw.epochs:
                outputs.withdraw("the own receiver is silent")
            level, summary = outputs.summary()
            if self._raw.epochs and (level == Level.ERROR) != (peer in self._lost):
                self._lost ^= {peer}
                self.get_logger().info(f"{peer}: {summary}")
        self._check_receiver(is_silent)
        apart_s = self._odometry.latest_t - self._epoch_t
        if abs(apart_s) > 2 * ATTITUDE_HELD_S + 1 and not is_silent:
            message = "odometry/global's stamps are far from the receiver's UTC, so it is not used."
            remedy = "If it is still coming, set the clock from GNSS or NTP."
            self.say("clock", Level.WARN, message, remedy)
        else:
            self.say("clock", Level.OK, "odometry/global is in use again.")
        if self._antenna_frame and (found := self._frames.antenna_mounting(0, self._antenna_frame)):
            self._odometry.antenna_body_m = found.position_body_m
        if self._heading and (self._odometry.antenna_body_m != UNSET or self.has_waited):
            self._stage.mount(SECOND, self._odometry.antenna_body_m)

    def _check_receiver(self, is_silent: bool) -> None:
        if not (self._raw.received_bytes and self.has_waited):
            return
        if not self._raw.decoder.framer.frames:
            message, remedy = "gnss/raw holds no RTCM 3 or UBX.", "Check the port and its speed."
        elif is_silent and (self._ephemerides or not self._raw.decoder.rtcm.undated):
            message = "No observations are coming on gnss/raw."
            remedy = "Check the antenna, and turn on UBX-RXM-RAWX or RTCM MSM 4 to 7."
        elif not self._ephemerides:
            message = "No ephemeris has come on gnss/raw; the first may take 30 s."
            remedy = "Turn on UBX-RXM-SFRBX or RTCM's ephemerides, or set navigation_files."
        else:
            self.say("receiver", Level.OK, "The own receiver's raw data is complete.")
            return
        self.say("receiver", Level.ERROR, message, remedy)

    def _load(self, path: Path) -> None:
        for record in read_gnss(path, warn=self.get_logger().warning):
            if isinstance(record, KeplerEphemeris):
                self._raw.decoder.dating.vote(record)
            if not isinstance(record, Epoch):
                self._raw.learn(record)
                self._take_own(record)

    def _on_raw(self, message: UInt8MultiArray) -> None:
        for record in self._raw.decode(message.data):
            self._take_own(record)

    def _take_own(self, record: GnssRecord) -> None:
        if isinstance(record, Epoch):
            self._epoch_t = record.t
        else:
            self._ephemerides += 1
        for peer in self._peers.values():
            peer.learn(record)
        self._feed(record, None)

    def _on_peer_raw(self, peer: str, message: UInt8MultiArray) -> None:
        for record in self._peers[peer].decode(message.data):
            self._feed(record, peer)

    def _on_odometry(self, peer: str | None, source: OdometryInput, message: Odometry) -> None:
        if velocity := source.add(message):
            self._feed(velocity, peer)

    def _on_position(self, message: NavSatFix) -> None:
        place = message.latitude, message.longitude, message.altitude
        # A localizer that has had no height says so in its covariance.
        if isfinite(sum(place)) and message.position_covariance[::4].max() < 20**2:
            self._feed(Position(stamp_s(message.header.stamp), *place), None)

    def _on_fix(self, message: NavSatFix) -> None:
        self._antenna_frame = message.header.frame_id

    def _feed(self, record: Any, peer: str | None) -> None:
        for baseline in self._stage.add(record, peer):
            self._outputs[baseline.peer].send(baseline)
            if self._heading and baseline.heading:
                self._heading.send(fill_heading, baseline.heading, self._base_frame)

    def _fill_markers(self, message: MarkerArray) -> None:
        message.markers = [x for outputs in self._outputs.values() for x in outputs.markers()]


def peer_namespaces(
    peers: Iterable[str], own_namespace: str, has_second: bool = False
) -> dict[str, str]:
    """Each peer's name in our topics, and its namespace."""
    namespaces: dict[str, str] = {}
    for peer in (name.rstrip("/") for name in peers):
        if not _NAMESPACE.fullmatch(peer):
            raise SettingError(f"peers: '{peer}' is not a namespace, such as truck_2 or /fleet/b")
        name, namespace = peer.lstrip("/"), str(PurePosixPath(own_namespace).parent / peer)
        if namespace != own_namespace and namespaces.setdefault(name, namespace) != namespace:
            raise SettingError(f"peers: {namespaces[name]} and {namespace} are both called {name}")
    if has_second and SECOND in namespaces:
        raise SettingError(f"peers: {SECOND} is the name of the own second antenna")
    if not (namespaces or has_second):
        raise SettingError("peers names no other vehicle; list their namespaces, as in [b, c]")
    if len(namespaces) > MAX_PEERS:
        raise SettingError(f"peers names {len(namespaces)} vehicles; the limit is {MAX_PEERS}")
    return namespaces


if __name__ == "__main__":
    run(RelativeNode)
