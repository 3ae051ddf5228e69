"""Every launch file under the real `ros2 launch`."""

import shutil

import pytest
from ros_rig import ROOT, STAGES, short_drive, stamp

pytest.importorskip("launch_ros", reason="launch_ros is not on PyPI: source a ROS 2 to run this")

from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import NavSatFix

PARENT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

def generate_launch_description():
    return LaunchDescription([
        IncludeLaunchDescription(PythonLaunchDescriptionSource("{included}")),
        DeclareLaunchArgument("params_file", default_value="of_nav2.yaml"),
        LogInfo(msg=["Next comes ", LaunchConfiguration("params_file")]),
    ])
"""


def parameters(rig, *names):
    request = GetParameters.Request(names=list(names))
    values = rig.call(GetParameters, "localizer/get_parameters", request).values
    return [value.string_value or value.bool_value for value in values]


def assert_ends_cleanly(launch, processes):
    assert launch.interrupt() == 0
    assert launch.log.count("process has finished cleanly") == processes
    assert "Traceback" not in launch.log


@pytest.mark.parametrize(("separate", "names"), [(False, ("localizer",)), (True, STAGES)])
def test_robot_in_a_namespace_with_the_user_s_file(rig, separate, names):
    file = rig.folder / "mine.yaml"
    file.write_text(
        "/**:\n  ros__parameters:\n    map_frame: field\n    datum: [36.4, 140.5, 70]\n"
    )
    topics = {"imu_topic": "imu/data", "odom_topic": "odom", "fix_topic": "/ublox/fix"}
    launch = rig.launch(
        "robot.launch.py",
        separate=separate,
        namespace="truck",
        params_file=file,
        nmea_input=True,
        **topics,
    )
    rules = ("imu/data_raw:=imu/data", "wheel/odometry:=odom", "gps/fix:=/ublox/fix")
    sensors = rig.sensors(*(word for rule in rules for word in ("-r", rule)), namespace="truck")
    drive = short_drive()
    poses = rig.collect(Odometry, "truck/odometry/global")
    rig.connect(*(f"truck/{name}" for name in (*names, "nmea_input")))
    rig.play(sensors, drive.records, poses)
    truth = drive.truth([stamp(poses[-1])]).position_enu_m[0]
    assert poses[-1].header.frame_id == "field"
    assert poses[-1].pose.pose.position.x == pytest.approx(truth[0], abs=0.3)
    assert_ends_cleanly(launch, len(names) + 1)


def test_robot_refuses_a_parameter_file_that_is_not_there(rig):
    launch = rig.launch("robot.launch.py", params_file="nowhere.yaml")
    assert launch.wait() != 0
    assert "nowhere.yaml" in launch.log


@pytest.mark.parametrize("file", ["robot.launch.py", "nav2_gps.launch.py"])
def test_the_default_parameter_file_does_not_reach_a_later_launch_file(rig, file):
    (rig.folder / "parent.launch.py").write_text(PARENT.format(included=ROOT / "launch" / file))
    launch = rig.ros2("launch", "./parent.launch.py")
    rig.connect("localizer")
    assert "Next comes of_nav2.yaml" in launch.log


@pytest.mark.parametrize("section", ["/**", "localizer"])
@pytest.mark.parametrize(
    ("file", "in_file"), [("robot.launch.py", True), ("nav2_gps.launch.py", False)]
)
@pytest.mark.parametrize("is_given", [False, True])
def test_use_sim_time_is_the_file_s_unless_it_is_given(rig, file, in_file, section, is_given):
    mine = rig.folder / "mine.yaml"
    mine.write_text(f"{section}:\n  ros__parameters:\n    use_sim_time: {in_file}\n")
    rig.launch(file, params_file=mine, **({"use_sim_time": not in_file} if is_given else {}))
    assert parameters(rig, "use_sim_time") == [in_file != is_given]


def test_without_rviz_no_node_is_started(rig):
    if shutil.which("rviz2"):
        pytest.skip("RViz 2 is installed")
    launch = rig.launch("demo.launch.py", rviz=True)
    assert launch.wait() != 0
    assert "needs the package rviz2" in launch.log and "process started" not in launch.log


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ((ROOT / "config" / "localizer.yaml").read_text(), ["base_footprint", True]),
        (
            (ROOT / "test/project/released/localizer.yaml")
            .read_text()
            .replace("/**:", "localizer:"),
            ["base_footprint", True],
        ),
        (
            (ROOT / "config" / "localizer.yaml").read_text().replace('"base_link"', "chassis"),
            ["chassis", True],
        ),
        (
            "/**: {ros__parameters: {base_frame: base_link, two_d_mode: false}}",
            ["base_link", False],
        ),
    ],
    ids=["copy", "released copy", "edited copy", "own choice"],
)
def test_only_a_choice_undoes_the_tutorial_s_frames(rig, text, expected):
    (rig.folder / "mine.yaml").write_text(text)
    rig.launch("nav2_gps.launch.py", params_file=rig.folder / "mine.yaml", use_imu_yaw=True)
    names = ("base_frame", "two_d_mode", "use_imu_yaw", "use_sim_time")
    assert parameters(rig, *names) == [*expected, True, True]


def test_replay_plays_a_bag_to_its_end_and_stops(rig):
    pytest.importorskip("rosbags")
    from resilient_localization.formats.bags.writer import BagWriter

    drive = short_drive()
    with BagWriter(rig.folder / "bag") as bag:
        for record in drive.records:
            bag.add(record)
    launch = rig.launch("replay.launch.py", bag=rig.folder / "bag", rate=5)
    fixes = rig.collect(NavSatFix, "gps/filtered")
    rig.reach(fixes, drive.imu[-1, 0] - 0.2)
    last = fixes[-1]
    place = drive.frame.to_enu(last.latitude, last.longitude, last.altitude)
    assert place == pytest.approx(drive.truth([stamp(last)]).position_enu_m[0], abs=0.3)
    assert launch.wait() == 0
    assert launch.log.count("process has finished cleanly") == 2


def test_demo_needs_no_hardware(rig):
    launch = rig.launch("demo.launch.py", rviz=False, rate=5)
    rig.until(lambda: rig.status("localizer").get("heading") == "known", "for a heading")
    assert_ends_cleanly(launch, 2)


def test_the_nav2_stand_in_has_the_tutorial_s_topics_frames_and_service(rig):
    FromLL = pytest.importorskip("robot_localization.srv").FromLL
    file = rig.folder / "mine.yaml"  # it adds to the tutorial's settings
    file.write_text("/**:\n  ros__parameters:\n    map_frame: field\n")
    launch = rig.launch("nav2_gps.launch.py", params_file=file)
    remapping = ("-r", "imu/data_raw:=imu", "-r", "wheel/odometry:=odom")
    sensors, drive = rig.sensors(*remapping, base_frame="base_footprint"), short_drive()
    poses = rig.collect(Odometry, "odometry/global")
    rig.connect("localizer")
    rig.play(sensors, drive.records, poses)
    pose = poses[-1].pose.pose
    assert (poses[-1].header.frame_id, poses[-1].child_frame_id) == ("field", "base_footprint")
    assert (pose.position.z, pose.orientation.x, pose.orientation.y) == (0, 0, 0)
    request = FromLL.Request()
    request.ll_point.latitude, request.ll_point.longitude = drive.fixes[-1, 1:3].tolist()
    goal = rig.call(FromLL, "/fromLL", request).map_point
    assert (goal.x, goal.y, goal.z) == pytest.approx((pose.position.x, pose.position.y, 0), abs=2)
    assert_ends_cleanly(launch, 1)


def test_ros2_run(rig):
    node = rig.ros2("run", "resilient_localization", "dead_reckoning")
    rig.connect("dead_reckoning")
    assert node.interrupt() == 0


def test_no_launch_file_is_left_untested():
    tests = "".join(path.read_text() for path in (ROOT / "test" / "nodes").glob("test_*.py"))
    for path in (ROOT / "launch").glob("*.launch.py"):
        assert f'"{path.name}"' in tests
