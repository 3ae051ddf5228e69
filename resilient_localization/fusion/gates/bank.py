"""The bank: a Gaussian-sum filter whose hypotheses differ in what they hold to be wrong.

At a measurement that surprises it, a hypothesis branches into the rows of the table that could
explain that. Weights follow the likelihood, near-duplicates merge, and the heaviest leads.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, log, log1p

from ...core.rotations import wrapped
from ..filter.measurements.base import Measurement
from ..filter.state import EAST, NORTH, SLIDE, VELOCITY, YAW
from ..filter.step import Step
from ..filter.track import Track
from ..filter.update import Fit, Innovation, alike
from . import faults, headings
from .branching import FORGOTTEN, FORGOTTEN_YOUNG, SURPRISE, Branching, Child
from .faults import Hypothesis
from .modes import Mode

MOST, MOST_UNALIGNED = 6, 16
YOUNG_S = 3.0  # the time that a hypothesis has to prove itself
MOVED = 4.3  # log odds of an offset of the fixes against a vehicle that really moved
START_S = 10.0  # of driving, in which a fault that is there from the start comes to light
RECURS_S = 120.0
BACKWARD_PER_S = 0.7  # the log odds for driving forward, where no wheels give the sign
FAST_SLIDE_MPS = 1.5  # a slide of this speed is e times less likely with each second
ABSURD = 3.0  # what a hypothesis pays for a state that no vehicle has


class Bank:
    """Its members are replaced, never changed, so a shallow copy is a snapshot."""

    def __init__(self, track: Track, max_offset_s: float) -> None:
        self.hypotheses: Sequence[Hypothesis] = (Hypothesis(track, 0.0),)  # heaviest first
        self.max_offset_s = max_offset_s
        self.nis = 0.0  # of the last measurement, against the leader that it met
        self._moving_s = 0.0
        self._recent: dict[str, tuple[float, float]] = {}  # each mode's count, and when

    def copy(self) -> Bank:
        """An independent bank."""
        twin = object.__new__(Bank)
        twin.__dict__ = self.__dict__.copy()
        return twin

    def advance(self, step: Step) -> None:
        """Move every hypothesis on. Each pays for the time that its faults last."""
        moved, dt_s = [], step.dt_s
        self._moving_s += 0.0 if step.standing else dt_s
        for track, weight, lasting, event, event_t in headings.arranged(self.hypotheses, step):
            track = track.copy()
            if step.t // 1 != track.t // 1:
                weight -= ABSURD * track.restart_absurd()
            track.advance(step)
            for fault in lasting:
                if not fault.is_offset:
                    weight -= dt_s / fault.mode.lasts_s
                elif step.t - fault.since_t < self.max_offset_s:
                    weight -= dt_s * MOVED / self.max_offset_s
            weight -= dt_s * (track.x.item(SLIDE) / FAST_SLIDE_MPS) ** 4
            if not track.has_wheels or track.is_racing_backward():
                weight -= BACKWARD_PER_S * dt_s * max(0.0, min(-3 * track.x.item(VELOCITY), 1.0))
            moved.append(Hypothesis(track, weight, lasting, event, event_t))
        self.hypotheses = moved

    def take(self, measurement: Measurement, rows: Sequence[Mode], limit: float) -> Child:
        """Branch, weigh, merge and prune. Returns what the new leader made of the measurement.

        No hypothesis takes a measurement whose NIS is over the limit. The first row must leave it
        out, so that one always can go on.
        """
        if len(self.hypotheses) == 1 and not (only := self.hypotheses[0]).faults:
            track = measurement.prepared(only.track)
            innovation = measurement.innovation(track)
            fit = track.fit(innovation, limit)
            if fit.nis <= limit and fit.nis <= SURPRISE and not measurement.drift_s(track):
                track = _corrected(track, measurement, innovation, fit)
                taken = Hypothesis(track, 0.0, (), only.event, only.event_t)
                self.hypotheses, self.nis = (taken,), fit.nis
                return Child(0.0, taken, innovation, fit, fit.nis, only, None)  # nothing to weigh
        branching = Branching(measurement, limit, self.max_offset_s)
        children = branching.children(self.hypotheses, rows, self._log_prior)
        self.nis, best = branching.nis, children[0]
        if len(children) == 1:
            self.hypotheses = (_taken(best, measurement, 0.0),)
        else:
            self.hypotheses = _survivors(children, measurement)
        if best.row and best.row.recurs:
            count = self._count(best.row, measurement.t) + 1
            self._recent = {**self._recent, best.row.name: (count, measurement.t)}
        return best

    def correct(self, measurement: Measurement, limit: float, unless: str) -> None:
        """Give a measurement that is no evidence to those that find no fault with this sensor."""
        corrected = []
        for each in self.hypotheses:
            if not (each.faults and each.fault(unless)):
                track = measurement.prepared(each.track)
                innovation = measurement.innovation(track)
                track = _corrected(track, measurement, innovation, track.fit(innovation, limit))
                each = Hypothesis(track, *each[1:])
            corrected.append(each)
        self.hypotheses = corrected

    def _log_prior(self, row: Mode, measurement: Measurement) -> float:
        rate = 1 / row.every_s + self._count(row, measurement.t) / RECURS_S / 2
        rate += row.at_start / START_S * exp(-self._moving_s / START_S)
        span_s = min(measurement.span_s, row.lasts_s or 1.0)
        return log(min(rate * (1.0 if row.unit == "sigma" else span_s), 0.5))

    def _count(self, row: Mode, t: float) -> float:
        count, then_t = self._recent.get(row.name, (0.0, t))
        return count * exp((then_t - t) / RECURS_S)


def _corrected(track: Track, measurement: Measurement, innovation: Innovation, fit: Fit) -> Track:
    track = track.copy()
    track.take(fit)
    measurement.learn(track, innovation, fit)
    return track


def _taken(child: Child, measurement: Measurement, weight: float) -> Hypothesis:
    """The child, once it has taken the measurement and learned from it."""
    track, _, lasting, event, event_t = child.hypothesis
    if child.fit:
        track = track.copy()
        track.take(child.fit)
        fault = child.hypothesis.fault(measurement.sensor) if lasting else None
        if fault and fault.mode.walk:
            faults.learn_walk(fault, track, child.fit.nis / len(child.innovation.rows), measurement)
        else:
            fit = child.fit if child.nis == child.fit.nis else child.fit._replace(nis=child.nis)
            measurement.learn(track, child.innovation, fit)
    return Hypothesis(track, weight, lasting, event, event_t)


def _survivors(children: list[Child], measurement: Measurement) -> list[Hypothesis]:
    """Near-duplicates merge. Where there are too many, the best of each account goes first."""
    kept: list[Hypothesis] = []
    spare: list[Hypothesis] = []
    top, t = children[0].weight, measurement.t
    for child in children:
        weight, is_young = child.weight - top, t - child.hypothesis.event_t < YOUNG_S
        is_young = is_young or headings.differ(children[0].hypothesis, child.hypothesis)
        if kept and not weight > (FORGOTTEN_YOUNG if is_young else FORGOTTEN):
            continue
        it, is_told = _taken(child, measurement, weight), False
        for index, other in enumerate(kept):
            if _same_faults(it, other):
                if _alike(it.track, other.track):
                    total = other.weight + log1p(exp(weight - other.weight))
                    kept[index] = Hypothesis(other.track, total, *other[2:])
                    break
                is_told |= it.event is other.event and not headings.differ(it, other)
        else:
            (spare if is_told else kept).append(it)
    leader, others = kept[0], kept[1:] + spare
    if len(others) >= MOST:
        is_aligned = not any(headings.differ(leader, each) for each in others)
        if not is_aligned:  # or headings alone could fill it, and leave no room for an offset
            firsts = {each.fault("gnss") is None: id(each) for each in reversed(kept)}.values()
            others.sort(key=lambda each: id(each) not in firsts)
        del others[(MOST if is_aligned else MOST_UNALIGNED) - 1 :]
    others.sort(key=lambda each: -each.weight)
    if not leader.weight:
        return [leader, *others]
    return [Hypothesis(h.track, h.weight - leader.weight, *h[2:]) for h in (leader, *others)]


def _same_faults(one: Hypothesis, other: Hypothesis) -> bool:
    return one.faults == other.faults or (
        {(each.mode.name, each.followed) for each in one.faults}
        == {(each.mode.name, each.followed) for each in other.faults}
    )


def _alike(track: Track, other: Track) -> bool:
    ratio = track.receiver.noise.white / other.receiver.noise.white
    if track.located != other.located or not 0.7 < ratio < 1.4:
        return False
    difference = other.x - track.x
    difference[YAW] = wrapped(difference.item(YAW))
    if track.located and (origin_m := track.origin_m(other)):
        difference[EAST] += origin_m.real
        difference[NORTH] += origin_m.imag
    return alike.run(difference, track.cov, other.cov)
