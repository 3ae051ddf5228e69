"""Settings of the route graph."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import Group, setting


@dataclass(frozen=True)
class RouteSettings(Group):
    """The graph to match to, for `run` and the `localizer` and `route_matcher` nodes."""

    route_file: str = setting(
        "", "A route graph: GeoJSON lines, a Nav2 route graph, or an OpenStreetMap extract."
    )
    route_sigma_m: float = setting(
        0.0,
        "How closely the vehicle keeps to the graph's edges, as a standard deviation. "
        "0: the route does not move the pose.",
        "m",
        (0, 50),
    )
