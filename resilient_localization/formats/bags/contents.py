"""Decode every topic of a bag that may be an input into rows, and learn what the bag has."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...core.records import Fix
from ...settings.inputs import BagSettings, InputSettings
from ..messages import reading as messages
from ..messages.axes import has_position
from ..messages.heading import orientation_of
from ..messages.receivers import NavPvtReader, gpsfix_from
from ..messages.speed import JointSpeed, stamped_speed
from ..messages.static_transforms import StaticFrames
from ..nmea.sentences import FixAssembler
from ..source import Source
from . import topics as kinds
from .storage import Topic, read_messages
from .types import deserialized

# A row is when its message arrived, its topic's number, and then a `Fix` or these:
#   an IMU or a heading   t, three rates, three forces, a quaternion, the sigma of its yaw
#   a speed or a twist    t, speed, yaw rate, x, y, z
ROW_WIDTH = 2 + len(Fix._fields)
ORIENTATION, LINEAR = slice(9, 14), slice(5, 8)
_CLOCK_STEP_BACK_S = 1.0
_NO_ORIENTATION, _NO_MOTION = (math.nan,) * 5, (math.nan,) * 6

Row = tuple[float, ...]


class Contents:
    """`rows` is read once, and fills in the rest."""

    def __init__(self, settings: BagSettings, inputs: InputSettings) -> None:
        self.declared: set[Topic] = set()
        self.facts: dict[Topic, kinds.Facts] = {}
        self.undecoded: Counter[Topic] = Counter()
        self.frames: StaticFrames | None = None
        self._settings, self._inputs = settings, inputs
        self._assemblers: defaultdict[Topic, FixAssembler] = defaultdict(FixAssembler)
        self._navpvts: defaultdict[Topic, NavPvtReader] = defaultdict(NavPvtReader)
        self._joints: defaultdict[Topic, JointSpeed] = defaultdict(lambda: JointSpeed(inputs))
        self._joint_names: defaultdict[Topic, dict[str, None]] = defaultdict(dict)
        self._has_wheels = bool(inputs.wheel_joints and inputs.wheel_radius_m)
        self._recorded_t: dict[Topic, float] = {}
        self._shift_s = self._latest_t = 0.0

    def rows(self, files: Iterable[Path], source: Source) -> Iterator[Row]:
        """The rows of all files, whose damage the source is told of."""
        for file in files:
            faults: list[str] = []
            for topic, recorded_t, data in read_messages(file, self._wanted, faults):
                arrival_t = self._arrival_t(topic, recorded_t)
                if (
                    topic.type == kinds.JOINTS
                    and not self._has_wheels
                    and topic in self._joint_names
                ):
                    continue
                message = deserialized(topic, data)
                try:
                    decoded = list(self._decoded(topic, recorded_t, message))
                except (AttributeError, TypeError, ValueError, IndexError, OverflowError):
                    self.undecoded[topic] += 1  # not valid, or defined with other fields than ours
                    continue
                frame = str(getattr(getattr(message, "header", None), "frame_id", ""))
                for origin, fields in decoded:
                    yield self._row(origin, arrival_t, fields, frame)
            if faults:
                source.warn(file, file.name, f"{faults[0]}; all that could be read was used")
        for topic, assembler in self._assemblers.items():
            for fix in assembler.finish():
                yield self._row(topic, self._latest_t, fix, "")

    def joint_faults(self) -> dict[Topic, str]:
        """Why each JointState topic that gave no speed gave none."""
        faults = {}
        for topic in self._joint_names.keys() - self.facts.keys():
            names = ", ".join(self._joint_names[topic])[:200] or "no joints"
            if not self._has_wheels:
                faults[topic] = f"for a speed, set wheel_joints and wheel_radius_m; it has {names}"
            elif missing := self._joints[topic].missing():
                faults[topic] = f"it has no joint {missing[0]} (wheel_joints), but {names}"
            else:
                faults[topic] = "its wheels have neither velocities nor positions"
        return faults

    def _wanted(self, topic: Topic) -> bool:
        self.declared.add(topic)
        return kinds.may_be_input(topic, self._settings)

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

    def _decoded(
        self, topic: Topic, recorded_t: float, message: Any
    ) -> Iterator[tuple[Topic, Row]]:
        kind = topic.type
        if kind == kinds.IMU:
            yield topic, messages.imu_sample(message) + (orientation_of(message) or _NO_ORIENTATION)
        elif kind == kinds.FIX:
            yield topic, messages.fix_from(message)
        elif kind in kinds.GPSFIXES:
            yield topic, gpsfix_from(message)
        elif kind in kinds.NAVPVTS:
            yield topic, self._navpvts[topic].fix(message, recorded_t)
        elif kind == kinds.SENTENCE:
            received_t = messages.stamp_s(message.header.stamp) or recorded_t
            for record in self._assemblers[topic].add(message.sentence, received_t):
                if isinstance(record, Fix):
                    yield topic, record
                else:
                    half_rad = record.yaw_rad / 2
                    turn = (0.0, 0.0, math.sin(half_rad), math.cos(half_rad), math.nan)
                    yield topic._replace(type=kinds.HDT), (record.t, *_NO_MOTION, *turn)
        elif kind in kinds.ORIENTATIONS:
            t = messages.stamp_s(message.header.stamp)
            yield topic, (t, *_NO_MOTION, *(orientation_of(message) or _NO_ORIENTATION))
        elif kind == kinds.TRANSFORMS:
            self.frames = self.frames or StaticFrames(self._inputs.base_frame)
            self.frames.add(message)
        elif kind == kinds.JOINTS:
            if len(names := self._joint_names[topic]) < 100:
                names.update(dict.fromkeys(message.name))
            if self._has_wheels and (sample := self._joints[topic].add(message)):
                yield topic, (*sample, sample.speed_mps, 0.0, math.nan)
        elif kind == kinds.VECTOR:
            t, vector = messages.stamp_s(message.header.stamp), message.vector
            yield topic, (t, vector.x, math.nan, vector.x, vector.y, vector.z or math.nan)
        else:  # whether a twist is the wheels' or the receiver's is decided later
            sample = stamped_speed(message, recorded_t)
            has_twist = hasattr(message, "twist")
            linear = messages.enu_velocity(message) if has_twist else (sample[1], 0.0, math.nan)
            yield topic, sample + linear

    def _row(self, topic: Topic, arrival_t: float, fields: Row, frame: str) -> Row:
        facts = self.facts.get(topic)
        if facts is None:
            facts = self.facts[topic] = kinds.Facts(len(self.facts), frame, fields[0], fields[0])
        facts.count += 1
        facts.last_t = max(facts.last_t, fields[0])
        if isinstance(fields, Fix):
            facts.has_values = facts.has_values or has_position(fields)
            facts.has_velocity = facts.has_velocity or math.isfinite(fields.ve_mps)
        elif len(fields) > 6:
            facts.has_values = facts.has_values or math.isfinite(fields[3])
            facts.has_orientation = facts.has_orientation or math.isfinite(fields[10])
        else:
            facts.has_values = facts.has_values or abs(fields[3]) > 0 or abs(fields[4]) > 0
        return (arrival_t, facts.number, *fields) + (0.0,) * (ROW_WIDTH - 2 - len(fields))
