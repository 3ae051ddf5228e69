"""Which fixes a later reset shows to have been wrong."""

from __future__ import annotations

from collections import deque

from ..core.records import JudgedFix, Reset
from ..fusion.gates.resilient import CAME_BACK, CAPTURE_MEMORY_S, OUTLASTED, PROBATION_S
from ..fusion.gates.rivals import GAP_S


class Hindsight:
    """Follows the causal verdicts and resets."""

    def __init__(self, max_offset_s: float) -> None:
        self.judged: deque[JudgedFix] = deque()
        self.wrong_t: set[float] = set()
        self._young_s = max_offset_s + PROBATION_S
        self._outlasted_t: set[float] = set()  # wrong only if the reset that said so holds
        self._reset_t: set[float] = set()

    def add_reset(self, reset: Reset) -> None:
        """Take a reset, after the verdict on the fix that caused it."""
        series, began_with_reset, is_whole = self._losing_series(reset.t)
        span_s = max(series) - min(series) if series else 0.0
        if reset.reason == CAME_BACK and (began_with_reset or span_s < CAPTURE_MEMORY_S):
            self.wrong_t = (self.wrong_t - self._outlasted_t) | series
        self._outlasted_t = set()
        if reset.reason == OUTLASTED and is_whole and span_s < self._young_s:
            self._outlasted_t = series
            self.wrong_t |= series
        self._reset_t = {reset.t, *sorted(self._reset_t)[-1:]}

    def _losing_series(self, reset_t: float) -> tuple[set[float], bool, bool]:
        """The stamps of the fixes that the loser had followed since its last reset or gap.

        Also whether it was a reset, and whether they are all that the loser ever had.
        """
        series: set[float] = set()
        last_t, began_with_reset = None, False
        for fix, verdict in reversed(self.judged):
            if not verdict.used:
                if began_with_reset or last_t is not None:  # they would anchor the second pass
                    series.add(fix.t)
            elif fix.t < reset_t:
                if began_with_reset or (last_t is not None and last_t - fix.t > GAP_S):
                    return series, began_with_reset, False
                series.add(fix.t)
                last_t, began_with_reset = fix.t, fix.t in self._reset_t
        return series, began_with_reset, True
