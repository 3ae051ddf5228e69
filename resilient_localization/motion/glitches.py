"""Spikes and freezes of the IMU, which no filter should have to weigh."""

from __future__ import annotations

from math import exp, nan, sqrt

from ..core.records import ImuSample, Vector3

# For each gyro and accelerometer: the change within an increment that raises no question, and how
# fast a vehicle changes it for longer. Kerbs and potholes stay under these; glitches seldom do.
FLOORS = (0.5, 0.5, 0.08, 3.0, 3.0, 6.0)
SLEWS = (10.0, 10.0, 4.0, 30.0, 30.0, 60.0)
SPIKE_SIGMAS = 6.0
USUAL_LASTS_S = 20.0
SPIKE_S, LONGEST_BURST_S = 0.11, 0.6
FROZEN_S = 0.25
NOISY_AXES, NOISY_CHANGE = 4, 1e-4

Six = tuple[float, float, float, float, float, float]


class Despiker:
    """Holds an axis at its last value while it is far from that.

    If it then comes back, it was a glitch. If it stays, the motion was real, and what was withheld
    is added to the next increment. Either way the integral is right soon after.
    """

    def __init__(self) -> None:
        self.spikes = 0
        self.doubt: Six | None = None  # the integral that was just held back or dropped
        self._levels: Six = (nan, nan, nan, nan, nan, nan)
        self._usual = [0.0] * 6  # the largest real change of late
        self._quiet_s = 0.0
        self._held: dict[int, tuple[float, float, float]] = {}  # time, integral and last reading

    def passed(
        self, rate: Vector3, force: Vector3, noises: tuple[Vector3, Vector3], dt_s: float
    ) -> tuple[Vector3, Vector3]:
        """An increment's means, less their spikes."""
        values, levels = rate + force, self._levels
        turn2 = (rate[2] - levels[2]) ** 2
        if not self._held and not (
            turn2 > FLOORS[2] ** 2
            or abs(rate[0] - levels[0]) > FLOORS[0]
            or abs(rate[1] - levels[1]) > FLOORS[1]
            or abs(force[0] - levels[3]) > FLOORS[3]
            or abs(force[1] - levels[4]) > FLOORS[4]
            or abs(force[2] - levels[5]) > FLOORS[5]
        ):
            self._levels, self.doubt, self._quiet_s = values, None, self._quiet_s + dt_s
            return rate, force
        outputs, kept, doubt = list(values), list(values), [0.0] * 6
        faded, self._quiet_s = exp(-(self._quiet_s + dt_s) / USUAL_LASTS_S), 0.0
        for axis, noise in enumerate(noises[0] + noises[1]):
            usual = self._usual[axis] = self._usual[axis] * faded
            limit = FLOORS[axis] + 2 * usual + SPIKE_SIGMAS * sqrt(2 * noise / dt_s)
            value, level = values[axis], levels[axis]
            held_s, withheld, last = self._held.pop(axis, (0.0, 0.0, level))
            excess = value - level
            is_ramp = excess * (last - level) > 1.6 * (last - level) ** 2 > 0
            reach = limit + SLEWS[axis] * (held_s + dt_s if is_ramp else max(held_s - SPIKE_S, 0))
            if abs(excess) > reach and held_s < LONGEST_BURST_S:
                self._held[axis] = (held_s + dt_s, withheld + excess * dt_s, value)
                outputs[axis] = kept[axis] = level
                doubt[axis] = min(abs(excess), limit) * dt_s
            elif held_s and abs(value - last) > abs(excess) + (limit if is_ramp else 0.0):
                self.spikes += 1
            elif excess == excess:
                outputs[axis] += withheld / dt_s
                self._usual[axis] = max(usual, abs(excess) * dt_s / (held_s + dt_s))
        self._levels, self.doubt = _six(kept), _six(doubt) if self._held else None
        return _six(outputs)[:3], _six(outputs)[3:]

    def forget(self) -> None:
        """Take the next increment as it comes."""
        self._levels, self._held = (nan, nan, nan, nan, nan, nan), {}


class Freeze:
    """A noisy IMU that suddenly repeats every value has hung. A noiseless one may repeat itself."""

    def __init__(self) -> None:
        self.is_frozen = False
        self._before: list[ImuSample] = []

    def check(self, samples: list[ImuSample]) -> bool:
        """Take an increment's samples, and say whether the IMU is frozen."""
        first, last = samples[0], samples[-1]
        if first[3] != last[3] or _changes(first, last, 0.0):
            self._before, self.is_frozen = samples, False
        elif not self.is_frozen and self._before and last.t - self._before[-1].t > FROZEN_S:
            other = next(each for each in reversed(self._before) if _changes(each, last, 0.0))
            self.is_frozen = _changes(other, last, NOISY_CHANGE) >= NOISY_AXES
        return self.is_frozen


def _changes(one: ImuSample, other: ImuSample, least: float) -> int:
    return sum(abs(a - b) > least for a, b in zip(one[1:], other[1:], strict=True))


def _six(values: list[float]) -> Six:
    a, b, c, d, e, f = values
    return a, b, c, d, e, f
