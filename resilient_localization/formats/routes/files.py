"""Opens a route graph of any kind."""

from __future__ import annotations

import gc
from pathlib import Path

from ...core.errors import InputError
from ...route.graph import RouteGraph
from .geojson import read_geojson
from .osm import SUFFIXES, read_osm


def read_graph(name: str, map_frame: str = "map") -> RouteGraph:
    """The graph in the file that `route_file` names."""
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; check route_file")
    was_collecting = gc.isenabled()
    gc.disable()  # collections among millions of new lists would double the time
    try:
        is_osm = path.name.lower().endswith(SUFFIXES)
        return RouteGraph(read_osm(path) if is_osm else read_geojson(path, map_frame))
    finally:
        if was_collecting:
            gc.enable()
