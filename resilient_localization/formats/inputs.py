"""Tell what each input is, which inputs make one drive, and open them."""

from __future__ import annotations

import errno
import os
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from enum import Enum
from math import radians
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..core import rotations
from ..core.errors import InputError
from ..settings.inputs import CanSettings, InputSettings
from ..settings.localizer import Settings
from .bags.reader import bag_files, open_bag
from .bags.storage import MAGICS
from .can.log import add_can_log, log_format
from .files import opening_text
from .nmea.log import add_nmea_log
from .nmea.sentences import SENTENCE
from .source import Channel, Source, spooled
from .stamps import lag_of_fixes_s
from .tables.cells import is_unix_time
from .tables.drive_folder import add_accelerometer, drive_files, open_drive
from .tables.header import has_columns
from .tables.imu_yaw import imu_headings
from .tables.sensors import add_table, hints_for, sensors_in
from .tables.spool import Spool

_MAX_ROWS_A_STAMP = 20
_OVERHANG_S = 1.0
_IMU_PERIODS_S = (1e-4, 1.5)
_SUSPECT_OFFSET_S = {"speed": 1.0, "gnss": 10.0, "heading": 10.0}  # GPS time is 18 s ahead of UTC


class Kind(Enum):
    """What an input is, and the sensor that it stands for. One with the IMU is a drive."""

    FOLDER = "a drive folder", "imu"
    BAG = "a bag", "imu"
    IMU_TABLE = "an IMU table", "imu"
    SPEED_TABLE = "a speed table", "speed"
    GNSS_TABLE = "a GNSS table", "gnss"
    HEADING_TABLE = "a heading table", "heading"
    ACCELEROMETER_TABLE = "an accelerometer table", "accelerometer"
    NMEA = "an NMEA log", "gnss"
    CAN = "a CAN log", "speed"

    def __init__(self, words: str, sensor: str) -> None:
        self.words, self.sensor = words, sensor


class Input(NamedTuple):
    """A file or folder that the user named."""

    path: Path
    kind: Kind
    others: tuple[str, ...] = ()  # further sensors in the same table


def recognise(path: Path, values: Mapping[str, Any] | None = None) -> Input:
    """Find out what the path holds, by its content where that tells."""
    if path.is_dir():
        return Input(path, _folder_kind(path))
    if not path.exists():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(path))
    if not path.is_file():
        raise InputError(f"{path}: a log must be a file, not a pipe or a device")
    if path.name == "metadata.yaml":
        return recognise(path.parent)
    with path.open("rb") as file:
        start = file.read(16)
    if not start:
        raise InputError(f"{path}: the file is empty")
    if start.startswith(MAGICS):
        return Input(path, Kind.BAG)
    text = opening_text(path)
    if SENTENCE.search(text):
        return Input(path, Kind.NMEA)
    if log_format(path, text):
        return Input(path, Kind.CAN)
    return _table(path, text, values or {})


def _table(path: Path, text: str, values: Mapping[str, Any]) -> Input:
    """Its columns tell, and where they leave a choice or lack something, its name."""
    kinds = {kind.sensor: kind for kind in Kind if kind.name.endswith("_TABLE")}
    name = path.name.lower()
    named = [sensor for sensor in kinds if sensor in name and ".csv" in name]
    found = [] if "truth" in name and not named else sensors_in(path, text, values)
    if not found and has_columns(text, ("t", "ax", "ay", "az"), hints_for("imu", path, values)):
        found = ["imu" if "imu" in named else "accelerometer"]
    meant = [sensor for sensor in named if sensor in found or (sensor == "speed" and found)]
    if meant and meant[0] != "imu":
        found = meant[:1]
    if sensors := found or named:
        return Input(path, kinds[sensors[0]], tuple(found[1:]))
    raise InputError(
        f"{path}: not a bag, an NMEA log, a CAN log with stamps, or a CSV file with the columns "
        "of an IMU, a speed, fixes or a heading; csv_columns can name them"
    )


def _folder_kind(folder: Path) -> Kind:
    if "imu" in drive_files(folder):
        return Kind.FOLDER
    if bag_files(folder) or (folder / "metadata.yaml").exists():
        return Kind.BAG
    has_folders = any(path.is_dir() for path in folder.iterdir())
    hint = f"; for the drives in it, give {folder / '*'}" if has_folders else ""
    raise InputError(f"{folder}: the folder has no imu.csv and no bag file{hint}")


def group_drives(
    paths: Sequence[Path], values: Mapping[str, Any] | None = None
) -> list[list[Path]]:
    """The paths of each drive. Logs with no IMU belong to the input that has it, if only one does.

    Among several drives, an input that is no drive fails in its turn, and stops no other.
    """
    sensors = {}
    for path in paths:
        with suppress(InputError, OSError):
            sensors[path] = recognise(path, values).kind.sensor
    drives = [path for path in paths if sensors.get(path) == "imu"]
    if len(drives) > 1 or len(drives) == len(sensors):
        return [[path] for path in paths]
    return [drives + [path for path in paths if path not in drives]]


def open_inputs(paths: Sequence[Path], values: Mapping[str, Any]) -> Source:
    """One drive. An added log takes the place of that sensor in the folder or bag."""
    given = [recognise(path, values) for path in paths]
    inputs = _by_sensor(given)
    for table in given:
        inputs = dict.fromkeys(table.others, table) | inputs
    settings = InputSettings.from_values(values)
    takes_heading = settings.heading_type != "none" and not settings.use_imu_yaw
    if not takes_heading:
        inputs.pop("heading", None)
    path, kind, others = inputs.pop("imu")
    replaced = {*inputs} if takes_heading else {*inputs, "heading"}
    if kind is Kind.BAG:
        source = open_bag(path, values, replaced)
    elif kind is Kind.FOLDER:
        source = open_drive(path, replaced, values)
    else:
        source = Source()
        add_table(source, "imu", path, values, bool(others))
    if settings.use_imu_yaw and kind is not Kind.BAG:
        _add_imu_yaw(source, values)
    for sensor, (path, kind, others) in inputs.items():
        if kind is Kind.NMEA:
            with_heading = takes_heading and "heading" not in inputs
            add_nmea_log(source, path, source.span("imu")[0], with_heading)
        elif kind is Kind.CAN:
            channel = values.get("can_channel", "")
            add_can_log(source, path, CanSettings.from_values(values), channel)
        elif sensor != "accelerometer":
            add_table(source, sensor, path, values, bool(others))
        elif "imu" in source.channels:
            add_accelerometer(source, path, values)
        else:
            raise InputError(f"{path}: an accelerometer table goes with a gyro's table, not a bag")
    _align_spread_fixes(source)
    _check_times(source)
    _cut_to_drive(source, added={*inputs, "heading"})
    if not source.names().keys() & {"speed", "gnss"}:
        message = "there is neither wheel speed nor GNSS, and an IMU alone cannot hold a position"
        source.warn(paths[0], "imu_alone", message, "Add a speed log, a GNSS log, or both.")
    return source


def _align_spread_fixes(source: Source) -> None:
    fixes, speeds = source.channels.get("gnss"), source.channels.get("speed")
    if fixes and fixes.is_spread and speeds and (lag_s := lag_of_fixes_s(fixes.rows, speeds.rows)):
        fixes.rows = Spool(
            np.column_stack([rows[:, 0] - lag_s, rows[:, 1:]]) for rows in fixes.rows
        )


def _add_imu_yaw(source: Source, values: Mapping[str, Any]) -> None:
    path = Path(source.channels["imu"].name)
    mounting = rotations.from_rpy(*map(radians, Settings.from_values(values).imu_rpy_deg))
    rows = spooled(imu_headings(path, mounting, hints_for("imu", path, values)))
    if rows.count:
        source.channels["heading"] = Channel(str(path), rows)
    else:
        message = "use_imu_yaw is set, but the table has no orientation"
        source.warn(path, "no_imu_yaw", message, "Give it the column yaw, or qx, qy, qz and qw.")


def _cut_to_drive(source: Source, added: Collection[str]) -> None:
    """A receiver's or a bus's log often runs on for hours, which is no fault of the IMU."""
    spans = [source.span(sensor) for sensor in source.names() if sensor not in added]
    first_t = min(first_t for first_t, _ in spans) - _OVERHANG_S
    last_t = max(last_t for _, last_t in spans) + _OVERHANG_S
    for channel in (source.channels[sensor] for sensor in added if sensor in source.channels):
        if channel.rows.first_t < first_t or channel.rows.last_t > last_t:
            channel.rows = Spool(
                rows[(rows[:, 0] >= first_t) & (rows[:, 0] <= last_t)] for rows in channel.rows
            )
        if not channel.rows.count:
            span = f"{_date(first_t)} to {_date(last_t)}"
            raise InputError(f"{channel.name}: it has a gap over the whole drive, from {span}")


def _by_sensor(inputs: Sequence[Input]) -> dict[str, Input]:
    found: dict[str, Input] = {}
    for given in inputs:
        other = found.setdefault(given.kind.sensor, given)
        if other is not given:
            raise InputError(
                f"{other.path} and {given.path} both hold {given.kind.sensor} data; "
                "a drive takes at most one log of each sensor"
            )
    if "imu" not in found:
        raise InputError(
            f"{inputs[0].path} is {inputs[0].kind.words}, which has no IMU data; "
            "give it with the one drive folder, bag or imu.csv that it belongs to"
        )
    return found


def _check_times(source: Source) -> None:
    """Tables have no order of arrival from which another clock or unit could be worked out."""
    names = source.names()
    if "imu" in source.channels:
        _check_imu_rate(source, source.channels["imu"])
    imu_first_t, imu_last_t = source.span("imu")
    for sensor in sorted(source.channels.keys() - {"imu"}):
        first_t, last_t = source.span(sensor)
        if first_t > imu_last_t or last_t < imu_first_t:
            remedy = source.channels[sensor].clock_remedy
            raise InputError(
                f"{names[sensor]} ({_date(first_t)} to {_date(last_t)}) and {names['imu']} "
                f"({_date(imu_first_t)} to {_date(imu_last_t)}) have no time in common; "
                + (remedy or "all stamps must be Unix UTC seconds, of one drive")
            )
        rows = source.channels[sensor].rows.middle()
        if len(np.unique(np.nan_to_num(rows), axis=0)) > _MAX_ROWS_A_STAMP * len({*rows[:, 0]}):
            message, remedy = "many rows share each t", "Save t with all its digits."
            source.warn(Path(names[sensor]), f"{sensor}_same_stamps", message, remedy)
        starts_s, ends_s = imu_first_t - first_t, imu_last_t - last_t
        is_shifted = abs(ends_s - starts_s) < 0.1 * abs(starts_s)
        if is_shifted and abs(starts_s) > _SUSPECT_OFFSET_S[sensor]:
            message = (
                f"the IMU stamps both begin and end {abs(starts_s):.1f} s "
                f"{'ahead of' if starts_s > 0 else 'behind'} this file's; the clocks may differ"
            )
            remedy = "If they do, correct t: all stamps must be of one clock."
            source.warn(Path(names[sensor]), f"{sensor}_span", message, remedy)


def _check_imu_rate(source: Source, imu: Channel) -> None:
    t = imu.rows.middle()[:, 0]
    if imu.rows.first_t == imu.rows.last_t:
        cause = f"every t is {t[0]:g}" if len(t) > 1 else "there is only one row"
        raise InputError(f"{imu.name}: {cause}; the IMU needs rising stamps")
    # Over many rows, as some drivers stamp their samples in bursts.
    rows = max(len(t) // 8, 1)
    period_s = np.median(t[rows:] - t[:-rows]) / rows
    unit = "state its unit, as in 't (ms)' or --set csv_columns=t=NAME:ms"
    if period_s == 1 and not np.any(t % 1) and not is_unix_time(t[0]):
        message = "t rises by 1 from row to row, which was taken as a second"
        source.warn(Path(imu.name), "imu_time_unit", message, f"If it is a millisecond, {unit}.")
    if len(t) > _MAX_ROWS_A_STAMP * len(np.unique(t)):
        cause = f"about {len(t) // len(np.unique(t))} rows share each t"
    elif not _IMU_PERIODS_S[0] <= period_s <= _IMU_PERIODS_S[1]:
        cause = f"t rises by {period_s:.3g} from row to row, which is no IMU's rate"
    else:
        return
    raise InputError(f"{imu.name}: {cause}; write t in seconds, with all its decimals, or {unit}")


def _date(t: float) -> str:
    if not 1e8 < t < 1e10:
        return f"t = {t:g}"
    return f"{datetime(1970, 1, 1) + timedelta(seconds=t):%Y-%m-%d %H:%M:%S}"
