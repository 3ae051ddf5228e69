"""Stands in for dual_ekf_navsat.launch.py of Nav2's GPS tutorial, with its topics and frames."""

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import SetRemap
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription


def generate_launch_description():
    share = FindPackageShare("resilient_localization")
    arguments = (
        ("params_file", PathJoinSubstitution([share, "config", "nav2_gps.yaml"]), "Parameters"),
        ("use_sim_time", "true", "Take the time from /clock, as the tutorial does"),
        ("imu_topic", "imu", "The Imu topic"),
        ("odom_topic", "odom", "The wheels' Odometry topic"),
    )
    localizer = [
        *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments),
        SetRemap("imu/data_raw", LaunchConfiguration("imu_topic")),
        SetRemap("wheel/odometry", LaunchConfiguration("odom_topic")),
        # Many drivers publish imu/data themselves.
        SetRemap("imu/data", "imu/attitude"),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/robot.launch.py"])
        ),
    ]
    # In a group, so that the remapping and the arguments do not reach Nav2's own nodes.
    return LaunchDescription([GroupAction(localizer)])
