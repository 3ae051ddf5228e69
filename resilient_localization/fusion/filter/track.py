"""One hypothesis of where the vehicle is: the map-frame filter, and what it makes of a fix."""

from __future__ import annotations

import cmath
from math import cos, exp, hypot, inf, isnan, radians, sqrt
from typing import TypeVar

import numpy as np

from ...core import kalman
from ...core.geodesy import Array
from ...core.records import Calibration, Quality, Vector3
from ...motion.preintegration import wheel_sigma_mps
from ..odometry_samples import OdometrySample
from . import doubts
from . import map_model as model
from .fix_noise import FixNoise, most_wander
from .map_model import BIAS, EAST, HEADING, NORTH, SCALE, UP, WANDER_EAST, WANDER_UP
from .measurement import FixMeasurement, Innovation
from .plane import RECENTRE_M, Plane

T = TypeVar("T", bound="Track")

UNKNOWN_M2 = 1e3**2
ALIGNED_RAD = radians(8.0)
LOST_HEADING_RAD = radians(30.0)
SMALL_BIAS_RPS = radians(0.2)
SLACK_LASTS_S = 2.0
MOST_LOOSENESS = 16.0
HEIGHT_SIGMAS = 5.0
HEIGHT_PATIENCE_S = 10.0
VELOCITY_GATE = 14.0
VELOCITY_PERIOD_S = 0.9
SAVED_SCALE_SIGMA = 0.005
LEAST_SLACK_MPS = 0.01
UNKNOWN_GAIN = 0.5  # the variance of each part of a unit complex number of unknown angle
NEW_CLAIM = 3.0  # a claim that changes by this factor comes with a new slowly varying error
WANDER_SIGMAS = 3.5
GUESSED_MPS = 0.3
LEAST_LATENCY_S = 0.015
WHEEL_MEMORY_FIXES = 50


class Track:
    """The filter at sample `at`. Its arrays are replaced, never changed, so copies are cheap."""

    def __init__(self, at: OdometrySample, calibration: Calibration, bias_z_rps: float) -> None:
        self.at = at
        self.located = self.aligned = False
        self.x, self.cov = np.zeros(model.SIZE), np.eye(model.SIZE) * 1e-12
        for index, sigma in model.START_SIGMAS.items():
            self.cov[index, index] = sigma**2
        self.cov[HEADING, HEADING] = self.cov[SCALE, SCALE] = UNKNOWN_GAIN
        self.cov[UP, UP] = UNKNOWN_M2
        self.x[BIAS] = bias_z_rps
        saved = not isnan(calibration.wheel_scale)
        self._scale_prior = (calibration.wheel_scale, SAVED_SCALE_SIGMA) if saved else (1.0, 0.0)
        self.slack_mps = 0.0
        self.noise = FixNoise.expected(1.0)
        self.height_known = False
        self._noises: dict[tuple[int, bool], FixNoise] = {}
        self._last: FixMeasurement | None = None  # the last fix that was offered
        self._wander_m2: Vector3 = (1.0, 1.0, 1.0)
        self._looseness = 1.0
        self._used_s = self._wheel_share = self._last_turn_rad = 0.0
        self._bias_classed = False
        self._used_t = self._height_t = self._velocity_t = at.t
        self.plane = Plane()

    def copy(self: T) -> T:
        """An independent track."""
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        return twin

    def advance(self, to: OdometrySample) -> Array:
        """Follow dead reckoning to a later sample, and return the step's Jacobian."""
        self.x, self.cov, move = model.predict.run(
            self.x,
            self.cov,
            self.aligned,
            tuple(self.at),
            tuple(to),
            self._wander_m2,
            self.noise.wander_lasts_s,
            self._looseness,
            self.slack_mps,
            self._last is not None and self._last.lever_odom_m != 0,
        )
        self.at = to
        return move

    def relax(self, dt_s: float) -> None:
        """Trust dead reckoning again, little by little."""
        slack_mps = self.slack_mps * exp(-dt_s / SLACK_LASTS_S)
        self.slack_mps = slack_mps if self.slack_mps > LEAST_SLACK_MPS else 0.0

    def stand(self, bias_z_rps: float, variance: float) -> None:
        """Take the gyro bias as it was measured at standstill."""
        if (bias_z_rps - self.x[BIAS]) ** 2 > 25 * (self.cov[BIAS, BIAS] + variance):
            self.restart({BIAS: (bias_z_rps, 100 * variance)})
        self.x, self.cov = kalman.conditioned(self.x, self.cov, BIAS, bias_z_rps, variance)
        self._bias_classed = True

    def place(self, lat_deg: float, lon_deg: float, variance_m2: float) -> None:
        """Forget the position, and put base_link here."""
        self.restart(dict.fromkeys((EAST, NORTH), (0.0, variance_m2)))
        self._centre(lat_deg, lon_deg)
        self.located = True

    def turn_to(self, yaw_rad: float, variance_rad2: float) -> None:
        """Forget the heading, and give base_link this one."""
        self.restart({HEADING: (yaw_rad - self.at.yaw_rad, variance_rad2), SCALE: self.scale()})
        self.aligned = True

    def forget_heading(self) -> None:
        """Find the heading afresh from the fixes that follow."""
        scale, var_scale = self.scale()
        self._last_turn_rad = self.turn_rad()
        self._scale_prior = (scale, sqrt(var_scale) + SAVED_SCALE_SIGMA)
        self.restart(dict.fromkeys((HEADING, SCALE), (0.0, UNKNOWN_GAIN)))
        self.aligned = False

    def restart(self, states: dict[int, tuple[float, float]]) -> None:
        """Forget all that is known of these states, and give each a value and a variance."""
        self.x, self.cov = self.x.copy(), self.cov.copy()
        for index, (value, variance) in states.items():
            kalman.restarted(self.x, self.cov, index, value, variance)

    def stretch(self, factors: Array) -> None:
        """Multiply the sigmas, and keep the correlations."""
        self.cov = self.cov * np.outer(factors, factors)

    def widen(self, sigmas: dict[int, float]) -> None:
        """Allow these states an error that the filter had not reckoned with."""
        self.cov = self.cov.copy()
        for index, sigma in sigmas.items():
            self.cov[index, index] += sigma**2

    def reanchor(self, measurement: FixMeasurement) -> None:
        """Forget the position, height included, and start from this fix."""
        self.place(measurement.fix.lat_deg, measurement.fix.lon_deg, UNKNOWN_M2)
        self._last, self._height_t = None, -inf
        self.use(measurement, self.test(measurement), learn=False)

    def test(self, measurement: FixMeasurement) -> Innovation:
        """Compare a fix at the track's own time with the track."""
        self._expect_noise(measurement)
        if self.aligned and self.cov[HEADING, HEADING] > LOST_HEADING_RAD**2:
            # The covariance is a thin ellipse, where the true spread is an arc.
            self.widen(dict.fromkeys((EAST, NORTH), self.sigma_m()))
            self.forget_heading()
        at = self.at
        # Centimetre fixes are taken to have exact stamps: the lags are then the vehicle's.
        lateness = 0j if measurement.precise else cmath.rect(at.speed_mps, at.yaw_rad)
        rows, place_m, var_east, var_north, cov = model.expect_fix.run(
            self.x, self.cov, self.aligned, measurement.lever_odom_m, lateness
        )
        miss_m = self.plane.local_m(measurement.fix.lat_deg, measurement.fix.lon_deg) - place_m
        var_east += (self.noise.white * measurement.claims_m[0]) ** 2
        var_north += (self.noise.white * measurement.claims_m[1]) ** 2
        nis = kalman.squared_distance(miss_m, var_east, var_north, cov)
        return Innovation(miss_m, var_east, var_north, cov, nis, rows)

    def use(self, measurement: FixMeasurement, innovation: Innovation, learn: bool = True) -> None:
        """Correct the track by a fix that `test` has just compared with it."""
        fix, (east_m, north_m, up_m) = measurement.fix, measurement.claims_m
        white = self.noise.white
        self.x, self.cov = model.correct_level.run(
            self.x,
            self.cov,
            innovation.rows,
            innovation.miss_m,
            (white * east_m) ** 2,
            (white * north_m) ** 2,
        )
        if not isnan(fix.alt_m):
            self._use_height(fix.alt_m - measurement.lever_up_m, (max(white, 0.5) * up_m) ** 2)
        if not (self.aligned or isnan(fix.ve_mps + fix.vn_mps)):
            self._use_velocity(measurement)
        if learn:
            self.learn(measurement, innovation)
        self._used_s += min(fix.t - self._used_t, 2.0)
        self._used_t = fix.t
        on_wheels = self.at.sigma_speed_mps < 1.2 * wheel_sigma_mps(self.at.speed_mps)
        self._wheel_share += (on_wheels - self._wheel_share) / WHEEL_MEMORY_FIXES
        if not self.aligned:
            self._align()
        elif not self._bias_classed:
            self._class_bias()
        if abs(self.position_m()) > RECENTRE_M:
            self._centre(*self.plane.geodetic(self.position_m()))
            self.x = self.x.copy()
            self.x[EAST] = self.x[NORTH] = 0.0

    def learn(self, measurement: FixMeasurement, innovation: Innovation) -> None:
        """Let a fix speak for the receiver's noise."""
        dt_s = measurement.fix.t - self._used_t
        noise = self.noise.learned(measurement.claim_m, innovation.miss_m, innovation.nis, dt_s)
        if measurement.precise:  # against such fixes, dead reckoning may be the one that drifts
            growth = (noise.wander / self.noise.wander) ** 2
            self._looseness = max(1.0, min(self._looseness * growth, MOST_LOOSENESS))
        elif noise.wander > self.noise.wander and self.at.sigma_speed_mps > GUESSED_MPS:
            # A speed that rests on these same fixes may well be what drifts.
            self.widen(dict.fromkeys((EAST, NORTH), abs(innovation.miss_m)) | {model.SPEED: 1.0})
            if self.at.sigma_speed_mps > 2 * GUESSED_MPS and not self.at.unchecked:
                noise = noise._replace(wander=self.noise.wander)
        self._set_noise(measurement, noise)

    def _set_noise(self, measurement: FixMeasurement, noise: FixNoise) -> None:
        """Change what this kind of fix is worth."""
        growth = noise.wander / self.noise.wander
        most = max(most_wander(measurement.claim_m), self.noise.wander)
        if abs(self.wander_m()) > WANDER_SIGMAS * most * measurement.claim_m:
            factor = exp(0.5 * min(measurement.fix.t - self._used_t, 1.0))
            self.stretch(doubts.reckoning_doubted(self.cov, factor, self.aligned))
        if noise.wander > most:  # no receiver drifts so far, so dead reckoning does
            self.stretch(doubts.reckoning_doubted(self.cov, growth**3, self.aligned))
        elif growth > 1:
            self.discount(growth, measurement.precise)
        self.noise = noise._replace(wander=min(noise.wander, most))

    def discount(self, growth: float, precise: bool) -> None:
        """Admit that recent fixes were this many times worse than they were taken for."""
        self.stretch(doubts.discounted(self.cov, growth, self._used_s, precise, self.aligned))
        if self._used_s < doubts.LATELY_S and not (precise or self._bias_classed):
            # Such fixes cannot tell a large bias, and a wrong one would turn the track in circles.
            variance = SMALL_BIAS_RPS**2 / (1 - growth**-2 + 1e-9)
            self.x, self.cov = kalman.conditioned(self.x, self.cov, BIAS, 0.0, variance)

    def forget_wander(self) -> None:
        """Take the next fix's slowly varying error as new."""
        self._last = None

    def position_m(self) -> complex:
        """base_link, from the track's own origin."""
        return complex(self.x.item(EAST), self.x.item(NORTH))

    def wander_m(self) -> complex:
        """The receiver's slowly varying error, as this track has it."""
        return complex(self.x.item(WANDER_EAST), self.x.item(WANDER_EAST + 1))

    def offset_m(self, other: Track) -> complex:
        """From this track to another."""
        return self.plane.local_m(*other.plane.geodetic(other.position_m())) - self.position_m()

    def level_covariance_m2(self) -> Vector3:
        """The position's variances east and north, and their covariance."""
        return self.cov.item(EAST, EAST), self.cov.item(NORTH, NORTH), self.cov.item(EAST, NORTH)

    def sigma_m(self) -> float:
        """The position's sigma along its worst level direction."""
        return sqrt(kalman.largest_variance(*self.level_covariance_m2()))

    def gain(self) -> complex:
        """What takes a level increment from odom to the map."""
        return model.gain(self.x.item(HEADING), self.x.item(SCALE), self.aligned)[0]

    def turn_rad(self) -> float:
        """From odom's axes to the map's. The last one known, until the fixes show another."""
        g, cov = self.gain(), self.cov
        is_shown = self.aligned or abs(g) ** 2 > 2 * (cov[HEADING, HEADING] + cov[SCALE, SCALE])
        return cmath.phase(g) if is_shown else self._last_turn_rad

    def heading_variance_rad2(self) -> float:
        """That of a uniform angle while the heading is not found."""
        return self.cov.item(HEADING, HEADING) if self.aligned else cmath.pi**2 / 3

    def scale(self) -> tuple[float, float]:
        """The wheel scale and its variance."""
        if self.aligned:
            return self.x.item(SCALE), self.cov.item(SCALE, SCALE)
        return self._scale_prior[0], (self._scale_prior[1] or model.SCALE_SIGMA) ** 2

    def fix_latency_s(self) -> float:
        """How much older than their stamps centimetre fixes are, once that is beyond doubt.

        Wheels cannot tell the future: where they seem to lead the fixes, the fixes are late.
        """
        lead_s = -self.x.item(model.WHEEL_LAG)
        if lead_s < LEAST_LATENCY_S or self._wheel_share < 0.3:  # an inertial speed follows them
            return 0.0
        sure_s = lead_s - 3 * sqrt(self.cov[model.WHEEL_LAG, model.WHEEL_LAG])
        return lead_s * max(0.0, min(sure_s / LEAST_LATENCY_S - 1, 1.0))

    def _centre(self, lat_deg: float, lon_deg: float) -> None:
        self.plane = Plane.at(lat_deg, lon_deg, self.x.item(UP))

    def _expect_noise(self, measurement: FixMeasurement) -> None:
        """Follow the claim. Another kind of fix has a history and an error of its own."""
        last, self._last = self._last, measurement
        kind = (measurement.fix.quality, measurement.precise)
        last_kind = (last.fix.quality, last.precise) if last else None
        if last_kind and kind != last_kind:
            self._noises = {**self._noises, last_kind: self.noise}
            self.noise = self._noises.get(kind) or FixNoise.expected(measurement.claim_m)
        elif not self._noises:
            self.noise = FixNoise.expected(measurement.claim_m)
            self._noises = {kind: self.noise}
        east_m, north_m, up_m = measurement.claims_m
        wander2 = self.noise.wander**2
        self._wander_m2 = (wander2 * east_m**2, wander2 * north_m**2, wander2 * up_m**2)
        ratio = measurement.claim_m / last.claim_m if last else 0.0
        was_fixed = last is not None and last.fix.quality == Quality.RTK_FIXED
        is_fixed = measurement.fix.quality == Quality.RTK_FIXED
        if is_fixed != was_fixed or not 1 / NEW_CLAIM < ratio < NEW_CLAIM:
            self.restart({WANDER_EAST + i: (0.0, m2) for i, m2 in enumerate(self._wander_m2)})

    def _use_height(self, height_m: float, variance_m2: float) -> None:
        if not self.height_known:
            self.restart({UP: (height_m, UNKNOWN_M2)})
            self._centre(self.plane.lat_deg, self.plane.lon_deg)
            self.height_known = True
        elif self.at.t - self._height_t > HEIGHT_PATIENCE_S:
            self.widen({UP: abs(height_m - self.x[UP]), model.SLOPE: 0.01})
        x, cov = self.x, self.cov
        miss_m = height_m - x.item(UP) - x.item(WANDER_UP)
        spread_m2 = cov.item(UP, UP) + 2 * cov.item(UP, WANDER_UP) + cov.item(WANDER_UP, WANDER_UP)
        if miss_m**2 <= HEIGHT_SIGMAS**2 * (spread_m2 + variance_m2):
            self.x, self.cov = model.correct_height.run(x, cov, miss_m, variance_m2)
            self._height_t = self.at.t

    def _use_velocity(self, measurement: FixMeasurement) -> None:
        """Only to find the heading: receivers smooth their velocity, so that it lags and leans."""
        fix, at = measurement.fix, self.at
        if fix.t - self._velocity_t < VELOCITY_PERIOD_S:
            return
        self._velocity_t = fix.t
        ahead = cmath.rect(cos(at.pitch_rad), at.yaw_rad)
        rows, velocity_mps, var_east, var_north, cov = model.expect_velocity.run(
            self.x, self.cov, ahead, at.speed_mps, at.sigma_speed_mps
        )
        miss_mps = complex(fix.ve_mps, fix.vn_mps) - velocity_mps
        noise = (0.3 + 0.1 * abs(at.speed_mps)) ** 2 + at.sigma_speed_mps**2
        nis = kalman.squared_distance(miss_mps, var_east + noise, var_north + noise, cov)
        if nis < VELOCITY_GATE:
            self.x, self.cov = model.correct_level.run(
                self.x, self.cov, rows, miss_mps, noise, noise
            )

    def _class_bias(self) -> None:
        """Most gyros have a small bias, some a large one. Once a large one is ruled out, say so."""
        sigma_rps = sqrt(self.cov[BIAS, BIAS])
        if sigma_rps < 3 * SMALL_BIAS_RPS:
            self._bias_classed = True
            if abs(self.x[BIAS]) < 3 * hypot(sigma_rps, SMALL_BIAS_RPS):
                self.x, self.cov = kalman.conditioned(
                    self.x, self.cov, BIAS, 0.0, SMALL_BIAS_RPS**2
                )

    def _to_angle_and_scale(self) -> Array:
        """Change variables, and return the Jacobian."""
        g, change = self.gain(), np.eye(model.SIZE)
        change[HEADING, HEADING : SCALE + 1] = -g.imag / abs(g) ** 2, g.real / abs(g) ** 2
        change[SCALE, HEADING : SCALE + 1] = g.real / abs(g), g.imag / abs(g)
        self.x, self.cov = self.x.copy(), change @ self.cov @ change.T
        self.x[SCALE], self.x[HEADING] = cmath.polar(g)
        self.aligned = True
        return change

    def _align(self) -> None:
        """Change to angle and scale, once the gain's direction is clear."""
        g, cov = self.gain(), self.cov
        block = cov[HEADING, HEADING], cov[SCALE, SCALE], cov[HEADING, SCALE]
        scale, var_scale = self.scale()
        if kalman.largest_variance(*block) > (ALIGNED_RAD * abs(g)) ** 2 or abs(g) < 0.1:
            return
        self._to_angle_and_scale()
        if (abs(g) - scale) ** 2 < 9 * (var_scale + self.cov[SCALE, SCALE]):
            self.x, self.cov = kalman.conditioned(self.x, self.cov, SCALE, scale, var_scale)
        elif 0.6 < abs(g) / scale < 1.6 or self.at.sigma_speed_mps > 0.1 or self.noise.wander > 6:
            # Poor fixes are likelier than such wheels. Further off, the speed has the wrong unit.
            self.restart({SCALE: (scale, var_scale)})
