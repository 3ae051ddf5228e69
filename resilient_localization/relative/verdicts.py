"""One verdict for each satellite that either receiver sees, from those on its signals."""

from __future__ import annotations

import math

from ..core.gnss_records import Epoch, Integers
from .measurements.consistency import Outcome
from .measurements.differences import Differences
from .measurements.phase import Phases
from .records import SatelliteVerdict


class Verdicts:
    """Collects one epoch's verdicts. A later word on a satellite replaces an earlier one."""

    def __init__(self, a: Epoch, b: Epoch) -> None:
        in_a, in_b = set(a.satellite.tolist()), set(b.satellite.tolist())
        self._verdicts: dict[int, tuple[bool, str, float]] = {}
        for satellites, reason in (
            (in_a - in_b, "seen by A only"),
            (in_b - in_a, "seen by B only"),
            (in_a & in_b, "no common signal"),
        ):
            self._verdicts.update(dict.fromkeys(satellites, (False, reason, math.nan)))

    def refuse(self, satellite: Integers, reason: str) -> None:
        """Name satellites that are not used."""
        self._verdicts.update(dict.fromkeys(satellite.tolist(), (False, reason, math.nan)))

    def measured(self, rows: Differences, code: Outcome, phases: Phases | None) -> int:
        """Take the updates' verdicts, and count the satellites that were used."""
        ratios: dict[int, float] = {}
        for satellite, ratio in zip(rows.satellite.tolist(), code.test_ratio.tolist(), strict=True):
            if not ratios.get(satellite, math.nan) > ratio:
                ratios[satellite] = ratio
        by_code, refused = (set(rows.satellite[kept].tolist()) for kept in (code.used, ~code.used))
        by_phase, slipped = set(), set()
        if phases is not None:
            by_phase = set(
                phases.rows.satellite[(phases.test_ratio <= 1) & ~phases.slipped].tolist()
            )
            slipped = set(phases.rows.satellite[phases.slipped].tolist())
        used = by_code | by_phase
        for satellite, ratio in ratios.items():
            if satellite in slipped:
                reason = "cycle slip"
            elif satellite not in refused:
                reason = "used"
            elif satellite in by_code:
                reason = "code outlier on one signal"
            else:
                reason = "code outlier, phase used" if satellite in by_phase else "code outlier"
            if satellite in used and len(used) < 2:
                self._verdicts[satellite] = False, "too few satellites", ratio
            else:
                self._verdicts[satellite] = satellite in used, reason, ratio
        return len(used)

    def all(self) -> tuple[SatelliteVerdict, ...]:
        """The verdicts, by satellite."""
        return tuple(SatelliteVerdict(name, *rest) for name, rest in sorted(self._verdicts.items()))
