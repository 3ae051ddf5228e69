"""The tightly coupled filter of one baseline: motion first, then Doppler, phase and code."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Epoch
from ...settings.relative import RelativeSettings
from ..ambiguities.fixing import Fixer
from ..epochs import SAME_TIME_S
from ..measurements import noise
from ..measurements.code import MULTIPATH_KEPT_S, CodeUpdate
from ..measurements.consistency import MIN_JUMP_SATELLITES
from ..measurements.differences import Differences, SignalMatcher, differences
from ..measurements.doppler import DopplerUpdate
from ..measurements.phase import PhaseUpdate
from ..measurements.rigid import RigidBaseline
from ..odometry import Odometry
from ..orbits.ephemerides import Orbits
from ..orbits.lines_of_sight import LineOfSight
from ..records import SatelliteVerdict
from ..single_point import ReceiverState
from ..solution import Solution
from ..verdicts import Verdicts
from . import dynamics
from .dynamics import MANOEUVRE_MPS2, Vehicles
from .estimate import Design, Estimate, Linearisation
from .prediction import Predictor, doppler_misfit, with_odometry
from .snapshot import snapshot
from .states import BASELINE, IONOSPHERE, MOTION, POSITION, Kind

MAX_GAP_S = 60.0  # after that, only the signals' delays are still known
MAX_LENGTH_M = 200e3
LOST_SIGMA_M = POSITION.start_sigma  # a vaguer baseline is found anew
ABSURD_M = 1000.0
ABSURD_SIGMAS = 100.0  # for the median misfit of a start
ABSURD_S = 1.5  # for so long, absurd epochs are the peer's fault and not the filter's
COAST_SIGMA_M = 3.0
MAX_DIRECTION_ERROR_M = 2.0  # in a range; beyond it a satellite needs its ephemeris


class PairFilter:
    """Takes A's and B's epochs in pairs and in time order."""

    def __init__(
        self, settings: RelativeSettings, orbits: Orbits, odometry: tuple[Odometry, Odometry]
    ) -> None:
        self._settings, self._orbits = settings, orbits
        self._odometry = odometry
        self._matcher = SignalMatcher()
        self._gives_phase = np.zeros(2, dtype=bool)  # A and B, at any time so far
        self._lines_of_sight: dict[int, LineOfSight] = {}  # as of the last update
        self._t = -math.inf
        self._solution: Solution | None = None
        self._counts: Counter[str] = Counter(cycle_slips=0, code_outliers=0, starts=0)
        self._velocity_source = "none"
        self._unlearn()

    def _unlearn(self) -> None:
        self._predictor = Predictor(self._odometry)
        self._doppler = DopplerUpdate()
        self._code = CodeUpdate(self._settings.outlier_detection)
        self._fixer = Fixer(self._settings.wrong_fix_probability)
        self._phase = PhaseUpdate(self._fixer.levels.ionosphere)
        self._estimate = Estimate(np.zeros(MOTION.stop), np.eye(MOTION.stop))
        self._vehicles: Vehicles | None = None  # of the step to `_t`; None while it is lost

    def status(self) -> dict[str, float | str]:
        """Counts, and what has been learned of the noise."""
        return {
            **self._counts,
            "jumps": self._predictor.jumps,
            "fixes_released": self._fixer.released,
            "velocity_source": self._velocity_source,
            "code_noise_factor": round(self._code.level.value, 2),
            "ionosphere_mm_per_km": round(
                1e6 * IONOSPHERE.start_sigma * self._fixer.levels.ionosphere.value, 1
            ),
        }

    def predict(self, own: ReceiverState) -> Solution | None:
        """The last solution carried on to A's epoch. The filter itself does not change."""
        last = self._solution
        if last is None or own.t - last.t > self._settings.max_prediction_s + SAME_TIME_S:
            return None
        motion = last.motion.motion()
        vehicles = self._predictor.advance(motion, own, last.t, last.vehicles)
        return Solution(own.t, last.measured_t, motion, vehicles, "predicted", 0)

    def update(
        self, own: ReceiverState, a: Epoch, b: Epoch, rigid: RigidBaseline | None = None
    ) -> tuple[Solution | None, tuple[SatelliteVerdict, ...]]:
        """Take one pair of epochs. There is no solution if they hold too little for an update."""
        verdicts = Verdicts(a, b)
        self._gives_phase |= [np.isfinite(epoch.phase_cycles).any() for epoch in (a, b)]
        try:
            with np.errstate(all="ignore"):
                solution = self._update(own, *self._matcher.match(a, b), verdicts, rigid)
            is_sound = self._estimate.is_sound() and (not solution or solution.motion.is_sound())
        except (np.linalg.LinAlgError, ArithmeticError):
            is_sound = False
        if not is_sound:  # numbers that no receiver gives have spoilt all that was learned
            self._unlearn()
            solution = None
        self._solution = solution or self._coasted(own) or self._solution
        return solution, verdicts.all()

    def _coasted(self, own: ReceiverState) -> Solution | None:
        """While the peer is heard but the sky is not, odometry carries the baseline a long way."""
        solution = self.predict(own)
        if solution is None or not all(vehicle.increment for vehicle in solution.vehicles):
            return None
        variance_m2 = solution.motion.level_variance_m2(own.site.axes_ecef)
        return solution if variance_m2 < COAST_SIGMA_M**2 else None

    def _update(
        self,
        own: ReceiverState,
        a: Epoch,
        b: Epoch,
        verdicts: Verdicts,
        rigid: RigidBaseline | None,
    ) -> Solution | None:
        estimate, vehicles, elapsed_s = self._estimate, self._vehicles, own.t - self._t
        if elapsed_s > MAX_GAP_S:
            estimate.drop(estimate.of(Kind.AMBIGUITY) | estimate.of(Kind.MULTIPATH))
            vehicles, elapsed_s = None, MAX_GAP_S
        if vehicles is not None:
            vehicles = self._predictor.advance(estimate, own, self._t, vehicles)
        if vehicles is None or estimate.covariance[BASELINE, BASELINE].trace() > LOST_SIGMA_M**2:
            vehicles = self._start(own, a, b, verdicts)
        self._vehicles = vehicles
        if vehicles is None:
            estimate.drop(estimate.of(Kind.AMBIGUITY))  # this epoch's losses of lock go unread
            return None
        self._t = own.t

        about, rate = estimate.mean[MOTION].copy(), dynamics.rate(vehicles)
        velocity_mps = rate.design @ about + rate.known_mps
        own = with_odometry(own, vehicles, about)
        rows, lag_s = differences(
            a, b, self._orbits, own, about[BASELINE], velocity_mps, self._gives_phase
        )
        length_m = _size(about[BASELINE], estimate.covariance[BASELINE, BASELINE])
        rows = self._sane(self._usable(rows, verdicts, length_m), verdicts)
        if rows.satellites() < 2:
            estimate.drop(estimate.of(Kind.AMBIGUITY))
            return None

        # B measured `lag_s` later, and how far it went in that time is known only so well.
        lag_m2 = (own.sigma_velocity_mps * lag_s) ** 2 + (MANOEUVRE_MPS2 * lag_s**2 / 2) ** 2
        estimate.widen(BASELINE, 2 * lag_m2)
        geometry = -rows.towards_ecef @ (np.eye(3, MOTION.stop) + lag_s * rate.design)
        speeds_mps = [math.hypot(*own.velocity_ecef_mps + side * velocity_mps) for side in (0, 1)]
        speed_mps = max(min(speeds_mps) - own.sigma_velocity_mps, 0.0)
        relative_mps = _size(velocity_mps, estimate.spread(Design(rate.design)))
        jitter = rate.jitter_m2ps2 + (MANOEUVRE_MPS2 * lag_s) ** 2
        rise_m = float(own.site.axes_ecef[2] @ about[BASELINE])
        shifts = doppler_misfit(rows, own, vehicles, rate._replace(jitter_m2ps2=jitter), about)
        at = Linearisation(
            own.t, elapsed_s, about, geometry, speed_mps, length_m, rise_m, relative_mps, *shifts
        )
        self._forget(rows, own.t)
        self._follow_lines_of_sight(rows, own, about[BASELINE])
        self._by_doppler(rows, vehicles, at)
        at = at._replace(has_doppler=self._doppler.satellites >= MIN_JUMP_SATELLITES)
        solution = self._by_ranges(rows, vehicles, at, verdicts, rigid)
        if solution is not None:
            solution.motion.widen(BASELINE, lag_m2)
        return solution

    def _forget(self, rows: Differences, t: float) -> None:
        estimate, tracked = self._estimate, np.isfinite(rows.phase_m)
        self._fixer.before_losing(estimate, rows.channel[tracked & ~rows.lost_lock])
        estimate.drop(
            estimate.unseen(Kind.AMBIGUITY, rows.channel[tracked], t)
            | estimate.unseen(Kind.MULTIPATH, rows.channel, t - MULTIPATH_KEPT_S)
            | estimate.unseen(Kind.DELAY, rows.group, t - MAX_GAP_S)
        )

    def _follow_lines_of_sight(
        self, rows: Differences, own: ReceiverState, baseline_ecef_m: Array
    ) -> None:
        """A better direction moves its ranges by a known step, which is no slip and no motion."""
        before, self._lines_of_sight = self._lines_of_sight, own.lines_of_sight
        shifts_m = {}
        for row in np.flatnonzero(rows.direction_sigma_rad):
            if (last := before.get(rows.satellite[row])) is not None:
                turned = rows.towards_ecef[row] - last.towards_enu @ own.site.axes_ecef
                shifts_m[int(rows.channel[row])] = float(turned @ baseline_ecef_m)
        for kind in (Kind.AMBIGUITY, Kind.MULTIPATH) if shifts_m else ():
            self._estimate.shift(kind, shifts_m)

    def _by_doppler(self, rows: Differences, vehicles: Vehicles, at: Linearisation) -> None:
        outcome = self._doppler.apply(self._estimate, rows, at)
        if outcome and outcome.jump_variance:
            self._predictor.velocity_jumped(
                self._estimate, outcome.jump_variance, at.t, at.elapsed_s
            )
        other = "Doppler" if outcome else "motion model"
        self._velocity_source = " and ".join(
            dict.fromkeys("odometry" if increment else other for _, increment in vehicles)
        )

    def _by_ranges(
        self,
        rows: Differences,
        vehicles: Vehicles,
        at: Linearisation,
        verdicts: Verdicts,
        rigid: RigidBaseline | None,
    ) -> Solution | None:
        estimate, phase, fixed = self._estimate, None, None
        if self._settings.relative_mode == "carrier":
            phase = self._phase.apply(estimate, rows, at)
        phases = self._phase.phases
        code = self._code.apply(estimate, rows, at)
        axes_ecef, bias_m2 = vehicles[0].axes_ecef, self._code.bias_m2()
        self._counts["code_outliers"] += int((~code.used).sum())
        if jump_m2 := code.jump_variance + (phase.jump_variance if phase else 0.0):
            self._predictor.baseline_jumped(estimate, jump_m2, at.t, at.elapsed_s)
        if code.jump_variance:
            # The ambiguities hold the place that the code has overruled, and would pull it back.
            estimate.drop(estimate.of(Kind.AMBIGUITY))
        elif phases is not None:
            self._counts["cycle_slips"] += int(phases.slipped.sum())
            fixed = self._fixer.fix(estimate, phases, axes_ecef, at, bias_m2, rigid)
        used = verdicts.measured(rows, code, phases)
        if used < 2:
            return None
        state = "code" if phases is None or len(phases.slots) < 2 else "float"
        if fixed:
            motion = fixed.motion
        else:
            motion = estimate.part(np.arange(MOTION.stop), bias_m2)
            motion.loosen(self._fixer.levels.baseline.value)
            motion = rigid.bounded(motion, axes_ecef) if rigid else motion
        return Solution(
            at.t, at.t, motion, vehicles, "fixed" if fixed and fixed.is_sharp else state, used
        )

    def _start(self, own: ReceiverState, a: Epoch, b: Epoch, verdicts: Verdicts) -> Vehicles | None:
        """Find the baseline from this epoch's code alone, as a place to linearise about.

        The ambiguities stay, for logs with one epoch in many seconds.
        """
        mean = np.zeros(MOTION.stop)
        for _ in range(6):
            rows, _ = differences(
                a, b, self._orbits, own, mean[BASELINE], np.zeros(3), self._gives_phase
            )
            rows = self._usable(rows, verdicts, MAX_LENGTH_M)
            if rows.satellites() < 4:
                return None
            found = snapshot(rows, rows.code_m, noise.code_variance_m2(rows, rows.strength_dbhz))
            mean[BASELINE] += found.offset_ecef_m
            if not math.hypot(*mean[BASELINE]) < MAX_LENGTH_M:
                return None
            if math.hypot(*found.offset_ecef_m) < LOST_SIGMA_M:
                break
        if noise.median(abs(found.sigmas)) > ABSURD_SIGMAS:
            return None
        vehicles = self._predictor.vehicles(own, own.t, mean[BASELINE])
        self._estimate.restart(np.arange(MOTION.stop), mean, dynamics.first_variances(vehicles))
        self._counts["starts"] += 1
        return vehicles

    def _usable(self, rows: Differences, verdicts: Verdicts, length_m: float) -> Differences:
        known = np.isfinite(rows.code_m) & (
            rows.direction_sigma_rad * length_m <= MAX_DIRECTION_ERROR_M
        )
        high = rows.sin_elevation >= math.sin(math.radians(self._settings.elevation_mask_deg))
        verdicts.refuse(rows.satellite[~known], "no ephemeris")
        verdicts.refuse(rows.satellite[known & ~high], "below the elevation mask")
        verdicts.refuse(rows.satellite[known & high], "too few satellites")  # unless it is measured
        return rows.rows(known & high)

    def _sane(self, rows: Differences, verdicts: Verdicts) -> Differences:
        """Leave out what no multipath explains, in every mode: it would ruin the arithmetic."""
        if not len(rows.code_m):
            return rows
        sane = abs(rows.code_m - noise.median(rows.code_m)) < ABSURD_M
        if sane.all():
            return rows
        if sane.mean() <= 0.5:
            sane[:] = False
            if self._solution is None or self._t - self._solution.measured_t > ABSURD_S:
                self._vehicles = None
        verdicts.refuse(rows.satellite[~sane], "code outlier")
        return rows.rows(sane)


def _size(mean: Array, covariance: Array) -> float:
    """The root mean square length of an uncertain vector."""
    return math.sqrt(abs(mean @ mean + covariance.trace()))
