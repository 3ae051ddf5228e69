"""Each type of message that a node can take, over DDS, as the records that its stage is given."""

from math import pi, radians

import pytest
import ros_rig  # noqa: F401  (skips where there is no ROS)
from geometry_msgs.msg import QuaternionStamped
from sensor_msgs.msg import Imu

from resilient_localization.core import rotations
from resilient_localization.core.records import HeadingSample
from resilient_localization.formats.messages.filling import fill_header, fill_rotation
from resilient_localization.nodes.gnss_gate import GnssGateNode
from resilient_localization.nodes.localizer import LocalizerNode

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
