"""The relative node over real DDS, on the simulated convoy."""

import random
import time
from array import array
from functools import cache

import numpy as np
import pytest
from ros_rig import stamp

pytest.importorskip("rclpy")

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import UInt8MultiArray
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from resilient_localization.core.errors import SettingError
from resilient_localization.core.gnss_records import satellite_name
from resilient_localization.formats.gnss.frames import Framer, rtcm_frame
from resilient_localization.formats.rinex.writer import write_navigation, write_observations
from resilient_localization.formats.rtcm.sender import rtcm_messages
from resilient_localization.formats.rtcm.writer import RtcmEncoder
from resilient_localization.nodes import relative
from resilient_localization.nodes.convoy_player import fill_car_odometry
from resilient_localization.nodes.relative import MAX_PEERS, RelativeNode, peer_namespaces
from resilient_localization.nodes.support import base
from resilient_localization.nodes.support.relative_inputs import OdometryInput, RawInput
from resilient_localization.nodes.support.relative_outputs import COLOURS
from resilient_localization.nodes.support.topics import STATIC_TF_QOS
from resilient_localization.relative.filter.pair_filter import PairFilter
from resilient_localization.simulation.convoy import ANTENNA_A_M, Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking


@cache
def convoy():
    return simulate_convoy(Convoy(10.0, (), tracking=Tracking(frequencies=2)))


@cache
def stream(name):
    records = [*convoy().broadcast, *getattr(convoy(), name).epochs]
    return [data for _, data in rtcm_messages(records)]


class Vehicle:
    """The two topics of one of the convoy's cars, under any namespace."""

    def __init__(self, rig, namespace, car):
        self.raw = rig.node.create_publisher(UInt8MultiArray, f"{namespace}/gnss/raw", 100)
        self.odometry = rig.node.create_publisher(Odometry, f"{namespace}/odometry/global", 100)
        self.car = car

    def send(self, index, data=None):
        message = Odometry()
        fill_car_odometry(message, getattr(convoy(), self.car), index)
        self.odometry.publish(message)
        self.raw.publish(UInt8MultiArray(data=array("B", data or stream(self.car)[index])))


def table(messages):
    """Each message's epoch, position and covariance."""
    index = np.array([round(10 * (stamp(x) - convoy().t[0])) for x in messages])
    places = [x.pose.pose.position for x in messages]
    covariance = np.array([x.pose.covariance.reshape(6, 6)[:3, :3] for x in messages])
    return index, np.array([(p.x, p.y, p.z) for p in places]), covariance


def sigmas(covariance):
    return np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))


def test_two_nodes_survive_loss_delay_repeats_and_a_blackout(rig):
    blackout, rng, sends = range(20, 70), random.Random(0), []
    outputs, nodes = {}, []
    for own, peer in ("ab", "ba"):
        topics = f"/{peer}/gnss/raw", f"/{peer}/odometry/global"
        remaps = [word for topic in topics for word in ("-r", f"{topic}:=/radio{topic}")]
        arguments = "-r", f"__ns:=/{own}", *remaps
        nodes.append(rig.start("relative", *arguments, config="relative.yaml", peers=["a", "b"]))
        outputs[own] = rig.collect(Odometry, f"{own}/relative/{peer}/odometry")
        wired, radio = Vehicle(rig, own, own), Vehicle(rig, f"radio/{own}", own)
        for index in range(len(convoy().t)):
            sends.append((index / 10, wired, index))
            if index not in blackout and rng.random() >= 0.2:
                for _ in range(rng.choice([1, 1, 1, 2])):  # the jitter also reorders them
                    sends.append((index / 10 + 0.3 + rng.uniform(-0.08, 0.08), radio, index))
    rig.connect("a/relative", "b/relative")
    states, sent_s = {}, 0.0
    for due_s, vehicle, index in sorted(sends, key=lambda send: send[0]):
        if due_s - sent_s > 0.1:  # about five times real time, with no catching up after a stall
            pause_end_s, sent_s = time.monotonic() + 0.02, due_s
            rig.until(lambda end_s=pause_end_s: time.monotonic() >= end_s)
        vehicle.send(index)
        if index in (40, 65) and vehicle.raw.topic_name == "/a/gnss/raw":
            rig.until(lambda n=index: rig.status("a/relative")["epochs_decoded"] == str(n + 1))
            states[index] = rig.diagnostics["a/relative: peer b"]["state"]

    for own, sign in (("a", 1), ("b", -1)):
        rig.reach(outputs[own], convoy().t[-8])
        index, position, covariance = table(outputs[own])
        assert (np.diff(index) > 0).all()
        assert set(index) >= {*range(10, 42), *range(75, 92)}  # 3 s are predicted
        assert not set(index) & set(range(52, 70))
        errors, sigma = position - sign * convoy().baseline_enu_m[index], sigmas(covariance)
        assert (abs(errors) < 3 * sigma).all(axis=1).mean() > 0.9
        assert np.linalg.norm(errors[:, :2], axis=1).max() < 1.5
        assert np.median(np.linalg.norm(errors[index > 85], axis=1)) < 0.05
        assert (np.diff(sigma[(index >= 20) & (index < 52), 0]) > 0).all()
    assert states == {40: "predicted", 65: "no solution"}
    assert all(node.interrupt() == 0 and "Traceback" not in node.log for node in nodes)


def garbage(rng, index):
    """Noise, false frame starts, and real frames with good checksums over wrong content."""
    if index % 4 == 0:
        return rng.choice([rng.randbytes(2000), b"\xd3\x03\xff" * 5000, bytes(100_000)])
    frames = [
        bytearray(frame[3:-3]) for frame in Framer().feed(stream("b")[rng.choice([0, index])])
    ]
    for payload in frames:
        payload[rng.randrange(2, len(payload))] ^= 1 << rng.randrange(8)
    return b"".join(rtcm_frame(bytes(payload)) for payload in frames)


def test_a_peer_s_garbage_changes_nothing_for_another(rig):
    for namespace, peers in (("a", ["c", "b"]), ("alone", ["b"])):
        rig.add(RelativeNode, namespace, peers=peers)
    beside, alone = (rig.collect(Odometry, f"{x}/relative/b/odometry") for x in ("a", "alone"))
    vehicles = [Vehicle(rig, *names) for names in (("b", "b"), ("a", "a"), ("alone", "a"))]
    broken, rng = Vehicle(rig, "c", "b"), random.Random(0)
    rig.connect("a/relative", "alone/relative")
    for index in range(20):
        broken.send(index, garbage(rng, index))
        broken.odometry.publish(Odometry())
        for vehicle in vehicles[:: 1 if index else -1]:  # the own epoch gives a peer's its week
            vehicle.send(index)
        for outputs in (beside, alone) * (index > 1):
            rig.reach(outputs, convoy().t[index] - 0.01)
    for found, expected in zip(table(beside), table(alone), strict=True):
        np.testing.assert_array_equal(found, expected)
    assert rig.next_status("a/relative")["faults"] == "0"
    assert int(rig.diagnostics["a/relative: peer c"]["bad_frames"]) > 0
    assert rig.diagnostics["a/relative: peer b"]["bad_frames"] == "0"


def test_an_error_in_one_peer_s_filter_costs_another_nothing(rig, monkeypatch):
    def update(self, own, a, b, rigid, sound=PairFilter.update):
        if len(b.satellite) == 5:
            raise IndexError("a bug that only c's data meets")
        return sound(self, own, a, b, rigid)

    monkeypatch.setattr(PairFilter, "update", update)
    rig.add(RelativeNode, "a", peers=["c", "b"])
    found = rig.collect(Odometry, "a/relative/b/odometry")
    a, b, c = (Vehicle(rig, *names) for names in ("aa", "bb", "cb"))
    rig.connect("a/relative")
    a.send(0)
    for index in range(1, 10):
        epoch = convoy().b.epochs[index]
        few = epoch._replace(**{k: v[:5] for k, v in epoch._asdict().items() if np.ndim(v)})
        c.send(index, RtcmEncoder().encode(few))
        b.send(index)
        a.send(index)  # last, so that its epoch answers both peers at once
        if index > 5:
            rig.reach(found, convoy().t[index] - 0.01)
    assert rig.next_status("a/relative")["faults"] == "0"
    assert "IndexError" in rig.diagnostics["a/relative: peer c"]["message"]


def test_the_vehicle_s_frame_markers_verdicts_and_then_silence(rig, monkeypatch):
    monkeypatch.setattr(relative, "SILENT_S", np.inf)
    write_navigation(rig.folder / "today.nav", convoy().broadcast)
    rig.add(RelativeNode, "a", peers=["b"], navigation_files=[str(rig.folder / "today.nav")])
    enu, body = (rig.collect(Odometry, f"a/relative/b/{x}") for x in ("odometry", "odometry_body"))
    markers = rig.collect(MarkerArray, "a/relative/markers")
    mast = TransformStamped(child_frame_id="mast")
    mast.header.frame_id, mast.transform.translation.z = "base_link", 2.0
    rig.node.create_publisher(TFMessage, "/tf_static", STATIC_TF_QOS).publish(
        TFMessage(transforms=[mast])
    )
    fixes, fix = rig.node.create_publisher(NavSatFix, "a/gps/fix", 1), NavSatFix()
    fix.header.frame_id = "mast"
    vehicles = {Vehicle(rig, name, name): RtcmEncoder() for name in "ab"}
    rig.connect("a/relative")
    fixes.publish(fix)
    rig.next_status("a/relative")
    for index in range(20):
        for vehicle, encoder in vehicles.items():  # no ephemerides
            vehicle.send(index, encoder.encode(getattr(convoy(), vehicle.car).epochs[index]))
        if index > 1:
            rig.reach(body, convoy().t[index] - 0.01)

    index, position, covariance = table(body[-5:])
    axes = Rotation.from_euler("xyz", convoy().a.rpy_rad[index])
    expected = axes.inv().apply(convoy().baseline_enu_m[index]) + np.array([0, 0, 2])
    np.testing.assert_allclose(position, expected, atol=0.05)
    assert expected[-1, 0] < -10  # b follows
    assert sigmas(covariance)[:, 1] == pytest.approx(0.01 * -expected[:, 0], rel=0.1)  # the yaw's
    assert (body[-1].header.frame_id, body[-1].child_frame_id) == ("base_link", "b/antenna")
    assert enu[-1].header.frame_id == "base_link_antenna_enu"

    markers.clear()
    arrow, label = rig.until(lambda: markers[1:])[0].markers
    assert (arrow.color.r, arrow.color.g, arrow.color.b) == pytest.approx(COLOURS["fixed"][:3])
    assert (arrow.points[1].x, label.text.split()[-1]) == (position[-1, 0], "fixed")
    peer = rig.until(
        lambda: (x := rig.diagnostics["a/relative: peer b"])["epochs_decoded"] == "20" and x
    )
    assert (peer["fixed"], peer["level"]) == ("1", 0)
    verdicts = [peer[satellite_name(x)] for x in set(convoy().a.epochs[19].satellite.tolist())]
    assert sum(x.startswith("used") for x in verdicts) >= 8

    monkeypatch.setattr(relative, "SILENT_S", 0.2)
    monkeypatch.setattr(base, "MISSING_S", 0.0)
    rig.until(lambda: "receiver is silent" in rig.diagnostics["a/relative: peer b"]["message"])
    assert "east_m" not in rig.diagnostics["a/relative: peer b"]
    assert "No observations" in rig.status("a/relative")["message"]
    rig.until(lambda: markers[-1].markers[0].action == Marker.DELETE)


def test_a_second_antenna_gives_the_heading_with_no_peers(rig):
    second_m = (0.0, 0.5, 1.4)
    car = simulate_convoy(Convoy(2.0, (), tracking=Tracking(10, 2), second_antenna_m=second_m))
    places = {"antenna_position_m": list(ANTENNA_A_M), "second_antenna_position_m": list(second_m)}
    rig.add(RelativeNode, "a", **places)
    headings = rig.collect(Imu, "a/gps/heading")
    topics = [
        rig.node.create_publisher(UInt8MultiArray, f"a/gnss/{x}", 100)
        for x in ("raw", "raw_second")
    ]
    rig.connect("a/relative")
    streams = [rtcm_messages([*car.broadcast, *side.epochs]) for side in (car.a, car.b)]
    for index, messages in enumerate(zip(*streams, strict=True)):
        for topic, (_, data) in zip(topics, messages, strict=True):
            topic.publish(UInt8MultiArray(data=array("B", data)))
        if index > 2:
            rig.reach(headings, car.t[index] - 0.01)
    last, q = headings[-1], headings[-1].orientation
    sigma_rad = last.orientation_covariance[8] ** 0.5
    assert last.header.frame_id == "base_link"
    assert sigma_rad < np.radians(0.5)
    assert 2 * np.arctan2(q.z, q.w) == pytest.approx(car.a.rpy_rad[-1, 2], abs=3 * sigma_rad)


def test_what_is_wrong_with_the_own_stream_is_named(rig, monkeypatch):
    monkeypatch.setattr(base, "MISSING_S", 0.0)
    rig.add(RelativeNode, "a", peers=["b"])
    own = Vehicle(rig, "a", "a")
    rig.connect("a/relative")
    own.send(0, b"$GNGGA,,,,,,0,00,99.99,,,,,,*56\r\n")
    rig.until(lambda: "holds no RTCM 3 or UBX" in rig.status("a/relative")["message"])
    own.send(1)
    rig.until(lambda: "No ephemeris" in rig.status("a/relative")["message"])
    assert "No message has come on /b/gnss/raw" in rig.status("a/relative")["message"]


def test_a_flood_is_dropped_unread():
    raw = RawInput()
    assert not raw.decode(stream("a")[0] * 100)
    flood = stream("a")[0] + bytes(60_000)
    for _ in range(2000):
        raw.decode(flood)
    assert raw.dropped > 1000


def test_odometry_gives_the_antenna_s_velocity_only_when_it_knows_its_heading():
    message, odometry = Odometry(), OdometryInput((2.0, 0.0, 1.0))
    message.pose.pose.orientation.z = message.pose.pose.orientation.w = 0.5**0.5  # north
    message.twist.twist.linear.x, message.twist.twist.angular.z = 5.0, 0.25
    assert odometry.add(message)[1:] == pytest.approx((-0.5, 5.0, np.nan), nan_ok=True)
    turned = Rotation.from_quat(odometry.heading_at(0.2).orientation).as_rotvec()
    assert turned == pytest.approx([0, 0, np.pi / 2 + 0.05])
    assert odometry.heading_at(0.6) is None
    for variance in (1.0, np.nan):
        message.pose.covariance[35] = variance
        assert odometry.add(message) is None


def test_peers_stand_beside_the_own_namespace():
    found = peer_namespaces(["a", "b", "/base/", "b"], "/fleet/a")
    assert found == {"b": "/fleet/b", "base": "/base"}
    assert peer_namespaces(["b"], "/") == {"b": "/b"}


@pytest.mark.parametrize(
    ("peers", "message"),
    [
        (["a"], "no other vehicle"),
        (["truck-2"], "not a namespace"),
        (["b", "/b"], "both called b"),
        ([f"v{n}" for n in range(MAX_PEERS + 1)], "the limit is 32"),
    ],
)
def test_bad_lists_of_peers(peers, message):
    with pytest.raises(SettingError, match=message):
        peer_namespaces(peers, "/fleet/a")


def test_the_convoy_demo(rig):
    launch = rig.launch("convoy_demo.launch.py", rate=4, rviz=False)
    body = rig.collect(Odometry, "a/relative/b/odometry_body")
    rig.until(lambda: len(body) >= 3)
    assert -40 < body[-1].pose.pose.position.x < -10
    assert launch.interrupt() == 0
    assert "Traceback" not in launch.log


def test_the_launch_file_feeds_both_antennas(rig):
    car = simulate_convoy(Convoy(4.0, (), tracking=Tracking(5, 2), second_antenna_m=(0, 0, 1.4)))
    files = {}
    for name, side in (("raw_file", car.a), ("second_raw_file", car.b)):
        files[name] = rig.folder / f"{name}.obs"
        write_observations(files[name], side.epochs)
    write_navigation(rig.folder / "sky.nav", car.broadcast)
    (rig.folder / "car.yaml").write_text(
        "/**:\n  ros__parameters:\n    antenna_position_m: [1.0, 0.0, 1.4]\n"
        "    second_antenna_position_m: [0.0, 0.0, 1.4]\n    peer_wait_s: 5.0\n"
    )
    headings = rig.collect(Imu, "gps/heading")
    files |= {"navigation_files": rig.folder / "sky.nav", "params_file": rig.folder / "car.yaml"}
    launch = rig.launch("relative.launch.py", **files)
    q = rig.until(lambda: headings[2:])[0].orientation
    assert 2 * np.arctan2(q.z, q.w) == pytest.approx(car.a.rpy_rad[2, 2], abs=0.05)
    assert launch.interrupt() == 0
    assert "Traceback" not in launch.log
