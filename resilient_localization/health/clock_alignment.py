"""Brings all sensors onto one clock that only runs forward.

The only evidence is the stamps and their order of arrival. A record whose stamp is out of line is
held until the next ones show what happened:

- its stream falls back in line: the stamp was wild, and the record is skipped;
- its stream runs on, and so do the others: its clock is off, and it is re-stamped;
- its stream runs on, and the others have stopped: time itself jumped, by a gap or a restart.
"""

from __future__ import annotations

from itertools import count
from math import inf, isfinite

from ..core.records import Fix, Level, Record, Restart
from .findings import Findings
from .streams import Held, Stamped, Stream, new_streams

AHEAD_S = 1.0  # how far a stamp may be ahead of all before it
JUMP_EVIDENCE_S = 0.5
OFFSET_EVIDENCE_S = 1.0
NEWCOMER_EVIDENCE_S = 3.0
LAG_EVIDENCE_S = 5.0  # longer than a backlog of messages stays steady
YOUNG_S = 10.0  # until then, a restart loses nothing
LONGEST_GAP_S = 3600.0
OTHER_EPOCH_S = 86400.0
MAX_HELD = 2000
STALLED_SKIPS = 100
ZEROS_IN_A_ROW = 3  # one zero may be the start of simulated time

ONE_CLOCK = (
    "Stamp all sensors from one clock: check use_sim_time, NTP and the driver's time source."
)


class ClockAlignment:
    """Passes records on with stamps that rise within each stream and agree between streams."""

    def __init__(self, max_fix_delay_s: float, findings: Findings) -> None:
        self.streams = new_streams(max_fix_delay_s)
        self.now = -inf
        self._start = -inf
        self._resumed = -inf
        self._findings = findings
        self._arrivals = count()

    def add(self, record: Stamped) -> list[Record]:
        """The records that can be passed on now, with any notices, verdicts and restart."""
        stream = self.streams[type(record)]
        if not isfinite(record.t):
            return self._skip(stream, record, "its stamp is not a number") + self.check_stall(
                record
            )
        stream.zeros = stream.zeros + 1 if record.t == 0 else 0
        if stream.zeros >= ZEROS_IN_A_ROW:
            return self._add_unstamped(stream, record)
        if self.now == -inf:
            self.now = self._start = self._resumed = record.t
        t = record.t + stream.offset_s
        if self._is_in_line(stream, t):
            return self._release(stream, before=t) + self._pass(stream, record, t)
        if stream.last - stream.late_s <= t <= stream.last:
            fault = "repeats the last" if t == stream.last else "is older than the last"
            return self._skip(stream, record, f"its stamp {fault}") + self.check_stall(record)
        out: list[Record] = []
        if stream.held and not abs(record.t - stream.held[-1].record.t) <= stream.step_s:
            out = self._release(stream, before=-inf)
        return out + self._hold(stream, record) + self._decide(stream)

    def check(self) -> list[Record]:
        """Name the streams that have fallen silent or behind. Call it a few times a second."""
        out: list[Record] = []
        for stream in self.streams.values():
            if stream.last == -inf and stream.key not in self._findings.last_skip:
                continue
            if not stream.zeros:
                out += self._findings.end(
                    self.now, f"{stream.key}_unstamped", f"The {stream.name} has stamps again."
                )
            out += self._check_silence(stream) + self._check_lag(stream)
        return out

    def check_stall(self, skipped: Stamped) -> list[Record]:
        """Name a stream that is skipped while no other moves time on: `check` then never runs."""
        stream = self.streams[type(skipped)]
        skips = self._findings.counts[f"skipped_{stream.key}"]
        if stream.stall[0] != self.now:
            stream.stall = (self.now, skips)
        if skips - stream.stall[1] < STALLED_SKIPS:
            return []
        return self._name_silence(stream, next(filter(isfinite, (self.now, skipped.t, 0.0))))

    def finish(self) -> list[Record]:
        """Skip what is still held at the end of a log."""
        return [r for stream in self.streams.values() for r in self._release(stream, before=-inf)]

    def _is_in_line(self, stream: Stream, t: float) -> bool:
        if t <= stream.last:
            return False
        # A backlog makes a stream late, and only fixes arrive seldom enough to be alone for long.
        follows_on = t - stream.last <= stream.step_s
        if follows_on and (stream is not self.streams[Fix] or stream.last == self.now):
            return True
        return -stream.late_s <= t - self.now <= AHEAD_S

    def _pass(self, stream: Stream, record: Stamped, t: float) -> list[Record]:
        stream.last = t
        self.now = max(self.now, t)
        return [record if t == record.t else record._replace(t=t)]

    def _skip(self, stream: Stream, record: Stamped, reason: str) -> list[Record]:
        t = self.now if isfinite(self.now) else 0.0
        return self._findings.skip(t, stream.key, record, reason)

    def _hold(self, stream: Stream, record: Stamped) -> list[Record]:
        stream.held.append(Held(next(self._arrivals), record, self.now))
        if len(stream.held) <= MAX_HELD:
            return []
        return self._skip(stream, stream.held.pop(0).record, "its stamp fits no other sensor's")

    def _release(self, stream: Stream, before: float) -> list[Record]:
        """Pass on the held records that fit in before this time, and skip the rest."""
        out: list[Record] = []
        held, stream.held = stream.held, []
        for _, record, now in held:
            t = record.t + stream.offset_s
            if max(stream.last, min(now, before) - stream.silent_s) < t < before:
                out += self._pass(stream, record, t)
            else:
                side = "ahead of" if t > now else "behind"
                reason = f"its stamp is {abs(t - now):.4g} s {side} the other data"
                out += self._skip(stream, record, reason if record.t else "its stamp is zero")
        return out

    def _decide(self, stream: Stream) -> list[Record]:
        first, newest = stream.held[0], stream.held[-1]
        span_s, others_s = newest.record.t - first.record.t, self.now - first.now
        if len(stream.held) < 3 or span_s < JUMP_EVIDENCE_S:
            return []
        if span_s >= OFFSET_EVIDENCE_S and 0.6 * span_s <= others_s <= 1.5 * span_s:
            return self._reconcile(stream, max(held.now - held.record.t for held in stream.held))
        t = first.record.t + stream.offset_s
        is_backlog = -inf < stream.last < t < self.now
        # Fixes reach a separate gate sooner than the odometry, which may yet show the same leap.
        is_known = stream.last > -inf and stream is not self.streams[Fix]
        has_waited = is_known or span_s >= NEWCOMER_EVIDENCE_S
        if others_s <= 0.25 * span_s and has_waited and not is_backlog:
            return self._jump(t)
        return []

    def _reconcile(self, stream: Stream, offset_s: float) -> list[Record]:
        """Two clocks run this far apart. Move the one that is more likely wrong."""
        in_line = [s for s in self.streams.values() if self.now - s.last <= s.silent_s]
        is_opening = stream.last == -inf and self.now - self._start < YOUNG_S
        newest = stream.held[-1].record.t
        is_seconded = any(
            other is not stream
            and other.held
            and abs(other.held[-1].record.t - newest) <= other.late_s
            for other in self.streams.values()
        )
        if (
            is_opening
            and len(in_line) == 1
            and (is_seconded or _prevails(stream, in_line[0], offset_s))
        ):
            t = stream.held[0].record.t
            notices = self._restamp(in_line[0], in_line[0].offset_s - offset_s, stream.name, t)
            reason = f"the {in_line[0].name} was moved onto the clock of the {stream.name}"
            return notices + self._resume(t, Restart(t, reason))
        if -AHEAD_S <= offset_s <= stream.late_s:
            offset_s = 0.0
        others = " and ".join(s.name for s in in_line if s is not stream) or "other sensors"
        return self._restamp(stream, offset_s, others, self.now) + self._release(stream, inf)

    def _restamp(self, stream: Stream, offset_s: float, others: str, t: float) -> list[Record]:
        stream.offset_s = offset_s
        key = f"{stream.key}_clock"
        out = self._findings.end(t, key, f"The clock of the {stream.name} has changed.")
        if not offset_s:
            return out
        side = "behind" if offset_s > 0 else "ahead of"
        message = (
            f"The {stream.name} stamps are {abs(offset_s):.1f} s {side} those of the {others}. "
            "They are shifted to match, which costs accuracy."
        )
        remedy = ONE_CLOCK
        if stream is self.streams[Fix] and 0 < offset_s < 10:
            remedy += (
                f" If the fixes do arrive that late, set max_fix_delay_s above {offset_s:.1f}."
            )
        return out + self._findings.begin(t, key, Level.WARN, message, remedy)

    def _jump(self, t: float) -> list[Record]:
        gap_s = t - self.now
        if gap_s < 0:
            return self._resume(t, Restart(t, f"time went back by {-gap_s:.1f} s"))
        if gap_s > LONGEST_GAP_S:
            return self._resume(t, Restart(t, f"time jumped ahead by {gap_s:.0f} s"))
        message = f"Every sensor was silent for {gap_s:.1f} s. Any motion in that time was missed."
        remedy = "Check the power, the network and the recorder."
        out = self._findings.begin(self.now, "all_silent", Level.WARN, message, remedy)
        return out + self._findings.end(t, "all_silent", "The data resumed.") + self._resume(t)

    def _resume(self, t: float, restart: Restart | None = None) -> list[Record]:
        """Set the time, and take all held records again in their order of arrival."""
        out: list[Record] = []
        held = sorted(h for stream in self.streams.values() for h in stream.held)
        self.now = self._resumed = t
        if restart:
            self._start = t
            self._findings.counts["restarts"] += 1
            out.append(restart)
        for stream in self.streams.values():
            stream.held, stream.lag, stream.zeros = [], None, 0
            if restart:
                stream.last = -inf
        for _, record, _ in held:
            out += self.add(record)
        return out

    def _add_unstamped(self, stream: Stream, record: Stamped) -> list[Record]:
        """Spread records with no stamp evenly over the time that the other sensors show."""
        out = self._findings.begin(
            self.now,
            f"{stream.key}_unstamped",
            Level.ERROR,
            f"The {stream.name} stamps are all zero. Its data can be used only as far as the "
            "stamps of another sensor show when it arrived.",
            "Make the driver fill in header.stamp.",
        )
        out += self._hold(stream, record)
        if self.now > stream.last:
            held, stream.held = stream.held, []
            start = max(stream.last, self.now - 2 * AHEAD_S, held[0].now - AHEAD_S)
            now, step_s = self.now, (self.now - start) / len(held)
            for left, (_, each, _) in zip(range(len(held) - 1, -1, -1), held, strict=True):
                out += self._pass(stream, each, now - left * step_s)
        return out

    def _check_silence(self, stream: Stream) -> list[Record]:
        key = f"{stream.key}_silent"
        if self.now - stream.last <= stream.silent_s:
            self._findings.last_skip.pop(stream.key, None)
            return self._findings.end(stream.last, key, f"The {stream.name} is back.")
        if self.now - self._resumed <= stream.silent_s:
            return []
        return self._name_silence(stream, max(stream.last, self._resumed))

    def _name_silence(self, stream: Stream, t: float) -> list[Record]:
        skip = self._findings.last_skip.get(stream.key)
        what = f"gives nothing usable ({skip})" if skip else "has fallen silent"
        message = f"The {stream.name} {what}. {stream.when_silent}"
        remedy = "Check the sensor, its cable and its driver."
        if stream is self.streams[Fix]:
            remedy = "Under a roof this is normal. Otherwise check the antenna and the driver."
        level = Level.WARN if stream.key in ("gnss", "speed") else Level.ERROR
        return self._findings.begin(t, f"{stream.key}_silent", level, message, remedy)

    def _check_lag(self, stream: Stream) -> list[Record]:
        """A clock that drifts never steps out of line, but it comes to trail the others."""
        lag_s = self.now - stream.last
        if not 1.5 * stream.late_s < lag_s < inf or stream.held or stream is self.streams[Fix]:
            stream.lag = None
        elif stream.lag is None or abs(lag_s - stream.lag[1]) > 0.3:
            stream.lag = (self.now, lag_s)
        elif self.now - stream.lag[0] >= LAG_EVIDENCE_S:
            return self._restamp(stream, stream.offset_s + lag_s, "other sensors", self.now)
        return []


def _prevails(newcomer: Stream, first: Stream, behind_s: float) -> bool:
    """Whether the newcomer's clock is the more believable of the two."""
    if newcomer.rank != first.rank:
        return newcomer.rank > first.rank
    # Nothing is measured in the future, but a clock that is years behind counts from power-on.
    return (behind_s > 0) == (abs(behind_s) < OTHER_EPOCH_S)
