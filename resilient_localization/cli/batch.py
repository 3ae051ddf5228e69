"""Many drives at once, each in a process of its own, so that none can stop another."""

from __future__ import annotations

import multiprocessing
import os
import shutil
import signal
from collections.abc import Mapping, Sequence
from contextlib import closing
from math import nan
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import Any

from ..core import compiled
from ..core.errors import LocalizationError
from ..formats.results.output_folder import STOP_SIGNALS
from ..formats.tables.writer import TableWriter
from .localize import Job, localize
from .progress import Progress
from .summary import Summary, problems

TABLE = "summary.csv"
_COUNTS = ("duration_s", "fixes", "accepted_fixes", "resets")
_ERRORS = ("rms_m", "max_m")


def folder_names(paths: Sequence[Path]) -> list[str]:
    """A name for each drive's result: its own, or with its parent's where that is not enough."""
    places = [Path(os.path.abspath(path)) for path in paths]
    stems = [place.name if place.is_dir() else place.stem for place in places]
    names: list[str] = []
    for place, stem in zip(places, stems, strict=True):
        name = wanted = stem if stems.count(stem) == 1 else f"{place.parent.name}_{stem}"
        number = 1
        while name in ("", TABLE, *names):
            number += 1
            name = f"{wanted}_{number}"
        names.append(name)
    return names


def localize_all(drives: Mapping[str, Path], folder: Path, job: Job) -> dict[str, Summary | str]:
    """Each drive's summary or error, by its name. Writes a folder for each, and their table."""
    waiting = list(drives)
    running: dict[Any, tuple[str, multiprocessing.Process]] = {}
    done: dict[str, Summary | str] = {}
    processes, job = job.processes, job._replace(show_progress=False, processes=1)
    job = job._replace(drives=len(drives))
    compiled.enable()  # so that forked processes need not each import numba
    try:
        with closing(Progress(f"localizing {len(drives)} drives")) as progress:
            while waiting or running:
                while waiting and len(running) < processes:
                    name = waiting.pop(0)
                    receiver, sender = multiprocessing.Pipe(duplex=False)
                    arguments = (drives[name], folder / name, job, sender)
                    running[receiver] = (
                        name,
                        multiprocessing.Process(target=_work, args=arguments),
                    )
                    running[receiver][1].start()
                    sender.close()
                for ready in wait(list(running), timeout=1.0):
                    name, process = running.pop(ready)
                    done[name] = _collect(ready, process, drives[name])
                    if isinstance(done[name], str):
                        shutil.rmtree(folder / name, ignore_errors=True)
                progress.show(len(done) / len(drives))
    finally:
        for _, process in running.values():
            if process.is_alive():
                process.kill()
                process.join()
    summaries = {name: done[name] for name in drives}
    _write_table(folder / TABLE, summaries)
    return summaries


def _work(path: Path, folder: Path, job: Job, sender: Connection) -> None:
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # the parent ends us
    try:
        folder.mkdir()
        sender.send(localize([path], folder, job).summary)
    except LocalizationError as error:
        sender.send(str(error))
    except OSError as error:
        sender.send(f"{error.filename or path}: {error.strerror or error}")


def _collect(receiver: Any, process: multiprocessing.Process, path: Path) -> Summary | str:
    with receiver:
        try:
            result: Summary | str | None = receiver.recv()
        except EOFError:
            result = None
    process.join()
    return result or f"{path}: its process ended with code {process.exitcode}"


def _write_table(path: Path, summaries: Mapping[str, Summary | str]) -> None:
    numbers = dict.fromkeys((*_COUNTS, *_ERRORS, "problems"), "%.8g")
    with TableWriter(path, {"drive": "%s", **numbers, "failure": "%s"}) as table:
        for name, summary in summaries.items():
            if isinstance(summary, str):
                table.add((name, *[nan] * len(numbers), summary))
                continue
            errors = [(summary["error"] or {}).get(key, nan) for key in _ERRORS]
            counts = [summary[key] for key in _COUNTS]
            table.add((name, *counts, *errors, len(problems(summary)), ""))
