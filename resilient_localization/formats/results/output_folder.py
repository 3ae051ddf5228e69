"""An output folder that changes only when a result is complete, and only in our own files."""

from __future__ import annotations

import fcntl
import json
import os
import shutil
import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from ...core.errors import InputError
from ..files import open_text, write_atomically

MANIFEST = ".resilient_localization.json"
_STAGING = ".resilient_localization.partial"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@contextmanager
def output_folder(folder: Path, owner: str, names: Iterable[str] = ()) -> Iterator[Path]:
    """Give an empty staging folder, whose files replace `owner`'s earlier ones on success.

    `names` are those that will be written, so that a clash is found before the work, not after.
    """
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: the output must be a folder, but this is a file")
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    staging = folder / _STAGING
    with _locked(folder):
        try:
            manifest = _read_manifest(folder)
            files = [name for name in names if not (folder / name).is_dir()]
            _refuse_clashes(folder, files, manifest.get(owner, []))
            shutil.rmtree(staging, ignore_errors=True)  # left by a run that was killed
            staging.mkdir()
            yield staging
            with _uninterrupted():
                _publish(staging, folder, owner, manifest)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
            _remove_if_empty(made)


def _publish(staging: Path, folder: Path, owner: str, manifest: dict[str, list[str]]) -> None:
    new = sorted(p.relative_to(staging).as_posix() for p in staging.rglob("*") if p.is_file())
    old = manifest.get(owner, [])
    _refuse_clashes(folder, new, old)
    # Should the power fail in between, the next run still knows all of these as its own.
    _write_manifest(folder, manifest | {owner: sorted({*old, *new})})
    for name in new:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (staging / name).replace(folder / name)
    for name in set(old) - set(new):
        if not (folder / name).is_dir():
            (folder / name).unlink(missing_ok=True)
        _remove_if_empty(folder / parent for parent in PurePosixPath(name).parents)
    _write_manifest(folder, manifest | {owner: new})


def _refuse_clashes(folder: Path, names: Iterable[str], owned: list[str]) -> None:
    ours = set(owned)
    for name in names:
        path = folder / name
        above = [folder / parent for parent in PurePosixPath(name).parents]
        clashes = [parent for parent in above if os.path.lexists(parent) and not parent.is_dir()]
        if path.is_dir() or (os.path.lexists(path) and name not in ours):
            clashes.append(path)
        if clashes:
            raise InputError(
                f"{clashes[0]} is not from an earlier run of this command, and will not be "
                "overwritten; move it, or choose another --out"
            )


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    """The files of each command. With no readable list, none counts as ours."""
    try:
        with open_text(folder / MANIFEST) as file:
            listed = json.load(file)["files"]
        inside = folder.resolve()
        return {
            owner: [
                name for name in names if (inside / name).parent.resolve().is_relative_to(inside)
            ]
            for owner, names in listed.items()
        }
    except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _write_manifest(folder: Path, files: dict[str, list[str]]) -> None:
    write_atomically(folder / MANIFEST, json.dumps({"version": 1, "files": files}, indent=1) + "\n")


def _remove_if_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another run is writing to this folder") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and its like until the block is done."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
