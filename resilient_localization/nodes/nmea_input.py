"""The `nmea_input` node."""

from __future__ import annotations

import struct
from typing import Any

from nmea_msgs.msg import Sentence

from ..core.records import Level
from ..formats.nmea import FixAssembler
from .base import BaseNode
from .process import run
from .sensor_outputs import FixOutput

MAX_LINES_WITHOUT_FIX = 200


class NmeaInputNode(BaseNode):
    """Fixes and their velocities from a receiver's sentences."""

    def __init__(self, **options: Any) -> None:
        super().__init__("nmea_input", (), **options)
        self._assembler = FixAssembler()
        self._fixes = FixOutput(self)
        self._lines_without_fix = 0
        # Taken raw: rclpy would raise, inside the executor, on a line with binary in it.
        self.subscribe(Sentence, "nmea_sentence", self._on_sentence, Level.ERROR, raw=True)

    def status(self) -> dict[str, float | str]:
        """Counts of sentences and fixes."""
        return self._assembler.status()

    def check(self) -> None:
        """Name a stream that holds no position."""
        if self._lines_without_fix > MAX_LINES_WITHOUT_FIX:
            message = "Sentences are coming, but no sound GGA or RMC is among them."
            self.say("sentences", Level.ERROR, message, "Check the baud rate and the receiver.")
        else:
            self.say("sentences", Level.OK, "GGA or RMC sentences are coming.")

    def _on_sentence(self, data: bytes) -> None:
        t, frame, text = _unpacked(data)
        self._lines_without_fix += 1
        for fix in self._assembler.add(text, t or self.now_s()):
            self._lines_without_fix = 0
            self._fixes.send(fix, frame)


def _unpacked(data: bytes) -> tuple[float, str, str]:
    """A Sentence in CDR: four bytes that give the byte order, the stamp, and two strings."""
    order = "<" if data[1] & 1 else ">"
    seconds, nanoseconds = struct.unpack_from(f"{order}iI", data, 4)
    offset, texts = 12, []
    for _ in range(2):  # each has a length that counts its final zero, aligned to four bytes
        (length,) = struct.unpack_from(f"{order}I", data, offset)
        texts.append(data[offset + 4 : offset + 3 + length].decode(errors="replace"))
        offset += 4 + (length + 3) // 4 * 4
    return seconds + nanoseconds / 1e9, texts[0], texts[1]


if __name__ == "__main__":
    run(NmeaInputNode)
