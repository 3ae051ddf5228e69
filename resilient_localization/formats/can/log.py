"""The wheel speed in a CAN log: candump's text, or Vector's ASC and BLF, or PEAK's TRC."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from ...core.errors import InputError
from ...core.records import SpeedSample
from ...settings.inputs import CanSettings
from ..files import opening_text
from ..source import Channel, Source, spooled
from ..tables.cells import is_unix_time
from .speed import SpeedDecoder
from .text import Frame, TextLog, data_frames, is_asc, is_candump


def log_format(path: Path, text: str) -> str:
    """Which kind of CAN log begins with this text, or "" if none does."""
    suffix = path.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("blf", "trc"):
        return suffix
    return "asc" if is_asc(text) else "candump" if is_candump(text) else "asc" * (suffix == "asc")


def add_can_log(source: Source, path: Path, settings: CanSettings, channel: str = "") -> None:
    """Give the source the log's speeds, from one channel if that is named."""
    decoder, kind = SpeedDecoder(settings), log_format(path, opening_text(path))
    log = TextLog(path, decoder.takes)
    if kind == "blf":
        frames = _blf_frames(path, source)
    else:
        frames = {"asc": log.asc_frames, "trc": log.trc_frames}.get(kind, log.candump_frames)()
    if channel == "0" and kind in ("asc", "blf"):  # Vector has none, so it means the first
        channel = "1"
    speeds = _speeds(path, frames, decoder, channel)
    rows = spooled(s if is_unix_time(s.t) else (s.t + settings.can_start_t, *s[1:]) for s in speeds)
    status = decoder.status()
    bad = f"{status['bad_frames']} frames do not fit the DBC or hold no valid speed"
    damaged = f"{log.damaged} lines are damaged" + f" ({log.cause})" * bool(log.cause)
    if not rows.count:
        identifiers = ", ".join(f"0x{frame_id:X}" for frame_id in sorted(decoder.frame_ids))
        cause = bad if status["bad_frames"] else f"it needs the frames {identifiers}"
        cause += f", and {damaged}" * bool(log.damaged)
        raise InputError(f"{path}: no wheel speed; {cause}")
    if log.damaged:
        source.warn(path, "can_lines", f"{damaged} and were left out")
    if status["bad_frames"]:
        source.warn(path, "can_bad", f"{bad}, and were left out")
    if status["direction"] == "not seen":
        message = f"{settings.can_reverse_signal} is never sent, so all speeds count as forward"
        source.warn(path, "can_reverse", message, "Check can_reverse_signal.")
    if not is_unix_time(rows.first_t):
        remedy = "this log counts from its own start: set can_start_t to the IMU's time then"
    else:
        remedy = "this log's dates were read in this computer's time zone: set TZ to its own"
        remedy *= log.is_local_time
    source.channels["speed"] = Channel(str(path), rows, clock_remedy=remedy)


def _speeds(
    path: Path, frames: Iterator[Frame], decoder: SpeedDecoder, wanted_channel: str
) -> Iterator[SpeedSample]:
    channels: dict[int, str] = {}
    unwanted_channel = ""
    for t, channel, frame_id, data in frames:
        if not decoder.takes(frame_id):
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


def _blf_frames(path: Path, source: Source) -> Iterator[Frame]:
    import can

    count = 0
    try:
        with can.LogReader(path) as reader:
            for frame in data_frames(reader, first_channel=1):  # python-can counts these from 0
                count += 1
                yield frame
    except Exception as error:  # python-can's readers raise whatever their parsing runs into
        if not count:
            raise InputError(f"{path}: not a CAN log that can be read ({error})") from None
        source.warn(path, "can_lines", f"damaged after {count} frames, which were used")
