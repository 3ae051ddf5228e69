"""Each stage alone, on only the standard topics, as another package's node would fill them."""

from math import cos, pi, radians, sin

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ros_rig import short_drive, stamp

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped, Vector3Stamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import Imu

from resilient_localization.core import rotations
from resilient_localization.core.records import Fix, ImuMounting, ImuSample, SpeedSample
from resilient_localization.formats.messages.filling import fill_header, fill_rotation, fill_vector
from resilient_localization.formats.messages.reading import imu_sample, speed_sample
from resilient_localization.nodes.attitude import AttitudeNode
from resilient_localization.nodes.dead_reckoning import DeadReckoningNode
from resilient_localization.nodes.gnss_gate import GnssGateNode
from resilient_localization.nodes.gyro_bias import GyroBiasNode
from resilient_localization.nodes.support import wire
from resilient_localization.nodes.support.stage_inputs import rotation_from

BEST_EFFORT = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)


def filtered_imu(t, orientation, rate, frame="base_link"):
    message = Imu()
    fill_header(message.header, t, frame)
    fill_rotation(message.orientation, orientation)
    fill_vector(message.angular_velocity, rate)
    return message


def test_attitude(rig):
    rig.add(AttitudeNode)
    attitudes, sensors, drive = rig.collect(Imu, "imu/data"), rig.sensors(), short_drive()
    rig.connect()
    rig.play(sensors, drive.records, attitudes)
    expected = drive.truth([stamp(attitudes[-1])]).rpy_rad[0] - (0, 0, radians(30))
    found = rotations.to_rpy(rotation_from(attitudes[-1].orientation))
    assert found == pytest.approx(expected, abs=0.04)


def test_gyro_bias(rig):
    rig.add(GyroBiasNode)
    filtered = rig.node.create_publisher(Imu, "imu/data", BEST_EFFORT)
    biases, sensors = rig.collect(Vector3Stamped, "imu/gyro_bias"), rig.sensors()
    rig.connect()
    for t in np.arange(100, 120, 0.05).tolist():
        sensors.send(SpeedSample(t, 2.0))
        sensors.send(ImuSample(t, 0.0, 0.0, 0.11, 0.0, 0.2, 9.81))
        message = filtered_imu(t, rotations.from_rpy(0, 0, 0.1 * t), (0, 0, 0.11))
        message.orientation_covariance[::4] = 0.01**2
        filtered.publish(message)
        if t > 102:
            rig.reach(biases, t - 1.5)
    assert biases[-1].vector.z == pytest.approx(0.01, abs=0.002)


@pytest.mark.parametrize(
    ("speed_type", "kind"),
    [("twist", TwistStamped), ("twist_with_covariance", TwistWithCovarianceStamped)],
)
def test_dead_reckoning_with_an_imu_upside_down_and_a_twist(rig, speed_type, kind):
    rig.add(DeadReckoningNode, speed_type=speed_type)
    filtered = rig.node.create_publisher(Imu, "imu/data", BEST_EFFORT)
    wheels, speed = rig.node.create_publisher(kind, "wheel/odometry", BEST_EFFORT), kind()
    getattr(speed.twist, "twist", speed.twist).linear.x = 2.0
    local = rig.collect(Odometry, "odometry/local")
    rig.sensors(namespace="unused").send(ImuMounting(0.0, (0.0, 0.0, 0.0), (pi, 0.0, 0.0)))
    rig.next_status("dead_reckoning")
    for t in np.arange(100, 105.01, 0.05).tolist():
        fill_header(speed.header, t, "")
        wheels.publish(speed)
        filtered.publish(
            filtered_imu(t, rotations.from_rpy(pi, 0, 0.2 * t), (0, 0, -0.2), "imu_link")
        )
        rig.reach(local, t - 1e-3)
    place = local[-1].pose.pose.position
    assert (place.x, place.y) == pytest.approx((10 * sin(1), 10 - 10 * cos(1)), abs=0.02)


def test_gnss_gate_on_odometry_with_no_covariance(rig):
    rig.add(GnssGateNode, datum=[36.4, 140.5, 70.0])
    local, message = rig.node.create_publisher(Odometry, "odometry/local", 10), Odometry()
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    turned = rotations.from_rpy(0, 0, 2.0)  # its odom frame is any frame
    for record in drive.records:
        if isinstance(record, Fix):
            sensors.send(record)
        elif isinstance(record, SpeedSample):
            truth = drive.truth([record.t])
            fill_header(message.header, record.t, "odom")
            place = rotations.rotated(turned, truth.position_enu_m[0] + (500, 20, 0))
            fill_vector(message.pose.pose.position, place)
            rotation = rotations.product(turned, rotations.from_rpy(*truth.rpy_rad[0]))
            fill_rotation(message.pose.pose.orientation, rotation)
            message.twist.twist.linear.x = record.speed_mps
            local.publish(message)
            if record.t > drive.records[0].t + 1:
                rig.reach(poses, record.t - 0.3)
    place, truth = poses[-1].pose.pose.position, drive.truth([stamp(poses[-1])]).position_enu_m[0]
    assert (place.x, place.y) == pytest.approx(truth[:2], abs=0.15)
    assert rig.next_status("gnss_gate")["fixes_refused"] == "0"


names = st.text(st.characters(min_codepoint=32, max_codepoint=0x3000), max_size=20)
values = st.lists(st.sampled_from([0.0, -1.0, 1e6]) | st.floats(-9, 9), min_size=24, max_size=24)


@given(names, names, values)
def test_reading_the_bytes_gives_what_rclpy_gives(frame, child, numbers):
    imu, odometry = Imu(), Odometry(child_frame_id=child)
    for message in (imu, odometry):
        fill_header(message.header, 1_750_000_000.25, frame)
    twist = odometry.twist.twist
    for vector in (imu.angular_velocity, twist.linear):
        fill_vector(vector, numbers[:3])
    for vector in (imu.linear_acceleration, twist.angular):
        fill_vector(vector, numbers[3:6])
    imu.angular_velocity_covariance[:] = odometry.twist.covariance[-9:] = numbers[6:15]
    imu.linear_acceleration_covariance[:] = numbers[15:]
    for message, read, convert in (
        (imu, wire.read_imu, imu_sample),
        (odometry, wire.read_wheel_odometry, speed_sample),
    ):
        data = serialize_message(message)
        assert read(data).header.frame_id == frame
        expected = convert(deserialize_message(data, type(message)))
        np.testing.assert_equal(convert(read(data)), expected)


def test_a_big_endian_publisher_is_read_too():
    numbers = np.arange(37, dtype=">f8").tobytes()
    data = b"\0\0\0\0" + np.array([7, 0, 4], ">u4").tobytes() + b"imu\0" + numbers
    assert imu_sample(wire.read_imu(data)) == (7, 13, 14, 15, 25, 26, 27)
