"""Each type of message that a node can take, over DDS, as the records that its stage is given."""

from math import isnan, nan, pi, radians

import pytest
import ros_rig  # noqa: F401  (skips where there is no ROS)
from geometry_msgs.msg import QuaternionStamped, Twist, TwistStamped
from sensor_msgs.msg import Imu, JointState, NavSatFix

from resilient_localization.core import rotations
from resilient_localization.core.errors import SettingError
from resilient_localization.core.records import Fix, HeadingSample, ImuSample, Quality, SpeedSample
from resilient_localization.formats.messages.filling import fill_header, fill_rotation
from resilient_localization.nodes.gnss_gate import GnssGateNode
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.support.sensor_outputs import SensorOutputs
from resilient_localization.settings.inputs import InputSettings

T0 = 1_749_945_600.0


def taken(rig, kind, node_class=LocalizerNode, **parameters):
    """A list that grows by each record of this kind that the node makes of its inputs."""
    node, records = rig.add(node_class, **parameters), []
    node.feed = lambda record: records.append(record) if isinstance(record, kind) else None
    return records


def publish(rig, topic, messages):
    publisher = rig.node.create_publisher(type(messages[0]), topic, 1000)
    rig.until(publisher.get_subscription_count)
    rig.connect()
    for message in messages:
        publisher.publish(message)


def oriented(t, rotation, variance=0.0):
    message = Imu()
    fill_header(message.header, t, "imu")
    fill_rotation(message.orientation, rotation)
    message.orientation_covariance[::4] = [1000.0, 1000.0, variance]
    return message


def test_a_ublox_heading_is_taken_only_while_it_is_valid(rig):
    found = taken(rig, HeadingSample, GnssGateNode)
    north = rotations.from_rpy(0, 0, pi / 2)
    publish(rig, "gps/heading", [oriented(T0, north, 1000.0), oriented(T0 + 1, north, 1e-4)])
    rig.until(lambda: found)
    assert found == [pytest.approx((T0 + 1, pi / 2, 0.01), abs=1e-6)]


@pytest.mark.parametrize(("kind", "yaw_deg"), [("quaternion", 30), ("compass_quaternion", 60)])
def test_a_quaternion_is_a_yaw_or_a_compass_angle(rig, kind, yaw_deg):
    found = taken(rig, HeadingSample, heading_type=kind)
    message = QuaternionStamped()
    fill_rotation(message.quaternion, rotations.from_rpy(0, 0, radians(30)))
    publish(rig, "gps/heading", [message])
    assert rig.until(lambda: found)[0].yaw_rad == pytest.approx(radians(yaw_deg))


@pytest.mark.parametrize("node_class", [LocalizerNode, GnssGateNode])
def test_the_imus_yaw_is_thinned_and_turned_to_base_link(rig, node_class):
    found = taken(rig, HeadingSample, node_class, use_imu_yaw=True, imu_rpy_deg=[180.0, 0.0, 90.0])
    rotation = rotations.product(rotations.from_rpy(0, 0.1, 2), rotations.from_rpy(pi, 0, pi / 2))
    publish(rig, "imu/data_raw", [oriented(T0 + 0.01 + i / 50, rotation) for i in range(51)])
    rig.until(lambda: found and found[-1].t > T0 + 1)
    assert [sample.yaw_rad for sample in found] == pytest.approx([2.0] * 6)


def stamped(message, t=T0):
    fill_header(message.header, t, "")
    return message


@pytest.mark.parametrize("speed_type", ["twist_unstamped", "joint_state", "ackermann"])
def test_each_type_of_speed(rig, speed_type):
    if speed_type == "ackermann":
        message = stamped(pytest.importorskip("ackermann_msgs.msg").AckermannDriveStamped())
        message.drive.speed = -1.5
    elif speed_type == "joint_state":
        message = stamped(JointState(name=["arm", "a", "b"], velocity=[9.0, -2.0, 4.0]))
    else:
        message = Twist()
        message.linear.x = -1.5
    wheels = {"wheel_joints": ["a", "-b"], "wheel_radius_m": 0.5}
    found = taken(rig, SpeedSample, speed_type=speed_type, **wheels)
    before_t = rig.node.get_clock().now().nanoseconds / 1e9
    publish(rig, "wheel/odometry", [message])
    (sample,) = rig.until(lambda: found)
    assert sample.speed_mps == -1.5
    assert sample.t >= before_t if speed_type == "twist_unstamped" else sample.t == T0


def test_joints_need_their_names_and_radius(rig):
    with pytest.raises(SettingError, match="needs wheel_joints and wheel_radius_m"):
        rig.add(LocalizerNode, speed_type="joint_state")


@pytest.mark.parametrize("fix_type", ["gpsfix", "navpvt"])
def test_each_type_of_fix(rig, fix_type):
    if fix_type == "gpsfix":
        kind = pytest.importorskip("gps_msgs.msg").GPSFix
        message = stamped(kind(latitude=48.0, longitude=-3.0, track=90.0, speed=2.0))
        message.status.status = 19
    else:
        kind = pytest.importorskip("ublox_msgs.msg").NavPVT
        message = kind(lat=480_000_000, lon=-30_000_000, vel_e=2000, fix_type=3, flags=131)
    found = taken(rig, Fix, fix_type=fix_type)
    publish(rig, "gps/fix", [message])
    (fix,) = rig.until(lambda: found)
    assert (fix.lat_deg, fix.lon_deg, fix.quality, fix.ve_mps) == (48, -3, Quality.RTK_FIXED, 2)
    assert fix.t >= T0


@pytest.mark.parametrize(
    ("twist", "north_mps"), [((0.01, 5.0), 5.0), ((5.0, 0.0), None), ((4.0, 3.0), 4.0)]
)
def test_gps_vel_is_read_on_the_axes_that_the_fixes_show(rig, twist, north_mps):
    found = taken(rig, Fix)
    velocities = rig.node.create_publisher(TwistStamped, "gps/vel", 10)
    fixes = rig.node.create_publisher(NavSatFix, "gps/fix", 10)
    rig.connect()
    east_mps, true_north_mps = (3.0, 4.0) if north_mps == 4 else (0.0, 5.0)
    for i in range(5):
        velocity = stamped(TwistStamped(), T0 + i)
        velocity.twist.linear.x, velocity.twist.linear.y = twist
        velocities.publish(velocity)
        place = {"latitude": 1 + i * true_north_mps / 111e3, "longitude": 1 + i * east_mps / 111e3}
        fixes.publish(stamped(NavSatFix(**place), T0 + i))
        rig.until(lambda i=i: len(found) > i)
    if north_mps:
        assert found[-1].vn_mps == north_mps
    else:
        assert all(isnan(fix.ve_mps) for fix in found)
        rig.until(lambda: "vehicle's axes" in rig.status("localizer").get("message", ""))


def test_a_heading_of_another_type_is_named(rig):
    rig.start("localizer")
    rig.node.create_publisher(QuaternionStamped, "gps/heading", 1)
    rig.until(lambda: "published as geometry_msgs" in rig.status("localizer").get("message", ""))


@pytest.mark.parametrize(
    "types",
    [
        {"speed_type": "twist", "fix_type": "gpsfix", "heading_type": "compass_quaternion"},
        {"speed_type": "joint_state", "fix_type": "navpvt", "use_imu_yaw": True},
        {"speed_type": "twist_with_covariance", "heading_type": "quaternion"},
    ],
    ids=lambda types: types["speed_type"],
)
def test_the_player_publishes_what_a_localizer_with_the_same_settings_takes(rig, types):
    for package in ("gps_msgs.msg", "ublox_msgs.msg"):
        pytest.importorskip(package)
    values = types | {"wheel_joints": ["a", "-b"], "wheel_radius_m": 0.5}
    found = taken(rig, Fix | SpeedSample | HeadingSample, imu_rpy_deg=[90.0, 0.0, 20.0], **values)
    sensors = SensorOutputs(rig.node, "base_link", InputSettings(**values), (90.0, 0.0, 20.0))
    rig.connect()
    t = rig.node.get_clock().now().nanoseconds / 1e9
    fix = Fix(t, 48.0, -3.0, 9.0, Quality.RTK_FLOAT, nan, nan, 0.25, 0.25, 0.5, 1.0, -2.0, 0.5)
    sent = [fix, HeadingSample(t, 2.0), SpeedSample(t, -1.5)]
    for record in (*sent, ImuSample(t, gz=0.1)):
        sensors.send(record)
    rig.until(lambda: len(found) == len(sent))
    for got, record in zip(sorted(found, key=lambda r: type(r).__name__), sent, strict=True):
        assert got[1:] == pytest.approx(record[1:], nan_ok=True)
