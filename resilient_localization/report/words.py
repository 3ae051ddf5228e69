"""Numbers as a person would write them."""

from __future__ import annotations

import re
from math import floor, isfinite

NUMBER = re.compile(r"(?<![A-Za-z\d])\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def metres(length_m: float) -> str:
    """A length with about three digits."""
    if not isfinite(length_m):
        return "unknown"
    if length_m >= 9995:
        return f"{length_m / 1000:,.1f} km"
    decimals = sum(length_m < limit for limit in (99.95, 9.995, 0.09995))
    return f"{length_m:.{decimals}f} m"


def percent(share: float) -> str:
    """A share, which reads 0 % or 100 % only if it is exactly that."""
    if share in (0, 1):
        return f"{share * 100:.0f} %"
    return "under 0.1 %" if share < 0.0005 else f"{min(share * 100, 99.9):.1f} %"


def duration(span_s: float) -> str:
    """A length of time."""
    if span_s < 59.95:
        return f"{span_s:.1f} s"
    minutes, seconds = divmod(round(span_s), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def clock(since_start_s: float) -> str:
    """A time in the log, as the charts' axis writes it."""
    minutes, seconds = divmod(floor(max(since_start_s, 0)), 60)
    if minutes < 60:
        return f"{minutes}:{seconds:02d}"
    return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


def counted(count: int, one: str, many: str = "") -> str:
    """A count with its noun."""
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def kind_of(reason: str) -> tuple[str, ...]:
    """The words between a reason's figures, by which like reasons are counted together."""
    return tuple(NUMBER.split(reason))
