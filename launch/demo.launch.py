"""A simulated drive with wheel slip and false fixes, through the live nodes. It needs no hardware.

It also takes the arguments of replay.launch.py and robot.launch.py.
"""

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir

from launch import LaunchDescription


def generate_launch_description():
    has_rviz = str("rviz2" in get_packages_with_prefixes()).lower()
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="demo", description="What to drive"),
            DeclareLaunchArgument("rviz", default_value=has_rviz, description="Open RViz 2"),
            DeclareLaunchArgument("loop", default_value="true", description="Repeat for ever"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/replay.launch.py"]),
                launch_arguments=[("bag", LaunchConfiguration("scenario"))],
            ),
        ]
    )
