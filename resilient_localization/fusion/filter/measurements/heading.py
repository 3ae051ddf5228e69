"""A measured heading, from two antennas, a compass or the IMU's own yaw."""

from __future__ import annotations

from math import radians

from ....core.records import HeadingSample
from ....core.rotations import wrapped
from ..state import HEADING_FAULT, HEADING_OFFSET, IMU_DELAY, MOUNT_YAW, YAW
from ..track import Track
from ..update import Innovation
from .base import Measurement, rows_of

ROWS = rows_of((YAW, HEADING_OFFSET, HEADING_FAULT))
UNCLAIMED_RAD, LEAST_RAD = radians(3.0), radians(0.2)
ERROR_LASTS_S = 0.3


class Heading(Measurement):
    """base_link's yaw on the fixes' clock, plus the sensor's mounting and any passing error."""

    sensor = "heading"

    def __init__(self, sample: HeadingSample, span_s: float, offset_rad: float) -> None:
        super().__init__(sample.t, span_s)
        self.yaw_rad = sample.yaw_rad - offset_rad
        claimed = sample.sigma_yaw_rad > 0
        self.sigma_rad = max(sample.sigma_yaw_rad, LEAST_RAD) if claimed else UNCLAIMED_RAD
        self.weight = min(span_s / ERROR_LASTS_S, 1.0)

    def innovation(self, track: Track) -> Innovation:
        """The yaw."""
        x, rate_rps, rows = track.x, track.kinematics.rate_rps[2], ROWS.copy()
        expected_rad = track.heading()[0] + x.item(HEADING_OFFSET) + x.item(HEADING_FAULT)
        rows[0, MOUNT_YAW], rows[0, IMU_DELAY] = -float(track.is_strapdown), rate_rps
        variance = self.sigma_rad**2 * track.levels.get(self.sensor, 1.0) / self.weight
        variance += (0.05 * rate_rps) ** 2  # its own stamps are not exact
        return Innovation(complex(wrapped(self.yaw_rad - expected_rad)), rows, complex(variance))
