"""What RTCM 3's message numbers, signal numbers and lock indicators mean."""

from __future__ import annotations

from itertools import pairwise
from math import inf

from ...core.gnss_records import LIGHT_MPS, System

LIGHT_MILLISECOND_M = LIGHT_MPS / 1e3
MAX_CELLS = 64
LEGACY_SYSTEMS = {1002: System.GPS, 1004: System.GPS, 1010: System.GLONASS, 1012: System.GLONASS}

# Multiple-signal messages (MSM) are numbered from these, by level. SBAS and NavIC are not read.
MSM_BASES = (1070, 1080, 1090, 1120, 1110)
MSM_NUMBERS = range(1071, 1138)


def _signals(runs: dict[int, str]) -> dict[int, tuple[int, int]]:
    """Band and attribute by signal number, from runs such as "2CPW" and their first numbers."""
    return {
        number: (int(run[0]), ord(attribute))
        for first, run in runs.items()
        for number, attribute in enumerate(run[1:], first)
    }


MSM_SIGNALS = (
    _signals({2: "1CPW", 8: "2CPW", 15: "2SLX", 22: "5IQX", 30: "1SLX"}),
    _signals({2: "1CP", 8: "2CP"}),
    _signals({2: "1CABXZ", 8: "6CABXZ", 14: "7IQX", 18: "8IQX", 22: "5IQX"}),
    _signals({2: "2IQX", 8: "6IQX", 14: "7IQX", 22: "5DPX", 25: "7D", 30: "1DPX"}),
    _signals({2: "1C", 9: "6SLX", 15: "2SLX", 22: "5IQX", 30: "1SLX"}),
)


def _intervals(least_s: list[float]) -> list[tuple[float, float]]:
    return list(pairwise([*least_s, inf]))


# The lock times that each value of an indicator stands for, by the indicator's width.
LOCK_S = {
    4: _intervals([0.0, *(2 ** (i + 4) / 1e3 for i in range(1, 16))]),
    7: _intervals([24 * (2 ** (i // 24) - 1) + 2 ** (i // 24) * (i % 24) for i in range(128)]),
    10: _intervals([(i if i < 64 else 32 + i % 32 << i // 32 - 1) / 1e3 for i in range(705)]),
}

_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc perigee omega_dot"
_GALILEO = f"number week issue accuracy i_dot toc af2 af1 af0 {_ORBIT}"
EPHEMERIS_LAYOUTS = {
    1019: (
        System.GPS,
        f"number week 6 i_dot issue toc af2 af1 af0 2 clock_issue {_ORBIT} delay health 2",
    ),
    1020: (
        System.GLONASS,
        "number channel 16 health 1 toe vx x ax vy y ay vz z az 1 gamma 2 alarm tau 10 97",
    ),
    1042: (System.BEIDOU, f"number week 4 i_dot issue toc af2 af1 af0 5 {_ORBIT} delay 10 health"),
    1044: (
        System.QZSS,
        f"number toc af2 af1 af0 issue {_ORBIT} i_dot 2 week 4 health delay 2 clock_issue 1",
    ),
    1045: (System.GALILEO, f"{_GALILEO} delay e5a_status e5a_invalid 7"),
    1046: (System.GALILEO, f"{_GALILEO} 10 delay e5b_status e5b_invalid e1_status e1_invalid 2"),
}
MSM_READ = {base + level: system for system, base in enumerate(MSM_BASES) for level in range(4, 8)}
READ_NUMBERS = {*LEGACY_SYSTEMS, *MSM_READ, *EPHEMERIS_LAYOUTS}
