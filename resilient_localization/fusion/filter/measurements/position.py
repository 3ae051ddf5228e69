"""A fix's level position: the antenna's, plus the receiver's slow error and any offset."""

from __future__ import annotations

from math import exp, hypot, nan, sqrt

import numpy as np

from ....core.geodesy import metres_per_degree
from ....core.records import Fix, Quality
from ....settings.localizer import UNSET
from ..fix_noise import PRECISE_SIGMA_M, claimed_sigmas_m
from ..receiver import ASTRAY_LOOSENESS, DRIFT_ALARM, DRIFT_MEMORY_S, GAP_S, Pull
from ..rounding import Grid, first_grids
from ..state import (
    ANTENNA_ARM,
    EAST,
    FIX_ERROR,
    NORTH,
    OFFSET,
    SIZE,
    VELOCITY,
    WHEEL_GAIN,
    YAW,
    YAW_BIAS,
)
from ..track import UNKNOWN_M2, Track
from ..update import Fit, Innovation
from .base import Measurement, rows_of

ROWS = rows_of((EAST, FIX_ERROR, OFFSET), (NORTH, FIX_ERROR + 1, OFFSET + 1))
# The fixes hold only the sum of the position and their own error.
TRADE = rows_of((EAST,), (NORTH,)) - rows_of((FIX_ERROR,), (FIX_ERROR + 1,))
# Only centimetre fixes show where the antenna is: a filtered one cuts corners as a lever would.
UNKNOWN_ARM = rows_of((ANTENNA_ARM,), (ANTENNA_ARM + 1,)) * np.array(((0.5,), (0.2,)))
# Where the fixes drift further than a receiver does, the gyro or the wheels have changed.
ASTRAY = rows_of((YAW,), (YAW_BIAS,), (WHEEL_GAIN,)) * np.array(((0.1,), (0.01,), (0.03,)))
SNAP_M = 0.2
PROVEN_M = 25.0
NEW_CLAIM = 3.0  # a claim that changes by this factor comes with a new slowly varying error
NEW_WANDER = 1.5  # the least size of that error, over the claim
FILTERED_S = 0.1  # fixes that come faster than this are the receiver's interpolation
REPEATED = 4.0  # times the variance, for a position that the receiver holds
COARSE_DEG = 3e-7  # 3 cm


class Position(Measurement):
    """Its noise is the receiver's claim, times what the fixes have shown of that claim."""

    sensor = "gnss"

    def __init__(self, fix: Fix, last: Position | None) -> None:
        super().__init__(fix.t, max(fix.t - last.t, 1e-3) if last else 1.0)
        self.fix, self.claims_m = fix, claimed_sigmas_m(fix)
        east, north = last.grids if last else first_grids(fix.lon_deg, fix.lat_deg)
        self.grids: tuple[Grid, Grid] = (east.after(fix.lon_deg), north.after(fix.lat_deg))
        self._rounding_m = 0j
        east_deg, north_deg = self.grids[0].spacing_deg, self.grids[1].spacing_deg
        if east_deg > COARSE_DEG or north_deg > COARSE_DEG:
            east_m, north_m = metres_per_degree(fix.lat_deg)
            self._rounding_m = error_m = complex(east_deg * east_m, north_deg * north_m) / sqrt(12)
            east_m, north_m, up_m = self.claims_m
            self.claims_m = (hypot(east_m, error_m.real), hypot(north_m, error_m.imag), up_m)
        self.claim_m = (self.claims_m[0] + self.claims_m[1]) / 2
        self.repeats = last is not None and fix[1:3] == last.fix[1:3]
        self.weight = min(self.span_s / FILTERED_S, 1.0)
        self._kind = (fix.quality, self.claim_m < PRECISE_SIGMA_M)

    def prepared(self, track: Track) -> Track:
        """Follow the claim. Another kind of fix has an error of its own."""
        last, kind, claims_m = track.receiver, self._kind, self.claims_m
        if track.located and kind == last.kind and claims_m == last.claims_m:
            return track
        track = track.copy()
        track.receiver = last.claiming(kind, claims_m, track.has_wheels)
        if kind != last.kind and kind[1] and track.antenna_body_m == UNSET:
            had_centimetres = any(other[1] for other, _ in track.receiver.others)
            track.widen(UNKNOWN_ARM * (not had_centimetres))
        was_fixed = last.kind is not None and last.kind[0] == Quality.RTK_FIXED
        is_same = last.kind is not None and was_fixed == (kind[0] == Quality.RTK_FIXED)
        if not (is_same and 1 / NEW_CLAIM < self.claim_m / last.claim_m < NEW_CLAIM):
            wander = max(track.receiver.noise.wander, NEW_WANDER * track.located)
            track.restart({FIX_ERROR + i: (0.0, (wander * m) ** 2) for i, m in enumerate(claims_m)})
        if not track.located:
            track.place(self.fix.lat_deg, self.fix.lon_deg, UNKNOWN_M2)
        return track

    def innovation(self, track: Track) -> Innovation:
        """East and north."""
        expected_m = complex(*ROWS.dot(track.x).tolist())
        factor = track.receiver.noise.white**2 / self.weight * (REPEATED if self.repeats else 1.0)
        noise = complex(factor * self.claims_m[0] ** 2, factor * self.claims_m[1] ** 2)
        if error_m := self._rounding_m:  # it changes only as the vehicle crosses the grid
            driven_m = abs(track.x.item(VELOCITY)) * self.span_s
            lasting = max(1.0, abs(error_m) / (driven_m + 0.05 * abs(error_m)))
            noise += complex(error_m.real**2, error_m.imag**2) * lasting
        return Innovation(track.plane.local_m(*self.fix[1:3]) - expected_m, ROWS, noise)

    def drift_s(self, track: Track) -> float:
        """Small innovations that keep one direction hint at a fault too."""
        is_drifting = (
            abs(track.receiver.drift) ** 2 > 2 * DRIFT_ALARM and self.claim_m < PRECISE_SIGMA_M
        )
        return DRIFT_MEMORY_S / 2 if is_drifting or track.is_racing_backward() else 0.0

    def learn(self, track: Track, innovation: Innovation, fit: Fit) -> None:
        """Learn the receiver's noise."""
        receiver, moves = track.receiver, not (self.repeats or track.step.standing)
        wheel_mps = track.cruise_mps if track.has_wheels else nan
        share = (innovation.noise.real + innovation.noise.imag) / fit.trace
        track.receiver = receiver.learned(
            self.t, innovation.value, fit.nis, share, wheel_mps, moves
        )
        after_gap = self.t - receiver.used_t > GAP_S
        is_snap = self.claim_m < PRECISE_SIGMA_M and abs(innovation.value) > SNAP_M
        is_far = abs(innovation.value) > 3 * self.claim_m and OFFSET not in track.walks
        if is_far and (after_gap or is_snap):
            pull = Pull(self.t, innovation.value, after_gap)
            track.receiver = track.receiver._replace(pull=pull)
        before, after = receiver.noise.wander, track.receiver.noise.wander
        growth = track.receiver.noise.looseness / receiver.noise.looseness
        is_astray = receiver.noise.looseness > ASTRAY_LOOSENESS
        if growth > 1 and (is_astray or receiver.is_outdone(track.has_wheels)):
            track.widen(ASTRAY * sqrt(growth - 1))
        if after > before:
            track.widen(ASTRAY[-1:] * sqrt(after / before - 1))  # or else the wheels' scale changed
            track.widen(TRADE * (self.claim_m * sqrt(after**2 - before**2)))
        elif after < 0.99 * before:  # what was laid to the receiver goes back into the position
            change = np.eye(SIZE)
            change[:, FIX_ERROR : FIX_ERROR + 2] += TRADE.T * (1 - after / before)
            track.transform(change)
        way_m = track.driven_m + track.cruise_mps * 3 * DRIFT_MEMORY_S
        share = exp(-way_m / PROVEN_M) if moves and not receiver.others else 0.0
        if self.claim_m < PRECISE_SIGMA_M:
            share = float(after > NEW_CLAIM)
        if share > 0.05:
            # Dead reckoning has not shown itself better than the fixes until it has gone some way,
            # and never than those that claim centimetres.
            error_m = track.pair(FIX_ERROR) * share * min(self.span_s, 1.0)
            track.shift(EAST, error_m)
            track.shift(FIX_ERROR, -error_m)
        track.recentre()
