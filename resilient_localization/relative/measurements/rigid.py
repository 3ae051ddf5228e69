"""Two antennas on one vehicle: a baseline of known length, nearly level, that gives the heading.

The length is the same fact at every epoch, and is far from linear about a vague baseline. So it
stays out of the filter, and is applied afresh to each epoch's integer search and answer.

Odometry is not used for this pair, as it may rest on this very heading.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...core.errors import SettingError
from ...core.geodesy import Array
from ...core.records import HeadingSample, Vector3
from ...core.rotations import wrapped
from ..filter.estimate import Estimate
from ..filter.states import BASELINE
from ..records import Baseline

MIN_SPAN_M = 0.1  # horizontally; closer antennas would touch
LENGTH_SIGMA_M = 0.015  # a tape measure, and the antennas' phase centres
STEEPEST_RAD = 0.2  # a sigma of roll and pitch that still admits a mower on a bank
USUAL_TILT_RAD = 0.05  # and the one of ordinary ground, for the heading's sigma
MAX_LENGTH_COST = 18.0  # in chi-squared: a strong sky can still show that the setting is wrong
MAX_YAW_SIGMA_RAD = 0.15  # a vaguer heading is neither Gaussian nor of use
MISMATCH_SIGMAS = 5.0


class RigidBaseline:
    """The second antenna as seen from the first, in base_link."""

    def __init__(self, first_body_m: Vector3, second_body_m: Vector3) -> None:
        x, y, self._rise_m = np.subtract(second_body_m, first_body_m).tolist()
        self._span_m, self._mounting_rad = math.hypot(x, y), math.atan2(y, x)
        self.length_m = math.hypot(self._span_m, self._rise_m)
        if self._span_m < MIN_SPAN_M:
            raise SettingError(
                f"second_antenna_position_m is {self._span_m:.2f} m from antenna_position_m "
                f"horizontally; a heading needs {MIN_SPAN_M} m or more"
            )

    def bounded(self, estimate: Estimate, axes_ecef: Array) -> Estimate:
        """The estimate, given the baseline's mean and covariance over all headings and tilts.

        It is left alone if it lies far outside them, as the setting must then be wrong.
        """
        level_m2 = self._span_m**2 / 2 + (STEEPEST_RAD * self._rise_m) ** 2
        variances = np.array([level_m2, level_m2, (STEEPEST_RAD * self.length_m) ** 2])
        cross = estimate.covariance[BASELINE]
        information = np.linalg.inv(cross[:, BASELINE] + axes_ecef.T * variances @ axes_ecef)
        innovation_m = self._rise_m * axes_ecef[2] - estimate.mean[BASELINE]
        if innovation_m @ information @ innovation_m > MISMATCH_SIGMAS**2:
            return estimate
        gain = cross.T @ information
        return Estimate(estimate.mean + gain @ innovation_m, estimate.covariance - gain @ cross)

    def length_cost(
        self, baseline_m: Array, covariance_m2: Array, gain: Array, gained_m2: Array
    ) -> tuple[Callable[[list[float]], float], float]:
        """A chi-squared for the length of `baseline_m - gain @ misfits`, as a function of those.

        With it comes the log of how many times more sharply it tells lengths than the floats do.
        """
        fixed_m2 = covariance_m2 - gained_m2 + LENGTH_SIGMA_M**2 * np.eye(3)

        def cost(misfits: list[float]) -> float:
            candidate_m = baseline_m - gain @ misfits
            length_m = math.hypot(*candidate_m)
            variance_m2 = float(candidate_m @ fixed_m2 @ candidate_m) / length_m**2
            return min((length_m - self.length_m) ** 2 / variance_m2, MAX_LENGTH_COST)

        narrowest_m2 = np.linalg.eigvalsh(covariance_m2)[0]
        return cost, math.log(max(3 * narrowest_m2 / fixed_m2.trace(), 1.0)) / 2

    def contradicts(self, baseline: Baseline) -> bool:
        """Whether a solved baseline cannot have this length."""
        length_m = max(math.hypot(*baseline.enu_m), 1e-9)
        along = np.array(baseline.enu_m) / length_m
        variance_m2 = along @ baseline.covariance_enu_m2 @ along + LENGTH_SIGMA_M**2
        return bool((length_m - self.length_m) ** 2 > MISMATCH_SIGMAS**2 * variance_m2)

    def heading(self, baseline: Baseline) -> HeadingSample | None:
        """base_link's yaw in east-north-up, if this epoch measured it well enough."""
        east_m, north_m, _ = baseline.enu_m
        # The widest axis counts, as the direction across the baseline is itself in doubt.
        variance_m2 = float(np.linalg.eigvalsh(baseline.covariance_enu_m2[:2, :2])[-1])
        if variance_m2 > (MAX_YAW_SIGMA_RAD * min(self._span_m, math.hypot(east_m, north_m))) ** 2:
            return None
        # Two antennas do not see the turn about their own axis, which swings the higher one aside.
        variance_m2 += (USUAL_TILT_RAD * self._rise_m) ** 2
        sideways_rad = USUAL_TILT_RAD**2 * math.sin(self._mounting_rad)
        sigma_rad = math.hypot(math.sqrt(variance_m2) / self._span_m, sideways_rad)
        yaw_rad = wrapped(math.atan2(north_m, east_m) - self._mounting_rad)
        return HeadingSample(baseline.t, yaw_rad, sigma_rad)
