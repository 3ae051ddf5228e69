"""A vehicle that stands does not turn, so its yaw gyro reads its own bias."""

from __future__ import annotations

from ..state import TURN_RATE, YAW_BIAS
from ..step import Step
from ..track import Track
from ..update import Innovation
from .base import Measurement, rows_of

BIAS_ROWS, RATE_ROWS = rows_of((YAW_BIAS,)), rows_of((TURN_RATE,))
NOISE = 4e-4**2  # rad^2/s: at rest, with less vibration, the bias is not quite the same
JUMP_SIGMAS = 4.0


class NoTurning(Measurement):
    """The attitude stage has told a pivot from a bias, so a surprise here is a new bias."""

    sensor = "turning"

    def __init__(self, step: Step) -> None:
        super().__init__(step.t, step.dt_s)
        self._rate_rps = step.turn_rad[2] / step.dt_s
        self._variance = (NOISE + step.rate_noise[2]) / step.dt_s

    def prepared(self, track: Track) -> Track:
        """Forget a bias that is far off."""
        miss_rps = self._rate_rps - track.x.item(YAW_BIAS)
        variance = track.cov.item(YAW_BIAS, YAW_BIAS) + self._variance
        if track.has_gyro and miss_rps**2 > JUMP_SIGMAS**2 * variance and abs(miss_rps) > 0.01:
            track = track.copy()
            track.restart({YAW_BIAS: (self._rate_rps, miss_rps**2)})
        return track

    def innovation(self, track: Track) -> Innovation:
        """The yaw rate."""
        if not track.has_gyro:
            return Innovation(complex(-track.x.item(TURN_RATE)), RATE_ROWS, complex(1e-6))
        miss_rps = self._rate_rps - track.x.item(YAW_BIAS)
        return Innovation(complex(miss_rps), BIAS_ROWS, complex(self._variance))
