"""The localizer on a vehicle: one process, or with separate:=true one for each stage."""

from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "resilient_localization"
STAGES = ("attitude", "gyro_bias", "dead_reckoning", "gnss_gate")


def nodes(context):
    def is_on(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    # launch_ros would only warn of a file that is not there, and go on with the defaults.
    params_file = LaunchConfiguration("params_file").perform(context)
    open(params_file).close()
    clock = {"use_sim_time": ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)}
    common = {"namespace": LaunchConfiguration("namespace"), "output": "screen"}
    names = [*STAGES] if is_on("separate") else ["localizer"]
    names += [name for name in ("nmea_input", "can_speed") if is_on(name)]
    actions = [
        Node(package=PACKAGE, executable=name, parameters=[params_file, clock], **common)
        for name in names
    ]
    if is_on("rviz"):
        view = ["-d", PathJoinSubstitution([FindPackageShare(PACKAGE), "rviz", "localizer.rviz"])]
        actions.append(
            Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock], **common)
        )
    return actions


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "localizer.yaml"])
    arguments = (
        ("params_file", defaults, "Parameter file for every node"),
        ("namespace", "", "Namespace of the nodes and their topics"),
        ("use_sim_time", "false", "Take the time from /clock"),
        ("separate", "false", "Run each stage as a node of its own"),
        ("nmea_input", "false", "Also turn nmea_sentence into gps/fix"),
        ("can_speed", "false", "Also turn a CAN bus into wheel/odometry"),
        ("rviz", "false", "Open RViz 2"),
    )
    return LaunchDescription(
        [
            *(DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments),
            OpaqueFunction(function=nodes),
        ]
    )
