"""Drive folders: imu.csv and the tables beside it, or a phone's or a flight controller's export."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ...core.geodesy import Array
from ..source import TRUTH_COLUMNS, Source
from .reader import TableReader
from .sensors import COLUMNS, add_table, hints_for, some
from .spool import Spool
from .writer import write_table

_NAMES = "imu.csv, speed.csv, gnss.csv, heading.csv"
_LOG_SUFFIXES = (".csv", ".nmea", ".log")
# The files of phyphox, Sensor Logger and PX4's ulog2csv, the likelier first.
_EXPORTED = {
    "imu": ("gyroscope", ".*_sensor_combined_0"),
    "gnss": ("location", "location gps", ".*_vehicle_gps_position_0", ".*_sensor_gps_0"),
    "accelerometer": ("totalacceleration", "accelerometer"),
}
_LEAST_GRAVITY_MPS2 = 5.0
_LONGEST_GAP_S = 0.5


def drive_files(folder: Path) -> dict[str, Path]:
    """The folder's tables by their names, whatever the letter case, gzipped or not."""
    files: dict[str, Path] = {}
    others: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        if found := re.fullmatch(r"(.*)\.csv(\.gz)?", path.name.lower()):
            if found[1] in files:
                raise InputError(
                    f"{folder}: keep only one of {files[found[1]].name} and {path.name}"
                )
            (files if found[1] in (*COLUMNS, "truth") else others)[found[1]] = path
    if "imu" not in files:
        for sensor, patterns in _EXPORTED.items():
            paths = (others[name] for p in patterns for name in others if re.fullmatch(p, name))
            if exported := next(paths, None):
                files.setdefault(sensor, exported)
    return files


def open_drive(
    folder: Path, replaced: Collection[str] = (), values: Mapping[str, Any] | None = None
) -> Source:
    """Read and check the folder's tables, but those of sensors that come from elsewhere."""
    source = Source()
    files = drive_files(folder)
    if {"speed", "gnss"} - files.keys() - set(replaced):
        logs = {path for path in folder.iterdir() if path.suffix.lower() in _LOG_SUFFIXES}
        if spare := sorted(path.name for path in logs - set(files.values())):
            source.ignored.append(f"{some(spare)} in {folder}: its tables can be {_NAMES}")
    for name, path in files.items():
        if name == "truth":
            source.truth = read_truth(path)
        elif name in COLUMNS and name not in replaced:
            add_table(source, name, path, values)
    if "accelerometer" in files:
        add_accelerometer(source, files["accelerometer"], values or {})
    return source


def add_accelerometer(source: Source, path: Path, values: Mapping[str, Any]) -> None:
    """Phones log it apart from the gyro, at other times: it is interpolated to the gyro's."""
    forces = Spool(TableReader(path, ("t", "ax", "ay", "az"), hints=hints_for("imu", path, values)))
    if not np.median(np.linalg.norm(forces.middle()[:, 1:], axis=1)) > _LEAST_GRAVITY_MPS2:
        source.ignored.append(f"{path}: it does not read gravity, as an accelerometer must")
        return

    def joined(rates: Spool) -> Iterator[Array]:
        coming, held = iter(forces), np.zeros((0, 4))
        for rows in rates:
            t = rows[:, 0]
            while not (len(held) and held[-1, 0] >= t[-1]) and len(more := next(coming, ())):
                held = np.concatenate([held[max(held[:, 0].searchsorted(t[0]) - 1, 0) :], more])
            after = held[:, 0].searchsorted(t).clip(max=len(held) - 1)
            force = np.column_stack([np.interp(t, held[:, 0], axis) for axis in held.T[1:]])
            force[abs(held[after, 0] - t) > _LONGEST_GAP_S] = np.nan
            yield np.column_stack([rows[:, :4], force])

    source.channels["imu"].rows = Spool(joined(source.channels["imu"].rows))


def read_truth(path: Path) -> Spool:
    """The times and places of a truth table."""
    return Spool(TableReader(path, TRUTH_COLUMNS))


def write_drive(folder: Path, tables: Mapping[str, Mapping[str, ArrayLike]]) -> None:
    """Write each table, such as "imu", as a file of the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        write_table(folder / f"{name}.csv", columns)
