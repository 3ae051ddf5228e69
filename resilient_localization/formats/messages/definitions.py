"""The layouts of the messages that are not among ROS's common interfaces.

A bag from Humble's sqlite3 recorder holds no definitions, so it is read by these.
"""

from __future__ import annotations


def _fields(*groups: str) -> str:
    """A definition, from groups of a type and the names that have it."""
    split = [group.split() for group in groups]
    return "\n".join(f"{kind} {name}" for kind, *names in split for name in names)


_HEADER = "std_msgs/Header header"

# A type comes after those that it holds.
DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    "nmea_msgs/msg/Sentence": _fields(_HEADER, "string sentence"),
    "ackermann_msgs/msg/AckermannDrive": _fields(
        "float32 steering_angle steering_angle_velocity speed acceleration jerk"
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": _fields(
        _HEADER, "ackermann_msgs/AckermannDrive drive"
    ),
    "gps_msgs/msg/GPSStatus": _fields(
        _HEADER,
        "uint16 satellites_used",
        "int32[] satellite_used_prn",
        "uint16 satellites_visible",
        "int32[] satellite_visible_prn satellite_visible_z satellite_visible_azimuth",
        "int32[] satellite_visible_snr",
        "int16 status",
        "uint16 motion_source orientation_source position_source",
    ),
    "gps_msgs/msg/GPSFix": _fields(
        _HEADER,
        "gps_msgs/GPSStatus status",
        "float64 latitude longitude altitude track speed climb pitch roll dip time",
        "float64 gdop pdop hdop vdop tdop",
        "float64 err err_horz err_vert err_track err_speed err_climb err_time",
        "float64 err_pitch err_roll err_dip",
        "float64[9] position_covariance",
        "uint8 position_covariance_type",
    ),
    "ublox_msgs/msg/NavPVT": _fields(
        "uint32 i_tow",
        "uint16 year",
        "uint8 month day hour min sec valid",
        "uint32 t_acc",
        "int32 nano",
        "uint8 fix_type flags flags2 num_sv",
        "int32 lon lat height h_msl",
        "uint32 h_acc v_acc",
        "int32 vel_n vel_e vel_d g_speed heading",
        "uint32 s_acc head_acc",
        "uint16 p_dop",
        "uint8[6] reserved1",
        "int32 head_veh",
        "int16 mag_dec",
        "uint16 mag_acc",
    ),
}
