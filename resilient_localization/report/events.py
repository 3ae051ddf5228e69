"""Reads events.csv: the conditions that held during a run, its resets and its restarts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import isnan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.records import Level
from .page import Moment, Problem
from .tables import Stretch, read_pieces, select
from .thinning import Peaks
from .words import clock, counted, duration, metres

MAX_CONDITIONS = 50
SLOTS = 300


class Spell(NamedTuple):
    """One time for which a condition held."""

    start: float
    end: float
    level: int
    message: str


@dataclass
class Condition:
    """All spells of the notices that share a key, told by the worst and latest of them."""

    first: float
    since: float | None = None
    level: int = Level.OK
    message: str = ""
    remedy: str = ""
    spells: int = 0
    total_s: float = 0.0


class Events:
    """What happened besides the estimate itself, in bounded memory."""

    def __init__(self, path: Path, stretch: Stretch) -> None:
        self.conditions: dict[str, Condition] = {}
        self.reset_count = self.restart_count = 0
        self.resets = Peaks(stretch, SLOTS, ("size_m",))
        self._spells = Peaks(stretch, SLOTS, ("span_s",))
        self._stretch = stretch
        for piece in read_pieces(path, ("level", "size_m"), ("kind", "key", "message", "remedy")):
            self.restart_count += int(np.sum(piece["kind"] == "restart"))
            self.reset_count += int(np.sum(piece["kind"] == "reset"))
            self.resets.add(select(piece, (piece["kind"] == "reset") & np.isfinite(piece["t"])))
            notices = select(piece, piece["kind"] == "notice")
            names = ("t", "key", "level", "message", "remedy")
            for notice in zip(*(notices[name].tolist() for name in names), strict=True):
                self._note(*notice)
        for condition in self.conditions.values():
            self._end_spell(condition, stretch.end)

    def _note(self, t: float, key: str, level: float, message: str, remedy: str) -> None:
        # A reader's warning has no time, and nothing ends it: each is a condition of its own.
        key = f"{key} {message}" if isnan(t) else key
        if level == Level.OK:
            if condition := self.conditions.get(key):
                self._end_spell(condition, t)
                condition.since = None
        elif key in self.conditions or len(self.conditions) < MAX_CONDITIONS:
            condition = self.conditions.setdefault(key, Condition(t))
            if condition.since is None:
                condition.since, condition.spells = t, condition.spells + 1
            level = Level.ERROR if level >= Level.ERROR else Level.WARN
            if level >= condition.level:
                condition.level, condition.message, condition.remedy = level, message, remedy

    def _end_spell(self, condition: Condition, t: float) -> None:
        if condition.since is not None and t > condition.since:
            start, end = np.clip([condition.since, t], self._stretch.start, self._stretch.end)
            condition.total_s += end - start
            row = {"t": start, "span_s": end - start, "level": condition.level}
            message = np.array([condition.message], dtype=object)
            self._spells.add({k: np.array([v]) for k, v in row.items()} | {"message": message})

    def spells(self) -> Iterator[Spell]:
        """The spells, or the longest in each part of a long log."""
        columns = (self._spells.rows.get(n, ()) for n in ("t", "span_s", "level", "message"))
        for t, span_s, level, message in zip(*columns, strict=True):
            if span_s > 0:
                yield Spell(t, t + span_s, int(level), message)

    def problems(self) -> list[Problem]:
        """The conditions that the user can act on or that never ended, the worst first."""
        problems = [
            Problem(Level(c.level), c.since is not None, c.message, c.remedy, self._when(c))
            for c in self.conditions.values()
            if c.remedy or c.since is not None
        ]
        return sorted(problems, key=lambda problem: (-problem.lasts, -problem.level))

    def _when(self, condition: Condition) -> str:
        if isnan(condition.first):
            return ""
        first = clock(condition.first - self._stretch.start)
        if condition.spells > 1:
            times = counted(condition.spells, "time")
            return f"{times} from {first}, {duration(condition.total_s)} in all"
        if condition.since is not None:
            return f"from {first} to the end"
        return f"at {first}, for {duration(condition.total_s)}"

    def reset_notes(self) -> list[str]:
        """A sentence for each row of `resets`."""
        sizes, reasons = (self.resets.rows.get(name, ()) for name in ("size_m", "message"))
        return [f"Reset by {metres(m)}: {why}" for m, why in zip(sizes, reasons, strict=True)]

    def moments(self) -> list[Moment]:
        """The resets and the spells, as places to look at."""
        times, sizes = (self.resets.rows.get(name, ()) for name in ("t", "size_m"))
        resets = zip(times, sizes, self.reset_notes(), strict=True)
        moments = [Moment(t, t, "reset", note, size_m) for t, size_m, note in resets]
        for start, end, level, message in self.spells():
            kind = "fault" if level == Level.ERROR else "warning"
            moments.append(Moment(start, end, kind, message, end - start))
        return moments
