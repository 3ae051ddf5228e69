"""A fix's level position: the antenna's, plus the receiver's slow error and any offset."""

from __future__ import annotations

from math import hypot, sqrt

import numpy as np

from ....core.geodesy import metres_per_degree
from ....core.records import Fix
from ....settings.localizer import UNSET
from ..fix_noise import PRECISE_SIGMA_M, claimed_sigmas_m
from ..rounding import Grid
from ..state import ANTENNA_ARM, EAST, FIX_ERROR, NORTH, OFFSET, SIZE, VELOCITY
from ..track import UNKNOWN_M2, Track
from ..update import Fit, Innovation
from .base import Measurement, rows_of

ROWS = rows_of((EAST, FIX_ERROR, OFFSET), (NORTH, FIX_ERROR + 1, OFFSET + 1))
# Only centimetre fixes show where the antenna is: a filtered one cuts corners as a lever would.
UNKNOWN_ARM = rows_of((ANTENNA_ARM,), (ANTENNA_ARM + 1,)) * np.array(((0.5,), (0.2,)))
NEW_WANDER = 1.5
REPEATED = 0.25
COARSE_DEG = 3e-7
NEW_CLAIM = 3.0  # a claim that changes by this factor comes with a new slowly varying error
FILTERED_S = 0.1  # fixes that come faster than this are the receiver's interpolation
UNCHECKED = 30.0  # a track this much less certain than a fix cannot tell whether that is offset


class Position(Measurement):
    """Its noise is the receiver's claim, times what the fixes have shown of that claim."""

    sensor = "gnss"

    def __init__(self, fix: Fix, last: Position | None) -> None:
        super().__init__(fix.t, max(fix.t - last.t, 1e-3) if last else 1.0)
        self.fix, self.claims_m = fix, claimed_sigmas_m(fix)
        east, north = last.grids if last else (Grid(), Grid())
        self.grids: tuple[Grid, Grid] = (east.after(fix.lon_deg), north.after(fix.lat_deg))
        self._rounding_m = 0j
        east_deg, north_deg = self.grids[0].spacing_deg, self.grids[1].spacing_deg
        if max(east_deg, north_deg) > COARSE_DEG:
            east_m, north_m = metres_per_degree(fix.lat_deg)
            self._rounding_m = error_m = complex(east_deg * east_m, north_deg * north_m) / sqrt(12)
            east_m, north_m, up_m = self.claims_m
            self.claims_m = (hypot(east_m, error_m.real), hypot(north_m, error_m.imag), up_m)
        self.claim_m = (self.claims_m[0] + self.claims_m[1]) / 2
        self.repeats = last is not None and fix[1:3] == last.fix[1:3]
        self.weight = min(self.span_s / FILTERED_S, 1.0) * (REPEATED if self.repeats else 1.0)

    def prepared(self, track: Track) -> Track:
        """Follow the claim. Another kind of fix has a history and an error of its own."""
        receiver, claims_m = track.receiver, self.claims_m
        kind = (self.fix.quality, self.claim_m < PRECISE_SIGMA_M)
        if track.located and kind == receiver.kind and claims_m == receiver.claims_m:
            return track
        track, last = track.copy(), receiver
        if kind == receiver.kind:
            track.receiver = receiver._replace(claims_m=claims_m)
        else:
            track.receiver = receiver.of_kind(kind, claims_m, track.has_wheels)
            is_first = not any(each.kind and each.kind[1] for each in track.receiver.others)
            if kind[1] and is_first and track.antenna_body_m == UNSET:
                track.widen(UNKNOWN_ARM)
        is_same = last.kind is not None and (last.kind[1], last.kind[0] == 4) == (
            kind[1],
            kind[0] == 4,
        )
        if not (is_same and 1 / NEW_CLAIM < self.claim_m / last.claim_m < NEW_CLAIM):
            wander = max(track.receiver.wander, NEW_WANDER if last.kind else 0.0)
            track.restart({FIX_ERROR + i: (0.0, (wander * m) ** 2) for i, m in enumerate(claims_m)})
        if not track.located:
            track.place(self.fix.lat_deg, self.fix.lon_deg, UNKNOWN_M2)
        return track

    def innovation(self, track: Track) -> Innovation:
        """East and north."""
        expected_m = track.pair(EAST) + track.pair(FIX_ERROR) + track.pair(OFFSET)
        factor, (east_m, north_m, _) = track.receiver.white**2 / self.weight, self.claims_m
        noise = complex(factor * east_m * east_m, factor * north_m * north_m)
        if error_m := self._rounding_m:  # it changes only as the vehicle crosses the grid
            driven_m = abs(track.x.item(VELOCITY)) * self.span_s
            lasting = max(1.0, abs(error_m) / (driven_m + 0.05 * abs(error_m)))
            noise += complex(error_m.real**2, error_m.imag**2) * lasting
        return Innovation(track.plane.local_m(*self.fix[1:3]) - expected_m, ROWS, noise)

    def surprise(self, track: Track, fit: Fit) -> float:
        """The first fix after a gap is in doubt too, however well it fits."""
        is_unchecked = fit.trace > 2 * UNCHECKED * self.claim_m**2 and self.span_s > 2.5
        return max(fit.nis, 10.0 * is_unchecked, abs(track.receiver.drift) ** 2)

    def learn(self, track: Track, innovation: Innovation, fit: Fit) -> None:
        """Learn the receiver's noise."""
        before, moves = track.receiver, not (self.repeats or track.step.standing)
        track.receiver = after = before.learned(
            self.t, innovation.value, fit.nis, track.has_wheels, moves
        )
        if after.wander > before.wander:
            # The fixes hold only the sum of the position and their own error.
            errors = np.zeros((2, SIZE))
            size_m = self.claim_m * sqrt(after.wander**2 - before.wander**2)
            for axis in range(2):
                errors[axis, EAST + axis], errors[axis, FIX_ERROR + axis] = size_m, -size_m
            track.widen(errors)
        elif after.wander < 0.99 * before.wander:
            change, kept = np.eye(SIZE), after.wander / before.wander
            for axis in range(2):
                change[FIX_ERROR + axis, FIX_ERROR + axis] = kept
                change[EAST + axis, FIX_ERROR + axis] = 1 - kept
            track.transform(change)
        track.recentre()
