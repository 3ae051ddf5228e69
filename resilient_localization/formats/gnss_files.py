"""Raw GNSS files of any kind, recognised by their content."""

from __future__ import annotations

import codecs
import gzip
import io
import logging
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ..core.errors import InputError
from ..core.gnss_records import GnssRecord
from .gnss_stream import StreamDecoder
from .rinex_navigation import VERSION_2_SYSTEMS, read_navigation
from .rinex_observations import read_observations
from .rinex_text import VERSION_LABEL, RinexText, Warn

_LOG = logging.getLogger(__name__)
_HEAD_BYTES = 4096
_PIECE_BYTES = 1 << 16
_LOOK_AHEAD_BYTES = 1 << 23  # for the ephemerides that date the epochs before them
_UNREAD = {
    b"\x1f\x9d": "compressed with Unix compress; unpack it with 'gzip -d'",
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
        with open(path, "rb", buffering=2 * _HEAD_BYTES) as file:
            is_gzip = file.peek(2).startswith(b"\x1f\x8b")
            source = io.BufferedReader(gzip.GzipFile(fileobj=file)) if is_gzip else file
            for record in _records(str(path), source, near_gps_s, warn):
                found = True
                yield record
    except (EOFError, zlib.error, gzip.BadGzipFile) as cause:
        raise InputError(f"{path}: the gzip data is cut short or damaged: {cause}") from None
    except OSError as cause:
        raise InputError(f"{path}: {cause.strerror}") from None
    if not found:
        raise InputError(f"{path}: holds no observations or ephemerides in RINEX, RTCM 3 or UBX")


def _records(
    name: str, source: io.BufferedReader, near_gps_s: float | None, warn: Warn
) -> Iterator[GnssRecord]:
    head = source.peek(_HEAD_BYTES)[:_HEAD_BYTES]
    for magic, cause in _UNREAD.items():
        if head.startswith(magic):
            raise InputError(f"{name}: is {cause}")
    encoding = _encoding(head)
    start = head.decode(encoding, "replace").upper()
    if "CRINEX VERS" in start:
        raise InputError(f"{name}: is Hatanaka-compressed RINEX; expand it with crx2rnx")
    if VERSION_LABEL not in start:
        yield from _stream_records(name, source, near_gps_s, warn)
        return
    if head.startswith(codecs.BOM_UTF8):
        source.read(len(codecs.BOM_UTF8))
    with io.TextIOWrapper(source, encoding, "replace") as stream:
        text = RinexText(name, stream, warn)
        if text.kind == "O":
            yield from read_observations(text)
        elif text.kind in VERSION_2_SYSTEMS and (text.version < 3 or text.kind == "N"):
            yield from read_navigation(text)
        else:
            raise text.error(text.header[0], "this RINEX file has neither observations nor orbits")
        text.finish()


def _stream_records(
    name: str, source: io.BufferedReader, near_gps_s: float | None, warn: Warn
) -> Iterator[GnssRecord]:
    pieces = iter(lambda: source.read1(_PIECE_BYTES), b"")
    scout, ahead = StreamDecoder(near_gps_s), bytearray()
    while not scout.dating.is_settled and len(ahead) < _LOOK_AHEAD_BYTES:
        if not (piece := next(pieces, b"")):
            break
        ahead += piece
        for frame in scout.framer.feed(piece):
            if not scout.dating.is_settled:
                scout.decode(frame)
    decoder = StreamDecoder(scout.dating.near_gps_s)
    again = (bytes(ahead[at : at + _PIECE_BYTES]) for at in range(0, len(ahead), _PIECE_BYTES))
    for piece in chain(again, pieces):
        yield from decoder.feed(piece)
    yield from decoder.feed(b"", last=True)

    if decoder.rtcm.undated and decoder.dating.near_gps_s is None:
        raise InputError(
            f"{name}: RTCM does not say which week it is, and this file has no GPS, Galileo, "
            "BeiDou or QZSS ephemeris that would; give a navigation file of the same day with --nav"
        )
    if decoder.rtcm.undated:
        warn(f"{name}: skipped {decoder.rtcm.undated} messages before the first ephemeris")
    if decoder.framer.frames and (damaged := decoder.framer.bad_frames + decoder.malformed):
        warn(f"{name}: skipped {damaged} damaged frames beside {decoder.framer.frames} good ones")


def _encoding(head: bytes) -> str:
    """RINEX is ASCII, but for remarks. An editor may have saved it as UTF-16."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    wide = [x for x in ("utf-16-le", "utf-16-be") if VERSION_LABEL in head.decode(x, "replace")]
    return wide[0] if wide else "latin-1"
