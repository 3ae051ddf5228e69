"""A receiver that has hung, or a driver that republishes, gives one position over and over."""

from __future__ import annotations

from math import hypot, nan
from typing import NamedTuple

from ..filter.measurement import FixMeasurement
from ..odometry_samples import OdometrySample

ROUNDING_M = 0.25  # a slow vehicle can stay so long within one step of NMEA's last digit
LONGEST_SPIN_M = 100.0  # no one spins the wheels of a stuck vehicle for longer


class Repeats(NamedTuple):
    """A run of fixes with the very same position."""

    place_deg: tuple[float, float]
    since: OdometrySample
    moved_m: float = 0.0  # by dead reckoning, once that is beyond doubt
    may_stand: bool = False  # the speed was too uncertain to tell

    @staticmethod
    def none(at: OdometrySample) -> Repeats:
        """Before the first fix."""
        return Repeats((nan, nan), at)

    def followed_by(self, measurement: FixMeasurement, at: OdometrySample) -> Repeats:
        """With one more fix."""
        place_deg, since = (measurement.fix.lat_deg, measurement.fix.lon_deg), self.since
        if place_deg != self.place_deg:
            return Repeats(place_deg, at)
        moved_m = hypot(at.x_m - since.x_m, at.y_m - since.y_m)
        if not self.moved_m:
            if self.may_stand or at.sigma_speed_mps > 0.1 + 0.3 * abs(at.speed_mps):
                return self._replace(may_stand=True)
            if moved_m < min(3 * measurement.claim_m, ROUNDING_M):
                return self
        return self._replace(moved_m=moved_m)

    def is_frozen(self, t: float, patience_s: float) -> bool:
        """Whether the vehicle has left the place. After a while it may be stuck there instead."""
        is_recent = t - self.since.t < patience_s
        return self.moved_m > (0.0 if is_recent else LONGEST_SPIN_M)
