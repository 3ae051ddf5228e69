"""Fixes from NMEA 0183 sentences: GGA, RMC, VTG and GST, from any talker."""

from __future__ import annotations

import re
from collections import deque
from functools import reduce
from math import inf, isnan, nan
from operator import xor

from ...core.records import Fix, Quality
from .fields import PARSERS, Fields

MAX_SENTENCE_CHARS = 1024
# Found anywhere in a line, as loggers put stamps before it and receivers binary messages.
SENTENCE = re.compile(r"\$([A-OQ-Z][A-Z0-9](GGA|RMC|VTG|GST|ZDA),[ -#%-)+-~]{0,250})(\*\w{0,2})?")

_DAY_S = 86400.0
_FIELD_COUNTS = {"GGA": 15, "RMC": 12, "VTG": 9, "GST": 9, "ZDA": 5}
_SIGMAS_HOLD_S = 1.5  # GST often comes at a lower rate than GGA
# Arrival less UTC, within which the clocks are taken to agree: to begin with, and to go on.
_AGREEING_DELAYS_S = ((-0.05, 0.5), (-0.25, 1.5))


class FixAssembler:
    """Joins the sentences of each epoch into one fix.

    Live, a fix has the receiver's stamp while that agrees with the clock of `received_t`, and else
    the time at which its first sentence came. In a log, the day comes from RMC or ZDA, and until
    then from `near_t`, which must be within 12 hours.
    """

    def __init__(self, near_t: float = nan) -> None:
        self.dated_t = near_t
        self._epoch: dict[str, Fields] = {}
        self._time_of_day_s = self._received_t = nan
        self._given = False
        self._recent_kinds: deque[set[str]] = deque(maxlen=8)
        self._sigmas: tuple[float, int, Fields] = (-inf, Quality.UNKNOWN, {})
        self._has_checksums = self._clocks_agree = False
        self._counts = dict.fromkeys(("sentences", "bad_sentences", "fixes", "without_geoid"), 0)

    def add(self, text: str, received_t: float = nan) -> list[Fix]:
        """Take a line. Given `received_t`, a fix comes as soon as its usual sentences are in."""
        if len(text) > MAX_SENTENCE_CHARS:
            self._counts["bad_sentences"] += 1
            return []
        fixes = []
        for found in SENTENCE.finditer(text):
            try:
                fields = PARSERS[found[2]](self._cells(found))
            except (ValueError, OverflowError):
                self._counts["bad_sentences"] += 1
            else:
                self._counts["sentences"] += 1
                fixes += self._take(found[2], fields, received_t)
        return fixes

    def finish(self) -> list[Fix]:
        """The fix of the epoch so far, unless it was given already."""
        if self._given or not self._epoch.keys() & {"GGA", "RMC"}:
            return []
        self._given = True
        t = self._stamp()
        if isnan(t):
            return []
        fields: Fields = {}
        for kind in ("VTG", "RMC", "GST", "GGA"):  # the later knows better
            fields |= {k: v for k, v in self._epoch.get(kind, {}).items() if not isnan(v)}
        quality = int(fields.get("quality", Quality.UNKNOWN))
        if "lat_deg" not in fields or "lon_deg" not in fields:
            quality = Quality.NO_FIX
        sigmas_t, sigmas_quality, sigmas = self._sigmas
        if abs(t - sigmas_t) <= _SIGMAS_HOLD_S and quality == sigmas_quality:
            fields = sigmas | fields
        self._counts["fixes"] += 1
        self._counts["without_geoid"] += "alt_m" in fields and "geoid_m" not in fields
        fix = Fix._make(fields.get(name, nan) for name in Fix._fields)
        return [fix._replace(t=t, quality=quality, alt_m=fix.alt_m + fields.get("geoid_m", 0.0))]

    def status(self) -> dict[str, float | str]:
        """Counts, and whose clock stamps the fixes."""
        live = not isnan(self._received_t)
        return {**self._counts, "stamps": "arrival" if live and not self._clocks_agree else "UTC"}

    def _cells(self, found: re.Match[str]) -> list[str]:
        """A sentence with no checksum passes only if it is whole, and the receiver sends none."""
        cells = found[1].strip().split(",")
        if found[3]:
            if len(found[3]) < 3 or int(found[3][1:], 16) != reduce(xor, found[1].encode()):
                raise ValueError("wrong checksum")
            self._has_checksums = True
        elif self._has_checksums or len(cells) < _FIELD_COUNTS[found[2]]:
            raise ValueError("cut short")
        return cells + [""] * 15

    def _take(self, kind: str, fields: Fields, received_t: float) -> list[Fix]:
        fixes = []
        time_of_day_s = fields.get("time_of_day_s", nan)
        if kind not in ("VTG", "ZDA") and self._is_new_epoch(kind, time_of_day_s):
            fixes = self.finish()
            self._start_epoch(time_of_day_s, received_t)
        if not isnan(fields.get("day_t", nan) + time_of_day_s):
            self.dated_t = fields["day_t"] + time_of_day_s
        if kind == "ZDA":  # its time is the clock's, and need not be an epoch's
            return fixes
        self._epoch.setdefault(kind, fields)
        if self._recent_kinds and not isnan(received_t):
            lacking = sum(not kinds <= self._epoch.keys() for kinds in self._recent_kinds)
            if 2 * lacking < len(self._recent_kinds):
                fixes += self.finish()
        return fixes

    def _is_new_epoch(self, kind: str, time_of_day_s: float) -> bool:
        if isnan(time_of_day_s) and isnan(self._time_of_day_s):  # the receiver has no time yet
            return kind in self._epoch or not self._epoch
        return time_of_day_s != self._time_of_day_s

    def _start_epoch(self, time_of_day_s: float, received_t: float) -> None:
        if "GST" in self._epoch and "GGA" in self._epoch:
            self._sigmas = (self._stamp(), int(self._epoch["GGA"]["quality"]), self._epoch["GST"])
        if self._epoch.keys() & {"GGA", "RMC"}:
            self._recent_kinds.append(set(self._epoch))
        self._epoch, self._given = {}, False
        self._time_of_day_s, self._received_t = time_of_day_s, received_t

    def _stamp(self) -> float:
        near_t = self.dated_t if isnan(self._received_t) else self._received_t
        t = (near_t - self._time_of_day_s + _DAY_S / 2) // _DAY_S * _DAY_S + self._time_of_day_s
        if isnan(self._received_t):
            self.dated_t = self.dated_t if isnan(t) else t
            return t
        least_s, most_s = _AGREEING_DELAYS_S[self._clocks_agree]
        self._clocks_agree = least_s <= self._received_t - t <= most_s
        return t if self._clocks_agree else self._received_t
