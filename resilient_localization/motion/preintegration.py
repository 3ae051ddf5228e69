"""The full-rate front end: IMU and wheel samples summed into increments at the output rate."""

from __future__ import annotations

from collections.abc import Iterable
from math import inf, isnan, nan, radians

from ..core import rotations
from ..core.records import (
    Fix,
    ImuMounting,
    ImuSample,
    Increment,
    Level,
    Notice,
    Quaternion,
    Record,
    Restart,
    SpeedSample,
    Vector3,
)
from ..settings.localizer import UNSET, Settings
from .glitches import Despiker, Freeze

MAX_GAP_S = 0.5  # a sensor silent for longer says nothing about the time between
MAX_WHEEL_GAP_S = 1.5  # some vehicles give their speed only once a second
# A reading of the wheels that is further from the last than these allow is a spike.
WHEEL_NOISE_MPS, HARDEST_MPS2, WHEEL_TURN_RPS = 0.3, 8.0, 3.0
BURST_S, LOCKING_MPS = 0.3, 10.0  # one that stays for longer may be a wheel that locks or spins
IMU_AWAITED_S = 1.0  # topics arrive out of step, so another sensor's stamp proves less
UNKNOWN_SPEED_MPS = 10.0  # the sigma of a speed that nothing measures
BLIND_YAW_NOISE = 0.15**2  # rad^2/s, likewise
NO_VECTOR: Vector3 = (nan, nan, nan)
VIBRATION_PERIOD_S, VIBRATION_MEMORY_S = 0.1, 1.0

FROZEN = (
    Level.ERROR,
    "The IMU repeats the same values, though its stamps go on. It is left out until they change.",
    "Check the IMU's cable and its driver.",
)
THAWED = (Level.OK, "The IMU's values change again.", "")


class Wheels:
    """Turns speed samples into mean speeds whose sum is the distance, however they interleave."""

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._t = -inf
        self._speed_mps = self.period_s = 0.0
        self._unclaimed_m = 0.0  # distance up to the last sample, less what was given out
        self._continuous = False
        self.yaw_rate_rps = nan
        self.changed = True  # whether the latest reading differs from the one before
        self.spikes = 0

    def add(self, sample: SpeedSample) -> None:
        """Take the next sample."""
        t, speed_mps, yaw_rate_rps = sample
        speed_mps *= self._scale
        dt_s, change_mps = t - self._t, abs(speed_mps - self._speed_mps)
        if dt_s <= MAX_WHEEL_GAP_S:
            reach_mps = WHEEL_NOISE_MPS if dt_s < BURST_S + self.period_s else LOCKING_MPS
            is_jerk = abs(yaw_rate_rps - self.yaw_rate_rps) > WHEEL_TURN_RPS * (1 + dt_s)
            if is_jerk or change_mps > reach_mps + HARDEST_MPS2 * dt_s:
                self.spikes += 1
                return
            self._continuous &= change_mps < WHEEL_NOISE_MPS + HARDEST_MPS2 * self.period_s
            self._unclaimed_m += (speed_mps + self._speed_mps) * dt_s / 2
            self.period_s += (dt_s - self.period_s) * (0.2 if self.period_s else 1.0)
        else:
            self._continuous = False
        self._t, self._speed_mps, self.yaw_rate_rps = t, speed_mps, yaw_rate_rps
        self.changed = change_mps > 0

    def mean_speed_mps(self, t: float, dt_s: float) -> float:
        """The mean since the previous call, `dt_s` before `t`. NaN if the wheels are silent."""
        age_s = t - self._t
        if abs(age_s) > MAX_WHEEL_GAP_S:
            self._continuous = False
            self.yaw_rate_rps = nan
            return nan
        ahead_m = self._speed_mps * age_s
        owed_m = self._unclaimed_m + ahead_m - self._speed_mps * dt_s if self._continuous else 0.0
        # What a sample corrects is spread until the next one, or slow samples would give spikes.
        extra_mps = owed_m / (dt_s if dt_s > self.period_s else self.period_s)
        self._unclaimed_m, self._continuous = owed_m - extra_mps * dt_s - ahead_m, True
        return self._speed_mps + extra_mps


class Preintegrator:
    """Ends an increment at the first IMU sample after each tick of `rate_hz`.

    The ticks count from the epoch, so separate nodes cut the same increments.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._start()

    def add_all(self, records: Iterable[Record]) -> list[Record]:
        """The records with increments in place of the samples, and a notice if the IMU freezes."""
        outputs: list[Record] = []
        for record in records:
            if type(record) is ImuSample:
                t = record.t
                if t >= self._next_tick_t:
                    self._tick(record, outputs)
                elif t > self._start_t:
                    self._samples.append(record)
            elif type(record) is SpeedSample:
                self._wheels.add(record)
                if record.t >= self._next_tick_t:
                    self._pass_time(record.t, IMU_AWAITED_S, outputs)
            else:
                outputs.append(record)
                if type(record) is Fix and record.t >= self._next_tick_t:
                    self._pass_time(record.t, 2 * IMU_AWAITED_S, outputs)
                elif type(record) is ImuMounting:
                    self._mount(record)
                elif type(record) is Restart:
                    self._start()
        return outputs

    def status(self) -> dict[str, float | str]:
        """How many spikes were taken out."""
        return {"imu_spikes": self._despiker.spikes, "speed_spikes": self._wheels.spikes}

    def _start(self) -> None:
        settings = self._settings
        self._wheels = Wheels(settings.speed_scale)
        self._despiker, self._freeze = Despiker(), Freeze()
        self._samples: list[ImuSample] = []
        self._start_t = self._first_t = nan
        self._next_tick_t = -inf
        self._noise = (UNSET, UNSET)
        self._noise_age_s = self._unsampled_s = 0.0
        self._mounting: Quaternion | None = None
        self._imu_body_m = settings.imu_position_m
        if settings.imu_rpy_deg != UNSET:
            self._mounting = rotations.from_rpy(*map(radians, settings.imu_rpy_deg))

    def _mount(self, mounting: ImuMounting) -> None:
        """Take the parts of a mounting that the settings leave open."""
        if self._settings.imu_position_m == UNSET:
            self._imu_body_m = mounting.position_body_m
        if self._settings.imu_rpy_deg == UNSET:
            turned = mounting.rpy_rad != UNSET
            self._mounting = rotations.from_rpy(*mounting.rpy_rad) if turned else None

    def _tick(self, sample: ImuSample, outputs: list[Record]) -> None:
        samples, self._samples, t = self._samples, [sample], sample.t
        if not samples or t - samples[-1].t > MAX_GAP_S:
            outputs += self._blind(t)
            return
        samples.append(sample)
        was_frozen, is_frozen = self._freeze.is_frozen, self._freeze.check(samples)
        if is_frozen != was_frozen:
            outputs.append(Notice(t, "imu_frozen", *(FROZEN if is_frozen else THAWED)))
        outputs += self._blind(t) if is_frozen else (self._increment(samples),)

    def _pass_time(self, t: float, patience_s: float, outputs: list[Record]) -> None:
        """Learn the time from another sensor, and end an increment if the IMU has fallen silent."""
        if self._samples:
            if t - self._samples[-1].t <= patience_s:
                return
            self._samples = []
        elif isnan(self._start_t):
            if isnan(self._first_t):
                self._first_t = t
            if t - self._first_t <= 2 * patience_s:
                return
        outputs += self._blind(t)

    def _end(self, t: float) -> float:
        dt_s, rate_hz = t - self._start_t, self._settings.rate_hz
        # The offset keeps the ticks off round stamps, where rounding would decide.
        self._start_t, self._next_tick_t = t, ((t * rate_hz + 0.013) // 1 + 0.987) / rate_hz
        return dt_s

    def _blind(self, t: float) -> list[Increment]:
        """An increment without the IMU, unless time has only begun."""
        dt_s = self._end(t)
        if isnan(dt_s):
            return []
        self._despiker.forget()
        increment = self._with_wheels(t, dt_s, NO_VECTOR, NO_VECTOR, (UNSET, UNSET))
        if dt_s > MAX_WHEEL_GAP_S:
            return [increment._replace(wheel_mps=nan, wheel_yaw_rate_rps=nan)]
        return [increment]

    def _with_wheels(
        self, t: float, dt_s: float, rate: Vector3, force: Vector3, noise: tuple[Vector3, Vector3]
    ) -> Increment:
        wheels = self._wheels
        wheel_mps = wheels.mean_speed_mps(t, dt_s)
        return Increment(
            t,
            dt_s,
            rate,
            force,
            wheel_mps,
            wheels.yaw_rate_rps,
            *noise,
            wheels.period_s,
            wheels.changed,
            self._imu_body_m,
        )

    def _increment(self, samples: list[ImuSample]) -> Increment:
        # The trapezoid rule: each sample counts for half the time between its neighbours.
        gx = gy = gz = ax = ay = az = 0.0
        before_t = here_t = samples[0].t
        _, p, q, r, x, y, z = samples[0]
        for after in samples[1:]:
            weight_s = after[0] - before_t
            gx, gy, gz = gx + p * weight_s, gy + q * weight_s, gz + r * weight_s
            ax, ay, az = ax + x * weight_s, ay + y * weight_s, az + z * weight_s
            before_t = here_t
            here_t, p, q, r, x, y, z = after
        weight_s = here_t - before_t
        dt_s = self._end(here_t)
        k = self._settings.gyro_scale / (2 * dt_s)
        rate = (k * (gx + p * weight_s), k * (gy + q * weight_s), k * (gz + r * weight_s))
        k = (self._settings.accel_scale or nan) / (2 * dt_s)
        force = (k * (ax + x * weight_s), k * (ay + y * weight_s), k * (az + z * weight_s))
        if self._mounting:
            rate, force = self._on_body_axes(rate), self._on_body_axes(force)
        spikes = self._despiker.spikes
        rate, force = self._despiker.passed(rate, force, self._noise, dt_s)
        if doubt := self._despiker.doubt:
            p, q, r, x, y, z = (
                noise + each**2 / dt_s
                for noise, each in zip(self._noise[0] + self._noise[1], doubt, strict=True)
            )
            return self._with_wheels(here_t, dt_s, rate, force, ((p, q, r), (x, y, z)))
        self._unsampled_s += dt_s
        is_due = self._unsampled_s > VIBRATION_PERIOD_S - dt_s / 2 or not self._noise_age_s
        if is_due and spikes == self._despiker.spikes:
            self._sample_vibration(samples, dt_s)
        return self._with_wheels(here_t, dt_s, rate, force, self._noise)

    def _sample_vibration(self, samples: list[ImuSample], dt_s: float) -> None:
        """Noise densities from the change over two samples, which spares a tone near Nyquist."""
        new, old = samples[-1], samples[-3 if len(samples) > 2 else 0]
        self._noise_age_s = min(self._noise_age_s + self._unsampled_s, VIBRATION_MEMORY_S)
        gain, self._unsampled_s = self._unsampled_s / self._noise_age_s, 0.0
        half_period_s = dt_s / (2 * len(samples) - 2)
        settings = self._settings
        k = settings.gyro_scale
        rate = (k * (new[1] - old[1]), k * (new[2] - old[2]), k * (new[3] - old[3]))
        k = settings.accel_scale
        force = (k * (new[4] - old[4]), k * (new[5] - old[5]), k * (new[6] - old[6]))
        if self._mounting:
            rate, force = self._on_body_axes(rate), self._on_body_axes(force)
        rate_noise, force_noise = self._noise
        self._noise = (
            _followed(rate_noise, rate, half_period_s, gain),
            _followed(force_noise, force, half_period_s, gain),
        )

    def _on_body_axes(self, vector: Vector3) -> Vector3:
        """Rotate, leaving unmeasured each body axis that lies mostly along an unmeasured one."""
        assert self._mounting
        x, y, z = vector
        if not isnan(x + y + z):
            return rotations.rotated(self._mounting, vector)
        known = rotations.rotated(self._mounting, zero_for_nan(vector))
        unknown = [0.0, 0.0, 0.0]
        for value, axis in zip(vector, ((1.0, 0, 0), (0, 1.0, 0), (0, 0, 1.0)), strict=True):
            if isnan(value):
                along = rotations.rotated(self._mounting, axis)
                unknown = [share + part**2 for share, part in zip(unknown, along, strict=True)]
        x, y, z = (nan if share > 0.5 else v for v, share in zip(known, unknown, strict=True))
        return x, y, z


def _followed(noise: Vector3, change: Vector3, half_period_s: float, gain: float) -> Vector3:
    """Squared densities, moved towards what this change shows. Zero on an unmeasured axis."""
    (a, b, c), (x, y, z) = noise, change
    return (
        a + gain * (x * x * half_period_s - a) if x == x else 0.0,
        b + gain * (y * y * half_period_s - b) if y == y else 0.0,
        c + gain * (z * z * half_period_s - c) if z == z else 0.0,
    )


def zero_for_nan(vector: Vector3) -> Vector3:
    """The vector with its unmeasured components at zero."""
    x, y, z = vector
    return (x if x == x else 0.0, y if y == y else 0.0, z if z == z else 0.0)


def wheel_sigma_mps(speed_mps: float) -> float:
    """The slowly varying error of a wheel speed that does not slip, scale aside."""
    return 0.01 + 0.001 * abs(speed_mps)
