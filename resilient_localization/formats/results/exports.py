"""A finished result in other tools' formats. Each is made from its tables, a block at a time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import partial
from heapq import merge
from itertools import islice
from math import inf, isfinite, nan
from pathlib import Path
from typing import TYPE_CHECKING

from ... import __version__
from ...core.geodesy import LocalFrame
from ...core.map_frame import MapFrame, base_in_odom
from ...core.records import Datum, JudgedFix, Pose
from ..bags.topics import FIX, ODOMETRY
from ..messages import filling
from ..source import TRUTH_COLUMNS
from ..tables.reader import TableReader
from .tables import FIXES, SMOOTHED, TRAJECTORY, TRUTH, read_poses, read_verdicts

if TYPE_CHECKING:
    from ..bags.writer import BagWriter

MAX_PATH_POSES = 10_000
_LAST_STAMP_S = 2**31 - 1


def export(folder: Path, kind: str, datum: Datum | None) -> None:
    """Write one of `EXPORTS` into the result's folder. With no datum there was never a fix."""
    name, write = EXPORTS[kind]
    frame = MapFrame(datum) if datum else None
    write(folder / TRAJECTORY, folder / name, frame)
    if (folder / SMOOTHED).exists() and kind not in ("mcap", "sqlite3"):
        write(folder / SMOOTHED, folder / f"smoothed.{kind}", frame)
    if (folder / TRUTH).exists() and kind == "tum" and datum:
        _write_truth_tum(folder / TRUTH, folder / "truth.tum", datum)


def _located(table: Path) -> Iterator[Pose]:
    return (pose for pose in read_poses(table) if pose.located)


def _placed_fixes(folder: Path) -> Iterator[JudgedFix]:
    for judged in read_verdicts(folder / FIXES):
        t, lat, lon = judged.fix[:3]
        if isfinite(t) and abs(lat) <= 90 and abs(lon) <= 180 and (lat or lon):
            yield judged


def _write_tum(table: Path, path: Path, frame: MapFrame | None) -> None:
    about = (
        "east, north, up from {:.9f} {:.9f} {:.4f}".format(*frame.datum[1:]) if frame else "odom"
    )
    line = "%.6f %.4f %.4f %.4f %.9f %.9f %.9f %.9f\n"
    with path.open("w", encoding="utf-8") as file:
        file.write(f"# t x y z qx qy qz qw; frame: {about}\n")
        for pose in _located(table) if frame else read_poses(table):
            position, rotation = frame.base_in_map(pose) if frame else base_in_odom(pose.odometry)
            file.write(line % (pose.t, *position, *rotation))


def _write_truth_tum(table: Path, path: Path, datum: Datum) -> None:
    """Level and at the datum's height: only the truth's horizontal position is kept."""
    frame = LocalFrame(*datum[1:])
    with path.open("w", encoding="utf-8") as file:
        for rows in TableReader(table, TRUTH_COLUMNS, may_be_empty=True):
            t, lat, lon = rows.T
            east, north, _ = frame.to_enu(lat, lon, datum.alt_m).T
            places = zip(t, east, north, strict=True)
            file.writelines("{:.6f} {:.4f} {:.4f} 0 0 0 0 1\n".format(*place) for place in places)


def _write_gpx(table: Path, path: Path, frame: MapFrame | None) -> None:
    """With no heights: GPX's are above the geoid, of which we have no model."""
    with path.open("w", encoding="utf-8") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"'
            f' version="1.1" creator="resilient_localization {__version__}">\n'
            f"<trk><name>{table.stem}</name><trkseg>\n"
        )
        last_t = nan
        for pose in _located(table):
            if pose.t < last_t:
                file.write("</trkseg><trkseg>\n")
            last_t = pose.t
            time = (datetime(1970, 1, 1) + timedelta(seconds=pose.t)).isoformat("T", "microseconds")
            place = f'lat="{pose.lat_deg:.9f}" lon="{pose.lon_deg:.9f}"'
            file.write(f"<trkpt {place}><time>{time}Z</time></trkpt>\n")
        file.write("</trkseg></trk>\n</gpx>\n")


def _write_geojson(table: Path, path: Path, frame: MapFrame | None) -> None:
    """The track as a line, and for the causal one each refused fix as a point."""
    with path.open("w", encoding="utf-8") as file:
        file.write('{"type": "FeatureCollection", "features": [\n')
        file.write(f'{{"type": "Feature", "properties": {{"name": "{table.stem}"}}, "geometry": ')
        points = (f"[{p.lon_deg:.9f}, {p.lat_deg:.9f}, {p.alt_m:.4f}]" for p in _located(table))
        start = list(islice(points, 2))
        if len(start) == 2:
            file.write(f'{{"type": "LineString", "coordinates": [\n{start[0]},\n{start[1]}')
            file.writelines(f",\n{point}" for point in points)
        file.write("]}}" if len(start) == 2 else "null}")
        for fix, verdict in _placed_fixes(table.parent) if table.name == TRAJECTORY else ():
            if not verdict.used:
                point = {"type": "Point", "coordinates": [fix.lon_deg, fix.lat_deg]}
                about = {"name": "refused fix", "t": fix.t, "reason": verdict.reason}
                feature = {"type": "Feature", "properties": about, "geometry": point}
                file.write(",\n" + json.dumps(feature))
        file.write("\n]}\n")


def _write_bag(table: Path, path: Path, frame: MapFrame | None, storage: str = "mcap") -> None:
    from ..bags.writer import ANTENNA_FRAME, BASE_FRAME, BagWriter

    poses = ((pose.t, pose) for pose in read_poses(table))
    fixes = ((judged.fix.t, judged) for judged in _placed_fixes(table.parent))
    with BagWriter(path, storage) as bag:
        has_paths, used_t = False, -inf
        for t, record in merge(poses, fixes, key=lambda item: item[0]):
            if not 0 <= t < _LAST_STAMP_S:
                continue
            if isinstance(record, Pose):
                _add_pose(bag, record._replace(fix_age_s=t - used_t), frame, BASE_FRAME)
                if frame and record.located and not has_paths:
                    _add_paths(bag, t, table.parent, frame)
                    has_paths = True
            elif isinstance(record, JudgedFix):
                used_t = t if record.verdict.used else used_t
                topic = "/gps/accepted" if record.verdict.used else "/gps/rejected"
                with bag.message(topic, FIX, t) as message:
                    filling.fill_fix(message, record.fix, ANTENNA_FRAME)


def _add_pose(bag: BagWriter, pose: Pose, frame: MapFrame | None, child: str) -> None:
    local = base_in_odom(pose.odometry)
    with bag.message("/odometry/local", ODOMETRY, pose.t) as message:
        filling.fill_local_odometry(message, pose.odometry, local, "odom", child)
    bag.add_transforms("/tf", pose.t, "odom", {child: local})
    if frame and pose.located:
        base = frame.base_in_map(pose)
        with bag.message("/odometry/global", ODOMETRY, pose.t) as message:
            filling.fill_global_odometry(message, pose, base, "map", child)
        with bag.message("/gps/filtered", FIX, pose.t) as message:
            filling.fill_filtered_fix(message, pose, child)
        bag.add_transforms("/tf", pose.t, "map", {"odom": frame.odom_in_map(base, pose.odometry)})


def _add_paths(bag: BagWriter, t: float, folder: Path, frame: MapFrame) -> None:
    """Each whole track at the start, so that it shows while the vehicle moves along it."""
    for table in (folder / TRAJECTORY, folder / SMOOTHED):
        if table.exists():
            step = sum(1 for _ in _located(table)) // MAX_PATH_POSES + 1
            thinned = islice(_located(table), 0, None, step)
            bag.add_path(f"/{table.stem}", t, "map", map(frame.base_in_map, thinned))


EXPORTS: dict[str, tuple[str, Callable[[Path, Path, MapFrame | None], None]]] = {
    "mcap": ("trajectory_bag", _write_bag),
    "sqlite3": ("trajectory_sqlite3_bag", partial(_write_bag, storage="sqlite3")),
    "tum": ("trajectory.tum", _write_tum),
    "geojson": ("trajectory.geojson", _write_geojson),
    "gpx": ("trajectory.gpx", _write_gpx),
}
