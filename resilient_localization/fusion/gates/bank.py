"""The bank: a Gaussian-sum filter whose hypotheses differ in what they hold to be wrong.

At a measurement that surprises it, a hypothesis branches into the rows of the table that could
explain that. Weights follow the likelihood, near-duplicates merge, and the heaviest leads.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, inf, isfinite, log, log1p
from typing import NamedTuple

from ...core.rotations import wrapped
from ..filter.measurements.base import Measurement
from ..filter.state import EAST, NORTH, VELOCITY, YAW
from ..filter.step import Step
from ..filter.track import Track
from ..filter.update import Fit, Innovation, alike
from . import faults, headings
from .faults import Hypothesis
from .modes import Mode

MOST, MOST_UNALIGNED = 6, 16
SURPRISE = 9.0  # the NIS at which a hypothesis branches
AGREES = 4.0
TAIL = 10.0  # Student's degrees of freedom
# Log weights against the leader's, under which a hypothesis is dropped. A young one has had no
# time to prove itself.
FORGOTTEN, FORGOTTEN_YOUNG, YOUNG_S = -9.0, -11.0, 3.0
MOVED = 4.3  # log odds of an offset of the fixes against a vehicle that really moved
START_S = 10.0  # in which a fault that is there from the start comes to light
RECURS_S = 120.0
BACKWARD_PER_S = 0.7  # the log odds for driving forward, where no wheels give the sign


class Child(NamedTuple):
    """A hypothesis that has been offered a measurement. `fit` is None if it leaves that out."""

    weight: float
    hypothesis: Hypothesis
    innovation: Innovation
    fit: Fit | None
    parent: Hypothesis
    row: Mode | None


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
        twin.__dict__.update(self.__dict__)
        return twin

    def advance(self, step: Step) -> None:
        """Move every hypothesis on. Each pays for the time that its faults last."""
        moved, dt_s = [], step.dt_s
        self._moving_s += 0.0 if step.standing else dt_s
        for track, weight, lasting, event, event_t in headings.arranged(self.hypotheses, step):
            track = track.copy()
            track.advance(step)
            for fault in lasting:
                if not fault.is_offset:
                    weight -= dt_s / fault.mode.lasts_s
                elif step.t - fault.since_t < self.max_offset_s:
                    weight -= dt_s * MOVED / self.max_offset_s
            if not track.has_wheels:
                weight -= BACKWARD_PER_S * dt_s * max(0.0, min(-3 * track.x.item(VELOCITY), 1.0))
            moved.append(Hypothesis(track, weight, lasting, event, event_t))
        self.hypotheses = moved

    def take(self, measurement: Measurement, rows: Sequence[Mode], limit: float) -> Child:
        """Branch, weigh, merge and prune. Returns what the new leader made of the measurement.

        No hypothesis takes a measurement whose NIS is over the limit. The first row must leave it
        out, so that one always can go on.
        """
        children: list[Child] = []
        surprised = []
        for parent in self.hypotheses:
            ready, innovation, fit = self._go_on(parent, measurement, limit, children)
            if parent is self.hypotheses[0]:
                self.nis = fit.nis
            if measurement.sensor not in ready.track.left_out and (
                not fit.nis <= limit or measurement.surprise(ready.track, fit) > SURPRISE
            ):
                surprised.append((parent, ready, innovation, fit))
        for each in surprised:
            self._branch(*each, measurement, rows, limit, children)
        if len(children) > 1:
            children.sort(key=lambda child: -child.weight)
        self._keep(children, measurement)
        return children[0]

    def correct(self, measurement: Measurement, limit: float, unless: str) -> None:
        """Give a measurement that is no evidence to those that find no fault with this sensor."""
        corrected = []
        for each in self.hypotheses:
            if not (each.faults and each.fault(unless)):
                track = measurement.prepared(each.track).copy()
                innovation = measurement.innovation(track)
                track.take(fit := track.fit(innovation, limit))
                measurement.learn(track, innovation, fit)
                each = Hypothesis(track, *each[1:])
            corrected.append(each)
        self.hypotheses = corrected

    def _go_on(
        self, parent: Hypothesis, measurement: Measurement, limit: float, children: list[Child]
    ) -> tuple[Hypothesis, Innovation, Fit]:
        """Offer the measurement to a hypothesis as it is, and with each of its faults ended."""
        track, sensor = measurement.prepared(parent.track), measurement.sensor
        ready = parent if track is parent.track else parent._replace(track=track)
        innovation = measurement.innovation(track)
        fit = track.fit(innovation, limit)
        if sensor in track.left_out and (fault := ready.fault(sensor)):
            if not measurement.repeats or fit.nis < AGREES:  # a repeat that agrees is no fault
                ready = faults.ended(fault, ready)
            else:
                score = measurement.weight * _repeated(innovation)
                children.append(
                    Child(parent.weight + score, parent, innovation, None, parent, None)
                )
                return ready, innovation, fit
        if fit.nis <= limit:
            score = (
                measurement.weight * _likelihood(fit, innovation)
                if parent.track.located or sensor != "gnss"
                else 0.0
            )
            children.append(Child(parent.weight + score, ready, innovation, fit, parent, None))
        for fault in ready.faults:
            mode = fault.mode
            if sensor in (mode.sensor, mode.seen_by[0]) and not mode.repeats:
                prior = log(min(measurement.span_s / mode.lasts_s, 0.5))
                self._offer(
                    faults.ended(fault, ready), prior, measurement, limit, parent, None, children
                )
        return ready, innovation, fit

    def _branch(
        self,
        parent: Hypothesis,
        ready: Hypothesis,
        innovation: Innovation,
        fit: Fit,
        measurement: Measurement,
        rows: Sequence[Mode],
        limit: float,
        children: list[Child],
    ) -> None:
        """Offer it to the hypothesis with each row that could explain it."""
        track, t = ready.track, measurement.t
        # No child fits better than its parent would with no innovation.
        hope = parent.weight + measurement.weight * _likelihood(fit._replace(nis=0.0), innovation)
        for row in rows:
            own = row.sensor == measurement.sensor
            repeats = (
                measurement.repeats if own else track.step.wheels_repeat or track.step.standing
            )
            current = ready.fault(row.sensor)
            if (
                (row.repeats and not repeats)
                or (current and current.mode is row and not row.holds)
                or not faults.CONDITIONS[row.needs](track)
            ):
                continue
            prior = self._log_prior(row, t, measurement.span_s)
            if current and current.mode.holds == row.holds != ():  # a fault that holds may grow
                prior = max(prior, log(min(measurement.span_s / row.lasts_s, 0.5)))
            if measurement.sensor in row.leaves_out:
                if row.lasts_s:
                    child, score = (
                        faults.begun(row, parent, measurement, innovation, inf)[0],
                        _repeated(innovation),
                    )
                else:
                    child, score = parent, _outlying(fit, innovation)
                weight = parent.weight + prior + measurement.weight * score
                children.append(Child(weight, child, innovation, None, parent, row))
            elif hope + prior > max(child.weight for child in children) + FORGOTTEN_YOUNG:
                # A track holds out against the fixes no longer than they had confirmed it.
                hold_s = max(1.0, min(track.receiver.confirmed_s - 8.0, self.max_offset_s))
                child, factor = faults.begun(row, ready, measurement, innovation, hold_s)
                self._offer(child, prior + factor, measurement, limit, parent, row, children)

    def _offer(
        self,
        child: Hypothesis,
        prior: float,
        measurement: Measurement,
        limit: float,
        parent: Hypothesis,
        row: Mode | None,
        children: list[Child],
    ) -> None:
        innovation = measurement.innovation(child.track)
        fit = child.track.fit(innovation, limit)
        if fit.nis <= limit:
            weight = parent.weight + prior + measurement.weight * _likelihood(fit, innovation)
            children.append(Child(weight, child, innovation, fit, parent, row))

    def _log_prior(self, row: Mode, t: float, span_s: float) -> float:
        rate = 1 / row.every_s + self._count(row, t) / RECURS_S / 2
        rate += row.at_start / START_S * exp(-self._moving_s / START_S)
        return log(min(rate * min(span_s, row.lasts_s or 1.0), 0.5))

    def _count(self, row: Mode, t: float) -> float:
        count, then_t = self._recent.get(row.name, (0.0, t))
        return count * exp((then_t - t) / RECURS_S)

    def _keep(self, children: list[Child], measurement: Measurement) -> None:
        """Let the heaviest take the measurement. The best of each account goes first."""
        kept: list[Hypothesis] = []
        spare: list[Hypothesis] = []
        top, t = children[0].weight, measurement.t
        for weight, (track, _, lasting, event, event_t), innovation, fit, _, row in children:
            weight -= top
            if not weight > (FORGOTTEN_YOUNG if t - event_t < YOUNG_S else FORGOTTEN):
                continue
            if fit:
                track = track.copy()
                track.take(fit)
                self._learn(track, lasting, measurement, innovation, fit, row)
            it = Hypothesis(track, weight, lasting, event, event_t)
            is_told = False
            for index, other in enumerate(kept):
                if _same_faults(it, other):
                    if _alike(track, other.track):
                        total = other.weight + log1p(exp(weight - other.weight))
                        kept[index] = other._replace(weight=total)
                        break
                    is_told |= event is other.event and not headings.differ(it, other)
            else:
                (spare if is_told else kept).append(it)
        if len(kept) + len(spare) > 1:
            most = MOST if headings.is_known(kept + spare) else MOST_UNALIGNED
            kept = [kept[0], *sorted((kept[1:] + spare)[: most - 1], key=lambda each: -each.weight)]
        if lead := kept[0].weight:
            kept = [each._replace(weight=each.weight - lead) for each in kept]
        if children[0].row and not children[0].row.lasts_s:
            self._note(children[0].row, t)
        self.hypotheses = kept

    def _note(self, row: Mode, t: float) -> None:
        if row.leaves_out:
            self._recent = {**self._recent, row.name: (self._count(row, t) + 1, t)}

    @staticmethod
    def _learn(
        track: Track,
        lasting: tuple[faults.Fault, ...],
        measurement: Measurement,
        innovation: Innovation,
        fit: Fit,
        row: Mode | None,
    ) -> None:
        for fault in lasting:
            if fault.mode.sensor == measurement.sensor and fault.mode.walk:
                if row is None:
                    nis_each = fit.nis / len(innovation.rows)
                    faults.learn_walk(fault, track, nis_each, measurement.span_s)
                if fault.is_offset:
                    track.receiver = track.receiver._replace(used_t=measurement.t, last=1e-9)
                return
        measurement.learn(track, innovation, fit)


def _likelihood(fit: Fit, innovation: Innovation) -> float:
    """The log density, with a heavy tail."""
    tail = (TAIL + len(innovation.rows)) / 2 * log1p(fit.nis / TAIL)
    return -log(fit.determinant) / 2 - tail


def _outlying(fit: Fit, innovation: Innovation) -> float:
    """The log density of an outlier, which is as likely to be of one size as of ten times that."""
    spread = abs(innovation.value) ** 2 + 4 * fit.trace
    return -log(spread) * len(innovation.rows) / 2 - 1 if isfinite(spread) else -700.0


def _repeated(innovation: Innovation) -> float:
    """The log density of a reading that a stuck sensor repeats: as high as a sound one's gets."""
    noise = innovation.noise
    return -log(noise.real * (noise.imag or 1.0)) / 2 - 0.3 * len(innovation.rows)


def _same_faults(one: Hypothesis, other: Hypothesis) -> bool:
    return len(one.faults) == len(other.faults) and all(
        a.mode.name == b.mode.name and a.followed == b.followed
        for a, b in zip(one.faults, other.faults, strict=True)
    )


def _alike(track: Track, other: Track) -> bool:
    if (
        track.located != other.located
        or not 0.7 < track.receiver.white / other.receiver.white < 1.4
    ):
        return False
    difference = other.x - track.x
    difference[YAW] = wrapped(difference.item(YAW))
    if track.located and (origin_m := track.origin_m(other)):
        difference[EAST] += origin_m.real
        difference[NORTH] += origin_m.imag
    return alike.run(difference, track.cov, other.cov)
