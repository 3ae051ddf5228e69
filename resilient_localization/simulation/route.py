"""What the driver does: a route is a row of legs, each with a duration, a speed and a turn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.geodesy import Array


@dataclass(frozen=True)
class Leg:
    """Reach `speed_mps` and hold it, while the heading changes by `turn_deg` (left is positive)."""

    duration_s: float
    speed_mps: float = 0.0
    turn_deg: float = 0.0


def park(duration_s: float) -> Leg:
    """Brake, and stand for the rest of the leg."""
    return Leg(duration_s)


def straight(duration_s: float, speed_mps: float) -> Leg:
    """Hold the heading."""
    return Leg(duration_s, speed_mps)


def turn(duration_s: float, speed_mps: float, turn_deg: float) -> Leg:
    """Follow a circle."""
    return Leg(duration_s, speed_mps, turn_deg)


def reverse(duration_s: float, speed_mps: float, turn_deg: float = 0.0) -> Leg:
    """Drive backwards."""
    return Leg(duration_s, -abs(speed_mps), turn_deg)


def pivot(duration_s: float, turn_deg: float) -> Leg:
    """Brake, and turn on the spot."""
    return Leg(duration_s, 0.0, turn_deg)


@dataclass(frozen=True)
class Route:
    """The drive starts at the first leg's speed. Speeds are horizontal."""

    legs: tuple[Leg, ...]
    heading_deg: float = 30.0  # at the start, counter-clockwise from east
    acceleration_mps2: float = 1.5
    blend_s: float = 1.0  # a driver's hands and feet take this long

    @property
    def duration_s(self) -> float:
        """Of all legs together."""
        return sum(leg.duration_s for leg in self.legs)

    def commands(self, step_s: float) -> tuple[Array, Array]:
        """Speed and yaw rate at 0, `step_s` and so on, to the end."""
        ends = np.round(np.cumsum([leg.duration_s for leg in self.legs]) / step_s).astype(int)
        speeds, rates = [], []
        speed_mps = self.legs[0].speed_mps
        for leg, count in zip(self.legs, np.diff(ends, prepend=0), strict=True):
            if count == 0:
                continue
            reach_mps = self.acceleration_mps2 * step_s * np.arange(1, count + 1)
            speed = speed_mps + np.clip(leg.speed_mps - speed_mps, -reach_mps, reach_mps)
            share = np.abs(speed) if leg.speed_mps else np.ones(count)
            speeds.append(speed)
            rates.append(np.radians(leg.turn_deg) * share / (max(share.sum(), 1e-9) * step_s))
            speed_mps = speed[-1]
        half = max(round(self.blend_s / step_s / 2), 1)
        window = np.hanning(2 * half + 1)

        def blend(parts: list[Array]) -> Array:
            padded = np.pad(np.concatenate(parts), (half, half + 1), mode="edge")
            return np.convolve(padded, window / window.sum(), mode="valid")

        return blend(speeds), blend(rates)


def random_route(
    seed: int, top_speed_mps: float = 10.0, duration_s: float = 120.0, pivots: bool = False
) -> Route:
    """Straights, turns and stops, within the grip of a road. It may start parked or moving."""
    rng = np.random.default_rng([seed, 0x0507E])
    legs = [park(rng.uniform(2, 6))] if rng.random() < 0.5 else []
    legs.append(straight(rng.uniform(8, 14), top_speed_mps * rng.uniform(0.7, 1)))
    while sum(leg.duration_s for leg in legs) < duration_s:
        length_s, speed_mps = rng.uniform(4, 12), top_speed_mps * rng.uniform(0.5, 1)
        kind = rng.random()
        if kind < 0.12 and top_speed_mps < 20:
            legs.append(park(speed_mps / 1.5 + rng.uniform(3, 6)))
            if pivots:
                legs.append(pivot(5, rng.uniform(-180, 180)))
            elif rng.random() < 0.3:
                legs.append(reverse(5, min(speed_mps, 1.5)))
            legs.append(straight(length_s, speed_mps))
        elif kind < 0.65:
            rate_rps = min(2.5 / top_speed_mps, 0.35) * rng.uniform(0.3, 1) * rng.choice([-1, 1])
            legs.append(turn(length_s, speed_mps, np.degrees(rate_rps * length_s)))
        else:
            legs.append(straight(length_s, speed_mps))
    while sum(leg.duration_s for leg in legs[:-1]) >= duration_s:
        legs.pop()
    last = legs.pop()
    left_s = duration_s - sum(leg.duration_s for leg in legs)
    legs.append(Leg(left_s, last.speed_mps, last.turn_deg * left_s / last.duration_s))
    return Route(tuple(legs), heading_deg=rng.uniform(-180, 180))
