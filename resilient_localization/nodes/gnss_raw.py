"""The `gnss_raw` node: `gnss/raw` from a recording, or from a serial port that it only reads.

It publishes whole frames, an epoch to a message, so that a lost message costs one epoch. It reopens
a port that was unplugged. A recording is sent as MSM7 at the pace of its stamps, from when
something subscribes. Two recordings must play in step to within `peer_wait_s`: use one bag for
that.
"""

from __future__ import annotations

import threading
import time
from array import array
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from std_msgs.msg import UInt8MultiArray

from ..core.errors import InputError, LocalizationError, SettingError
from ..core.gnss_records import Epoch
from ..core.records import Level
from ..formats.gnss.files import read_gnss
from ..formats.gnss.stream import EpochPacker
from ..formats.rtcm.sender import rtcm_messages
from ..settings.nodes import PlayerSettings
from ..settings.relative_nodes import RawFeederSettings, RelativeNodeSettings
from .support.base import SILENT_S, BaseNode
from .support.pacing import Pacer
from .support.process import run
from .support.topics import Output

RETRY_S = 1.0
POLL_S = 0.2


class GnssRawNode(BaseNode):
    """Publishes whole frames, an epoch to a message, so that a lost message costs one epoch."""

    def __init__(self, **options: Any) -> None:
        groups = (RawFeederSettings, RelativeNodeSettings, PlayerSettings)
        super().__init__("gnss_raw", groups, **options)
        self._settings = settings = RawFeederSettings.from_values(self.values)
        if bool(settings.raw_port) == bool(settings.raw_file):
            raise SettingError("set one of raw_port and raw_file")
        self._output = Output(self, UInt8MultiArray, "gnss/raw")
        self._packer = EpochPacker()
        self._failure = ""
        self._messages = self._bytes = 0
        self._sent_s = self._heard_s = time.monotonic()
        if settings.raw_file:
            Pacer(self, self._recording, self._send, lambda: self._output.wanted)
            return
        try:
            import serial
        except ImportError as error:
            raise LocalizationError(f"raw_port needs pyserial: {error}") from None
        self._stopping = threading.Event()
        self._listener = threading.Thread(target=self._listen, args=(serial,), daemon=True)
        self._listener.start()
        self.at_end(self._close_port)

    def status(self) -> dict[str, float | str]:
        """Counts of what was sent, and of damage on the port."""
        bad_frames = self._packer.framer.bad_frames
        return {"messages": self._messages, "bytes": self._bytes, "bad_frames": bad_frames}

    def check(self) -> None:
        """Name a port that is gone, silent or without raw data."""
        port, now_s = self._settings.raw_port, time.monotonic()
        if self._failure:
            message = f"{port} cannot be read: {self._failure}."
            remedy = "Check the cable, that no other program has it, and the dialout group."
        elif not port or now_s - self._sent_s <= SILENT_S:
            self.say("port", Level.OK, f"Raw data is coming on {port}.")
            return
        elif now_s - self._heard_s > SILENT_S:
            message, remedy = f"Nothing is coming on {port}.", "Check the receiver's power."
        else:
            message = f"What comes on {port} holds {self._packer.unread or 'no raw GNSS'}."
            remedy = "Check raw_baud, and turn on UBX-RXM-RAWX and -SFRBX, or RTCM MSM 4 to 7."
        self.say("port", Level.ERROR, message, remedy)

    def _close_port(self) -> None:
        self._stopping.set()
        self._listener.join()

    def _recording(self) -> Iterator[tuple[float, bytes]]:
        warn = self.get_logger().warning
        names = RelativeNodeSettings.from_values(self.values).navigation_files
        files = (read_gnss(Path(name).expanduser(), warn=warn) for name in names)
        broadcast = [x for x in chain.from_iterable(files) if not isinstance(x, Epoch)]
        near_gps_s = max((getattr(x, "toe_gps_s", 0.0) for x in broadcast), default=0.0) or None
        path = Path(self._settings.raw_file).expanduser()
        messages = rtcm_messages(chain(broadcast, read_gnss(path, near_gps_s, warn)))
        if (first := next(messages, None)) is None:
            raise InputError(f"{path}: holds no observations")
        yield from chain([first], messages)

    def _listen(self, serial: Any) -> None:
        name, baud = self._settings.raw_port, self._settings.raw_baud
        while not self._stopping.is_set():
            try:
                with serial.Serial(name, baud, timeout=POLL_S, exclusive=True) as port:
                    self._failure = ""
                    while not self._stopping.is_set():
                        data = port.read(max(port.in_waiting, 1))
                        self._heard_s = time.monotonic() if data else self._heard_s
                        for message in self._packer.feed(data, is_idle=not data):
                            self._send(message)
            except (OSError, ValueError) as error:
                self._failure = str(error)
                self._stopping.wait(RETRY_S)

    def _send(self, data: bytes) -> None:
        self._messages, self._bytes = self._messages + 1, self._bytes + len(data)
        self._sent_s = time.monotonic()
        self._output.send(fill_bytes, data)


def fill_bytes(message: UInt8MultiArray, data: bytes) -> None:
    """Given as an array, the bytes are not checked one by one."""
    message.data = array("B", data)


if __name__ == "__main__":
    run(GnssRawNode)
