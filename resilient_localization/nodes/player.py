"""The `player` node: a recorded or simulated drive on the sensors' topics, with /clock.

It finds a bag's topics as `run` does, and leaves out the recorded /tf, which would fight ours.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator
from math import isfinite
from pathlib import Path
from typing import Any

from rosgraph_msgs.msg import Clock

from ..core.errors import InputError
from ..core.input_settings import BagSettings, InputSettings
from ..core.node_settings import PlayerSettings
from ..core.records import ImuSample, Record
from ..formats.messages import split_stamp
from ..simulation.drive import simulate
from ..simulation.scenarios import SCENARIOS
from .base import BaseNode
from .process import run
from .sensor_outputs import SensorOutputs
from .topics import Output

TICK_S = 0.01
SETTLE_S = 1.5  # for the other subscriptions to be found at the start, and to drain at the end
LONGEST_PAUSE_S = 60.0
MAX_BURST = 200


class PlayerNode(BaseNode):
    """Starts when something subscribes to the IMU, and ends with the drive."""

    def __init__(self, **options: Any) -> None:
        super().__init__("player", (PlayerSettings, InputSettings, BagSettings), **options)
        self._settings = PlayerSettings.from_values(self.values)
        self._read = self._opened(self._settings.play_input)
        self._sensors = SensorOutputs(self, InputSettings.from_values(self.values).base_frame)
        self._time = Output(self, Clock, "/clock")
        self._records = _timed(self._read())
        self._next = next(self._records, None)
        self._played_s = 0.0
        self._resume_s: float | None = None  # on the steady clock
        self.every(TICK_S, self._tick)

    def status(self) -> dict[str, float | str]:
        """How far the replay has come."""
        return {"input": self._settings.play_input, "played_s": self._played_s}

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

    def _tick(self) -> None:
        now_s = time.monotonic()
        if self._resume_s is None and self._sensors.imu.wanted:
            self._resume_s = now_s + SETTLE_S
        if self._resume_s is None or now_s < self._resume_s:
            return
        if self._next is None:
            self._end()
            return
        # After a stall, run late rather than flood the subscribers.
        self._played_s += min(now_s - self._resume_s, 10 * TICK_S) * self._settings.play_rate
        self._resume_s, imu_t = now_s, None
        for _ in range(MAX_BURST):
            if self._next is None or self._next[0] > self._played_s:
                break
            record, self._next = self._next[1], next(self._records, None)
            self._sensors.send(record)
            imu_t = record.t if isinstance(record, ImuSample) else imu_t
        if imu_t is not None:
            self._time.send(_fill_clock, imu_t)
        if self._next is None:
            self._resume_s += SETTLE_S

    def _end(self) -> None:
        if self._settings.play_loop:
            self._records, self._played_s = _timed(self._read()), 0.0
            self._next = next(self._records, None)
        else:
            self.get_logger().info(f"Played {self._played_s:.0f} s, to the end.", once=True)
            self.finish()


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
