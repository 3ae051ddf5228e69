"""The filter's state, declared once: each block with its unit, start sigma and process noise.

The motion blocks come first, on Earth-fixed axes. The others come and go with the signals.
"""

from __future__ import annotations

from enum import IntEnum
from math import inf
from typing import NamedTuple


class Block(NamedTuple):
    """A Gauss-Markov process that starts at its steady sigma, or a random walk."""

    unit: str
    start_sigma: float
    memory_s: float = inf
    walk: float = 0.0  # the sigma that it gains in one second


BASELINE, VELOCITY, ACCELERATION = slice(0, 3), slice(3, 6), slice(6, 9)
KINEMATICS = slice(0, 9)
ODOMETRY = slice(9, 15)  # A's `ODOMETRY_ERRORS`, then B's
MOTION = slice(0, 15)

# The motion's figures are a road vehicle's, and those of odometry from wheels and a MEMS gyro.
POSITION = Block("m", 100.0, walk=0.02)  # ranges are linear within the start sigma
# For each vehicle without odometry.
FREE_VELOCITY = Block("m/s", 20.0)
LEVEL_ACCELERATION = Block("m/s^2", 1.0, memory_s=2.0)
VERTICAL_ACCELERATION = Block("m/s^2", 0.1, memory_s=2.0)
# For each vehicle with odometry.
ODOMETRY_DRIFT = Block("m/s", 0.01, memory_s=10.0)
ODOMETRY_ERRORS = (
    Block("share of the speed", 0.02, memory_s=1000.0),
    Block("rad of heading", 0.03, memory_s=300.0),
    Block("rad of pitch", 0.02, memory_s=100.0),
)


class Kind(IntEnum):
    """What a state is. A group is one signal of one constellation, and a channel a satellite's."""

    MOTION = 0
    DELAY = 1  # of one group's code, between the two receivers
    MULTIPATH = 2  # the slow error of one channel's code
    AMBIGUITY = 3  # of one channel's phase, with its slow error in it


# Fitted to the residuals of the real pairs in docs/results.md. The multipath sigmas hold for a
# strong signal from the zenith, and `measurements.noise` scales them. The phase's slow errors
# have no slots of their own: they drive the ambiguity that holds them.
DELAY = Block("m", 4.0, walk=0.01)
CODE_MULTIPATH = Block("m", 0.17, memory_s=60.0)
PHASE_MULTIPATH = Block("m", 0.003, memory_s=30.0)
IONOSPHERE = Block("m for each m of baseline, at the zenith", 1e-6, memory_s=600.0)  # a quiet day's
TROPOSPHERE = Block("m for each m of baseline, at the zenith", 5e-7, memory_s=1800.0)
AMBIGUITY = Block("m", inf, walk=0.0005)  # the walk is one group's delay against another's
