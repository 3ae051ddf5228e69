"""The relative stage: raw GNSS of the own vehicle A and of its peers in, their baselines out."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.gnss_records import Ephemeris, Epoch, GnssRecord
from ..core.gnss_time import gps_from_unix
from ..core.records import Vector3
from ..settings.relative import RelativeSettings
from .epochs import EpochQueue
from .measurements.rigid import RigidBaseline
from .odometry import Odometry
from .orbits.ephemerides import Orbits
from .peer import OwnEpoch, Peer
from .records import Baseline, Position, Velocity
from .single_point import SinglePoint

# So many epochs in a row, so far in the past, mean that time has started again.
RESTART_EPOCHS = 3
RESTART_S = 5.0
_STAMP_NOISE_S = 0.005


class RelativeStage:
    """Gives one `Baseline` for each epoch of A and each peer, in time order.

    Records may come late, repeated, reordered or not at all. Time is that of A's epochs.
    """

    def __init__(
        self, settings: RelativeSettings | None = None, peers: Sequence[str] = ("b",)
    ) -> None:
        self._settings = settings or RelativeSettings()
        self._orbits = Orbits()
        self._restarts = 0
        self._rigid: dict[str, RigidBaseline] = {}
        self._begin({name: Orbits() for name in peers})

    def _begin(self, orbits: dict[str, Orbits]) -> None:
        self._epochs = EpochQueue()
        self._odometry = Odometry()
        self._single_point = SinglePoint(self._orbits)
        self._position: Position | None = None
        self._newest_t = -math.inf
        self._from_the_past = 0
        self._peers = {
            name: Peer(name, self._settings, self._odometry, own) for name, own in orbits.items()
        }
        for name, rigid in self._rigid.items():
            self._peers[name].mount(rigid)

    def mount(self, peer: str, first_body_m: Vector3) -> None:
        """Say that this peer is the settings' second antenna, and where in base_link A's is."""
        rigid = RigidBaseline(first_body_m, self._settings.second_antenna_position_m)
        self._rigid[peer] = rigid
        self._peers[peer].mount(rigid)

    def add(
        self, record: GnssRecord | Velocity | Position, peer: str | None = None
    ) -> list[Baseline]:
        """Take a record of the named peer, or of A, and return the baselines that are now due."""
        if peer is not None:
            return self._add_peers(record, self._peers[peer])
        if isinstance(record, Epoch):
            return self._add_epoch(record)
        if isinstance(record, Velocity):
            self._odometry.add(record)
        elif isinstance(record, Position):
            if (
                abs(record.lat_deg) <= 90
                and abs(record.lon_deg) <= 360
                and not abs(record.alt_m) > 1e5
            ):
                self._position = record
        else:
            for orbits in (self._orbits, *(other.orbits for other in self._peers.values())):
                orbits.add(record)
        return []

    def finish(self) -> list[Baseline]:
        """Answer the epochs that still wait. More records may follow."""
        return self._answer(math.inf)

    def status(self, peer: str) -> dict[str, float | str]:
        """One peer's state, counts and learned values, for diagnostics and summaries."""
        own = {"own_epochs_dropped": self._epochs.dropped, "restarts": self._restarts}
        return self._peers[peer].status() | own

    def _add_peers(self, record: GnssRecord | Velocity | Position, peer: Peer) -> list[Baseline]:
        if isinstance(record, Epoch):
            return peer.answer(self._overdue_t()) if peer.epochs.add(record) else []
        if isinstance(record, Velocity):
            peer.odometry.add(record)
        elif not self._has_own(record):
            peer.orbits.add(record)
        return []

    def _has_own(self, record: object) -> bool:
        """A's own ephemeris of a satellite is trusted over a peer's."""
        if not isinstance(record, Ephemeris) or self._newest_t == -math.inf:
            return False
        return self._orbits.ephemeris(record.satellite, gps_from_unix(self._newest_t)) is not None

    def _add_epoch(self, epoch: Epoch) -> list[Baseline]:
        is_past = epoch.t < self._epochs.taken_t - RESTART_S
        self._from_the_past = self._from_the_past + 1 if is_past else 0
        answers = []
        if self._from_the_past >= RESTART_EPOCHS:
            answers = self.finish()
            self._restarts += 1
            self._begin({name: peer.orbits for name, peer in self._peers.items()})
        if self._epochs.add(epoch):
            self._newest_t = max(self._newest_t, epoch.t)
            answers += self._answer(self._overdue_t())
        return answers

    def _overdue_t(self) -> float:
        return self._newest_t - self._settings.peer_wait_s + _STAMP_NOISE_S

    def _answer(self, overdue_t: float) -> list[Baseline]:
        queue = self._epochs
        while queue.times:
            t = queue.times[0]
            is_after_hole = 0 < 1.5 * queue.interval_s() < t - queue.taken_t
            if is_after_hole and t > overdue_t:
                break  # the missing one may yet come
            epoch = self._orbits.with_wavelengths(queue.take(t))
            own = OwnEpoch(epoch, self._single_point.locate(epoch, self._position), self._position)
            for peer in self._peers.values():
                peer.expect(own)
        return [baseline for peer in self._peers.values() for baseline in peer.answer(overdue_t)]
