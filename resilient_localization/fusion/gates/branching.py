"""Every account that the hypotheses can give of one measurement, each with its log weight."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import inf, isfinite, log, log1p
from typing import NamedTuple

from ..filter.fix_noise import PRECISE_SIGMA_M
from ..filter.measurements.base import Measurement
from ..filter.update import Fit, Innovation
from . import faults
from .conditions import CONDITIONS
from .faults import Hypothesis
from .modes import OFFSET_FIXES, Mode
from .signatures import Signature, Signatures

SURPRISE = 9.0  # the NIS at which a hypothesis branches
TAIL = 10.0  # Student's degrees of freedom
# The log weight against the best under which a hypothesis is dropped, and a new one not even made.
FORGOTTEN, FORGOTTEN_YOUNG = -9.0, -11.0
LEAPS_S = 1.5  # multipath leaps to another wall so often
SHIFTING = ("end", "face the course")  # effects that change the innovation itself
AGREES, AGREES_SPREAD = 4.0, 100.0  # the NIS, and the spread over the noise, of a harmless repeat


class Child(NamedTuple):
    """A hypothesis that has been offered a measurement. `fit` is None if it leaves that out."""

    weight: float
    hypothesis: Hypothesis
    innovation: Innovation
    fit: Fit | None
    nis: float  # for the sensor's noise to learn from
    parent: Hypothesis
    row: Mode | None


class Branching:
    """One measurement, offered to the bank."""

    def __init__(self, measurement: Measurement, limit: float, max_offset_s: float) -> None:
        self.nis = 0.0  # against the leader
        self._measurement, self._limit, self._max_offset_s = measurement, limit, max_offset_s
        self._children: list[Child] = []
        self._sound_score = inf  # the leader's, if it finds no fault and the measurement agrees
        self._top = -inf  # the heaviest one's weight

    def children(
        self,
        hypotheses: Sequence[Hypothesis],
        rows: Sequence[Mode],
        log_prior: Callable[[Mode, Measurement], float],
    ) -> list[Child]:
        """All that are worth weighing, the heaviest first."""
        measurement, surprised = self._measurement, []
        for parent in hypotheses:
            ready, innovation, fit = self._go_on(parent)
            if parent is hypotheses[0]:
                self.nis = fit.nis
            if measurement.sensor not in ready.track.left_out:
                is_surprised = not (fit.nis <= self._limit and fit.nis <= SURPRISE)
                drift_s = 0.0 if is_surprised else measurement.drift_s(ready.track)
                if is_surprised or drift_s:
                    surprised.append((parent, ready, innovation, fit, drift_s))
        priors = [log_prior(row, measurement) for row in rows] if surprised else []
        for parent, ready, innovation, fit, drift_s in surprised:
            onset_s = drift_s or min(measurement.span_s, faults.ONSET_S)
            signatures = None
            # Most children can be ruled out unmade. None fits better than with no innovation.
            at_best = parent.weight - measurement.weight * log(fit.determinant) / 2
            # What only a drift shows may have begun at any time in it.
            chances = log(max(drift_s / measurement.span_s, 1.0))
            for row, prior in zip(rows, priors, strict=True):
                prior += chances if row.moves else 0.0
                if row.walk and ready.faults:
                    prior = max(prior, _growing(row, ready, measurement))
                is_hopeless = at_best + prior < self._top + FORGOTTEN_YOUNG
                if is_hopeless and measurement.sensor not in row.leaves_out:
                    continue
                if self._is_possible(row, ready, bool(drift_s)):
                    signature = None
                    if row.moves and measurement.sensor not in row.leaves_out:
                        signatures = signatures or Signatures(ready.track, innovation, onset_s)
                        signature = signatures.fitted(row)
                    self._branch(row, prior, parent, ready, innovation, fit, signature)
        if len(self._children) > 1:
            self._children.sort(key=lambda child: -child.weight)
        return self._children

    def _go_on(self, parent: Hypothesis) -> tuple[Hypothesis, Innovation, Fit]:
        """Offer the measurement to a hypothesis as it is, and with each of its faults ended."""
        measurement = self._measurement
        track, sensor = measurement.prepared(parent.track), measurement.sensor
        ready = parent if track is parent.track else Hypothesis(track, *parent[1:])
        innovation = measurement.innovation(track)
        fit = track.fit(innovation, self._limit)
        if sensor in track.left_out and (fault := ready.fault(sensor)):
            is_sharp = fit.trace < AGREES_SPREAD * abs(innovation.noise)
            if measurement.repeats and not (fit.nis < AGREES and is_sharp):
                self._add(_repeated(innovation), 0.0, parent, innovation, None, 0.0, parent, None)
                return ready, innovation, fit
            ready = faults.ended(fault, ready)
        if fit.nis <= self._limit:
            score = _likelihood(fit, innovation)
            if not self._children and fit.nis < AGREES and not ready.faults:
                self._sound_score = score
            elif (fault := ready.fault("gnss")) and fault.mode is OFFSET_FIXES:
                # A steady offset predicts what sound fixes do. Only a jump can speak for it.
                score = min(score, self._sound_score)
            self._add(score, 0.0, ready, innovation, fit, fit.nis, parent, None)
        for fault in ready.faults:
            mode = fault.mode
            if sensor in (mode.sensor, mode.seen_by[0]) and not mode.repeats:
                prior = log(min(measurement.span_s / mode.lasts_s, 0.5))
                self._offer(faults.ended(fault, ready), prior, None, parent, None)
        return ready, innovation, fit

    def _is_possible(self, row: Mode, ready: Hypothesis, is_drift: bool) -> bool:
        measurement, step = self._measurement, ready.track.step
        is_own, current = row.sensor == measurement.sensor, ready.fault(row.sensor)
        if row.repeats and not (
            measurement.repeats if is_own else step.wheels_repeat or step.standing
        ):
            return False
        is_repeated_fix = measurement.repeats and measurement.sensor == "gnss"
        if is_repeated_fix and not row.leaves_out and (is_own or _is_sure_of_speed(row, ready)):
            return False  # no error of a working sensor cancels the motion exactly
        if is_drift and row.moves and not row.grows:
            return False  # a jump is no slow drift
        if current and current.mode.name == row.name and not row.holds:
            return False
        return CONDITIONS[row.needs](ready.track)

    def _branch(
        self,
        row: Mode,
        prior: float,
        parent: Hypothesis,
        ready: Hypothesis,
        innovation: Innovation,
        fit: Fit,
        signature: Signature | None,
    ) -> None:
        """Offer it to the hypothesis, had this row begun."""
        measurement = self._measurement
        if measurement.sensor in row.leaves_out:
            if row.lasts_s:
                child, _ = faults.begun(row, parent, measurement, innovation, None, inf)
                self._add(_repeated(innovation), prior, child, innovation, None, 0.0, parent, row)
            else:
                self._add(
                    _outlying(fit, innovation), prior, parent, innovation, None, 0.0, parent, row
                )
            return
        current, least = ready.fault(row.sensor), self._top + FORGOTTEN_YOUNG - parent.weight
        if signature and not (current and current.mode.holds != row.holds and row.lasts_s):
            growth = 1 + signature.seen2 / fit.trace
            nis = abs(innovation.value) ** 2 / (fit.trace * growth) * (row.effect not in SHIFTING)
            best = _likelihood(Fit(nis, fit.determinant * growth, *fit[2:]), innovation)
            if nis > self._limit or prior + measurement.weight * best < least:
                return
        # A track holds out against the fixes no longer than they had confirmed it.
        record_s = ready.track.receiver.record_s(measurement.t, innovation.value)
        hold_s = max(faults.SHORTEST_HOLD_S, min(record_s, self._max_offset_s))
        child, factor = faults.begun(row, ready, measurement, innovation, signature, hold_s)
        self._offer(child, prior + factor, fit.nis if row.unit == "claim" else None, parent, row)

    def _offer(
        self,
        child: Hypothesis,
        prior: float,
        nis: float | None,
        parent: Hypothesis,
        row: Mode | None,
    ) -> None:
        innovation = self._measurement.innovation(child.track)
        fit = child.track.fit(innovation, self._limit)
        if fit.nis <= self._limit:
            score = _likelihood(fit, innovation)
            self._add(score, prior, child, innovation, fit, nis or fit.nis, parent, row)

    def _add(
        self,
        score: float,
        prior: float,
        child: Hypothesis,
        innovation: Innovation,
        fit: Fit | None,
        nis: float,
        parent: Hypothesis,
        row: Mode | None,
    ) -> None:
        weight = parent.weight + prior + self._measurement.weight * score
        if weight > self._top:
            self._top = weight
        self._children.append(Child(weight, child, innovation, fit, nis, parent, row))


def _growing(row: Mode, ready: Hypothesis, measurement: Measurement) -> float:
    """The log prior of a fault that holds already, and grows by this row."""
    current = ready.fault(row.sensor)
    if not (current and current.mode.holds == row.holds):
        return -inf
    every_s = LEAPS_S if current.is_offset and current.mode.walk else row.lasts_s
    return log(min(measurement.span_s / every_s, 0.5))


def _is_sure_of_speed(row: Mode, ready: Hypothesis) -> bool:
    track = ready.track
    return row.sensor == "imu" and track.is_strapdown and track.receiver.usual_m < PRECISE_SIGMA_M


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
