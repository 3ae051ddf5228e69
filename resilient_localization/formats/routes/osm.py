"""The roads and paths of an OpenStreetMap extract. An edge is a way, with the way's id."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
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

Point = tuple[float, float]


def read_osm(path: Path) -> RouteFile:
    """Every way with a `highway` tag that can be driven along."""
    try:
        import osmium
    except ImportError:
        raise InputError(f"{path}: reading OpenStreetMap needs `pip install osmium`") from None
    edges, points = [], bytearray()
    factory = osmium.geom.WKBFactory()
    suffix = next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), "")
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()

    def read(kind: Any) -> Any:
        return osmium.FileProcessor(osmium.io.File(str(path), suffix[1:]), kind)

    @cache
    def drawn_nodes() -> dict[int, Point]:
        """An editor gives new nodes negative ids, which osmium does not keep."""
        nodes = (node for node in read(osmium.osm.NODE) if node.id < 0 and node.location.valid())
        return {node.id: (node.lon, node.lat) for node in nodes}

    try:
        # In a pass of their own, as Overpass writes the nodes after the ways.
        no_nodes = osmium.filter.EntityFilter(osmium.osm.WAY)
        list(read(osmium.osm.NODE).with_filter(locations).with_filter(no_nodes))
        roads = read(osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway"))
        for way in roads.with_filter(locations):
            tags = way.tags
            if way.deleted or tags["highway"] in _NOT_ROADS or tags.get("area") == "yes":
                continue
            try:
                parts = [bytes.fromhex(factory.create_linestring(way))[_WKB_HEADER_BYTES:]]
            except (osmium.InvalidLocationError, RuntimeError):
                parts = _known_parts(way, drawn_nodes)
            if parts:
                edges.append(Edge(str(way.id), _oneway(tags), tuple(len(p) // 16 for p in parts)))
                points += b"".join(parts)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path}: cannot be read as OpenStreetMap ({error})") from None
    if not edges:
        raise InputError(f"{path}: there is no way with a highway tag and its nodes in it")
    return RouteFile(str(path), edges, np.frombuffer(points).reshape(-1, 2), True)


def _known_parts(way: Any, drawn_nodes: Callable[[], dict[int, Point]]) -> list[bytes]:
    """An extract lacks the nodes of a way that lie outside it."""

    def point(node: Any) -> Point | None:
        if node.ref < 0:
            return drawn_nodes().get(node.ref)
        return (node.lon, node.lat) if node.location.valid() else None

    parts = [list(run) for is_known, run in groupby(map(point, way.nodes), bool) if is_known]
    return [np.array(part).tobytes() for part in parts if len(part) > 1]


def _oneway(tags: Any) -> int:
    if (given := tags.get("oneway")) is not None:
        return ONEWAY.get(given.strip().lower(), 0)
    return int(tags["highway"] == "motorway" or tags.get("junction") in ("roundabout", "circular"))
