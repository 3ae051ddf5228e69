"""The default gate: it keeps rivals, switches on evidence, and remembers how to switch back.

Refused fixes that agree with each other and with dead reckoning's shape feed a rival track. How
long a rival must last before it leads depends on how its fixes parted from the leader. If dead
reckoning can have drifted so far, seconds are enough. If they jumped, which no wheel or IMU felt,
they must outlast the leader's own record.
"""

from __future__ import annotations

from cmath import rect
from math import hypot, inf

from ...core.records import Reset
from ...settings.localizer import Settings
from ..filter import map_model as model
from ..filter.fix_noise import FixNoise
from ..filter.measurement import FixMeasurement, Innovation
from ..filter.track import Track
from ..odometry_samples import OdometrySample
from .dispute import Dispute
from .freeze import Repeats
from .moves import BACK_WITHIN, Move, Moves
from .plain import AGREES, Gate, Judgement
from .rivals import DRIFT, GAP_S, JUMP, STEADY_FIXES, Kind, Onset, Rival
from .sceptic import Sceptic
from .trust import Trust
from .witness import Witness

CREEP_CONFIRM_S = 0.5
CONFIRM_S = 1.9
HELD_S = 1.2
SCATTER_CONFIRM_S = 6.0
PROBATION_S = 8.0  # a track with a shorter record has no credit
RUNAWAY_M, RUNAWAY_SIGMAS = 2.0, 10.0
WELL_INSIDE = 6.0  # squared sigmas
USUAL_STEP = 9.0  # squared sigmas
BRIEF_DOUBT_S, LONGEST_DOUBT_S = 10.0, 300.0
CAPTURE_MEMORY_S = 25.0
REACH_SIGMAS = 3.0

CAME_BACK = "the fixes came back to the earlier track"
DRIFTED = "dead reckoning had slipped or drifted"
RAN_AWAY = "dead reckoning had lost its heading or its scale"
CHANGED = "the wheel scale or the gyro bias had changed"
OUTLASTED = "the fixes outlasted what dead reckoning can vouch for"
CALMED = "the fixes keep to their claim again"


class ResilientGate(Gate):
    """`resilient`."""

    def __init__(self, settings: Settings, track: Track) -> None:
        super().__init__(settings, track)
        self._max_offset_s = settings.max_offset_s
        self._repeats = Repeats.none(track.at)
        self._series = 1.0  # as for the first fix; later ones are named by when they began
        self._forget_record()

    def placed_by_user(self) -> None:
        """The new place has no record yet."""
        self._forget_record()

    def _forget_record(self) -> None:
        self._rivals: list[Rival] = []
        self._dispute: Dispute | None = None
        self._sceptic: Sceptic | None = None
        self._moves, self._trust, self._witness = Moves(), Trust(), Witness(self._max_offset_s)
        # For all fixes, and for centimetre fixes alone: a coarse fix cannot vouch for a fine one.
        self._anchors = (self.track.at, self.track.at)
        self._support_s = (0.0, 0.0)

    def copy(self) -> ResilientGate:
        """An independent gate."""
        twin = super().copy()
        twin._rivals = [rival.copy() for rival in self._rivals]
        twin._sceptic = self._sceptic and self._sceptic.copy()
        twin._trust, twin._witness = self._trust.copy(), self._witness.copy()
        return twin

    def advance(self, to: OdometrySample) -> None:
        """Move every track."""
        if self.track.slack_mps:
            self.track.relax(to.t - self.track.at.t)
        self.track.advance(to)
        self._witness.advance(to)
        for other in (*self._rivals, self._sceptic, self._trust.probe):
            if other is not None:
                other.track.advance(to)

    def rival_reach_m(self) -> float:
        """Covers every track that has a fair claim to be right, and the places still in doubt."""
        track, dispute, others = self.track, self._dispute, []
        if dispute and (dispute.fixes > 1 or dispute.onset.excess < JUMP):
            others = [rival.track for rival in self._rivals]
        if self._sceptic and self._sceptic.is_heard():
            others.append(self._sceptic.track)
        # With no accelerometer, a slip is far likelier than fixes that creep.
        if self._witness.track and not track.at.unchecked and self._witness.differs_from(track):
            others.append(self._witness.track)
        reach_m = self._moves.reach_m(track.at.t, track.sigma_m()) if self._in_doubt() else 0.0
        for other in others:
            reach_m = max(reach_m, abs(track.offset_m(other)) + REACH_SIGMAS * other.sigma_m())
        return reach_m

    def overruled_m(self) -> complex:
        """The way back from the moves that are still in doubt."""
        return self._moves.overruled_m(self.track.at.t) if self._in_doubt() else 0j

    def decide(self, measurement: FixMeasurement, innovation: Innovation) -> Judgement:
        """Give the fix to the leader, or to the rivals, of which one may then take the lead."""
        self._repeats = repeats = self._repeats.followed_by(measurement, self.track.at)
        if repeats.is_frozen(measurement.fix.t, self._max_offset_s):
            why = f"repeats one position, though the vehicle has moved {repeats.moved_m:.2f} m"
            return Judgement(self.verdict(measurement, innovation, False, why))
        if believer := self._trust.restored(self.track, measurement, innovation, self.limit):
            self._moves, self._support_s = Moves(), (0.0, 0.0)
            return self._switch(believer, measurement, innovation, CALMED)
        for rival in self._rivals:
            rival.offer(measurement, self.limit)
        steady = next((rival for rival in self._rivals if rival.steady), None)
        dispute = self._dispute
        continues = dispute is not None and (
            (steady is not None and steady.is_rigid)
            or not dispute.is_broken_by(measurement.fix.t, innovation.miss_m)
        )
        if innovation.nis <= self.limit:
            # A fault does not end because the leader's uncertainty has grown to meet it.
            faulty = continues and dispute is not None and dispute.onset.excess > JUMP
            if self._may_end(measurement, innovation, steady, continues, faulty):
                return self._accept(measurement, innovation, AGREES, on_sufferance=faulty)
        elif self._is_usual_step(measurement, innovation, steady):
            self.track.learn(measurement, innovation)
            size_m = abs(innovation.miss_m)
            self.track.widen({model.WANDER_EAST: size_m, model.WANDER_NORTH: size_m})
            why = f"stepped {size_m:.1f} m, within this receiver's usual error"
            return self._accept(measurement, self.track.test(measurement), why)._replace(
                series=None
            )
        return self._dispute_fix(measurement, innovation, continues)

    def _may_end(
        self,
        measurement: FixMeasurement,
        innovation: Innovation,
        steady: Rival | None,
        continues: bool,
        faulty: bool,
    ) -> bool:
        """Whether a fix inside the gate may be taken, if it follows refused ones."""
        well_inside = innovation.nis < WELL_INSIDE
        if not (measurement.precise and self._dispute and self._dispute.fixes >= STEADY_FIXES):
            return not faulty or (steady is not None and well_inside)
        # A wandering fault strays into the gate by chance. Its end is a jump, or holds its shape.
        held = steady is not None and measurement.fix.t - steady.born_t > HELD_S
        return (well_inside and not continues) or (held and (well_inside or not faulty))

    def _is_usual_step(
        self, measurement: FixMeasurement, innovation: Innovation, steady: Rival | None
    ) -> bool:
        """Whether a metre-class fix is still as near to the track as that receiver's fixes are."""
        if measurement.precise:
            return False
        usual_m2 = (FixNoise.expected(measurement.claim_m).wander * measurement.claim_m) ** 2
        if steady and measurement.fix.t - steady.born_t > HELD_S:
            usual_m2 += self.track.sigma_m() ** 2  # these may show the track's own error
        return abs(innovation.miss_m + self.track.wander_m()) ** 2 < USUAL_STEP * usual_m2

    def _accept(
        self,
        measurement: FixMeasurement,
        innovation: Innovation,
        why: str,
        on_sufferance: bool = False,
    ) -> Judgement:
        track, t = self.track, measurement.fix.t
        before_m, wander = track.sigma_m(), track.noise.wander
        track.use(measurement, innovation)
        coasted = self._dispute or t - self._anchors[measurement.precise].t > GAP_S
        if coasted and before_m > 1.2 * track.sigma_m():
            self._remember_capture(innovation, before_m, on_sufferance)
        self._settle(measurement, min(t - self._anchors[0].t, GAP_S))

        is_pulled = track.noise.wander > wander
        if is_pulled:
            self._witness.call(track)
        self._witness.remember(track)
        sceptic, self._sceptic = self._sceptic, None
        if track.aligned and not measurement.precise:
            if sceptic is None:
                self._sceptic = Sceptic(track, measurement) if is_pulled else None
            elif sceptic.wins_with(measurement, innovation, track):
                return self._hand_over(sceptic.track, measurement, innovation, CHANGED)
            elif not sceptic.has_lost():
                self._sceptic = sceptic
        return Judgement(self.verdict(measurement, innovation, True, why), series=self._series)

    def _remember_capture(
        self, innovation: Innovation, sigma_m: float, on_sufferance: bool
    ) -> None:
        """After coasting to this sigma, a false fix can be inside the gate too."""
        t, miss_m = self.track.at.t, innovation.miss_m
        move = Move(
            shift_m=miss_m,
            sigma_m=sigma_m if on_sufferance or innovation.nis > WELL_INSIDE else 0.0,
            radius_m=hypot(abs(miss_m), 2 * sigma_m),
            forget_t=inf if on_sufferance else t + CAPTURE_MEMORY_S,
            doubt_until_t=t + (self._doubt_s() if on_sufferance else BRIEF_DOUBT_S),
            on_sufferance=on_sufferance,
            support_s=self._support_s,
        )
        self._moves, self._series = self._moves.followed_by(move, t), t

    def _settle(self, measurement: FixMeasurement, dt_s: float) -> None:
        """End any dispute, and add this time to the leader's record."""
        self._rivals, self._dispute = [], None
        at, (any_s, precise_s) = self.track.at, self._support_s
        if measurement.precise:
            self._anchors, self._support_s = (at, at), (any_s + dt_s, precise_s + dt_s)
        else:
            self._anchors, self._support_s = (at, self._anchors[1]), (any_s + dt_s, precise_s)

    def _dispute_fix(
        self, measurement: FixMeasurement, innovation: Innovation, continues: bool
    ) -> Judgement:
        self._dispute = dispute = self._disputed(measurement, innovation, continues)
        self._renew_rivals(measurement, innovation, dispute)
        steady = [rival for rival in self._rivals if rival.steady]
        for rival in steady:
            if why := self._has_won(rival, measurement, dispute):
                return self._switch(rival, measurement, innovation, why)
        first = dispute.first._replace(excess=inf) if dispute.first.after_gap else dispute.first
        wait_s = max(self._patience_s(first, measurement), SCATTER_CONFIRM_S)
        if dispute.age_s > wait_s + (CONFIRM_S if steady else 0.0):  # no shape has held
            is_young = self._support_s[0] < self._max_offset_s
            size_m = self._trust.lower(self.track, measurement, dispute, is_young)
            self._support_s = (0.0, 0.0)
            why = (
                f"the fixes scatter by {size_m:.1f} m, far above their claim: used with less weight"
            )
            return self._accept(measurement, self.track.test(measurement), why)
        series = steady[0].born_t if steady and steady[0].is_rigid else None
        why = dispute.reason(bool(steady))
        return Judgement(self.verdict(measurement, innovation, False, why), series=series)

    def _disputed(
        self, measurement: FixMeasurement, innovation: Innovation, continues: bool
    ) -> Dispute:
        """The dispute with this fix in it."""
        track, t, earlier = self.track, measurement.fix.t, self._dispute
        if earlier and continues:
            onset = earlier.onset
        else:
            onset = Onset.of(innovation, track, self._anchors[measurement.precise])
        if earlier is None:
            if onset.excess < JUMP:  # a near miss says that the gate may be too narrow
                track.learn(measurement, innovation)
            return Dispute(t, onset, onset, innovation.miss_m, innovation.miss_m)
        dispute = earlier.followed_by(t, innovation.miss_m, onset)
        if track.at.unchecked and track.aligned:
            return dispute.as_runaway(
                track.gain() * rect(1.0, track.at.yaw_rad), t - earlier.last_t
            )
        return dispute

    def _renew_rivals(
        self, measurement: FixMeasurement, innovation: Innovation, dispute: Dispute
    ) -> None:
        """Keep one rigid rival and one that is not, and let a jump start new ones beside them."""
        track, miss_m, onset = self.track, innovation.miss_m, dispute.onset
        alive = [rival for rival in self._rivals if rival.alive]
        fitting = [rival for rival in alive if not rival.strikes]
        new_run = onset.miss_m == miss_m
        if innovation.nis <= self.limit:
            onset = onset._replace(excess=DRIFT, rigid_excess=DRIFT)
        if not any(rival.is_rigid for rival in fitting):
            own = onset._replace(excess=onset.rigid_excess) if new_run else onset
            witness = self._witness.reached_by(miss_m, track)
            kind = Kind.RETURNING if witness else Kind.RIGID
            alive.append(Rival(kind, witness or track, measurement, miss_m, own))
        if all(rival.is_rigid for rival in fitting):
            alive.append(
                Rival(Kind.LOOSE if new_run else Kind.LOST, track, measurement, miss_m, onset)
            )
        self._rivals = sorted(alive, key=lambda rival: not rival.is_rigid)

    def _patience_s(self, onset: Onset, measurement: FixMeasurement) -> float:
        """How long fixes that began like this are refused."""
        credit_s = min(self._support_s[measurement.precise] - PROBATION_S, self._max_offset_s)
        return max(credit_s, 0.0) * max(0.0, min((onset.excess - DRIFT) / JUMP, 1.0))

    def _has_won(self, rival: Rival, measurement: FixMeasurement, dispute: Dispute) -> str:
        """Why the rival should lead now, or nothing."""
        t, onset = measurement.fix.t, rival.onset
        is_first = onset.miss_m == dispute.first.miss_m and rival.kind is not Kind.LOST
        crept = is_first and onset.excess <= DRIFT and not onset.after_gap
        if t - rival.born_t < (CREEP_CONFIRM_S if crept else CONFIRM_S):
            return ""
        if rival.kind is Kind.RETURNING or self._moves.undone_by(rival.first_miss_m, t) is not None:
            return CAME_BACK
        if dispute.age_s >= self._patience_s(onset, measurement):
            return OUTLASTED if onset.excess > JUMP else DRIFTED
        # An offset keeps its size, or fades. This miss has grown in step with the motion.
        first_m, last_m = rival.first_miss_m, dispute.last_miss_m
        least_m = RUNAWAY_M + RUNAWAY_SIGMAS * rival.track.sigma_m()
        has_grown = abs(last_m) > abs(first_m) and abs(last_m - first_m) > least_m
        return RAN_AWAY if has_grown and not rival.is_rigid and rival.is_proven(t) else ""

    def _switch(
        self, rival: Rival, measurement: FixMeasurement, innovation: Innovation, why: str
    ) -> Judgement:
        """Let a rival lead, and remember the way back."""
        t, loser, support_s = measurement.fix.t, self.track, self._support_s
        shift_m = loser.offset_m(rival.track)
        doubt_s = CAPTURE_MEMORY_S if rival.onset.after_gap else 0.0
        forget_s = self._max_offset_s
        if (undone := self._moves.undone_by(rival.first_miss_m, t)) is not None:
            self._support_s = self._moves.moves[undone].support_s
            self._moves = self._moves._replace(moves=self._moves.moves[:undone])
        elif why == OUTLASTED:
            doubt_s, forget_s = self._doubt_s(), 10 * support_s[0]
            self._support_s = (0.0, 0.0)
        move = Move(
            shift_m=shift_m,
            sigma_m=loser.sigma_m(),
            radius_m=hypot(BACK_WITHIN * abs(shift_m), REACH_SIGMAS * loser.sigma_m()),
            forget_t=t + forget_s,
            doubt_until_t=t + doubt_s,
            on_sufferance=why == OUTLASTED,
            support_s=support_s,
        )
        self._moves, self._series = self._moves.followed_by(move, t), rival.born_t
        self._settle(measurement, t - rival.born_t)
        return self._hand_over(rival.track, measurement, innovation, why)

    def _hand_over(
        self, winner: Track, measurement: FixMeasurement, innovation: Innovation, why: str
    ) -> Judgement:
        loser, self.track, self._sceptic = self.track, winner, None
        if why in (DRIFTED, RAN_AWAY, CHANGED):
            self._witness.call(loser)
        else:
            self._witness = Witness(self._max_offset_s)
        size_m = abs(loser.offset_m(winner))
        verdict = self.verdict(measurement, innovation, True, f"reset by {size_m:.2f} m: {why}")
        return Judgement(verdict, Reset(measurement.fix.t, size_m, why), self._series)

    def _in_doubt(self) -> bool:
        return self.track.at.t < self._moves.doubt_until_t

    def _doubt_s(self) -> float:
        return min(2 * self._support_s[0], LONGEST_DOUBT_S)
