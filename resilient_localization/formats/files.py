"""Text files in whatever encoding they were saved, read in pieces and written in one step."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, cast

from ..core.errors import InputError

MAX_LINE_CHARS = 65_536
BLOCK_CHARS = 1 << 18
# Real logs pack 3 to 30 times, and a file of nothing but repeats a thousand times.
MAX_GZIP_RATIO, _FREE_GZIP_BYTES = 250, 1 << 22
_GZIP_MAGIC = b"\x1f\x8b"
_MARK = "\N{BYTE ORDER MARK}"  # files that were joined have one where each began
OR_CP1252 = "resilient_localization.cp1252"  # as `errors`, for a format whose own encoding that is


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(OR_CP1252, _as_cp1252)


class _Unzipped(io.RawIOBase):
    def __init__(self, path: Path, packed: IO[bytes]) -> None:
        self._path, self._packed = path, packed
        self._file = gzip.GzipFile(fileobj=packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count = self._file.readinto(buffer)
        if self._file.tell() > _FREE_GZIP_BYTES + MAX_GZIP_RATIO * self._packed.tell():
            raise InputError(
                f"{self._path}: it unpacks to more than the limit of {MAX_GZIP_RATIO} times its "
                "size, which no log does; if it is one, unpack it first"
            )
        return count


@contextmanager
def open_text(path: Path, errors: str = "replace") -> Iterator[IO[str]]:
    """Open a text file, gzipped or not. Bytes that are not text become U+FFFD, line ends "\\n"."""
    with path.open("rb") as raw:
        zipped = raw.peek(2)[:2] == _GZIP_MAGIC
        stream = io.BufferedReader(_Unzipped(path, raw)) if zipped else raw
        try:
            encoding = _encoding(stream.peek(64)[:64])
            yield io.TextIOWrapper(cast(IO[bytes], stream), encoding, errors)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise InputError(f"{path}: the gzip data is damaged or cut short ({error})") from None


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # ASCII in UTF-16 with no mark: every other byte is zero.
    for encoding, letters, zeros in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
        if len(start) >= 4 and all(start[letters::2]) and not any(start[zeros::2]):
            return encoding
    return "utf-8-sig"


def opening_text(path: Path) -> str:
    """Enough of a file to tell what it is."""
    with open_text(path) as file:
        return file.read(BLOCK_CHARS).replace(_MARK, "")


def line_blocks(path: Path) -> Iterator[tuple[int, str]]:
    """The file in blocks of whole lines, each with the number of its first line."""
    line, rest = 1, ""
    with open_text(path) as file:
        while piece := file.read(BLOCK_CHARS):
            text = rest + piece.replace(_MARK, "")
            _refuse_long_lines(path, line, text)
            end = text.rfind("\n") + 1
            block, rest = text[:end], text[end:]
            if block:
                yield line, block
                line += block.count("\n")
    if rest:
        yield line, rest


def _refuse_long_lines(path: Path, line: int, text: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_CHARS:
        end = text.rfind("\n", start, start + MAX_LINE_CHARS + 1)
        if end < 0:
            line += text.count("\n", 0, start)
            raise InputError(
                f"{path}, line {line}: longer than the limit of {MAX_LINE_CHARS} characters"
            )
        start = end + 1


def read_small_text(path: Path, max_chars: int = 1 << 20, errors: str = "replace") -> str:
    """The whole of a file that has no reason to be large."""
    with open_text(path, errors) as file:
        text = file.read(max_chars + 1)
    if len(text) > max_chars:
        raise InputError(f"{path}: longer than the limit of {max_chars} characters")
    return text


def write_atomically(path: Path, text: str) -> None:
    """Replace the file in one step: after a crash it holds the old text or the new."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
