"""The gyro bias, estimated apart from the attitude: the reading less the estimated rate.

The estimated rate is the change of the estimated orientation, corrections included. It differs from
the gyro only while gravity, the course or standing still holds it, and the orientation's variance
tells when that is.
"""

from __future__ import annotations

from collections import deque
from math import exp, isnan, nan, radians

from ..core import rotations
from ..core.matrix3 import applied, times, transposed
from ..core.records import (
    Attitude,
    Calibration,
    GyroBias,
    ImuMounting,
    ImuSample,
    Increment,
    Record,
    SpeedSample,
    Vector3,
)
from ..settings.localizer import Settings
from . import ukf
from .preintegration import Preintegrator, zero_for_nan

WINDOW_S = 0.5
SETTLING_S = 2.0  # wheels read zero while the vehicle still creeps and turns
START_SIGMA_RPS = radians(2.0)
SAVED_SIGMA_RPS = radians(0.1)  # the bias differs from one power-up to the next
DRIFT_SIGMA_RPS2 = radians(0.001)
DRIFT_LASTS_S = 10.0
BIAS_NOISE = 2e-5**2  # rad^2/s^3
DRIFT_NOISE = 2e-7**2  # rad^2/s^5
GYRO_NOISE = 2e-4**2  # rad^2/s
STANDING_NOISE = 4e-4**2  # rad^2/s: at rest, with less vibration, the bias is not quite the same
ERROR_LASTS_S = 3.0  # correlation time of the orientation's error
LOOSEST_HOLD_RAD2 = radians(5.0) ** 2
ABSURD_RPS = 0.2
UNKNOWN_RAD2 = 1e4
SURPRISES_IN_A_ROW = 4
MOST_MOUNTING_RAD = 0.2
MAX_WAITING = 2000  # increments or attitudes, while the other topic is late

ANGLE, BIAS, DRIFT = range(3)

_Reading = tuple[Increment, Vector3]  # with the attitude's rate


class _Axis:
    """A Kalman filter. The angle is how far the gyro ran ahead, less the bias's share."""

    def __init__(self, saved_rps: float) -> None:
        self._start(saved_rps)
        self._surprises: list[tuple[float, float]] = []  # time and angle, all of one sign

    def drive(
        self, t: float, dt_s: float, gained_rad: float, noise: float, var_rad2: float
    ) -> None:
        held = var_rad2 < LOOSEST_HOLD_RAD2
        if not held:  # a drift that nothing confirms is not carried on
            self.x[DRIFT] *= exp(-dt_s / DRIFT_LASTS_S)
        self._predict(dt_s, gained_rad, noise)
        if held:
            hold_rad2, angle_rad = var_rad2 * ERROR_LASTS_S / dt_s + 1e-8, self.x[ANGLE]
            if angle_rad**2 > 16 * (
                self.cov[ANGLE][ANGLE] + hold_rad2
            ):  # a correction, no rotation
                self.x[ANGLE], self.cov[ANGLE] = 0.0, [hold_rad2, 0.0, 0.0]
                self.cov[BIAS][ANGLE] = self.cov[DRIFT][ANGLE] = 0.0
                self._surprised(t, -angle_rad, 15.0)
            else:
                self._observe(ANGLE, 0.0, hold_rad2)
        if var_rad2 > 1.0:
            self.forget_angle()
        if abs(self.x[BIAS]) > ABSURD_RPS:
            self._start(nan)

    def stand(self, t: float, dt_s: float, rate_rps: float, noise: float) -> None:
        self._predict(dt_s, self.x[BIAS] * dt_s, 0.0)
        miss_rps, variance = rate_rps - self.x[BIAS], (noise + STANDING_NOISE) / dt_s
        known_rps2 = self.cov[BIAS][BIAS]
        if known_rps2 < SAVED_SIGMA_RPS**2 and miss_rps**2 > 16 * (known_rps2 + variance):
            self._surprised(t, miss_rps * dt_s, 1.5 * WINDOW_S)  # or someone is climbing in
        else:
            self._observe(BIAS, rate_rps, variance)

    def forget_angle(self) -> None:
        self.cov[ANGLE][ANGLE] = max(self.cov[ANGLE][ANGLE], UNKNOWN_RAD2)

    def _start(self, saved_rps: float) -> None:
        var_rps2 = (START_SIGMA_RPS if isnan(saved_rps) else SAVED_SIGMA_RPS) ** 2
        self.x = [0.0, 0.0 if isnan(saved_rps) else saved_rps, 0.0]
        self.cov = [[UNKNOWN_RAD2, 0.0, 0.0], [0.0, var_rps2, 0.0], [0.0, 0.0, DRIFT_SIGMA_RPS2**2]]

    def _predict(self, dt_s: float, gained_rad: float, noise: float) -> None:
        move = (1.0, dt_s, dt_s * dt_s / 2, 0.0, 1.0, dt_s, 0.0, 0.0, 1.0)
        (angle, bias, drift), ((a, b, c), (_, d, e), (_, _, f)) = self.x, self.cov
        self.x = [*applied(move, (angle - gained_rad, bias, drift))]
        a, b, c, _, d, e, _, _, f = times(
            times(move, (a, b, c, b, d, e, c, e, f)), transposed(move)
        )
        a, d, f = a + noise * dt_s, d + BIAS_NOISE * dt_s, f + DRIFT_NOISE * dt_s
        self.cov = [[a, b, c], [b, d, e], [c, e, f]]

    def _observe(self, index: int, value: float, variance: float) -> None:
        p, q, r = cross = self.cov[index].copy()
        total, miss = cross[index] + variance, value - self.x[index]
        for state, row in enumerate(self.cov):
            gain = cross[state] / total
            self.x[state] += gain * miss
            row[:] = row[0] - gain * p, row[1] - gain * q, row[2] - gain * r

    def _surprised(self, t: float, angle_rad: float, within_s: float) -> None:
        """One surprise is an outlier. A row of them in one direction is a change of the bias."""
        row = self._surprises
        if row and (t - row[-1][0] > within_s or angle_rad * row[-1][1] < 0):
            row.clear()
        row.append((t, angle_rad))
        if len(row) >= SURPRISES_IN_A_ROW:
            change_rps = sum(angle for _, angle in row[1:]) / (t - row[0][0])
            self.x[BIAS] += change_rps
            self.cov[BIAS][BIAS] += change_rps**2
            row.clear()


class GyroBiasStage:
    """Tracks each axis's bias and its drift, at standstill and on the move."""

    def __init__(self, settings: Settings, calibration: Calibration | None = None) -> None:
        self._preintegrator = Preintegrator(settings)
        self._axes = [_Axis(b) for b in (calibration or Calibration()).gyro_bias_body_rps]
        self._increments: deque[Increment] = deque(maxlen=MAX_WAITING)
        self._attitudes: deque[Attitude] = deque(maxlen=MAX_WAITING)
        self._window: list[_Reading] = []
        self._start: Attitude | None = None
        self._last: Attitude | None = None
        self._standing = False
        self._stood_s = SETTLING_S  # a vehicle that starts parked has settled

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return the bias at the end of each window."""
        if isinstance(record, ImuSample | SpeedSample | ImuMounting):
            summed = self._preintegrator.add_all((record,))
            self._increments += [each for each in summed if type(each) is Increment]
        elif isinstance(record, Attitude):
            self._attitudes.append(record)
        # The two come by different topics, in either order: pair each increment with its attitude.
        outputs: list[Record] = []
        while self._increments and self._attitudes:
            if self._attitudes[0].t < self._increments[0].t - 1e-5:
                self._attitudes.popleft()
            elif bias := self.step(self._increments.popleft(), self._attitudes[0]):
                outputs.append(bias)
        return outputs

    def step(self, increment: Increment, attitude: Attitude) -> GyroBias | None:
        """Take an increment and the attitude at its end."""
        if isnan(increment.rate_rps[2]) or abs(attitude.t - increment.t) > 0.02:
            self._start, self._window = None, []
            return None
        standing = attitude.rate_body_rps == (0.0, 0.0, 0.0) and not abs(attitude.speed_mps) > 0
        bias = None
        if self._start is None:
            self._start = attitude
            for axis in self._axes:
                axis.forget_angle()
        else:
            if standing != self._standing and self._window:
                bias = self._close()
            self._window.append((increment, attitude.rate_body_rps))
        self._standing, self._last = standing, attitude
        if attitude.t - self._start.t > WINDOW_S - increment.dt_s / 2:
            bias = self._close()
        return bias

    def status(self) -> dict[str, float | str]:
        """The bias of each axis."""
        names = ("gyro_bias_x_rps", "gyro_bias_y_rps", "gyro_bias_z_rps")
        return dict(zip(names, self._bias_rps(), strict=True))

    def calibration(self) -> Calibration:
        """The bias of each axis that has been measured."""
        x, y, z = (
            axis.x[BIAS] if axis.cov[BIAS][BIAS] < (2 * SAVED_SIGMA_RPS) ** 2 else nan
            for axis in self._axes
        )
        return Calibration(gyro_bias_body_rps=(x, y, z))

    def _bias_rps(self) -> Vector3:
        x, y, z = self._axes
        return x.x[BIAS], y.x[BIAS], z.x[BIAS]

    def _close(self) -> GyroBias | None:
        start, end, window = self._start, self._last, self._window
        assert start and end
        self._start, self._window = end, []
        dt_s, last = sum(increment.dt_s for increment, _ in window), window[-1][0]
        noises = [GYRO_NOISE + noise for noise in last.rate_noise]
        measured = [not isnan(rate) for rate in last.rate_rps]
        if self._standing:
            self._stood_s += dt_s
            if self._stood_s <= SETTLING_S or dt_s < WINDOW_S / 2:
                return None
            for index, axis in enumerate(self._axes):
                angle_rad = sum(
                    increment.rate_rps[index] * increment.dt_s for increment, _ in window
                )
                if not isnan(angle_rad):
                    axis.stand(end.t, dt_s, angle_rad / dt_s, noises[index])
        else:
            self._stood_s = self._stood_s if dt_s < WINDOW_S / 2 else 0.0
            gained, turned_rad = self._gained_rad(start, end, window, dt_s)
            for index, axis in enumerate(self._axes):
                if measured[index]:
                    # Scale and mounting errors turn rotation into a false gain.
                    noise = noises[index] + (0.01 * turned_rad / dt_s) ** 2 * ERROR_LASTS_S
                    axis.drive(end.t, dt_s, gained[index], noise, end.var_rpy_rad2[index])
        return GyroBias(end.t, self._bias_rps())

    def _gained_rad(
        self, start: Attitude, end: Attitude, window: list[_Reading], dt_s: float
    ) -> tuple[Vector3, float]:
        """How far the gyro ran ahead of the orientation on each axis, and the whole rotation."""
        bx, by, bz = self._bias_rps()
        turn = rotations.IDENTITY
        for increment, (base_p, base_q, _) in window:
            p, q, r = increment.rate_rps
            p, q, r = zero_for_nan((p - bx, q - by, r - bz))
            # The orientation is base_link's, so the learned mounting shares a turn among its axes.
            # A larger difference is a bias that has not reached the attitude stage yet.
            if abs(base_p - p) + abs(base_q - q) < MOST_MOUNTING_RAD * abs(r):
                p, q = base_p, base_q
            turn = ukf.turned.run(turn, (p, q, r), increment.dt_s)
        estimated = rotations.product(rotations.inverse(start.orientation), end.orientation)
        x, y, z = rotations.to_rotation_vector(estimated)
        p, q, r = rotations.to_rotation_vector(turn)
        gained = (p - x + bx * dt_s, q - y + by * dt_s, r - z + bz * dt_s)
        if abs(gained[2]) > 0.1 + 0.1 * dt_s:  # a heading reset, which a tilt spreads to all axes
            for axis in self._axes:
                axis.forget_angle()
        return gained, abs(p) + abs(q) + abs(r)
