"""ROS bags as a source of records, in the order in which the recorder received them."""

from __future__ import annotations

import cmath
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from math import isnan, nan, radians
from pathlib import Path
from typing import Any, cast

import numpy as np

from ...core import rotations
from ...core.errors import InputError
from ...core.geodesy import Array
from ...core.records import Fix, HeadingSample, ImuSample, Record, SpeedSample, Vector3
from ...settings.inputs import BagSettings, InputSettings
from ...settings.localizer import UNSET, Settings
from ..messages import heading
from ..messages.axes import Axes, as_enu, has_position, step_m
from ..messages.reading import VelocityJoiner
from ..source import Recording, Source, spooled
from ..tables.spool import Spool
from . import topics as kinds
from .contents import LINEAR, ORIENTATION, Contents
from .storage import Topic

_FILE_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(?:mcap|db3|bag)(?:\.zstd|\.active)?", re.IGNORECASE)
_COURSE_STEP_M = 5.0
_FIX_VELOCITY = slice(12, 15)

HeadingMaker = Callable[[list[float]], HeadingSample | None]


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


def open_bag(path: Path, values: Mapping[str, Any], replaced: Collection[str] = ()) -> Source:
    """Decode the bag, once. `replaced` are the sensors that come from elsewhere."""
    files = bag_files(path)
    if not files:
        raise InputError(f"{path}: the bag has no .mcap, .db3 or .bag file")
    bag = _Bag(path, files, values)
    try:
        bag.choose(replaced)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return bag.opened()


class _Bag:
    def __init__(self, path: Path, files: list[Path], values: Mapping[str, Any]) -> None:
        settings, self._inputs = BagSettings.from_values(values), InputSettings.from_values(values)
        self._path, self._source = path, Source()
        self._imu_rpy_deg = Settings.from_values(values).imu_rpy_deg
        self._contents = Contents(settings, self._inputs)
        self._rows = spooled(self._contents.rows(files, self._source))
        self._facts = self._contents.facts
        self._chooser = kinds.Chooser(self._facts, settings, self._inputs)
        self._chosen = self._chooser.chosen
        self._is_compass = False
        for topic, count in self._contents.undecoded.items():
            message = f"{count} messages on {topic.name} are not valid {topic.type}"
            self._source.warn(path, f"undecoded {topic.name}", f"{message} and were left out")

    def choose(self, replaced: Collection[str]) -> None:
        chooser = self._chooser
        chooser.choose_imu()
        if "imu" not in self._chosen:
            names = sorted({topic.name for topic in self._contents.declared})
            causes = [notice.message for notice in self._source.notices]
            causes.append(f"it has {', '.join(names)[:600] or 'no topics'}")
            raise InputError(f"no sensor_msgs/Imu messages; {causes[0]}")
        chooser.choose_fix(is_needed="gnss" not in replaced)
        self._test_axes()
        if "heading" not in replaced or self._inputs.use_imu_yaw:
            chooser.choose_heading()
            self._is_compass = self._heading_is_compass()
        if "gnss" in replaced:
            self._chosen.pop("fix", None)
        chooser.choose_velocity()
        if "speed" not in replaced:
            chooser.reasons |= self._contents.joint_faults()
            chooser.choose_speed()

    def opened(self) -> Source:
        source, chosen = self._source, self._chosen
        self._warn_of_choices()
        mountings, imu = self._mountings(), self._facts[chosen["imu"]]
        source.recording = Recording(
            self._names(),
            imu.first_t,
            imu.last_t,
            sum(self._facts[topic].count for topic in set(chosen.values())),
            lambda: self._records(mountings),
        )
        source.ignored += self._chooser.unused(self._contents.declared)
        for topic, facts in self._facts.items():
            if topic.name == kinds.TRUTH_TOPIC and topic not in chosen.values():
                source.truth = Spool(rows[:, 2:5] for rows in self._rows_of([facts.number]))
        return source

    def _warn_of_choices(self) -> None:
        """A topic that the user named is used as told, unless that is sure to be a misreading."""
        chosen, warn = self._chosen, self._source.warn
        if "velocity" in chosen and not self._chooser.axes(chosen["velocity"]):
            message = f"{chosen.pop('velocity').name} is on the vehicle's axes, and was not used"
            warn(self._path, "gnss_velocity_axes", message, "Give it as speed_topic instead.")
        if "speed" in chosen and self._facts[chosen["speed"]].test.is_sideways:
            message = f"{chosen['speed'].name} points sideways too often to be a forward speed"
            warn(self._path, "speed_axes", message, "If it is a receiver's, set velocity_topic.")
        if self._inputs.use_imu_yaw and "heading" not in chosen:
            message = "use_imu_yaw is set, but no Imu topic has a valid orientation"
            warn(self._path, "no_imu_yaw", message)

    def _names(self) -> dict[str, str]:
        names = {}
        for role, topic in self._chosen.items():
            if role == "velocity" and topic == self._chosen["fix"]:
                continue
            note = ""
            if role == "velocity":
                note = f" ({cast(Axes, self._chooser.axes(topic)).value})"
            elif role == "heading" and self._is_compass:
                note = " (clockwise from north)"
            names["gnss" if role == "fix" else role] = f"{self._path}: {topic.name}{note}"
        return names

    def _rows_of(self, numbers: Collection[int]) -> Iterator[Array]:
        return (rows[np.isin(rows[:, 1], list(numbers))] for rows in self._rows)

    def _lists_of(self, topics: Iterable[Topic]) -> Iterator[list[float]]:
        for rows in self._rows_of([self._facts[topic].number for topic in topics]):
            yield from rows.tolist()

    def _test_axes(self) -> None:
        twists = [topic for topic in self._facts if topic.type in (*kinds.SPEEDS, kinds.VECTOR)]
        tests = {float(self._facts[topic].number): self._facts[topic].test for topic in twists}
        fixes = [self._chosen["fix"]] if twists and "fix" in self._chosen else []
        for row in self._lists_of(twists + fixes):
            if row[1] in tests:
                tests[row[1]].add_twist(*row[LINEAR][:2])
            else:
                for test in tests.values():
                    test.add_fix(_fix(row))

    def _heading_is_compass(self) -> bool:
        """nmea_navsat_driver puts HDT's angle, clockwise from north, into a quaternion as it is."""
        topic, fix = self._chosen.get("heading"), self._chosen.get("fix")
        if not topic or topic.type != kinds.QUATERNION:
            return False
        if self._inputs.heading_type != "imu":
            return self._inputs.heading_type == "compass_quaternion"
        as_yaw = as_compass = 0j  # sums of the heading less the course
        start, facing, steps = None, 0j, 0
        for row in self._lists_of([topic, fix] if fix else []):
            if row[1] == self._facts[topic].number:
                sample = _heading(row)
                facing += cmath.rect(1, sample.yaw_rad) if sample else 0
            elif has_position(end := _fix(row)):
                moved_m = step_m(start or end, end)
                if abs(moved_m) >= _COURSE_STEP_M and facing:
                    facing, course = facing / abs(facing), moved_m / abs(moved_m)
                    as_yaw, as_compass = as_yaw + facing / course, as_compass + 1j / facing / course
                    steps += 1
                if not start or abs(moved_m) >= _COURSE_STEP_M:
                    start, facing = end, 0j
        # After turns only one reading keeps a steady offset. On a straight, only one has none.
        for lead in (abs(as_compass) - abs(as_yaw), as_compass.real - as_yaw.real):
            if abs(lead) > 0.15 * steps + 0.3:
                return lead > 0
        beside = topic.name.rpartition("/")[0] + "/time_reference"
        return any(other.name == beside for other in self._contents.declared)

    def _mountings(self) -> list[Record]:
        """What /tf_static says of the sensors, wherever in the bag it stands."""
        frames, found = self._contents.frames, []
        if frames is None:
            return []
        for role, look_up, setting in (
            ("imu", frames.imu_mounting, "imu_rpy_deg"),
            ("fix", frames.antenna_mounting, "antenna_position_m"),
        ):
            frame = self._facts[self._chosen[role]].frame if role in self._chosen else ""
            if mounting := look_up(self._facts[self._chosen["imu"]].first_t, frame):
                found.append(mounting)
            elif frame:
                message = f"/tf_static has no chain from '{self._inputs.base_frame}' to '{frame}'"
                self._source.warn(self._path, setting, message, f"Set base_frame, or {setting}.")
        return list(found)

    def _heading_maker(self) -> HeadingMaker:
        if self._is_compass:
            return lambda row: (sample := _heading(row)) and heading.from_compass(sample)
        topic, frames = self._chosen.get("heading"), self._contents.frames
        if not topic or not self._facts[topic].has_values:
            return _heading
        found = frames and frames.imu_mounting(0.0, self._facts[topic].frame)
        rpy_rad = tuple(map(radians, self._imu_rpy_deg))
        is_found = found and self._imu_rpy_deg == UNSET
        mounting = rotations.from_rpy(*(found.rpy_rad if found and is_found else rpy_rad))
        thinner = heading.YawThinner()
        return lambda row: (
            _heading(row, mounting)
            if not isnan(row[ORIENTATION][3]) and thinner.is_due(row[2])
            else None
        )

    def _records(self, mountings: list[Record]) -> Iterator[Record]:
        yield from mountings
        imu, speed, fix, velocity, measured_heading = (
            self._facts[self._chosen[role]].number if role in self._chosen else nan
            for role in ("imu", "speed", "fix", "velocity", "heading")
        )
        topic = self._chosen.get("velocity")
        axes = (topic and self._chooser.axes(topic)) or Axes.ENU
        linear = _FIX_VELOCITY if topic and topic.type in kinds.FIXES else LINEAR
        joiner, heading_of = VelocityJoiner(), self._heading_maker()
        for block in self._rows:
            for row in block.tolist():
                number = row[1]
                if number == measured_heading and (sample := heading_of(row)):
                    yield sample
                if number == imu:
                    yield from joiner.due(row[2])
                    yield ImuSample._make(row[2:9])
                elif number == speed:
                    yield SpeedSample._make(row[2:5])
                elif number == fix:
                    yield from joiner.add_fix(_fix(row))
                elif number == velocity:
                    enu = as_enu(cast(Vector3, row[linear]), axes)
                    yield from joiner.add_enu_velocity(row[2], *enu)
        yield from joiner.finish()


def _fix(row: list[float]) -> Fix:
    return Fix._make(row[2:])._replace(quality=int(row[6]))


def _heading(row: list[float], mounting: Any = rotations.IDENTITY) -> HeadingSample | None:
    orientation = cast(heading.Orientation, tuple(row[ORIENTATION]))
    return None if isnan(orientation[3]) else heading.heading_of(row[2], orientation, mounting)
