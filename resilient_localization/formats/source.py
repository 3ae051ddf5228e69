"""What every kind of log becomes: a stream of records, and a little about it."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ..core.geodesy import Array
from ..core.records import Fix, HeadingSample, ImuSample, Level, Notice, Record, SpeedSample
from .tables.spool import BLOCK_ROWS, Spool

# In this order at equal stamps: the output that an IMU sample causes then knows of the others.
SENSORS: dict[str, type[Record]] = {
    "gnss": Fix,
    "heading": HeadingSample,
    "speed": SpeedSample,
    "imu": ImuSample,
}
TRUTH_COLUMNS = ("t", "lat", "lon")

stamp_of = itemgetter(0)


@dataclass
class Channel:
    """One sensor's measurements, as rows with the fields of its record."""

    name: str  # for the user: the file that they came from
    rows: Spool
    is_spread: bool = False  # whether its stamps were whole seconds
    clock_remedy: str = ""  # what the user can do if its times miss the IMU's


@dataclass
class Recording:
    """Records in the order of their arrival, which tells of their clocks and must be kept."""

    names: dict[str, str]  # by sensor
    first_t: float
    last_t: float
    count: int
    read: Callable[[], Iterator[Record]]


@dataclass
class Source:
    """The inputs of one drive. It can be read any number of times."""

    channels: dict[str, Channel] = field(default_factory=dict)  # by sensor
    recording: Recording | None = None
    truth: Spool | None = None  # rows of TRUTH_COLUMNS
    notices: list[Notice] = field(default_factory=list)  # may grow while it is read
    ignored: list[str] = field(default_factory=list)  # files and columns that may be misnamed

    def names(self) -> dict[str, str]:
        """Where each sensor's measurements come from."""
        recorded = self.recording.names if self.recording else {}
        return recorded | {sensor: channel.name for sensor, channel in self.channels.items()}

    def count(self) -> int:
        """About how many records there are."""
        recorded = self.recording.count if self.recording else 0
        return recorded + sum(channel.rows.count for channel in self.channels.values())

    def span(self, sensor: str) -> tuple[float, float]:
        """The times at which a sensor's measurements begin and end."""
        timed = self.channels[sensor].rows if sensor in self.channels else self.recording
        assert timed
        return timed.first_t, timed.last_t

    def warn(self, path: Path, key: str, message: str, remedy: str = "") -> None:
        """Note a fault of the input that does not stop the run."""
        if all(notice.key != key for notice in self.notices):
            self.notices.append(Notice(math.nan, key, Level.WARN, f"{path}: {message}", remedy))

    def records(self) -> Iterator[Record]:
        """All measurements: channels in time order, and woven into a recording's own order."""
        streams = [
            _record_blocks(kind, self.channels[sensor].rows)
            for sensor, kind in SENSORS.items()
            if sensor in self.channels
        ]
        ordered = chain.from_iterable(_merged(streams))
        if not self.recording:
            return ordered
        replaced = tuple(SENSORS[sensor] for sensor in self.channels)
        return (
            _woven(self.recording.read(), ordered, replaced) if streams else self.recording.read()
        )


def spooled(rows: Iterable[Sequence[float]]) -> Spool:
    """Keep rows, or records, whose first field is the time."""

    def blocks() -> Iterator[Array]:
        stream = iter(rows)
        while block := list(islice(stream, 2 * BLOCK_ROWS)):
            yield np.array(block, dtype=float)

    return Spool(blocks())


def _record_blocks(kind: type[Record], spool: Spool) -> Iterator[list[Record]]:
    for rows in spool:
        columns: list[Any] = rows.T.tolist()
        if kind is Fix:
            quality = rows[:, Fix._fields.index("quality")]
            known = np.where(abs(quality) < 100, quality, -1)
            columns[Fix._fields.index("quality")] = known.astype(int).tolist()
        # Three times as quick as calling the class.
        yield list(map(tuple.__new__, repeat(kind), zip(*columns, strict=True)))


def _merged(streams: Sequence[Iterator[list[Record]]]) -> Iterator[list[Record]]:
    """Merge sorted streams a block at a time: `sort` joins sorted stretches in linear time."""
    held: list[list[Record]] = [[] for _ in streams]
    while True:
        held = [block or next(stream, []) for block, stream in zip(held, streams, strict=True)]
        if not any(held):
            return
        horizon_t = min(block[-1].t for block in held if block)  # type: ignore[union-attr]
        merged: list[Record] = []
        for block in held:
            count = bisect_right(block, horizon_t, key=stamp_of)
            merged += block[:count]
            del block[:count]
        merged.sort(key=stamp_of)
        yield merged


def _woven(
    recorded: Iterator[Record], ordered: Iterator[Record], replaced: tuple[type[Record], ...]
) -> Iterator[Record]:
    waiting = next(ordered, None)
    for record in recorded:
        if type(record) in replaced:
            continue
        while waiting is not None and stamp_of(waiting) <= stamp_of(record):
            yield waiting
            waiting = next(ordered, None)
        yield record
    if waiting is not None:
        yield waiting
        yield from ordered
