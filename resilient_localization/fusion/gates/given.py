"""A heading or a pose that is given.

Each is believed at once, beside a hypothesis that it is wrong. The first metres decide.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from math import isnan, log

from ...core.records import InitialPose, SavedPose
from ..filter.measurements.heading import Heading
from ..filter.state import EAST, HEADING_OFFSET, UP, YAW
from ..filter.track import UNKNOWN_RAD2, Track
from . import faults, headings
from .faults import Hypothesis

WRONG = log(0.003)  # well under `headings.DOUBT`, so that the given heading counts as known
LEAST_M, LEAST_RAD = 0.01, 0.01
MOST_RAD = 0.95 * headings.KNOWN_RAD  # RViz claims 15 degrees, whatever care the user took
FIXES_HOLD_S = 5.0


def with_first_heading(hypotheses: Sequence[Hypothesis], heading: Heading) -> Sequence[Hypothesis]:
    """The sensor is mounted as the settings say, or else any way round."""
    leader = hypotheses[0]
    mounted, across = leader.track.copy(), leader.track.copy()
    if not headings.is_known(hypotheses):
        mounted.turn_to(heading.yaw_rad, heading.sigma_rad**2 + 0.1**2)
        across.turn_to(heading.yaw_rad, UNKNOWN_RAD2)
        hypotheses = hypotheses[:1]
    across.restart({HEADING_OFFSET: (heading.yaw_rad - across.heading()[0], UNKNOWN_RAD2)})
    # The density of the first sample is what the two differ by. That is in `WRONG` already.
    odds = 0.0 if headings.is_known(hypotheses) else log(3 * 2**0.5 / 0.1)
    wrong = leader._replace(track=across, weight=WRONG + odds, event_t=heading.t)
    return (leader._replace(track=mounted), wrong, *hypotheses[1:])


def with_pose(
    hypotheses: Sequence[Hypothesis], pose: InitialPose | SavedPose
) -> tuple[Sequence[Hypothesis], float]:
    """The hypotheses, and how far the position moved. Fixes that are in use keep their say."""
    leader = hypotheses[0]
    fault, track, moved_m = leader.fault("gnss"), leader.track.copy(), 0.0
    if not isnan(pose.yaw_rad):
        track.turn_to(pose.yaw_rad, min(max(pose.sigma_yaw_rad, LEAST_RAD), MOST_RAD) ** 2)
    if fault or not track.t - track.receiver.used_t < FIXES_HOLD_S:
        if track.located:
            moved_m = abs(track.plane.local_m(pose.lat_deg, pose.lon_deg) - leader.position_m())
        _place(track, pose)
        if fault:
            leader = faults.ended(fault, leader._replace(track=track))
            track = leader.track
    given = leader._replace(track=track)
    if isnan(pose.yaw_rad):
        return (given, *(() if track.plane is not leader.track.plane else hypotheses[1:])), moved_m
    turned = track.copy()
    turned.restart({YAW: (track.x.item(YAW), UNKNOWN_RAD2)})
    return (given, given._replace(track=turned, weight=WRONG, event_t=track.t)), moved_m


def _place(track: Track, pose: InitialPose | SavedPose) -> None:
    if isinstance(pose, SavedPose) and not isnan(pose.alt_m):
        track.restart({UP: (pose.alt_m + track.antenna_body_m[2], 1.0)})
    track.place(pose.lat_deg, pose.lon_deg, max(pose.sigma_m, LEAST_M) ** 2)
    track.shift(EAST, complex(*track.antenna_body_m[:2]) * cmath.rect(1.0, track.heading()[0]))
    track.receiver = track.receiver._replace(confirmed_s=0.0)
