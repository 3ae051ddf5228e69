"""The route matcher: a causal stage that says which edge each pose is on."""

from __future__ import annotations

from cmath import phase, rect
from math import asin, dist, inf, isfinite, nan, radians, sin
from typing import NamedTuple

from ..core.geodesy import SEMI_MAJOR_M, Array, ecef_from_geodetic, metres_per_degree
from ..core.map_frame import MapFrame
from ..core.records import Datum, Level, Notice, Pose, Restart, RouteLine
from ..core.rotations import wrapped
from .aid import RouteAid
from .graph import LARGEST_RADIUS_M, RouteGraph
from .model import Observation, RouteModel, State, Step, dead_reckoned_m
from .records import PlanarPose, RouteMatch

# The model steps when the vehicle has moved, at most so often. It also steps as a link ends.
STEP_S, STEP_M, STEP_RAD = 0.2, 0.1, 0.3
LONGEST_PAUSE_S = 5.0  # dead reckoning cannot be followed over a longer hole in the poses
FAR_M, FAR_CHECK_S = 500.0, 5.0
FAR_KEY = "route_far"

RouteOutput = RouteMatch | RouteLine | Notice


class PlacedPose(NamedTuple):
    """A pose, and the same on the graph's plane, where east is `turn_rad` from the x axis."""

    pose: PlanarPose
    observation: Observation
    turn_rad: float

    @classmethod
    def on(cls, frame: MapFrame, pose: PlanarPose) -> PlacedPose:
        """The pose on this frame's plane."""
        _, lat_deg, lon_deg, alt_m = frame.datum
        x, y, _ = frame.position_m(pose.lat_deg, pose.lon_deg, alt_m)
        turn_rad = wrapped(radians(pose.lon_deg - lon_deg)) * sin(radians(lat_deg)) - frame.yaw_rad
        east, north, cov = pose.covariance_m2
        mean, ellipse = (east + north) / 2, complex((east - north) / 2, cov) * rect(1, 2 * turn_rad)
        covariance_m2 = (mean + ellipse.real, mean - ellipse.real, ellipse.imag)
        motion = (pose.yaw_rad + turn_rad, pose.var_yaw_rad2, pose.speed_mps)
        return cls(pose, Observation(pose.t, complex(x, y), covariance_m2, *motion), turn_rad)

    def geodetic(self, place_m: complex) -> tuple[float, float]:
        """Latitude and longitude of a place near the pose."""
        offset_m = (place_m - self.observation.place_m) * rect(1.0, -self.turn_rad)
        east_m, north_m = metres_per_degree(self.pose.lat_deg)
        lon_deg = (self.pose.lon_deg + offset_m.real / east_m + 180) % 360 - 180
        return self.pose.lat_deg + offset_m.imag / north_m, lon_deg


class RouteMatcher:
    """Gives a `RouteMatch` for each located pose, and with `sigma_m` a `RouteLine` now and then.

    A graph in map metres needs a `Datum` first. Its first one stays, as the nodes' map does.
    """

    def __init__(self, graph: RouteGraph, sigma_m: float = 0.0) -> None:
        self.graph, self.is_aid = graph, sigma_m > 0
        self.frame = MapFrame(Datum(0.0, *graph.origin)) if graph.origin else None  # the graph's
        self._model = RouteModel(graph, sigma_m)
        self._aid = RouteAid(graph, sigma_m) if sigma_m else None
        self._poses = self._matched = 0
        self._match: RouteMatch | None = None
        self._is_far, self._far_check_t = False, -inf
        self._step: Step | None = None
        self._latest: Observation | None = None
        self._best: tuple[State | None, float] = (None, 1.0)
        self._driven_m = 0j

    def add(self, record: object) -> list[RouteOutput]:
        """Take one record. Kinds other than poses, `Datum` and `Restart` are ignored."""
        if type(record) is Pose and record.located:
            record = PlanarPose.of(record)
        if type(record) is PlanarPose and self.frame:
            return self._add_pose(record, self.frame)
        if type(record) is Datum and not self.frame:
            self.place_map(MapFrame(record))
        elif type(record) is Restart:
            self._step = self._latest = None
        return []

    def place_map(self, frame: MapFrame) -> None:
        """Say where the map lies. A graph in map metres moves with it."""
        if not self.graph.origin and frame is not self.frame:
            self.frame, self._latest = frame, None

    def status(self) -> dict[str, float | str]:
        """The latest match, and the share of the poses that were on the graph."""
        return {
            "route_edge": (self._match and self._match.edge) or "none",
            "route_probability": self._match.probability if self._match else nan,
            "route_matched_share": self._matched / self._poses if self._poses else nan,
        }

    def _add_pose(self, pose: PlanarPose, frame: MapFrame) -> list[RouteOutput]:
        if not isfinite(sum(pose[:3]) + pose.yaw_rad + sum(pose.covariance_m2)):
            return []
        placed = PlacedPose.on(frame, pose)
        now = placed.observation
        if self._latest and 0 <= now.t - self._latest.t <= LONGEST_PAUSE_S:
            self._driven_m += dead_reckoned_m(self._latest, now)
        else:
            self._step, self._far_check_t = None, -inf
        self._latest = now
        if self._step is None or self._is_due(self._step, now):
            self._step, self._driven_m = self._model.step(self._step, now, self._driven_m), 0j
            self._best = likeliest(self._step.states, self._step.probabilities)

        self._match = match_of(placed, *self._best)
        self._poses, self._matched = self._poses + 1, self._matched + bool(self._match.edge)
        return self._outputs(placed, self._step, self._match) + self._check_distance(placed, frame)

    def _outputs(self, placed: PlacedPose, step: Step, match: RouteMatch) -> list[RouteOutput]:
        if self._aid and step.observation is placed.observation and (line := self._aid.line(step)):
            point_m, direction, sigma_m = line
            direction_rad = wrapped(phase(direction) - placed.turn_rad)
            return [match, RouteLine(match.t, *placed.geodetic(point_m), direction_rad, sigma_m)]
        return [match]

    def _is_due(self, step: Step, now: Observation) -> bool:
        before, state = step.observation, self._best[0]
        moved_m = now.place_m - before.place_m
        if abs(moved_m) < STEP_M and abs(wrapped(now.yaw_rad - before.yaw_rad)) < STEP_RAD:
            return now.sigma_m < before.sigma_m / 2
        if now.t - before.t >= STEP_S - 1e-3 or state is None:
            return now.t - before.t >= STEP_S - 1e-3
        station_m = state.at.station_m + (moved_m / state.at.tangent).real
        return not 0 <= station_m <= state.link.length_m

    def _check_distance(self, placed: PlacedPose, frame: MapFrame) -> list[RouteOutput]:
        now = placed.observation
        if now.t < self._far_check_t:
            return []
        self._far_check_t = now.t + FAR_CHECK_S
        distance_m = self.graph.distance_m(now.place_m)
        # The plane does not reach round the Earth.
        places = (frame.datum[1:3], placed.pose[1:3])
        if (chord_m := dist(*(ecef_from_geodetic(*at, 0.0) for at in places))) > LARGEST_RADIUS_M:
            distance_m = 2 * SEMI_MAJOR_M * asin(min(chord_m / SEMI_MAJOR_M / 2, 1.0))
        if (distance_m > FAR_M) == self._is_far:
            return []
        self._is_far = not self._is_far
        if not self._is_far:
            return [Notice(now.t, FAR_KEY, Level.OK, "The vehicle is near the route graph.")]
        message = (
            f"The route graph {self.graph.name} is {distance_m / 1000:,.1f} km from the vehicle."
        )
        cause = (
            "that its points are longitude first, then latitude"
            if self.graph.origin
            else "that datum is the origin of the map in which it was drawn"
        )
        remedy = f"Check that route_file is for this site, and {cause}."
        return [Notice(now.t, FAR_KEY, Level.WARN, message, remedy)]


def likeliest(states: list[State], probabilities: Array) -> tuple[State | None, float]:
    """The best state of the likeliest edge, and that edge's probability. None is off the graph."""
    *weights, off = probabilities.tolist()
    if off >= 0.5:
        return None, off
    edges: dict[str, float] = {}
    for state, weight in zip(states, weights, strict=True):
        edges[state.link.edge] = edges.get(state.link.edge, 0.0) + weight
    best = max(range(len(states)), key=lambda i: (edges[states[i].link.edge], weights[i]))
    return states[best], min(edges[states[best].link.edge], 1.0)


def match_of(placed: PlacedPose, state: State | None, probability: float) -> RouteMatch:
    """A pose on the link of a state that is at most one step old."""
    if state is None:
        return RouteMatch(placed.pose.t, "", nan, nan, probability, nan, nan, nan)
    link, at = state.link, state.at
    offset_m = (placed.observation.place_m - at.point_m) / at.tangent
    station_m = min(max(at.station_m + offset_m.real, 0.0), link.length_m)
    place = placed.geodetic(at.point_m + (station_m - at.station_m) * at.tangent)
    yaw_rad = wrapped(phase(state.direction) - placed.turn_rad)
    along_m = link.along_m + station_m
    return RouteMatch(
        placed.pose.t, link.edge, along_m, offset_m.imag, probability, *place, yaw_rad
    )
