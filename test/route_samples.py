"""Small graphs in map metres, and poses along a path, with places as east + i north."""

from math import inf

import numpy as np

from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.core.records import Datum
from resilient_localization.route.graph import RouteGraph
from resilient_localization.route.matcher import RouteMatcher
from resilient_localization.route.records import Edge, PlanarPose, RouteFile, RouteMatch

DATUM = Datum(0.0, 60.0, 179.9995, 0.0)  # the date line is 28 m to the east
FRAME = LocalFrame(*DATUM[1:])


def graph_of(lines, oneway=(), in_degrees=False):
    edges = [Edge(name, int(name in oneway), (len(line),)) for name, line in lines.items()]
    z = np.concatenate([np.array(line, dtype=complex) for line in lines.values()])
    lat, lon, _ = FRAME.to_geodetic(np.c_[z.real, z.imag, 0 * z.real])
    points = np.c_[lon, lat] if in_degrees else np.c_[z.real, z.imag]
    return RouteGraph(RouteFile("test", edges, points, in_degrees))


def path_through(*corners, step_m=0.2):
    corners = np.array(corners, dtype=complex)
    way_m = np.append(0, np.cumsum(abs(np.diff(corners))))
    return np.interp(np.arange(0, way_m[-1], step_m), way_m, corners)


def poses_along(path, error_m=0.0, sigma_m=0.05, gear=1, has_heading=True):
    """At 10 Hz. `gear` is -1 where the vehicle backs."""
    velocity = np.append(np.diff(path), path[-1] - path[-2]) * 10
    z = path + error_m
    lat, lon, _ = FRAME.to_geodetic(np.c_[z.real, z.imag, 0 * z.real])
    yaw, speed = np.angle(velocity * gear), abs(velocity) * gear
    covariance, var_yaw = (sigma_m**2, sigma_m**2, 0.0), 0.02**2 if has_heading else inf
    rows = enumerate(zip(*(column.tolist() for column in (lat, lon, yaw, speed)), strict=True))
    return [PlanarPose(i / 10, a, b, covariance, y, var_yaw, v) for i, (a, b, y, v) in rows]


def outputs_of(graph, poses, kind=RouteMatcher, sigma_m=0.0):
    matcher = kind(graph, sigma_m)
    outputs = [output for record in (DATUM, *poses) for output in matcher.add(record)]
    return outputs + (matcher.finish() if hasattr(matcher, "finish") else [])


def matches_of(*arguments, **options):
    """The matches as columns."""
    rows = [x for x in outputs_of(*arguments, **options) if type(x) is RouteMatch]
    return RouteMatch(*map(np.array, zip(*rows, strict=True)))
