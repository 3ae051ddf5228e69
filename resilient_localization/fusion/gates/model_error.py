"""`model_error`: the gate of the thesis's chapter 4. Numbers in brackets are its equations.

It judges the step from one fix to the next, so an old error of position cannot lock it out. For the
same reason it follows a steady offset, once the jump into it has left the window.
"""

from __future__ import annotations

import cmath
import copy
from math import inf, radians

import numpy as np

from ...core import kalman
from ...core.geodesy import Array
from ...core.records import Fix, Reset, Verdict
from ...settings.localizer import Settings
from ..filter.measurements.position import Position
from ..filter.state import EAST, SIZE
from ..filter.step import Step
from ..filter.track import Track
from . import headings
from .gate import Gate, Judgement
from .stationarity import LONG_EPOCHS, separation_rad

# The thesis gives none of these.
WINDOW_S = 3.0  # longer than a reflection lasts, and never fewer fixes than in chapter 5
MAX_SEPARATION_RAD = radians(20.0)  # noise passes 19 times in 20; an outlier makes 29 or more
RESET_WIDENING = 10.0  # of the jump: enough for the old position to count for nothing
GAP_INTERVALS = 4.0  # g is not stretched over a gap this much longer than the step before
MEDIAN_CHI2 = 1.386  # with two degrees of freedom
TAPS = 3
LEARNING_RATE = 0.3
LEAST_STEP_SIGMAS = 3.0  # a step that drowns in the fixes' noise teaches little


class ModelError:
    """What dead reckoning gets wrong in a step: its mean g, and the scatter about that.

    g is linear in the recent steps (88), not in position, so the map's origin plays no part. Steps
    are forward + 1j * left: a weight's real part is slip, and its imaginary part sideslip.
    Values are replaced, never changed, so a shallow copy is independent.
    """

    def __init__(self) -> None:
        self.weights = self._steps_m = np.zeros(TAPS, dtype=complex)
        self.scatter_m2: Array = np.zeros((2, 2))  # 2R + G, as last seen in a stationary window
        self.stationary = False
        self._window = np.empty((0, 5))  # rows of stamp, residual, and residual less g

    def predict(self, step_m: complex) -> complex:
        """g for the newest dead-reckoned step (89)."""
        self._steps_m = np.append(step_m, self._steps_m[:-1])
        return complex(self.weights @ self._steps_m)

    def observe(self, t: float, residual_m: complex, noise_m2: float) -> None:
        """Take that step's residual, and learn from it if the window is stationary."""
        misfit_m = residual_m - complex(self.weights @ self._steps_m)
        row = t, residual_m.real, residual_m.imag, misfit_m.real, misfit_m.imag
        window = np.vstack([self._window, row])
        recent = int(np.count_nonzero(window[:, 0] > t - WINDOW_S))
        self._window = window = window[-max(recent, LONG_EPOCHS) :]
        # A receiver's fixes can be far smoother than it claims; outliers do not move a median.
        usual_m2 = float(np.median(np.sum(window[:, 3:] ** 2, axis=1))) / MEDIAN_CHI2
        self.stationary = (
            len(window) >= LONG_EPOCHS
            and separation_rad(window[:, 1:3], 2 * min(usual_m2, noise_m2)) < MAX_SEPARATION_RAD
        )
        if self.stationary:
            power_m2 = np.vdot(self._steps_m, self._steps_m).real + LEAST_STEP_SIGMAS**2 * noise_m2
            change = LEARNING_RATE * misfit_m * self._steps_m.conj() / power_m2  # (90)
            self.weights = self.weights + change
            self.scatter_m2 = window[:, 3:].T @ window[:, 3:] / len(window)  # (93)

    def covariance_m2(self, noise_m2: float) -> Array:
        """G: the part of the scatter that the two fixes' own noise does not explain."""
        values, vectors = np.linalg.eigh(self.scatter_m2)
        return vectors * np.maximum(values - noise_m2, 0.0) @ vectors.T


class ModelErrorGate(Gate):
    """The chi-squared test (82) of the displacement residual (92), with g and G."""

    def __init__(self, settings: Settings, track: Track) -> None:
        super().__init__(settings, track)
        self.error = ModelError()
        self._last: Position | None = None
        self._step_m = 0j  # dead reckoning since then
        self._interval_s = inf
        self._refusing = False

    def copy(self) -> ModelErrorGate:
        """An independent gate."""
        twin = super().copy()
        twin.error = copy.copy(self.error)
        return twin

    def advance(self, step: Step) -> None:
        """Sum the leader's own steps, whatever the fixes do to its position."""
        before = self.track
        super().advance(step)
        if before.located:
            self._step_m += before.origin_m(self.track) + self.track.pair(EAST) - before.pair(EAST)

    def take_fix(self, fix: Fix) -> Judgement:
        """Every fix, used or not, starts the next displacement."""
        judgement = super().take_fix(fix)
        self._last, self._step_m = Position(fix, None), 0j
        self._refusing = not judgement.verdict.used
        return judgement

    def judge(self, position: Position) -> Judgement:
        """Apply the test."""
        t, bank, track = position.t, self.bank, position.prepared(self.track)
        innovation = position.innovation(track)
        if not headings.is_known(bank.hypotheses):  # no step has a direction yet
            return super().judge(position)
        spread_m2 = innovation.rows @ track.cov @ innovation.rows.T
        spread_m2 += np.diag((innovation.noise.real, innovation.noise.imag))
        misfit_m, ratio = self._test(position, track, spread_m2)
        if ratio > 1:
            why = f"its step is {abs(misfit_m):.2f} m from dead reckoning's, outside the gate"
            return Judgement(Verdict(t, False, why, ratio))

        reset, away_m, nis = None, abs(innovation.value), track.fit(innovation, -1.0).nis
        if nis > self.limit and not self.error.stationary:
            why = f"{away_m:.2f} m from dead reckoning, and the fixes are not steady"
            return Judgement(Verdict(t, False, why, nis / self.limit))
        if nis > self.limit:
            if self._refusing:
                reset = Reset(t, away_m, "the fixes move steadily with dead reckoning again")
            # The model error has gone into the position (78). Left out of its covariance, it would
            # be blamed on the heading, the wheel scale and the receiver.
            track = track.copy()
            track.widen(np.eye(2, SIZE, EAST) * min(away_m * (RESET_WIDENING if reset else 1), 1e4))
            bank.hypotheses = (bank.hypotheses[0]._replace(track=track),)
        bank.take(position, (), inf)
        return Judgement(Verdict(t, True, "its step agrees with dead reckoning's", ratio), reset)

    def _test(self, position: Position, track: Track, spread_m2: Array) -> tuple[complex, float]:
        """The residual less g, and its test ratio."""
        last, step_m = self._last, self._step_m
        if last is None:
            return 0j, 0.0
        start_m, end_m = (track.plane.local_m(*each.fix[1:3]) for each in (last, position))
        gap, self._interval_s = position.span_s > GAP_INTERVALS * self._interval_s, position.span_s
        # On the vehicle's axes a model error is steady even in a turn.
        ahead = cmath.rect(1.0, track.heading()[0])
        residual_m = (end_m - start_m - step_m) / ahead
        misfit_m = ahead * (residual_m - self.error.predict(0j if gap else step_m / ahead))
        last_m2, own_m2 = (
            (track.receiver.noise.white * each.claim_m) ** 2 for each in (last, position)
        )
        self.error.observe(position.t, residual_m, last_m2 + own_m2)

        # The innovation's covariance is HPH' + R. A difference holds the last fix's R too.
        turn = np.array([[ahead.real, -ahead.imag], [ahead.imag, ahead.real]])
        extra_m2 = turn @ self.error.covariance_m2(last_m2 + own_m2) @ turn.T + last_m2 * np.eye(2)
        (var_east, cov), (_, var_north) = (spread_m2 + extra_m2).tolist()
        return misfit_m, kalman.squared_distance(misfit_m, var_east, var_north, cov) / self.limit
