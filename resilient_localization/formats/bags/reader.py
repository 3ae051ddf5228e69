"""ROS bags as a source of records, in the order in which the recorder received them."""

from __future__ import annotations

import math
import re
import struct
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.geodesy import Array
from ...core.records import Fix, ImuSample, Record, SpeedSample
from ...settings.inputs import BagSettings
from ..messages import reading as messages
from ..messages.static_transforms import StaticFrames
from ..nmea.sentences import FixAssembler
from ..source import Recording, Source, spooled
from ..tables.spool import Spool
from . import topics as bag_topics
from .storage import Topic, message_bytes, read_messages

_FILE_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.zstd|\.active)?", re.IGNORECASE)
_SENSORS = {"imu_topic": "imu", "speed_topic": "speed", "fix_topic": "gnss"}
_ROW_WIDTH = 2 + len(Fix._fields)  # when it arrived, its topic's number, and its fields
_CLOCK_STEP_BACK_S = 1.0


def bag_files(path: Path) -> list[Path]:
    """The file itself, or the files in a bag's folder, in order. metadata.yaml is not needed."""
    if not path.is_dir():
        return [path]
    names = {file.name for file in path.iterdir() if file.is_file()}
    # Playing a compressed bag leaves an unpacked copy beside it.
    found = [_FILE_NAME.fullmatch(name) for name in sorted(names) if f"{name}.zstd" not in names]
    parts = [(int(name[2] or -1), name[0]) for name in found if name]
    numbers = {number for number, _ in parts}
    if len(parts) > 1 and (-1 in numbers or len(numbers) < len(parts)):
        raise InputError(f"{path}: this holds several bags; to run them all, give {path / '*'}")
    return [path / name for _, name in sorted(parts)]


def open_bag(
    path: Path, settings: BagSettings, base_frame: str, replaced: Collection[str] = ()
) -> Source:
    """Decode the bag, once. `replaced` are the sensors that come from elsewhere."""
    source = Source()
    contents = _Contents(settings, base_frame)
    rows = spooled(contents.rows(path, source))
    unneeded = [role for role, sensor in _SENSORS.items() if sensor in replaced]
    try:
        chosen = bag_topics.choose_topics(contents.counts, settings, unneeded)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for topic, count in contents.undecoded.items():
        message = f"{count} messages on {topic.name} are not valid {topic.type} and were left out"
        source.warn(path, f"undecoded {topic.name}", message)
    if "imu_topic" not in chosen:
        causes = [notice.message for notice in source.notices] or [
            f"it has {', '.join(sorted(contents.declared))[:600] or 'no topics'}"
        ]
        raise InputError(f"{path}: no sensor_msgs/Imu messages; {causes[0]}")

    roles = {contents.numbers[topic]: role for role, topic in chosen.items()}
    mountings = contents.mountings(chosen, path, source)
    source.recording = Recording(
        {_SENSORS[r]: f"{path}: {topic.name}" for r, topic in chosen.items() if r in _SENSORS},
        *contents.spans[chosen["imu_topic"]],
        sum(contents.counts[topic] for topic in chosen.values()),
        lambda: _records(mountings, rows, roles),
    )
    for topic, number in contents.numbers.items():
        if topic.name == bag_topics.TRUTH_TOPIC and number not in roles:
            source.truth = Spool(block[block[:, 1] == number, 2:5] for block in rows)
    return source


def _records(
    mountings: list[Record], rows: Iterable[Array], roles: dict[int, str]
) -> Iterator[Record]:
    yield from mountings
    joiner = messages.VelocityJoiner()
    for block in rows:
        for row in block.tolist():
            role = roles.get(row[1])
            if role == "imu_topic":
                yield from joiner.due(row[2])
                yield ImuSample._make(row[2:9])
            elif role == "speed_topic":
                yield SpeedSample._make(row[2:5])
            elif role == "fix_topic":
                yield from joiner.add_fix(Fix._make(row[2:])._replace(quality=int(row[6])))
            elif role == "velocity_topic":
                yield from joiner.add_enu_velocity(row[2], *row[5:8])
    yield from joiner.finish()


class _Contents:
    """Decodes every topic that may be an input, and learns what the bag has."""

    def __init__(self, settings: BagSettings, base_frame: str) -> None:
        self.declared: set[str] = set()
        self.counts: Counter[Topic] = Counter()
        self.undecoded: Counter[Topic] = Counter()
        self.numbers: dict[Topic, int] = {}
        self.spans: dict[Topic, tuple[float, float]] = {}  # first and last stamp
        self._settings, self._base_frame = settings, base_frame
        self._frames: StaticFrames | None = None
        self._frame_ids: dict[Topic, str] = {}
        self._assemblers: defaultdict[Topic, FixAssembler] = defaultdict(FixAssembler)
        self._recorded_t: dict[Topic, float] = {}
        self._shift_s = self._latest_t = 0.0

    def rows(self, path: Path, source: Source) -> Iterator[tuple[float, ...]]:
        files = bag_files(path)
        if not files:
            raise InputError(f"{path}: the bag has no .mcap, .db3 or .bag file")
        for file in files:
            faults: list[str] = []
            for topic, recorded_t, data in read_messages(file, self._wanted, faults):
                arrival_t = self._arrival_t(topic, recorded_t)
                for fields in self._decoded(topic, recorded_t, data):
                    yield self._row(topic, arrival_t, fields)
            if faults:
                source.warn(file, file.name, f"{faults[0]}; all that could be read was used")
        for topic, assembler in self._assemblers.items():
            yield from (self._row(topic, self._latest_t, fix) for fix in assembler.finish())

    def mountings(self, chosen: dict[str, Topic], path: Path, source: Source) -> list[Record]:
        """What /tf_static says of the sensors, wherever in the bag it stands."""
        if self._frames is None:
            return []
        found: list[Record] = []
        for role, look_up, setting in (
            ("imu_topic", self._frames.imu_mounting, "imu_rpy_deg"),
            ("fix_topic", self._frames.antenna_mounting, "antenna_position_m"),
        ):
            frame = self._frame_ids[chosen[role]] if role in chosen else ""
            if mounting := look_up(self.spans[chosen["imu_topic"]][0], frame):
                found.append(mounting)
            elif frame:
                message = f"/tf_static has no chain from '{self._base_frame}' to '{frame}'"
                source.warn(path, setting, message, f"Set base_frame, or {setting}.")
        return found

    def _wanted(self, topic: Topic) -> bool:
        self.declared.add(topic.name)
        return bag_topics.may_be_input(topic, self._settings)

    def _arrival_t(self, topic: Topic, recorded_t: float) -> float:
        """The recorder's clock, carried on over its steps back.

        Tools write bags one topic after another, so only a step within a topic is the clock's.
        """
        if recorded_t < self._recorded_t.get(topic, -math.inf) - _CLOCK_STEP_BACK_S:
            self._shift_s = self._latest_t + _CLOCK_STEP_BACK_S - recorded_t
            self._recorded_t.clear()
        self._recorded_t[topic] = recorded_t
        self._latest_t = max(self._latest_t, recorded_t + self._shift_s)
        return recorded_t + self._shift_s

    def _decoded(self, topic: Topic, recorded_t: float, data: bytes) -> Iterable[tuple[float, ...]]:
        message = _deserialized(topic, data)
        if message is None:
            self.undecoded[topic] += 1
            return ()
        if topic.type == bag_topics.TRANSFORMS:
            self._frames = self._frames or StaticFrames(self._base_frame)
            self._frames.add(message)
            return ()
        self._frame_ids.setdefault(topic, message.header.frame_id)
        if topic.type == bag_topics.IMU:
            return (messages.imu_sample(message),)
        if topic.type == bag_topics.FIX:
            return (messages.fix_from(message),)
        if topic.type == bag_topics.SENTENCE:
            received_t = messages.stamp_s(message.header.stamp) or recorded_t
            return self._assemblers[topic].add(message.sentence, received_t)
        # Whether a twist is the wheels' or the receiver's is decided later.
        return (messages.speed_sample(message) + messages.enu_velocity(message),)

    def _row(self, topic: Topic, arrival_t: float, fields: tuple[float, ...]) -> tuple[float, ...]:
        self.counts[topic] += 1
        first_t, last_t = self.spans.get(topic, (fields[0], fields[0]))
        self.spans[topic] = first_t, max(last_t, fields[0])
        row = (arrival_t, self.numbers.setdefault(topic, len(self.numbers)), *fields)
        return row + (0.0,) * (_ROW_WIDTH - len(row))


def _deserialized(topic: Topic, data: bytes) -> Any:
    from rosbags.serde import SerdeError

    store = typestore(topic.ros1)
    read = store.deserialize_ros1 if topic.ros1 else store.deserialize_cdr
    try:
        return read(message_bytes(data), topic.type)
    except (SerdeError, struct.error, ValueError, IndexError, AssertionError):
        return None


@cache
def typestore(ros1: bool) -> Any:
    """rosbags' message types. Those that we use are the same in every release of ROS 2."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name, fields in (
        (bag_topics.SENTENCE, "std_msgs/Header header\nstring sentence"),
        (bag_topics.TRANSFORMS, "geometry_msgs/TransformStamped[] transforms"),
    ):
        if name not in store.types:
            store.register(get_types_from_msg(fields, name))
    return store
