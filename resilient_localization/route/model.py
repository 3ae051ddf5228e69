"""The hidden Markov model: its states near one pose, and the weights of going between them.

A state is a point of a link near the pose, or "off the graph", which comes last in every vector.
Likelihoods are relative to that of being off the graph.

A pose's error, and a vehicle's distance from the centre line, change only slowly. To multiply the
likelihoods of all poses would count one error hundreds of times, and make a parallel road certain.
So a likelihood counts once in each correlation length: a step takes it to the power of its share.
"""

from __future__ import annotations

from cmath import phase, rect
from math import erf, exp, inf, isfinite, isnan, pi, sqrt
from typing import NamedTuple

import numpy as np

from ..core.geodesy import Array
from .graph import Link, Projection, RouteGraph

# With no word on how closely the vehicle keeps to its edges, each of these is as likely:
# a robot in a crop row, a truck on a haul road, and a car in a lane beside the centre line.
KEEPING_SIGMAS_M = (0.2, 0.8, 2.5)
OFF_SIGMAS = 3.0  # further from an edge than this, off the graph is the likelier
SEARCH_SIGMAS, LARGEST_SEARCH_M, MOST_STATES = 5.0, 300.0, 20
HEADING_SIGMA_RAD = 0.15  # between the vehicle and its edge: steering, and coarse drawing
STRAY_HEADING = 0.01  # the likelihood of any heading at all, as in a cut corner or a pivot
WRONG_WAY, BACKING_ALONG = 0.005, 0.3  # facing against a one-way edge, in forward and reverse gear
LEAVING_PER_M, ENTERING_PER_M = 1e-5, 1e-2
UNDRAWN_JUNCTION = 0.02  # going to a line that touches this one, but shares no point with it
FORGETTING = 0.1  # the weight of a fresh start after the pose has jumped
# A correlation length is the sum of metres, seconds of driving, and sigmas of the pose. These two
# were chosen on a real drive in a city, and checked on simulated robots and trucks.
PLACE_CORRELATION, HEADING_CORRELATION = (2.0, 1.0, 10.0), (0.5, 0.3, 1.0)
_DRAWING_M = 0.2  # how well a line is drawn along itself
_FULLY_CONNECTED = 0.1  # a way whose length fits this well costs nothing
_NEGLIGIBLE = 1e-12


class Observation(NamedTuple):
    """A pose on the graph's plane."""

    t: float
    place_m: complex
    covariance_m2: tuple[float, float, float]
    yaw_rad: float
    var_yaw_rad2: float
    speed_mps: float

    def variance_m2(self, direction: complex) -> float:
        """Of the place, along a direction of length 1."""
        (xx, yy, xy), x, y = self.covariance_m2, direction.real, direction.imag
        return max(xx * x * x + yy * y * y + 2 * xy * x * y, 0.0)

    @property
    def sigma_m(self) -> float:
        """Along the least certain direction."""
        xx, yy, xy = self.covariance_m2
        return sqrt((xx + yy) / 2 + sqrt((xx - yy) ** 2 / 4 + xy * xy))


class State(NamedTuple):
    """A point of a link that the vehicle may be at."""

    link: Link
    at: Projection
    across_m: float
    direction: complex  # of the link around the point, in the sense that the vehicle faces
    place_fit: float  # the likelihood of the pose's place
    heading_fit: float  # and of its heading, at most 1
    share: float  # the probability that the vehicle is between the link's ends

    @property
    def likelihood(self) -> float:
        """Of the place and the heading together."""
        return self.place_fit * self.heading_fit


class Step(NamedTuple):
    """The model after one observation."""

    observation: Observation
    states: list[State]
    probabilities: Array
    transitions: Array  # from the states of the step before, with the likelihoods in them
    is_first: bool = False


class RouteModel:
    """The forward pass. `keeping_sigma_m` is 0 if it is not known."""

    def __init__(self, graph: RouteGraph, keeping_sigma_m: float) -> None:
        self._graph = graph
        sigmas_m = (keeping_sigma_m, 2 * keeping_sigma_m) if keeping_sigma_m else KEEPING_SIGMAS_M
        self._keeping_m2 = [sigma_m**2 for sigma_m in sigmas_m]

    def step(self, last: Step | None, now: Observation, driven_m: complex) -> Step:
        """Go on to an observation. `driven_m` is dead reckoning's displacement since the last."""
        radius_m = SEARCH_SIGMAS * sqrt(now.sigma_m**2 + self._keeping_m2[-1])
        near = self._graph.projections(now.place_m, min(radius_m, LARGEST_SEARCH_M), MOST_STATES)
        states = [self._state(projection, now) for projection in near]
        fresh = np.array([*(state.share * state.likelihood for state in states), 1.0])
        if last is None:
            return Step(now, states, fresh / fresh.sum(), fresh[None, :], is_first=True)

        before = last.observation
        moved_m = now.place_m - before.place_m
        correction_m = abs(moved_m - driven_m)
        if not isfinite(now.var_yaw_rad2):
            correction_m = abs(abs(moved_m) - abs(driven_m))
        way_m = max(abs(driven_m), abs(moved_m), 0.01)
        speed_mps = min(abs(driven_m) / max(now.t - before.t, 1e-3), 100.0)

        transitions = np.zeros((len(last.states) + 1, len(states) + 1))
        alive = np.flatnonzero(last.probabilities[:-1] > _NEGLIGIBLE).tolist()
        if states and alive:
            motion = (before, now, abs(driven_m), correction_m)
            fits = np.array([self._way_fits(last.states[i], states, *motion) for i in alive])
            priors = fits * [state.share for state in states] + _NEGLIGIBLE**2
            # A state with no way on, as at the end of a road that joins nothing, dies out.
            survival = np.minimum(fits.max(axis=1) / _FULLY_CONNECTED, 1.0) + _NEGLIGIBLE
            priors *= (survival / priors.sum(axis=1))[:, None]
            powers = [
                min(way_m / (least_m + span_s * speed_mps + sigmas * now.sigma_m), 1.0)
                for least_m, span_s, sigmas in (PLACE_CORRELATION, HEADING_CORRELATION)
            ]
            predicted = last.probabilities[alive] @ priors
            transitions[alive, :-1] = priors * _evidence(states, predicted, *powers)
        transitions[:, -1] = min(LEAVING_PER_M * way_m, 1.0)
        entering = min(ENTERING_PER_M * way_m, 1.0)
        transitions[-1] = [*(entering * s.share * min(s.likelihood, 1.0) for s in states), 1.0]
        if correction_m > OFF_SIGMAS * now.sigma_m + _DRAWING_M + abs(driven_m) / 2:
            transitions += FORGETTING * fresh  # the path so far may rest on a wrong pose
        probabilities = last.probabilities @ transitions
        return Step(now, states, probabilities / probabilities.sum(), transitions)

    def _state(self, at: Projection, now: Observation) -> State:
        graph, link = self._graph, self._graph.link(at.link)
        offset_m = (now.place_m - at.point_m) / at.tangent
        away = (now.place_m - at.point_m) / at.distance_m if at.distance_m else 1j * at.tangent
        variances_m2 = [now.variance_m2(away) + each for each in self._keeping_m2]
        off_m2 = OFF_SIGMAS**2 * variances_m2[-1]
        place_fit = _density(at.distance_m**2, variances_m2) / _density(off_m2, variances_m2)

        # Beside a bend, the nearest point says less of where along the link the vehicle is.
        along_sigma_m = sqrt(now.variance_m2(at.tangent) + (_DRAWING_M + offset_m.imag**2) / 16)
        station_m, scale_m = at.station_m + offset_m.real, sqrt(2) * along_sigma_m
        share = (erf((link.length_m - station_m) / scale_m) + erf(station_m / scale_m)) / 2

        span_m = 1.0 + 2 * along_sigma_m
        behind_m = at.point_m - graph.point_m(at.link, at.station_m - span_m)
        ahead_m = graph.point_m(at.link, at.station_m + span_m) - at.point_m
        direction = rect(1.0, phase(behind_m + ahead_m))
        bend_rad = phase(ahead_m / behind_m) if min(abs(behind_m), abs(ahead_m)) > 0.01 else 0.0
        facing = rect(1.0, now.yaw_rad) / direction
        sense = 1 if facing.real >= 0 else -1
        var_rad2 = now.var_yaw_rad2 + HEADING_SIGMA_RAD**2 + bend_rad**2 / 4
        heading_fit = max(exp(-(phase(sense * facing) ** 2) / var_rad2 / 2), STRAY_HEADING)
        if sense == -link.oneway and var_rad2 < (pi / 3) ** 2:
            heading_fit *= BACKING_ALONG if now.speed_mps < 0 else WRONG_WAY
        place_fit, share = max(place_fit, _NEGLIGIBLE), max(share, 1e-4)
        return State(link, at, offset_m.imag, sense * direction, place_fit, heading_fit, share)

    def _way_fits(
        self,
        origin: State,
        states: list[State],
        before: Observation,
        now: Observation,
        driven_m: float,
        correction_m: float,
    ) -> list[float]:
        """How well the way along the graph to each state fits the distance driven, from 0 to 1."""
        # The nearest point skips ahead in a corner, by about as much as the pose is beside it.
        scale_m = _DRAWING_M + correction_m + abs(origin.across_m) / 2 + now.sigma_m / 6
        limit_m, station_m = driven_m + 12 * scale_m, origin.at.station_m
        ends = zip(origin.link.nodes, (station_m, origin.link.length_m - station_m), strict=True)
        exits = [(m, self._graph.nodes_within(node, limit_m)) for node, m in ends if m < limit_m]
        offset_m = before.place_m - origin.at.point_m
        fits = []
        for link, at, *_ in states:
            way_m = abs(at.station_m - station_m) if at.link == origin.at.link else inf
            for exit_m, nodes in exits:
                by_start_m = nodes.get(link.nodes[0], inf) + at.station_m
                by_end_m = nodes.get(link.nodes[1], inf) + link.length_m - at.station_m
                way_m = min(way_m, exit_m + by_start_m, exit_m + by_end_m)
            gap_m = abs(now.place_m - at.point_m - offset_m)
            touching = UNDRAWN_JUNCTION * exp(-gap_m / _DRAWING_M)
            fits.append(max(exp(-abs(way_m - driven_m) / scale_m), touching))
        return fits


def dead_reckoned_m(before: Observation, now: Observation) -> complex:
    """The displacement between two near observations. With no speed it is the poses' own."""
    if isnan(before.speed_mps + now.speed_mps):
        return now.place_m - before.place_m
    velocities_mps = rect(before.speed_mps, before.yaw_rad) + rect(now.speed_mps, now.yaw_rad)
    return velocities_mps / 2 * (now.t - before.t)


def _evidence(
    states: list[State], predicted: Array, place_power: float, heading_power: float
) -> Array:
    """Each state's likelihood, to the powers that this step's share of the correlations gives.

    The heading tells edges apart quickly. Against being off the graph it counts only as slowly as
    the place does, or every cut corner would leave the graph.
    """
    places, headings = np.array([(s.place_fit, s.heading_fit) for s in states]).T
    headings **= heading_power
    mean_heading = predicted @ headings / predicted.sum()
    return places**place_power * headings * mean_heading ** (place_power / heading_power - 1)


def _density(distance_m2: float, variances_m2: list[float]) -> float:
    return sum(exp(-distance_m2 / each / 2) / sqrt(each) for each in variances_m2)
