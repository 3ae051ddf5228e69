"""The frames in candump's text, in any of its styles, in Vector's ASC and in PEAK's TRC.

python-can reads only `candump -l`. In ASC it takes relative stamps for absolute ones, and passes
over frames that are logged by name. So both are parsed here. It does parse the lines of PEAK's TRC.
"""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import groupby, pairwise
from math import isfinite
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ..files import line_blocks, opening_text

Frame = tuple[float, str, int, bytes]  # stamp, channel, identifier, data
Wanted = Callable[[int], bool]

_COLOUR = re.compile(r"\x1b\[[\d;]*m")
_FRAME = r"(\S{1,32}) +(?:[RT]X +\S \S +)?([0-9A-F]{3,8})(#.*| +[\[{]\w{1,4}[\]}].*)$"
_CANDUMP = re.compile(
    rf"^ {{0,20}}\((\d{{1,12}}\.\d+|\d{{4}}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+)\) +{_FRAME}", re.M | re.I
)
_UNSTAMPED = re.compile(r"^ {1,20}\S{1,32} +(?:[RT]X +\S \S +)?[0-9A-F]{3,8} +\[\d\d?\]  ", re.M)
_COMPACT = re.compile(r"#(?:#[0-9A-F])?((?:[0-9A-F]{2}\.?){0,64})(?:_[0-9A-F])?(?: +[RT])? *", re.I)
_SPACED = re.compile(r" +[\[{](\d{1,2}|[A-F])[\]}] *(.*)", re.I)

_ASC_BASE = re.compile(r"^ {0,20}base +(hex|dec)(?: +timestamps +(\w+))?", re.M | re.I)
_ASC_DATE = re.compile(
    r"^ {0,20}(date|begin triggerblock) +\w+ +(\S+) +(\d+) +(\d+):(\d+):([\d.]+) +"
    r"(?:([ap])m +)?(\d{4})",
    re.M | re.I,
)
_ASC_EVENT = re.compile(r"^ {0,20}(\d{1,12}\.\d+) +(.*)", re.M)
_ASC_CLASSIC = re.compile(r"(\d+) +(\w+) +[RT]x +d +(\w+) *(.*)", re.I)
_ASC_FD = re.compile(
    r"CANFD +(\d+) +[RT]x +(\w+) +(?:[A-Z_]\w* +)?[01] [01] +\w+ +(\d+) *(.*)", re.I
)
_ASC_NUMBER = re.compile(r"\bID = (\d{1,10})")
_TRC_KEYS = (";$FILEVERSION", ";$STARTTIME", ";$COLUMNS")
# In English and in German. A code page may have spoilt the umlaut of March.
_MONTHS = (
    "jan",
    "feb",
    "m.{1,2}r|mrz",
    "apr",
    "ma[yi]",
    "jun",
    "jul",
    "aug",
    "sep",
    "o[ck]t",
    "nov",
    "de[cz]",
)


def _plain(text: str) -> str:
    """Without a terminal's colours, and with spaces for the blanks that copying puts in."""
    return _COLOUR.sub("", text).replace("\t", " ").replace("\N{NO-BREAK SPACE}", " ")


def data_frames(messages: Iterable[Any], first_channel: int = 0) -> Iterator[Frame]:
    """Those among python-can's messages. `first_channel` is added to a channel's number."""
    for message in messages:
        channel = message.channel
        name = str(channel + first_channel if isinstance(channel, int) else channel)
        if isfinite(message.timestamp) and not (message.is_error_frame or message.is_remote_frame):
            yield message.timestamp, name, message.arbitration_id, bytes(message.data)


def is_candump(text: str) -> bool:
    """Whether the text has such lines, with stamps or without."""
    text = _plain(text)
    return bool(_CANDUMP.search(text) or _UNSTAMPED.search(text))


def is_asc(text: str) -> bool:
    """Whether the text has an ASC file's header."""
    return bool(_ASC_BASE.search(_plain(text)))


class TextLog:
    """Gives the wanted data frames, and counts the lines that it cannot read."""

    def __init__(self, path: Path, is_wanted: Wanted) -> None:
        self.damaged = 0
        self.cause = ""  # of the first damage, where that is known
        self.is_local_time = False  # whether its dates were taken in this computer's time zone
        self._path, self._is_wanted = path, is_wanted

    def candump_frames(self) -> Iterator[Frame]:
        """The stamps of -tz and -td begin at zero."""
        opening = [line[0] for line in _CANDUMP.findall(_plain(opening_text(self._path)))]
        if not opening:
            raise InputError(f"{self._path}: its frames have no stamps; record with candump -l")
        self.is_local_time = ":" in opening[0]
        are_steps, t = not self.is_local_time and _are_steps(opening), 0.0
        for _, block in line_blocks(self._path):
            block = _plain(block)
            found = _CANDUMP.findall(block)
            self.damaged += len(re.findall(r"^ {0,20}\(", block, re.M)) - len(found)
            for stamp, channel, identifier, rest in found:
                try:
                    t += float(stamp) if are_steps else 0.0
                    if not self._is_wanted(frame_id := int(identifier, 16)):
                        continue
                    if (data := _candump_data(rest)) is not None:
                        yield t if are_steps else _candump_t(stamp), channel, frame_id, data
                except (ValueError, OverflowError):
                    self.damaged += 1

    def asc_frames(self) -> Iterator[Frame]:
        """Channels are numbered as in the file, from 1."""
        opening = _plain(opening_text(self._path))
        header = _ASC_BASE.search(opening)
        base = 10 if header and header[1].lower() == "dec" else 16
        are_steps = bool(header and (header[2] or "").lower() == "relative")
        start_t, elapsed_s = self._asc_start_t(opening), 0.0
        for _, block in line_blocks(self._path):
            for stamp, event in _ASC_EVENT.findall(_plain(block)):
                elapsed_s = float(stamp) + elapsed_s * are_steps
                found = _ASC_CLASSIC.match(event) or _ASC_FD.match(event)
                if not found:
                    continue
                try:
                    channel, identifier, length, rest = found.groups()
                    number = _ASC_NUMBER.search(rest)
                    frame_id = int(number[1]) if number else int(identifier.rstrip("xX"), base)
                    if not self._is_wanted(frame_id):
                        continue
                    count = int(length) if found.re is _ASC_FD else min(int(length, 16), 8)
                    data = bytes(int(byte, base) for byte in _first(count, rest.split()))
                except ValueError:
                    self.damaged += 1
                else:
                    yield start_t + elapsed_s, channel, frame_id, data

    def trc_frames(self) -> Iterator[Frame]:
        """Channels are numbered as in the file."""
        header: dict[str, str] = {}
        for _, block in line_blocks(self._path):
            lines = [line.strip() for line in _plain(block).split("\n")]
            # Where files were joined, each header holds for the lines below it.
            for is_comment, run in groupby(filter(None, lines), lambda line: line[0] == ";"):
                if is_comment:
                    header |= {
                        line.partition("=")[0]: line for line in run if line.startswith(_TRC_KEYS)
                    }
                else:
                    yield from data_frames(self._trc_messages([*header.values()], list(run)))

    def _trc_messages(self, header: list[str], lines: list[str]) -> list[Any]:
        """python-can stops at a damaged line, so the lines are halved until that stands alone."""
        import can

        try:
            return list(can.TRCReader(io.StringIO("\n".join(header + lines))))
        except Exception as error:  # it raises whatever its parsing runs into
            if half := len(lines) // 2:
                parts = lines[:half], lines[half:]
                return [message for part in parts for message in self._trc_messages(header, part)]
            self.damaged += 1
            self.cause = self.cause or str(error)[:100]
            return []

    def _asc_start_t(self, opening: str) -> float:
        """Stamps count from the header's date; but python-can's, from its trigger block's."""
        dates, first = _ASC_DATE.findall(opening)[:2], _ASC_EVENT.search(opening)
        if not dates:
            return 0.0
        self.is_local_time = True
        date = dates[-1] if first and float(first[1]) == 0 else dates[0]
        _, name, day, hour, minute, second, half, year = date
        try:
            month = next(i for i, month in enumerate(_MONTHS, 1) if re.match(month, name.lower()))
            hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
            minute_t = datetime(int(year), month, int(day), hours, int(minute)).timestamp()
            return minute_t + float(second)
        except (StopIteration, ValueError, OverflowError):
            raise InputError(f"{self._path}: its start, {' '.join(date[1:])}, is no date") from None


def _are_steps(stamps: list[str]) -> bool:
    """Whether each stamp is the time since the frame before, as with -td: those do not grow."""
    times_s = [float(stamp) for stamp in stamps[1:] if ":" not in stamp]
    if len(times_s) < 3 or max(times_s) > 1e4:
        return False
    falls = sum(later < earlier for earlier, later in pairwise(times_s))
    return times_s[0] == times_s[-1] or falls > len(times_s) / 20


def _candump_t(stamp: str) -> float:
    if ":" not in stamp:
        return float(stamp)
    return datetime.fromisoformat(stamp[:19]).timestamp() + float(stamp[19:])


def _candump_data(rest: str) -> bytes | None:
    """None for a remote frame."""
    if rest.upper().startswith("#R") or "remote request" in rest[:30]:
        return None
    if compact := _COMPACT.fullmatch(rest):
        return bytes.fromhex(compact[1].replace(".", ""))
    if not (spaced := _SPACED.fullmatch(rest)):
        raise ValueError
    count = min(int(spaced[1], 16), 8) if "{" in rest[: spaced.start(1)] else int(spaced[1])
    words = spaced[2].split()
    if words and "`" in words[0][2:]:  # -S prints them backwards
        words = words[0].split("`")[::-1]
    words = _first(count, words)
    if any(len(word) not in (2, 8) for word in words):
        raise ValueError
    return bytes(int(word, 16 if len(word) == 2 else 2) for word in words)


def _first(count: int, words: list[str]) -> list[str]:
    if len(words) < count:
        raise ValueError("the line is cut short")
    return words[:count]
