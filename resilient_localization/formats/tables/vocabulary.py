"""What other tools call our columns, and the units that they may be in.

Names are compared in lower case, with only their letters and digits. In these tables `#` stands for
each of x, y and z and `@` for its number; `name:unit` gives the unit if the header states none, and
a minus sign turns the axis round.
"""

from __future__ import annotations

from math import pi
from typing import NamedTuple

from ...settings.inputs import MPS_PER_UNIT

_DEG, _G = pi / 180, 9.80665

# For each quantity: its columns, and how much of the format's unit each spelling of a unit is.
_QUANTITIES: tuple[tuple[str, dict[str, float]], ...] = (
    (
        "t",
        {"s sec secs seconds": 1, "ms msec millis milliseconds": 1e-3}
        | {"us μs usec micros microseconds": 1e-6, "ns nsec nanos nanoseconds": 1e-9}
        | {"min minutes": 60, "h hours": 3600},
    ),
    (
        "gx gy gz yaw_rate",
        {"rad/s rad/sec rads-1 rads^-1 rad_s rps": 1, "mrad/s": 1e-3, "mdps": _DEG / 1e3}
        | {"deg/s deg/sec degrees/s degs-1 deg_s °/s dps": _DEG},
    ),
    ("ax ay az", {"m/s^2 m/s2 m/s/s ms-2 ms^-2 m_s2 mps2": 1, "g": _G, "mg": _G / 1e3}),
    (
        "speed wheel_speed ground_speed ve vn vu",
        {"m/s m/sec ms-1 ms^-1 m_s mps": 1, "cm/s": 1e-2, "mm/s": 1e-3, "ft/s": 0.3048}
        | {"km/h kmh kph kmph": MPS_PER_UNIT["km/h"], "mph": MPS_PER_UNIT["mph"]}
        | {"knots kn kt kts": MPS_PER_UNIT["knots"]},
    ),
    (
        "lat lon course",
        {"deg degree degrees ° º wgs84": 1, "rad radian radians": 1 / _DEG}
        | {"dege7 e7": 1e-7, "cdeg": 1e-2},
    ),
    ("roll pitch yaw sigma_yaw", {"rad radian radians": 1, "deg degree degrees ° º": _DEG}),
    (
        "alt sigma_e sigma_n sigma_u sigma_h east north up",
        {"m metre metres meter meters": 1, "cm": 1e-2, "mm": 1e-3, "ft feet": 0.3048},
    ),
)
UNITS = {
    column: {spelling: size for text, size in units.items() for spelling in text.split()}
    for columns, units in _QUANTITIES
    for column in columns.split()
}

_WHEELS = "wheelspeed vehiclespeed twisttwistlinearx twistlinearx drivespeed"
# The likelier name comes first.
_NAMES = {
    "t": "headerstamp headerstampsec headerstampsecs timestamp time stamp unixtime unixtimestamp "
    "utc utctime timeutc datetime loggingtime timeusec:us timeus:us timebootms:ms timems:ms "
    "millis:ms micros:us secondselapsed elapsedtime seconds",
    "t_ns": "headerstampnanosec headerstampnsec headerstampnsecs",
    "g#": "angularvelocity# gyroscope# gyro# gyr# #gyro gyrorotation# angularrate# wrss# w#",
    "a#": "linearacceleration# accelerometer# acceleration# accel# acc# #acc arss# "
    "accelerometeracceleration#:-g",  # iOS gives gravity, not the force against it
    "q#": "orientation#",
    "qw": "orientationw",
    "speed": f"{_WHEELS} linearx velocity",
    "wheel_speed": _WHEELS,
    "sideways_speed": "twisttwistlineary twistlineary",
    "yaw_rate": "twisttwistangularz twistangularz angularz",
    "lat": "latitude locationlatitude gpslat gpslatitude",
    "lon": "longitude lng long locationlongitude gpslon gpslng gpslongitude",
    "alt": "altitudewgs84 altitude height elevation ele locationaltitude gpsalt gpsaltitude",
    "status": "fixquality ggaquality gpsqual",
    "ros_status": "statusstatus",
    "ros_service": "statusservice",
    "satellites": "sats nsats numsv numsats satellitesused statussatellitesused",
    "sigma_h": "horizontalaccuracy locationhorizontalaccuracy accuracy",
    "sigma_u": "verticalaccuracy locationverticalaccuracy",
    "var_e": "positioncovariance0 positioncovariance00",
    "var_n": "positioncovariance4 positioncovariance11",
    "var_u": "positioncovariance8 positioncovariance22",
    "ground_speed": "speed velocity groundspeed locationspeed",
    "course": "bearing direction track cog locationcourse",
}

Alias = tuple[str, str]  # a name, and its unit if the header gives none


def _aliases(table: dict[str, str]) -> dict[str, list[Alias]]:
    found = {}
    for column, text in table.items():
        for number, axis in enumerate("xyz" if "#" in column else " "):
            words = text.replace("#", axis).replace("@", str(number)).split()
            # ~ marks the axes of a flight controller, which are forward, right and down.
            words = [word.replace("~", "-" if number else "") for word in words]
            found[column.replace("#", axis)] = [word.partition(":")[::2] for word in words]
    return found


class Dialect(NamedTuple):
    """One tool's own names, which win over ours. An empty list says that it has no such column."""

    markers: tuple[str, ...]  # it is known by any of these sets of names
    aliases: dict[str, list[Alias]]
    scaled_height_m: float = 0.0  # its unit of height where its degrees are whole numbers


ALIASES = _aliases(_NAMES)
PLAIN = Dialect((), {})
ROSTOPIC = Dialect(
    (), _aliases({"t": "headerstamp:ns time:ns", "speed": f"{_WHEELS} linearx data"})
)
GYROSCOPE_FILE = Dialect((), _aliases({"g#": "#"}))
ACCELEROMETER_FILE = Dialect((), _aliases({"a#": "#"}))
DIALECTS = (
    Dialect(  # ArduPilot's own log
        ("timeus gyrz", "timeus nsats", "gms gwk"),
        _aliases(
            {"g#": "gyr#:~rad/s", "a#": "acc#:~m/s2", "instance": "i", "fix_type": "status"}
            | {"status": "", "ground_speed": "spd:m/s", "course": "gcrs:deg"}
        ),
        scaled_height_m=0.01,
    ),
    Dialect(  # MAVLink's HIGHRES_IMU
        ("zgyro abspressure", "zgyro fieldsupdated"),
        _aliases({"g#": "#gyro:~rad/s", "a#": "#acc:~m/s2"}),
    ),
    Dialect(  # its SCALED_IMU and RAW_IMU
        ("zgyro timebootms", "zgyro timeusec"),
        _aliases({"g#": "#gyro:~mrad/s", "a#": "#acc:~mg"}),
    ),
    Dialect(  # its GPS_RAW_INT
        ("fixtype satellitesvisible", "fixtype timeusec"),
        _aliases(
            {"alt": "alt", "satellites": "satellitesvisible", "hdop": "eph:0.01"}
            | {"ground_speed": "vel:cm/s", "course": "cog:cdeg", "sigma_h": "hacc:mm"}
            | {"sigma_u": "vacc:mm", "fix_type": "fixtype"}
        ),
        scaled_height_m=0.001,
    ),
    Dialect(  # PX4's ulog2csv
        ("gyrorad2", "timestampsample", "timeutcusec", "velnms", "fixtype eph"),
        _aliases(
            {"t": "timestamp:us", "g#": "gyrorad@:~rad/s", "a#": "accelerometerms2@:~m/s2"}
            | {"alt": "altitudeellipsoidm:m altellipsoid alt altitudemslm:m", "sigma_h": "eph"}
            | {"sigma_u": "epv", "ve": "velems", "vn": "velnms", "vu": "veldms:-m/s"}
            | {"fix_type": "fixtype"}
        ),
        scaled_height_m=0.001,
    ),
    Dialect(("gfx",), _aliases({"a#": "gf#:g"})),  # Physics Toolbox, whose ax lacks gravity
)
RENAMEABLE = (
    *("t", "gx", "gy", "gz", "ax", "ay", "az", "qx", "qy", "qz", "qw", "roll", "pitch"),
    *("speed", "yaw_rate", "yaw", "sigma_yaw", "lat", "lon", "alt", "status", "satellites", "hdop"),
    *("sigma_e", "sigma_n", "sigma_u", "ve", "vn", "vu", "ground_speed", "course"),
)
