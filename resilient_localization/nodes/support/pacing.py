"""A recording published at the pace of its own stamps."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ...core.errors import InputError
from ...core.records import Level
from ...settings.nodes import PlayerSettings
from .base import BaseNode

TICK_S = 0.01
SETTLE_S = 1.5  # for the other subscriptions to be found at the start, and to drain at the end
LONGEST_PAUSE_S = 60.0
MAX_BURST = 100

T = TypeVar("T")


class Pacer(Generic[T]):
    """Starts when `is_wanted`. At the recording's end it starts again, or ends the node."""

    def __init__(
        self,
        node: BaseNode,
        read: Callable[[], Iterator[tuple[float, T]]],
        send: Callable[[T], None],
        is_wanted: Callable[[], bool],
    ) -> None:
        self._node, self._read, self._send, self._is_wanted = node, read, send, is_wanted
        self._settings = PlayerSettings.from_values(node.values)
        self._items = read()
        self._next = next(self._items, None)  # now, so that a bad file stops the node's start
        self._due_s: float | None = None
        node.every(TICK_S, self._tick)

    def _tick(self) -> None:
        now_s = time.monotonic()
        if self._due_s is None:
            self._due_s = now_s + SETTLE_S if self._is_wanted() else None
            return
        self._due_s = max(self._due_s, now_s - 1.0)  # after a stall, run late rather than flood
        for _ in range(MAX_BURST):
            if now_s < self._due_s:
                return
            if self._next is None:
                self._end()
                return
            t, item = self._next
            self._send(item)
            self._advance()
            if self._next is None:
                self._due_s += SETTLE_S
            else:
                step_s = min(max(self._next[0] - t, 0.0), LONGEST_PAUSE_S)
                self._due_s += step_s / self._settings.play_rate

    def _advance(self) -> None:
        try:
            self._next = next(self._items, None)
        except InputError as error:
            self._next = None
            self._node.say("recording", Level.ERROR, str(error))

    def _end(self) -> None:
        if self._settings.play_loop:
            self._items = self._read()
            self._advance()
        if self._next is None:
            self._node.finish()
