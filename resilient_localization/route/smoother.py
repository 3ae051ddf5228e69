"""Matching with hindsight: the model's backward pass, a fixed time behind its forward pass."""

from __future__ import annotations

from math import inf

import numpy as np

from .graph import RouteGraph
from .matcher import PlacedPose, RouteMatcher, RouteOutput, likeliest, match_of
from .model import Step
from .records import RouteMatch

LAG_STEPS = 600  # two minutes of driving, by when the branches of any fork have parted
MOST_POSES = 50_000  # a parked vehicle makes no steps, and must not fill the memory


class RouteSmoother(RouteMatcher):
    """Gives the same rows as `RouteMatcher`, later, each judged by the poses after it too."""

    def __init__(self, graph: RouteGraph, sigma_m: float = 0.0) -> None:
        super().__init__(graph, sigma_m)
        self._held: list[tuple[Step, list[PlacedPose]]] = []
        self._held_poses = 0

    def finish(self) -> list[RouteOutput]:
        """The matches that are still held at the end of a log."""
        return self._release(inf)

    def _outputs(self, placed: PlacedPose, step: Step, match: RouteMatch) -> list[RouteOutput]:
        outputs: list[RouteOutput] = []
        if step.is_first and step.observation is placed.observation:
            outputs += self._release(inf)
        if not self._held or self._held[-1][0] is not step:
            self._held.append((step, []))
        self._held[-1][1].append(placed)
        self._held_poses += 1
        if len(self._held) >= 2 * LAG_STEPS or self._held_poses >= MOST_POSES:
            outputs += self._release((len(self._held) + 1) // 2)
        return outputs

    def _release(self, count: float) -> list[RouteOutput]:
        """The matches of so many of the oldest steps."""
        matches: list[RouteOutput] = []
        future = np.ones(len(self._held[-1][0].probabilities) if self._held else 0)
        for index in reversed(range(len(self._held))):
            step, poses = self._held[index]
            if index < count:
                weights = step.probabilities * future
                best = likeliest(step.states, weights / weights.sum())
                matches += (match_of(placed, *best) for placed in reversed(poses))
                del self._held[index]
            future = step.transitions @ future
            future /= future.max()
        self._held_poses -= len(matches)
        return matches[::-1]
