"""Sums up verdicts over time as coloured blocks. The worst verdict in a slot gives its colour."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plots import Block
from .tables import Stretch
from .thinning import slot_of
from .words import NUMBER, kind_of

MAX_KINDS = 100


class Lane:
    """The states of one thing, such as a satellite. A higher state is a worse one."""

    def __init__(self, stretch: Stretch, slots: int) -> None:
        self._stretch = stretch
        self._state = np.full(slots, -1)
        self._note = np.full(slots, "", dtype=object)
        self._first, self._last = np.full(slots, np.inf), np.full(slots, -np.inf)

    def add(self, t: NDArray[Any], state: NDArray[Any], note: NDArray[Any]) -> None:
        """Take more verdicts."""
        slot = slot_of(t, self._stretch, len(self._state))
        np.minimum.at(self._first, slot, t)
        np.maximum.at(self._last, slot, t)
        for value in np.unique(state):
            is_worse = (state == value) & (self._state[slot] < value)
            self._state[slot[is_worse]], self._note[slot[is_worse]] = value, note[is_worse]

    def blocks(self, colours: Sequence[str], period_s: float) -> list[Block]:
        """Runs of like slots, each told by its first note. Verdicts come once a period."""
        blocks: list[Block] = []
        last_kind = None
        for slot in np.flatnonzero(self._state >= 0):
            start, end = self._first[slot] - period_s / 2, self._last[slot] + period_s / 2
            block = Block(start, end, colours[self._state[slot]], self._note[slot])
            kind = block.colour, kind_of(block.note)
            if kind == last_kind and start - blocks[-1].end < 1.5 * period_s:
                block = blocks.pop()._replace(end=end)
            blocks.append(block)
            last_kind = kind
        return blocks


class Reasons:
    """Counts reasons that differ only in their figures together."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, ...]] = Counter()
        self._ranges: dict[tuple[str, ...], list[tuple[str, str]]] = {}  # of each figure

    def add(self, reasons: Iterable[str]) -> None:
        """Count more."""
        for reason, count in Counter(reasons).items():
            kind, figures = kind_of(reason), NUMBER.findall(reason)
            if kind not in self._counts and len(self._counts) >= MAX_KINDS:
                kind, figures = ("other reasons",), []
            self._counts[kind] += count
            ranges = self._ranges.get(kind) or [(figure, figure) for figure in figures]
            self._ranges[kind] = [
                (min(low, figure, key=float), max(high, figure, key=float))
                for (low, high), figure in zip(ranges, figures, strict=True)
            ]

    def rows(self) -> list[tuple[str, str]]:
        """Count and reason, with the range of each of its figures. The commonest comes first."""
        return [(f"{count:,}", self._text(kind)) for kind, count in self._counts.most_common()]

    def _text(self, kind: tuple[str, ...]) -> str:
        ranges = [low if low == high else f"{low} to {high}" for low, high in self._ranges[kind]]
        return "".join(words + figures for words, figures in zip(kind, [*ranges, ""], strict=True))
