"""What a fix is worth: the receiver's claim, and what its fixes have shown of that claim."""

from __future__ import annotations

from math import exp, isnan, sqrt
from typing import NamedTuple

from ...core.records import Fix, Quality, Vector3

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
PRECISE_SIGMA_M = 0.07  # a claim below this rests on fixed carrier ambiguities

SHORTEST_WANDER_S, USUAL_WANDER_S = 15.0, 45.0
WORST_WANDER_M = 6.0  # one sigma, in a street between towers
MOST_WANDER = 10.0  # times the claim
DRIFT_MEMORY_S = 5.0
DRIFT_ALARM = 2.5  # the innovations' running mean has this much energy, against 1 by chance
WANDER_FORGETS_S = 300.0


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
    if isnan(up) or up <= 0:
        up = east + north
    return max(east, LEAST_SIGMA_M), max(north, LEAST_SIGMA_M), max(up, LEAST_SIGMA_M)


def most_wander(claim_m: float) -> float:
    """The largest slowly varying error, over the claim, that a smooth drift can be laid to."""
    return max(MOST_WANDER, 0.0 if claim_m < PRECISE_SIGMA_M else WORST_WANDER_M / claim_m)


class FixNoise(NamedTuple):
    """The white and the slowly varying part of one kind of fix's error, as multiples of its claim.

    Receivers filter their fixes and claim too little, most of all among buildings. Innovations that
    are too large raise the white part, and innovations that keep one direction raise the other.
    """

    white: float
    wander: float
    drift: complex = 0j

    @property
    def wander_lasts_s(self) -> float:
        """Orbit and atmosphere errors last a minute; what exceeds the claim is brief multipath."""
        return max(SHORTEST_WANDER_S, min(2 * USUAL_WANDER_S / self.wander, USUAL_WANDER_S))

    @staticmethod
    def expected(claim_m: float) -> FixNoise:
        """What to assume before any fix has been compared with dead reckoning."""
        metre_class = min(claim_m / 0.4, 1.0)
        return FixNoise(0.8 - 0.3 * metre_class, 1.0 + metre_class)

    def learned(self, claim_m: float, miss: complex, nis: float, dt_s: float) -> FixNoise:
        """After a fix with this miss and squared Mahalanobis length, `dt_s` after another."""
        dt_s = min(dt_s, 1.0)
        least_white = max(0.1, min(0.7, 0.02 / claim_m))
        rate = min(0.25 * dt_s + 0.02, 0.15)
        white = max(self.white * sqrt(1 + rate * (min(nis / 2, 6.0) - 1)), least_white)

        kept = exp(-dt_s / DRIFT_MEMORY_S)
        whitened = miss / abs(miss) * sqrt(min(nis, 12.0)) if miss else 0j
        drift = kept * self.drift + sqrt(1 - kept * kept) * whitened
        energy = abs(drift) ** 2 / 2
        if energy > DRIFT_ALARM:
            growth = exp(0.1 * dt_s * min(energy - DRIFT_ALARM, 4.0))
            wander, drift = self.wander * growth, drift / growth
        else:
            calm = max(1 - energy, 0.0)
            wander = max(self.wander * exp(-calm * dt_s / WANDER_FORGETS_S), 1.0)
        return FixNoise(white, wander, drift)
