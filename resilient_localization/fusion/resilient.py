"""The default gate: it keeps rivals, switches on evidence, and remembers how to switch back.

Refused fixes that agree with each other and with dead reckoning's shape feed a rival track. How
long a rival must last before it leads depends on how its fixes parted from the leader. If dead
reckoning can have drifted so far, seconds are enough. If they jumped, which no wheel or IMU felt,
they must outlast the leader's own record.
"""

from __future__ import annotations

from math import hypot, inf, sqrt

from ..core.records import Reset
from ..core.settings import Settings
from . import map_model as model
from .dispute import Dispute
from .fix_noise import WORST_WANDER_M, FixNoise
from .gates import AGREES, Gate, Judgement
from .moves import Move, Moves
from .rivals import GAP_S, STEADY_FIXES, Onset, Rival, drift_excess
from .sighting import Innovation, Sighting
from .track import Track
from .waypoints import Waypoint

CREEP_CONFIRM_S = 0.5
CONFIRM_S = 1.9
HELD_S = 1.2
SCATTER_CONFIRM_S = 6.0
PROBATION_S = 8.0  # a track with a shorter record has no credit
PROOF_S, PROOF_FIXES = 2.5, 5  # without one miss
RUNAWAY_M = 2.0
WELL_INSIDE = 6.0  # squared sigmas
USUAL_STEP = 9.0  # squared sigmas
BRIEF_DOUBT_S, LONGEST_DOUBT_S = 10.0, 300.0
CAPTURE_MEMORY_S = 25.0
FAR_WORSE = 8.0
WORST_STEP_M = 20.0

CAME_BACK = "the fixes came back to the earlier track"
DRIFTED = "dead reckoning had slipped or drifted"
OUTLASTED = "the fixes outlasted what dead reckoning can vouch for"


class ResilientGate(Gate):
    """`resilient`."""

    def __init__(self, settings: Settings, track: Track) -> None:
        super().__init__(settings, track)
        self._max_offset_s = settings.max_offset_s
        self._rivals: list[Rival] = []
        self._dispute: Dispute | None = None
        self._moves = Moves()
        # For all fixes, and for centimetre fixes alone: a coarse fix cannot vouch for a fine one.
        self._anchors = (track.at, track.at)
        self._support_s = (0.0, 0.0)
        self._series = self._last_series = 1
        self._probe: Rival | None = None  # tries the claim again while trust is lowered
        self._trusted: tuple[bool, FixNoise] | None = None  # the noise before trust was lowered

    def copy(self) -> ResilientGate:
        """An independent gate."""
        twin = super().copy()
        twin._rivals = [rival.copy() for rival in self._rivals]
        twin._probe = self._probe and self._probe.copy()
        return twin

    def advance(self, to: Waypoint) -> None:
        """Move every track."""
        if self.track.slack_mps:
            self.track.relax(to.t - self.track.at.t)
        self.track.advance(to)
        for rival in self._rivals:
            rival.track.advance(to)
        if self._probe:
            self._probe.track.advance(to)

    def placed_by_user(self) -> None:
        """The new place has no record yet."""
        self._rivals, self._dispute, self._moves, self._support_s = [], None, Moves(), (0.0, 0.0)
        self._anchors, self._probe = (self.track.at, self.track.at), None

    def rival_reach_m(self) -> float:
        """Covers rivals that more than one fix supports, and fixes that may be right already."""
        track, dispute = self.track, self._dispute
        reach_m = self._moves.reach_m(track.at.t, track.sigma_m()) if self._in_doubt() else 0.0
        if dispute and (dispute.fixes > 1 or dispute.onset.excess < 2):
            for rival in self._rivals:
                reach_m = max(reach_m, abs(track.offset_m(rival.track)) + 3 * rival.track.sigma_m())
        return reach_m

    def overruled_m(self) -> complex:
        """The way back from the moves that are still in doubt."""
        return self._moves.overruled_m(self.track.at.t) if self._in_doubt() else 0j

    def decide(self, sighting: Sighting, innovation: Innovation) -> Judgement:
        """Give the fix to the leader, or to the rivals, of which one may then take the lead."""
        if restored := self._restore_trust(sighting, innovation):
            return restored
        for rival in self._rivals:
            rival.offer(sighting, self.limit)
        steady = next((rival for rival in self._rivals if rival.steady), None)
        dispute = self._dispute
        continues = dispute is not None and (
            (steady is not None and steady.kind == "rigid")
            or not dispute.is_broken_by(sighting.fix.t, innovation.miss_m)
        )
        if innovation.distance2 <= self.limit:
            # A fault does not end because the leader's uncertainty has grown to meet it.
            faulty = continues and dispute is not None and dispute.onset.excess > 2
            if self._may_end(sighting, innovation, steady, continues, faulty):
                return self._accept(sighting, innovation, AGREES, on_sufferance=faulty)
        elif self._is_usual_step(sighting, innovation, steady):
            self.track.learn(sighting, innovation)
            size_m = abs(innovation.miss_m)
            self.track.widen({model.WANDER_EAST: size_m, model.WANDER_NORTH: size_m})
            why = f"stepped {size_m:.1f} m, within this receiver's usual error"
            judgement = self._accept(sighting, self.track.test(sighting), why, on_sufferance=False)
            return Judgement(judgement.verdict)
        return self._dispute_fix(sighting, innovation, continues)

    def _may_end(
        self,
        sighting: Sighting,
        innovation: Innovation,
        steady: Rival | None,
        continues: bool,
        faulty: bool,
    ) -> bool:
        """Whether a fix inside the gate may be taken, if it follows refused ones."""
        well_inside = innovation.distance2 < WELL_INSIDE
        if not (sighting.precise and self._dispute and self._dispute.fixes >= STEADY_FIXES):
            return not faulty or (steady is not None and well_inside)
        # A wandering fault strays into the gate by chance. Its end is a jump, or holds its shape.
        held = steady is not None and sighting.fix.t - steady.born_t > HELD_S
        return (well_inside and not continues) or (held and (well_inside or not faulty))

    def _is_usual_step(
        self, sighting: Sighting, innovation: Innovation, steady: Rival | None
    ) -> bool:
        """Whether a metre-class fix is still as near to the track as that receiver's fixes are."""
        if sighting.precise:
            return False
        track = self.track
        wander_m = complex(track.x[model.WANDER_EAST], track.x[model.WANDER_NORTH])
        usual_m2 = (FixNoise.expected(sighting.claim_m).wander * sighting.claim_m) ** 2
        if steady and sighting.fix.t - steady.born_t > HELD_S:
            usual_m2 += track.sigma_m() ** 2  # these may show the track's own error
        return abs(innovation.miss_m + wander_m) ** 2 < USUAL_STEP * usual_m2

    def _accept(
        self, sighting: Sighting, innovation: Innovation, why: str, on_sufferance: bool
    ) -> Judgement:
        track, t = self.track, sighting.fix.t
        before_m = track.sigma_m()
        track.use(sighting, innovation)
        coasted = self._dispute or t - self._anchors[sighting.precise].t > GAP_S
        if coasted and before_m > 1.2 * track.sigma_m():
            # After coasting, a false fix can be inside the gate too.
            radius_m = hypot(abs(innovation.miss_m), 2 * before_m)
            sigma_m = before_m if on_sufferance or innovation.distance2 > WELL_INSIDE else 0.0
            doubt_t = t + (self._doubt_s() if on_sufferance else BRIEF_DOUBT_S)
            forget_t = inf if on_sufferance else t + CAPTURE_MEMORY_S
            self._remember(
                Move(
                    innovation.miss_m,
                    sigma_m,
                    radius_m,
                    forget_t,
                    doubt_t,
                    on_sufferance,
                    self._support_s,
                )
            )
            self._series = self._new_series()
        self._rivals, self._dispute = [], None
        self._support(sighting, min(t - self._anchors[0].t, GAP_S))
        return Judgement(self.verdict(sighting, innovation, True, why), series=self._series)

    def _support(self, sighting: Sighting, dt_s: float) -> None:
        at, (any_s, precise_s) = self.track.at, self._support_s
        if sighting.precise:
            self._anchors, self._support_s = (at, at), (any_s + dt_s, precise_s + dt_s)
        else:
            self._anchors, self._support_s = (at, self._anchors[1]), (any_s + dt_s, precise_s)

    def _restore_trust(self, sighting: Sighting, innovation: Innovation) -> Judgement | None:
        """Believe the claim again as soon as a track that believes it holds."""
        probe, self._probe = self._probe, None
        if self._trusted is None or self._trusted[0] != sighting.precise:
            return None
        if self.track.noise.wander < FAR_WORSE * self._trusted[1].wander:
            self._trusted = None  # what is left, the ordinary learning undoes
            return None
        if probe:
            probe.offer(sighting, self.limit)
        if probe is None or probe.strikes:
            believer = self.track.copy()
            believer.noise = self._trusted[1]
            onset = Onset(innovation.miss_m, 0.0, 0.0, False, 0.0)
            kind = "fresh" if sighting.precise else "rigid"
            probe = Rival(kind, believer, sighting, innovation.miss_m, onset, self._new_series())
        if probe.fixes < PROOF_FIXES or sighting.fix.t - probe.born_t < PROOF_S:
            self._probe = probe
            return None
        self._trusted, self._moves, self._support_s = None, Moves(), (0.0, 0.0)
        return self._switch(probe, sighting, innovation, "the fixes keep to their claim again")

    def _dispute_fix(
        self, sighting: Sighting, innovation: Innovation, continues: bool
    ) -> Judgement:
        miss_m, dispute = innovation.miss_m, self._dispute
        if dispute is None:
            onset = self._onset(sighting, innovation)
            dispute = Dispute(sighting.fix.t, onset, onset, miss_m, miss_m)
            if onset.excess < 2:  # a near miss says that the gate may be too narrow
                self.track.learn(sighting, innovation)
        else:
            onset = dispute.onset if continues else self._onset(sighting, innovation)
            dispute = dispute.followed_by(sighting.fix.t, miss_m, onset)
        self._dispute = dispute
        self._renew_rivals(sighting, innovation, dispute)

        steady = [rival for rival in self._rivals if rival.steady]
        for rival in steady:
            if why := self._has_won(rival, sighting, dispute):
                return self._switch(rival, sighting, innovation, why)
        first = dispute.first._replace(excess=inf) if dispute.first.after_gap else dispute.first
        wait_s = max(self._patience_s(first, sighting), SCATTER_CONFIRM_S)
        if dispute.age_s > wait_s + (CONFIRM_S if steady else 0.0):
            return self._lower_trust(sighting, innovation, dispute)
        rigid = steady[0].series if steady and steady[0].kind == "rigid" else 0
        why = dispute.reason(bool(steady))
        return Judgement(self.verdict(sighting, innovation, False, why), series=rigid)

    def _onset(self, sighting: Sighting, innovation: Innovation) -> Onset:
        anchor, t = self._anchors[sighting.precise], sighting.fix.t
        excess, rigid = (drift_excess(innovation, self.track, anchor, s) for s in (True, False))
        speed_mps = max(abs(anchor.speed_mps), abs(self.track.at.speed_mps))
        return Onset(innovation.miss_m, excess, rigid, t - anchor.t > GAP_S, speed_mps)

    def _renew_rivals(self, sighting: Sighting, innovation: Innovation, dispute: Dispute) -> None:
        """Keep one rigid rival and one that is not, and let a jump start new ones beside them."""
        alive = [rival for rival in self._rivals if rival.alive]
        onset, new_run = dispute.onset, dispute.onset.miss_m == innovation.miss_m
        if innovation.distance2 <= self.limit:
            onset = onset._replace(excess=1.0, rigid_excess=1.0)
        fitting = {rival.kind == "rigid" for rival in alive if not rival.strikes}
        kinds = [] if True in fitting else ["rigid"]
        if False not in fitting:
            kinds.append("loose" if new_run else "lost")
        for kind in kinds:
            own = (
                onset._replace(excess=onset.rigid_excess) if new_run and kind == "rigid" else onset
            )
            alive.append(
                Rival(kind, self.track, sighting, innovation.miss_m, own, self._new_series())
            )
        self._rivals = sorted(alive, key=lambda rival: rival.kind != "rigid")

    def _patience_s(self, onset: Onset, sighting: Sighting) -> float:
        """How long fixes that began like this are refused."""
        credit_s = min(self._support_s[sighting.precise] - PROBATION_S, self._max_offset_s)
        return max(credit_s, 0.0) * max(0.0, min((onset.excess - 1) / 2, 1.0))

    def _has_won(self, rival: Rival, sighting: Sighting, dispute: Dispute) -> str:
        """Why the rival should lead now, or nothing."""
        t, onset = sighting.fix.t, rival.onset
        age_s = t - rival.born_t
        crept = onset.miss_m == dispute.first.miss_m and onset.excess <= 1 and not onset.after_gap
        if age_s < (CREEP_CONFIRM_S if crept and rival.kind != "lost" else CONFIRM_S):
            return ""
        if self._moves.undone_by(rival.first_miss_m, t) is not None:
            return CAME_BACK
        if dispute.age_s >= self._patience_s(onset, sighting):
            return OUTLASTED if onset.excess > 2 else DRIFTED
        # An offset keeps its size. This miss has grown steadily, in step with the vehicle's motion.
        grown_m = abs(dispute.last_miss_m - rival.first_miss_m)
        least_m = RUNAWAY_M + 10 * rival.track.sigma_m()
        proven = not rival.misses and rival.fixes >= PROOF_FIXES and age_s > PROOF_S
        if rival.kind != "rigid" and proven and grown_m > least_m:
            return "dead reckoning had lost its heading or its scale"
        return ""

    def _switch(
        self, rival: Rival, sighting: Sighting, innovation: Innovation, why: str
    ) -> Judgement:
        t, loser, onset = sighting.fix.t, self.track, rival.onset
        shift_m = loser.offset_m(rival.track)
        undone = self._moves.undone_by(rival.first_miss_m, t)
        support_s = self._support_s
        doubt_s = BRIEF_DOUBT_S if onset.after_gap else 0.0
        forget_s = self._max_offset_s
        if undone is not None:
            earlier = self._moves.moves
            self._support_s, self._moves = (
                earlier[undone].support_s,
                self._moves._replace(moves=earlier[:undone]),
            )
        elif why == OUTLASTED:
            doubt_s, forget_s = self._doubt_s(), 10 * support_s[0]
            self._support_s = (0.0, 0.0)
        self._remember(
            Move(
                shift_m,
                loser.sigma_m(),
                0.3 * abs(shift_m),
                t + forget_s,
                t + doubt_s,
                why == OUTLASTED,
                support_s,
            )
        )
        self.track, self._series = rival.track, rival.series
        self._rivals, self._dispute = [], None
        self._support(sighting, t - rival.born_t)
        verdict = self.verdict(sighting, innovation, True, f"reset by {abs(shift_m):.2f} m: {why}")
        return Judgement(verdict, Reset(t, abs(shift_m), why), self._series)

    def _lower_trust(
        self, sighting: Sighting, innovation: Innovation, dispute: Dispute
    ) -> Judgement:
        """No shape has held: the receiver is worse than it claims, and is used as such."""
        track, claim_m = self.track, sighting.claim_m
        step_m = min(sqrt(dispute.steps_m2 / max(dispute.fixes - 1, 1)) / 2, WORST_STEP_M)
        wander_m = max(min(abs(innovation.miss_m) / 2, WORST_WANDER_M), 2 * step_m)
        white, wander = track.noise.white, track.noise.wander
        self._trusted = self._trusted or (sighting.precise, FixNoise(white, wander))
        track.noise = FixNoise(max(white, step_m / claim_m), max(wander, wander_m / claim_m))
        if self._support_s[0] < self._max_offset_s:  # then its record is as poor as these fixes
            track.discount(min(track.noise.wander / wander, 30.0), precise=False)
        track.widen(dict.fromkeys((model.EAST, model.NORTH), abs(innovation.miss_m) / 2))
        track.forget_wander()
        self._support_s = (0.0, 0.0)
        why = f"the fixes scatter by {wander_m:.1f} m, far above their claim: used with less weight"
        return self._accept(sighting, track.test(sighting), why, on_sufferance=False)

    def _in_doubt(self) -> bool:
        return self.track.at.t < self._moves.doubt_until_t

    def _doubt_s(self) -> float:
        return min(2 * self._support_s[0], LONGEST_DOUBT_S)

    def _remember(self, move: Move) -> None:
        self._moves = self._moves.followed_by(move, self.track.at.t)

    def _new_series(self) -> int:
        self._last_series += 1
        return self._last_series
