"""How the commands talk to a terminal, and how they end when they are told to."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..formats.results.output_folder import STOP_SIGNALS


def print_lines(lines: list[str]) -> None:
    """A name from a file may have letters that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))


@contextmanager
def interruptible() -> Iterator[None]:
    """End in KeyboardInterrupt after Ctrl-C, `kill` or a closed terminal, so as to clean up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        caught.append(number)
        raise KeyboardInterrupt

    heeded = [number for number in STOP_SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    handlers = {number: signal.signal(number, interrupt) for number in heeded}
    try:
        yield
    except Exception as error:
        if caught:  # compiled code turns an interrupt into an error of its own
            raise KeyboardInterrupt from error
        raise
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
