"""Tells values that no sensor can have measured from those that it may have."""

from __future__ import annotations

from collections.abc import Iterable
from math import isfinite, nan, pi

from ..core.records import (
    Aiding,
    AntennaMounting,
    Attitude,
    Fix,
    GyroBias,
    HeadingSample,
    ImuMounting,
    Increment,
    InitialPose,
    LocalOdometry,
    Quality,
    Record,
    RouteLine,
    SavedPose,
)

MAX_RATE_RPS = 35.0  # 2000 deg/s, the widest range of a MEMS gyro
MAX_FORCE_MPS2 = 320.0  # 32 g, likewise
MAX_SPEED_MPS = 200.0
HEIGHTS_M = (-2e3, 2e4)
SIGMAS_M = (1e-4, 1e5)
MAX_HDOP = 99.0  # receivers write 99.99 for "unknown"
MAX_SATELLITES = 250


def fix_fault(fix: Fix) -> str:
    """Why the fix holds no position, or an empty string if it holds one."""
    if fix.quality == Quality.NO_FIX:
        return "the receiver has no fix"
    if not (isfinite(fix.lat_deg) and isfinite(fix.lon_deg)):
        return "its position is not a number"
    if abs(fix.lat_deg) > 90 or abs(fix.lon_deg) > 360:
        return "its latitude or longitude is out of range"
    if abs(fix.lat_deg) < 1e-7 and abs(fix.lon_deg) < 1e-7:
        return "its position is 0, 0, which receivers give before their first fix"
    return ""


def cleaned_fix(fix: Fix) -> Fix:
    """The fix with NaN, "not measured", in place of each impossible claim."""
    return Fix(
        fix.t,
        fix.lat_deg,
        fix.lon_deg if abs(fix.lon_deg) <= 180 else (fix.lon_deg + 180) % 360 - 180,
        _between(fix.alt_m, *HEIGHTS_M),
        fix.quality,
        _between(fix.satellites, 0, MAX_SATELLITES),
        _between(fix.hdop, 0, MAX_HDOP),
        _between(fix.sigma_e_m, *SIGMAS_M),
        _between(fix.sigma_n_m, *SIGMAS_M),
        _between(fix.sigma_u_m, *SIGMAS_M),
        _between(fix.ve_mps, -MAX_SPEED_MPS, MAX_SPEED_MPS),
        _between(fix.vn_mps, -MAX_SPEED_MPS, MAX_SPEED_MPS),
        _between(fix.vu_mps, -MAX_SPEED_MPS, MAX_SPEED_MPS),
    )


def is_sound(record: Record) -> bool:
    """Whether a record from another node or from the user has numbers where it needs them."""
    if isinstance(record, Attitude):
        is_rotation = 0.5 < sum(part * part for part in record.orientation) < 2
        return is_rotation and not abs(record.speed_mps) > MAX_SPEED_MPS
    if isinstance(record, LocalOdometry):
        return _all_finite((*record.position_odom_m, *record.rpy_rad, record.speed_mps))
    if isinstance(record, GyroBias):
        return not any(abs(axis) > MAX_RATE_RPS for axis in record.bias_body_rps)
    if isinstance(record, HeadingSample):
        return abs(record.yaw_rad) < 1e6 and isfinite(record.t) and not record.sigma_yaw_rad > pi
    if isinstance(record, Increment | Aiding):
        return isfinite(record.t) and record[1] == record[1]
    if isinstance(record, InitialPose | SavedPose | RouteLine):
        return abs(record.lat_deg) <= 90 and abs(record.lon_deg) <= 360
    if isinstance(record, ImuMounting | AntennaMounting):
        return all(_all_finite(vector) for vector in record[1:])
    return True


def _all_finite(values: Iterable[float]) -> bool:
    return all(map(isfinite, values))


def _between(value: float, low: float, high: float) -> float:
    return value if low < value < high else nan
