"""A bag or drive folder through the live nodes. It also takes robot.launch.py's arguments."""

from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, Shutdown
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution, ThisLaunchFileDir
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "resilient_localization"
TOPICS = {
    "imu_topic": "imu/data_raw",
    "odom_topic": "wheel/odometry",
    "fix_topic": "gps/fix",
    "velocity_topic": "gps/vel",
    "heading_topic": "gps/heading",
}


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "localizer.yaml"])
    replay = {
        "play_input": ParameterValue(LaunchConfiguration("bag"), value_type=str),
        "play_rate": LaunchConfiguration("rate"),
        "play_loop": LaunchConfiguration("loop"),
    }
    actions = [
        DeclareLaunchArgument("bag", description="A ROS 2 or ROS 1 bag, or a drive folder"),
        DeclareLaunchArgument("rate", default_value="1.0", description="Speed of the replay"),
        DeclareLaunchArgument("loop", default_value="false", description="Repeat for ever"),
        IncludeLaunchDescription(
            PythonLaunchDescriptionSource([ThisLaunchFileDir(), "/robot.launch.py"]),
            launch_arguments=[("use_sim_time", "true")],
        ),
        Node(
            package=PACKAGE,
            executable="player",
            namespace=LaunchConfiguration("namespace", default=""),
            parameters=[LaunchConfiguration("params_file", default=defaults), replay],
            remappings=[(x, LaunchConfiguration(name, default=x)) for name, x in TOPICS.items()],
            output="screen",
            on_exit=Shutdown(),
        ),
    ]
    return LaunchDescription([GroupAction(actions)])
