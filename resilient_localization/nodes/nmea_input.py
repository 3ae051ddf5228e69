"""The `nmea_input` node."""

from __future__ import annotations

from typing import Any

from nmea_msgs.msg import Sentence

from ..core.records import Level
from ..formats.messages.reading import stamp_s
from ..formats.nmea.sentences import FixAssembler
from .support.base import BaseNode
from .support.process import run
from .support.sensor_outputs import FixOutput

MAX_LINES_WITHOUT_FIX = 200


class NmeaInputNode(BaseNode):
    """Fixes and their velocities from a receiver's sentences."""

    def __init__(self, **options: Any) -> None:
        super().__init__("nmea_input", (), **options)
        self._assembler = FixAssembler()
        self._fixes = FixOutput(self)
        self._lines_without_fix = 0
        self.subscribe(Sentence, "nmea_sentence", self._on_sentence, Level.ERROR)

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

    def _on_sentence(self, message: Sentence) -> None:
        self._lines_without_fix += 1
        received_t = stamp_s(message.header.stamp) or self.now_s()
        for fix in self._assembler.add(message.sentence, received_t):
            self._lines_without_fix = 0
            self._fixes.send(fix, message.header.frame_id)


if __name__ == "__main__":
    run(NmeaInputNode)
