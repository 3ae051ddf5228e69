"""One peer: its epochs paired with A's, its filter, and one answer for each epoch of A.

With no epoch from the peer, the baseline is predicted for `max_prediction_s`. While the peer is
heard but sees no sky, two odometries carry it until its sigma is 3 m.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from math import hypot
from typing import NamedTuple

from ..core.gnss_records import Epoch
from ..settings.relative import RelativeSettings
from .epochs import MAX_EPOCHS, SAME_TIME_S, EpochQueue, after_skipping
from .filter.pair_filter import PairFilter
from .measurements.rigid import RigidBaseline
from .odometry import Odometry
from .orbits.ephemerides import Orbits
from .records import Baseline, Position, SatelliteVerdict
from .single_point import ReceiverState, SinglePoint
from .solution import Solution, as_baseline

MAX_LAG_S = 1.0  # for receivers whose epochs never coincide


class OwnEpoch(NamedTuple):
    """An epoch of A, with the work on it that all peers share."""

    epoch: Epoch
    receiver: ReceiverState | None
    given: Position | None


class Peer:
    """Nothing that a peer sends reaches beyond this object."""

    def __init__(
        self, name: str, settings: RelativeSettings, own_odometry: Odometry, orbits: Orbits
    ) -> None:
        self.orbits = orbits
        self.epochs = EpochQueue()
        self.odometry = Odometry()
        self._rigid: RigidBaseline | None = None  # if it is a second antenna of A's
        self._name = name
        self._single_point = SinglePoint(orbits)
        self._new_filter = partial(
            PairFilter, settings, orbits, odometry=(own_odometry, self.odometry)
        )
        self._filter = self._new_filter()
        self._failures, self._failure = 0, ""
        self._waiting: deque[OwnEpoch] = deque()
        self._unpaired: deque[OwnEpoch] = deque(maxlen=MAX_EPOCHS)  # answered, for a late partner
        self._states: Counter[str] = Counter()
        self._last: Baseline | None = None

    def mount(self, rigid: RigidBaseline) -> None:
        """Make it a second antenna of A's. Odometry is left out, as it may rest on its heading."""
        if self._rigid is None:
            self._new_filter = partial(self._new_filter, odometry=(Odometry(), Odometry()))
            self._filter = self._new_filter()
        self._rigid = rigid

    def expect(self, own: OwnEpoch) -> None:
        """Take A's next epoch. If A has no ephemerides of its own, this peer's may locate it."""
        if own.receiver is None:
            own = own._replace(receiver=self._single_point.locate(own.epoch, own.given))
        self._waiting.append(own)

    def answer(self, overdue_t: float) -> list[Baseline]:
        """Answer A's epochs whose partners are in, and those up to `overdue_t` in any case."""
        self._guarded(self._catch_up)
        answers = []
        while self._waiting:
            t = self._waiting[0].epoch.t
            if t > overdue_t and len(self._waiting) <= MAX_EPOCHS and not self._is_settled(t):
                break
            last = self._guarded(partial(self._answer, self._waiting.popleft()))
            self._last = last or as_baseline(t, self._name, None, (), self._failure)
            self._states[self._last.state] += 1
            answers.append(self._last)
        return answers

    def status(self) -> dict[str, float | str]:
        """The newest answer's state, and counts."""
        last = self._last
        return {
            "state": last.state if last else "no solution",
            "reason": last.reason if last else "no epoch from A yet",
            "satellites": last.satellites if last else 0,
            **{f"epochs_{state.replace(' ', '_')}": n for state, n in self._states.items()},
            "peer_epochs_dropped": self.epochs.dropped,
            "filter_failures": self._failures,
            **self._filter.status(),
        }

    def _guarded(self, work: Callable[[], Baseline | None]) -> Baseline | None:
        """An error in this peer's filter starts it afresh, and costs the other peers nothing."""
        try:
            return work()
        except Exception as error:
            self._failures, self._failure = self._failures + 1, f"the filter failed: {error!r}"
            self._filter = self._new_filter()
            return None

    def _is_settled(self, t: float) -> bool:
        """Whether no epoch of the peer's nearer to `t` is still to come."""
        nearest_t = self.epochs.nearest(t)
        return (
            t - nearest_t <= SAME_TIME_S or nearest_t + self.epochs.interval_s() > t + SAME_TIME_S
        )

    def _has_partner(self, t: float) -> bool:
        nearest_t = self.epochs.nearest(t)
        return nearest_t > self.epochs.taken_t and t - nearest_t <= MAX_LAG_S

    def _catch_up(self) -> None:
        """Partners that come after their epochs were answered still serve the filter."""
        if not self._unpaired or not self._has_any_before(self._unpaired[-1].epoch.t):
            return
        late = list(self._unpaired)
        self._unpaired.clear()
        for own in late:
            t = own.epoch.t
            if own.receiver and self._has_partner(t) and self._is_settled(t):
                self._update(own.epoch, own.receiver)
            else:
                self._unpaired.append(own)

    def _has_any_before(self, t: float) -> bool:
        return self.epochs.nearest(t) > self.epochs.taken_t

    def _update(
        self, epoch: Epoch, receiver: ReceiverState
    ) -> tuple[Solution | None, tuple[SatelliteVerdict, ...]]:
        a = after_skipping([own.epoch for own in self._unpaired], epoch)
        self._unpaired.clear()
        b = self.epochs.take(self.epochs.nearest(epoch.t))
        a, b = map(self.orbits.with_wavelengths, (a, b))
        return self._filter.update(receiver, a, b, self._rigid)

    def _with_heading(self, baseline: Baseline) -> Baseline:
        if self._rigid is None:
            return baseline
        if self._rigid.contradicts(baseline):
            reason = (
                f"no heading: the antennas are {hypot(*baseline.enu_m):.2f} m apart, and the "
                f"settings say {self._rigid.length_m:.2f} m"
            )
            return baseline._replace(reason=reason)
        return baseline._replace(heading=self._rigid.heading(baseline))

    def _answer(self, own: OwnEpoch) -> Baseline:
        t = own.epoch.t
        verdicts: tuple[SatelliteVerdict, ...] = ()
        if own.receiver is None:
            self._unpaired.append(own)
            cause = "too few satellites have ephemerides" if len(self.orbits) else "no ephemerides"
            return as_baseline(t, self._name, None, (), f"A's position is unknown: {cause}")
        if self._has_partner(t):
            solution, verdicts = self._update(own.epoch, own.receiver)
            if solution is not None:
                return self._with_heading(as_baseline(t, self._name, solution, verdicts, ""))
            reason = "too few usable satellites in common"
        else:
            self._unpaired.append(own)
            reason = "no epoch from the peer"
        return as_baseline(t, self._name, self._filter.predict(own.receiver), verdicts, reason)
