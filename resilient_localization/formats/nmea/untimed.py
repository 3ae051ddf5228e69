"""VTG, HDT and THS carry no time. Some receivers send them before their epoch's GGA, some after."""

from __future__ import annotations

from collections import deque
from math import isnan, nan

from ...core.records import HeadingSample

_LONGEST_EPOCH_S = 5.0
_MAX_HEADINGS_AN_EPOCH = 500
_SHORTEST_PAUSE_S = 0.01
_MAX_VOTES = 3


class LiveOrder:
    """Learns which it is from the arrivals: a receiver pauses between epochs, not within one."""

    def __init__(self) -> None:
        self._votes = 0
        self._line_t = nan
        self._pauses_s = [0.0]  # the longest before the VTG, and then after it

    @property
    def leads(self) -> bool:
        """Whether a VTG belongs to the sentence after it."""
        return self._votes > 0

    def add_line(self, received_t: float) -> None:
        """Take the arrival of any line."""
        self._pauses_s[-1] = max(self._pauses_s[-1], received_t - self._line_t)
        self._line_t = received_t

    def add_untimed(self) -> None:
        """The latest line was a VTG."""
        self._pauses_s = [self._pauses_s[0], 0.0]

    def add_timed(self) -> None:
        """The latest line had a time."""
        if len(self._pauses_s) > 1:
            before_s, after_s = self._pauses_s
            self._votes += before_s > 2 * after_s + _SHORTEST_PAUSE_S
            self._votes -= after_s > 2 * before_s + _SHORTEST_PAUSE_S
            self._votes = max(-_MAX_VOTES, min(self._votes, _MAX_VOTES))
        self._pauses_s = [0.0]


class LoggedHeadings:
    """Stamps a log's headings, which may come faster than its fixes, evenly between its epochs."""

    def __init__(self, leads: bool) -> None:
        self._leads = leads
        self._yaws_rad: deque[float] = deque(maxlen=_MAX_HEADINGS_AN_EPOCH)
        self._epoch_t = nan

    def add(self, yaw_rad: float) -> None:
        """Take a heading, or NaN for an invalid one, which still takes up its place in time."""
        self._yaws_rad.append(yaw_rad)

    def start_epoch(self, t: float) -> list[HeadingSample]:
        """The headings since the epoch before. NaN ends the log."""
        yaws_rad, before_t = list(self._yaws_rad), self._epoch_t
        self._yaws_rad.clear()
        self._epoch_t = t
        if not yaws_rad:
            return []
        if 0 < t - before_t <= _LONGEST_EPOCH_S:
            step_s = (t - before_t) / len(yaws_rad)
            found = [(before_t + i * step_s, yaw) for i, yaw in enumerate(yaws_rad, self._leads)]
        else:
            found = [(t, yaws_rad[-1]) if self._leads else (before_t, yaws_rad[0])]
        return [HeadingSample(at, yaw) for at, yaw in found if not isnan(at + yaw)]
