"""Universal Transverse Mercator on WGS 84, by Krueger's series to the third order (under 1 mm)."""

from __future__ import annotations

import cmath
from math import asinh, atan2, atanh, cos, hypot, radians, sin, sqrt, tan
from typing import NamedTuple

from .geodesy import ECCENTRICITY2, SEMI_MAJOR_M

LATITUDES_DEG = (-80.0, 84.0)  # the polar caps have another projection
_CENTRAL_SCALE = 0.9996
_FALSE_EASTING_M, _FALSE_NORTHING_M = 500e3, 10_000e3
_N = (1 - sqrt(1 - ECCENTRICITY2)) / (1 + sqrt(1 - ECCENTRICITY2))  # the third flattening
_RADIUS_M = _CENTRAL_SCALE * SEMI_MAJOR_M / (1 + _N) * (1 + _N**2 / 4 + _N**4 / 64)
_ALPHAS = (
    _N / 2 - 2 * _N**2 / 3 + 5 * _N**3 / 16,
    13 * _N**2 / 48 - 3 * _N**3 / 5,
    61 * _N**3 / 240,
)


class UtmPlace(NamedTuple):
    """A place in its own zone. True east lies `convergence_rad` counter-clockwise of the grid's."""

    zone: str
    easting_m: float
    northing_m: float
    convergence_rad: float


def utm_place(lat_deg: float, lon_deg: float) -> UtmPlace:
    """For a latitude within `LATITUDES_DEG`."""
    lon_deg = (lon_deg + 180) % 360 - 180
    zone = _zone(lat_deg, lon_deg)
    lat, lon = radians(lat_deg), radians(lon_deg - (6 * zone - 183))
    e = sqrt(ECCENTRICITY2)
    conformal = cmath.sinh(asinh(tan(lat)) - e * atanh(e * sin(lat))).real  # its tangent
    on_sphere = complex(atan2(conformal, cos(lon)), asinh(sin(lon) / hypot(conformal, cos(lon))))
    terms = [(2 * order, alpha) for order, alpha in enumerate(_ALPHAS, start=1)]
    grid = _RADIUS_M * (on_sphere + sum(alpha * cmath.sin(k * on_sphere) for k, alpha in terms))
    slope = 1 + sum(k * alpha * cmath.cos(k * on_sphere) for k, alpha in terms)
    return UtmPlace(
        f"{zone}{'N' if lat_deg >= 0 else 'S'}",
        grid.imag + _FALSE_EASTING_M,
        grid.real + (_FALSE_NORTHING_M if lat_deg < 0 else 0.0),
        atan2(conformal * tan(lon), hypot(1, conformal)) - cmath.phase(slope),
    )


def _zone(lat_deg: float, lon_deg: float) -> int:
    if 56 <= lat_deg < 64 and 3 <= lon_deg < 12:  # south-western Norway
        return 32
    if lat_deg >= 72 and 0 <= lon_deg < 42:  # Svalbard
        return 31 + 2 * int((lon_deg + 3) // 12)
    return int((lon_deg + 180) // 6) + 1
