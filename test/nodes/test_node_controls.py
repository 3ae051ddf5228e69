"""Parameters, services, signals and time."""

import signal
import subprocess
import sys

import pytest
from ros_rig import ROOT, STAGES, short_drive, stamp

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from resilient_localization.core.errors import SettingError
from resilient_localization.core.records import Fix, ImuSample
from resilient_localization.formats.calibration import load_calibration
from resilient_localization.nodes.gnss_gate import GnssGateNode
from resilient_localization.nodes.localizer import LocalizerNode
from resilient_localization.nodes.support.arguments import mended_arguments, unreached_settings
from resilient_localization.simulation.sensors import Imu

DATUM = [36.4, 140.5, 70.0]


def test_parameters_are_described_ranged_and_take_whole_numbers(rig):
    node = rig.add(LocalizerNode, rate_hz=25, antenna_position_m=[1, 0, 2], gate="CHI2")
    assert node.get_parameter("rate_hz").type_ == Parameter.Type.DOUBLE
    assert (node.settings.antenna_position_m, node.settings.gate) == ((1.0, 0.0, 2.0), "chi2")
    assert all(node.describe_parameter(name).description for name in node.values)
    limits = node.describe_parameter("rate_hz").floating_point_range[0]
    assert (limits.from_value, limits.to_value) == (10, 400)
    assert not node.set_parameters([Parameter("rate_hz", value=30.0)])[0].successful


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"rate_hz": 5}, "outside its range of 10 to 400"),
        ({"gate": "resiliant"}, "did you mean 'resilient'"),
        ({"datum": [1.0, 2.0]}, "needs 3 numbers"),
        ({"odom_frame": "map"}, "three different names"),
        ({"base_frame": "/base_link"}, "no leading slash"),
        ({"two_d_mode": 2}, "true or false"),
    ],
)
def test_a_bad_value_is_refused(rig, given, words):
    with pytest.raises(SettingError, match=words):
        rig.add(GnssGateNode, **given)


def test_a_bad_value_or_file_ends_the_process_with_no_traceback(rig):
    (rig.folder / "broken.yaml").write_text("rate_hz: 20\n")
    for process, words in (
        (rig.start("attitude", rate_hz=5), "error: rate_hz is 5"),
        (rig.start("attitude", use_sim_time=1), "use_sim_time"),
        (rig.start("attitude", config=rig.folder / "broken.yaml"), "broken.yaml"),
    ):
        assert process.wait() == 1
        assert words in process.log
        assert "Traceback" not in process.log


def test_a_file_as_people_write_it_and_simulated_time(rig):
    file = rig.folder / "mine.yaml"
    text = "# 36\u00b0 N\r\n"
    text += "/**:\r\n  ros__parameters:\r\n    datum: [36.4, 140.5, 70]\r\n    max_ofset_s: 9\r\n"
    file.write_text(
        text + "    can_speed_signals: []\r\n    gate: 'none'\r\n    costmap_inflation: 3\r\n",
        encoding="cp1252",
    )
    (rig.folder / "truck.yaml").write_text("/truck/localizer: {ros__parameters: {rate_hz: 50}}")
    process = rig.start("localizer", "--params-file", "truck.yaml", config=file, use_sim_time=True)
    clock, time = rig.node.create_publisher(Clock, "/clock", 1), Clock()
    time.clock.sec = 1234
    rig.node.create_timer(0.05, lambda: clock.publish(time))
    reports = rig.collect(DiagnosticArray, "/diagnostics")
    rig.until(lambda: reports and stamp(reports[-1]) == 1234, "for simulated time")
    status = rig.next_status("localizer")
    assert (status["datum"], status["gate"]) == ("[36.400000000, 140.500000000, 70.000]", "none")
    assert "did you mean 'max_offset_s'" in status["message"]
    assert "costmap_inflation" not in status["message"]
    assert process.interrupt(signal.SIGTERM) == 0
    assert "truck.yaml gives rate_hz under a name that is not this node's" in process.log
    assert "Traceback" not in process.log


@pytest.mark.parametrize(
    ("given", "passed"),
    [("[0.5, 0, -1]", "[0.5, 0.0, -1.0]"), ("[1, 2]", "[1, 2]"), ("[a, 1]", "[a, 1]"), ("[", "[")],
)
def test_only_lists_of_mixed_numbers_are_mended(tmp_path, given, passed):
    assert mended_arguments(["-p", f"x:={given}"], tmp_path) == ["-p", f"x:={passed}"]


@pytest.mark.parametrize(
    ("section", "names"),
    [
        ("localizer: {ros__parameters: {rate_hz: 50, gate: none}}", ["rate_hz"]),
        ("my_filter: {ros__parameters: {rate_hz: 50}}", ["rate_hz"]),
        ("localizer: {ros__parameters: {rate_hz: 20}}", None),
        ("docking: {ros__parameters: {base_frame: dock, retries: 3, speed: 1}}", None),
    ],
)
def test_settings_that_were_meant_for_the_node_and_missed_it(tmp_path, section, names):
    (tmp_path / "a.yaml").write_text(section)
    argv, defaulted = ["--params-file", str(tmp_path / "a.yaml")], {"rate_hz": 20, "base_frame": ""}
    assert dict(unreached_settings(argv, "attitude", defaulted)).get(argv[1]) == names


def test_separate_nodes_save_one_calibration_on_ctrl_c_and_the_next_start_uses_it(rig):
    file = rig.folder / "new" / "calibration.yaml"
    processes = [rig.start(name, calibration_file=str(file)) for name in STAGES]
    local, sensors = rig.collect(Odometry, "odometry/local"), rig.sensors()
    rig.connect(*STAGES)
    drive = short_drive(imu=Imu(rate_hz=40, gyro_bias_dps=(0.0, 0.0, 1.0)))
    rig.play(sensors, drive.records, local)
    assert [process.interrupt() for process in processes] == [0] * 4
    assert not any("Traceback" in process.log for process in processes)
    saved = load_calibration(file)
    assert saved.gyro_bias_body_rps[2] == pytest.approx(0.01745, abs=0.003)
    assert saved.wheel_scale == pytest.approx(1.0, abs=0.05)

    rig.add(LocalizerNode, calibration_file=str(file))
    status = rig.next_status("localizer")
    assert float(status["gyro_bias_z_rps"]) == pytest.approx(saved.gyro_bias_body_rps[2], rel=1e-4)
    assert rig.call(Trigger, "localizer/save_calibration").success


def test_a_file_that_is_no_calibration_is_named_and_left_alone(rig):
    file = rig.folder / "notes.yaml"
    file.write_text("mine: 1\n")
    rig.add(LocalizerNode, calibration_file=str(file))
    assert "not a calibration file" in rig.next_status("localizer")["message"]
    assert not rig.call(Trigger, "localizer/save_calibration").success
    assert file.read_text() == "mine: 1\n"


def test_nothing_is_saved_while_the_mounting_is_wrong(rig):
    file = rig.folder / "calibration.yaml"
    node = rig.add(LocalizerNode, calibration_file=str(file))
    for step in range(200):
        node.feed(ImuSample(100 + step / 50, 0.0, 0.0, 0.01, 0.0, 0.0, -9.81))
    assert "mounting" in rig.call(Trigger, "localizer/save_calibration").message
    assert not file.exists()


def test_initialpose_locates_a_vehicle_with_no_fixes_and_reset_starts_afresh(rig):
    rig.add(LocalizerNode, datum=DATUM)
    local, poses = rig.collect(Odometry, "odometry/local"), rig.collect(Odometry, "odometry/global")
    initial = rig.node.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    sensors, drive = rig.sensors(), short_drive()
    records = [record for record in drive.records if not isinstance(record, Fix)]
    rig.connect()
    rig.play(sensors, records[:80], local)
    given = PoseWithCovarianceStamped()
    given.pose.pose.position.x, given.pose.pose.position.y = 100.0, -50.0
    given.pose.pose.orientation.z, given.pose.pose.orientation.w = 0.258819, 0.965926  # 30 degrees
    for given.header.frame_id in ("map", "odom"):  # the second is in the wrong frame
        initial.publish(given)
        given.pose.pose.position.x = 999.0
    rig.play(sensors, records[80:-40], local)
    place, truth = poses[-1].pose.pose.position, drive.truth([stamp(poses[-1])]).position_enu_m[0]
    assert (place.x, place.y) == pytest.approx((100 + truth[0], truth[1] - 50), abs=2)

    assert rig.call(Trigger, "localizer/reset").success
    rig.next_status("localizer")
    local.clear()
    poses.clear()
    rig.play(sensors, records[-40:], local)
    rig.next_status("localizer")
    assert abs(local[0].pose.pose.position.x) < 0.5
    assert not poses


def test_fromll_and_toll_wait_for_the_datum_and_have_robot_localization_s_types(rig):
    services = pytest.importorskip("robot_localization.srv")
    node = rig.add(LocalizerNode)
    poses, sensors, drive = rig.collect(Odometry, "odometry/global"), rig.sensors(), short_drive()
    rig.connect()
    assert not any(service.srv_type is services.FromLL for service in node.services)
    rig.play(sensors, drive.records[:100], poses)
    rig.until(lambda: poses)
    request = services.FromLL.Request()
    place = [float(part) for part in drive.frame.to_geodetic([300.0, -400.0, 10.0])]
    request.ll_point.latitude, request.ll_point.longitude, request.ll_point.altitude = place
    point = rig.call(services.FromLL, "fromLL", request).map_point
    assert (point.x, point.y, point.z) == pytest.approx((300, -400, 10), abs=0.2)
    back = rig.call(services.ToLL, "toLL", services.ToLL.Request(map_point=point)).ll_point
    assert [back.latitude, back.longitude, back.altitude] == pytest.approx(place, abs=1e-7)


def test_the_localizer_loads_nothing_of_the_offline_tools_and_one_blas_thread(monkeypatch):
    code = (
        "import os, sys, resilient_localization.nodes.localizer;"
        "print(len(os.listdir('/proc/self/task')), *sys.modules)"
    )
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    fewest = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).split()[0]
    monkeypatch.delenv("OPENBLAS_NUM_THREADS")
    threads, *modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).split()
    assert threads == fewest
    assert not {b"numba", b"rosbags", b"can", b"resilient_localization.report"} & set(modules)


def test_a_driver_on_imu_data_does_not_make_the_node_hear_itself(rig):
    node = LocalizerNode(cli_args=["--ros-args", "-r", "imu/data_raw:=imu/data"])
    rig.callback(node.destroy_node)
    given = {publisher.topic_name for publisher in node.publishers}
    assert "/imu/attitude" in given
    assert not given & {subscription.topic_name for subscription in node.subscriptions}
