"""Two receivers' logs, their ephemerides and their velocities, as one stream in time order."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path

from ...core.errors import InputError
from ...core.gnss_records import Ephemeris, Epoch, GnssRecord
from ...core.records import Level, Notice
from ...relative.epochs import SAME_TIME_S
from ...relative.records import Velocity
from ..tables.reader import TableReader
from ..tables.spool import Spool
from .files import read_gnss

PEER = "b"
MAX_NOTICES = 20
_WILD_S = 5.0

Item = tuple[float, GnssRecord | Velocity, str | None]  # when it is due, the record, and whose


class PairLogs:
    """The inputs of `relative`. Memory does not grow with the logs."""

    def __init__(
        self,
        a: Path,
        b: Path,
        navigation: Sequence[Path] = (),
        velocity_a: Path | None = None,
        velocity_b: Path | None = None,
    ) -> None:
        self.a, self.b = a, b
        self.notices: list[Notice] = []  # may grow while it is read
        self.spans: dict[Path, tuple[float, float]] = {}  # of the epochs, once they are read
        self._broadcast = [record for path in navigation for record in self._navigation(path)]
        self._near_gps_s = next(
            (
                record.toe_gps_s
                for record in reversed(self._broadcast)
                if isinstance(record, Ephemeris)
            ),
            None,
        )
        self.epochs = sum(isinstance(record, Epoch) for record in self._log(a))
        self._velocities = {
            peer: self._velocity(path)
            for peer, path in ((None, velocity_a), (PEER, velocity_b))
            if path
        }

    def __iter__(self) -> Iterator[Item]:
        """What belongs to an epoch of A comes before it."""
        yield from ((-math.inf, record, None) for record in self._broadcast)
        streams = [
            _timed(self._log(self.a), None, 0.0),
            _timed(self._log(self.b), PEER, SAME_TIME_S),
        ]
        streams += [_velocities(rows, peer) for peer, rows in self._velocities.items()]
        yield from heapq.merge(*streams, key=itemgetter(0))

    def warn(self, message: str, remedy: str = "") -> None:
        """Keep a notice, once."""
        if len(self.notices) < MAX_NOTICES and all(n.message != message for n in self.notices):
            self.notices.append(
                Notice(math.nan, f"input_{len(self.notices)}", Level.WARN, message, remedy)
            )

    def _navigation(self, path: Path) -> list[GnssRecord]:
        records: list[GnssRecord] = [
            r for r in read_gnss(path, warn=self.warn) if not isinstance(r, Epoch)
        ]
        if not any(isinstance(record, Ephemeris) for record in records):
            raise InputError(f"{path}: holds no ephemerides, which is what --nav is for")
        return records

    def _log(self, path: Path) -> Iterator[GnssRecord]:
        first_t, last_t = math.inf, -math.inf
        for record in self._without_wild_stamps(path):
            if isinstance(record, Epoch):
                first_t, last_t = min(first_t, record.t), max(last_t, record.t)
            yield record
        if first_t > last_t:
            causes = [n.message for n in self.notices if n.message.startswith(f"{path}: its eph")]
            causes.append(f"{path}: holds no observations; give ephemerides with --nav")
            raise InputError(causes[0])
        self.spans[path] = first_t, last_t

    def _without_wild_stamps(self, path: Path) -> Iterator[GnssRecord]:
        """One epoch stamped far in the future would hold up all that follow it."""
        held: list[GnssRecord] = []
        before_t = held_t = -math.inf
        for record in read_gnss(path, self._near_gps_s, self.warn):
            if isinstance(record, Epoch):
                if before_t < record.t < held_t - _WILD_S:
                    self.warn(f"{path}: skipped an epoch stamped far ahead of its neighbours")
                    held, held_t = held[1:], before_t
                yield from held
                held, before_t, held_t = [], held_t, record.t
            held.append(record)
        yield from held

    def _velocity(self, path: Path) -> Spool:
        rows = Spool(TableReader(path, ("t", "ve", "vn"), ("vu",)))
        first_t, last_t = self.spans[self.a]
        if rows.last_t < first_t or rows.first_t > last_t:
            raise InputError(
                f"{path}: its times, {rows.first_t:.0f} to {rows.last_t:.0f}, miss the epochs of "
                f"{self.a}, {first_t:.0f} to {last_t:.0f}; t is Unix UTC seconds"
            )
        return rows


def _timed(records: Iterable[GnssRecord], peer: str | None, early_s: float) -> Iterator[Item]:
    for record in records:
        if isinstance(record, Epoch):
            yield record.t - early_s, record, peer
        else:  # both logs are the user's own, so either's ephemerides serve A
            yield -math.inf, record, None


def _velocities(rows: Spool, peer: str | None) -> Iterator[Item]:
    for block in rows:
        for row in block.tolist():
            yield row[0] - SAME_TIME_S, Velocity(*row), peer
