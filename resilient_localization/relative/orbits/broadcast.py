"""Each system's own model of a satellite's position and clock, from one broadcast ephemeris."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

from ...core.gnss_records import (
    EARTH_RATE_RPS,
    LIGHT_MPS,
    Ephemeris,
    GlonassEphemeris,
    KeplerEphemeris,
    System,
    is_geostationary,
)
from ...core.gnss_time import BEIDOU_LAG_S, WEEK_S

Point = tuple[float, float, float, float]  # ECEF x, y and z, and the clock's error, in metres

# Each system's gravitational constant (m^3/s^2) and Earth rate: its orbits are fitted with them.
_CONSTANTS: dict[int, tuple[float, float]] = {
    System.GPS: (3.986005e14, EARTH_RATE_RPS),
    System.GLONASS: (3.9860044e14, 7.292115e-5),
    System.GALILEO: (3.986004418e14, EARTH_RATE_RPS),
    System.BEIDOU: (3.986004418e14, 7.292115e-5),
    System.QZSS: (3.986005e14, EARTH_RATE_RPS),
}
_GLONASS_J2_RADIUS2_M2 = 1.0826257e-3 * 6378136.0**2
_GLONASS_STEP_S = 60.0
_GEOSTATIONARY_TILT_RAD = math.radians(-5.0)


def track(ephemeris: Ephemeris, since_toe_s: Iterable[float]) -> list[Point]:
    """Position, and clock error with relativity, at these times after the reference time."""
    if isinstance(ephemeris, GlonassEphemeris):
        return _glonass_track(ephemeris, since_toe_s)
    return [_kepler_point(ephemeris, dt_s) for dt_s in since_toe_s]


def is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether this could be a navigation satellite: a checksum does not say so."""
    if not 0 < ephemeris.satellite < 100 * len(System):
        return False
    if isinstance(ephemeris, GlonassEphemeris):
        return (
            2.4e7 < math.hypot(*ephemeris.position_ecef_m) < 2.7e7
            and math.hypot(*ephemeris.velocity_ecef_mps) < 5e3
            and math.hypot(*ephemeris.lunisolar_ecef_mps2) < 1e-3
            and math.hypot(ephemeris.clock_s, ephemeris.clock_rate * 1e5) < 0.1
            and math.isfinite(ephemeris.toe_gps_s)
            and -7 <= ephemeris.channel <= 13
        )
    rates = ephemeris.delta_n_rps, ephemeris.omega_dot_rps, ephemeris.i_dot_rps, ephemeris.af1
    return (
        all(abs(value) < 1e10 for value in ephemeris)
        and 4.5e3 < ephemeris.sqrt_a < 7e3
        and 0 <= ephemeris.eccentricity < 0.3
        and abs(ephemeris.af0_s) < 0.1
        and math.hypot(*rates) < 1e-5
        and abs(ephemeris.toc_gps_s - ephemeris.toe_gps_s) < WEEK_S / 2
    )


def _kepler_point(orbit: KeplerEphemeris, dt_s: float) -> Point:
    system = orbit.satellite // 100
    gravity, earth_rate_rps = _CONSTANTS[system]
    axis_m, e = orbit.sqrt_a**2, orbit.eccentricity
    anomaly = mean = orbit.m0_rad + (math.sqrt(gravity / axis_m**3) + orbit.delta_n_rps) * dt_s
    for _ in range(5):  # Newton's method reaches rounding error in four, up to e = 0.3
        anomaly -= (anomaly - e * math.sin(anomaly) - mean) / (1 - e * math.cos(anomaly))
    sin_anomaly, cos_anomaly = math.sin(anomaly), math.cos(anomaly)

    latitude = math.atan2(math.sqrt(1 - e * e) * sin_anomaly, cos_anomaly - e) + orbit.perigee_rad
    sin2, cos2 = math.sin(2 * latitude), math.cos(2 * latitude)
    latitude += orbit.cus_rad * sin2 + orbit.cuc_rad * cos2
    radius_m = axis_m * (1 - e * cos_anomaly) + orbit.crs_m * sin2 + orbit.crc_m * cos2
    tilt = orbit.i0_rad + orbit.i_dot_rps * dt_s + orbit.cis_rad * sin2 + orbit.cic_rad * cos2
    toe_of_week_s = (orbit.toe_gps_s - BEIDOU_LAG_S * (system == System.BEIDOU)) % WEEK_S
    node = orbit.omega0_rad + orbit.omega_dot_rps * dt_s - earth_rate_rps * toe_of_week_s

    x, y = _turned(radius_m, 0.0, latitude)
    y, z = _turned(y, 0.0, tilt)
    x, y = _turned(x, y, node)
    if is_geostationary(orbit.satellite):
        # Geostationary elements refer to a tilted plane, as a flat orbit has no node.
        y, z = _turned(y, z, -_GEOSTATIONARY_TILT_RAD)
    x, y = _turned(x, y, -earth_rate_rps * dt_s)

    age_s = dt_s + (orbit.toe_gps_s - orbit.toc_gps_s)
    clock_s = orbit.af0_s + (orbit.af1 + orbit.af2_per_s * age_s) * age_s
    relativity_m = -2 * math.sqrt(gravity * axis_m) * e * sin_anomaly / LIGHT_MPS
    return x, y, z, LIGHT_MPS * clock_s + relativity_m


def _turned(x: float, y: float, angle_rad: float) -> tuple[float, float]:
    sin, cos = math.sin(angle_rad), math.cos(angle_rad)
    return x * cos - y * sin, x * sin + y * cos


def _glonass_track(orbit: GlonassEphemeris, since_toe_s: Iterable[float]) -> list[Point]:
    state = [*orbit.position_ecef_m, *orbit.velocity_ecef_mps]
    at_s, points = 0.0, []
    for dt_s in since_toe_s:
        steps = math.ceil(abs(dt_s - at_s) / _GLONASS_STEP_S)
        for _ in range(steps):
            state = _runge_kutta(state, (dt_s - at_s) / steps, orbit.lunisolar_ecef_mps2)
        at_s = dt_s
        clock_m = LIGHT_MPS * (orbit.clock_s + orbit.clock_rate * dt_s)
        points.append((state[0], state[1], state[2], clock_m))
    return points


def _runge_kutta(state: list[float], step_s: float, lunisolar: Sequence[float]) -> list[float]:
    slopes = [_glonass_slope(state, lunisolar)]
    for ahead_s in (step_s / 2, step_s / 2, step_s):
        trial = [x + ahead_s * k for x, k in zip(state, slopes[-1], strict=True)]
        slopes.append(_glonass_slope(trial, lunisolar))
    return [
        x + step_s / 6 * (a + 2 * (b + c) + d) for x, a, b, c, d in zip(state, *slopes, strict=True)
    ]


def _glonass_slope(state: list[float], lunisolar: Sequence[float]) -> tuple[float, ...]:
    x, y, z, vx, vy, vz = state
    gravity, rate_rps = _CONSTANTS[System.GLONASS]
    radius2 = x * x + y * y + z * z
    central = gravity / radius2**1.5
    oblate = 1.5 * _GLONASS_J2_RADIUS2_M2 * central / radius2
    pull = -central - oblate * (1 - 5 * z * z / radius2)
    ax = (pull + rate_rps**2) * x + 2 * rate_rps * vy + lunisolar[0]
    ay = (pull + rate_rps**2) * y - 2 * rate_rps * vx + lunisolar[1]
    return vx, vy, vz, ax, ay, (pull - 2 * oblate) * z + lunisolar[2]
