"""`resilient`, the default gate: a position may start any row of the table of fault modes."""

from __future__ import annotations

from collections.abc import Sequence
from math import hypot, sqrt

from ...core.records import Reset
from ..filter.fix_noise import PRECISE_SIGMA_M
from ..filter.measurements.position import Position
from ..filter.state import OFFSET
from . import faults, headings, modes
from .bank import YOUNG_S
from .faults import Hypothesis
from .gate import AGREES, ROWS, Gate, Judgement

SMALLEST_M = 0.2  # a carrier's wavelength: a smaller offset is dead reckoning's own error
DOUBTED = 3.0  # times the hold: so long after it began, a followed offset may still be undone
UNLIKELY = -1.5  # log weight
CAME_BACK = "another hypothesis explains the fixes better, and has taken the lead"
OUTLASTED = "the fixes have held their offset for too long to be the ones that are wrong"


class ResilientGate(Gate):
    """The verdict is the leader's account of the fix."""

    def judge(self, position: Position) -> Judgement:
        """Let the bank take it, and tell what the leader made of it."""
        bank, t = self.bank, position.t
        before, was_aligned = (
            bank.hypotheses[0],
            len(bank.hypotheses) == 1 or headings.is_known(bank.hypotheses),
        )
        best = bank.take(position, ROWS["gnss"], self.limit)
        if any(each.faults for each in bank.hypotheses):
            bank.hypotheses = [_aged(each, t) for each in bank.hypotheses]
            was, now = before.fault("gnss"), bank.hypotheses[0].fault("gnss")
            if was and now and now.followed > was.followed and now.mode is not modes.OFFSET_FIXES:
                bank.hypotheses = _with_relocated(bank.hypotheses, now)
        leader = bank.hypotheses[0]
        fault, track = leader.fault("gnss"), leader.track
        if best.fit is None:
            mode = best.row or modes.FROZEN
            away_m = abs(best.innovation.value + track.pair(OFFSET))
            used, why = False, f"{mode.name}: {away_m:.2f} m from dead reckoning"
            why += ", and the receiver repeats one position" * (mode is modes.FROZEN)
        elif fault:
            used = fault.followed
            why = f"{fault.mode.name}: {abs(track.pair(OFFSET)):.2f} m from dead reckoning"
            why += ", and followed since they have outlasted it" * used
        elif leader.event and t - leader.event_t < YOUNG_S:
            used, why = True, f"{AGREES}, allowing for: {leader.event.name}"
        else:
            used, why = True, AGREES

        reset, last = None, before.fault("gnss")
        is_followed = fault is not None and fault.followed
        has_flipped = is_followed != (last is not None and last.followed)
        if has_flipped or (was_aligned and (best.parent is not before or bank.nis > self.limit)):
            moved_m = before.track.origin_m(track) + leader.position_m() - before.position_m()
            if abs(moved_m) > 3 * hypot(position.claim_m, track.sigma_m()):
                reset = Reset(
                    t,
                    abs(moved_m),
                    OUTLASTED if is_followed else CAME_BACK if why == AGREES else why,
                )
        return Judgement(self.verdict(position, used, why), reset)


def _with_relocated(hypotheses: Sequence[Hypothesis], fault: faults.Fault) -> list[Hypothesis]:
    """Fixes that drift until they outlast the track may mean that the vehicle was turned."""
    turned = faults.relocated(fault, hypotheses[0])
    if fault.mode is modes.CREEPING and fault.hold_s > DOUBTED * fault.mode.lasts_s:
        return [turned]  # no receiver creeps for so long
    return [*hypotheses, turned._replace(weight=UNLIKELY)]


def _aged(hypothesis: Hypothesis, t: float) -> Hypothesis:
    """Offset fixes and a vehicle that has moved are one filter: only the odds change with time."""
    fault = hypothesis.fault("gnss")
    if fault is None or not fault.is_offset:
        return hypothesis
    track = hypothesis.track
    least_m = max(
        SMALLEST_M, 3 * track.receiver.usual_m, 3 * sqrt(abs(track.cov.item(OFFSET, OFFSET)))
    )
    is_passing = fault.mode is not modes.OFFSET_FIXES and track.receiver.claim_m < PRECISE_SIGMA_M
    if not is_passing and abs(track.pair(OFFSET)) < least_m:
        return faults.dissolved(fault, hypothesis)
    # The fixes may have come back to where the track was by way of several jumps.
    record_s = track.receiver.record_s(fault.since_t, track.pair(OFFSET))
    if (hold_s := max(record_s, faults.SHORTEST_HOLD_S)) < fault.hold_s:
        fault = fault._replace(hold_s=hold_s)
        hypothesis = _with(hypothesis, fault)
    if t - fault.since_t < fault.hold_s:
        return hypothesis
    if t - fault.since_t > DOUBTED * fault.hold_s:
        return faults.absorbed(fault, hypothesis)
    return _with(hypothesis, fault._replace(followed=True))


def _with(hypothesis: Hypothesis, fault: faults.Fault) -> Hypothesis:
    lasting = (fault if each.mode is fault.mode else each for each in hypothesis.faults)
    return hypothesis._replace(faults=tuple(lasting))
