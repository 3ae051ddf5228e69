"""A route graph for a simulated drive: the road that it follows, and others that it does not."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..core.geodesy import LocalFrame
from .drive import START_T, Drive

POINT_SPACING_M, SIDE_ROAD_M, PARALLEL_M = 4.0, 40.0, 12.0
STRAYING_LENGTH_M = 30.0

Line = NDArray[np.complex128]  # east + i north


def centre_line(
    drive: Drive, start_s: float = 0.0, end_s: float = np.inf, stray_m: float = 0.0, seed: int = 0
) -> Line:
    """The road of a stretch of the drive. The vehicle strays from it smoothly, by this sigma."""
    t = START_T + np.arange(start_s, min(end_s, drive.motion.duration_s), 0.05)
    east, north, _ = drive.truth(t).position_enu_m.T
    way_m = np.append(0.0, np.cumsum(np.hypot(np.diff(east), np.diff(north))))
    stations_m = np.linspace(0.0, way_m[-1], round(way_m[-1] / POINT_SPACING_M) + 2)
    line = np.interp(stations_m, way_m, east + 1j * north)
    rng = np.random.default_rng([seed, 0x20AD5])
    waves = np.outer(stations_m, rng.normal(0, 1 / STRAYING_LENGTH_M, 20)) + rng.uniform(0, 7, 20)
    left = 1j * np.exp(1j * np.angle(np.gradient(line)))
    return line + left * stray_m * np.cos(waves).sum(axis=1) / np.sqrt(10)


def road_network(line: Line, edge_points: int = 30) -> dict[str, Line]:
    """The line cut into edges, with a side road at each junction and a lane beside each edge."""
    edges = {}
    for number, first in enumerate(range(0, len(line) - 1, edge_points), 1):
        edges[f"road {number}"] = part = line[first : first + edge_points + 1]
        left = 1j * np.exp(1j * np.angle(np.gradient(part)))
        edges[f"side road {number}"] = part[0] + np.array([0, SIDE_ROAD_M * left[0]])
        if len(part) > 8:
            edges[f"service lane {number}"] = (part - PARALLEL_M * left)[3:-3]
    return edges


def save_graph(edges: dict[str, Line], frame: LocalFrame, path: Path) -> None:
    """Write GeoJSON lines in longitude and latitude."""
    features = []
    for name, line in edges.items():
        lat, lon, _ = frame.to_geodetic(np.c_[line.real, line.imag, np.zeros(len(line))])
        geometry = {"type": "LineString", "coordinates": np.c_[lon, lat].round(9).tolist()}
        features.append({"type": "Feature", "properties": {"id": name}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "utf-8")
