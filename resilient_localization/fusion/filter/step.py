"""What the IMU and the wheels measured between two times, summed once for all hypotheses."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf, isnan, nan
from typing import NamedTuple

from ...core.records import Increment, Vector3


class Step(NamedTuple):
    """The `dt_s` that end at `t`. Vectors are on the IMU's axes at the start; NaN is unmeasured."""

    t: float
    dt_s: float
    turn_rad: Vector3
    gained_mps: Vector3  # the integral of the specific force
    mean_gained_mps: Vector3  # the mean of that integral over the step
    rate_change_rps: float  # of the yaw rate, since the step before
    wheel_mps: float
    wheel_turn_rps: float
    wheels_repeat: bool  # whether they gave one and the same reading throughout
    unsteered_mps: complex  # left + 1j * up, where another package's odometry shows such motion
    rate_noise: Vector3
    force_noise: Vector3
    standing: bool
    last: Increment

    @property
    def has_gyro(self) -> bool:
        """Whether the yaw rate was measured."""
        return not isnan(self.turn_rad[2])


def summed(increments: Sequence[Increment], start_t: float, t: float, rate_rps: float) -> Step:
    """The parts of these increments between two times. `rate_rps` is the yaw rate before them."""
    # A step turns by a few degrees at most, so series to the second order are exact enough.
    ax = ay = az = cx = cy = cz = vx = vy = vz = mx = my = mz = forward_mps = 0.0
    wheel_m = wheel_rad = noise_p = noise_q = noise_r = noise_x = noise_y = noise_z = 0.0
    unsteered_m, standing, lowest, highest = 0j, True, inf, -inf
    then_t, dt_s = start_t, t - start_t
    for each in increments:
        now_t = each.t if each.t < t else t
        span_s, then_t = now_t - then_t, now_t
        (p, q, r), (fx, fy, fz), wheel_mps = each.rate_rps, each.force_mps2, each.wheel_mps
        dx, dy, dz = p * span_s, q * span_s, r * span_s
        hx, hy, hz = ax + dx / 2, ay + dy / 2, az + dz / 2
        ux, uy, uz = hy * fz - hz * fy, hz * fx - hx * fz, hx * fy - hy * fx
        gx = (fx + ux + (hy * uz - hz * uy) / 2) * span_s
        gy = (fy + uy + (hz * ux - hx * uz) / 2) * span_s
        gz = (fz + uz + (hx * uy - hy * ux) / 2) * span_s
        mx, my = mx + (vx + gx / 2) * span_s, my + (vy + gy / 2) * span_s
        mz += (vz + gz / 2) * span_s
        vx, vy, vz, forward_mps = vx + gx, vy + gy, vz + gz, forward_mps + fx * span_s
        cx, cy, cz = cx + ay * dz - az * dy, cy + az * dx - ax * dz, cz + ax * dy - ay * dx
        ax, ay, az = ax + dx, ay + dy, az + dz
        wheel_m += wheel_mps * span_s
        wheel_rad += each.wheel_yaw_rate_rps * span_s
        unsteered_m += each.unsteered_mps * span_s
        lowest = wheel_mps if wheel_mps < lowest else lowest
        highest = wheel_mps if wheel_mps > highest else highest
        standing &= each.standing
        (p, q, r), (fx, fy, fz), share = each.rate_noise, each.force_noise, span_s / dt_s
        noise_p, noise_q, noise_r = noise_p + p * share, noise_q + q * share, noise_r + r * share
        noise_x, noise_y = noise_x + fx * share, noise_y + fy * share
        noise_z += fz * share
    if isnan(vx + vy + vz):  # fewer than six axes
        turn, gained = (nan, nan, az), (forward_mps, nan, nan)
        mean_gained = (forward_mps / 2, nan, nan)
    else:
        turn, gained = (ax + cx / 2, ay + cy / 2, az + cz / 2), (vx, vy, vz)
        mean_gained = (mx / dt_s, my / dt_s, mz / dt_s)
    last = increments[-1]
    change_rps = last.rate_rps[2] - rate_rps
    return Step(
        t,
        dt_s,
        turn,
        gained,
        mean_gained,
        0.0 if isnan(change_rps) else change_rps,
        wheel_m / dt_s,
        wheel_rad / dt_s,
        highest - lowest < 1e-9 and not last.wheels_changed,
        unsteered_m / dt_s,
        (noise_p, noise_q, noise_r),
        (noise_x, noise_y, noise_z),
        standing,
        last,
    )
