"""Says in plain words how a drive went."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, nan

from ..core.records import Level
from .drive_data import Estimate, Fixes
from .events import Events
from .page import Figure, Judgement, Problem
from .scores import Score
from .words import clock, counted, duration, metres, percent

LOCK_OUT_S = 15.0
HONEST_SHARE = 0.9
MOSTLY_REFUSED = 0.5


def locked_out_since(fixes: Fixes) -> float | None:
    """When the gate began to refuse every fix, if it did so for long and to the end."""
    run = fixes.last_refusal
    return run.start if run and run.end - run.start >= LOCK_OUT_S else None


def is_overconfident(score: Score) -> bool:
    """Whether the error was too often outside the reported uncertainty."""
    return (score.in_hpl if isfinite(score.in_hpl) else score.in_3_sigma) < HONEST_SHARE


def input_concern(problems: Sequence[Problem], result: str) -> tuple[Level, str] | None:
    """The headline for input problems that were never resolved."""
    worst = max((problem.level for problem in problems if problem.lasts), default=Level.OK)
    if worst == Level.ERROR:
        return worst, f"Do not trust this {result}: there is a problem with the input."
    return (worst, f"There is a {result}, but the input needs attention.") if worst else None


def judge(estimate: Estimate, fixes: Fixes, events: Events) -> Judgement:
    """The headline is the gravest concern, or the accuracy if there is none."""
    concerns = _concerns(estimate, fixes, events)
    level, headline = concerns[0] if concerns else (Level.OK, _all_is_well(estimate.score))
    details = [text for _, text in concerns[1:]]
    if fixes.count:
        used = fixes.count - fixes.refused_count
        of_all = counted(fixes.count, "fix", "fixes")
        details.append(f"Of {of_all}, {used:,} were used and {fixes.refused_count:,} refused.")
    if events.reset_count:
        largest_m = max(events.resets.rows["size_m"], default=nan)
        resets = counted(events.reset_count, "reset")
        details.append(f"{resets} moved the position, by up to {metres(largest_m)}.")
    if score := estimate.score:
        when = clock(score.worst_t - estimate.stretch.start)
        details.append(f"The largest error was {metres(score.max_m)}, at {when}.")
    elif estimate.is_located:
        details.append("With no truth to compare, only the filter's own uncertainty is shown.")
    if events.restart_count:
        times = counted(events.restart_count, "time")
        details.append(f"Time began anew {times}; the longest pass is shown.")
    return Judgement(level, headline, details)


def _all_is_well(score: Score | None) -> str:
    if score:
        return f"The track follows the truth to {metres(score.rms_m)} RMS."
    return "The vehicle was located, with no sign of lasting trouble."


def _concerns(estimate: Estimate, fixes: Fixes, events: Events) -> list[tuple[Level, str]]:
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
    if (score := estimate.score) and is_overconfident(score):
        text = f"The track is {metres(score.rms_m)} RMS off the truth, more than it admits."
        concerns.append((Level.WARN, text))
    if concern := input_concern(events.problems(), "track"):
        concerns.insert(0 if concern[0] == Level.ERROR else len(concerns), concern)
    return sorted(concerns, key=lambda each: -each[0])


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
            median = f"whose median is {metres(score.median_hpl_m)}"
            out.append(Figure("Within protection level", percent(score.in_hpl), median))
    elif isfinite(hpl_m := estimate.last.get("hpl", nan)):
        out.append(Figure("Protection level", metres(hpl_m), "at the end"))
    if smoothed and (score := smoothed.score):
        largest = f"largest {metres(score.max_m)}"
        out.append(Figure("Smoothed error, RMS", metres(score.rms_m), largest))
    return out


def score_figures(score: Score) -> list[Figure]:
    """The error, and how often the reported sigmas covered it."""
    return [
        Figure("Horizontal error, RMS", metres(score.rms_m), f"largest {metres(score.max_m)}"),
        Figure(
            "Within 3 sigma", percent(score.in_3_sigma), f"of {counted(score.samples, 'sample')}"
        ),
    ]
