"""What screening has found so far: the conditions that hold, and the counts of what it skipped."""

from __future__ import annotations

from collections import Counter

from ..core.records import Fix, JudgedFix, Level, Notice, Record, Verdict


class Findings:
    """Turns conditions into notices, one when each starts, changes or ends."""

    def __init__(self) -> None:
        self.active: dict[str, Notice] = {}
        self.counts: Counter[str] = Counter()
        self.last_skip: dict[str, str] = {}

    def begin(self, t: float, key: str, level: Level, message: str, remedy: str) -> list[Record]:
        """The notice of a condition, unless it is known already with the same remedy."""
        if key in self.active and self.active[key].remedy == remedy:
            return []
        self.active[key] = Notice(t, key, level, message, remedy)
        return [self.active[key]]

    def end(self, t: float, key: str, message: str) -> list[Record]:
        """The notice that a condition is over, if it held."""
        return [Notice(t, key, Level.OK, message)] if self.active.pop(key, None) else []

    def skip(self, t: float, sensor: str, record: Record, reason: str) -> list[Record]:
        """Count a record that cannot be used. A fix gets its verdict."""
        self.counts[f"skipped_{sensor}"] += 1
        self.last_skip[sensor] = reason
        return [JudgedFix(record, Verdict(t, False, reason))] if isinstance(record, Fix) else []
