"""A finished result in other tools' formats. Each is made from its tables, a block at a time."""

from __future__ import annotations

import csv
import json
from collections import namedtuple
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from heapq import merge
from itertools import islice
from math import isfinite, isnan, nan
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..core import rotations
from ..core.geodesy import LocalFrame
from ..core.records import Datum, Fix, Quaternion, Vector3
from .results import FIXES, SMOOTHED, TRAJECTORY
from .tables import TableReader

MAX_PATH_POSES = 10_000
_COLUMNS = (
    *("t", "lat", "lon", "alt", "roll", "pitch", "yaw", "speed"),
    *("sigma_e", "sigma_n", "sigma_u", "sigma_yaw", "odom_x", "odom_y", "odom_z", "odom_yaw"),
)
_Row = namedtuple("_Row", (*_COLUMNS, "east", "north", "up"))  # type: ignore[misc]
_UNKNOWN = 1e6  # as a variance


def export(folder: Path, kind: str, datum: Datum | None) -> None:
    """Write one of `EXPORTS` into the result's folder. With no datum there was never a fix."""
    name, write = EXPORTS[kind]
    write(folder / TRAJECTORY, folder / name, datum)
    if (folder / SMOOTHED).exists() and kind != "mcap":
        write(folder / SMOOTHED, folder / f"smoothed.{kind}", datum)


def _rows(table: Path, datum: Datum | None) -> Iterator[Any]:
    """The rows, with their position in the map frame."""
    frame = LocalFrame(*datum[1:]) if datum else None
    for block in TableReader(table, _COLUMNS, may_be_empty=True):
        enu = frame.to_enu(*block[:, 1:4].T) if frame else np.full((len(block), 3), nan)
        yield from map(_Row._make, np.hstack([block, enu]).tolist())


def _located(table: Path, datum: Datum | None) -> Iterator[Any]:
    return (row for row in _rows(table, datum) if not isnan(row.east))


def _in_map(row: Any) -> tuple[Vector3, Quaternion]:
    return (row.east, row.north, row.up), rotations.from_rpy(row.roll, row.pitch, row.yaw)


def _in_odom(row: Any) -> tuple[Vector3, Quaternion]:
    position = (row.odom_x, row.odom_y, row.odom_z)
    return position, rotations.from_rpy(row.roll, row.pitch, row.odom_yaw)


def _fixes(folder: Path) -> Iterator[tuple[Fix, bool, str]]:
    """Each fix that has a time and a place, whether it was accepted, and why."""
    with (folder / FIXES).open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            t, lat, lon, alt = (float(row[name] or nan) for name in _COLUMNS[:4])
            if isfinite(t) and abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon):
                yield Fix(t, lat, lon, alt), row["accepted"] == "1", row["reason"]


def _write_tum(table: Path, path: Path, datum: Datum | None) -> None:
    frame = "east, north, up from {:.9f} {:.9f} {:.4f}".format(*datum[1:]) if datum else "odom"
    with path.open("w", encoding="utf-8") as file:
        file.write(f"# t x y z qx qy qz qw; frame: {frame}\n")
        line = "%.6f %.4f %.4f %.4f %.9f %.9f %.9f %.9f\n"
        for row in _located(table, datum) if datum else _rows(table, None):
            position, rotation = _in_map(row) if datum else _in_odom(row)
            file.write(line % (row.t, *position, *rotation))


def _write_gpx(table: Path, path: Path, datum: Datum | None) -> None:
    """With no heights: GPX's are above the geoid, of which we have no model."""
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"'
            f' version="1.1" creator="resilient_localization {__version__}">\n'
            f"<trk><name>{table.stem}</name><trkseg>\n"
        )
        last_t = nan
        for row in _located(table, datum):
            if row.t < last_t:
                file.write("</trkseg><trkseg>\n")
            last_t = row.t
            time = (datetime(1970, 1, 1) + timedelta(seconds=row.t)).isoformat("T", "microseconds")
            file.write(
                f'<trkpt lat="{row.lat:.9f}" lon="{row.lon:.9f}"><time>{time}Z</time></trkpt>\n'
            )
        file.write("</trkseg></trk>\n</gpx>\n")


def _write_geojson(table: Path, path: Path, datum: Datum | None) -> None:
    """The track as a line, and for the causal one each refused fix as a point."""
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [\n')
        file.write(f'{{"type": "Feature", "properties": {{"name": "{table.stem}"}}, "geometry": ')
        points = (f"[{r.lon:.9f}, {r.lat:.9f}, {r.alt:.4f}]" for r in _located(table, datum))
        start = list(islice(points, 2))
        if len(start) == 2:
            file.write(f'{{"type": "LineString", "coordinates": [\n{start[0]},\n{start[1]}')
            file.writelines(f",\n{point}" for point in points)
        file.write("]}}" if len(start) == 2 else "null}")
        for fix, accepted, reason in _fixes(table.parent) if table.name == TRAJECTORY else ():
            if not accepted:
                point = {"type": "Point", "coordinates": [fix.lon_deg, fix.lat_deg]}
                about = {"name": "refused fix", "t": fix.t, "reason": reason}
                feature = {"type": "Feature", "properties": about, "geometry": point}
                file.write(",\n" + json.dumps(feature))
        file.write("\n]}\n")


def _write_bag(table: Path, path: Path, datum: Datum | None) -> None:
    from .bag_writer import ANTENNA_FRAME, BASE_FRAME, BagWriter

    poses = ((row.t, row, False) for row in _rows(table, datum))
    fixes = ((fix.t, fix, accepted) for fix, accepted, _ in _fixes(table.parent))
    with BagWriter(path) as bag:
        first = next(_located(table, datum), None)
        if first:
            step = sum(1 for _ in _located(table, datum)) // MAX_PATH_POSES + 1
            thinned = islice(_located(table, datum), 0, None, step)
        for t, row, accepted in merge(poses, fixes, key=lambda item: item[0]):
            if not 0 <= t < 2**31:
                continue  # a ROS stamp cannot hold it
            if isinstance(row, Fix):
                bag.add_fix("/gps/accepted" if accepted else "/gps/rejected", row, ANTENNA_FRAME)
                continue
            local, motion, unknown = _in_odom(row), (row.speed, 0.0), [_UNKNOWN] * 12
            bag.add_odometry("/odometry/local", t, ("odom", BASE_FRAME), local, motion, unknown)
            bag.add_transforms("/tf", t, "odom", {BASE_FRAME: local})
            if isnan(row.east):
                continue
            if first:
                bag.add_path("/trajectory", t, "map", map(_in_map, thinned))
                first = None
            sigmas = (row.sigma_e, row.sigma_n, row.sigma_u)
            variances = [*(s * s for s in sigmas), 0.0, 0.0, row.sigma_yaw**2, *unknown[6:]]
            bag.add_odometry(
                "/odometry/global", t, ("map", BASE_FRAME), _in_map(row), motion, variances
            )
            bag.add_transforms("/tf", t, "map", {"odom": _odom_in_map(row)})
            filtered = Fix(*row[:4])._replace(
                sigma_e_m=sigmas[0], sigma_n_m=sigmas[1], sigma_u_m=sigmas[2]
            )
            bag.add_fix("/gps/filtered", filtered, BASE_FRAME)


def _odom_in_map(row: Any) -> tuple[Vector3, Quaternion]:
    turn = rotations.from_rpy(0.0, 0.0, row.yaw - row.odom_yaw)
    x, y, z = rotations.rotated(turn, (row.odom_x, row.odom_y, row.odom_z))
    return (row.east - x, row.north - y, row.up - z), turn


EXPORTS: dict[str, tuple[str, Callable[[Path, Path, Datum | None], None]]] = {
    "mcap": ("trajectory_bag", _write_bag),
    "tum": ("trajectory.tum", _write_tum),
    "geojson": ("trajectory.geojson", _write_geojson),
    "gpx": ("trajectory.gpx", _write_gpx),
}
