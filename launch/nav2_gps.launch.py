"""Stands in for dual_ekf_navsat.launch.py of Nav2's GPS tutorial, with its topics and frames."""

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "resilient_localization"
TUTORIAL = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "nav2_gps.yaml"])


def localizer(context):
    params_file = LaunchConfiguration("params_file").perform(context)
    open(params_file).close()  # launch_ros would only warn of a missing file
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    node = Node(
        package=PACKAGE,
        executable="localizer",
        # The tutorial's file always counts: a parent's params_file, meant for Nav2, comes here too.
        parameters=[TUTORIAL, params_file, clock],
        remappings=[
            ("imu/data_raw", LaunchConfiguration("imu_topic")),
            ("wheel/odometry", LaunchConfiguration("odom_topic")),
            ("gps/fix", LaunchConfiguration("fix_topic")),
            ("imu/data", "imu/attitude"),  # many drivers publish imu/data themselves
        ],
        output="screen",
    )
    return [node]


def generate_launch_description():
    arguments = (
        ("params_file", TUTORIAL, "Parameters, over those of the tutorial"),
        ("use_sim_time", "true", "Take the time from /clock, as the tutorial does"),
        ("imu_topic", "imu", "The Imu topic"),
        ("odom_topic", "odom", "The wheels' Odometry topic"),
        ("fix_topic", "gps/fix", "The NavSatFix topic"),
    )
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
    # In a group, so that these defaults do not reach Nav2's own launch files.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=localizer)])])
