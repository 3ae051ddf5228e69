"""What the verdicts on a drive and on a pair have in common."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import isfinite

from ..core.records import Level
from .page import Figure, Judgement, Moment, Problem
from .scores import Score
from .tables import Stretch
from .words import clock, counted, metres, percent

HONEST_SHARE = 0.9

Concern = tuple[Level, str]


def common_concerns(
    result: str, score: Score | None, problems: Sequence[Problem]
) -> Iterator[Concern]:
    """Input problems that were never resolved, and an error too often outside the uncertainty."""
    worst = max((problem.level for problem in problems if problem.lasts), default=Level.OK)
    if worst == Level.ERROR:
        yield worst, f"Do not trust this {result}: there is a problem with the input."
    if score and (score.in_hpl if isfinite(score.in_hpl) else score.in_3_sigma) < HONEST_SHARE:
        text = f"The {result} is {metres(score.rms_m)} RMS off the truth, more than it admits."
        yield Level.WARN, text
    if worst == Level.WARN:
        yield worst, f"There is a {result}, but the input needs attention."


def judgement(
    own: Sequence[Concern], common: Sequence[Concern], well: str, details: Sequence[str]
) -> Judgement:
    """The headline is the gravest concern, or `well`. A fault of the input explains all others."""
    causes = [concern for concern in common if concern[0] == Level.ERROR]
    concerns = sorted(dict.fromkeys([*causes, *own, *common]), key=lambda concern: -concern[0])
    (level, headline), *others = concerns or [(Level.OK, well)]
    return Judgement(level, headline, [*(text for _, text in others), *details])


def accuracy(score: Score | None, stretch: Stretch) -> str:
    """A sentence on the largest error, and on the time that the scores cover."""
    if not score:
        return "With no truth to compare, only the filter's own uncertainty is shown."
    text = f"The largest error was {metres(score.max_m)}, at {clock(score.worst_t - stretch.start)}"
    skipped_s = score.first_t - stretch.start
    return f"{text}; errors count from {clock(skipped_s)} on." if skipped_s >= 1 else f"{text}."


def worst_moments(score: Score | None) -> list[Moment]:
    """The largest error, as a place to look at."""
    if not score:
        return []
    text = f"The largest error: {metres(score.max_m)}"
    return [Moment(score.worst_t, score.worst_t, "error", text, score.max_m)]


def score_figures(score: Score) -> list[Figure]:
    """The error, and how often the reported sigmas covered it."""
    samples = counted(score.samples, "sample")
    return [
        Figure("Horizontal error, RMS", metres(score.rms_m), f"largest {metres(score.max_m)}"),
        Figure("Within 3 sigma", percent(score.in_3_sigma), f"of {samples}"),
    ]
