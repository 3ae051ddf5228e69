"""The `nmea_input` node."""

from __future__ import annotations

from typing import Any

from nmea_msgs.msg import Sentence
from sensor_msgs.msg import Imu

from ..core.records import Fix, Level
from ..formats.messages.heading import fill_heading
from ..formats.messages.reading import stamp_s
from ..formats.nmea.sentences import FixAssembler
from .support.base import BaseNode
from .support.process import run
from .support.sensor_outputs import FixOutput
from .support.topics import Output

MAX_LINES_WITHOUT_FIX = 200


class NmeaInputNode(BaseNode):
    """Fixes, their velocities and headings from a receiver's sentences."""

    def __init__(self, **options: Any) -> None:
        super().__init__("nmea_input", (), **options)
        self._assembler = FixAssembler()
        self._fixes = FixOutput(self)
        self._heading = Output(self, Imu, "gps/heading")
        self._lines_without_fix = 0
        self.subscribe(Sentence, "nmea_sentence", self._on_sentence, Level.ERROR)

    def status(self) -> dict[str, float | str]:
        """Counts of sentences and fixes."""
        return self._assembler.status()

    def check(self) -> None:
        """Name a stream that holds no position."""
        if self._lines_without_fix > MAX_LINES_WITHOUT_FIX:
            message = "Sentences are coming, but no sound GGA, GNS or RMC is among them."
            self.say("sentences", Level.ERROR, message, "Check the baud rate and the receiver.")
        else:
            self.say("sentences", Level.OK, "Sentences with a position are coming.")

    def _on_sentence(self, message: Sentence) -> None:
        self._lines_without_fix += 1
        received_t = stamp_s(message.header.stamp) or self.now_s()
        for record in self._assembler.add(message.sentence, received_t):
            if isinstance(record, Fix):
                self._lines_without_fix = 0
                self._fixes.send(record, message.header.frame_id)
            else:
                self._heading.send(fill_heading, record, message.header.frame_id)


if __name__ == "__main__":
    run(NmeaInputNode)
