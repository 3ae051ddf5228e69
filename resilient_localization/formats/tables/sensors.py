"""One sensor's table as rows of its record, with what other tools write in place of our columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.geodesy import Array
from ...core.records import Fix, Quality
from ...settings.inputs import BagSettings, InputSettings
from ..files import opening_text
from ..messages.axes import Axes, AxesTest
from ..messages.reading import quality_of_status
from ..source import Channel, Source
from ..stamps import spread_over_seconds
from .columns import Hints
from .header import has_columns
from .reader import TableReader
from .spool import Spool

# Each sensor's columns, in the order of its record's fields. The required ones have a star.
COLUMNS = {
    "imu": "t* gx gy gz* ax ay az",
    "gnss": "t* lat* lon* alt status satellites hdop sigma_e sigma_n sigma_u ve vn vu",
    "speed": "t* speed* yaw_rate",
    "heading": "t* yaw* sigma_yaw",
}
# From these the others can be worked out or checked.
_HELPERS = {
    "imu": "instance",
    "gnss": "instance ros_status ros_service fix_type sigma_h var_e var_n var_u "
    "ground_speed course",
    "speed": "sideways_speed",
    "heading": "",
}
# By MAVLink's GPS_FIX_TYPE, which PX4 and ArduPilot share. PX4 has 8 for an extrapolated fix.
_QUALITY_OF_FIX_TYPE = (0, 0, 1, 1, 2, 5, 4, 7, 6)
_WHEELS = ("t", "wheel_speed")
_MAX_LISTED = 8


def hints_for(sensor: str, path: Path, values: Mapping[str, Any]) -> Hints:
    """What the settings say of this sensor's table."""
    topic = getattr(BagSettings.from_values(values), f"{sensor.replace('gnss', 'fix')}_topic", "")
    return Hints(sensor, InputSettings.from_values(values).csv_columns, topic, path.name)


def sensors_in(path: Path, text: str, values: Mapping[str, Any]) -> list[str]:
    """Those whose required columns are in the table that begins with this text."""
    found = [s for s in COLUMNS if has_columns(text, _required(s), hints_for(s, path, values))]
    if found[1:]:  # beside a position, "speed" is the receiver's; beside a gyro, "yaw" is its own
        has_wheels = has_columns(text, _WHEELS, hints_for("speed", path, values))
        is_plain = "gnss" not in found
        found = [s for s in found if s != "heading" and (s != "speed" or has_wheels or is_plain)]
    return found


def add_table(
    source: Source,
    sensor: str,
    path: Path,
    values: Mapping[str, Any] | None = None,
    is_shared: bool = False,
) -> None:
    """Give the source one sensor's table. One with no rows is left out, unless it is the IMU's.

    In a table that `is_shared` with other sensors, a row may be blank for this one, or repeat it.
    """
    values = values or {}
    columns, required = COLUMNS[sensor].replace("*", "").split(), _required(sensor)
    optional = [name for name in columns if name not in required]
    names = [*required, *optional, *_HELPERS[sensor].split()]
    hints = hints_for(sensor, path, values)
    if is_shared and sensor == "speed" and has_columns(opening_text(path), _WHEELS, hints):
        required[1] = columns[1] = names[1] = _WHEELS[1]
    reader = TableReader(path, required, names[len(required) :], sensor != "imu", hints, is_shared)
    blocks: Iterator[Array] = iter(reader)
    if "instance" in reader.columns:  # a flight controller logs all its sensors in one table
        blocks = (rows[~(rows[:, names.index("instance")] > 0)] for rows in blocks)
    if sensor == "gnss":
        codes = InputSettings.from_values(values).status_codes
        blocks = _GnssTable(source, reader, names, Spool(blocks), codes).fixes(is_shared)
    else:
        if "sideways_speed" in reader.columns:
            blocks = _forward_speeds(path, blocks)
        if reader.topic:
            blocks = (_without_unfilled(rows, names) for rows in blocks)
        order = [names.index(name) for name in columns]
        blocks = (rows[:, order] for rows in blocks)
    rows = Spool(blocks)
    if (spare := reader.spare_columns()) and not reader.columns.keys() >= set(columns):
        known = ", ".join(required + optional)
        source.ignored.append(f"{some(spare)} in {path}: its columns can be {known}")
    if reader.cut_line:
        source.warn(path, f"{sensor}_cut", f"line {reader.cut_line} is cut short and was left out")
    if sensor == "imu" and all(np.isnan(block[:, columns.index("gz")]).all() for block in rows):
        raise InputError(f"{path}: the column 'gz' has no values")
    if not rows.count:
        source.warn(path, f"{sensor}_empty", "there are no rows below the header")
        return
    spread = spread_over_seconds(rows, are_repeats_stale=sensor == "gnss")
    if spread:
        message = "rows share each t, as it has only whole seconds; they were spread over them"
        remedy = "Times may be half a second off: save t with all its decimals."
        source.warn(path, f"{sensor}_whole_seconds", message, remedy)
    source.channels[sensor] = Channel(str(path), spread or rows, is_spread=bool(spread))


def some(names: list[str]) -> str:
    """The first few, for a message."""
    return ", ".join(names[:_MAX_LISTED]) + " and more" * (len(names) > _MAX_LISTED)


def _required(sensor: str) -> list[str]:
    return [name[:-1] for name in COLUMNS[sensor].split() if name.endswith("*")]


def _without_unfilled(rows: Array, names: list[str]) -> Array:
    """A ROS message has zeros where its driver measures nothing."""
    for group in (("yaw_rate",), ("ax", "ay", "az")):
        places = [names.index(name) for name in group if name in names]
        values = rows[:, places]
        rows[:, places] = np.where(values.any(axis=1, keepdims=True), values, np.nan)
    return rows


def _forward_speeds(path: Path, blocks: Iterator[Array]) -> Iterator[Array]:
    test = AxesTest()
    for rows in blocks:
        for x_mps, y_mps in rows[:, [1, 3]].tolist():
            test.add_twist(x_mps, y_mps)
        yield rows
    if test.is_sideways:
        raise InputError(
            f"{path}: this twist points sideways too often to be a wheel speed; if it is the "
            "receiver's velocity, put it in the GNSS table as ve and vn"
        )


class _GnssTable:
    """Decides on the whole table what its numbers mean, and then converts it."""

    def __init__(
        self, source: Source, reader: TableReader, names: list[str], rows: Spool, codes: str
    ) -> None:
        self._source, self._path, self._rows, self._names = source, reader.path, rows, names
        self._columns, self._dialect = reader.columns, reader.dialect
        self._degrees, self._metres = self._scales()
        self._status, self._codes = self._status_codes(codes)

    def fixes(self, is_shared: bool) -> Iterator[Array]:
        takes_course = self._has_true_course()
        last = np.full((1, 2), np.nan)
        for rows in self._converted(takes_course):
            if is_shared:  # a logger repeats the last fix in each of the IMU's rows
                places = np.concatenate([last, rows[:, 1:3]])
                rows, last = rows[(places[1:] != places[:-1]).any(axis=1)], places[-1:]
            yield rows

    def _of(self, rows: Array, name: str) -> Array:
        return rows[:, self._names.index(name)]

    def _scales(self) -> tuple[float, float]:
        """Flight controllers and receivers count in 1e-7 degrees, and in mm or cm."""
        places = np.zeros((0, 2))
        for rows in self._rows:
            given = abs(rows[(abs(rows[:, 1:3]) > 0).all(axis=1), 1:3])
            if np.any((given[:, 0] <= 90) & (given[:, 1] <= 360)):
                return 1.0, 1.0
            places = max(places, given[(given < 1e18).all(axis=1)], key=len)
        if not len(places):
            return 1.0, 1.0
        lat, lon = np.median(places, axis=0)
        height, metres = self._columns.get("alt"), self._dialect.scaled_height_m
        is_certain = metres or lat > 90e6 or lon > 180e6  # too large for millionths
        if not is_certain or lat > 90e7 or lon > 360e7 or np.any(places % 1):
            raise InputError(
                f"{self._path}: lat and lon are about {lat:.10g} and {lon:.10g}, which are no "
                "degrees; swap them, or if they are scaled, say by what, as in "
                "--set csv_columns=lat=NAME:1e-7,lon=NAME:1e-7"
            )
        if height and not height.has_unit and not metres:
            message = "lat and lon count in 1e-7 degrees, so the unit of the height is unclear"
            remedy = "It was left out. To use it, set csv_columns, as in alt=NAME:mm."
            self._source.warn(self._path, "gnss_height_unit", message, remedy)
        return 1e-7, 1.0 if height and height.has_unit else metres or np.nan

    def _status_codes(self, codes: str) -> tuple[str, str]:
        """The column, and whose codes it has."""
        if "ros_status" in self._columns:
            return "ros_status", "ros"
        is_known = self._dialect.scaled_height_m or codes == "mavlink"
        if "fix_type" in self._columns and "status" not in self._columns and is_known:
            return "fix_type", "mavlink"
        if codes != "gga" or "status" not in self._columns:
            return "status", codes
        found, dropped = set[float](), 0
        for rows in self._rows:
            status = self._of(rows, "status")
            found |= {*np.unique(status[abs(status) < 100]).tolist()}
            has_moved = (abs(np.diff(rows[:, 1:3], axis=0)) > 0).any(axis=1)
            dropped += int(np.sum(has_moved & (status[1:] == 0) & (status[:-1] == 0)))
        # -1 alone, or beside codes that ROS has not, is our own "unknown".
        if found and min(found) < 0 and found <= {-2, -1, 0, 1, 2} and found != {-1}:
            return "status", "ros"
        if found == {0} or (found <= {0, 1, 2} and dropped > self._rows.count / 10):
            message = (
                f"{'every fix was' if found == {0} else 'many fixes were'} dropped for a status "
                "of 0, which in NMEA's codes is no fix"
            )
            remedy = "If these are ROS's codes, where 0 is a fix, set status_codes to ros."
            self._source.warn(self._path, "gnss_status", message, remedy)
        return "status", "gga"

    def _has_true_course(self) -> bool:
        """Whether speed and course give the velocity. With no unit, the fixes must confirm them."""
        speed, course = self._columns.get("ground_speed"), self._columns.get("course")
        if not (speed and course) or "ve" in self._columns:
            return False
        test = AxesTest()
        for rows in self._converted(takes_course=True):
            for fix in map(Fix._make, rows.tolist()):
                test.add_twist(fix.ve_mps, fix.vn_mps)
                test.add_fix(fix)
        fitting = test.fitting()
        return Axes.ENU in fitting or (not fitting and speed.has_unit and course.has_unit)

    def _converted(self, takes_course: bool) -> Iterator[Array]:
        for given in self._rows:
            rows = given[:, : len(Fix._fields)].copy()
            rows[:, 1:4] *= self._degrees, self._degrees, self._metres
            for i, axis in enumerate("enu", 7):
                variance = self._of(given, f"var_{axis}")
                others = np.sqrt(np.where((variance > 0) & (variance < 1e12), variance, np.nan))
                if axis != "u":
                    others = np.where(np.isnan(others), self._of(given, "sigma_h"), others)
                rows[:, i] = np.where(np.isnan(rows[:, i]), others, rows[:, i])
            rows[:, 4] = self._qualities(given, np.fmax(rows[:, 7], rows[:, 8]))
            if takes_course:  # phones write -1 for "not measured"
                speed, course = self._of(given, "ground_speed"), self._of(given, "course")
                speed = np.where((speed == 0) | (speed > 0) & (course >= 0), speed, np.nan)
                course = np.radians(np.where(abs(course) <= 360, course, np.nan))
                rows[:, 10:12] = np.column_stack([speed * np.sin(course), speed * np.cos(course)])
            yield rows

    def _qualities(self, rows: Array, sigmas_m: Array) -> Array | list[int]:
        status = self._of(rows, self._status)
        if self._codes == "mavlink":
            known = dict(enumerate(_QUALITY_OF_FIX_TYPE))
            return [known.get(code, Quality.UNKNOWN) for code in status.tolist()]
        if self._codes == "gga":
            return status
        service = np.nan_to_num(self._of(rows, "ros_service"), posinf=0, neginf=0)
        return [
            quality_of_status(int(code), sigma_m, bits) if isfinite(code) else Quality.UNKNOWN
            for code, sigma_m, bits in np.column_stack([status, sigmas_m, service]).tolist()
        ]
