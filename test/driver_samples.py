"""The topics of common drivers, filled from one curving drive at 4 m/s."""

from functools import reduce
from math import cos, degrees, pi, sin
from operator import xor

import numpy as np
from bag_samples import START_T, save

from resilient_localization.core import rotations
from resilient_localization.formats.bags import topics as kinds
from resilient_localization.formats.bags.types import drivers_typestore
from resilient_localization.settings.inputs import SPEED_MESSAGES

SPEED, RATE, STEPS = 4.0, 0.1, 30
STORE = drivers_typestore(False)
TWIST, COVARIED = kinds.TWISTS


def blank(kind, store=STORE):
    fields = []
    for _, (node, about) in store.fielddefs[kind][1]:
        if node.name == "NAME":
            fields.append(blank(about, store))
        elif node.name == "BASE":
            fields.append("" if "string" in about else 0)
        else:
            base = about[0][1][0]
            fields.append([] if base == "string" else np.zeros(about[1], base))
    return store.types[kind](*fields)


def build(kind, t, fields, store=STORE):
    message = blank(kind, store)
    if hasattr(message, "header"):
        message.header.stamp.sec, message.header.stamp.nanosec = int(t), int(t % 1 * 1e9)
    for path, value in fields.items():
        *parents, name = path.split(".")
        owner = reduce(getattr, parents, message)
        assert hasattr(owner, name)
        setattr(owner, name, value)
    return store.serialize_cdr(message, kind)


def yaw(s):
    return 0.6 + RATE * s


def place(s):
    east, north = SPEED / RATE * sin(yaw(s)), -SPEED / RATE * cos(yaw(s))
    return {"latitude": 60 + north / 111_195, "longitude": 10 + east / 55_597}


def velocity(s):
    return SPEED * cos(yaw(s)), SPEED * sin(yaw(s))


def vector(at, values):
    return {f"{at}.{axis}": value for axis, value in zip("xyzw", values, strict=False)}


def twist(kind, axes, frame=""):
    at = {TWIST: "twist.linear", kinds.VECTOR: "vector"}.get(kind, "twist.twist.linear")
    xy = {"enu": velocity, "ned": lambda s: velocity(s)[::-1], "body": lambda s: (SPEED, 0.0)}
    xy["ecef"] = lambda s: (-0.86 * velocity(s)[1], 0.98 * velocity(s)[0])
    return kind, lambda s: vector(at, xy[axes](s)) | {"header.frame_id": frame}


def turned(at, angle, **more):
    return lambda s: vector(at, rotations.from_rpy(0, 0, angle(s))) | more


def sentence(body):
    return {"sentence": f"${body}*{reduce(xor, body.encode()):02X}"}


def gpsfix(s):
    course = {"track": 90 - degrees(yaw(s)), "speed": SPEED, "altitude": 50.0, "hdop": 0.9}
    return place(s) | course | {"status.status": 20, "status.satellites_used": 9, "err_horz": 0.49}


def navpvt(s):
    date = {"year": 2024, "month": 5, "day": 17, "hour": 9, "min": 30, "valid": 7}
    angles = {name[:3]: round(value * 1e7) for name, value in place(s).items()}
    moving = dict(zip(("vel_e", "vel_n"), (round(v * 1e3) for v in velocity(s)), strict=True))
    state = {"fix_type": 3, "flags": 67, "num_sv": 9, "height": 50_000, "h_acc": 200}
    return date | angles | moving | state | {"sec": int(s) + 1, "nano": int((s % 1 - 1.02) * 1e9)}


def joints(s, velocities=True):
    rates = np.array([0.0, SPEED / 0.25 + 1, -SPEED / 0.25 + 1]) / 4
    field = {"velocity": rates} if velocities else {"position": (rates * s + pi) % (2 * pi) - pi}
    return field | {"name": ["steering", "left", "right"]}


IMU = kinds.IMU, lambda s: {"angular_velocity.z": RATE}
AHRS = kinds.IMU, turned("orientation", yaw, **{"angular_velocity.z": RATE})
FIX = kinds.FIX, place
GPSFIX, NAVPVT = (kinds.GPSFIXES[0], gpsfix), (kinds.NAVPVTS[0], navpvt)
WHEELS = twist(kinds.ODOMETRY, "body")
PLAIN_TWIST = SPEED_MESSAGES["twist_unstamped"], lambda s: {"linear.x": SPEED}
ACKERMANN = SPEED_MESSAGES["ackermann"], lambda s: {"drive.speed": SPEED}
NO_RATES = {"angular_velocity_covariance": np.array([-1.0] + [0] * 8)}
NAVHEADING = kinds.IMU, turned("orientation", yaw, **NO_RATES)

# For each driver: its topics, and the right choices for imu, gnss, velocity, speed, heading.
DRIVERS = {
    "u-blox": (
        {"/imu": IMU, "/ublox/fix": FIX, "/ublox/fix_velocity": twist(COVARIED, "enu")}
        | {"/ublox/navpvt": NAVPVT, "/navheading": NAVHEADING, "/odom": WHEELS},
        "/imu /ublox/fix /ublox/fix_velocity /odom /navheading",
    ),
    "nmea_navsat_driver": (
        {"/imu": IMU, "/fix": FIX, "/vel": twist(TWIST, "enu", "base_link")}
        | {"/heading": (kinds.QUATERNION, turned("quaternion", lambda s: pi / 2 - yaw(s)))}
        | {"/cmd_vel": PLAIN_TWIST},
        "/imu /fix /vel - /heading",
    ),
    "Septentrio": (
        {"/imu": AHRS, "/navsatfix": FIX, "/gpsfix": GPSFIX, "/twist_gnss": twist(COVARIED, "ned")}
        | {"/twist_ins": twist(COVARIED, "ned"), "/localization": WHEELS},
        "/imu /navsatfix /twist_gnss - -",
    ),
    "NovAtel": (
        {"/imu/data_raw": IMU, "/gps/imu": AHRS, "/gps/fix": FIX, "/gps/gps": GPSFIX}
        | {"/novatel/oem7/odom": WHEELS, "/can/odom": WHEELS},
        "/imu/data_raw /gps/fix /gps/gps /can/odom -",
    ),
    "Swift": (
        {"/imu": IMU, "/navsatfix": FIX, "/twistwithcovariancestamped": twist(COVARIED, "enu")},
        "/imu /navsatfix /twistwithcovariancestamped - -",
    ),
    "MicroStrain": (
        {"/imu/data": AHRS, "/ekf/imu/data": AHRS, "/ekf/odometry_map": WHEELS}
        | {f"/{part}/llh_position": FIX for part in ("ekf", "gnss_1", "gnss_2")}
        | {f"/{part}/velocity": twist(COVARIED, "enu") for part in ("ekf", "gnss_1", "gnss_2")}
        | {"/gnss_1/velocity_ecef": twist(COVARIED, "ecef")}
        | {"/gnss_1/odometry_earth": twist(kinds.ODOMETRY, "ecef")}
        | {
            "/ekf/dual_antenna_heading": (
                kinds.ORIENTATIONS[1],
                turned("pose.pose.orientation", yaw),
            )
        },
        "/imu/data /gnss_1/llh_position /gnss_1/velocity - /ekf/dual_antenna_heading",
    ),
    "Xsens": (
        {"/imu/data": AHRS, "/gnss": FIX, "/filter/velocity": twist(kinds.VECTOR, "enu")}
        | {"/imu/angular_velocity": twist(kinds.VECTOR, "body")}
        | {"/filter/quaternion": (kinds.QUATERNION, turned("quaternion", yaw))},
        "/imu/data /gnss /filter/velocity - -",
    ),
    "SBG": (
        {"/imu/data": AHRS, "/imu/nav_sat_fix": FIX, "/imu/velocity": twist(TWIST, "body")}
        | {"/imu/odometry": twist(kinds.ODOMETRY, "enu")},
        "/imu/data /imu/nav_sat_fix - /imu/velocity -",
    ),
    "mavros": (
        {"/mavros/imu/data": AHRS, "/mavros/imu/data_raw": IMU}
        | {f"/mavros/global_position/{name}": FIX for name in ("global", "raw/fix")}
        | {"/mavros/global_position/raw/gps_vel": twist(TWIST, "enu")}
        | {"/mavros/global_position/local": twist(kinds.ODOMETRY, "ned")}
        | {"/mavros/local_position/velocity_local": twist(TWIST, "enu")}
        | {"/mavros/local_position/velocity_body": twist(TWIST, "body", "base_link")},
        "/mavros/imu/data_raw /mavros/global_position/raw/fix "
        "/mavros/global_position/raw/gps_vel - -",
    ),
    "kitti2bag": (
        {"/imu": IMU, "/oxts/gps/fix": FIX, "/oxts/gps/vel": twist(TWIST, "body")},
        "/imu /oxts/gps/fix - /oxts/gps/vel -",
    ),
    "names that tell nothing": (
        {"/a": IMU, "/b": FIX, "/c": twist(TWIST, "enu"), "/d": twist(TWIST, "body")}
        | {"/my_heading": (kinds.QUATERNION, turned("quaternion", yaw))},
        "/a /b /c /d /my_heading",
    ),
    "our own outputs": (
        {"/imu": IMU, "/gps/filtered": FIX, "/truth/fix": FIX, "/ground_truth/odom": WHEELS}
        | {"/odometry/local": WHEELS, "/odometry/filtered": WHEELS},
        "/imu - - - -",
    ),
    "several odometries": (
        {"/imu": IMU, "/lidar/odom": WHEELS, "/husky_velocity_controller/odom": WHEELS},
        "/imu - - /husky_velocity_controller/odom -",
    ),
    "a plain twist": (
        {"/imu": IMU, "/wheel_vel": PLAIN_TWIST, "/cmd_vel": PLAIN_TWIST, "/drive": ACKERMANN},
        "/imu - - /wheel_vel -",
    ),
    "Ackermann": (
        {"/imu": IMU, "/ackermann_cmd": ACKERMANN, "/ackermann_state": ACKERMANN},
        "/imu - - /ackermann_state -",
    ),
    "HDT": (
        {"/imu": IMU}
        | {
            "/nmea": (kinds.SENTENCE, lambda s: sentence(f"HEHDT,{(90 - degrees(yaw(s))) % 360},T"))
        },
        "/imu - - - /nmea",
    ),
}


def bag_of(folder, topics, layout="mcap", steps=STEPS):
    messages = [
        (name, kind, int((START_T + i / 2) * 1e9), build(kind, START_T + i / 2, fields(i / 2)))
        for i in range(steps)
        for name, (kind, fields) in sorted(
            topics.items(), key=lambda item: item[1][0] in kinds.FIXES
        )
    ]
    return save(messages, folder / "bag", layout)
