"""The work of `run --stress`: this process cuts the rounds, and one for each core tries them."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing

from ..core.errors import LocalizationError
from ..formats.results.output_folder import STOP_SIGNALS
from ..stress.rounds import Round
from ..stress.trials import RoundResult, run_round
from .progress import Progress


def run_rounds(
    rounds: Iterable[Round], count: int, processes: int, show_progress: bool
) -> list[RoundResult]:
    """The rounds' results in order, whatever the number of processes."""
    results = []
    each = _in_parallel(rounds, processes) if min(processes, count) > 1 else map(run_round, rounds)
    with closing(Progress("laying faults over the log")) as progress:
        for result in each:
            results.append(result)
            if show_progress:
                progress.show(len(results) / count)
    return results


def _in_parallel(rounds: Iterable[Round], processes: int) -> Iterator[RoundResult]:
    # A fork has the modules and the compiled kernels already.
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("fork"), _start_worker)
    running: deque[Future[RoundResult]] = deque()
    others = set(multiprocessing.active_children())
    try:
        for cut in rounds:
            running.append(pool.submit(run_round, cut))
            while running and (running[0].done() or len(running) > 2 * processes):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except BrokenProcessPool:
        raise LocalizationError("a process of --stress was killed; try --jobs 1") from None
    except BaseException:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL if number == signal.SIGTERM else signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """An orphan would wait for work for ever, and keep the output folder locked."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
