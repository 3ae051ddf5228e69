"""What a navigation stack may rely on: from the first second, over a restart and a clock step."""

from math import cos, radians, sin

import numpy as np
import pytest
from ros_rig import short_drive, stamp

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from sensor_msgs.msg import NavSatFix, NavSatStatus
from std_msgs.msg import Bool, Float64
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage

from resilient_localization.core.records import Datum, Fix, ImuSample, SavedPose
from resilient_localization.formats.state import State, load_state, save_state
from resilient_localization.nodes.attitude import AttitudeNode
from resilient_localization.nodes.dead_reckoning import DeadReckoningNode
from resilient_localization.nodes.gnss_gate import GnssGateNode
from resilient_localization.nodes.gyro_bias import GyroBiasNode
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.support import integrity
from resilient_localization.nodes.support.topics import STATIC_TF_QOS
from resilient_localization.simulation.faults import Outage
from resilient_localization.simulation.route import Route, park, straight

DATUM = [36.4, 140.5, 70.0]  # where the simulated drives start
SEPARATE = (AttitudeNode, GyroBiasNode, DeadReckoningNode, GnssGateNode)


def between(drive, start_s, end_s=np.inf):
    return [r for r in drive.records if start_s <= r.t - drive.imu[0, 0] < end_s]


def feed(node, records):
    for record in records:
        node.feed(record)


def links(messages, parent):
    return [x for message in messages for x in message.transforms if x.header.frame_id == parent]


def place(odometry):
    return complex(odometry.pose.pose.position.x, odometry.pose.pose.position.y)


def parked(duration_s, **changes):
    return short_drive(route=Route((park(duration_s),), heading_deg=30), **changes)


def test_trusted_needs_a_heading_a_small_hpl_and_fresh_data(rig, monkeypatch):
    def state():
        for _ in range(2):
            trusted.clear()
            hpl.clear()
            rig.until(lambda: trusted and hpl)
        return trusted[-1].data, hpl[-1].data, node.status()["trusted"]

    monkeypatch.setattr(integrity, "FRESH_S", np.inf)
    node = rig.add(LocalizerNode, wait_for_heading=True, alert_limit_m=0.3)
    trusted, hpl = rig.collect(Bool, "trusted"), rig.collect(Float64, "hpl")
    tf, drive = (
        rig.collect(TFMessage, "/tf"),
        short_drive(route=Route((park(2), straight(33, 5)), heading_deg=0)),
    )
    rig.connect()
    assert state() == (False, 1e6, "no: there is no position yet")
    feed(node, between(drive, -1, 1.9))
    assert state() == (False, pytest.approx(0.1, abs=0.1), "no: the heading is not known")
    assert links(tf, "odom") and not links(tf, "map")
    feed(node, between(drive, 1.9, 6))
    assert state() == (True, node.status()["hpl_m"], "yes")
    for transform in (link.transform for link in links(tf, "map")):  # the drive heads east
        assert abs(transform.rotation.z) < 0.15
    assert links(tf, "map")

    monkeypatch.setattr(integrity, "FRESH_S", 0.0)
    assert state() == (False, 1e6, "no: the data has stopped")
    monkeypatch.setattr(integrity, "FRESH_S", np.inf)
    feed(node, [record for record in between(drive, 6, 30) if not isinstance(record, Fix)])
    assert state() == (False, node.status()["hpl_m"], "no: hpl is over alert_limit_m")
    feed(node, between(drive, 30))
    assert state()[0]


@pytest.mark.parametrize("classes", [(LocalizerNode,), SEPARATE], ids=["one", "four"])
def test_wheels_and_fixes_without_the_gyro_are_not_trusted(rig, monkeypatch, classes):
    monkeypatch.setattr(integrity, "FRESH_S", 600.0)
    gate = [rig.add(node_class) for node_class in classes][-1]
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    rig.play(sensors, between(drive, -1, 6), poses)
    assert rig.next_status(gate.get_name())["trusted"] == "yes"
    gate.imu_heard_s -= 601
    for record in between(drive, 6, 8):
        if not isinstance(record, ImuSample):
            sensors.send(record)
    rig.reach(poses, drive.imu[0, 0] + 7.5)
    assert gate.status()["trusted"] == "no: the data has stopped"


def test_gps_filtered_claims_a_fix_only_while_fixes_are_used(rig):
    rig.add(LocalizerNode)
    filtered, sensors = rig.collect(NavSatFix, "gps/filtered"), rig.sensors()
    drive = short_drive(Outage(6, 5))
    rig.connect()
    rig.play(sensors, drive.records, filtered)
    time_s = np.array([stamp(fix) for fix in filtered]) - drive.imu[0, 0]
    status = np.array([fix.status.status for fix in filtered])
    assert set(status[(time_s > 8.1) & (time_s < 11)]) == {NavSatStatus.STATUS_NO_FIX}
    assert set(status[(time_s < 6) | (time_s > 12)]) == {NavSatStatus.STATUS_GBAS_FIX}
    assert all(fix.latitude == pytest.approx(DATUM[0], abs=1e-3) for fix in filtered)


@pytest.mark.parametrize(
    ("classes", "step_s"), [((LocalizerNode,), 600.0), ((LocalizerNode,), -0.6), (SEPARATE, -600.0)]
)
def test_a_step_of_the_clock_moves_no_pose_and_the_stamps_follow_it(rig, classes, step_s):
    nodes = [rig.add(node_class, datum=DATUM) for node_class in classes]
    local, poses = rig.collect(Odometry, "odometry/local"), rig.collect(Odometry, "odometry/global")
    sensors, drive = rig.sensors(), short_drive()
    rig.connect()
    rig.play(sensors, between(drive, -1, 8), poses)
    later = [record._replace(t=record.t + step_s) for record in between(drive, 8)]
    for record in later[:60]:
        sensors.send(record)
    rig.until(lambda: (np.diff([stamp(pose) for pose in poses[-30:]]) / step_s > 0.5).any())
    rig.play(sensors, later[60:], poses)
    assert [node.status()["clock_steps"] for node in nodes] == [1] * len(nodes)
    assert abs(np.diff([place(odometry) for odometry in local])).max() < 0.3
    truth_m = drive.truth([stamp(pose) - step_s for pose in poses[-100:]]).position_enu_m
    assert abs([place(pose) for pose in poses[-100:]] - truth_m[:, :2] @ (1, 1j)).max() < 0.15
    assert nodes[-1].status()["resets"] == nodes[-1].status()["restarts"] == 0


def test_transforms_are_dated_ahead_and_the_odometry_is_not(rig):
    node = rig.add(LocalizerNode, transform_time_offset=0.25)
    poses, tf = rig.collect(Odometry, "odometry/global"), rig.collect(TFMessage, "/tf")
    rig.connect()
    feed(node, parked(1).records)
    rig.next_status("localizer")
    for parent in ("map", "odom"):
        assert stamp(links(tf, parent)[-1]) - stamp(poses[-1]) == pytest.approx(0.25, abs=1e-5)


def test_the_state_file_has_a_pose_only_while_the_vehicle_stands(rig):
    def saved(has_pose):
        return rig.until(lambda: (s := load_state(file)) and bool(s.pose) == has_pose and s)

    file = rig.folder / "state.yaml"
    drive = short_drive(route=Route((park(2), straight(5, 3), park(5)), heading_deg=30))
    node = rig.add(LocalizerNode, state_file=str(file))
    feed(node, between(drive, -1, 1.9))
    assert np.isnan(saved(has_pose=True).pose.yaw_rad)
    feed(node, between(drive, 1.9, 6))
    assert saved(has_pose=False).datum[1:] == pytest.approx(DATUM, abs=0.1)
    feed(node, between(drive, 6))
    pose, truth = saved(has_pose=True).pose, drive.truth([drive.imu[-1, 0]])
    assert drive.frame.to_enu(*pose[1:4]) == pytest.approx(truth.position_enu_m[0], abs=0.15)
    assert abs(pose.yaw_rad - truth.rpy_rad[0, 2]) < 3 * pose.sigma_yaw_rad < 0.2
    assert rig.call(Trigger, "localizer/reset").success
    saved(has_pose=False)


@pytest.mark.parametrize("is_upset", [False, True])
def test_a_restart_has_its_datum_pose_and_heading_before_any_fix(rig, is_upset):
    file, datum = rig.folder / "state.yaml", Datum(0.0, 36.2, 140.5, 70.0)  # 22 km to the south
    save_state(file, State(datum, 0.0, SavedPose(0.0, *DATUM, radians(30), 0.02, 0.01)))
    node = rig.add(LocalizerNode, state_file=str(file), wait_for_heading=True, two_d_mode=True)
    poses, drive = rig.collect(Odometry, "odometry/global"), parked(3)
    rig.connect()
    if is_upset:
        node.recover("a transform came late")
    feed(node, [record for record in between(drive, -1, 0.5) if not isinstance(record, Fix)])
    assert node.status()["trusted"] == "yes"
    feed(node, between(drive, 0.5))
    assert rig.next_status("localizer")["datum"] == "[36.200000000, 140.500000000, 70.000]"
    for pose in (poses[0], poses[-1]):
        assert place(pose) == pytest.approx(22193j, abs=1)
        assert pose.pose.pose.orientation.z == pytest.approx(sin(radians(15)), abs=0.01)


def test_a_vehicle_that_was_taken_to_another_site_gets_another_map(rig):
    file = rig.folder / "state.yaml"
    save_state(
        file, State(Datum(0.0, 48.0, 11.0, 500.0), 0.0, SavedPose(0, 48, 11, 500, 1, 0.02, 0.01))
    )
    node = rig.add(LocalizerNode, state_file=str(file))
    feed(node, parked(8).records)
    assert node.status()["trusted"] != "yes"
    rig.until(lambda: load_state(file).datum[1:] == pytest.approx(DATUM, abs=0.1))


def test_a_damaged_state_file_is_named_and_costs_nothing_else(rig, capfd):
    file = rig.folder / "state.yaml"
    file.write_bytes(bytes(100))
    node = rig.add(LocalizerNode, state_file=str(file))
    assert "The saved state is not used" in rig.next_status("localizer")["state"]
    feed(node, parked(2).records)
    rig.until(lambda: "state" not in rig.next_status("localizer"))
    assert load_state(file).pose and (rig.folder / "state.yaml.damaged").read_bytes() == bytes(100)


def test_robot_localization_s_services_and_the_utm_frame(rig):
    services = pytest.importorskip("robot_localization.srv")
    GeoPoint = pytest.importorskip("geographic_msgs.msg").GeoPoint
    file = rig.folder / "state.yaml"
    node = rig.add(LocalizerNode, utm_frame="utm", two_d_mode=True, state_file=str(file))
    poses, drive = rig.collect(Odometry, "odometry/global"), parked(3)
    static = rig.collect(TFMessage, "/tf_static", STATIC_TF_QOS)
    rig.connect()
    request = services.SetDatum.Request()
    request.geo_pose.position = GeoPoint(latitude=91.0)
    rig.call(services.SetDatum, "datum", request)
    assert node.status()["datum"] == "none yet"
    request.geo_pose.position = GeoPoint(latitude=36.4, longitude=140.5, altitude=70.0)
    request.geo_pose.orientation.z = request.geo_pose.orientation.w = 0.5**0.5  # x is north
    rig.call(services.SetDatum, "datum", request)
    utm = rig.until(lambda: links(static, "map"))[-1]
    turn = complex(utm.transform.rotation.w, utm.transform.rotation.z) ** 2
    origin_m = complex(utm.transform.translation.x, utm.transform.translation.y)
    assert utm.child_frame_id == "utm"
    assert -origin_m / turn == pytest.approx(455164.688 + 4028431.878j, abs=0.01)
    rig.until(lambda: file.exists())
    assert load_state(file).map_yaw_rad == pytest.approx(radians(90))

    if hasattr(services, "FromLLArray"):
        lat, lon, _ = drive.frame.to_geodetic([[30.0, 40.0, 0.0], [0.0, -5.0, 0.0]])
        points = [
            GeoPoint(latitude=a, longitude=o)
            for a, o in zip([*lat, 99.0], [*lon, 0.0], strict=True)
        ]
        request = services.FromLLArray.Request(ll_points=points)
        answer = rig.call(services.FromLLArray, "fromLLArray", request).map_points
        found = [value for point in answer for value in (point.x, point.y)]
        assert found == pytest.approx([40, -30, -5, 0, np.nan, np.nan], abs=1e-3, nan_ok=True)

    feed(node, between(drive, -1, 2))
    request = services.SetPose.Request()
    pose = request.pose.pose.pose
    pose.position.x, pose.orientation.z, pose.orientation.w = 0.4, sin(-0.5), cos(-0.5)
    rig.call(services.SetPose, "set_pose", request)
    feed(node, between(drive, 2))
    rig.reach(poses, drive.imu[-1, 0] - 0.1)
    assert abs(place(poses[-1])) < 0.1
    assert poses[-1].pose.pose.orientation.z == pytest.approx(sin(-0.5), abs=0.01)
