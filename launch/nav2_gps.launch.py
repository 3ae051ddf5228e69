"""Stands in for dual_ekf_navsat.launch.py of Nav2's GPS tutorial, with its topics and frames."""

from contextlib import suppress
from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import Parameter
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription
from resilient_localization import LocalizationError
from resilient_localization.formats.config import read_config
from resilient_localization.settings.registry import all_declarations

PACKAGE = "resilient_localization"
TUTORIAL = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "nav2_gps.yaml"])
DEFAULTS_IN_A_COPY = 10  # nobody writes out so many settings only to leave them as they are


def undone_by_a_copy(params_file, tutorial_file):
    """The tutorial's settings that a copy of localizer.yaml would put back to their defaults."""
    with suppress(LocalizationError):  # the file is Nav2's, or the node says what is wrong with it
        given = read_config(Path(params_file), ["localizer"])
        unchanged = [name for name in given if given[name] == all_declarations()[name].default]
        if len(unchanged) >= DEFAULTS_IN_A_COPY:
            tutorial = read_config(Path(tutorial_file), ["localizer"])
            return {name: value for name, value in tutorial.items() if name in unchanged}
    return {}


def localizer(context):
    def given(name):
        return LaunchConfiguration(name).perform(context)

    open(given("params_file")).close()  # launch_ros would only warn of a missing file
    kept = undone_by_a_copy(given("params_file"), TUTORIAL.perform(context))
    switches = {
        name: IfCondition(given(name)).evaluate(context)
        for name in ("use_sim_time", "use_imu_yaw")
        if given(name)
    }
    # The tutorial's file always counts: a parent's params_file, meant for Nav2, comes here too.
    parameters = [Parameter("use_sim_time", True), TUTORIAL, given("params_file")]
    node = Node(
        package=PACKAGE,
        executable="localizer",
        name="localizer",
        namespace="",
        parameters=[*parameters, kept | switches] if kept or switches else parameters,
        remappings=[
            ("imu/data_raw", given("imu_topic")),
            ("wheel/odometry", given("odom_topic")),
            ("gps/fix", given("fix_topic")),
            ("gps/vel", given("velocity_topic")),
            ("gps/heading", given("heading_topic")),
            ("imu/data", "imu/attitude"),  # many drivers publish imu/data themselves
        ],
        output="screen",
    )
    note = (
        f"params_file is a copy of localizer.yaml, so the tutorial's {kept} stays. "
        "To undo that, give a file with only the settings that you change."
    )
    return [LogInfo(msg=note), node] if kept else [node]


def generate_launch_description():
    arguments = (
        ("params_file", TUTORIAL, "Parameters, over those of the tutorial"),
        ("use_sim_time", "", "Take the time from /clock. Empty: as the file says, or else true"),
        ("use_imu_yaw", "", "The IMU's yaw is a true heading. Empty: as the file says, or false"),
        ("imu_topic", "imu", "The Imu topic"),
        ("odom_topic", "odom", "The wheels' Odometry topic"),
        ("fix_topic", "gps/fix", "The NavSatFix topic"),
        ("velocity_topic", "gps/vel", "The topic of the receiver's velocity"),
        ("heading_topic", "gps/heading", "The topic of a measured heading"),
    )
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
    # In a group, so that these defaults do not reach Nav2's own launch files.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=localizer)])])
