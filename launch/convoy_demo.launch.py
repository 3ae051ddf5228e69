"""Two simulated cars, and the leader's view of the follower. It needs no hardware.

From 40 to 63 s they drive through a forest.
"""

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "resilient_localization"


def require_rviz(context):
    """Found later, its absence would end the launch and leave behind the nodes that had started."""
    is_wanted = IfCondition(LaunchConfiguration("rviz")).evaluate(context)
    if is_wanted and "rviz2" not in get_packages_with_prefixes():
        raise RuntimeError("rviz:=true needs the package rviz2, which is not installed")


def generate_launch_description():
    has_rviz = str("rviz2" in get_packages_with_prefixes()).lower()
    pace = {"play_rate": LaunchConfiguration("rate"), "play_loop": LaunchConfiguration("loop")}
    return LaunchDescription(
        [
            DeclareLaunchArgument("rate", default_value="1.0", description="Against real time"),
            DeclareLaunchArgument("loop", default_value="true", description="Repeat for ever"),
            DeclareLaunchArgument("rviz", default_value=has_rviz, description="Open RViz 2"),
            OpaqueFunction(function=require_rviz),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/relative.launch.py"]),
                launch_arguments=[("namespace", "a"), ("peers", "b"), ("use_sim_time", "true")],
            ),
            Node(
                package=PACKAGE,
                executable="convoy_player",
                parameters=[pace],
                output="screen",
                on_exit=Shutdown(),
            ),
            Node(
                package="rviz2",
                executable="rviz2",
                namespace="a",
                arguments=[
                    "-d",
                    PathJoinSubstitution([FindPackageShare(PACKAGE), "rviz", "localizer.rviz"]),
                ],
                parameters=[{"use_sim_time": True}],
                condition=IfCondition(LaunchConfiguration("rviz")),
            ),
        ]
    )
