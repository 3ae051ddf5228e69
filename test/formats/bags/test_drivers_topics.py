from math import isnan, radians

import numpy as np
import pytest

pytest.importorskip("rosbags")

import sqlite3
from contextlib import closing

from bag_samples import START_T
from driver_samples import (
    AHRS,
    DRIVERS,
    FIX,
    GPSFIX,
    IMU,
    NAVHEADING,
    NAVPVT,
    PLAIN_TWIST,
    SPEED,
    STEPS,
    WHEELS,
    bag_of,
    build,
    joints,
    place,
    twist,
    velocity,
    yaw,
)
from rosbags import rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Fix, HeadingSample, Quality, SpeedSample
from resilient_localization.formats.bags import topics as kinds
from resilient_localization.formats.bags.reader import open_bag
from resilient_localization.formats.bags.types import drivers_typestore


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
