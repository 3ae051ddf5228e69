"""How long a node may sleep. Waking for each sample costs more than the filters do."""

from __future__ import annotations

REMEMBERED = 8
JITTER_S = 0.0004  # waking this much too late costs less than waking twice
REAL_TIME_SHARE = 0.9  # of the period: estimates that follow each other sooner are a fast replay
UNTIMED_SHARE = 0.2  # of the period: how long an input may have waited, where nothing tells


class Idling:
    """Expects the input that gives the next estimate as early in the period as any of late."""

    def __init__(self) -> None:
        self.until_s = 0.0  # on the steady clock; until then, inputs may wait in their queues
        self._due_s: list[float] = []
        self._due_after_s = 0.0

    def plan(self, now_s: float, waited_s: float | None, period_s: float) -> None:
        """After an estimate, whose input had been there for so long."""
        if waited_s is None or not 0 <= waited_s < period_s:  # the system clock may have stepped
            waited_s = UNTIMED_SHARE * period_s
        arrival_s = now_s - waited_s
        self._due_s = [each + period_s for each in (*self._due_s[1 - REMEMBERED :], arrival_s)]
        self.until_s = min(self._due_s) + JITTER_S if arrival_s > self._due_after_s else 0.0
        self._due_after_s = arrival_s + REAL_TIME_SHARE * period_s
