"""Which of a bag's topics are the inputs."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from ...core.errors import InputError
from ...settings.inputs import BagSettings
from .storage import Topic

IMU = "sensor_msgs/msg/Imu"
FIX = "sensor_msgs/msg/NavSatFix"
SENTENCE = "nmea_msgs/msg/Sentence"
ODOMETRY = "nav_msgs/msg/Odometry"
TWISTS = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
TRANSFORMS = "tf2_msgs/msg/TFMessage"
TRUTH_TOPIC = "/truth/fix"

# For each setting: the types that it takes, and the name that the nodes listen to.
_ROLES = {
    "imu_topic": ((IMU,), "/imu/data_raw"),
    "fix_topic": ((FIX, SENTENCE), "/gps/fix"),
    "velocity_topic": (TWISTS, "/gps/vel"),
    "speed_topic": ((ODOMETRY, *TWISTS), "/wheel/odometry"),
}
# Our own outputs, robot_localization's, commands and truth: read only if asked for by name.
_NOT_MEASUREMENTS = re.compile(
    r"/(odometry/(local|global|filtered|gps)|gps/(filtered|accepted|rejected|course)|imu/speed"
    r"|relative|cmd_vel\w*|\w*truth\w*)(/|$)"
)
_GNSS_VELOCITY = re.compile(r"(gps|gnss|fix)[_/]vel(ocity)?$")


def may_be_input(topic: Topic, settings: BagSettings) -> bool:
    """Whether the topic is worth decoding, before it is known what else the bag has."""
    if topic.type == TRANSFORMS:
        return topic.name.endswith("/tf_static")
    if (topic.name, topic.type) == (TRUTH_TOPIC, FIX):
        return True
    return any(
        topic.type in types
        and (topic.name == _asked(settings, role) or not _NOT_MEASUREMENTS.search(topic.name))
        for role, (types, _) in _ROLES.items()
    )


def choose_topics(
    counts: Mapping[Topic, int], settings: BagSettings, unneeded: Collection[str]
) -> dict[str, Topic]:
    """The topic for each setting that has one, of those with messages."""
    chosen: dict[str, Topic] = {}
    for role, (types, usual_name) in _ROLES.items():
        asked = _asked(settings, role)
        if role in unneeded or asked == "/none":
            continue
        offered = sorted(topic for topic in counts if topic.type in types)
        if asked:
            found = [topic for topic in offered if topic.name == asked]
            if not found:
                raise InputError(
                    f"{role} is {asked}, but the bag has no messages of a fitting type there; "
                    f"it has {_listed(offered, counts) or 'no such topic'}"
                )
        else:
            found = [topic for topic in offered if _is_likely(role, topic, chosen, counts)]
        likeliest = [topic for topic in found if topic.name.endswith(usual_name)]
        # A driver publishes the fixes that it makes of its sentences.
        likeliest = likeliest or [topic for topic in found if topic.type != SENTENCE] or found
        if len(likeliest) > 1:
            raise InputError(
                f"several topics could be the {role.removesuffix('_topic')} input: "
                f"{_listed(found, counts)}; choose one, as in --set {role}={likeliest[0].name}"
            )
        if likeliest:
            chosen[role] = likeliest[0]
    return chosen


def _asked(settings: BagSettings, role: str) -> str:
    name = getattr(settings, role)
    return name and "/" + name.lstrip("/")  # type: ignore[no-any-return]


def _is_likely(
    role: str, topic: Topic, chosen: Mapping[str, Topic], topics: Collection[Topic]
) -> bool:
    if _NOT_MEASUREMENTS.search(topic.name):
        return False
    if role == "velocity_topic":
        return "fix_topic" in chosen and _is_velocity_of(topic, chosen["fix_topic"])
    if role == "speed_topic" and topic.type in TWISTS:
        return not (
            topic == chosen.get("velocity_topic")
            or _GNSS_VELOCITY.search(topic.name)
            or any(_is_velocity_of(topic, fix) for fix in topics if fix.type == FIX)
        )
    return True


def _is_velocity_of(topic: Topic, fix: Topic) -> bool:
    """By the names of nmea_navsat_driver, the u-blox driver and MAVROS."""
    namespace = fix.name.rpartition("/")[0]
    return topic.name in (f"{namespace}/vel", f"{fix.name}_velocity", f"{namespace}/gps_vel")


def _listed(topics: list[Topic], counts: Mapping[Topic, int]) -> str:
    return ", ".join(
        f"{t.name} ({t.type.rpartition('/')[2]}, {counts[t]} messages)" for t in topics
    )
