"""The roads and paths of an OpenStreetMap extract. An edge is a way, with the way's id."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import InputError
from ...route.records import Edge, RouteFile
from .geojson import ONEWAY

SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2", ".o5m")
_NOT_ROADS = ("proposed", "construction", "abandoned", "razed", "platform", "elevator", "steps")
_WKB_HEADER_BYTES = 9


def read_osm(path: Path) -> RouteFile:
    """Every way with a `highway` tag that can be driven along."""
    try:
        import osmium
    except ImportError:
        raise InputError(f"{path}: reading OpenStreetMap needs `pip install osmium`") from None
    edges, points = [], bytearray()
    factory = osmium.geom.WKBFactory()
    ways: Any = osmium.FileProcessor(str(path), osmium.osm.NODE | osmium.osm.WAY).with_locations()
    ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    try:
        for way in ways.with_filter(osmium.filter.KeyFilter("highway")):
            tags = way.tags
            if tags["highway"] in _NOT_ROADS or tags.get("area") == "yes":
                continue
            try:
                parts = [bytes.fromhex(factory.create_linestring(way))[_WKB_HEADER_BYTES:]]
            except (osmium.InvalidLocationError, RuntimeError):
                parts = _known_parts(way)
            if parts:
                edges.append(Edge(str(way.id), _oneway(tags), tuple(len(p) // 16 for p in parts)))
                points += b"".join(parts)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: cannot be read as OpenStreetMap ({error})") from None
    if not edges:
        raise InputError(f"{path}: there is no way with a highway tag and its nodes in it")
    return RouteFile(str(path), edges, np.frombuffer(points).reshape(-1, 2), True)


def _known_parts(way: Any) -> list[bytes]:
    """An extract lacks the nodes of a way that lie outside it."""
    runs = groupby(way.nodes, lambda node: node.location.valid())
    parts = [[(node.lon, node.lat) for node in nodes] for is_known, nodes in runs if is_known]
    return [np.array(part).tobytes() for part in parts if len(part) > 1]


def _oneway(tags: Any) -> int:
    if (given := tags.get("oneway")) is not None:
        return ONEWAY.get(given, 0)
    return int(tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular"))
