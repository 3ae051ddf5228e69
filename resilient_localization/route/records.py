"""What goes into the route matcher, and what comes out. Conventions are those of `core.records`."""

from __future__ import annotations

from math import inf
from typing import NamedTuple

from ..core.geodesy import Array
from ..core.records import Pose


class Edge(NamedTuple):
    """One edge of a file. It has several parts where its line is broken."""

    id: str  # as the file gives it, which need not be unique
    oneway: int  # 1 in the order of its points, -1 against it, 0 both ways
    parts: tuple[int, ...]  # how many points each has


class RouteFile(NamedTuple):
    """A graph as its file gives it."""

    name: str
    edges: list[Edge]
    points: Array  # of every part of every edge, in order
    in_degrees: bool  # longitude and latitude; otherwise x and y in the map frame


class PlanarPose(NamedTuple):
    """What the matcher needs of a pose. Any localizer's output can be made into one."""

    t: float
    lat_deg: float
    lon_deg: float
    covariance_m2: tuple[float, float, float]  # east, north, and between them
    yaw_rad: float
    var_yaw_rad2: float  # infinite while the heading is unknown
    speed_mps: float  # by dead reckoning; NaN if there is none

    @classmethod
    def of(cls, pose: Pose) -> PlanarPose:
        """From a located pose."""
        covariance = (pose.var_enu_m2[0], pose.var_enu_m2[1], pose.cov_en_m2)
        heading = (pose.rpy_rad[2], pose.var_yaw_rad2 if pose.heading_known else inf)
        return cls(pose.t, pose.lat_deg, pose.lon_deg, covariance, *heading, pose.speed_mps)


class RouteMatch(NamedTuple):
    """Where a pose is on the graph. Off it, `edge` is empty and the places are NaN."""

    t: float
    edge: str
    along_m: float  # from the edge's first point
    across_m: float  # to the left of the edge, looking from its first point to its last
    probability: float  # of this edge's id, or of being off the graph
    lat_deg: float  # of the matched point
    lon_deg: float
    yaw_rad: float  # of the edge there, in the sense that the vehicle faces
