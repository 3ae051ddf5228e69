"""The Kalman filter's mean and covariance: motion states first, then states that come and go."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Flags, Integers
from ...fusion.gates.stationarity import LONG_EPOCHS
from .dynamics import Rate, Step
from .states import BASELINE, MOTION, Kind

# What is remembered beside each state, and goes when it goes.
_NOTE = np.dtype(
    [
        ("kind", np.int64),
        ("name", np.int64),
        ("born_t", float),
        ("seen_t", float),
        ("variance_m2", float),  # of the slow error, as last expected
        ("tracking_m2", float),  # the part of it that is multipath
        ("scale", float),  # of that part, as this channel's own errors have shown it
        ("series", float, LONG_EPOCHS),  # the newest innovations
        ("half_cycle", bool),
        ("integer", float),  # NaN until it is fixed
    ]
)
_SLIP_M = 0.1
_RAW = np.dtype((np.void, _NOTE.itemsize))  # numpy joins these ten times faster than fields


class Design(NamedTuple):
    """Measurements as `motion @ states[MOTION]`, plus one more state each for each of `slots`."""

    motion: Array
    slots: tuple[Integers, ...] = ()
    bias: Array | float = 0.0  # how they depend on the code's bias

    def times(self, matrix: Array) -> Array:
        """The design matrix times a vector or matrix that has a row for each state."""
        product = self.motion @ matrix[MOTION]
        for slot in self.slots:
            product += matrix.take(slot, 0)
        return product


class Linearisation(NamedTuple):
    """What the updates of one epoch share."""

    t: float
    elapsed_s: float
    about: Array  # the motion states that the rows were differenced about
    geometry: Array  # how each row's range changes with them
    speed_mps: float  # the slower vehicle's
    length_m: float  # the baseline's, with its uncertainty in it
    rise_m: float  # B's height above A
    relative_mps: float  # the size of its rate, likewise
    rate_misfit_mps: Array  # what each row's shift leaves of the rate at `about`
    rate: Rate  # how the Doppler shifts depend on the states
    has_doppler: bool = False  # whether enough shifts have checked the velocity at this epoch

    def moved_m(self, estimate: Estimate) -> Array:
        """What this epoch's updates have so far made of each row's range."""
        return self.geometry @ (estimate.mean[MOTION] - self.about)


class Estimate:
    """A Gaussian over the states, with a note beside each.

    `by_code_bias` says how far each state is off for a code bias that looks like a shift of the
    baseline. Such a bias leaves no misfit, so it is considered and not estimated.
    """

    def __init__(self, mean: Array, covariance: Array) -> None:
        self.mean = mean
        self.covariance = covariance
        self.notes = np.zeros(len(mean), _NOTE)
        self.by_code_bias = np.zeros((len(mean), 3))

    def is_sound(self) -> bool:
        """Whether these are still numbers and variances."""
        return math.isfinite(self.mean.sum()) and bool(self.covariance.diagonal().min() > -1e-9)

    def of(self, kind: Kind) -> Flags:
        """Which states are of this kind."""
        return self.notes["kind"] == int(kind)

    def find(self, kind: Kind, names: Integers) -> Integers:
        """Where those of these states are that exist."""
        place = self._places(kind)
        return np.array([place[name] for name in names.tolist() if name in place], dtype=np.int64)

    def _places(self, kind: Kind) -> dict[int, int]:
        own = np.flatnonzero(self.of(kind))
        return dict(zip(self.notes["name"][own].tolist(), own.tolist(), strict=True))

    def slots(self, kind: Kind, names: Integers, t: float) -> tuple[Integers, Flags]:
        """Mark these states as seen, and say where they are and which are new and still zero."""
        place = self._places(kind)
        size = len(self.mean)
        added = [name for name in dict.fromkeys(names.tolist()) if name not in place]
        if added:
            place.update((name, slot) for slot, name in enumerate(added, size))
            notes = np.zeros(len(added), _NOTE)
            notes["kind"], notes["name"], notes["born_t"] = kind, added, t
            notes["scale"] = 1.0
            notes["series"] = notes["integer"] = np.nan
            self.notes = np.concatenate([self.notes.view(_RAW), notes.view(_RAW)]).view(_NOTE)
            self.mean = np.concatenate([self.mean, np.zeros(len(added))])
            self.by_code_bias = np.vstack([self.by_code_bias, np.zeros((len(added), 3))])
            covariance = np.zeros((len(self.mean), len(self.mean)))
            covariance[:size, :size] = self.covariance
            self.covariance = covariance
        slots = np.array([place[name] for name in names.tolist()], dtype=np.int64)
        self.notes["seen_t"][slots] = t
        return slots, slots >= size

    def unseen(self, kind: Kind, names: Integers, since_t: float) -> Flags:
        """The states of this kind that are not among the names, and were last seen before then."""
        gone = self.of(kind) & (self.notes["seen_t"] < since_t)
        candidates = np.flatnonzero(gone)
        present = set(names.tolist())
        gone[candidates] = [name not in present for name in self.notes["name"][candidates].tolist()]
        return gone

    def drop(self, gone: Flags) -> None:
        """Remove the marked states. What they told about the others stays."""
        if gone.any():
            kept = np.flatnonzero(~gone)
            self.mean, self.notes = self.mean[kept], self.notes.take(kept)
            self.by_code_bias = self.by_code_bias[kept]
            self.covariance = self.covariance.take(kept, 0).take(kept, 1)

    def restart(self, slots: Integers, mean: Array | float, variance: Array | float) -> None:
        """Give these states a new prior, independent of everything."""
        if not len(slots):
            return
        self.covariance[slots] = self.by_code_bias[slots] = 0.0
        self.covariance[:, slots] = 0.0
        self.covariance[slots, slots] = variance
        self.mean[slots] = mean

    def shift(self, kind: Kind, shifts_m: dict[int, float]) -> None:
        """Move those of the named states that exist."""
        for name, slot in self._places(kind).items():
            self.mean[slot] += shifts_m.get(name, 0.0)

    def remember(self, slots: Integers, innovation: Array) -> None:
        """Append to these states' series of innovations."""
        series = self.notes["series"]
        series[slots] = np.column_stack([series[slots, 1:], innovation])

    def advance(self, step: Step) -> None:
        """Move the motion states on."""
        self.mean[MOTION] = step.transition @ self.mean[MOTION] + step.shift
        self.by_code_bias[MOTION] = step.transition @ self.by_code_bias[MOTION]
        self.covariance[MOTION] = step.transition @ self.covariance[MOTION]
        self.covariance[:, MOTION] = self.covariance[:, MOTION] @ step.transition.T
        self.covariance[MOTION, MOTION] += step.noise

    def widen(self, axes: slice, variance: float) -> None:
        """Add noise on each of three axes."""
        if variance:
            self.covariance[axes, axes] += variance * np.eye(3)

    def loosen(self, factor: float) -> None:
        """Multiply the baseline's sigmas, and keep what ties the other states to it.

        They also gain a part of a wavelength, as an unseen slip can hide where they are smallest.
        """
        if factor > 1:
            cross = self.covariance[BASELINE]
            ties = np.linalg.solve(cross[:, BASELINE], cross)
            self.covariance += (
                (factor**2 - 1) * cross + ((factor - 1) * _SLIP_M) ** 2 * ties
            ).T @ ties

    def level_variance_m2(self, axes_ecef: Array) -> float:
        """The baseline's variance, east plus north."""
        return float(np.sum(axes_ecef[:2] @ self.covariance[BASELINE, BASELINE] * axes_ecef[:2]))

    def fade(self, slots: Integers, kept: Array | float) -> None:
        """Shrink these states towards zero, as a Gauss-Markov process does."""
        factor = np.ones(len(self.mean))
        factor[slots] = kept
        self.mean *= factor
        self.by_code_bias *= factor[:, None]
        self.covariance *= factor
        self.covariance *= factor[:, None]

    def spread(self, design: Design) -> Array:
        """The covariance of what the measurements should be."""
        return design.times(design.times(self.covariance).T)

    def correct(self, design: Design, whitening: Array, innovation: Array) -> None:
        """The Kalman update, given the matrix that turns the innovations into white noise."""
        gain = whitening @ design.times(self.covariance)
        self.mean += (whitening @ innovation) @ gain
        self.by_code_bias += gain.T @ (whitening @ (design.bias - design.times(self.by_code_bias)))
        self.covariance -= gain.T @ gain

    def values(self, kind: Kind, names: Integers, note: str, default: float) -> Array:
        """A note of each of these states, or the default where there is no such state."""
        own = self.of(kind)
        known = dict(
            zip(self.notes["name"][own].tolist(), self.notes[note][own].tolist(), strict=True)
        )
        return np.array([known.get(name, default) for name in names.tolist()])

    def part(self, states: Integers, code_bias_m2: Array) -> Estimate:
        """A copy of these states, with a code bias of this covariance counted in."""
        by_bias = self.by_code_bias[states]
        covariance = self.covariance.take(states, 0).take(states, 1)
        return Estimate(self.mean[states], covariance + by_bias @ code_bias_m2 @ by_bias.T)

    def motion(self) -> Estimate:
        """A copy of the motion states alone."""
        return Estimate(self.mean[MOTION].copy(), self.covariance[MOTION, MOTION].copy())
