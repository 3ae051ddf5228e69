"""The topics of common drivers, filled from one curving drive at 4 m/s."""

from functools import reduce
from math import cos, degrees, isnan, pi, radians, sin
from operator import xor

import numpy as np
import pytest

pytest.importorskip("rosbags")

import sqlite3
from contextlib import closing

from bag_samples import START_T, save
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from resilient_localization.core import rotations
from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Fix, HeadingSample, Quality, SpeedSample
from resilient_localization.formats.bags import topics as kinds
from resilient_localization.formats.bags.reader import open_bag
from resilient_localization.formats.bags.types import drivers_typestore
from resilient_localization.settings.inputs import SPEED_MESSAGES

SPEED, RATE, STEPS = 4.0, 0.1, 30
STORE = drivers_typestore(False)
TWIST, COVARIED = kinds.TWISTS


def blank(kind, store=STORE):
    fields = []
    for _, (node, about) in store.fielddefs[kind][1]:
        if node.name == "NAME":
            fields.append(blank(about, store))
        elif node.name == "BASE":
            fields.append("" if "string" in about else 0)
        else:
            base = about[0][1][0]
            fields.append([] if base == "string" else np.zeros(about[1], base))
    return store.types[kind](*fields)


def build(kind, t, fields, store=STORE):
    message = blank(kind, store)
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = int(t), int(t % 1 * 1e9)
    for path, value in fields.items():
        *parents, name = path.split(".")
        owner = reduce(getattr, parents, message)
        assert hasattr(owner, name)
        setattr(owner, name, value)
    return store.serialize_cdr(message, kind)


def yaw(s):
    return 0.6 + RATE * s


def place(s):
    east, north = SPEED / RATE * sin(yaw(s)), -SPEED / RATE * cos(yaw(s))
    return {"latitude": 60 + north / 111_195, "longitude": 10 + east / 55_597}


def velocity(s):
    return SPEED * cos(yaw(s)), SPEED * sin(yaw(s))


def vector(at, values):
    return {f"{at}.{axis}": value for axis, value in zip("xyzw", values, strict=False)}


def twist(kind, axes, frame=""):
    at = {TWIST: "twist.linear", kinds.VECTOR: "vector"}.get(kind, "twist.twist.linear")
    xy = {"enu": velocity, "ned": lambda s: velocity(s)[::-1], "body": lambda s: (SPEED, 0.0)}
    xy["ecef"] = lambda s: (-0.86 * velocity(s)[1], 0.98 * velocity(s)[0])
    return kind, lambda s: vector(at, xy[axes](s)) | {"header.frame_id": frame}


def turned(at, angle, **more):
    return lambda s: vector(at, rotations.from_rpy(0, 0, angle(s))) | more


def sentence(body):
    return {"sentence": f"${body}*{reduce(xor, body.encode()):02X}"}


def gpsfix(s):
    course = {"track": 90 - degrees(yaw(s)), "speed": SPEED, "altitude": 50.0, "hdop": 0.9}
    return place(s) | course | {"status.status": 20, "status.satellites_used": 9, "err_horz": 0.49}


def navpvt(s):
    date = {"year": 2024, "month": 5, "day": 17, "hour": 9, "min": 30, "valid": 7}
    angles = {name[:3]: round(value * 1e7) for name, value in place(s).items()}
    moving = dict(zip(("vel_e", "vel_n"), (round(v * 1e3) for v in velocity(s)), strict=True))
    state = {"fix_type": 3, "flags": 67, "num_sv": 9, "height": 50_000, "h_acc": 200}
    return date | angles | moving | state | {"sec": int(s) + 1, "nano": int((s % 1 - 1.02) * 1e9)}


def joints(s, velocities=True):
    rates = np.array([0.0, SPEED / 0.25 + 1, -SPEED / 0.25 + 1]) / 4
    field = {"velocity": rates} if velocities else {"position": (rates * s + pi) % (2 * pi) - pi}
    return field | {"name": ["steering", "left", "right"]}


IMU = kinds.IMU, lambda s: {"angular_velocity.z": RATE}
AHRS = kinds.IMU, turned("orientation", yaw, **{"angular_velocity.z": RATE})
FIX = kinds.FIX, place
GPSFIX, NAVPVT = (kinds.GPSFIXES[0], gpsfix), (kinds.NAVPVTS[0], navpvt)
WHEELS = twist(kinds.ODOMETRY, "body")
PLAIN_TWIST = SPEED_MESSAGES["twist_unstamped"], lambda s: {"linear.x": SPEED}
ACKERMANN = SPEED_MESSAGES["ackermann"], lambda s: {"drive.speed": SPEED}
NO_RATES = {"angular_velocity_covariance": np.array([-1.0] + [0] * 8)}
NAVHEADING = kinds.IMU, turned("orientation", yaw, **NO_RATES)

# For each driver: its topics, and the right choices for imu, gnss, velocity, speed, heading.
DRIVERS = {
    "u-blox": (
        {"/imu": IMU, "/ublox/fix": FIX, "/ublox/fix_velocity": twist(COVARIED, "enu")}
        | {"/ublox/navpvt": NAVPVT, "/navheading": NAVHEADING, "/odom": WHEELS},
        "/imu /ublox/fix /ublox/fix_velocity /odom /navheading",
    ),
    "nmea_navsat_driver": (
        {"/imu": IMU, "/fix": FIX, "/vel": twist(TWIST, "enu", "base_link")}
        | {"/heading": (kinds.QUATERNION, turned("quaternion", lambda s: pi / 2 - yaw(s)))}
        | {"/cmd_vel": PLAIN_TWIST},
        "/imu /fix /vel - /heading",
    ),
    "Septentrio": (
        {"/imu": AHRS, "/navsatfix": FIX, "/gpsfix": GPSFIX, "/twist_gnss": twist(COVARIED, "ned")}
        | {"/twist_ins": twist(COVARIED, "ned"), "/localization": WHEELS},
        "/imu /navsatfix /twist_gnss - -",
    ),
    "NovAtel": (
        {"/imu/data_raw": IMU, "/gps/imu": AHRS, "/gps/fix": FIX, "/gps/gps": GPSFIX}
        | {"/novatel/oem7/odom": WHEELS, "/can/odom": WHEELS},
        "/imu/data_raw /gps/fix /gps/gps /can/odom -",
    ),
    "Swift": (
        {"/imu": IMU, "/navsatfix": FIX, "/twistwithcovariancestamped": twist(COVARIED, "enu")},
        "/imu /navsatfix /twistwithcovariancestamped - -",
    ),
    "MicroStrain": (
        {"/imu/data": AHRS, "/ekf/imu/data": AHRS, "/ekf/odometry_map": WHEELS}
        | {f"/{part}/llh_position": FIX for part in ("ekf", "gnss_1", "gnss_2")}
        | {f"/{part}/velocity": twist(COVARIED, "enu") for part in ("ekf", "gnss_1", "gnss_2")}
        | {"/gnss_1/velocity_ecef": twist(COVARIED, "ecef")}
        | {"/gnss_1/odometry_earth": twist(kinds.ODOMETRY, "ecef")}
        | {
            "/ekf/dual_antenna_heading": (
                kinds.ORIENTATIONS[1],
                turned("pose.pose.orientation", yaw),
            )
        },
        "/imu/data /gnss_1/llh_position /gnss_1/velocity - /ekf/dual_antenna_heading",
    ),
    "Xsens": (
        {"/imu/data": AHRS, "/gnss": FIX, "/filter/velocity": twist(kinds.VECTOR, "enu")}
        | {"/imu/angular_velocity": twist(kinds.VECTOR, "body")}
        | {"/filter/quaternion": (kinds.QUATERNION, turned("quaternion", yaw))},
        "/imu/data /gnss /filter/velocity - -",
    ),
    "SBG": (
        {"/imu/data": AHRS, "/imu/nav_sat_fix": FIX, "/imu/velocity": twist(TWIST, "body")}
        | {"/imu/odometry": twist(kinds.ODOMETRY, "enu")},
        "/imu/data /imu/nav_sat_fix - /imu/velocity -",
    ),
    "mavros": (
        {"/mavros/imu/data": AHRS, "/mavros/imu/data_raw": IMU}
        | {f"/mavros/global_position/{name}": FIX for name in ("global", "raw/fix")}
        | {"/mavros/global_position/raw/gps_vel": twist(TWIST, "enu")}
        | {"/mavros/global_position/local": twist(kinds.ODOMETRY, "ned")}
        | {"/mavros/local_position/velocity_local": twist(TWIST, "enu")}
        | {"/mavros/local_position/velocity_body": twist(TWIST, "body", "base_link")},
        "/mavros/imu/data_raw /mavros/global_position/raw/fix "
        "/mavros/global_position/raw/gps_vel - -",
    ),
    "kitti2bag": (
        {"/imu": IMU, "/oxts/gps/fix": FIX, "/oxts/gps/vel": twist(TWIST, "body")},
        "/imu /oxts/gps/fix - /oxts/gps/vel -",
    ),
    "names that tell nothing": (
        {"/a": IMU, "/b": FIX, "/c": twist(TWIST, "enu"), "/d": twist(TWIST, "body")}
        | {"/my_heading": (kinds.QUATERNION, turned("quaternion", yaw))},
        "/a /b /c /d /my_heading",
    ),
    "our own outputs": (
        {"/imu": IMU, "/gps/filtered": FIX, "/truth/fix": FIX, "/ground_truth/odom": WHEELS}
        | {"/odometry/local": WHEELS, "/odometry/filtered": WHEELS},
        "/imu - - - -",
    ),
    "several odometries": (
        {"/imu": IMU, "/lidar/odom": WHEELS, "/husky_velocity_controller/odom": WHEELS},
        "/imu - - /husky_velocity_controller/odom -",
    ),
    "a plain twist": (
        {"/imu": IMU, "/wheel_vel": PLAIN_TWIST, "/cmd_vel": PLAIN_TWIST, "/drive": ACKERMANN},
        "/imu - - /wheel_vel -",
    ),
    "Ackermann": (
        {"/imu": IMU, "/ackermann_cmd": ACKERMANN, "/ackermann_state": ACKERMANN},
        "/imu - - /ackermann_state -",
    ),
    "HDT": (
        {"/imu": IMU}
        | {
            "/nmea": (kinds.SENTENCE, lambda s: sentence(f"HEHDT,{(90 - degrees(yaw(s))) % 360},T"))
        },
        "/imu - - - /nmea",
    ),
}


def bag_of(folder, topics, layout="mcap"):
    messages = [
        (name, kind, int((START_T + i / 2) * 1e9), build(kind, START_T + i / 2, fields(i / 2)))
        for i in range(STEPS)
        for name, (kind, fields) in sorted(
            topics.items(), key=lambda item: item[1][0] in kinds.FIXES
        )
    ]
    return save(messages, folder / "bag", layout)


def records(source, kind):
    return [record for record in source.records() if type(record) is kind]


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_drivers_topics_get_their_roles_and_their_axes(tmp_path, driver):
    topics, expected = DRIVERS[driver]
    source = open_bag(bag_of(tmp_path, topics), {})
    names = {role: name.split(": ")[1].split()[0] for role, name in source.names().items()}
    roles = ("imu", "gnss", "velocity", "speed", "heading")
    assert " ".join(names.get(role, "-") for role in roles) == expected
    assert not source.notices
    if "velocity" in names:
        fix = records(source, Fix)[-2]
        assert (fix.ve_mps, fix.vn_mps) == pytest.approx(velocity(fix.t - START_T), abs=1e-3)
    else:
        assert all(isnan(fix.ve_mps) for fix in records(source, Fix))
    speeds = [sample.speed_mps for sample in records(source, SpeedSample)]
    assert speeds == [SPEED] * STEPS * ("speed" in names)
    headings = records(source, HeadingSample)
    expected_yaws = [yaw(i / 2) for i in range(STEPS)] * ("heading" in names)
    assert [sample.yaw_rad for sample in headings] == pytest.approx(expected_yaws)


def test_what_looks_useful_and_is_not_used_is_named_with_the_reason(tmp_path):
    topics = {"/imu": IMU, "/fix": FIX, "/cmd_vel": PLAIN_TWIST, "/joints": (kinds.JOINTS, joints)}
    topics |= {
        "/p3d": twist(kinds.ODOMETRY, "enu"),
        "/speed": ("std_msgs/msg/Float64", lambda s: {}),
    }
    topics |= {"/battery": ("std_msgs/msg/Float64", lambda s: {})}
    assert open_bag(bag_of(tmp_path, topics), {}).ignored == [
        "/cmd_vel (Twist): by its name it is no measurement; set speed_topic if it is",
        "/joints (JointState): for a speed, set wheel_joints and wheel_radius_m; "
        "it has steering, left, right",
        "/p3d (Odometry): its axes are fixed to the ground, so its x is no forward speed",
        "/speed (Float64): no speed is read from this type",
    ]


def test_several_topics_of_one_type_are_listed_with_how_to_choose(tmp_path):
    bag = bag_of(tmp_path, {"/a/imu": IMU, "/b/imu": IMU, "/odom": WHEELS})
    with pytest.raises(InputError, match=r"/a/imu \(Imu, 30 messages\), /b/imu.*--set imu_topic="):
        open_bag(bag, {})
    names = open_bag(bag, {"imu_topic": "b/imu", "speed_topic": "none"}).names()
    assert names == {"imu": f"{bag}: /b/imu"}
    with pytest.raises(InputError, match=r"imu_topic is /odom, but .* it has /a/imu"):
        open_bag(bag, {"imu_topic": "/odom"})


def test_a_topic_that_is_asked_for_is_still_not_misread(tmp_path):
    bag = bag_of(tmp_path, DRIVERS["names that tell nothing"][0])
    source = open_bag(bag, {"velocity_topic": "/d", "speed_topic": "/c"})
    assert [notice.key for notice in source.notices] == ["gnss_velocity_axes", "speed_axes"]
    assert all(isnan(fix.ve_mps) for fix in records(source, Fix))


@pytest.mark.parametrize("velocities", [True, False])
def test_joints_give_the_speed_from_their_rates_or_their_wrapped_angles(tmp_path, velocities):
    bag = bag_of(tmp_path, {"/imu": IMU, "/js": (kinds.JOINTS, lambda s: joints(s, velocities))})
    wheels = {"wheel_joints": "left, -right", "wheel_radius_m": 1.0}
    speeds = [sample.speed_mps for sample in records(open_bag(bag, wheels), SpeedSample)]
    assert speeds == pytest.approx([SPEED] * (STEPS - 1 + velocities))
    assert "no joint lft" in open_bag(bag, wheels | {"wheel_joints": "lft"}).ignored[0]


@pytest.mark.parametrize("layout", ["mcap", "ros1", "sqlite3", "sqlite3 from Humble"])
@pytest.mark.parametrize("topic", [GPSFIX, NAVPVT], ids=["GPSFix", "NavPVT"])
def test_a_receivers_own_message_is_a_whole_fix(tmp_path, topic, layout):
    drivers_typestore(True)
    bag = bag_of(tmp_path, {"/imu": IMU, "/receiver": topic}, layout.split()[0])
    if "Humble" in layout:
        with closing(sqlite3.connect(bag)) as database:
            database.execute("DROP TABLE message_definitions")
    fix = records(open_bag(bag, {}), Fix)[3]
    assert fix.t == pytest.approx(START_T + 1.5 - 0.02 * (topic is NAVPVT), abs=1e-5, rel=0)
    assert fix[1:6] == pytest.approx((*place(1.5).values(), 50, Quality.RTK_FLOAT, 9), abs=1e-7)
    assert (fix.sigma_e_m, *fix[10:12]) == pytest.approx((0.2, *velocity(1.5)), abs=1e-3)


def test_a_fork_of_a_drivers_message_is_read_by_the_bags_own_definition(tmp_path):
    kind, store = kinds.NAVPVTS[0], get_typestore(Stores.ROS2_HUMBLE)
    text = (
        "std_msgs/Header header\nuint8 X = 3 # x\nuint8 fixType\nuint8 flags\nint32 lat\nint32 lon"
    )
    store.register(get_types_from_msg(text, kind))
    fields = {"fixType": 3, "flags": 129, "lat": 10**7, "lon": -(10**8)}
    with rosbag2.Writer(tmp_path / "bag", version=8) as writer:
        for name, type_name, given in (("/imu", kinds.IMU, IMU[1](0)), ("/pvt", kind, fields)):
            connection = writer.add_connection(name, type_name, typestore=store)
            writer.write(connection, int(START_T * 1e9), build(type_name, START_T, given, store))
    (fix,) = records(open_bag(tmp_path / "bag", {}), Fix)
    np.testing.assert_equal(fix, Fix(START_T, 1.0, -10.0, quality=Quality.RTK_FIXED))


def test_the_imus_yaw_is_taken_from_the_topic_that_has_one_and_turned_to_base_link(tmp_path):
    bag = bag_of(tmp_path, {"/imu/data_raw": IMU, "/imu/data": AHRS, "/navheading": NAVHEADING})
    source = open_bag(bag, {"use_imu_yaw": True, "imu_rpy_deg": (0, 0, 30)})
    assert records(source, HeadingSample)[2].yaw_rad == pytest.approx(yaw(1) - radians(30))
    (tmp_path / "raw").mkdir()
    source = open_bag(bag_of(tmp_path / "raw", {"/imu": IMU}), {"use_imu_yaw": True})
    assert source.notices[0].key == "no_imu_yaw"
