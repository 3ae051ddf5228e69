"""What a fix is worth: the receiver's claim, and what its fixes have shown of that claim."""

from __future__ import annotations

from math import exp, isnan, log, nan, sqrt
from typing import NamedTuple

from ...core.geodesy import Array
from ...core.records import Fix, Quality, Vector3
from .state import EAST, FIX_ERROR

# Sigma on each level axis at an HDOP of 1, for a fix that claims none.
SIGMA_BY_QUALITY_M = {
    Quality.RTK_FIXED: 0.03,
    Quality.RTK_FLOAT: 0.5,
    Quality.DIFFERENTIAL: 1.0,
    Quality.SBAS: 1.0,
    Quality.DEAD_RECKONING: 20.0,
    Quality.MANUAL: 20.0,
}
SINGLE_POINT_SIGMA_M = 2.0
ENOUGH_SATELLITES = 8
LEAST_SIGMA_M = 0.01
LEAST_FLOAT_M = 0.35  # float solutions are often a metre off, and claim a tenth of that
PRECISE_SIGMA_M = 0.07  # a claim below this rests on fixed carrier ambiguities

SHORTEST_WANDER_S, USUAL_WANDER_S = 15.0, 45.0
WORST_WANDER_M = 6.0  # one sigma, in a street between towers
MOST_WANDER, LEAST_WANDER = 10.0, 0.05  # times the claim
DRIFT_MEMORY_S = 5.0
DRIFT_ALARM = 2.5  # the innovations' running mean has this much energy, against 1 by chance
GROWTH = 0.1
MOST_PRECISE_LOOSENESS = 30.0
METRE_CLASS_M, AT_REST, USUAL_MPS, FREE_LOOSENESS = 0.4, 0.06, 6.0, 10.0
GAP_S = 2.5
START_WHITE = 0.5
MOST_LOOSENESS, LOOSENESS_FORGETS_S = 1000.0, 30.0
PATH_SHARE = 0.001
CALM = 0.01
WANDER_FORGETS_S, CALM_FORGETS_S = 200.0, 5.0
LEAST_WHITE = 0.1
WHEELS_WANDER, FREE_WANDER = 2.0, 0.25


def claimed_sigmas_m(fix: Fix) -> Vector3:
    """East, north and up: the fix's own, or else from its quality, HDOP and satellite count."""
    east, north, up = fix.sigma_e_m, fix.sigma_n_m, fix.sigma_u_m
    if not (east > 0 and north > 0):
        sigma_m = SIGMA_BY_QUALITY_M.get(fix.quality, SINGLE_POINT_SIGMA_M)  # type: ignore[call-overload]
        if fix.hdop > 0:
            sigma_m *= max(fix.hdop, 0.5)
        if 0 < fix.satellites < ENOUGH_SATELLITES:
            sigma_m *= sqrt(ENOUGH_SATELLITES / fix.satellites)
        east = north = sigma_m
    if fix.quality == Quality.RTK_FLOAT:
        east, north = max(east, LEAST_FLOAT_M), max(north, LEAST_FLOAT_M)
    if isnan(up) or up <= 0:
        up = east + north
    return max(east, LEAST_SIGMA_M), max(north, LEAST_SIGMA_M), max(up, LEAST_SIGMA_M)


class Receiver(NamedTuple):
    """The white and the Gauss-Markov part of one kind of fix's error, as multiples of its claim.

    Receivers filter their fixes and claim too little, most of all among buildings. The innovations'
    size teaches the white part, and whether they keep one direction teaches the other.
    """

    kind: tuple[int, bool] | None = None  # the quality, and whether the claim is centimetres
    claims_m: Vector3 = (1.0, 1.0, 1.0)
    white: float = 1.0
    wander: float = 1.0
    looseness: float = 1.0  # the noise of dead reckoning that these fixes show, over that assumed
    drift: complex = 0j  # the running mean of the whitened innovations
    last: complex = 0j  # the latest of them
    energy: float = 1.0  # the slow mean of that running mean's energy
    used_t: float = nan
    confirmed_s: float = 0.0  # for how long fixes have agreed with the track
    moving_s: float = 0.0  # and for how much of that the vehicle moved
    others: tuple[Receiver, ...] = ()  # what was learned of the other kinds

    @property
    def claim_m(self) -> float:
        """The claimed sigma of a level axis."""
        return (self.claims_m[0] + self.claims_m[1]) / 2

    def is_new(self, t: float) -> bool:
        """Whether a fix at this time is the first after a gap, or of another kind."""
        return not self.last or t - self.used_t > GAP_S

    def is_outdone(self, has_wheels: bool) -> bool:
        """Whether a drift may be the receiver's. That takes wheels, and is never so under RTK."""
        return has_wheels and self.claim_m > PRECISE_SIGMA_M

    def fill(self, noise: Array, decay: Array, wheel_mps: float) -> None:
        """Write the Gauss-Markov error's noise and decay."""
        # Orbit and atmosphere errors last a minute; what exceeds the claim is brief multipath.
        lasts_s = max(SHORTEST_WANDER_S, min(2 * USUAL_WANDER_S / self.wander, USUAL_WANDER_S))
        looseness = self.looseness - 1
        if self.claim_m > METRE_CLASS_M and wheel_mps == wheel_mps:
            lasts_s /= (
                AT_REST + (abs(wheel_mps) / USUAL_MPS) ** 1.5
            )  # reflections change with place
        elif self.claim_m > METRE_CLASS_M:
            looseness += FREE_LOOSENESS
        noise[EAST : EAST + 2] += PATH_SHARE * self.claim_m**2 * looseness
        factor = 2 * self.wander**2 / lasts_s
        for axis, claim_m in enumerate(self.claims_m):
            noise[FIX_ERROR + axis], decay[FIX_ERROR + axis] = factor * claim_m**2, 1 / lasts_s

    def of_kind(self, kind: tuple[int, bool], claims_m: Vector3, has_wheels: bool) -> Receiver:
        """What is known of another kind of fix, or assumed before any has been seen."""
        metre_class = min((claims_m[0] + claims_m[1]) / 0.8, 1.0)
        # A drift is laid to the receiver only where dead reckoning can be the better of the two.
        wander = 1.0 + metre_class * ((WHEELS_WANDER if has_wheels else FREE_WANDER) - 1)
        white, looseness = 0.7 + (START_WHITE - 0.7) * metre_class, 1.0
        for known in self.others:
            if known.kind == kind:
                white, wander, looseness = known.white, known.wander, known.looseness
        others = (*(each for each in self.others if each.kind != kind), self._replace(others=()))
        return Receiver(
            kind,
            claims_m,
            white,
            wander,
            looseness,
            0j,
            0j,
            1.0,
            self.used_t,
            self.confirmed_s,
            self.moving_s,
            others,
        )

    def learned(
        self, t: float, innovation_m: complex, nis: float, has_wheels: bool, moves: bool
    ) -> Receiver:
        """After a fix with this innovation."""
        dt_s, claim_m = t - self.used_t, self.claim_m
        dt_s = dt_s if dt_s < 1.0 else 1.0
        whitened = innovation_m / abs(innovation_m) * sqrt(min(nis, 12.0)) if innovation_m else 0j
        # White noise shows in the change from one innovation to the next, and a drift does not.
        scatter = min(abs(whitened - self.last) ** 2 / 4, nis)
        least_white = max(LEAST_WHITE, min(0.5, 0.01 / claim_m))
        rate = min(0.25 * dt_s + 0.02, 0.15)
        white = max(self.white * sqrt(1 + rate * (min(scatter, 6.0) - 1)), least_white)

        kept = exp(-dt_s / DRIFT_MEMORY_S)
        drift = kept * self.drift + sqrt(1 - kept * kept) * whitened
        now, wander = abs(drift) ** 2 / 2, self.wander
        memory_s = min(1.0 + self.moving_s / 5, DRIFT_MEMORY_S)
        energy = self.energy + (max(now, nis / 2) - self.energy) * min(dt_s / memory_s, 0.3) * moves
        looseness = self.looseness
        if now > DRIFT_ALARM:
            growth = exp(GROWTH * dt_s * min(now - DRIFT_ALARM, 4.0))
            if self.is_outdone(has_wheels) and wander * claim_m < max(
                WORST_WANDER_M, MOST_WANDER * claim_m
            ):
                wander *= growth
            else:
                looseness = min(
                    looseness * growth**2,
                    MOST_LOOSENESS if claim_m > PRECISE_SIGMA_M else MOST_PRECISE_LOOSENESS,
                )
            drift /= growth
        elif energy < 1 and moves:
            least = max(LEAST_WANDER, min(1.0, 0.02 / claim_m))
            rate = (1 - energy) / WANDER_FORGETS_S + max(
                log(CALM / (energy + 1e-4)), 0.0
            ) / CALM_FORGETS_S
            wander = max(wander * exp(-rate * dt_s), least)
            looseness = max(looseness * exp(-(1 - energy) * dt_s / LOOSENESS_FORGETS_S), 1.0)
        known = (
            whitened,
            energy,
            t,
            self.confirmed_s + dt_s,
            self.moving_s + dt_s * moves,
            self.others,
        )
        return Receiver(self.kind, self.claims_m, white, wander, looseness, drift, *known)
