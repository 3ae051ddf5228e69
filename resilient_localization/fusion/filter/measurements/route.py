"""The route as an aid: how far base_link is beside the edge that it is matched to."""

from __future__ import annotations

import cmath
from math import inf

import numpy as np

from ....core.records import RouteLine
from ..state import EAST, GRAPH_SHIFT, SIZE
from ..track import Track
from ..update import Fit, Innovation
from .base import Measurement

SUSPECT_NIS = 3.0
RECENT_FIX_S = 2.5
WANDERING_SHARE = 0.5  # of that error's sigma, for each line: hpl then holds on a real city drive


class Route(Measurement):
    """It says nothing of the position along the edge. Lines must come seconds apart.

    The whole graph may lie metres off, and its shift is a state. So while there are fixes the route
    mostly teaches that shift, and without them it holds the track as well as the shift is known.
    """

    sensor = "route"

    def __init__(self, line: RouteLine, span_s: float) -> None:
        super().__init__(line.t, span_s)
        self._line, self._across = line, cmath.rect(1.0, line.direction_rad) * 1j

    def prepared(self, track: Track) -> Track:
        """While there are fixes, let the shift wander as their slow error does.

        Otherwise the route would average that error away, and among buildings it has no zero mean.
        """
        receiver = track.receiver
        if not self.t - receiver.used_t < RECENT_FIX_S:
            return track
        track, errors = track.copy(), np.zeros((2, SIZE))
        errors[0, GRAPH_SHIFT] = errors[1, GRAPH_SHIFT + 1] = (
            WANDERING_SHARE * receiver.noise.wander * receiver.claim_m
        )
        track.widen(errors)
        return track

    def innovation(self, track: Track) -> Innovation:
        """Across the edge."""
        line, across = self._line, self._across
        arm_m = complex(*track.antenna_body_m[:2]) * cmath.rect(1.0, track.heading()[0])
        base_m = track.pair(EAST) - arm_m
        edge_m = track.plane.local_m(line.lat_deg, line.lon_deg) - track.pair(GRAPH_SHIFT)
        rows = np.zeros((1, SIZE))
        rows[0, EAST : EAST + 2] = rows[0, GRAPH_SHIFT : GRAPH_SHIFT + 2] = across.real, across.imag
        return Innovation(
            complex(((edge_m - base_m) / across).real), rows, complex(line.sigma_m**2)
        )

    def drift_s(self, track: Track) -> float:
        """Leaving the route is no rare fault, so the bank tries it well before a surprise."""
        return self.span_s * (track.fit(self.innovation(track), inf).nis > SUSPECT_NIS)

    def learn(self, track: Track, innovation: Innovation, fit: Fit) -> None:
        """Nothing: `route_sigma_m` is the user's word."""
