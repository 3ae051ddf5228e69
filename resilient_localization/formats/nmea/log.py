"""A receiver's NMEA log, which may have binary messages and other text in it."""

from __future__ import annotations

from collections.abc import Iterator
from math import isnan
from pathlib import Path

from ...core.errors import InputError
from ...core.records import Fix
from ..files import BLOCK_CHARS, open_text
from ..source import Channel, Source, spooled
from .sentences import MAX_SENTENCE_CHARS, SENTENCE, FixAssembler


def add_nmea_log(source: Source, path: Path, near_t: float) -> None:
    """Give the source the log's fixes. If no sentence has a date, the day is that of `near_t`."""
    assembler = FixAssembler(_first_dated_t(path, near_t))
    rows = spooled(_fixes(path, assembler))
    status = assembler.status()
    bad = f"{status['bad_sentences']} sentences are cut short, or have a wrong checksum or field"
    if not rows.count:
        cause = f"; {bad}" if status["bad_sentences"] else ""
        raise InputError(f"{path}: no GGA or RMC sentence with a time{cause}")
    if status["bad_sentences"]:
        source.warn(path, "nmea_bad", f"{bad}, and were left out")
    if status["without_geoid"]:
        message = "GGA gives no geoid separation, so its heights are taken as ellipsoidal"
        source.warn(path, "nmea_geoid", message, "Heights may be off by up to 100 m.")
    source.channels["gnss"] = Channel(str(path), rows)


def _first_dated_t(path: Path, default_t: float) -> float:
    assembler = FixAssembler()
    for sentence in _sentences(path):
        assembler.add(sentence)
        if not isnan(assembler.dated_t):
            return assembler.dated_t
    return default_t


def _fixes(path: Path, assembler: FixAssembler) -> Iterator[Fix]:
    for sentence in _sentences(path):
        yield from assembler.add(sentence)
    yield from assembler.finish()


def _sentences(path: Path) -> Iterator[str]:
    """Not by lines: binary messages can go on for long without a line end."""
    rest = ""
    with open_text(path) as file:
        while piece := file.read(BLOCK_CHARS):
            text = rest + piece
            last = text.rfind("$", -MAX_SENTENCE_CHARS)
            text, rest = (text, "") if last < 0 else (text[:last], text[last:])
            yield from (found[0] for found in SENTENCE.finditer(text))
    yield from (found[0] for found in SENTENCE.finditer(rest))
