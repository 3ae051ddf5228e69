"""Says in plain words how a drive went."""

from __future__ import annotations

from math import isfinite, nan

from ..core.records import Level
from .drive_data import Estimate, Fixes
from .events import Events
from .page import Figure, Judgement
from .scores import Score
from .verdict import Concern, accuracy, common_concerns, judgement, score_figures
from .words import clock, counted, duration, metres, percent

LOCK_OUT_S = 15.0
MOSTLY_REFUSED = 0.5


def locked_out_since(fixes: Fixes) -> float | None:
    """When the gate began to refuse every fix, if it did so for long and to the end."""
    run = fixes.last_refusal
    return run.start if run and run.end - run.start >= LOCK_OUT_S else None


def judge(
    estimate: Estimate, fixes: Fixes, smoothed_fixes: Fixes | None, events: Events
) -> Judgement:
    """How the drive went, and what became of its fixes."""
    details = []
    if fixes.count:
        used, of_all = fixes.count - fixes.refused_count, counted(fixes.count, "fix", "fixes")
        details.append(f"Of {of_all}, the gate used {used:,} and refused {fixes.refused_count:,}.")
    elif estimate.stretch.rows:
        details.append("To place it on the Earth, add a gnss.csv or an NMEA log, or set fix_topic.")
    if events.reset_count:
        largest_m = max(events.resets.rows["size_m"], default=nan)
        times = "once, by" if events.reset_count == 1 else f"{events.reset_count:,} times, by up to"
        details.append(f"It reset the position {times} {metres(largest_m)}.")
    if smoothed_fixes:
        left_out = counted(smoothed_fixes.refused_count, "fix", "fixes")
        details.append(f"The smoothed track, made in hindsight, leaves out {left_out}.")
    if estimate.is_located:
        details.append(accuracy(estimate.score, estimate.stretch))
    if events.restart_count:
        times = counted(events.restart_count, "time")
        details.append(f"Time began anew {times}; the longest pass is shown.")
    common = list(common_concerns("track", estimate.score, events.problems()))
    return judgement(_concerns(estimate, fixes), common, _all_is_well(estimate.score), details)


def _all_is_well(score: Score | None) -> str:
    if score:
        return f"The track follows the truth to {metres(score.rms_m)} RMS."
    return "The vehicle was located, with no sign of lasting trouble."


def _concerns(estimate: Estimate, fixes: Fixes) -> list[Concern]:
    concerns = []
    if not estimate.stretch.rows:
        concerns.append((Level.ERROR, "There is no track: no IMU data could be used."))
    elif not estimate.is_located:
        cause = "no fix could be used" if fixes.count else "there were no fixes"
        level = Level.ERROR if fixes.count else Level.WARN
        concerns.append((level, f"The track is dead reckoning alone, because {cause}."))
    if (since := locked_out_since(fixes)) is not None:
        when = clock(since - estimate.stretch.start)
        concerns.append((Level.ERROR, f"Every fix was refused from {when} to the end."))
    elif estimate.is_located and fixes.refused_count > MOSTLY_REFUSED * fixes.count:
        concerns.append((Level.WARN, "Most fixes were refused."))
    if estimate.is_located and estimate.last.get("heading_known") == 0:
        concerns.append((Level.WARN, "The heading was not found: that takes a stretch of driving."))
    return concerns


def figures(estimate: Estimate, fixes: Fixes, smoothed: Estimate | None) -> list[Figure]:
    """The headline numbers."""
    span = duration(estimate.stretch.end - estimate.stretch.start)
    out = [Figure("Driven", metres(estimate.distance_m), f"in {span}")]
    if fixes.count:
        share = percent(fixes.refused_count / fixes.count)
        out.append(Figure("Fixes refused", share, f"{fixes.refused_count:,} of {fixes.count:,}"))
    if score := estimate.score:
        out += score_figures(score)
        if isfinite(score.in_hpl):
            median = f"median level {metres(score.median_hpl_m)}"
            out.append(Figure("Within protection level", percent(score.in_hpl), median))
    elif isfinite(hpl_m := estimate.last.get("hpl", nan)):
        out.append(Figure("Protection level", metres(hpl_m), "at the end"))
    if smoothed and (score := smoothed.score):
        largest = f"largest {metres(score.max_m)}"
        out.append(Figure("Smoothed error, RMS", metres(score.rms_m), largest))
    return out
