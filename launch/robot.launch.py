"""The localizer on a vehicle: one process, or with separate:=true one for each stage."""

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription

PACKAGE = "resilient_localization"
STAGES = ("attitude", "gyro_bias", "dead_reckoning", "gnss_gate")
TOPICS = (
    ("imu_topic", "imu/data_raw", "The Imu topic"),
    ("odom_topic", "wheel/odometry", "The wheel speed's topic"),
    ("fix_topic", "gps/fix", "The topic of the fixes"),
    ("velocity_topic", "gps/vel", "The topic of the receiver's velocity"),
    ("heading_topic", "gps/heading", "The topic of a measured heading"),
    ("nmea_topic", "nmea_sentence", "The topic that nmea_input reads"),
)


def nodes(context):
    def given(name):
        return LaunchConfiguration(name).perform(context)

    def is_on(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    # launch_ros would only warn of a file that is not there, and go on with the defaults.
    open(given("params_file")).close()
    # Found later, this would end the launch and leave behind the nodes that had started.
    if is_on("rviz") and "rviz2" not in get_packages_with_prefixes():
        raise RuntimeError("rviz:=true needs the package rviz2, which is not installed")
    clock = [{"use_sim_time": is_on("use_sim_time")}] if given("use_sim_time") else []
    remappings = [(topic, given(name)) for name, topic, _ in TOPICS if given(name) != topic]
    if given("imu_topic").endswith("imu/data"):  # which is also the name of our own output
        remappings.append(("imu/data", "imu/attitude"))
    common = {"namespace": given("namespace"), "remappings": remappings, "output": "screen"}
    names = [*STAGES] if is_on("separate") else ["localizer"]
    names += [name for name in ("nmea_input", "can_speed") if is_on(name)]
    parameters = [given("params_file"), *clock]
    # With its name given, an argument also wins over the node's own section of the file.
    actions = [
        Node(package=PACKAGE, executable=name, name=name, parameters=parameters, **common)
        for name in names
    ]
    if is_on("rviz"):
        view = ["-d", PathJoinSubstitution([FindPackageShare(PACKAGE), "rviz", "localizer.rviz"])]
        rviz = {"package": "rviz2", "executable": "rviz2", "arguments": view}
        actions.append(Node(**rviz, parameters=parameters, **common))
    return actions


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "localizer.yaml"])
    arguments = (
        ("params_file", defaults, "Parameter file for every node"),
        ("namespace", "", "Namespace of the nodes and their topics"),
        ("use_sim_time", "", "Take the time from /clock. Empty: as the parameter file says"),
        ("separate", "false", "Run each stage as a node of its own"),
        ("nmea_input", "false", "Also turn nmea_sentence into gps/fix"),
        ("can_speed", "false", "Also turn a CAN bus into wheel/odometry"),
        ("rviz", "false", "Open RViz 2"),
        *TOPICS,
    )
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
    # In a group, so that these defaults do not reach launch files that are included later.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=nodes)])])
