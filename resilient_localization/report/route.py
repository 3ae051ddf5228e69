"""The route graph and the match to it, as layers of the map, a lane and a chart."""

from __future__ import annotations

from math import nan
from pathlib import Path

import numpy as np

from ..core.geodesy import LocalFrame
from ..route.matcher import RouteMatcher
from .drive_data import Estimate, on_map
from .lanes import Lane
from .page import Plot
from .plots import Layer, Plotter, chart
from .tables import read_pieces, select
from .thinning import Curve, Peaks

STATES = {"matched": "on the graph", "off": "off the graph"}
QUOTE = "'"  # which a table puts before an id that a spreadsheet would take for a formula
AROUND_M = 150.0  # of the track: a whole city would make the page huge
MOST_SEGMENTS, MATCH_SLOTS = 20_000, 3000


class RouteView:
    """route.csv in bounded memory."""

    def __init__(self, path: Path, estimate: Estimate, frame: LocalFrame) -> None:
        stretch = estimate.stretch
        self._estimate, self._frame = estimate, frame
        self.lane = Lane(stretch, 1500, STATES)
        self.rows = self.matched = 0
        self._probability = Curve(stretch)
        self._points = Peaks(stretch, MATCH_SLOTS, ("unlikely",))
        for piece in read_pieces(path, ("probability", "along_m", "lat", "lon"), ("edge",)):
            piece = select(piece, (piece["t"] >= stretch.start) & (piece["t"] <= stretch.end))
            is_on = piece["edge"] != ""
            self.rows, self.matched = self.rows + len(is_on), self.matched + int(is_on.sum())
            self.lane.add(piece["t"], 1 - is_on, np.full(len(is_on), "", dtype=object))
            self._probability.extend(piece["t"], np.where(is_on, piece["probability"], nan))
            on = select(piece, is_on)
            self._points.add(on | on_map(on, frame) | {"unlikely": 1 - on["probability"]})

    def match_layer(self, plotter: Plotter) -> Layer | None:
        """The matched points, each with its edge."""
        rows = self._points.rows
        columns = (rows.get(name, ()) for name in ("edge", "along_m", "probability"))
        notes = (
            f"edge {edge.removeprefix(QUOTE)}, {along_m:.0f} m along, probability {probability:.2f}"
            for edge, along_m, probability in zip(*columns, strict=True)
        )
        layer = plotter.layer("match", "dot", "matched", rows, notes)
        return layer and layer | {"size": 1.5}

    def graph_layer(self, matcher: RouteMatcher) -> Layer | None:
        """The graph around the track. It is there at all times, so its points have none."""
        from scipy.spatial import cKDTree  # slow to import, and most runs have no graph

        track, graph = self._estimate.track.rows, matcher.graph
        if not (track and matcher.frame):
            return None
        plane = LocalFrame(*matcher.frame.datum[1:])
        t = np.linspace(track["t"][0], track["t"][-1], 2000)
        places_m = self._estimate.track.at(t)
        lat, lon, _ = self._frame.to_geodetic(np.c_[places_m.real, places_m.imag, 0 * t])
        x, y, _ = plane.to_enu(lat, lon, matcher.frame.datum.alt_m).T
        cells_m = np.unique(np.round((x + 1j * y) / 50) * 50)
        segments = np.unique(np.concatenate([graph.segments_near(c, AROUND_M) for c in cells_m]))
        if not len(segments):
            return None
        starts_m, ends_m = graph.starts_m[segments], graph.ends_m[segments]
        away_m = cKDTree(np.c_[x, y]).query(np.c_[starts_m.real, starts_m.imag])[0]
        kept = np.sort(away_m.argsort()[:MOST_SEGMENTS])
        starts_m, ends_m = starts_m[kept], ends_m[kept]

        # A break and the start are only needed where a segment does not follow on.
        is_new = np.append(True, starts_m[1:] != ends_m[:-1])
        line_m = np.c_[nan * starts_m, starts_m, ends_m][np.c_[is_new, is_new, is_new | True]]
        below_m = -(abs(line_m) ** 2) / (2 * np.linalg.norm(plane.origin_ecef_m))
        lat, lon, _ = plane.to_geodetic(np.c_[line_m.real, line_m.imag, below_m])
        rows = on_map({"t": 0 * lat, "lat": lat, "lon": lon}, self._frame)
        return Plotter.backdrop("route graph", "graph", rows["x"], rows["y"])

    def chart(self, plotter: Plotter) -> Plot:
        """How sure the match was."""
        layer = plotter.layer("probability", "line", "estimate", self._probability.rows)
        return chart("Probability of the matched edge", "", "", [layer], least=0.5)
