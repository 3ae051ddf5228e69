"""A fix as the tracks see it, and how it differs from what one of them expects."""

from __future__ import annotations

from typing import NamedTuple

from ...core.geodesy import Array
from ...core.records import Fix, Vector3
from ..odometry_samples import OdometrySample
from .fix_noise import PRECISE_SIGMA_M, claimed_sigmas_m


class FixMeasurement(NamedTuple):
    """A fix, with what is the same for every track that is offered it."""

    fix: Fix
    claims_m: Vector3
    claim_m: float  # the claimed sigma of a level axis
    precise: bool  # whether that is centimetres
    lever_odom_m: complex
    lever_up_m: float

    @staticmethod
    def of(fix: Fix, at: OdometrySample, antenna_body_m: Vector3) -> FixMeasurement:
        """The fix of an antenna on the vehicle at this sample."""
        claims_m = claimed_sigmas_m(fix)
        claim_m = (claims_m[0] + claims_m[1]) / 2
        lever = at.lever_odom_m(antenna_body_m)
        return FixMeasurement(fix, claims_m, claim_m, claim_m < PRECISE_SIGMA_M, *lever)


class Innovation(NamedTuple):
    """A fix less the track's expectation of it, east + 1j * north, and that difference's spread."""

    miss_m: complex
    var_east_m2: float
    var_north_m2: float
    cov_m2: float
    nis: float  # squared Mahalanobis length
    rows: Array
