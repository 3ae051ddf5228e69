"""Which axes a twist is on. Drivers differ, and its frame_id often names only the antenna."""

from __future__ import annotations

from enum import Enum
from math import cos, isfinite, nan, radians

from ...core.records import Fix, Quality, Vector3

METRES_A_DEGREE = 111_195.0  # on a sphere: these steps need only be right to a per cent
_STRETCH_M, _STRETCH_SIGMAS = 3.0, 4.0  # long enough for the fixes' noise to be a small part
_STRETCH_S = (1.0, 30.0)
_FITTING = 0.4  # the mean misfit, as a share of a stretch, that noise and turns may cause
_MOVING_MPS = 0.2
_SIDEWAYS_SHARE = 0.3  # 17 degrees of sideslip all the time is no vehicle's
_ENOUGH_SAMPLES = 20


class Axes(Enum):
    """What a twist's x, y and z are."""

    ENU = "east-north-up"
    NED = "north-east-down"
    BODY = "forward-left-up"


def step_m(start: Fix, end: Fix) -> complex:
    """From one fix to another nearby, as east + north j."""
    east_deg = (end.lon_deg - start.lon_deg + 180) % 360 - 180
    east_deg *= cos(radians(start.lat_deg)) if abs(start.lat_deg) <= 90 else nan
    return complex(east_deg, end.lat_deg - start.lat_deg) * METRES_A_DEGREE


def has_position(fix: Fix) -> bool:
    """Receivers give 0, 0 before their first fix."""
    is_place = abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 360
    return is_place and fix.quality != Quality.NO_FIX and bool(fix.lat_deg or fix.lon_deg)


def as_enu(velocity: Vector3, axes: Axes) -> Vector3:
    """A velocity over the ground, as east, north and up."""
    x, y, z = velocity
    return (y, x, -z) if axes is Axes.NED else velocity


class AxesTest:
    """Compares a twist with the way that the fixes went, a few metres at a time.

    Both are taken in their order of arrival, so their clocks need not agree.
    """

    def __init__(self) -> None:
        self._start: Fix | None = None
        self._sum_mps, self._count = 0j, 0
        self._stretches = 0
        self._misfits = dict.fromkeys(Axes, 0.0)
        self._moving, self._sideways = 0, 0.0

    def add_twist(self, x_mps: float, y_mps: float) -> None:
        """Take the twist's linear x and y."""
        if abs(x_mps) + abs(y_mps) < 1e3:
            self._sum_mps += complex(x_mps, y_mps)
            self._count += 1
            if (speed_mps := abs(complex(x_mps, y_mps))) > _MOVING_MPS:
                self._moving += 1
                self._sideways += abs(y_mps) / speed_mps

    def add_fix(self, fix: Fix) -> None:
        """Take any fix."""
        if not has_position(fix):
            return
        if self._start and 0 <= (span_s := fix.t - self._start.t) <= _STRETCH_S[1]:
            claimed_m = self._sum_mps / max(self._count, 1) * span_s
            noise_m = _STRETCH_SIGMAS * fix.sigma_e_m if isfinite(fix.sigma_e_m) else 0.0
            if span_s < _STRETCH_S[0] or abs(claimed_m) < max(_STRETCH_M, min(noise_m, 20.0)):
                return
            self._compare(claimed_m, step_m(self._start, fix))
        self._start, self._sum_mps, self._count = fix, 0j, 0

    @property
    def is_sideways(self) -> bool:
        """Whether y is too large for the twist to be on the vehicle's axes. It needs no fixes."""
        return self._moving >= _ENOUGH_SAMPLES and self._sideways > _SIDEWAYS_SHARE * self._moving

    @property
    def is_never_sideways(self) -> bool:
        """Whether y is exactly zero, which no measured ground velocity is."""
        return self._moving >= _ENOUGH_SAMPLES and not self._sideways

    def fitting(self) -> set[Axes]:
        """Empty until the data tells. Several fit on a drive that only goes east, or north."""
        best = min(self._misfits.values())
        if self._stretches < 2 or best > _FITTING * self._stretches:
            return set()
        margin = 0.3 + 0.05 * self._stretches
        return {axes for axes, misfit in self._misfits.items() if misfit <= best + margin}

    def _compare(self, claimed_m: complex, moved_m: complex) -> None:
        x_m, y_m = claimed_m.real, claimed_m.imag
        self._stretches += 1
        for axes, error_m in (
            (Axes.ENU, claimed_m - moved_m),
            (Axes.NED, complex(y_m, x_m) - moved_m),
            (Axes.BODY, complex(abs(x_m) - abs(moved_m), y_m)),
        ):
            self._misfits[axes] += min(abs(error_m) / abs(claimed_m), 1.0)


def ground_axes(fitting: set[Axes], frame: str) -> Axes | None:
    """The axes of a twist that is meant as a ground velocity, or None if the data denies that."""
    named = Axes.NED if frame.lower().endswith("ned") else Axes.ENU
    if not fitting or named in fitting:
        return named
    return None if Axes.BODY in fitting else next(iter(fitting))


def looks_forward(x_mps: float, y_mps: float, frame: str, base_frame: str) -> bool:
    """Whether a twist claims to be on the vehicle's axes, before any fix can confirm it."""
    sideways_mps = _SIDEWAYS_SHARE * abs(x_mps) * (frame.lstrip("/") == base_frame)
    return abs(x_mps) > _MOVING_MPS and abs(y_mps) <= sideways_mps
