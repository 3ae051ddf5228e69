"""The IMU's own yaw from its table, for `use_imu_yaw`."""

from __future__ import annotations

from collections.abc import Iterator
from math import isfinite, nan
from pathlib import Path

import numpy as np

from ...core import rotations
from ...core.records import HeadingSample, Quaternion
from ..messages.heading import YawThinner, heading_of
from .columns import Hints
from .reader import TableReader


def imu_headings(path: Path, mounting: Quaternion, hints: Hints) -> Iterator[HeadingSample]:
    """From the columns qx, qy, qz and qw, or else yaw, with roll and pitch if they are there."""
    thinner = YawThinner()
    columns = ("qx", "qy", "qz", "qw", "roll", "pitch", "yaw", "sigma_yaw")
    for rows in TableReader(path, ("t", "gz"), columns, hints=hints):
        rows[:, 6:8] = np.nan_to_num(rows[:, 6:8], posinf=0, neginf=0)
        for t, _, x, y, z, w, roll, pitch, yaw, sigma in rows.tolist():
            has_quaternion = 0.5 < x * x + y * y + z * z + w * w < 2
            if (has_quaternion or isfinite(yaw)) and thinner.is_due(t):
                if not has_quaternion:
                    x, y, z, w = rotations.from_rpy(roll, pitch, yaw)
                yield heading_of(t, (x, y, z, w, sigma if sigma > 0 else nan), mounting)
