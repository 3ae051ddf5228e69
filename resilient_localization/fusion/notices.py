"""Names the culprit: a sensor whose fault leads the bank for a while, or keeps coming back."""

from __future__ import annotations

from math import degrees, exp, inf, sqrt

from ..core.records import Level, ModeWeights, Notice, Record, Verdict
from ..core.rotations import wrapped
from ..settings.localizer import Settings
from . import calibration_advice
from .filter import state
from .gates import modes
from .gates.faults import Fault, Hypothesis
from .gates.gate import Gate

MEMORY_S = 30.0
# The faded time at fault with which a warning starts, and the time without one that ends it.
NAMED_S, CLEARED_S = 2.0, 10.0
HEADING_OVERDUE_M = 100.0
ADVICE_PERIOD_S, SETTLED_S = 5.0, 10.0
LEAST_WEIGHT = 0.01

HEADING_FOUND = (Level.OK, "The heading was found.", "")
HEADING_OPEN = (Level.WARN, "The heading is not known yet: the vehicle must drive to show it.", "")
HEADING_OVERDUE = (
    Level.WARN,
    "The heading is still not known after much driving.",
    "Check that fixes come in, and that the gyro and the wheel speed follow the vehicle.",
)

_SKY = "Check the antenna's view of the sky, its ground plane and the base station's corrections."
_IMU = "Check the IMU's driver, its axes and how firmly it is mounted."
# Each mode's key, message and remedy.
WORDS = {
    modes.OUTLIER.name: ("gnss_fault", "Many fixes are far off, and claim {claim}.", _SKY),
    modes.OFFSET_FIXES.name: ("gnss_fault", "The fixes are {offset} off and claim {claim}.", _SKY),
    modes.WANDERING.name: ("gnss_fault", "The fixes wander {offset} off and claim {claim}.", _SKY),
    modes.CREEPING.name: (
        "gnss_fault",
        "The fixes creep off, {offset} so far, and claim {claim}.",
        _SKY,
    ),
    modes.FROZEN.name: (
        "gnss_fault",
        "The receiver repeats one position while the vehicle moves. Its fixes are left out.",
        "Check the receiver's link, and that its driver does not publish old fixes again.",
    ),
    modes.VELOCITY_SPIKE.name: (
        "gnss_velocity",
        "The receiver's velocity does not fit the motion, and is left out.",
        "Check that it is east and north, in m/s.",
    ),
    modes.SLIPPING.name: (
        "speed_slip",
        "{slip}",
        "Check for mud or an obstacle, and that the speed is measured and not commanded.",
    ),
    modes.STUCK.name: (
        "speed_stuck",
        "The wheel speed stays at {wheel:.3g} while the vehicle shows another. "
        "It is left unused until it changes.",
        "Check the encoders and their driver, unless the vehicle is being carried.",
    ),
    modes.REVERSED.name: (
        "speed_sign",
        "The wheel speed has the wrong sign for the way that the vehicle moves, and is turned.",
        "If that is so all the time, negate speed_scale. A speed with no sign needs nothing.",
    ),
    modes.DEAD_GYRO.name: (
        "gyro_fault",
        "The gyro does not follow the turns, and is left out.",
        _IMU,
    ),
    modes.DEAD_ACCELEROMETER.name: (
        "imu_fault",
        "The accelerometer does not follow the motion, and is left out.",
        _IMU,
    ),
    modes.WRONG_HEADING.name: (
        "heading_sensor",
        "The measured heading is {heading:.0f} degrees off, and only its changes are used.",
        "Check for iron, motors or walls near the compass or the antennas.",
    ),
}
WORDS[modes.HEADING_SPIKE.name] = (
    "heading_sensor",
    "Many measured headings are far off.",
    WORDS[modes.WRONG_HEADING.name][2],
)

OUTLIERS = (modes.OUTLIER.name, modes.HEADING_SPIKE.name)


class Notices:
    """Reads the bank after each step."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._t = self._advice_t = -inf
        self._at_fault: dict[str, tuple[float, float]] = {}  # each key's faded time, and when
        self._active: dict[str, str] = {}  # with the mode that was named
        self._advice: dict[str, calibration_advice.Advice] = {}
        self._heading: tuple[Level, str, str] | None = None
        self._unaligned_m = 0.0
        self._refused = self._weighed = False

    def note_fix(self, verdict: Verdict) -> None:
        """Learn that a fix was judged."""
        self._refused |= not verdict.used

    def after_step(self, gate: Gate, heading_known: bool) -> list[Record]:
        """The notices that begin or end, and the modes' weights while there is a fault."""
        hypotheses = gate.bank.hypotheses
        leader = hypotheses[0]
        t = leader.track.t
        dt_s, self._t = min(t - self._t, 1.0), max(t, self._t)
        if not dt_s > 0:
            return []
        names = [fault.mode.name for fault in leader.faults if _has_sensor(fault, leader)]
        if self._refused and not leader.fault("gnss"):
            names.append(modes.OUTLIER.name)
        for verdict in gate.verdicts.values():
            if not verdict.used and t - verdict.t < 1.0 and verdict.reason not in names:
                names.append(verdict.reason)
        outputs: list[Record] = []
        if names or self._active:
            outputs += self._blame(names, leader, t, dt_s)
        if len(hypotheses) > 1 or names or self._weighed:
            outputs += self._weigh(gate, t)
        self._refused = False
        if leader.track.located and not (heading_known and self._heading is HEADING_FOUND):
            outputs += self._tell_heading(leader, heading_known, dt_s)
        if t > self._advice_t + ADVICE_PERIOD_S and heading_known and self._is_calm(leader):
            self._advice_t = t
            outputs += self._advise(leader)
        return outputs

    def _blame(self, names: list[str], leader: Hypothesis, t: float, dt_s: float) -> list[Record]:
        outputs: list[Record] = []
        for name in filter(WORDS.__contains__, names):
            key, message, remedy = WORDS[name]
            faded_s, then_t = self._at_fault.get(key, (0.0, t))
            faded_s = faded_s * exp((then_t - t) / MEMORY_S) + dt_s
            self._at_fault[key] = (faded_s, t)
            if faded_s > NAMED_S * (3 if key.startswith(("imu", "gyro")) else 1) and self._is_news(
                key, name
            ):
                self._active[key] = name
                outputs.append(Notice(t, key, Level.WARN, message.format(**_facts(leader)), remedy))
        for key in [key for key in self._active if t - self._at_fault[key][1] > CLEARED_S]:
            del self._active[key]
            outputs.append(Notice(t, key, Level.OK, "The sensor agrees with the others again."))
        return outputs

    def _is_calm(self, leader: Hypothesis) -> bool:
        """What is learned from sensors that keep failing is no advice."""
        is_settled = leader.track.receiver.moving_s > SETTLED_S and not leader.faults
        return is_settled and not self._keeps_failing("gyro", "imu")

    def _keeps_failing(self, *sensors: str) -> bool:
        return any(
            faded_s * exp((then_t - self._t) / MEMORY_S) > NAMED_S
            for key, (faded_s, then_t) in self._at_fault.items()
            if key.startswith(sensors)
        )

    def _is_news(self, key: str, name: str) -> bool:
        """A lasting mode says more than the outliers that it began with."""
        return key not in self._active or (self._active[key] in OUTLIERS and name not in OUTLIERS)

    def _weigh(self, gate: Gate, t: float) -> list[Record]:
        hypotheses = gate.bank.hypotheses
        weights: dict[str, float] = {}
        total = sum(exp(each.weight) for each in hypotheses)
        for each in hypotheses:
            names = [fault.mode.name for fault in each.faults]
            if each is hypotheses[0] and self._refused and not each.fault("gnss"):
                names.append(modes.OUTLIER.name)
            for name in names or ["sound"]:
                weights[name] = weights.get(name, 0.0) + exp(each.weight) / total
        shown = tuple((name, share) for name, share in weights.items() if share > LEAST_WEIGHT)
        was, self._weighed = self._weighed, [name for name, _ in shown] != ["sound"]
        if self._weighed:
            return [ModeWeights(t, shown)]
        return [ModeWeights(t, (("sound", 1.0),))] if was else []

    def _tell_heading(self, leader: Hypothesis, known: bool, dt_s: float) -> list[Record]:
        driven_m = abs(leader.track.speed()[0]) * dt_s
        self._unaligned_m = 0.0 if known else self._unaligned_m + driven_m
        overdue = self._unaligned_m > HEADING_OVERDUE_M
        words = HEADING_FOUND if known else HEADING_OVERDUE if overdue else HEADING_OPEN
        was, self._heading = self._heading, words
        return [] if words is was else [Notice(leader.track.t, "heading", *words)]

    def _advise(self, leader: Hypothesis) -> list[Record]:
        outputs: list[Record] = []
        track = leader.track
        found = calibration_advice.of(track, self._settings, self._advice)
        if self._keeps_failing("speed"):  # a late IMU makes sound wheels seem to slip
            found = {"imu_delay": found["imu_delay"]}
        for key, advice in found.items():
            if advice and advice != self._advice.get(key):
                self._advice[key] = advice
                outputs.append(Notice(track.t, key, Level.WARN, *advice))
            elif not advice and key in self._advice:
                del self._advice[key]
                outputs.append(Notice(track.t, key, Level.OK, "The data no longer shows this."))
        return outputs


def _has_sensor(fault: Fault, leader: Hypothesis) -> bool:
    """With no wheels, a stuck speed is only a standstill that was none."""
    wheel_mps = leader.track.step.wheel_mps
    return fault.mode.sensor != "wheels" or wheel_mps == wheel_mps


def _facts(leader: Hypothesis) -> dict[str, float | str]:
    track = leader.track
    (speed_mps, variance), wheel_mps = track.speed(), track.step.wheel_mps
    slip = f"The wheels read {wheel_mps:.2f} m/s while the vehicle moves at {speed_mps:.2f} m/s."
    if abs(speed_mps) < min(3 * sqrt(variance) + 0.02, abs(wheel_mps) / 3):
        slip = "The wheels turn but the vehicle does not move."
    return {
        "claim": _length(track.receiver.claim_m),
        "offset": _length(abs(track.pair(state.OFFSET))),
        "wheel": wheel_mps,
        "slip": slip,
        "heading": degrees(abs(wrapped(track.x.item(state.HEADING_FAULT)))),
    }


def _length(length_m: float) -> str:
    return f"{length_m * 100:.0f} cm" if length_m < 0.995 else f"{length_m:.1f} m"
