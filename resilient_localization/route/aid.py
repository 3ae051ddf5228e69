"""The route as an aid: when the match is sure enough to be given to the localizer, and how well."""

from __future__ import annotations

from math import hypot, inf, isfinite, sqrt

from .graph import RouteGraph
from .model import Observation, State, Step

# By then a driver has strayed anew. A vehicle that slowly leaves its edge shows as one step that
# the gate refuses; with a line each second, or every four, the filter followed it in small ones.
PERIOD_S = 8.0
SURE = 0.99
LEAST_HEADING_FIT = 0.3  # 1.5 sigmas: a vehicle that turns away from its edge is let go
# The pose must keep within so many sigmas of the edge. On the simulated truck, more follows a slow
# departure, and with less the aid is lost when the gyro drifts.
KEEPING_SIGMAS = 2.0
SPACING_SIGMAS = 5.0  # a vehicle needs some way to stray anew, so a parked one gets no aid


class RouteAid:
    """Chooses the lines that the vehicle is held to."""

    def __init__(self, graph: RouteGraph, sigma_m: float) -> None:
        self._graph, self._sigma_m = graph, sigma_m
        self._last_t, self._last_m = -inf, complex(inf)

    def line(self, step: Step) -> tuple[complex, complex, float] | None:
        """A point, a direction and the vehicle's sigma across it, if it is time for one."""
        now, weights = step.observation, step.probabilities[:-1].tolist()
        best = step.states[weights.index(max(weights))] if sum(weights) > 0.5 else None
        if best is None or self._sigmas_beside(best, now) > KEEPING_SIGMAS:
            # A whole period must pass on the edge: a graph that lies off is crossed now and then.
            self._last_t = now.t
            return None
        is_soon = 0 <= now.t - self._last_t < PERIOD_S - 1e-3
        is_near = abs(now.place_m - self._last_m) < SPACING_SIGMAS * self._sigma_m
        if is_soon or is_near or not isfinite(now.var_yaw_rad2):
            return None
        point_m, direction = best.at.point_m, best.direction
        # Near a node the edge may be in doubt though the line is not.
        on_line = sum(
            weight
            for state, weight in zip(step.states, weights, strict=True)
            if abs(((state.at.point_m - point_m) / direction).imag) < self._sigma_m
            and abs((state.direction / direction).imag) < 0.25
        )
        overshoot_m = abs(((now.place_m - point_m) / best.at.tangent).real)
        if on_line < SURE or best.heading_fit < LEAST_HEADING_FIT or overshoot_m > self._sigma_m:
            return None
        # In a bend, the line is only as good as the vehicle's place along it.
        span_m = 2 * sqrt(now.variance_m2(direction))
        ends_m = (
            self._graph.point_m(best.at.link, best.at.station_m + m) for m in (-span_m, span_m)
        )
        sag_m = max(abs(((end_m - point_m) / direction).imag) for end_m in ends_m)
        self._last_t, self._last_m = now.t, now.place_m
        return point_m, direction, hypot(self._sigma_m, sag_m)

    def _sigmas_beside(self, state: State, now: Observation) -> float:
        sigma_m = sqrt(now.variance_m2(1j * state.direction) + self._sigma_m**2)
        return abs(state.across_m) / sigma_m
