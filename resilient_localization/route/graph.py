"""The graph on a plane: what lies near a place, and how far it is between two of its points.

Places and directions are complex numbers, x + iy. An edge is cut into links at each point that it
shares with another, and a link is a run of straight segments.
"""

from __future__ import annotations

from heapq import heappop, heappush
from math import ceil, log2
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from ..core.geodesy import LocalFrame
from ..core.records import Vector3
from .records import RouteFile

SHARED_POINT_M = 0.001  # points are the same if they round alike at this step
LARGEST_RADIUS_M = 1e6  # at which the plane shortens lengths by 1 %
_INDEX_STEP_M, _INDEX_POINTS = 10.0, 2_000_000
_SEARCHED_NODES, _KEPT_SEARCHES = 150, 2000  # bound the work on a very dense graph

Places = NDArray[np.complex128]


class Projection(NamedTuple):
    """A point of a link that is nearer to a place than its neighbours on that link are."""

    link: int
    station_m: float  # from the link's start
    point_m: complex
    tangent: complex  # of its segment, of length 1
    distance_m: float


class Link(NamedTuple):
    """A part of an edge between two nodes."""

    edge: str
    oneway: int
    along_m: float  # of its start, on the edge
    length_m: float
    nodes: tuple[int, int]


class RouteGraph:
    """It never changes, so that copies of a matcher share one."""

    def __init__(self, file: RouteFile) -> None:
        self.name, self.edge_count, self._edges = file.name, len(file.edges), file.edges
        part_sizes = np.array([size for edge in file.edges for size in edge.parts], dtype=int)
        part_edges = np.repeat(np.arange(self.edge_count), [len(e.parts) for e in file.edges])
        point_edges = np.repeat(part_edges, part_sizes)
        self.origin, places = _on_plane(file, point_edges)
        _, vertices = np.unique(np.round(places / SHARED_POINT_M), return_inverse=True)
        parts = np.repeat(np.arange(len(part_sizes)), part_sizes)
        first = np.flatnonzero((parts[1:] == parts[:-1]) & (vertices[1:] != vertices[:-1]))
        if not len(first):
            raise InputError(f"{file.name}: there is no line in it that has any length")

        self.starts_m, self.ends_m = places[first], places[first + 1]
        self._lengths_m = abs(self.ends_m - self.starts_m)
        self._tangents = (self.ends_m - self.starts_m) / self._lengths_m
        self._way_m = np.concatenate([[0.0], np.cumsum(self._lengths_m)])  # over all segments
        self._join(vertices[first], vertices[first + 1], parts[first], point_edges[first])
        self._index()
        self._searches: dict[tuple[int, int], dict[int, float]] = {}

    def __deepcopy__(self, _: object) -> RouteGraph:
        return self

    def link(self, link: int) -> Link:
        """What is known of the link with this number."""
        edge, start, end = self._links[link].tolist()
        along_m, length_m = self._link_spans_m[link].tolist()
        name, oneway, _ = self._edges[edge]
        return Link(name, oneway, along_m, length_m, (start, end))

    def distance_m(self, place_m: complex) -> float:
        """From the graph, to within a few metres."""
        return float(self._tree.query((place_m.real, place_m.imag))[0])

    def segments_near(self, place_m: complex, radius_m: float) -> NDArray[np.intp]:
        """The numbers of all segments within the radius, and of a few more."""
        found = self._tree.query_ball_point((place_m.real, place_m.imag), radius_m + self._margin_m)
        return np.unique(self._indexed_segments[found])

    def projections(self, place_m: complex, radius_m: float, most: int) -> list[Projection]:
        """The nearest first. A link that passes the place twice has two."""
        segments = self.segments_near(place_m, radius_m)
        if not len(segments):
            return []
        starts, tangents = self.starts_m[segments], self._tangents[segments]
        runs_m = ((place_m - starts) / tangents).real.clip(0.0, self._lengths_m[segments])
        points_m = starts + runs_m * tangents
        distances_m, links = abs(place_m - points_m), self._segment_links[segments]
        follows = (segments[1:] - segments[:-1] == 1) & (links[1:] == links[:-1])
        falls = distances_m[1:] < distances_m[:-1]
        is_least = distances_m <= radius_m
        is_least[:-1] &= ~(follows & falls)
        is_least[1:] &= ~follows | falls
        kept = np.flatnonzero(is_least)
        kept = kept[distances_m[kept].argsort(kind="stable")[:most]]
        stations_m = self._way_m[segments] + runs_m - self._way_m[self._link_segments[links]]
        columns = (links, stations_m, points_m, tangents, distances_m)
        return list(map(Projection, *(column[kept].tolist() for column in columns)))

    def point_m(self, link: int, station_m: float) -> complex:
        """The point at this station, or the link's end if it is beyond."""
        first, end = self._link_segments[link : link + 2].tolist()
        way_m = self._way_m.item(first) + max(station_m, 0.0)
        segment = min(int(self._way_m.searchsorted(way_m, "right")), end) - 1
        run_m = min(way_m - self._way_m.item(segment), self._lengths_m.item(segment))
        return complex(self.starts_m.item(segment) + run_m * self._tangents.item(segment))

    def nodes_within(self, node: int, limit_m: float) -> dict[int, float]:
        """How far each near node is along the links, whichever way they run (Dijkstra)."""
        key = (node, ceil(log2(max(limit_m, 4.0))))
        if key not in self._searches:
            if len(self._searches) >= _KEPT_SEARCHES:
                self._searches.clear()
            self._searches[key] = self._search(node, 2.0 ** key[1])
        return self._searches[key]

    def _search(self, start: int, limit_m: float) -> dict[int, float]:
        settled: dict[int, float] = {}
        queue = [(0.0, start)]
        while queue and len(settled) < _SEARCHED_NODES:
            way_m, node = heappop(queue)
            if node not in settled:
                settled[node] = way_m
                rows = slice(*self._first_neighbour[node : node + 2].tolist())
                steps = self._neighbours[rows].tolist(), self._neighbours_m[rows].tolist()
                for other, length_m in zip(*steps, strict=True):
                    if way_m + length_m <= limit_m and other not in settled:
                        heappush(queue, (way_m + length_m, other))
        return settled

    def _join(
        self, starts: NDArray[Any], ends: NDArray[Any], parts: NDArray[Any], edges: NDArray[Any]
    ) -> None:
        """Make the links, from each segment's two vertices, its part and its edge."""
        degrees = np.bincount(np.concatenate([starts, ends]))
        begins_link = (np.diff(parts, prepend=-1) != 0) | (degrees[starts] > 2)
        self._segment_links = np.cumsum(begins_link) - 1
        self._link_segments = np.append(np.flatnonzero(begins_link), len(starts))
        first, last = self._link_segments[:-1], self._link_segments[1:] - 1
        along_m = self._way_m[first] - self._way_m[edges.searchsorted(edges[first])]
        lengths_m = self._way_m[last + 1] - self._way_m[first]
        self._links = np.column_stack([edges[first], starts[first], ends[last]])
        self._link_spans_m = np.column_stack([along_m, lengths_m])

        nodes = np.concatenate([starts[first], ends[last]])
        order = nodes.argsort(kind="stable")
        self._first_neighbour = nodes[order].searchsorted(np.arange(len(degrees) + 1))
        self._neighbours = np.roll(nodes, len(first))[order]
        self._neighbours_m = np.tile(lengths_m, 2)[order]

    def _index(self) -> None:
        """A k-d tree of points along the segments, so that a long one is found from anywhere."""
        from scipy.spatial import cKDTree  # slow to import, and most runs have no graph

        step_m = max(_INDEX_STEP_M, self._way_m[-1] / _INDEX_POINTS)
        counts = np.ceil(self._lengths_m / step_m).astype(int)
        self._indexed_segments = segments = np.repeat(np.arange(len(counts)), counts)
        ranks = np.arange(len(segments)) - (np.cumsum(counts) - counts)[segments]
        steps_m = (self.ends_m - self.starts_m) / counts
        points_m = self.starts_m[segments] + (ranks + 0.5) * steps_m[segments]
        self._tree = cKDTree(np.column_stack([points_m.real, points_m.imag]), balanced_tree=False)
        self._margin_m = step_m / 2


def _on_plane(file: RouteFile, point_edges: NDArray[Any]) -> tuple[Vector3 | None, Places]:
    """The plane's origin, and the points on it. A graph in metres lies on the map's plane."""
    x, y = file.points.reshape(-1, 2).T
    if not len(x):
        return None, x + 1j * y
    origin, middle = None, int(np.argsort(y)[len(y) // 2])
    if file.in_degrees:
        origin = (float(y[middle]), float(x[middle]), 0.0)
        x, y, z = LocalFrame(*origin).to_enu(y, x, 0.0).T
    away_m = np.hypot(np.hypot(x - x[middle], y - y[middle]), z if origin else 0.0)
    if away_m.max() > LARGEST_RADIUS_M:
        raise InputError(
            f"{file.name}: edge {file.edges[point_edges[away_m.argmax()]].id} has a point "
            f"{away_m.max() / 1000:,.0f} km from the middle of the graph; the limit is "
            f"{LARGEST_RADIUS_M / 1000:,.0f} km"
        )
    return origin, x + 1j * y
