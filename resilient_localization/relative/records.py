"""What the relative stage takes beside raw GNSS, and what it returns.

A is the own vehicle and B a peer. A baseline is B's antenna minus A's, in east-north-up at A.
"""

from __future__ import annotations

from math import nan
from typing import NamedTuple

from ..core.geodesy import Array
from ..core.records import HeadingSample, Vector3


class Velocity(NamedTuple):
    """An antenna's velocity from odometry, in east-north-up at that antenna. Up may be NaN."""

    t: float
    ve_mps: float
    vn_mps: float
    vu_mps: float = nan


class Position(NamedTuple):
    """Where A's localizer puts A. It aims the lines of sight, so a few metres are good enough."""

    t: float
    lat_deg: float
    lon_deg: float
    alt_m: float


class SatelliteVerdict(NamedTuple):
    """What became of one satellite. A test ratio above 1 is outside the gate; NaN is untested."""

    satellite: int
    used: bool
    reason: str
    test_ratio: float = nan


class Baseline(NamedTuple):
    """Where a peer is at one epoch of A. With no solution, the vectors and covariance are NaN."""

    t: float
    peer: str
    state: str  # "fixed", "float", "code", "predicted" or "no solution"
    enu_m: Vector3
    covariance_enu_m2: Array
    velocity_enu_mps: Vector3
    satellites: int  # used at this epoch
    age_s: float  # since the last epoch that measured it
    verdicts: tuple[SatelliteVerdict, ...] = ()
    reason: str = ""  # why it is predicted, has no solution, or contradicts the known length
    hpl_m: float = nan  # the radius that holds the horizontal error 99 % of the time
    heading: HeadingSample | None = None  # base_link's, where B is a second antenna of A's

    @property
    def solved(self) -> bool:
        """Whether there is a baseline at all."""
        return self.state != "no solution"

    @property
    def fixed(self) -> bool:
        """Whether it rests on validated integer ambiguities."""
        return self.state == "fixed"
