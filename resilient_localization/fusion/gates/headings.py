"""An unknown heading as hypotheses: too wide for one Kalman filter, it is shared among eight."""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from math import exp, log, pi, radians

import numpy as np

from ...core.rotations import wrapped
from ..filter.measurements.base import rows_of
from ..filter.state import YAW
from ..filter.step import Step
from ..filter.track import UNKNOWN_RAD2
from ..filter.update import Innovation
from .branching import FORGOTTEN
from .faults import Hypothesis

SECTORS = 8
SECTOR_RAD2 = (pi / SECTORS) ** 2
TOO_WIDE_RAD2 = radians(40.0) ** 2
KNOWN_RAD, APART_RAD = radians(8.0), radians(20.0)
DOUBT = 0.05  # the weight of the other headings, under which the leader's is called known
FORGETS_S = 3.0
UNIFORM_RAD2 = pi**2 / 3
ROWS = rows_of((YAW,))


def arranged(hypotheses: Sequence[Hypothesis], step: Step) -> Sequence[Hypothesis]:
    """Split those whose heading is too wide to move with. Standing still, one will do."""
    if (
        step.standing
        and len(hypotheses) >= SECTORS
        and "wheels" not in hypotheses[0].track.left_out
    ):
        shares = [exp(each.weight) for each in hypotheses]
        turns = [cmath.rect(1.0, each.track.x.item(YAW)) for each in hypotheses]
        if abs(np.dot(shares, turns)) < 0.3 * sum(shares):
            track = hypotheses[0].track.copy()
            track.restart({YAW: (track.x.item(YAW), UNKNOWN_RAD2)})
            return (hypotheses[0]._replace(track=track),)
    if len(hypotheses) > 1 and hypotheses[0].track.is_still(step) and not is_known(hypotheses):
        kept = exp(-step.dt_s / FORGETS_S)  # what a vehicle at rest shows of its heading is noise
        hypotheses = [
            each._replace(weight=each.weight * kept) if differ(hypotheses[0], each) else each
            for each in hypotheses
        ]
    moving: list[Hypothesis] = []
    for each in hypotheses:
        track = each.track
        stands = step.standing and "wheels" not in track.left_out
        if track.located and not stands and track.cov.item(YAW, YAW) > TOO_WIDE_RAD2:
            moving += _split(each)
        else:
            moving.append(each)
    return moving


def differ(one: Hypothesis, other: Hypothesis) -> bool:
    """Whether two hypotheses face different ways."""
    return abs(wrapped(one.track.x.item(YAW) - other.track.x.item(YAW))) > APART_RAD


def is_known(hypotheses: Sequence[Hypothesis]) -> bool:
    """Whether the first one's heading is narrow, and the others' are near it or unlikely."""
    leader, total, against = hypotheses[0], 1.0, 0.0
    for each in hypotheses[1:]:
        share = exp(each.weight - leader.weight)
        total += share
        if differ(leader, each) or each.track.cov.item(YAW, YAW) > TOO_WIDE_RAD2:
            against += share
    return against < DOUBT * total and leader.track.heading()[1] < KNOWN_RAD**2


def variance_rad2(hypotheses: Sequence[Hypothesis]) -> float:
    """The mixture's mean square about the first one's heading."""
    if len(hypotheses) == 1:
        return min(hypotheses[0].track.heading()[1], UNIFORM_RAD2)
    yaw_rad, total, moment = hypotheses[0].track.x.item(YAW), 0.0, 0.0
    for track, weight, *_ in hypotheses:
        total += exp(weight)
        moment += exp(weight) * (track.heading()[1] + wrapped(track.x.item(YAW) - yaw_rad) ** 2)
    return min(moment / total, UNIFORM_RAD2)


def _split(parent: Hypothesis) -> list[Hypothesis]:
    variance = parent.track.cov.item(YAW, YAW)
    noise = SECTOR_RAD2 * variance / (variance - SECTOR_RAD2)
    turns = sorted((wrapped(2 * pi * k / SECTORS) for k in range(SECTORS)), key=abs)
    odds = [exp(-(turn**2) / variance / 2) if variance < UNIFORM_RAD2 else 1.0 for turn in turns]
    children: list[Hypothesis] = []
    for turn_rad, odd in zip(turns, odds, strict=True):
        weight = parent.weight + log(odd / sum(odds))
        if children and weight < FORGOTTEN:  # or every spike would cost eight filters
            continue
        track = parent.track.copy()
        value = complex(turn_rad * (variance + noise) / variance)
        track.take(track.fit(Innovation(value, ROWS, complex(noise))))
        children.append(parent._replace(track=track, weight=weight, event_t=track.t))
    return children
