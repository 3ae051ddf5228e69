"""Numbers and times as people and spreadsheets write them in a table's cells.

Each function raises ValueError, with the cause in words, for a cell that it cannot be sure of.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime, timezone

_NOT_MEASURED = frozenset(("", "-", "na", "n/a", "#n/a", "null", "none"))
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACE_IN_NUMBER = re.compile(r"(?<=\d)[ '](?=\d{3}(?!\d))")
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+(?:[eE][-+]?\d+)?")
_ISO_TIME = re.compile(
    r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d):(\d\d):(\d\d)(?:[.,:](\d+))?"
    r" ?(?:Z|UTC|([-+])(\d\d)(?::?(\d\d))?)?",
    re.IGNORECASE,
)
_UNIX_YEARS_S = (6e8, 4.2e9)  # 1989 to 2103
MAX_PLAIN_SECONDS = 1e11


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that these cells prove to be the decimal one, or "" if none does."""
    for cell in cells:
        found = _DECIMAL.fullmatch(cell.strip())
        if found and not _GROUPED[found[1]].fullmatch(found[0]):
            return found[1]
    return ""


def number(cell: str, mark: str) -> float:
    """The cell's value in a table whose decimal mark is `mark` ("" if unknown). Blank is NaN."""
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").strip()
    if text.lower() in _NOT_MEASURED:
        return math.nan
    text = _SPACE_IN_NUMBER.sub("", text)
    last = max(".,", key=text.rfind)
    other = "," if last == "." else "."
    whole, _, fraction = text.rpartition(last)
    if _GROUPED[last].fullmatch(text) and text.count(last) > 1:
        text = text.replace(last, "")
    elif _GROUPED[last].fullmatch(text) and last != (mark or "."):
        raise ValueError(
            f"'{cell}' is ambiguous: '{last}' may mark decimals or thousands; "
            "save the file with a decimal point and no thousands separator"
        )
    elif _GROUPED[other].fullmatch(whole):
        text = f"{whole.replace(other, '')}.{fraction}"
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"'{cell[:40]}' is not a number") from None


def is_unix_time(t: float) -> bool:
    """Whether these seconds are a date of our era."""
    return _UNIX_YEARS_S[0] < t < _UNIX_YEARS_S[1]


def seconds(cell: str, mark: str, unit_s: float = 1.0) -> float:
    """Seconds, from a number in this unit, Unix milli-, micro- or nanoseconds, or ISO 8601."""
    text = cell.strip()
    if found := _ISO_TIME.fullmatch(text):
        return _iso_seconds(found)
    try:
        # A float would lose the last digits of nanoseconds.
        value = int(text) if text.isdecimal() and len(text) < 30 else number(text, mark)
    except ValueError as error:
        if "ambiguous" in str(error):
            raise
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(
            f"'{cell[:40]}' is not a time; write Unix seconds, or a date like 2024-05-17T09:30:00Z"
        )
    if abs(value * unit_s) < MAX_PLAIN_SECONDS:
        return value / per_second(unit_s)
    for count in (10**3, 10**6, 10**9):
        if is_unix_time(value / count):
            return value / count
    raise ValueError(
        f"the unit of '{cell[:40]}' is unclear: it is no Unix time; state it, as in 't (us)'"
    )


def per_second(unit_s: float) -> float:
    """Dividing by 1000 is exact where multiplying by 0.001 is not."""
    return (
        round(1 / unit_s) if 1e-15 < unit_s < 1 and 1 / round(1 / unit_s) == unit_s else 1 / unit_s
    )


def _iso_seconds(found: re.Match[str]) -> float:
    year, month, day, hour, minute, second = map(int, found.groups()[:6])
    fraction, sign, offset_hours, offset_minutes = found.groups()[6:]
    try:
        whole = int(datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp())
    except ValueError as error:
        raise ValueError(f"'{found[0]}' is not a date: {error}") from None
    if sign:
        whole -= int(sign + "60") * (60 * int(offset_hours) + int(offset_minutes or 0))
    count: int = 10 ** len((fraction or "0")[:9])
    return ((whole + second) * count + int((fraction or "0")[:9])) / count
