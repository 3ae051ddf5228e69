"""The smoother: the causal localizer, then the gate again without the fixes that proved wrong, and
then a pass backwards. Each runs a fixed time behind the one before, so memory stays bounded."""

from __future__ import annotations

import dataclasses
from bisect import bisect_left
from collections import deque
from math import inf

from ..core.records import (
    AntennaMounting,
    Calibration,
    GyroBias,
    JudgedFix,
    LocalOdometry,
    Pose,
    Record,
    Reset,
    Restart,
)
from ..fusion.odometry_samples import OdometrySample
from ..fusion.pose_output import PoseOutput
from ..fusion.stage import GateStage
from ..pipeline import Localizer
from ..settings.localizer import Settings
from .history import RecordedTrack
from .wrong_fixes import Hindsight

HINDSIGHT_S = 300.0
WINDOW_S, OVERLAP_S = 240.0, 120.0
PROVED_WRONG = "in hindsight: part of an offset that later fixes undid"
PROVED_RIGHT = "in hindsight: the track that held passes through it"


class Smoother:
    """Takes what `Localizer` takes. Gives poses and verdicts, in order, minutes later."""

    def __init__(self, settings: Settings, calibration: Calibration | None = None) -> None:
        self._settings, self._calibration = settings, calibration
        self._localizer = Localizer(settings, calibration)
        self._antenna: AntennaMounting | None = None
        self._start()

    def add(self, record: Record) -> list[Record]:
        """Take one record."""
        if isinstance(record, AntennaMounting):
            self._antenna = record
            self._gate.add(record)
        return self._follow(self._localizer.add(record))

    def finish(self) -> list[Record]:
        """All that is left at the end of a log."""
        return self._follow(self._localizer.finish()) + self._flush()

    def _start(self) -> None:
        settings = dataclasses.replace(self._settings, gate="resilient")
        self._gate = GateStage(settings, self._calibration, RecordedTrack)
        if self._antenna:
            self._gate.add(self._antenna)
        self._hindsight = Hindsight(settings.max_offset_s)
        self._queue: deque[LocalOdometry | GyroBias | JudgedFix] = deque()
        self._ticks: list[tuple[OdometrySample, Pose, complex]] = []
        self._verdicts: list[tuple[float, JudgedFix, bool]] = []

    def _follow(self, causal: list[Record]) -> list[Record]:
        outputs: list[Record] = []
        for record in causal:
            if isinstance(record, LocalOdometry):
                self._queue.append(record)
                outputs += self._replay(record.t - HINDSIGHT_S)
            elif isinstance(record, GyroBias):
                self._queue.append(record)
            elif isinstance(record, JudgedFix):
                self._queue.append(record)
                self._hindsight.judged.append(record)
            elif isinstance(record, Reset):
                self._hindsight.add_reset(record)
            elif isinstance(record, Restart):
                outputs += [*self._flush(), record]
                self._start()
        return outputs

    def _flush(self) -> list[Record]:
        return self._replay(inf) + self._smooth(inf)

    def _replay(self, until_t: float) -> list[Record]:
        """Run the gate again, up to this time."""
        outputs: list[Record] = []
        queue, wrong_t = self._queue, self._hindsight.wrong_t
        while queue and not (isinstance(queue[0], LocalOdometry) and queue[0].t > until_t):
            record = queue.popleft()
            if isinstance(record, JudgedFix):
                self._hindsight.judged.popleft()
                wrong = record.fix.t in wrong_t
                wrong_t.discard(record.fix.t)
                self._verdicts.append(
                    (self._ticks[-1][0].t if self._ticks else -inf, record, wrong)
                )
                # A refusal with no test ratio never reached the gate.
                if not wrong and (record.verdict.used or record.verdict.test_ratio >= 0):
                    self._gate.add(record.fix)
                continue
            for pose in self._gate.add(record):
                if isinstance(pose, Pose) and (timeline := self._gate.timeline):
                    self._ticks.append((timeline.now, pose, timeline.gate.overruled_m()))
                    if pose.t - self._ticks[0][0].t > WINDOW_S + OVERLAP_S:
                        outputs += self._smooth(pose.t - OVERLAP_S)
        return outputs

    def _smooth(self, until_t: float) -> list[Record]:
        """Give out everything before this time."""
        tracks: list[RecordedTrack] = []
        timeline = self._gate.timeline
        if timeline and self._ticks and isinstance(leader := timeline.gate.track, RecordedTrack):
            since_t = self._ticks[0][0].t - self._settings.max_fix_delay_s
            tracks = list(leader.smoothed(since_t))[::-1]
            leader.forget_before(min(until_t, leader.at.t) - 2 * self._settings.max_fix_delay_s - 1)
        used_t = {t for track in tracks for t in track.used_t}
        # Of the tracks at one time, the last has that time's fix and any reset behind it.
        located = list({track.at.t: track for track in tracks if track.located}.values())
        stamps = [track.at.t for track in located]

        outputs: list[Record] = []
        for now, pose, overruled_m in (tick for tick in self._ticks if tick[0].t < until_t):
            if located:
                nearest = located[min(bisect_left(stamps, now.t), len(located) - 1)]
                pose = PoseOutput(nearest, 0.0, overruled_m).pose(now, pose.odometry)
            outputs.append(pose)
        self._ticks = [tick for tick in self._ticks if tick[0].t >= until_t]
        for _, (fix, verdict), wrong in (each for each in self._verdicts if each[0] < until_t):
            if (fix.t in used_t) != verdict.used and (verdict.used or verdict.test_ratio >= 0):
                refusal = PROVED_WRONG if wrong else "in hindsight: off the track that held"
                why = refusal if verdict.used else PROVED_RIGHT
                verdict = verdict._replace(used=not verdict.used, reason=why)
            outputs.append(JudgedFix(fix, verdict))
        self._verdicts = [each for each in self._verdicts if each[0] >= until_t]
        return outputs
