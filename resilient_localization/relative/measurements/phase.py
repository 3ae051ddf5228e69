"""The update by carrier phase, with one float ambiguity for each channel, and its cycle slips.

An ambiguity is a single difference, so it outlives any change of reference. It also holds its
channel's multipath and ionosphere, and so it drifts slowly about a whole number of cycles.

Slips come from the receivers' flags, and from holding each phase against the others and the motion.
The stationarity test decides those between 3 and 4.5 sigma. A phase is trusted less where the same
signal's code shows a reflection.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Flags, Integers, System
from ...fusion.gates.stationarity import series_ratio
from ..filter.estimate import Design, Estimate, Linearisation
from ..filter.states import AMBIGUITY, BASELINE, IONOSPHERE, PHASE_MULTIPATH, TROPOSPHERE, Kind
from . import noise
from .consistency import Gate, Innovations, Measurement, Outcome, screen, whiten
from .differences import Differences

GATE_SIGMAS = 4.5
SUSPECT_SIGMAS = 3.0  # from here to the gate, the stationarity test decides
STEADY_SIGMAS = 1.5
LEAST_SLIP_CYCLES = 0.25
ABSURD_M = 1000.0
# Across such a gap the motion says nothing, and so few satellites can hide a slip in the baseline.
BLIND_S = 2.5
SELF_CHECKING_SATELLITES = 7
USUAL_LEVEL = 1.5  # multipath grows with any noise beyond this
# A reflection that bends the code bends the phase too, for minutes, and so unseen between epochs.
PHASE_PER_CODE = 0.008
REFLECTION_S = 120.0
MAX_REFLECTION_CYCLES = 0.2  # as long as the direct signal is the stronger
# Receivers' phase delays slope across GLONASS's channels, as a common offset of this size would:
# by any part of a cycle from one channel to the next.
GLONASS_SLOPE_M = 1000.0


class Phases(NamedTuple):
    """The channels whose phase went into an update."""

    rows: Differences
    slots: Integers
    multipath_m2: Array
    ionosphere_m: Array  # the sigma of each row's share in its satellite's
    slow_error_m2: Array  # the covariance of the ambiguities about whole cycles
    slipped: Flags
    test_ratio: Array

    def part(self, index: Integers) -> Phases:
        """Only these channels."""
        return Phases(
            self.rows.rows(index),
            self.slots[index],
            self.multipath_m2[index],
            self.ionosphere_m[index],
            self.slow_error_m2.take(index, 0).take(index, 1),
            self.slipped[index],
            self.test_ratio[index],
        )


class PhaseUpdate(Measurement):
    """Updates an estimate by one epoch's phase, and learns how noisy this pair's is."""

    def __init__(self, ionosphere: noise.Level) -> None:
        self.level = noise.Level(USUAL_LEVEL, (0.7, 5.0), 20.0)
        self._ionosphere = ionosphere
        self.phases: Phases | None = None  # of the last update

    def apply(self, estimate: Estimate, rows: Differences, at: Linearisation) -> Outcome | None:
        """Update, and start the ambiguities of new and slipped channels. None with no phase."""
        self.phases = None
        tracked = np.isfinite(rows.phase_m)
        if not tracked.any():
            return None
        rows, at = rows.rows(tracked), at._replace(geometry=at.geometry[tracked])
        slots, new = estimate.slots(Kind.AMBIGUITY, rows.channel, at.t)

        weakness = noise.phase_weakness(rows)
        multipath_m2, ionosphere_m, slow_error_m2, walk_m2ps = self._slow_errors(
            estimate, rows, weakness, at
        )
        estimate.covariance[slots[:, None], slots] += walk_m2ps * at.elapsed_s

        # When the receiver settles the half cycle, the phase may move by it.
        slipped = ~new & (rows.lost_lock | (rows.half_cycle != estimate.notes["half_cycle"][slots]))
        estimate.notes["half_cycle"][slots] = rows.half_cycle
        misfit_m = rows.phase_m - at.moved_m(estimate) - estimate.mean[slots]
        going_on = np.flatnonzero(~(new | slipped))
        if len(going_on):
            misfit_m -= noise.median(misfit_m[going_on])
            slipped[going_on] = abs(misfit_m[going_on]) > ABSURD_M
            going_on = going_on[~slipped[going_on]]
        white = (noise.PHASE_M * self.level.value) ** 2 * weakness
        ratio, jump_variance = np.full(len(slots), np.nan), 0.0
        if len(going_on) > 1:
            design = Design(at.geometry[going_on], (slots[going_on],))
            covariance = estimate.spread(design) + np.diag(white[going_on])
            innovations = Innovations(rows.rows(going_on), design, misfit_m[going_on], covariance)
            used, ratio[going_on], jump_variance = self._update(estimate, innovations, at)
            slipped[going_on] = ~used
        _begin(estimate, rows, Design(at.geometry, (slots,)), white, new | slipped, at)
        self.phases = Phases(rows, slots, multipath_m2, ionosphere_m, slow_error_m2, slipped, ratio)
        return Outcome(~slipped, ratio, jump_variance)

    def _slow_errors(
        self, estimate: Estimate, rows: Differences, weakness: Array, at: Linearisation
    ) -> tuple[Array, Array, Array, Array]:
        """Multipath's variance, the ionosphere's sigma, the covariance of all, and its growth."""
        level = max(self.level.value / USUAL_LEVEL, 1.0)
        quick_m2 = (PHASE_MULTIPATH.start_sigma * level) ** 2 * weakness
        code_m2 = estimate.values(Kind.MULTIPATH, rows.channel, "tracking_m2", 0.0)
        lasting_m2 = np.minimum(
            PHASE_PER_CODE**2 * code_m2, (MAX_REFLECTION_CYCLES * rows.wavelength_m) ** 2
        )
        lasting_m2 = np.maximum(lasting_m2 - quick_m2, 0.0)
        same_satellite = rows.satellite[:, None] == rows.satellite
        same_group = rows.group[:, None] == rows.group
        usual_m = noise.ionosphere_sigma_m(rows, at.length_m)
        ionosphere_m = self._ionosphere.value * usual_m
        ionosphere = (
            usual_m[:, None] * usual_m * noise.ionosphere_shape(rows, self._ionosphere.value)
        )
        troposphere_m = noise.troposphere_sigma_m(rows, at)
        troposphere = troposphere_m[:, None] * troposphere_m

        slope = GLONASS_SLOPE_M**2 * (rows.satellite // 100 == System.GLONASS)
        slow_error = np.diag(quick_m2 + lasting_m2) + ionosphere + troposphere + slope * same_group
        walk = np.diag(2 * (quick_m2 / PHASE_MULTIPATH.memory_s + lasting_m2 / REFLECTION_S))
        walk += 2 / IONOSPHERE.memory_s * ionosphere + 2 / TROPOSPHERE.memory_s * troposphere
        walk += (
            AMBIGUITY.walk**2 * same_group + noise.direction_walk_m2ps(rows, at) * same_satellite
        )
        return quick_m2 + lasting_m2, ionosphere_m, slow_error, walk

    def _update(self, estimate: Estimate, innovations: Innovations, at: Linearisation) -> Outcome:
        """Hold each phase against the others, and against the motion by Doppler and odometry."""
        rows, design, innovation, covariance = innovations
        slots = design.slots[0]
        verdict = screen(innovations, Gate(SUSPECT_SIGMAS, GATE_SIGMAS))
        self.level.learn(verdict.sigmas[rows.direction_sigma_rad == 0], 4, at.elapsed_s)
        # However many sigmas, a small part of a cycle is a moment's noise and no slip.
        size = abs(verdict.misfits) / rows.wavelength_m / LEAST_SLIP_CYCLES
        ratio = np.minimum(abs(verdict.sigmas) / GATE_SIGMAS, size) ** 2
        estimate.remember(slots, verdict.sigmas)
        suspect = (abs(verdict.sigmas) > SUSPECT_SIGMAS) & (size > 1) & (ratio <= 1)
        if suspect.any():
            unsteady = series_ratio(estimate.notes["series"][slots[suspect]], STEADY_SIGMAS)
            ratio[suspect] = np.fmax(ratio[suspect], unsteady)
        used = ratio <= 1
        is_blind = at.elapsed_s > BLIND_S and rows.satellites() < SELF_CHECKING_SATELLITES
        if is_blind or np.sum(~used) >= max(2, used.sum() - 3):
            used[:] = False  # so few are left that they would fit each other whatever they did
        if used.sum() > 1:
            whitening = verdict.whitening
            if not used.all():
                jump = verdict.jump_variance * rows.towards_ecef @ rows.towards_ecef.T
                whitening, _ = whiten(
                    covariance + jump + np.diag(verdict.extra_variance), used=used
                )
            estimate.widen(BASELINE, verdict.jump_variance)
            estimate.covariance[slots, slots] += used * verdict.extra_variance
            estimate.correct(design, whitening, innovation)
        return Outcome(used, ratio, verdict.jump_variance)


def _begin(
    estimate: Estimate,
    rows: Differences,
    design: Design,
    white: Array,
    fresh: Flags,
    at: Linearisation,
) -> None:
    """Start ambiguities as what the phase leaves of the baseline and the clocks.

    With no prior they tell nothing yet of the other states, so this is no Kalman update.
    """
    if not fresh.any():
        return
    slots = design.slots[0]
    misfit_m = rows.phase_m - at.moved_m(estimate)
    begun = slots[fresh]
    estimate.restart(begun, 0.0, 0.0)
    if fresh.all():
        weights = np.zeros(len(slots))
        clocks_m = noise.median(rows.code_m)
    else:
        weights = ~fresh / white / np.sum(~fresh / white)
        clocks_m = float(weights @ (misfit_m - estimate.mean[slots]))
    mixing = (weights - np.eye(len(slots)))[fresh]
    cross = mixing @ design.times(estimate.covariance)
    own = mixing @ design.times(cross.T) + (mixing * white) @ mixing.T
    estimate.by_code_bias[begun] = mixing @ design.times(estimate.by_code_bias)
    estimate.mean[begun] = misfit_m[fresh] - clocks_m
    estimate.covariance[begun], estimate.covariance[:, begun] = cross, cross.T
    estimate.covariance[np.ix_(begun, begun)] = (own + own.T) / 2
    estimate.notes["born_t"][begun] = at.t
    estimate.notes["integer"][begun] = estimate.notes["series"][begun] = np.nan
