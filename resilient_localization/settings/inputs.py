"""Settings that say how inputs are read. `run` and the nodes share them."""

from __future__ import annotations

from dataclasses import dataclass

from .declaration import Group, setting

MPS_PER_UNIT = {"m/s": 1.0, "km/h": 1 / 3.6, "mph": 0.44704, "knots": 1852 / 3600}
SPEED_MESSAGES = {
    "odometry": "nav_msgs/msg/Odometry",
    "twist": "geometry_msgs/msg/TwistStamped",
    "twist_with_covariance": "geometry_msgs/msg/TwistWithCovarianceStamped",
    "twist_unstamped": "geometry_msgs/msg/Twist",
    "joint_state": "sensor_msgs/msg/JointState",
    "ackermann": "ackermann_msgs/msg/AckermannDriveStamped",
}
FIX_MESSAGES = {
    "navsatfix": "sensor_msgs/msg/NavSatFix",
    "gpsfix": "gps_msgs/msg/GPSFix",
    "navpvt": "ublox_msgs/msg/NavPVT",
}


@dataclass(frozen=True)
class InputSettings(Group):
    """The inputs of the localizer."""

    base_frame: str = setting("base_link", "The vehicle's frame, in which mountings are given.")
    calibration_file: str = setting(
        "", "File that keeps the learned gyro bias, wheel scale and mounting for the next start."
    )
    speed_type: str = setting(
        "odometry",
        "Type of wheel/odometry: Odometry, TwistStamped, TwistWithCovarianceStamped, Twist, "
        "JointState or AckermannDriveStamped. none: the vehicle has no wheel speed.",
        choices=(*SPEED_MESSAGES, "none"),
    )
    wheel_joints: tuple[str, ...] = setting(
        (),
        "The joints of a JointState whose mean gives the speed. Write -NAME for one that turns "
        "backwards as the vehicle goes forward.",
    )
    wheel_radius_m: float = setting(0.0, "Rolling radius of those wheels.", "m", (0, 5))
    fix_type: str = setting(
        "navsatfix",
        "Type of gps/fix: NavSatFix, gps_msgs' GPSFix or ublox_msgs' NavPVT.",
        choices=tuple(FIX_MESSAGES),
    )
    csv_columns: tuple[str, ...] = setting(
        (),
        "For `run`: CSV columns whose names or units are not recognised, each as OURS=THEIRS or "
        "OURS=THEIRS:UNIT, such as gz=GyroZ:deg/s.",
    )
    status_codes: str = setting(
        "gga",
        "For `run`: whose codes a CSV's status has. In NMEA's GGA 0 is no fix, and in ROS a fix.",
        choices=("gga", "ros", "mavlink"),
    )
    heading_type: str = setting(
        "imu",
        "Type of gps/heading: Imu or QuaternionStamped. compass_quaternion: the angle is "
        "clockwise from north, as nmea_navsat_driver gives it. none: use no measured heading.",
        choices=("imu", "quaternion", "compass_quaternion", "none"),
    )
    use_imu_yaw: bool = setting(
        False,
        "Take the yaw of the IMU's orientation as the measured heading, in place of any other. "
        "Only for an IMU with a compass: a 6-axis IMU's yaw is arbitrary.",
    )


@dataclass(frozen=True)
class CanSettings(Group):
    """Where the wheel speed is on a CAN bus or in a CAN log."""

    can_dbc: str = setting("", "DBC file that describes the bus.")
    can_speed_signals: tuple[str, ...] = setting(
        (), "Wheel speed signals, each as SIGNAL or MESSAGE.SIGNAL. Their mean is the speed."
    )
    can_speed_unit: str = setting(
        "dbc", "Unit of those signals. dbc: as the DBC says.", choices=("dbc", *MPS_PER_UNIT)
    )
    can_reverse_signal: str = setting("", "Signal that tells reverse, if the speeds have no sign.")
    can_reverse_values: tuple[str, ...] = setting(
        ("1",), "Values of that signal that mean reverse: numbers, or their names in the DBC."
    )
    can_start_t: float = setting(
        0.0, "For a log whose stamps begin at zero: the IMU's time at its start.", "s", (0, 5e9)
    )


@dataclass(frozen=True)
class BagSettings(Group):
    """Which of a bag's topics `run` reads. A node's topics are remapped instead."""

    imu_topic: str = setting("", "The bag's Imu topic. Empty: found by type.")
    speed_topic: str = setting(
        "", "The bag's wheel speed topic. Empty: found by type. none: unused."
    )
    fix_topic: str = setting(
        "", "The bag's topic of fixes or NMEA sentences. Empty: found by type. none: unused."
    )
    velocity_topic: str = setting(
        "", "The bag's GNSS velocity topic. Empty: found by name and data. none: unused."
    )
    heading_topic: str = setting(
        "", "The bag's measured heading topic. Empty: found by name and data. none: unused."
    )
