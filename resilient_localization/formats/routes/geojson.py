"""GeoJSON lines (RFC 7946), and the route graphs of Nav2's route server.

Nav2 takes an edge from its `startid` and `endid` and their Point features, and never looks at the
edge's own coordinates. Its files name EPSG:3857, but hold metres in the map frame.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...core.geodesy import SEMI_MAJOR_M, Array
from ...route.records import Edge, RouteFile
from ..files import read_small_text

MAX_CHARS = 1 << 29
ONEWAY = {
    **dict.fromkeys(("true", "yes", "1", "1.0"), 1),
    **dict.fromkeys(("-1", "-1.0", "reverse"), -1),
    **dict.fromkeys(("false", "no", "0", "0.0", "", "none", "reversible", "alternating"), 0),
}
_PROPERTIES = ("id", "oneway", "startid", "endid", "frame")
_LINES = ("LineString", "MultiLineString")
_NOT_TEXT = re.compile("[\ufffd\ud800-\udfff]")
_MAP_RADIUS_M = 1e5  # in true Web Mercator, this is open sea
_LONGEST_DEGREES = 0.05  # a usual edge is shorter than 5 km, and longer than 5 cm

Feature = dict[str, Any]


class _BadFeature(Exception):
    """Says what is wrong with a feature."""


def read_geojson(path: Path, map_frame: str = "map") -> RouteFile:
    """The file's lines. Features of other shapes are passed over."""
    document = _document(path)
    features = document.get("features", [document])
    _lower_names([_properties(f) for f in features if isinstance(f, dict)])
    nodes = {_text(_properties(f).get("id")): f for f in features if _shape(f) == "Point"}
    edges, numbers, points, is_nav2 = [], [], [], False
    for number, feature in enumerate(features, 1):
        try:
            if not isinstance(feature, dict):
                raise _BadFeature("is not a GeoJSON feature")
            if not (lines := _lines(feature.get("geometry"))):
                continue
            if _NOT_TEXT.search(name := _id(feature)):
                raise _BadFeature("has an id that is not UTF-8; save the file in that encoding")
            properties = _properties(feature)
            ends = (properties.get("startid"), properties.get("endid"))
            is_nav2 |= None not in ends
            parts = [_between(ends, nodes, map_frame)] if nodes and None not in ends else None
            parts = parts or [part for line in lines for part in _parts(line)]
            oneway = 1 if None not in ends else _oneway(properties.get("oneway"))
        except _BadFeature as error:
            raise InputError(f"{path}: {_named(feature, number)} {error}") from None
        edges.append(Edge(name or f"#{number}", oneway, tuple(map(len, parts))))
        numbers.append(number)
        for part in parts:
            points += part
    if not edges:
        raise InputError(f"{path}: there is no LineString or MultiLineString in it")

    def refuse(bad: Any, complaint: str) -> None:
        if len(indices := np.flatnonzero(bad)):
            ends = np.cumsum([sum(edge.parts) for edge in edges])
            number = numbers[ends.searchsorted(indices[0], "right")]
            point = json.dumps(points[indices[0]])[:60]
            raise InputError(
                f"{path}: {_named(features[number - 1], number)} has the point {point}, {complaint}"
            )

    xy = _coordinates(points)
    refuse(~np.isfinite(xy).all(axis=1), "which is not a pair of numbers")
    is_geographic = (abs(xy) <= (180, 90)).all(axis=1)
    is_mercator = bool(re.search(r"\b(3857|900913)\b", str(document.get("crs"))))
    if is_mercator and abs(xy).max() > _MAP_RADIUS_M:
        lon, y = np.clip(xy / SEMI_MAJOR_M, -10, 10).T
        return RouteFile(str(path), edges, np.degrees(np.c_[lon, np.arctan(np.sinh(y))]), True)
    if is_mercator or is_nav2:
        in_degrees = is_geographic.all() and _usual_step(xy, edges) < _LONGEST_DEGREES
        return RouteFile(str(path), edges, xy, bool(in_degrees))
    refuse(~is_geographic, "which is not a longitude and a latitude; save the layer in EPSG:4326")
    return RouteFile(str(path), edges, xy, True)


def _document(path: Path) -> Feature:
    text = read_small_text(path, MAX_CHARS).replace("\N{NO-BREAK SPACE}", " ")
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: {_why_not_json(text, error)}") from None
    if not isinstance(document, dict) or not isinstance(document.get("features", []), list):
        raise InputError(f"{path}: not a GeoJSON FeatureCollection")
    return document if {"features", "geometry"} & set(document) else {"geometry": document}


def _why_not_json(text: str, error: Exception) -> str:
    if not (start := text.lstrip()[:200]):
        return "the file is empty"
    if "<osm" in start or "OSMHeader" in start:
        return "this is OpenStreetMap, so its name must end in .osm or .pbf"
    if not start.startswith("{"):
        return f"not GeoJSON: it begins with {start[:20]!r}; export the layer as GeoJSON"
    return f"not GeoJSON ({error})" + "; save it as UTF-8" * ("\ufffd" in text)


def _lower_names(tables: list[Feature]) -> None:
    """A layer that was once a shapefile may have its names in capitals."""
    for name in sorted(set().union(*tables) - {*_PROPERTIES}):
        if name.lower() in _PROPERTIES:
            for table in (table for table in tables if name in table):
                table.setdefault(name.lower(), table[name])


def _lines(geometry: object) -> list[Feature]:
    """Clipping a layer leaves lines in collections, beside points."""
    members = geometry.get("geometries") if isinstance(geometry, dict) else None
    shapes = members if isinstance(members, list) else [geometry]
    return [shape for shape in shapes if isinstance(shape, dict) and shape.get("type") in _LINES]


def _shape(feature: object) -> object:
    geometry = feature.get("geometry") if isinstance(feature, dict) else None
    return geometry.get("type") if isinstance(geometry, dict) else None


def _properties(feature: Feature) -> Feature:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _text(value: object) -> str:
    """A whole number is the same id whether its column holds integers or reals."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else str(value).strip()


def _id(feature: Feature) -> str:
    return _text(_properties(feature).get("id")) or _text(feature.get("id"))


def _named(feature: object, number: int) -> str:
    given = _id(feature) if isinstance(feature, dict) else ""
    return (
        f"feature {number} (id {_NOT_TEXT.sub('?', given[:60])})" if given else f"feature {number}"
    )


def _parts(geometry: Feature) -> list[list[Any]]:
    coordinates = geometry.get("coordinates")
    parts: Any = [coordinates] if geometry["type"] == "LineString" else coordinates
    if not (parts and isinstance(parts, list)) or any(
        not isinstance(part, list) or len(part) < 2 for part in parts
    ):
        raise _BadFeature("has a line of fewer than two points")
    return parts


def _between(ends: Sequence[object], nodes: dict[str, Feature], map_frame: str) -> list[Any]:
    points = []
    for key, end in zip(("startid", "endid"), ends, strict=True):
        if (node := nodes.get(_text(end))) is None:
            raise _BadFeature(f"has the {key} {end}, but no Point has that id")
        if (frame := _properties(node).get("frame")) and frame not in ("map", map_frame):
            raise _BadFeature(f"has its node {end} in the frame {frame}, not in {map_frame}")
        points.append(node["geometry"].get("coordinates"))
    return points


def _oneway(value: object) -> int:
    if (text := str(value).strip().lower()) not in ONEWAY:
        raise _BadFeature(f"has oneway {value!r}; it must be true, false or -1")
    return ONEWAY[text]


def _coordinates(points: list[Any]) -> Array:
    """x and y of each point, or NaN where it has none."""
    try:
        return np.array(points, dtype=float)[:, (0, 1)].reshape(len(points), 2)
    except (ValueError, TypeError, IndexError, OverflowError):  # or only some have a height
        return np.array([_pair(point) for point in points])


def _pair(point: Any) -> tuple[float, float]:
    try:
        return (float(point[0]), float(point[1])) if type(point) is list else (np.nan, np.nan)
    except (ValueError, TypeError, IndexError, OverflowError):
        return np.nan, np.nan


def _usual_step(xy: Array, edges: list[Edge]) -> float:
    """The median distance from an edge's first point to its last."""
    sizes = np.array([sum(edge.parts) for edge in edges])
    ends = np.cumsum(sizes)
    return float(np.median(np.hypot(*(xy[ends - 1] - xy[ends - sizes]).T)))
