"""How likely it is that the floats are not what their covariance says, by this pair's record.

If they are not, a candidate can fit by chance. So the higher this risk, the better it must fit.
"""

from __future__ import annotations

import math

import numpy as np

from ...core.geodesy import Array
from .validation import Floats

# Set on `python -m benchmarks.wrong_fixes` and the real pairs.
UNTRIED_RISK = 0.03
PROVEN_RISK = 0.01  # after a fix that has stood
GLONASS_RISK = 0.5  # until such a fix has held it: two makes' delays need not lie on a line
MEMORY_S = 1800.0  # about as long as a sky lasts
FORGIVEN_S = 3.0  # how soon a standing fix makes up for failures


class ModelRisk:
    """Falls with fixes that stand, and rises with candidates that fail."""

    def __init__(self) -> None:
        self._failures = 0.0
        self._since_proven_s = math.inf
        self._is_glonass_proven = False
        self._candidate: dict[tuple[int, int], float] = {}  # the last, by group and satellite

    def log_risk(self, needs_glonass: bool) -> float:
        """For the next candidate. Of many, one will fit by chance, so each failed one counts."""
        risk = PROVEN_RISK if self._since_proven_s < MEMORY_S else UNTRIED_RISK
        if needs_glonass and not self._is_glonass_proven:
            risk = GLONASS_RISK
        return math.log(risk * (1 + self._failures))

    def age(self, elapsed_s: float) -> None:
        """Let time pass."""
        self._failures *= math.exp(-elapsed_s / MEMORY_S)
        self._since_proven_s += elapsed_s

    def failed(self, floats: Floats, integers: Array, success_rate: float) -> None:
        """Count a candidate that was not accepted, unless it is much the same as the last."""
        keys = zip(floats.group.tolist(), floats.satellite.tolist(), strict=True)
        last, self._candidate = self._candidate, dict(zip(keys, integers.tolist(), strict=True))
        steps = {(key[0], x - last[key]) for key, x in self._candidate.items() if key in last}
        if len(steps) > len({group for group, _ in steps}) + 1:
            self._failures += success_rate**2  # a vague search was never expected to succeed

    def proven(self, held: Floats, elapsed_s: float) -> None:
        """These integers have stood for a while."""
        self._failures *= math.exp(-min(elapsed_s / FORGIVEN_S, 1.0))
        self._since_proven_s = 0.0
        self._is_glonass_proven |= bool(np.isfinite(held.frequency_channel).sum() > 3)

    def released(self) -> None:
        """A fix has turned out wrong, and so proves nothing."""
        self._since_proven_s, self._is_glonass_proven = math.inf, False
        self._failures += 1
