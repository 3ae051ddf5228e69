"""A receiver's NMEA log, which may have binary messages and other text in it."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import islice
from math import isnan
from pathlib import Path

from ...core.errors import InputError
from ...core.records import Fix
from ..files import BLOCK_CHARS, open_text
from ..messages.axes import step_m
from ..source import Channel, Source, spooled
from .sentences import HEADINGS, MAX_SENTENCE_CHARS, POSITIONS, SENTENCE, FixAssembler, Measurement

_OPENING_SENTENCES = 200
_DECISIVE_MPS2 = 25.0  # of squared misfit: many times that of a few noisy epochs


def add_nmea_log(source: Source, path: Path, near_t: float, with_heading: bool = True) -> None:
    """Give the source the log's fixes, and its headings unless the source has some already.

    If no sentence has a date, the day is that of `near_t`.
    """
    dated_t, leading = _first_dated_t(path, near_t), _leading_kinds(path)
    assembler = FixAssembler(dated_t, leading)
    rows = spooled(r for r in _records(path, assembler) if isinstance(r, Fix))
    status = assembler.status()
    bad = f"{status['bad_sentences']} sentences are cut short, or have a wrong checksum or field"
    if not rows.count:
        cause = f"; {bad}" if status["bad_sentences"] else ""
        raise InputError(f"{path}: no GGA, GNS or RMC sentence with a time{cause}")
    if status["bad_sentences"]:
        source.warn(path, "nmea_bad", f"{bad}, and were left out")
    if status["without_geoid"]:
        message = "GGA gives no geoid separation, so its heights are taken as ellipsoidal"
        source.warn(path, "nmea_geoid", message, "Heights may be off by up to 100 m.")
    source.channels["gnss"] = Channel(str(path), rows)
    if with_heading and status["headings"] and "heading" not in source.names():
        records = _records(path, FixAssembler(dated_t, leading))
        if (rows := spooled(r for r in records if not isinstance(r, Fix))).count:
            source.channels["heading"] = Channel(str(path), rows)


def _first_dated_t(path: Path, default_t: float) -> float:
    assembler = FixAssembler()
    for sentence in _sentences(path):
        if sentence[3:6] in ("RMC", "ZDA"):
            assembler.add(sentence)
            if not isnan(assembler.dated_t):
                return assembler.dated_t
    return default_t


def _leading_kinds(path: Path) -> set[str]:
    """The sentences with no time that come before their epoch's position.

    A log mostly begins and ends with a whole epoch. For VTG, the motion has the last word.
    """
    opening = [sentence[3:6] for sentence in islice(_sentences(path), _OPENING_SENTENCES)]
    first = next((i for i, kind in enumerate(opening) if kind in POSITIONS), 0)
    leading = {*opening[:first]} & {"VTG", *HEADINGS}
    if leading:
        kinds = (sentence[3:6] for sentence in _sentences(path))
        leading -= {*deque((kind for kind in kinds if kind in leading | POSITIONS), maxlen=1)}
    if "VTG" in opening and "RMC" not in opening and (leads := _vtg_leads(path)) is not None:
        return leading | {"VTG"} if leads else leading - {"VTG"}
    return leading


def _vtg_leads(path: Path) -> bool | None:
    """Whether the steps between fixes fit better if each VTG is moved to the next fix."""
    fixes: deque[Fix] = deque(maxlen=3)
    leading = trailing = 0.0
    for fix in _records(path, FixAssembler(0.0)):
        if isinstance(fix, Fix):
            fixes.append(fix)
        if len(fixes) == 3 and 0 < (period_s := fixes[2].t - fixes[1].t) < 2.5:
            before, this, after = (complex(fix.ve_mps, fix.vn_mps) for fix in fixes)
            moved = step_m(fixes[1], fixes[2]) / period_s
            misfits = abs(moved - (before + this) / 2), abs(moved - (this + after) / 2)
            if sum(misfits) < 10:  # else a fix or a velocity is wrong, or there is none
                leading, trailing = leading + misfits[0] ** 2, trailing + misfits[1] ** 2
            if abs(leading - trailing) > max(_DECISIVE_MPS2, min(leading, trailing)):
                break
    is_clear = abs(leading - trailing) > max(1.0, min(leading, trailing))
    return leading < trailing if is_clear else None


def _records(path: Path, assembler: FixAssembler) -> Iterator[Measurement]:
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
