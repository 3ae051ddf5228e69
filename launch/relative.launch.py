"""Where the other vehicles are. Run it on each vehicle, in that vehicle's namespace."""

from contextlib import suppress
from pathlib import Path

from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction
from launch.substitutions import LaunchConfiguration, PathJoinSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

from launch import LaunchDescription
from resilient_localization import LocalizationError
from resilient_localization.formats.config import read_config

PACKAGE = "resilient_localization"
FEEDER = ("raw_port", "raw_file")


def nodes(context):
    def given(name):
        return LaunchConfiguration(name).perform(context)

    open(given("params_file")).close()  # launch_ros would only warn of a missing file
    # An argument that is left empty leaves the file's value alone.
    names = ("peers", "navigation_files", "raw_baud", *FEEDER)
    values = {name: ParameterValue(given(name), value_type=str) for name in names if given(name)}
    values["use_sim_time"] = ParameterValue(LaunchConfiguration("use_sim_time"), value_type=bool)
    is_fed = any(map(given, FEEDER))
    with suppress(LocalizationError):  # the nodes say what is wrong with the file
        is_fed = is_fed or any(
            map(read_config(Path(given("params_file")), ["gnss_raw"]).get, FEEDER)
        )
    actions = [
        Node(
            package=PACKAGE,
            executable=name,
            namespace=given("namespace"),
            parameters=[given("params_file"), values],
            output="screen",
        )
        for name in (["relative", "gnss_raw"] if is_fed else ["relative"])
    ]
    if any(given(f"second_{name}") for name in FEEDER):
        second = {name: ParameterValue(given(f"second_{name}"), value_type=str) for name in FEEDER}
        actions.append(
            Node(
                package=PACKAGE,
                executable="gnss_raw",
                name="gnss_raw_second",
                namespace=given("namespace"),
                parameters=[given("params_file"), values | second],
                remappings=[("gnss/raw", "gnss/raw_second")],
                output="screen",
            )
        )
    return actions


def generate_launch_description():
    defaults = PathJoinSubstitution([FindPackageShare(PACKAGE), "config", "relative.yaml"])
    arguments = (
        ("namespace", "", "This vehicle's namespace"),
        ("peers", "", "The other vehicles' namespaces, with commas between them"),
        ("raw_port", "", "Also feed gnss/raw from this serial port"),
        ("raw_baud", "", "Speed of that port"),
        ("raw_file", "", "Also feed gnss/raw from this RINEX, RTCM 3 or UBX file"),
        ("navigation_files", "", "RINEX navigation files, with commas between them"),
        ("params_file", defaults, "Parameter file for all the nodes"),
        ("use_sim_time", "false", "Take the time from /clock"),
        ("second_raw_port", "", "Also feed gnss/raw_second from this serial port"),
        ("second_raw_file", "", "Also feed gnss/raw_second from this file"),
    )
    declared = [DeclareLaunchArgument(n, default_value=v, description=d) for n, v, d in arguments]
    # In a group, so that these defaults do not reach launch files that are included later.
    return LaunchDescription([GroupAction([*declared, OpaqueFunction(function=nodes)])])
