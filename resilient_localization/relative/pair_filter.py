"""The tightly coupled filter of one baseline: motion first, then Doppler, code and phase."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np

from ..core.geodesy import Array
from ..core.gnss_records import Epoch
from ..core.relative_settings import RelativeSettings
from . import dynamics, noise
from .code_update import CodeUpdate
from .differences import Differences, SignalMatcher, differences
from .doppler_update import DopplerUpdate
from .dynamics import BASELINE, MOTION, ODOMETRY, VELOCITY, Vehicle
from .estimate import Estimate, Kind
from .fixing import Fixed, Fixer
from .odometry import Odometry
from .orbits import Orbits
from .phase_update import PhaseUpdate
from .ranging import Site
from .records import SatelliteVerdict
from .single_point import Standpoint, robust_fit
from .solution import Solution
from .verdicts import Verdicts

MAX_GAP_S = 60.0
MAX_LENGTH_M = 200e3
LOST_SIGMA_M = 100.0  # a vaguer baseline is found anew, as ranges are linear only near it
ABSURD_M = 1000.0
DOUBT_S = 5.0  # how long a jump makes the prediction less trusted
FIXED_SIGMA_M = 0.04
FIXED_DIFFERENCES = 4


class PairFilter:
    """Takes A's and B's epochs in pairs and in time order."""

    def __init__(
        self, settings: RelativeSettings, orbits: Orbits, odometry: tuple[Odometry, Odometry]
    ) -> None:
        self._settings, self._orbits, self._odometry = settings, orbits, odometry
        self._matcher = SignalMatcher()
        self._doppler = DopplerUpdate()
        self._code = CodeUpdate(settings.outlier_detection)
        self._phase = PhaseUpdate()
        self._fixer = Fixer(settings.wrong_fix_probability)
        self._estimate: Estimate | None = None
        self._vehicles: tuple[Vehicle, Vehicle]
        self._t = -math.inf
        self._doubt_m2ps = 0.0
        self._solution: Solution | None = None
        self._counts: Counter[str] = Counter(cycle_slips=0, code_outliers=0, jumps=0, starts=0)
        self._motion_source = "none"

    def status(self) -> dict[str, float | str]:
        """Counts, and what has been learned of the noise."""
        return {
            **self._counts,
            "fixes_released": self._fixer.released,
            "velocity_source": self._motion_source,
            "code_noise_factor": round(self._code.level.value, 2),
        }

    def predict(self, own: Standpoint) -> Solution | None:
        """The last solution carried on to A's epoch. The filter itself does not change."""
        last = self._solution
        if last is None or own.t - last.t > self._settings.max_prediction_s + 0.02:
            return None
        vehicles = self._travel(own, last.t, last.motion)
        motion = last.motion.motion()
        self._advance(motion, own.t - last.t, vehicles, last.vehicles)
        return last._replace(motion=motion, vehicles=vehicles, state="predicted", satellites=0)

    def update(
        self, own: Standpoint, a: Epoch, b: Epoch
    ) -> tuple[Solution | None, tuple[SatelliteVerdict, ...]]:
        """Take one pair of epochs. There is no solution if they hold too little for an update."""
        verdicts = Verdicts(a, b)
        try:
            solution = self._update(own, *self._matcher.match(a, b), verdicts)
        except np.linalg.LinAlgError:  # numbers that no receiver gives
            self._estimate = solution = None
        self._solution = solution or self._solution
        return solution, verdicts.all()

    def _update(self, own: Standpoint, a: Epoch, b: Epoch, verdicts: Verdicts) -> Solution | None:
        elapsed_s = min(own.t - self._t, MAX_GAP_S)
        if self._estimate is not None and elapsed_s < MAX_GAP_S:
            vehicles = self._travel(own, self._t, self._estimate)
            self._advance(self._estimate, elapsed_s, vehicles, self._vehicles)
            self._doubt_m2ps *= math.exp(-elapsed_s / DOUBT_S)
            self._vehicles, self._t = vehicles, own.t
        else:
            self._estimate = None
        estimate = self._estimate
        if estimate is None or estimate.covariance[BASELINE, BASELINE].trace() > LOST_SIGMA_M**2:
            estimate = self._start(own, a, b, verdicts)
            if estimate is None:
                return None

        about = estimate.mean[MOTION].copy()
        rate = dynamics.rate(self._vehicles)
        velocity = rate.design @ about + rate.known_mps
        own = self._with_odometry(own, about, velocity, a)
        rows, lag_s = differences(a, b, self._orbits, own, about[BASELINE], velocity)
        rows = self._usable(rows, verdicts)
        sane = (
            abs(rows.code_m - noise.median(rows.code_m)) < ABSURD_M
            if len(rows.code_m)
            else rows.lost_lock
        )
        verdicts.refuse(rows.satellite[~sane], "code outlier")
        if sane.sum() <= len(sane) / 2 and len(sane) > 4:
            if self._solution is None or own.t - self._solution.t > 1.5:
                self._estimate = None
            return None
        rows = rows.rows(sane)
        if len(set(rows.satellite.tolist())) < 2:
            return None

        # B measured `lag_s` later, and how far it went in that time is known only so well.
        lag_m2 = (own.sigma_velocity_mps * lag_s) ** 2 + (
            dynamics.MANOEUVRE_MPS2[0] * lag_s**2 / 2
        ) ** 2
        estimate.covariance[BASELINE, BASELINE] += 2 * lag_m2 * np.eye(3)
        geometry = -rows.towards_ecef @ (np.eye(3, MOTION.stop) + lag_s * rate.design)
        speed_mps = math.hypot(*own.velocity_ecef_mps)
        self._by_doppler(estimate, rows, rate, lag_s, elapsed_s, speed_mps)
        phases = None
        if self._settings.relative_mode == "carrier":
            phases = self._phase.apply(estimate, rows, geometry, about, own.t, elapsed_s)
        code = self._code.apply(estimate, rows, geometry, about, own.t, elapsed_s, speed_mps)
        self._doubt(
            estimate, code.jump_variance + (phases.jump_variance if phases else 0.0), elapsed_s
        )
        self._counts["code_outliers"] += int((~code.used).sum())
        fixed = None
        if phases is not None:
            self._counts["cycle_slips"] += int(phases.slipped.sum())
            # The code's update has added and dropped states, so the ambiguities have moved.
            slots, _ = estimate.slots(Kind.AMBIGUITY, phases.rows.channel, own.t)
            fixed = self._fixer.fix(estimate, phases._replace(slots=slots), own.t)
        used = verdicts.measured(rows, code, phases)
        if used < 2:
            return None
        motion = fixed.motion if fixed else estimate.motion()
        motion.covariance[BASELINE, BASELINE] += lag_m2 * np.eye(3)
        state = "code" if phases is None or len(phases.slots) < 2 else "float"
        if fixed and _is_sharp(fixed, own.site):
            state = "fixed"
        return Solution(own.t, motion, self._vehicles, state, used)

    def _travel(self, own: Standpoint, since_t: float, motion: Estimate) -> tuple[Vehicle, Vehicle]:
        leg_a, leg_b = (odometry.leg(since_t, own.t) for odometry in self._odometry)
        site_b = Site.at(own.site.position_ecef_m + motion.mean[BASELINE]) if leg_b else own.site
        return Vehicle(own.site.axes_ecef, leg_a), Vehicle(site_b.axes_ecef, leg_b)

    def _advance(
        self,
        estimate: Estimate,
        elapsed_s: float,
        vehicles: tuple[Vehicle, Vehicle],
        before: tuple[Vehicle, Vehicle],
    ) -> None:
        estimate.advance(dynamics.step(elapsed_s, vehicles, before))
        estimate.covariance[BASELINE, BASELINE] += self._doubt_m2ps * elapsed_s * np.eye(3)

    def _doubt(self, estimate: Estimate, jump_m2: float, elapsed_s: float) -> None:
        """After a jump, expect more: the odometry may be slipping."""
        if jump_m2:
            self._counts["jumps"] += 1
            estimate.covariance[VELOCITY, VELOCITY] += min(jump_m2 / elapsed_s**2, 4.0) * np.eye(3)
            self._doubt_m2ps = max(self._doubt_m2ps, min(jump_m2 / elapsed_s / 4, 1.0))

    def _start(self, own: Standpoint, a: Epoch, b: Epoch, verdicts: Verdicts) -> Estimate | None:
        """Find the baseline from this epoch's code alone, as a place to linearise about."""
        baseline_m = np.zeros(3)
        for _ in range(6):
            rows = self._usable(
                differences(a, b, self._orbits, own, baseline_m, np.zeros(3))[0], verdicts
            )
            satellites = set(rows.satellite.tolist())
            if len(satellites) < 4:
                return None
            design = np.column_stack([-rows.towards_ecef, np.ones(len(rows.group))])
            weights = 1 / noise.code_variance_m2(rows)
            step = robust_fit(design, rows.code_m - noise.median(rows.code_m), weights, 3.0)
            baseline_m = baseline_m + step[:3]
            if not math.hypot(*baseline_m) < MAX_LENGTH_M:
                return None
            if math.hypot(*step[:3]) < 100:
                break
        misfit_m = rows.code_m - design @ step
        if noise.median(abs(misfit_m - noise.median(misfit_m))) > 50:
            return None
        mean = np.concatenate([baseline_m, np.zeros(MOTION.stop - 3)])
        self._vehicles = self._travel(own, own.t, Estimate(mean, np.empty(0)))
        covariance = dynamics.first_covariance(self._vehicles, LOST_SIGMA_M)
        if self._estimate is None:
            self._estimate = Estimate(mean, covariance)
            self._counts["starts"] += 1
        else:  # logs of one epoch in many seconds keep their ambiguities
            self._estimate.restart(np.arange(MOTION.stop), mean, covariance.diagonal())
        self._t = own.t
        return self._estimate

    def _usable(self, rows: Differences, verdicts: Verdicts) -> Differences:
        known = np.isfinite(rows.code_m)
        high = rows.sin_elevation >= math.sin(math.radians(self._settings.elevation_mask_deg))
        verdicts.refuse(rows.satellite[~known], "no ephemeris")
        verdicts.refuse(rows.satellite[known & ~high], "below the elevation mask")
        verdicts.await_test(rows.satellite[known & high])
        return rows.rows(known & high)

    def _with_odometry(
        self, own: Standpoint, about: Array, velocity: Array, a: Epoch
    ) -> Standpoint:
        """Where A has no Doppler, either vehicle's odometry tells A's velocity better."""
        if np.isfinite(a.doppler_hz).any() and own.sigma_velocity_mps < 1:
            return own
        for side, vehicle in enumerate(self._vehicles):
            if vehicle.leg is not None:
                known_mps = vehicle.leg.last_mps @ vehicle.axes_ecef
                sigma_mps = 0.1 + 0.02 * math.hypot(*known_mps)
                return own._replace(
                    velocity_ecef_mps=known_mps - side * velocity, sigma_velocity_mps=sigma_mps
                )
        return own

    def _by_doppler(
        self,
        estimate: Estimate,
        rows: Differences,
        rate: dynamics.Rate,
        lag_s: float,
        elapsed_s: float,
        speed_mps: float,
    ) -> None:
        misfit_mps = rows.rate_mps[:, 1] - rows.rate_mps[:, 0]
        jitter = rate.jitter_m2ps2 + (dynamics.MANOEUVRE_MPS2[0] * lag_s) ** 2
        jump = self._doppler.apply(
            estimate, rows, misfit_mps, rate.design, jitter, elapsed_s, speed_mps
        )
        if jump:
            self._counts["jumps"] += 1
            self._doubt_m2ps = max(self._doubt_m2ps, min(jump * elapsed_s, 1.0))
            estimate.covariance[BASELINE, BASELINE] += jump * elapsed_s**2 * np.eye(3)
        aided = all(vehicle.leg for vehicle in self._vehicles)
        self._motion_source = "odometry" if aided else "motion model" if jump is None else "Doppler"


def _is_sharp(fixed: Fixed, site: Site) -> bool:
    """Whether the integers are enough to put the baseline within centimetres."""
    level = site.axes_ecef[:2]
    variance_m2 = (level @ fixed.motion.covariance[BASELINE, BASELINE] @ level.T).trace()
    return fixed.differences >= FIXED_DIFFERENCES and variance_m2 <= FIXED_SIGMA_M**2
