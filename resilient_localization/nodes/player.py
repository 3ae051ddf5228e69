"""The `player` node: a recorded or simulated drive on the sensors' topics, with /clock.

It finds a bag's topics as `run` does, and leaves out the recorded /tf, which would fight ours. It
publishes the message types that the settings name, so the vehicle's own parameter file will do.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from math import isfinite
from pathlib import Path
from typing import Any

from rosgraph_msgs.msg import Clock

from ..core.errors import InputError
from ..core.records import ImuSample, Record
from ..formats.messages.reading import split_stamp
from ..settings.inputs import BagSettings, InputSettings
from ..settings.localizer import Settings
from ..settings.nodes import PlayerSettings
from ..simulation.drive import simulate
from ..simulation.scenarios import SCENARIOS
from .support.base import BaseNode
from .support.pacing import LONGEST_PAUSE_S, Pacer
from .support.process import run
from .support.sensor_outputs import SensorOutputs
from .support.topics import Output

GROUPS = (PlayerSettings, InputSettings, BagSettings, Settings)


class PlayerNode(BaseNode):
    """Starts when something subscribes to the IMU, and ends with the drive."""

    def __init__(self, **options: Any) -> None:
        super().__init__("player", GROUPS, **options)
        read = self._opened(PlayerSettings.from_values(self.values).play_input)
        inputs, settings = InputSettings.from_values(self.values), Settings.from_values(self.values)
        self._sensors = SensorOutputs(self, inputs.base_frame, inputs, settings.imu_rpy_deg)
        self._time = Output(self, Clock, "/clock")
        Pacer(self, lambda: _timed(read()), self._send, lambda: self._sensors.imu.wanted)

    def _opened(self, name: str) -> Callable[[], Iterable[Record]]:
        if name in SCENARIOS:
            return lambda: simulate(SCENARIOS[name]).records
        path = Path(name).expanduser()
        if not path.exists():
            raise InputError(f"{name} is no bag, folder or scenario ({', '.join(SCENARIOS)})")
        from ..formats.inputs import open_inputs  # the demo does without rosbags

        source = open_inputs([path], self.values)
        for notice in source.notices:
            self.tell(notice)
        return source.records

    def _send(self, record: Record) -> None:
        self._sensors.send(record)
        if isinstance(record, ImuSample):
            self._time.send(_fill_clock, record.t)


def _timed(records: Iterable[Any]) -> Iterator[tuple[float, Record]]:
    """Each record with its time since the start. The sensors' clocks need not agree."""
    played_s = 0.0
    latest: dict[type, tuple[float, float]] = {}  # each sensor's stamp, and its time in the replay
    for record in records:
        if not isfinite(record.t):
            continue
        before_t, before_s = latest.get(type(record), (record.t, played_s))
        step_s = record.t - before_t
        due_s = before_s + step_s if 0 <= step_s <= LONGEST_PAUSE_S else played_s
        latest[type(record)] = (record.t, due_s)
        played_s = max(played_s, due_s)
        yield played_s, record


def _fill_clock(message: Clock, t: float) -> None:
    message.clock.sec, message.clock.nanosec = split_stamp(t)


if __name__ == "__main__":
    run(PlayerNode)
