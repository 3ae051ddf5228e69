"""What the localizer publishes, against the truth of a simulated drive."""

from math import nan

import numpy as np
import pytest
import yaml
from ros_rig import ROOT, short_drive, stamp
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry, Path
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, NavSatFix
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from resilient_localization.core.records import Fix, ImuSample, SpeedSample
from resilient_localization.formats.messages import filling
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.relative import RelativeNode
from resilient_localization.nodes.support import display
from resilient_localization.simulation.faults import Spike, bad_start

DATUM = [36.4, 140.5, 70.0]  # where the simulated drives start
RVIZ_TYPES = {"Path": Path, "Odometry": Odometry, "MarkerArray": MarkerArray}


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def rotation(q):
    return Rotation.from_quat([q.x, q.y, q.z, q.w])


def numbers(value):
    """Every number in a message."""
    if hasattr(value, "get_fields_and_field_types"):
        value = [getattr(value, name) for name in value.get_fields_and_field_types()]
    if isinstance(value, list | np.ndarray):
        return [number for item in value for number in numbers(item)]
    return [value] if isinstance(value, float) else []


def drive_through(rig, records):
    local, sensors = rig.collect(Odometry, "odometry/local"), rig.sensors()
    rig.connect()
    rig.play(sensors, records, local)
    rig.next_status("localizer")
    return local


def test_the_pose_its_covariance_and_tf_agree_with_the_truth_and_each_other(rig):
    rig.add(LocalizerNode, datum=DATUM)
    poses, tf = rig.collect(Odometry, "odometry/global"), rig.collect(TFMessage, "/tf")
    accepted, refused = (rig.collect(NavSatFix, f"gps/{name}") for name in ("accepted", "rejected"))
    drive = short_drive(Spike(10, 30))
    drive_through(rig, drive.records)

    poses = poses[-150:]
    truth = drive.truth([stamp(pose) for pose in poses])
    errors_m = np.array([xyz(pose.pose.pose.position) for pose in poses]) - truth.position_enu_m
    sigmas = np.sqrt([pose.pose.covariance[::7] for pose in poses])
    assert np.mean(abs(errors_m) < 3 * sigmas[:, :3]) > 0.95
    assert sigmas[:, :2].max() < 0.3
    last = poses[-1]
    yaw_rad = rotation(last.pose.pose.orientation).as_euler("xyz")[2]
    assert abs(yaw_rad - truth.rpy_rad[-1, 2]) < 3 * sigmas[-1, 5] < 0.2
    assert last.twist.twist.linear.x == pytest.approx(truth.speed_mps[-1], abs=0.2)

    at_last = [t for message in tf for t in message.transforms if stamp(t) == stamp(last)]
    chain = {(t.header.frame_id, t.child_frame_id): t.transform for t in at_last}
    odom, base = chain["map", "odom"], chain["odom", "base_link"]
    composed_m = xyz(odom.translation) + rotation(odom.rotation).apply(xyz(base.translation))
    assert composed_m == pytest.approx(xyz(last.pose.pose.position), abs=1e-6)

    (spike_t,) = drive.fixes[drive.bad_fix, 0]
    assert any(abs(stamp(fix) - spike_t) < 1e-5 for fix in refused) and len(refused) < 4
    assert len(accepted) >= len(drive.fixes) - len(refused) - 1
    assert 0 < float(rig.status("localizer")["hpl_m"]) < 1


def test_a_reset_is_reported_with_its_size_and_does_not_move_odom(rig):
    rig.add(LocalizerNode, datum=DATUM)
    local = drive_through(rig, short_drive(bad_start(1, 40)).records)
    status = rig.status("localizer")
    assert int(status["resets"]) == 1
    assert float(status["last_reset_m"]) == pytest.approx(40, abs=5)
    steps_m = np.diff([xyz(odometry.pose.pose.position) for odometry in local], axis=0)
    assert np.linalg.norm(steps_m, axis=1).max() < 0.3


def test_no_nan_is_published_whatever_comes_in(rig):
    node = rig.add(LocalizerNode)
    outputs = {p.topic_name: rig.collect(p.msg_type, p.topic_name) for p in node.publishers}
    random, records = np.random.default_rng(0), short_drive().records
    for index, record in enumerate(records):
        if isinstance(record, Fix | ImuSample | SpeedSample) and index % 9 == 0:
            field = random.choice([name for name in record._fields[1:] if name != "quality"])
            record = record._replace(**{field: random.choice([nan, np.inf, 1e308]).item()})
        if index == 200:
            rig.connect()
        node.feed(record)
        rig.executor.spin_once(timeout_sec=0)
    del outputs["/parameter_events"]
    rig.until(lambda: all(outputs.values()), "for every topic")
    for topic, messages in outputs.items():
        assert np.isfinite(numbers(messages)).all(), topic
    assert rig.next_status("localizer")["faults"] == "0"


def test_every_topic_of_the_rviz_configuration_comes_with_its_type_and_qos(rig, monkeypatch):
    monkeypatch.setattr(display, "MAX_POSES", 10)
    monkeypatch.setattr(display, "MAX_FIXES", 20)
    node = rig.add(LocalizerNode, datum=DATUM)
    view = yaml.safe_load((ROOT / "rviz" / "localizer.rviz").read_text())["Visualization Manager"]
    shown = {}
    for entry in (entry for entry in view["Displays"] if "Topic" in entry):
        topic, kind = entry["Topic"], RVIZ_TYPES[entry["Class"].rpartition("/")[2]]
        if topic["Value"].startswith("route/"):  # it needs a graph, and has its own test
            continue
        qos = QoSProfile(
            depth=topic["Depth"],
            reliability=ReliabilityPolicy[topic["Reliability Policy"].upper()],
            durability=DurabilityPolicy[topic["Durability Policy"].upper()],
        )
        shown[topic["Value"]] = rig.collect(kind, topic["Value"], qos)
    rig.add(RelativeNode, peers=["b"])
    rig.until(lambda: rig.node.get_publishers_info_by_topic("/relative/markers"))
    drive = short_drive(Spike(10, 30))
    drive_through(rig, drive.records)
    rig.until(lambda: all(shown.values()), "for every display's topic")

    assert view["Tools"][-1]["Topic"]["Value"] in {s.topic_name[1:] for s in node.subscriptions}
    assert shown["path/global"][-1].header.frame_id == view["Global Options"]["Fixed Frame"]
    assert len(shown["path/global"][-1].poses) == len(shown["path/local"][-1].poses) == 10
    markers = {marker.ns: marker for marker in shown["markers"][-1].markers}
    assert len(markers["accepted"].points) == 20
    spike_m = drive.frame.to_enu(*drive.fixes[drive.bad_fix][0, 1:4])
    assert min(np.linalg.norm(xyz(p) - spike_m) for p in markers["refused"].points) < 1e-3
    assert markers["accepted"].color != markers["refused"].color
    hpl_m = float(rig.status("localizer")["hpl_m"])
    radii_m = [np.linalg.norm(xyz(point)) for point in markers["hpl"].points]
    assert radii_m == pytest.approx([hpl_m] * len(radii_m), rel=1e-4)
    assert f"hpl {hpl_m:.2f} m" in markers["status"].text


def test_tf_can_be_left_to_others_and_nothing_is_built_unasked(rig, monkeypatch):
    built = []
    monkeypatch.setattr(filling, "fill_attitude", lambda *arguments: built.append(arguments))
    rig.add(LocalizerNode, publish_odom_tf=False, map_frame="field")
    tf = rig.collect(TFMessage, "/tf")
    drive_through(rig, short_drive().records[:300])
    assert {t.header.frame_id for message in tf for t in message.transforms} == {"field"}
    assert not built
    rig.collect(Imu, "imu/data")
    drive_through(rig, short_drive().records[300:400])
    assert built
