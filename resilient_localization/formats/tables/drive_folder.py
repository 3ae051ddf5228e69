"""Drive folders: imu.csv, and optionally speed.csv, gnss.csv, heading.csv and truth.csv."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ...core.errors import InputError
from ..source import TRUTH_COLUMNS, Channel, Source
from .reader import TableReader
from .spool import Spool
from .writer import write_table

# Each file's columns, in the order of its record's fields. The required ones have a star.
_COLUMNS = {
    "imu": "t* gx gy gz* ax ay az",
    "speed": "t* speed* yaw_rate",
    "gnss": "t* lat* lon* alt status satellites hdop sigma_e sigma_n sigma_u ve vn vu",
    "heading": "t* yaw* sigma_yaw",
}
_NAMES = "imu.csv, speed.csv, gnss.csv, heading.csv"
_LOG_SUFFIXES = (".csv", ".nmea", ".log")
_MAX_LISTED = 8


def drive_files(folder: Path) -> dict[str, Path]:
    """The folder's tables by their names, whatever the letter case, gzipped or not."""
    files: dict[str, Path] = {}
    for path in sorted(folder.iterdir()):
        name, _, suffix = path.name.lower().partition(".")
        if name in (*_COLUMNS, "truth") and suffix in ("csv", "csv.gz"):
            if name in files:
                raise InputError(f"{folder}: keep only one of {files[name].name} and {path.name}")
            files[name] = path
    return files


def open_drive(folder: Path, replaced: Collection[str] = ()) -> Source:
    """Read and check the folder's tables, but those of sensors that come from elsewhere."""
    source = Source()
    files = drive_files(folder)
    if {"speed", "gnss"} - files.keys() - set(replaced):
        logs = {path for path in folder.iterdir() if path.suffix.lower() in _LOG_SUFFIXES}
        if spare := sorted(path.name for path in logs - set(files.values())):
            source.ignored.append(f"{_some(spare)} in {folder}: its tables can be {_NAMES}")
    for name, path in files.items():
        if name == "truth":
            source.truth = read_truth(path)
        elif name not in replaced:
            add_table(source, name, path)
    return source


def add_table(source: Source, sensor: str, path: Path) -> None:
    """Give the source one sensor's table. One with no rows is left out, unless it is the IMU's."""
    columns = _COLUMNS[sensor].split()
    required = [name[:-1] for name in columns if name.endswith("*")]
    optional = [name for name in columns if not name.endswith("*")]
    order = [[*required, *optional].index(name.rstrip("*")) for name in columns]
    reader = TableReader(path, required, optional, may_be_empty=sensor != "imu")
    rows = Spool(block[:, order] for block in reader)
    if spare := reader.spare_columns():
        known = ", ".join(required + optional)
        source.ignored.append(f"{_some(spare)} in {path}: its columns can be {known}")
    if reader.cut_line:
        source.warn(path, f"{sensor}_cut", f"line {reader.cut_line} is cut short and was left out")
    if sensor == "imu" and all(np.isnan(block[:, columns.index("gz*")]).all() for block in rows):
        raise InputError(f"{path}: the column 'gz' has no values")
    if rows.count:
        source.channels[sensor] = Channel(str(path), rows)
    else:
        source.warn(path, f"{sensor}_empty", "there are no rows below the header")


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MAX_LISTED]) + " and more" * (len(names) > _MAX_LISTED)


def read_truth(path: Path) -> Spool:
    """The times and places of a truth table."""
    return Spool(TableReader(path, TRUTH_COLUMNS))


def write_drive(folder: Path, tables: Mapping[str, Mapping[str, ArrayLike]]) -> None:
    """Write each table, such as "imu", as a file of the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, columns in tables.items():
        write_table(folder / f"{name}.csv", columns)
