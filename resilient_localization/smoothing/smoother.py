"""The smoother: the causal localizer, and a pass backwards along the history of its last leader.

It works in overlapping windows, so memory stays bounded.
"""

from __future__ import annotations

import dataclasses
from bisect import bisect_right
from collections.abc import Iterator
from math import inf

import numpy as np

from ..core.records import Calibration, Increment, JudgedFix, Pose, Record, Restart
from ..fusion.filter.state import EAST, NORTH, OFFSET, SIZE, YAW
from ..fusion.filter.track import Track
from ..fusion.gates import faults
from ..fusion.gates.faults import Hypothesis
from ..fusion.gates.headings import TOO_WIDE_RAD2
from ..fusion.pose_output import PoseOutput
from ..pipeline import Localizer
from ..settings.localizer import Settings
from .history import RecordedTrack

WINDOW_S, OVERLAP_S = 180.0, 150.0
MOST_TRANSITIONS = 3000  # of 60 kB each: fast fixes shorten the window
PROVED_WRONG = "in hindsight: off the track that held"
PROVED_RIGHT = "in hindsight: the track that held passes through it"

_WITH_OFFSET = np.eye(SIZE)
_WITH_OFFSET[EAST, OFFSET] = _WITH_OFFSET[NORTH, OFFSET + 1] = 1.0


class _RecordingLocalizer(Localizer):
    _track_class = RecordedTrack

    def leader(self) -> Hypothesis | None:
        sequencer = self._gate.sequencer
        return sequencer.gate.bank.hypotheses[0] if sequencer else None


class Smoother:
    """Takes what `Localizer` takes. Gives poses and verdicts, in order, minutes later."""

    def __init__(self, settings: Settings, calibration: Calibration | None = None) -> None:
        self._settings = settings = dataclasses.replace(settings, gate="resilient")
        self._localizer = _RecordingLocalizer(settings, calibration)
        self._leader: Hypothesis | None = None
        self._increments: list[Increment] = []
        self._poses: list[Pose] = []
        self._verdicts: list[tuple[float, JudgedFix]] = []  # each with the time of the pose before
        self._transitions = 0  # before the window

    def add(self, record: Record) -> list[Record]:
        """Take one record."""
        outputs = self._follow(self._localizer.add(record))
        self._leader, poses = self._localizer.leader(), self._poses
        if self._leader and poses and isinstance(track := self._leader.track, RecordedTrack):
            span_s = poses[-1].t - poses[0].t
            if (
                span_s > WINDOW_S + OVERLAP_S
                or track.transitions - self._transitions > MOST_TRANSITIONS
            ):
                share = OVERLAP_S / (WINDOW_S + OVERLAP_S)
                self._transitions += round((track.transitions - self._transitions) * (1 - share))
                outputs += self._smooth(poses[-1].t - span_s * share)
        return outputs

    def finish(self) -> list[Record]:
        """All that is left at the end of a log."""
        return self._follow(self._localizer.finish()) + self._smooth(inf)

    def _follow(self, causal: list[Record]) -> list[Record]:
        outputs: list[Record] = []
        for record in causal:
            if type(record) is Increment:
                self._increments.append(record)
            elif type(record) is Pose:
                self._poses.append(record)
            elif type(record) is JudgedFix:
                self._verdicts.append((self._poses[-1].t if self._poses else -inf, record))
            elif type(record) is Restart:
                outputs += [*self._smooth(inf), record]
                self._leader, self._increments, self._transitions = None, [], 0
        return outputs

    def _smooth(self, until_t: float) -> list[Record]:
        """Give out everything before this time."""
        tracks: dict[float, Track] = {}
        used: dict[float, bool] = {}
        if self._leader and self._poses:
            for track, is_used in self._hindsight(self._leader, self._poses[0].t - 2.0):
                # Of the tracks at one time, the last has that time's measurements behind it.
                if track.located and hasattr(track, "step"):
                    tracks.setdefault(track.t, track)
                used[track.receiver.used_t] = is_used
            if isinstance(self._leader.track, RecordedTrack):
                self._leader.track.forget_before(min(until_t, self._leader.track.t) - 15.0)
        outputs: list[Record] = list(self._smoothed_poses(tracks, until_t))
        self._poses = [pose for pose in self._poses if pose.t >= until_t]
        self._increments = [each for each in self._increments if each.t >= until_t - 2.0]
        last, is_used = None, False
        for _, (fix, verdict) in (each for each in self._verdicts if each[0] < until_t):
            is_duplicate = last is not None and last[1:3] == fix[1:3] and fix.t not in used
            last, is_used = fix, is_used if is_duplicate else used.get(fix.t, False)
            # A refusal with no test ratio never reached the gate.
            if is_used != verdict.used and (verdict.used or verdict.test_ratio >= 0):
                verdict = verdict._replace(
                    used=is_used, reason=PROVED_RIGHT if is_used else PROVED_WRONG
                )
            outputs.append(JudgedFix(fix, verdict))
        self._verdicts = [each for each in self._verdicts if each[0] >= until_t]
        return outputs

    def _hindsight(self, leader: Hypothesis, since_t: float) -> Iterator[tuple[Track, bool]]:
        """The smoothed tracks, newest first, each with whether its last fix was right."""
        if (fault := leader.fault("gnss")) and fault.followed:
            leader = faults.absorbed(fault, leader)
        assert isinstance(leader.track, RecordedTrack)
        adopted, moved_m, undone_m, later = False, 0j, 0j, None
        for track, jacobian in leader.track.smoothed(since_t):
            is_offset = track.cov[OFFSET, OFFSET] > 0
            adopted |= jacobian is not None and jacobian[EAST, OFFSET] == 1
            if adopted and is_offset:  # these fixes were right, and the track was not
                moved_m = track.pair(OFFSET)
                Track.transform(track, _WITH_OFFSET)
            elif adopted:
                adopted = False
                if track.receiver.confirmed_s < self._settings.max_offset_s:  # a bad start
                    undone_m += moved_m
            Track.shift(track, EAST, undone_m)
            if later and track.cov[YAW, YAW] > TOO_WIDE_RAD2:  # parked, before the heading showed
                turn_rad = later.kinematics.rate_rps[2] * (later.t - track.t)
                yaw_rad, variance = later.heading()
                Track.restart(track, {YAW: (yaw_rad - turn_rad, variance)})
                track.x[YAW] += yaw_rad - turn_rad - track.heading()[0]
                track.is_strapdown = False
            later = track
            yield track, not undone_m and (adopted or not is_offset)

    def _smoothed_poses(self, tracks: dict[float, Track], until_t: float) -> Iterator[Pose]:
        stamps, ends = sorted(tracks), [each.t for each in self._increments]
        output, index, carried = None, -1, 0
        for pose in self._poses:
            if pose.t >= until_t:
                return
            latest = bisect_right(stamps, pose.t) - 1
            if latest != index:
                index, carried = latest, bisect_right(ends, stamps[latest])
                output = PoseOutput((Hypothesis(tracks[stamps[latest]], 0.0),), None)
            if output is None:
                yield pose
                continue
            while carried < len(ends) and ends[carried] <= pose.t:
                output.carry(self._increments[carried])
                carried += 1
            yield output.pose(pose.odometry)._replace(
                fix_age_s=pose.fix_age_s, quality=pose.quality
            )
