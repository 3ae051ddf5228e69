"""The faults that are tried, and what each does to the records."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from math import copysign
from typing import NamedTuple

from ..core.geodesy import metres_per_degree
from ..core.records import Fix, HeadingSample, Record, SpeedSample

SLIP_S, SLIP_RAMP_S = 3.0, 0.3
GAPS_S = (5.0, 10.0, 30.0, 60.0)
UNITS = {"gap": "s", "jump": "m", "creep": "m/s", "slip": "m/s"}


class Fault(NamedTuple):
    """One row of stress.csv. The fixes are wrong or withheld for the duration, and scored in it."""

    test: str
    size: float
    duration_s: float


FAULTS = (
    *(Fault("gap", size, size) for size in GAPS_S),
    *(Fault("jump", size, 4.0) for size in (0.1, 0.2, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 50.0)),
    *(Fault("creep", size, 20.0) for size in (0.02, 0.1, 0.5)),
    *(Fault("slip", size, SLIP_S + 2.0) for size in (0.2, 0.5, 2.0)),
)


def laid_over(
    records: Iterable[tuple[float, Record]], fault: Fault, direction: complex, speed_scale: float
) -> Iterator[Record]:
    """The records with a fault that starts at once. Each comes with its time since then."""
    for time_s, record in records:
        if type(record) is Fix and fault.test in ("jump", "creep"):
            size_m = fault.size * (time_s if fault.test == "creep" else 1.0)
            yield _moved(record, size_m * direction)
        elif type(record) is SpeedSample and fault.test == "slip":
            extra_mps = fault.size * min(max(min(time_s, SLIP_S - time_s) / SLIP_RAMP_S, 0.0), 1.0)
            extra = copysign(extra_mps / speed_scale, record.speed_mps)
            yield record._replace(speed_mps=record.speed_mps + extra)
        # A heading from two antennas is lost with the fixes.
        elif type(record) not in (Fix, HeadingSample) or fault.test in ("jump", "creep"):
            yield record


def _moved(fix: Fix, offset_m: complex) -> Fix:
    if not (abs(fix.lat_deg) < 90 and (fix.lat_deg or fix.lon_deg)):  # it has no position
        return fix
    east_m, north_m = metres_per_degree(fix.lat_deg)
    lon_deg = (fix.lon_deg + offset_m.real / east_m + 180) % 360 - 180
    return fix._replace(lat_deg=fix.lat_deg + offset_m.imag / north_m, lon_deg=lon_deg)
