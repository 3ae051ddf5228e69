"""A bag or drive folder through the live nodes. It also takes robot.launch.py's arguments."""

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription


def generate_launch_description():
    replay = {
        "play_input": ParameterValue(LaunchConfiguration("bag"), value_type=str),
        "play_rate": LaunchConfiguration("rate"),
        "play_loop": LaunchConfiguration("loop"),
    }
    return LaunchDescription(
        [
            DeclareLaunchArgument("bag", description="A ROS 2 or ROS 1 bag, or a drive folder"),
            DeclareLaunchArgument("rate", default_value="1.0", description="Speed of the replay"),
            DeclareLaunchArgument("loop", default_value="false", description="Repeat for ever"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/robot.launch.py"]),
                launch_arguments=[("use_sim_time", "true")],
            ),
            Node(
                package="resilient_localization",
                executable="player",
                namespace=LaunchConfiguration("namespace"),
                parameters=[LaunchConfiguration("params_file"), replay],
                output="screen",
                on_exit=Shutdown(),
            ),
        ]
    )
