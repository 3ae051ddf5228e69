"""Fixes and headings from NMEA 0183 sentences, from any talker."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Collection
from functools import reduce
from math import inf, isnan, nan
from operator import xor

from ...core.records import Fix, HeadingSample, Quality
from ..stamps import ReceiverClock
from .fields import PARSERS, Fields
from .untimed import LiveOrder, LoggedHeadings

MAX_SENTENCE_CHARS = 1024
# Found anywhere in a line, as loggers put stamps before it and receivers binary messages.
SENTENCE = re.compile(
    rf"\$([A-OQ-Z][A-Z0-9]({'|'.join(PARSERS)}),[ -#%-)+-~]{{0,250}})(\*\w{{0,2}})?"
)
POSITIONS, HEADINGS = {"GGA", "GNS", "RMC"}, {"HDT", "THS"}

_DAY_S = 86400.0
_FIELD_COUNTS = {"GGA": 15, "GNS": 13, "RMC": 12, "VTG": 9, "GST": 9, "ZDA": 5, "HDT": 3, "THS": 3}
_SIGMAS_HOLD_S = 1.5  # GST often comes at a lower rate than GGA

Measurement = Fix | HeadingSample


class FixAssembler:
    """Joins the sentences of each epoch into one fix, and stamps the headings.

    Live, a fix has the receiver's stamp while that agrees with the clock of `received_t`, and else
    the time at which its first sentence came. In a log, the day comes from RMC or ZDA, and until
    then from `near_t`, which must be within 12 hours; `leading` are the kinds of sentence that have
    no time and come before their epoch's first.
    """

    def __init__(self, near_t: float = nan, leading: Collection[str] = ()) -> None:
        self.dated_t = near_t
        self._epoch: dict[str, Fields] = {}
        self._time_of_day_s = self._received_t = nan
        self._given = False
        self._recent_kinds: deque[set[str]] = deque(maxlen=8)
        self._sigmas: tuple[float, int, Fields] = (-inf, Quality.UNKNOWN, {})
        self._has_checksums = False
        self._clock, self._delay_s = ReceiverClock(), 0.0
        self._vtg_leads, self._order = "VTG" in leading, LiveOrder()
        self._early_vtg: Fields | None = None
        self._heading_kind = ""
        self._headings = LoggedHeadings(leads=not HEADINGS.isdisjoint(leading))
        counted = ("sentences", "bad_sentences", "fixes", "without_geoid", "headings")
        self._counts = dict.fromkeys(counted, 0)

    def add(self, text: str, received_t: float = nan) -> list[Measurement]:
        """Take a line. Given `received_t`, a fix comes as soon as its usual sentences are in."""
        if len(text) > MAX_SENTENCE_CHARS:
            self._counts["bad_sentences"] += 1
            return []
        self._order.add_line(received_t)
        records: list[Measurement] = []
        for found in SENTENCE.finditer(text):
            try:
                fields = PARSERS[found[2]](self._cells(found))
            except (ValueError, OverflowError):
                self._counts["bad_sentences"] += 1
                continue
            self._counts["sentences"] += 1
            if found[2] in HEADINGS:
                records += self._take_heading(found[2], fields["yaw_rad"], received_t)
            else:
                records += self._take(found[2], fields, received_t)
        return records

    def finish(self) -> list[Measurement]:
        """What is still held, at the end of a log."""
        return [*self._fix(), *self._headings.start_epoch(nan)]

    def _fix(self) -> list[Fix]:
        """The fix of the epoch so far, unless it was given already."""
        if self._given or not self._epoch.keys() & POSITIONS:
            return []
        self._given = True
        t = self._stamp()
        if isnan(t):
            return []
        fields: Fields = {}
        for kind in ("VTG", "RMC", "GST", "GNS", "GGA"):  # the later knows better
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
        return {**self._counts, "stamps": "arrival" if live and not self._clock.agrees else "UTC"}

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

    def _take_heading(self, kind: str, yaw_rad: float, received_t: float) -> list[HeadingSample]:
        if self._heading_kind == "THS" != kind:  # the same heading again, without its mode
            return []
        is_repeated = self._heading_kind == "HDT" != kind
        self._heading_kind = kind
        if is_repeated:
            return []
        self._counts["headings"] += not isnan(yaw_rad)
        if isnan(received_t):
            self._headings.add(yaw_rad)
            return []
        return [] if isnan(yaw_rad) else [HeadingSample(received_t - self._delay_s, yaw_rad)]

    def _take(self, kind: str, fields: Fields, received_t: float) -> list[Measurement]:
        records: list[Measurement] = []
        time_of_day_s = fields.get("time_of_day_s", nan)
        starts = kind not in ("VTG", "ZDA") and self._is_new_epoch(kind, time_of_day_s)
        if starts:
            records += self._fix()
            self._start_epoch(time_of_day_s, received_t)
        if not isnan(fields.get("day_t", nan) + time_of_day_s):
            self.dated_t = fields["day_t"] + time_of_day_s
        if starts:
            records += self._headings.start_epoch(self._stamp())
        if kind == "ZDA":  # its time is the clock's, and need not be an epoch's
            return records
        if kind != "VTG":
            self._order.add_timed()
            if self._early_vtg is not None:
                self._epoch["VTG"], self._early_vtg = self._early_vtg, None
        else:
            self._order.add_untimed()
            if self._vtg_leads or self._order.leads:
                self._early_vtg = fields
                return records
        # Beside its GNS of the solution, a receiver may send one with no position for each system.
        if kind not in self._epoch or isnan(self._epoch[kind].get("lat_deg", 0.0)):
            self._epoch[kind] = fields
        if self._recent_kinds and not isnan(received_t):
            lacking = sum(not kinds <= self._epoch.keys() for kinds in self._recent_kinds)
            if 2 * lacking < len(self._recent_kinds):
                records += self._fix()
        return records

    def _is_new_epoch(self, kind: str, time_of_day_s: float) -> bool:
        if isnan(time_of_day_s) and isnan(self._time_of_day_s):  # the receiver has no time yet
            return kind in self._epoch or not self._epoch
        return time_of_day_s != self._time_of_day_s

    def _start_epoch(self, time_of_day_s: float, received_t: float) -> None:
        position = self._epoch.get("GGA") or self._epoch.get("GNS")
        if "GST" in self._epoch and position:
            self._sigmas = (self._stamp(), int(position["quality"]), self._epoch["GST"])
        if self._epoch.keys() & POSITIONS:
            self._recent_kinds.append(set(self._epoch))
        self._epoch, self._given = {}, False
        self._time_of_day_s, self._received_t = time_of_day_s, received_t

    def _stamp(self) -> float:
        near_t = self.dated_t if isnan(self._received_t) else self._received_t
        t = (near_t - self._time_of_day_s + _DAY_S / 2) // _DAY_S * _DAY_S + self._time_of_day_s
        if isnan(self._received_t):
            self.dated_t = self.dated_t if isnan(t) else t
            return t
        t = self._clock.stamp(t, self._received_t)
        self._delay_s = self._received_t - t
        return t
