"""The messages of a DBC file, by cantools, even if the file has faults elsewhere."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

from ...core.errors import InputError
from ..files import OR_CP1252, read_small_text

MAX_DBC_CHARS = 1 << 26
EXACT_MASK = 0x1FFFFFFF
_MESSAGE = re.compile(r"^[ \t]{0,20}BO_ +(\d{1,10}) .*(?:\n\s{0,20}SG_ .*)*", re.MULTILINE)
_ABOUT = re.compile(r"^(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_) +(\d{1,10}) .*;", re.MULTILINE)
_IS_J1939 = re.compile(r'^BA_(DEF_DEF_)? +"(ProtocolType|VFrameFormat)" +"J1939', re.MULTILINE)
_EXTENDED, _LAST_STANDARD_ID = 1 << 31, 0x7FF
_MAX_MENDED = 50


class Dbc(NamedTuple):
    """cantools' messages, and for each identifier the bits of it that a frame must match."""

    messages: list[Any]
    masks: dict[int, int]


def load_dbc(path: Path, signals: Collection[str]) -> Dbc:
    """All messages; or if cantools refuses the file, the sound ones that may have these signals."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such DBC file (can_dbc)")
    text = read_small_text(path, MAX_DBC_CHARS, OR_CP1252).replace("\N{NO-BREAK SPACE}", " ")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    try:
        messages = _messages(text)
    except ValueError as error:
        messages = _messages_one_by_one(path, text, signals)
        if not messages:
            raise InputError(f"{path}: not a DBC file that can be read: {error}") from None
    is_j1939 = bool(_IS_J1939.search(text))
    groups = Counter(m.frame_id & _group_mask(m.frame_id) for m in messages if m.is_extended_frame)
    masks = {}
    for message in messages:
        mask, frame_id = _group_mask(message.frame_id), message.frame_id
        # A file need not say that it is J1939: SAE's own groups, and the null address, do.
        is_group = is_j1939 or message.protocol == "j1939" or 0xF0 <= frame_id >> 16 & 0x3FF < 0xFF
        is_group = message.is_extended_frame and (is_group or frame_id & 0xFF == 0xFE)
        # Two messages of one group are told apart by their senders.
        masks[frame_id] = mask if is_group and groups[frame_id & mask] == 1 else EXACT_MASK
    return Dbc(messages, masks)


def _group_mask(frame_id: int) -> int:
    """J1939's parameter group number: no priority, no source, and below 240 no destination."""
    return 0x03FFFF00 if frame_id >> 16 & 0xFF >= 240 else 0x03FF0000


def _messages(text: str) -> list[Any]:
    import cantools

    logging.getLogger("cantools").setLevel(logging.ERROR)
    try:
        # Real files have overlapping signals, which the strict mode refuses.
        database: Any = cantools.database.load_string(text, database_format="dbc", strict=False)
    except Exception as error:  # it raises whatever its parsing runs into
        raise ValueError(" ".join(str(error).split())[:200]) from None
    return list(database.messages)


def _messages_one_by_one(path: Path, text: str, signals: Collection[str]) -> list[Any]:
    names = {name.lower().rpartition(".")[2] for name in signals if name}
    about: dict[str, list[str]] = {}
    for line in _ABOUT.finditer(text):
        about.setdefault(line[1], []).append(line[0])
    blocks = [
        (not names & {*re.findall(r"sg_ +(\w+)", block[0].lower())}, block[1], block[0])
        for block in _MESSAGE.finditer(text)
    ]
    likely = [b for b in sorted(blocks) if not b[0] or "speed" in b[2].lower()] or blocks
    messages = []
    for is_spare, number, block in likely[:_MAX_MENDED]:
        alone = "\n".join(['VERSION ""', block, *about.get(number, ()), ""])
        if _LAST_STANDARD_ID < int(number) <= EXACT_MASK:  # its mark of 29 bits was left off
            alone = re.sub(rf"(?<=_ ){number}\b", str(int(number) | _EXTENDED), alone)
        try:
            messages += _messages(alone)
        except ValueError as error:
            if not is_spare:
                raise InputError(f"{path}: message {number} cannot be read: {error}") from None
    return messages
