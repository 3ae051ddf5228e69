"""Sums up verdicts over time as coloured blocks. Where they crowd, the worst one shows."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .plots import Block
from .tables import Stretch
from .thinning import slot_of
from .words import NUMBER, kind_of

MAX_KINDS = 100


class Lane:
    """The states of one thing, such as a satellite, by their colours. A later one is worse."""

    def __init__(self, stretch: Stretch, slots: int, colours: Iterable[str]) -> None:
        self._stretch, self._colours = stretch, list(colours)
        shape = (slots, len(self._colours))
        self._note = np.full(shape, "", dtype=object)
        self._first, self._last = np.full(shape, np.inf), np.full(shape, -np.inf)

    def add(self, t: NDArray[Any], state: NDArray[Any], note: NDArray[Any]) -> None:
        """Take more verdicts. A state is the index of its colour."""
        slot = slot_of(t, self._stretch, len(self._note))
        np.minimum.at(self._first, (slot, state), t)
        np.maximum.at(self._last, (slot, state), t)
        is_first = t == self._first[slot, state]
        self._note[slot[is_first], state[is_first]] = note[is_first]

    def blocks(self, period_s: float) -> list[Block]:
        """Runs of like verdicts, each told by its first note. Verdicts come once a period."""
        blocks: list[Block] = []
        last_kind = None
        for slot in np.flatnonzero(np.isfinite(self._first).any(axis=1)).tolist():
            for block in self._blocks_in(slot, period_s / 2):
                kind = block.colour, kind_of(block.note)
                if kind == last_kind and block.start - blocks[-1].end < 1.5 * period_s:
                    blocks[-1] = blocks[-1]._replace(end=block.end)
                else:
                    blocks.append(block)
                last_kind = kind
        return blocks

    def _blocks_in(self, slot: int, margin_s: float) -> Iterator[Block]:
        """The worst state from its first verdict to its last, and what came before and after."""
        starts, ends = self._first[slot] - margin_s, self._last[slot] + margin_s
        worst = np.flatnonzero(np.isfinite(starts))[-1]
        for state, start, end in (
            (starts.argmin(), starts.min(), starts[worst]),
            (worst, starts[worst], ends[worst]),
            (ends.argmax(), ends[worst], ends.max()),
        ):
            if end > start:
                yield Block(start, end, self._colours[state], self._note[slot, state])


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
