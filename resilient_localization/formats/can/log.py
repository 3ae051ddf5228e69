"""The wheel speed in a CAN log: candump's text, or Vector's ASC and BLF, or PEAK's TRC."""

from __future__ import annotations

import re
from collections.abc import Iterator
from math import isfinite
from pathlib import Path

from ...core.errors import InputError
from ...core.records import SpeedSample
from ...settings.inputs import CanSettings
from ..files import line_blocks
from ..source import Channel, Source, spooled
from .speed import SpeedDecoder

OTHER_SUFFIXES = (".asc", ".blf", ".trc")
# As `candump -l` writes it, or `candump -ta`. Remote frames have no data, and do not match.
CANDUMP_LINE = re.compile(
    r"^ *\((\d{1,12}\.\d+)\) +(\S{1,32}) +([0-9A-F]{3,8})(?:##[0-9A-F]|#| +\[\d+\] )"
    r"((?: ?[0-9A-F]{2}){0,64})(?:_[0-9A-F])?(?: +[RT])? *$",
    re.MULTILINE | re.IGNORECASE,
)

_Frame = tuple[float, str, int, bytes]  # stamp, channel, identifier, data


def add_can_log(source: Source, path: Path, settings: CanSettings, channel: str = "") -> None:
    """Give the source the log's speeds, from one channel if that is named."""
    decoder = SpeedDecoder(settings)
    others = path.suffix.lower() in OTHER_SUFFIXES
    frames = _other_frames(path, source) if others else _candump_frames(path, source)
    rows = spooled(_speeds(path, frames, decoder, channel))
    status = decoder.status()
    bad = f"{status['bad_frames']} frames do not fit the DBC or hold no valid speed"
    if not rows.count:
        identifiers = ", ".join(f"0x{frame_id:X}" for frame_id in sorted(decoder.frame_ids))
        cause = bad if status["bad_frames"] else f"it needs the frames {identifiers}"
        raise InputError(f"{path}: no wheel speed; {cause}")
    if status["bad_frames"]:
        source.warn(path, "can_bad", f"{bad}, and were left out")
    if status["direction"] == "not seen":
        message = f"{settings.can_reverse_signal} is never sent, so all speeds count as forward"
        source.warn(path, "can_reverse", message, "Check can_reverse_signal.")
    source.channels["speed"] = Channel(str(path), rows)


def _speeds(
    path: Path, frames: Iterator[_Frame], decoder: SpeedDecoder, wanted_channel: str
) -> Iterator[SpeedSample]:
    channels: dict[int, str] = {}
    unwanted_channel = ""
    for t, channel, frame_id, data in frames:
        if frame_id not in decoder.frame_ids:
            continue
        if wanted_channel not in ("", channel):
            unwanted_channel = channel
            continue
        if channels.setdefault(frame_id, channel) != channel:
            raise InputError(
                f"{path}: frame 0x{frame_id:X} is on both {channels[frame_id]} and {channel}; "
                f"choose one, as in --set can_channel={channel}"
            )
        if sample := decoder.add(t, frame_id, data):
            yield sample
    if unwanted_channel and not channels:
        raise InputError(
            f"{path}: can_channel is {wanted_channel}, but the speed is on {unwanted_channel}"
        )


def _candump_frames(path: Path, source: Source) -> Iterator[_Frame]:
    unread = 0
    for _, block in line_blocks(path):
        found = CANDUMP_LINE.findall(block)
        unread += block.count("(") - block.count("#R") - len(found)
        for t, channel, frame_id, data in found:
            yield float(t), channel, int(frame_id, 16), bytes.fromhex(data)
    if unread > 0:
        source.warn(path, "can_lines", f"{unread} lines are damaged and were left out")


def _other_frames(path: Path, source: Source) -> Iterator[_Frame]:
    import can

    options = {"relative_timestamp": False} if path.suffix.lower() == ".asc" else {}
    count = 0
    try:
        with can.LogReader(path, **options) as reader:
            for frame in reader:
                count += 1
                if isfinite(frame.timestamp) and not (
                    frame.is_error_frame or frame.is_remote_frame
                ):
                    data = bytes(frame.data)
                    yield frame.timestamp, str(frame.channel), frame.arbitration_id, data
    except Exception as error:  # python-can's readers raise whatever their parsing runs into
        if not count:
            raise InputError(f"{path}: not a CAN log that can be read ({error})") from None
        source.warn(path, "can_lines", f"damaged after {count} frames, which were used")
