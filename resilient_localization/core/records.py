"""The immutable records that stages take and return.

Conventions for the whole package:

- `t` is Unix UTC seconds. Units are SI and radians, unless a name says otherwise.
- Body axes are forward, left, up. An accelerometer at rest reads +9.81 on z.
- Roll, pitch and yaw are REP 103's: yaw is counter-clockwise from east; pitch is nose down.
- Quaternions are (x, y, z, w) and turn body vectors into the parent frame.
- Heights are above the WGS 84 ellipsoid.
- In a measurement, NaN means "not measured".
"""

from __future__ import annotations

from enum import IntEnum
from math import nan
from typing import NamedTuple, Protocol

Vector3 = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


class Quality(IntEnum):
    """The quality field of NMEA's GGA sentence."""

    UNKNOWN = -1
    NO_FIX = 0
    SINGLE = 1
    DIFFERENTIAL = 2
    PRECISE = 3
    RTK_FIXED = 4
    RTK_FLOAT = 5
    DEAD_RECKONING = 6
    MANUAL = 7
    SIMULATED = 8
    SBAS = 9


class ImuSample(NamedTuple):
    """Rates (rad/s) and specific force (m/s^2) on the IMU's own axes."""

    t: float
    gx: float = nan
    gy: float = nan
    gz: float = nan
    ax: float = nan
    ay: float = nan
    az: float = nan


class SpeedSample(NamedTuple):
    """Forward speed from the wheels, negative in reverse, and their yaw rate if they give one."""

    t: float
    speed_mps: float
    yaw_rate_rps: float = nan


class Fix(NamedTuple):
    """The antenna's position as the receiver gave it, with whatever it claims about it."""

    t: float
    lat_deg: float
    lon_deg: float
    alt_m: float = nan
    quality: int = Quality.UNKNOWN
    satellites: float = nan
    hdop: float = nan
    sigma_e_m: float = nan
    sigma_n_m: float = nan
    sigma_u_m: float = nan
    ve_mps: float = nan
    vn_mps: float = nan
    vu_mps: float = nan


class HeadingSample(NamedTuple):
    """A measured yaw, from two antennas or a compass, before `heading_offset_deg` is taken off."""

    t: float
    yaw_rad: float
    sigma_yaw_rad: float = nan


class ImuMounting(NamedTuple):
    """The IMU's pose in base_link, as /tf_static gives it. A mounting in the settings wins."""

    t: float
    position_body_m: Vector3
    rpy_rad: Vector3


class AntennaMounting(NamedTuple):
    """The antenna's position in base_link, as /tf_static gives it. One in the settings wins."""

    t: float
    position_body_m: Vector3


class InitialPose(NamedTuple):
    """The user's word on where base_link is. Fixes may overrule it."""

    t: float
    lat_deg: float
    lon_deg: float
    yaw_rad: float
    sigma_m: float
    sigma_yaw_rad: float


class SavedPose(NamedTuple):
    """Where base_link stood before a restart. It may have been carried away since."""

    t: float
    lat_deg: float
    lon_deg: float
    alt_m: float
    yaw_rad: float  # NaN if the heading was not known
    sigma_m: float
    sigma_yaw_rad: float


class RouteLine(NamedTuple):
    """The route as an aid: base_link is within `sigma_m` of the line through this point."""

    t: float
    lat_deg: float
    lon_deg: float
    direction_rad: float  # of the line, counter-clockwise from east
    sigma_m: float


class Verdict(NamedTuple):
    """What became of one measurement. A test ratio above 1 is outside the gate; NaN is untested."""

    t: float
    used: bool
    reason: str
    test_ratio: float = nan


class JudgedFix(NamedTuple):
    """A fix with its verdict. Every fix that goes in comes out as exactly one of these."""

    fix: Fix
    verdict: Verdict


class Increment(NamedTuple):
    """The sensors' means over the `dt_s` that end at `t`, on body axes: `imu/increment`.

    No bias is taken out, and nothing in it comes from the fixes. NaN where nothing measured it.
    """

    t: float
    dt_s: float
    rate_rps: Vector3
    force_mps2: Vector3
    wheel_mps: float
    wheel_yaw_rate_rps: float
    rate_noise: Vector3  # squared density of what vibration adds, rad^2/s
    force_noise: Vector3  # likewise, m^2/s^3
    wheel_period_s: float = 0.0
    wheels_changed: bool = True  # whether their latest reading differs from the one before
    imu_position_body_m: Vector3 = (0.0, 0.0, 0.0)
    standing: bool = False
    unsteered_mps: complex = 0j  # left + 1j * up, where another package's odometry shows it


class Attitude(NamedTuple):
    """base_link's orientation and motion: `imu/data`, and the speed on `imu/speed`.

    Rate and force are means since the previous record, on body axes, less their biases. Yaw is
    relative to the start until a course arrives, and its variance says so. The speed is the wheels'
    while they agree with the IMU, and inertial otherwise.
    """

    t: float
    orientation: Quaternion
    rate_body_rps: Vector3
    force_body_mps2: Vector3
    var_rpy_rad2: Vector3
    var_rate_rps2: float
    var_force_mps4: float
    speed_mps: float = nan
    var_speed_mps2: float = nan


class GyroBias(NamedTuple):
    """What the gyro reads at rest, on body axes: `imu/gyro_bias`."""

    t: float
    bias_body_rps: Vector3


class LocalOdometry(NamedTuple):
    """base_link in the odom frame: `odometry/local`. It drifts, but never jumps."""

    t: float
    position_odom_m: Vector3
    rpy_rad: Vector3
    speed_mps: float
    rate_body_rps: Vector3
    var_position_m2: Vector3
    var_rpy_rad2: Vector3
    var_speed_mps2: float
    var_rate_rps2: float


class Course(NamedTuple):
    """Heading and forward speed from accepted fixes: `gps/course`. NaN where they give none."""

    t: float
    yaw_rad: float
    var_yaw_rad2: float
    speed_mps: float
    var_speed_mps2: float


class Aiding(NamedTuple):
    """What the gate knows of the motion, for dead reckoning to go on with: `gps/aiding`."""

    t: float
    speed_mps: float  # forward
    var_speed_mps2: float
    wheels_sound: bool
    yaw_rate_rps: float  # NaN while the gyro is sound
    wheel_error_mps: float = 0.0  # what their scale and their delay add to the wheels' reading


class Datum(NamedTuple):
    """The origin of the map frame. It comes before the first located pose, and after a restart."""

    t: float
    lat_deg: float
    lon_deg: float
    alt_m: float


class Pose(NamedTuple):
    """base_link on the Earth, one for each `LocalOdometry`. Before the first fix, `located` is
    false, and the position, its variances and `hpl_m` are NaN."""

    t: float
    located: bool
    lat_deg: float
    lon_deg: float
    alt_m: float
    rpy_rad: Vector3
    speed_mps: float
    var_enu_m2: Vector3
    cov_en_m2: float
    var_yaw_rad2: float
    hpl_m: float
    heading_known: bool
    wheel_scale: float  # true distance over the wheels' distance
    gyro_bias_z_rps: float
    odometry: LocalOdometry
    fix_age_s: float = nan  # since the stamp of the last fix that was used
    quality: int = Quality.UNKNOWN  # of that fix


class ModeWeights(NamedTuple):
    """The probability of each fault mode after a fix. Modes with none are left out."""

    t: float
    weights: tuple[tuple[str, float], ...]


class Reset(NamedTuple):
    """The map-frame estimate moved at once to another place. The odom frame did not."""

    t: float
    size_m: float
    reason: str


class Restart(NamedTuple):
    """Time began anew, as when a bag loops. Every stage starts afresh with the next record."""

    t: float
    reason: str


class Level(IntEnum):
    """How much a notice matters, numbered as in diagnostic_msgs."""

    OK = 0
    WARN = 1
    ERROR = 2


class Notice(NamedTuple):
    """A condition that the user should know of. It holds until one with its key has level OK."""

    t: float
    key: str
    level: Level
    message: str
    remedy: str = ""


class Calibration(NamedTuple):
    """What was learned about this vehicle, to start from next time. NaN where nothing was."""

    gyro_bias_body_rps: Vector3 = (nan, nan, nan)
    wheel_scale: float = nan
    mounting_pitch_rad: float = nan  # what remains after the given IMU mounting
    mounting_yaw_rad: float = nan


Record = (
    ImuSample
    | SpeedSample
    | Fix
    | HeadingSample
    | ImuMounting
    | AntennaMounting
    | InitialPose
    | SavedPose
    | RouteLine
    | JudgedFix
    | Increment
    | Attitude
    | GyroBias
    | LocalOdometry
    | Course
    | Aiding
    | Datum
    | Pose
    | ModeWeights
    | Reset
    | Restart
    | Notice
)


class Stage(Protocol):
    """Takes records and returns records. Time comes from their stamps, never from a clock."""

    def add(self, record: Record) -> list[Record]:
        """Take one record, and return all that follow from it. Other kinds are ignored."""

    def status(self) -> dict[str, float | str]:
        """Counts and learned values, for diagnostics and summaries."""
