"""What integers show of two errors that the float filter cannot see for itself.

The best candidate of a failed search serves too: the true integers fit no better than it does.

One error is the ionosphere's gradient, which starts at 1 mm per km and is learned between 0.3 and
10. The other is a float baseline that is too sure of itself, whose sigmas are widened up to five
times.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.geodesy import Array
from ..filter.states import BASELINE, IONOSPHERE
from ..measurements.noise import MEDIAN_SIGMAS, Level
from .validation import Floats

FLOAT_LEVELS = (1.0, 5.0)  # more would feed on the far candidates that it lets in
FLOAT_S = 10.0
FLOAT_FORGOTTEN_S = 120.0
IONOSPHERE_LEVELS = (0.3, 10.0)  # from a quiet night to a storm
IONOSPHERE_S = 60.0
_SHOWING = 0.3  # an ionosphere of fewer sigmas than this is lost in the multipath
_MEDIAN_CHI2_3 = 2.366


class Levels:
    """Factors on the sigmas of the float baseline and of the ionosphere."""

    def __init__(self) -> None:
        self.baseline = Level(1.0, FLOAT_LEVELS, FLOAT_S)
        self.ionosphere = Level(1.0, IONOSPHERE_LEVELS, IONOSPHERE_S)

    def age(self, elapsed_s: float) -> None:
        """Let both return towards 1, as a level too high for any search is never tested again."""
        self.baseline.value **= math.exp(-elapsed_s / FLOAT_FORGOTTEN_S)
        self.ionosphere.value **= math.exp(-elapsed_s / IONOSPHERE.memory_s)

    def learn(self, floats: Floats, integers: Array, whitening: Array, elapsed_s: float) -> None:
        """Measure how much of the misfits has the pattern of each error."""
        if len(whitening) <= 3:
            return
        white = whitening @ (integers - floats.cycles)
        by_baseline = whitening @ floats.with_motion[:, BASELINE]
        pull = white @ by_baseline
        chi2 = abs(pull @ np.linalg.solve(by_baseline.T @ by_baseline + 1e-18 * np.eye(3), pull))
        sigmas = np.full(3, MEDIAN_SIGMAS * math.sqrt(chi2 / _MEDIAN_CHI2_3))
        self.baseline.learn(sigmas, 0, elapsed_s)

        of_satellite = floats.satellite[:, None] == list(set(floats.satellite.tolist()))
        patterns = whitening @ (floats.ionosphere_cycles[:, None] * of_satellite)
        sizes = np.sqrt((patterns**2).sum(axis=0))
        shown = sizes > _SHOWING
        self.ionosphere.learn((white @ patterns)[shown] / sizes[shown], 0, elapsed_s)
