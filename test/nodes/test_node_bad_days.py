"""Missing, silent, looping and garbled inputs: the node says so, and goes on."""

import numpy as np
import pytest
from ros_rig import short_drive, stamp

pytest.importorskip("rclpy")

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, NavSatFix

from resilient_localization.core.records import Fix, ImuSample, Level
from resilient_localization.formats.messages.filling import fill_imu
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.support import base, sensor_inputs
from resilient_localization.simulation import sensors as simulated

DATUM = [36.4, 140.5, 70.0]


def error_m(drive, pose, shift_s=0.0):
    place = pose.pose.pose.position
    truth = drive.truth([stamp(pose) - shift_s]).position_enu_m[0]
    return np.hypot(place.x - truth[0], place.y - truth[1])


def test_missing_topics_and_transforms_are_named_within_five_seconds(rig):
    process = rig.start("localizer")
    imu = rig.node.create_publisher(Imu, "imu/data_raw", 10)
    rig.node.create_publisher(TwistStamped, "wheel/odometry", 10)
    rig.node.create_publisher(NavSatFix, "ublox/fix", 10)
    message = Imu()
    fill_imu(message, ImuSample(1.0, 0, 0, 0.01), "imu_link")
    rig.node.create_timer(0.1, lambda: imu.publish(message))
    rig.until(lambda: "/gps/fix" in rig.status("localizer").get("message", ""))
    assert rig.reports["localizer: status"] * base.CHECK_PERIOD_S < 5  # by the node's own clock
    for text in (
        "It is published as geometry_msgs/msg/TwistStamped",
        "Of the same type: /ublox/fix",
        "no transform from base_link to imu_link",
    ):
        rig.until(lambda text=text: text in str(rig.status("localizer")), f"for '{text}'")
        assert text in process.log


@pytest.mark.parametrize(("topic", "others"), [("/imu/data_raw", 2), ("/imu/data", 1)])
def test_a_second_publisher_is_logged(rig, capfd, topic, others):
    node = rig.add(LocalizerNode)
    for _ in range(others):
        rig.node.create_publisher(Imu, topic, 1)
    rig.until(lambda: node.count_publishers(topic) == 2)
    rig.next_status("localizer")
    assert capfd.readouterr().err.count(f"{topic} has several publishers") == 1


def test_before_a_replay_starts_no_topic_is_an_error(rig, monkeypatch):
    monkeypatch.setattr(base, "MISSING_S", 0.2)
    rig.add(LocalizerNode, use_sim_time=True)
    words = rig.until(lambda: rig.status("localizer").get("waiting"))
    assert "/clock" in words and "/imu/data_raw" in words
    assert rig.next_status("localizer")["level"] == Level.WARN
    clock, time = rig.node.create_publisher(Clock, "/clock", 1), Clock()
    time.clock.sec = 1234
    rig.node.create_timer(0.05, lambda: clock.publish(time))
    rig.until(lambda: "missing /imu/data_raw" in rig.status("localizer"))
    assert "waiting" not in rig.status("localizer")


@pytest.mark.parametrize("is_simulated", [False, True])
def test_the_silence_of_every_sensor_is_reported_and_the_estimate_resumes(
    rig, monkeypatch, is_simulated
):
    rig.add(LocalizerNode, datum=DATUM, use_sim_time=is_simulated)
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    stop_t = drive.records[0].t + 1.5  # while it is parked
    rig.play(sensors, [record for record in drive.records if record.t < stop_t], poses)
    monkeypatch.setattr(base, "SILENT_S", 0.2)
    rig.until(lambda: "Every input is silent" in rig.status("localizer").get("message", ""))
    assert rig.status("localizer")["level"] == Level.ERROR

    monkeypatch.setattr(base, "SILENT_S", np.inf)
    later = [record._replace(t=record.t + 30) for record in drive.records if record.t >= stop_t]
    for record in later[:100]:
        sensors.send(record)
    rig.play(sensors, later[100:], poses)
    assert error_m(drive, poses[-1], shift_s=30) < 0.3
    assert rig.next_status("localizer")["level"] == Level.OK


def test_a_looping_bag_is_a_clean_restart(rig):
    rig.add(LocalizerNode, datum=DATUM, use_sim_time=True)
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    rig.play(sensors, drive.records, poses)
    first = {stamp(pose): pose.pose.pose.position for pose in poses}
    for record in drive.records[:100]:
        sensors.send(record)
    rig.until(lambda: stamp(poses[-1]) < drive.records[100].t)
    rig.play(sensors, drive.records[100:], poses)
    again = next(pose for pose in reversed(poses) if stamp(pose) in first)
    assert again.pose.pose.position.x == pytest.approx(first[stamp(again)].x, abs=0.02)
    assert rig.next_status("localizer")["restarts"] == "1"


def test_a_transform_that_comes_late_is_still_used(rig):
    rig.add(LocalizerNode, datum=DATUM)
    drive = short_drive(imu=simulated.Imu(rate_hz=40, rpy_deg=(90, 0, 0)))
    poses, late = rig.collect(Odometry, "odometry/global"), rig.sensors(namespace="late")
    sensors = rig.sensors("-r", "/tf_static:=/lost")
    rig.connect()
    rig.play(sensors, drive.records[:100], poses)
    rig.reach(poses, drive.records[80].t)
    late.send(drive.mountings[0])
    rig.next_status("localizer")
    rig.play(sensors, drive.records[100:], poses, lead_s=1.0)
    assert max(error_m(drive, pose) for pose in poses[-100:]) < 0.3
    assert abs(poses[-1].pose.pose.orientation.x) < 0.05


def test_a_message_that_cannot_be_handled_is_skipped_and_counted(rig, monkeypatch, capfd):
    def fragile(message, convert=sensor_inputs.fix_from):
        return convert(message)._replace(t=stamp(message) + 0 / message.altitude)

    monkeypatch.setattr(sensor_inputs, "fix_from", fragile)
    rig.add(LocalizerNode, datum=DATUM)
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    bad = [record for record in drive.records if isinstance(record, Fix)][20:23]
    rig.play(sensors, [r._replace(alt_m=0.0) if r in bad else r for r in drive.records], poses)
    assert error_m(drive, poses[-1]) < 0.3
    assert rig.next_status("localizer")["faults"] == "3"
    assert "division by zero') at test_node_bad_days.py:" in capfd.readouterr().err


def test_with_no_fix_there_is_local_odometry_and_no_map(rig):
    rig.add(LocalizerNode)
    local, poses = rig.collect(Odometry, "odometry/local"), rig.collect(Odometry, "odometry/global")
    sensors, drive = rig.sensors(), short_drive()
    rig.connect()
    no_fix = {"lat_deg": 0.0, "lon_deg": 0.0}
    records = [r._replace(**no_fix) if isinstance(r, Fix) else r for r in drive.records]
    rig.play(sensors, records, local)
    place = local[-1].pose.pose.position
    truth = drive.truth([stamp(local[-1])]).position_enu_m[0]
    assert np.hypot(place.x, place.y) == pytest.approx(np.hypot(*truth[:2]), rel=0.05)
    assert not poses
