"""Progress on standard error: one line on a terminal, and a line now and then in a log."""

from __future__ import annotations

import sys
import time


class Progress:
    """Shows how far a job is, unless it is over before anyone would wonder."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._terminal = sys.stderr.isatty()
        self._interval_s = 0.2 if self._terminal else 2.0
        self._due_s = time.monotonic() + self._interval_s
        self._due_fraction = 0.0
        self._shown = False

    def show(self, fraction: float) -> None:
        """Say that this share of the job is done."""
        if time.monotonic() < self._due_s or fraction < self._due_fraction:
            return
        self._due_s = time.monotonic() + self._interval_s
        self._due_fraction = 0.0 if self._terminal else fraction + 0.1
        self._shown = True
        text = f"{self._label}: {min(max(fraction, 0.0), 1.0):4.0%}"
        print(text, end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Clear the line."""
        if self._terminal and self._shown:
            print("\033[K", end="", file=sys.stderr, flush=True)
