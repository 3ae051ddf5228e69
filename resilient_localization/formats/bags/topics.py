"""Which of a bag's topics are the inputs, by their types, names, frames and data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from ...core.errors import InputError
from ...settings.inputs import FIX_MESSAGES, SPEED_MESSAGES, BagSettings, InputSettings
from ..messages.axes import Axes, AxesTest, ground_axes
from ..topic_names import is_fused, is_measurement
from .storage import Topic

IMU = "sensor_msgs/msg/Imu"
FIX = FIX_MESSAGES["navsatfix"]
GPSFIXES = (FIX_MESSAGES["gpsfix"], "gps_common/msg/GPSFix")
NAVPVTS = (FIX_MESSAGES["navpvt"], "ublox_msgs/msg/NavPVT7")
SENTENCE = "nmea_msgs/msg/Sentence"
HDT = "nmea_msgs/msg/HDT"  # no real type: the headings among a topic's sentences
ODOMETRY, JOINTS = SPEED_MESSAGES["odometry"], SPEED_MESSAGES["joint_state"]
TWISTS = (SPEED_MESSAGES["twist"], SPEED_MESSAGES["twist_with_covariance"])
VECTOR = "geometry_msgs/msg/Vector3Stamped"
QUATERNION = "geometry_msgs/msg/QuaternionStamped"
ORIENTATIONS = (QUATERNION, "geometry_msgs/msg/PoseWithCovarianceStamped")
TRANSFORMS = "tf2_msgs/msg/TFMessage"
TRUTH_TOPIC = "/truth/fix"

FIXES = (FIX, *NAVPVTS, *GPSFIXES, SENTENCE)  # a driver makes the first of the others
SPEEDS = (*SPEED_MESSAGES.values(), "ackermann_msgs/msg/AckermannDrive")
# For each role: the types that it takes, and words in the name or type of a topic that may hold it.
_ROLES = {
    "imu": ((IMU,), "imu|gyro|angular_vel"),
    "fix": (FIXES, "fix|pvt|bestpos|llh|lla|gps_?(pos|raw)|gga|nav_?pos"),
    "velocity": ((*TWISTS, VECTOR, *FIXES), "(gps|gnss|best|nav).*vel"),
    "speed": (SPEEDS, "wheel|speed|odo|encoder|tick|velocity_?(report|status)|cmd_vel"),
    "heading": ((IMU, HDT, *ORIENTATIONS), "heading|hdt|relposned|atteuler"),
}
_RECEIVER = re.compile(
    r"gps|gnss|fix|ublox|rtk|novatel|septentrio|swift|piksi|duro|oxts|/twistwithcovariancestamped$"
)
_SECOND = re.compile(r"(gnss|gps)_?2|aux|second")
_WHEELS = re.compile(r"wheel|encoder|_controller/|vehicle")
_MAX_LISTED = 6


@dataclass
class Facts:
    """What is known of a topic that gave rows."""

    number: int
    frame: str
    first_t: float
    last_t: float
    count: int = 0
    has_values: bool = False  # a rate, a position, or a speed other than zero
    has_velocity: bool = False
    has_orientation: bool = False
    test: AxesTest = field(default_factory=AxesTest)


def may_be_input(topic: Topic, settings: BagSettings) -> bool:
    """Whether the topic is worth decoding, before it is known what else the bag has."""
    if topic.type == TRANSFORMS:
        return topic.name.endswith("/tf_static")
    if (topic.name, topic.type) == (TRUTH_TOPIC, FIX):
        return True
    if not any(topic.type in types for types, _ in _ROLES.values()):
        return False
    if any(topic.name == _asked(settings, role) for role in _ROLES):
        return True
    word = "vel" if topic.type == VECTOR else "heading" if topic.type in ORIENTATIONS else ""
    return word in topic.name and is_measurement(topic.name) and "angular" not in topic.name


Rank = Callable[[Topic, Facts], int | str]  # lower is likelier; a text says why it cannot be


class Chooser:
    """Fills the roles in the order of its methods, as each depends on those before it."""

    def __init__(
        self, facts: Mapping[Topic, Facts], settings: BagSettings, inputs: InputSettings
    ) -> None:
        self.chosen: dict[str, Topic] = {}
        self.reasons: dict[Topic, str] = {}  # why a topic was passed over
        self._facts, self._settings, self._inputs = facts, settings, inputs
        self._wanted: list[str] = []

    def choose_imu(self) -> None:
        """Raw data is preferred."""

        def rank(topic: Topic, facts: Facts) -> int | str:
            if not facts.has_values:
                return 3 if not facts.has_orientation else "it has no angular velocity"
            return 0 if topic.name.endswith("/imu/data_raw") else 1 + is_fused(topic.name)

        self._choose("imu", rank)

    def choose_fix(self, is_needed: bool) -> None:
        """Even if the fixes come from elsewhere, these tell the axes of the twists."""

        def rank(topic: Topic, facts: Facts) -> int:
            flaws = (
                not facts.has_values,
                is_fused(topic.name),
                bool(_SECOND.search(topic.name)),
                not topic.name.endswith("/gps/fix"),
            )
            return len(FIXES) * int("".join("01"[f] for f in flaws), 2) + FIXES.index(topic.type)

        self._choose("fix", rank, is_needed, settles_ties=not is_needed)

    def choose_velocity(self) -> None:
        """The receiver's own, on the axes that the data shows."""
        fix = self.chosen.get("fix")

        def rank(topic: Topic, facts: Facts) -> int | str:
            assert fix
            if topic.type in FIXES:
                is_its_own = facts.has_velocity and _namespace(topic) == _namespace(fix)
                return (0 if topic == fix else 3) if is_its_own else ""
            is_its_own, fitting = _is_velocity_of(topic, fix), facts.test.fitting()
            if "ecef" in topic.name:
                return "its axes are Earth-centred"
            if not self.axes(topic):
                return "it is on the vehicle's axes, not east and north"
            if fitting and Axes.BODY not in fitting:
                return 1 if is_its_own else 4 if is_fused(topic.name) else 2
            in_base = facts.frame.lstrip("/") == self._inputs.base_frame
            if not fitting and (in_base or facts.test.is_never_sideways):
                return "it seems to be on the vehicle's axes, not east and north"
            return 1 if is_its_own else ""

        if fix:
            self._choose("velocity", rank, settles_ties=True)

    def choose_speed(self) -> None:
        """A forward speed, from the wheels if the names tell."""
        given_type = SPEED_MESSAGES.get(self._inputs.speed_type, ODOMETRY)
        fixes = [topic for topic in self._facts if topic.type in FIXES]
        has_velocity = "velocity" in self.chosen

        def rank(topic: Topic, facts: Facts) -> int | str:
            fitting = facts.test.fitting()
            if topic == self.chosen.get("velocity"):
                return ""
            if Axes.BODY not in fitting and (fitting or facts.test.is_sideways):
                return "its axes are fixed to the ground, so its x is no forward speed"
            if topic.type == given_type != ODOMETRY and _WHEELS.search(topic.name + topic.type):
                return 0
            if topic.name.endswith("/wheel/odometry"):
                return 1
            is_receivers = is_fused(topic.name) or (
                topic.type != ODOMETRY and _RECEIVER.search(topic.name)
            )
            if not _WHEELS.search(topic.name) and (
                is_receivers or any(_is_velocity_of(topic, fix) for fix in fixes)
            ):
                is_forward = fitting == {Axes.BODY} or (
                    Axes.BODY in fitting and facts.frame.lstrip("/") == self._inputs.base_frame
                )
                stands_in = is_forward and not has_velocity
                return (
                    8 + is_fused(topic.name) if stands_in else "it is a receiver's, not the wheels'"
                )
            if topic.type == given_type != ODOMETRY:
                return 0
            if topic.type in (ODOMETRY, *TWISTS):
                return 6 if not facts.has_values else 2 if _WHEELS.search(topic.name) else 3
            # These are as often commands as measurements.
            if not facts.has_values:
                return "it is always zero"
            return 4 if topic.type == JOINTS else 5 if _WHEELS.search(topic.name) else 7

        self._choose("speed", rank, settles_ties_from=4)

    def choose_heading(self) -> None:
        """That of two antennas, or with `use_imu_yaw` an IMU's orientation."""
        imu = self.chosen.get("imu")

        def rank(topic: Topic, facts: Facts) -> int | str:
            is_imu = topic.type == IMU and facts.has_values and "heading" not in topic.name
            if self._inputs.use_imu_yaw:
                return int(topic != imu) if is_imu and facts.has_orientation else ""
            if is_imu:
                return ""
            if not facts.has_orientation:
                return "none of its headings is valid"
            return 0 if topic.name.endswith("/gps/heading") else 1 + (topic.type != HDT)

        self._choose("heading", rank, settles_ties=True)

    def axes(self, topic: Topic) -> Axes | None:
        """Those of a ground velocity. None if the data shows that it is on the vehicle's."""
        if topic.type in FIXES:
            return Axes.ENU
        return ground_axes(self._facts[topic].test.fitting(), self._facts[topic].frame)

    def unused(self, declared: Iterable[Topic]) -> list[str]:
        """The topics that look useful and are not used, with the reasons."""
        reasons = dict(self.reasons)
        for topic in set(declared) - self._facts.keys() - reasons.keys():
            for role in (role for role in self._wanted if role not in self.chosen):
                types, words = _ROLES[role]
                if not re.search(words, f"{topic.name} {_short_type(topic)}", re.IGNORECASE):
                    continue
                if topic.type in types and not is_measurement(topic.name):
                    reasons[topic] = f"by its name it is no measurement; set {role}_topic if it is"
                elif topic.type in types:
                    reasons[topic] = "it has no valid messages"
                elif not may_be_input(topic, self._settings):
                    reasons[topic] = f"no {role} is read from this type"
        by_reason: dict[str, list[str]] = {}
        used = {topic.name for topic in self.chosen.values()} | {TRUTH_TOPIC}
        for topic in sorted(topic for topic in reasons if topic.name not in used):
            by_reason.setdefault(reasons[topic], []).append(f"{topic.name} ({_short_type(topic)})")
        return [
            f"{', '.join(names[:_MAX_LISTED])}{' and more' * (len(names) > _MAX_LISTED)}: {reason}"
            for reason, names in by_reason.items()
        ]

    def _choose(
        self,
        role: str,
        rank: Rank,
        is_needed: bool = True,
        settles_ties: bool = False,
        settles_ties_from: int = 1 << 30,
    ) -> None:
        """A tie is the user's to settle, but among topics that the drive can do without."""
        asked = _asked(self._settings, role) if is_needed else ""
        if asked == "/none":
            return
        self._wanted += [role] * is_needed
        offered = sorted(topic for topic in self._facts if topic.type in _ROLES[role][0])
        if asked:
            found = [topic for topic in offered if topic.name == asked]
            if not found:
                why = [why for topic, why in self.reasons.items() if topic.name == asked]
                raise InputError(
                    f"{role}_topic is {asked}, but the bag has no messages of a fitting type "
                    f"there; {why[0] if why else 'it has ' + self._listed(offered)}"
                )
            self.chosen[role] = found[0]
            return
        ranks: dict[Topic, int] = {}
        for topic in (topic for topic in offered if is_measurement(topic.name)):
            verdict = rank(topic, self._facts[topic])
            if isinstance(verdict, int):
                ranks[topic] = verdict
            elif verdict:
                self.reasons[topic] = verdict
        if not ranks:
            return
        best = min(ranks.values())
        likeliest = [topic for topic in ranks if ranks[topic] == best]
        if len(likeliest) > 1 and not (settles_ties or best >= settles_ties_from):
            raise InputError(
                f"several topics could be the {role} input: {self._listed(list(ranks))}; "
                f"choose one, as in --set {role}_topic={likeliest[0].name}"
            )
        self.chosen[role] = likeliest[0]
        for topic in (topic for topic in ranks if topic != likeliest[0] and is_needed):
            reason = f"{likeliest[0].name} is the {role} input; {role}_topic chooses another"
            self.reasons.setdefault(topic, reason)

    def _listed(self, topics: list[Topic]) -> str:
        each = (f"{t.name} ({_short_type(t)}, {self._facts[t].count} messages)" for t in topics)
        return ", ".join(each) or "no such topic"


def _asked(settings: BagSettings, role: str) -> str:
    name: str = getattr(settings, f"{role}_topic")
    return name and "/" + name.lstrip("/")


def _namespace(topic: Topic) -> str:
    return topic.name.rpartition("/")[0]


def _short_type(topic: Topic) -> str:
    return topic.type.rpartition("/")[2]


def _is_velocity_of(topic: Topic, fix: Topic) -> bool:
    """By the names of nmea_navsat_driver, u-blox, MAVROS, MicroStrain, Septentrio and Swift."""
    namespace = _namespace(fix)
    names = ["vel", "gps_vel", "twist_gnss", "twistwithcovariancestamped"]
    names += ["velocity", "twist"] * bool(_RECEIVER.search(namespace))
    return topic.name in (f"{fix.name}_velocity", *(f"{namespace}/{name}" for name in names))
