"""Raw GNSS files of any kind, recognised by their content."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import cast

from ...core.errors import InputError
from ...core.gnss_records import Epoch, GnssRecord
from ..files import open_text
from ..rinex.compact import COMPACT_LABEL, LZW_MAGIC, expanded
from ..rinex.navigation import VERSION_2_SYSTEMS, read_navigation
from ..rinex.observations import read_observations
from ..rinex.text import VERSION_LABEL, RinexText, Warn
from .stream import StreamDecoder
from .unread import unread_protocol

_LOG = logging.getLogger(__name__)
_HEAD_BYTES = 4096
_PIECE_BYTES = 1 << 16
_LOOK_AHEAD_BYTES = 1 << 23  # for the ephemerides that date the epochs before them
MAX_BAD_FRAMES = 20_000  # beyond ten for each good one: as many as in 250 MB of noise
_UNREAD = {
    b"PK\x03\x04": "a zip archive; unpack it",
    b"BZh": "compressed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
}


def read_gnss(
    path: Path | str,
    near_gps_s: float | None = None,
    warn: Warn = _LOG.warning,
) -> Iterator[GnssRecord]:
    """The epochs, ephemerides and ionosphere models of a RINEX, RTCM 3 or UBX file, in its order.

    Memory does not grow with the file. Damage is passed over, and `warn` is told where it was.
    RTCM's epochs have no week: `near_gps_s`, within three days, serves if no ephemeris gives it.
    """
    found = False
    try:
        for record in _records(Path(path), near_gps_s, warn):
            found = True
            yield record
    except OSError as cause:
        raise InputError(f"{path}: {cause.strerror}") from None
    if not found:
        raise InputError(f"{path}: holds no observations or ephemerides in RINEX, RTCM 3 or UBX")


def _records(path: Path, near_gps_s: float | None, warn: Warn) -> Iterator[GnssRecord]:
    with open_text(path) as stream:
        source = cast(io.BufferedReader, cast(io.TextIOWrapper, stream).buffer)
        head = source.peek(_HEAD_BYTES)[:_HEAD_BYTES]
        for magic, cause in _UNREAD.items():
            if head.startswith(magic):
                raise InputError(f"{path}: is {cause}")
        if head.startswith(LZW_MAGIC) or COMPACT_LABEL in head[:100]:
            source = io.BufferedReader(io.BytesIO(expanded(path, source, warn)))
            head = source.peek(_HEAD_BYTES)[:_HEAD_BYTES]
            stream = io.TextIOWrapper(source, "utf-8-sig", errors="replace")
        start = head.replace(b"\0", b"").upper()  # an editor may have saved it as UTF-16
        if VERSION_LABEL.encode() not in start:
            pieces = iter(lambda: source.read(_PIECE_BYTES), b"")
            yield from _stream_records(path, pieces, near_gps_s, warn)
            return
        text = RinexText(str(path), stream, warn)
        if text.kind == "O":
            yield from read_observations(text)
        elif text.kind in VERSION_2_SYSTEMS and (text.version < 3 or text.kind == "N"):
            yield from read_navigation(text)
        else:
            raise text.error(text.header[0], "this RINEX file has neither observations nor orbits")
        text.finish()


def _stream_records(
    path: Path, pieces: Iterator[bytes], near_gps_s: float | None, warn: Warn
) -> Iterator[GnssRecord]:
    scout, ahead = StreamDecoder(near_gps_s), bytearray()
    while not scout.dating.is_settled and len(ahead) < _LOOK_AHEAD_BYTES:
        if not (piece := next(pieces, b"")):
            break
        ahead += piece
        _refuse_noise(path, scout)
        for frame in scout.framer.feed(piece):
            if not scout.dating.is_settled:
                scout.decode(frame)
    decoder = StreamDecoder(scout.dating.near_gps_s)
    again = (bytes(ahead[at : at + _PIECE_BYTES]) for at in range(0, len(ahead), _PIECE_BYTES))
    kinds = set()
    for piece in chain(again, pieces, [b""]):
        records = decoder.feed(piece, last=not piece)
        _refuse_noise(path, decoder)
        kinds |= set(map(type, records))
        yield from records

    if Epoch not in kinds and not decoder.rtcm.undated:
        opening = bytes(ahead[:_PIECE_BYTES])
        if unread := decoder.unread or unread_protocol(opening):
            if not kinds:
                raise InputError(f"{path}: holds {unread}")
            warn(f"{path}: its ephemerides are read, but it holds {unread}")
    if decoder.rtcm.undated and decoder.dating.near_gps_s is None:
        raise InputError(
            f"{path}: RTCM does not say which week it is, and this file has no GPS, Galileo, "
            "BeiDou or QZSS ephemeris that would; give a navigation file of the same day with --nav"
        )
    if decoder.rtcm.undated:
        warn(f"{path}: skipped {decoder.rtcm.undated} messages before the first ephemeris")
    if decoder.framer.frames and (damaged := decoder.framer.bad_frames + decoder.malformed):
        warn(f"{path}: skipped {damaged} damaged frames beside {decoder.framer.frames} good ones")


def _refuse_noise(path: Path, decoder: StreamDecoder) -> None:
    """Each false start of a frame costs a checksum, so a file made of them would take hours."""
    if decoder.framer.bad_frames > MAX_BAD_FRAMES + 10 * decoder.framer.frames:
        raise InputError(f"{path}: more than the limit of {MAX_BAD_FRAMES} frames are damaged")
