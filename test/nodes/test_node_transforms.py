"""The frames that a navigation stack stands on: who else publishes them, and when they move."""

from math import nan

import numpy as np
import pytest
from ros_rig import short_drive, stamp

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from resilient_localization.core.records import Fix, Level
from resilient_localization.fusion.stage import GateStage
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.support import transforms
from resilient_localization.nodes.support.topics import OUTPUT_QOS, STATIC_TF_QOS


def places(messages):
    return np.array([(x.pose.pose.position.x, x.pose.pose.position.y) for x in messages])


@pytest.mark.parametrize(
    ("topic", "parent", "child", "setting"),
    [
        ("/tf", "odom", "base_link", "publish_odom_tf"),
        ("/tf_static", "base_footprint", "base_link", "base_frame"),
        ("/tf_static", "map", "odom", "publish_map_tf"),
    ],
)
def test_a_second_parent_is_named(rig, monkeypatch, topic, parent, child, setting):
    rig.add(LocalizerNode)
    rig.collect(TFMessage, "/tf")
    local, sensors = rig.collect(Odometry, "odometry/local"), rig.sensors()
    qos = OUTPUT_QOS if topic == "/tf" else STATIC_TF_QOS
    publisher, rival = rig.node.create_publisher(TFMessage, topic, qos), TransformStamped()
    rig.connect()
    rig.play(sensors, short_drive().records[:100], local)
    rival.header.frame_id, rival.child_frame_id = "base_link", "laser"
    publisher.publish(TFMessage(transforms=[rival]))
    assert "fights" not in rig.next_status("localizer")["message"]

    rival.header.frame_id, rival.child_frame_id = parent, child
    publisher.publish(TFMessage(transforms=[rival]))
    words = rig.until(lambda: rig.status("localizer").get(f"rival {child}"))
    assert f"{parent} -> {child} on {topic}," in words and setting in words
    assert rig.status("localizer")["level"] == Level.ERROR
    if topic == "/tf":
        monkeypatch.setattr(transforms, "RIVAL_SHOWN_S", 0.1)
        rig.until(lambda: f"rival {child}" not in rig.status("localizer"))


def test_stamps_on_another_clock_than_the_node_s_are_logged(rig, capfd):
    rig.add(LocalizerNode)
    rig.collect(TFMessage, "/tf")
    local, sensors, drive = rig.collect(Odometry, "odometry/local"), rig.sensors(), short_drive()
    rig.connect()
    for start in range(0, 40 * (transforms.STALE_CHECKS + 2), 40):
        rig.play(sensors, drive.records[start : start + 40], local)
        status = rig.next_status("localizer")
    now_s = rig.node.get_clock().now().nanoseconds / 1e9
    assert float(status["tf_age_s"]) == pytest.approx(now_s - stamp(local[-1]), rel=1e-4)
    assert capfd.readouterr().err.count("tf lookups at the present time will fail") == 1


@pytest.mark.parametrize("spoil", [lambda pose: pose._replace(lat_deg=nan), lambda pose: 1 / 0])
def test_after_a_failure_inside_a_stage_odom_goes_on_and_the_map_stays(rig, monkeypatch, spoil):
    drive, broken = short_drive(), []

    def step(gate, odometry, increment, sound=GateStage.step):
        if odometry.t > drive.imu[0, 0] + 8 and not broken:  # in the turn, and for good
            broken.append(gate)
        outputs = sound(gate, odometry, increment)
        return [spoil(outputs[-1])] if gate in broken else outputs

    monkeypatch.setattr(GateStage, "step", step)
    rig.add(LocalizerNode)
    local, poses = rig.collect(Odometry, "odometry/local"), rig.collect(Odometry, "odometry/global")
    tf, sensors = rig.collect(TFMessage, "/tf"), rig.sensors()
    rig.connect()
    rig.play(sensors, drive.records, local, lead_s=1.0)
    status = rig.next_status("localizer")
    assert 1 <= int(status["faults"]) <= 10
    steps_m = np.diff(places(local), axis=0) @ (1, 1j)
    assert abs(steps_m).max() < 0.3
    assert abs(np.diff(np.angle(steps_m[abs(steps_m) > 0.1]))).max() < 0.05
    truth_m = drive.truth([stamp(poses[-1])]).position_enu_m[0, :2]
    assert places(poses)[-1] == pytest.approx(truth_m, abs=0.3)
    base, odom = (x.transform for x in tf[-1].transforms)
    turn = complex(odom.rotation.w, odom.rotation.z) ** 2
    composed_m = complex(odom.translation.x, odom.translation.y)
    composed_m += turn * complex(base.translation.x, base.translation.y)
    assert composed_m == pytest.approx(complex(*truth_m), abs=0.3)


@pytest.mark.parametrize(("north_deg", "stays"), [(0.0, True), (1.0, False)])
def test_a_reset_moves_the_map_only_to_another_site(rig, north_deg, stays):
    rig.add(LocalizerNode)
    local, sensors, drive = rig.collect(Odometry, "odometry/local"), rig.sensors(), short_drive()
    rig.connect()
    rig.play(sensors, drive.records[:100], local)
    before = rig.next_status("localizer")["datum"]
    assert rig.call(Trigger, "localizer/reset").success
    for record in drive.records[-100:]:
        is_fix = isinstance(record, Fix)
        sensors.send(record._replace(lat_deg=record.lat_deg + north_deg) if is_fix else record)
    rig.reach(local, drive.imu[-1, 0] - 0.1)
    assert (rig.next_status("localizer")["datum"] == before) == stays
