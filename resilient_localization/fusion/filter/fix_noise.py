"""What a fix claims to be worth. `receiver` learns how true that is."""

from __future__ import annotations

from math import isnan, sqrt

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
LEAST_FLOAT_M = 0.35  # float solutions are often a metre off, and claim a tenth of that
PRECISE_SIGMA_M = 0.07  # a claim below this rests on fixed carrier ambiguities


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
