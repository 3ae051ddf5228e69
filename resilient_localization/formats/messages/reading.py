"""Standard ROS messages as records. Any object with the fields will do: rclpy's, or a bag's."""

from __future__ import annotations

from collections import deque
from math import floor, inf, isfinite, nan, sqrt
from typing import Any

from ...core.records import Fix, ImuSample, Quality, SpeedSample, Vector3

# sensor_msgs/NavSatStatus and NavSatFix
_STATUS_UNKNOWN, _NO_FIX, _FIX, _SBAS_FIX, _GBAS_FIX = -2, -1, 0, 1, 2
_SERVICE_GPS = 1
_COVARIANCE_UNKNOWN, _COVARIANCE_DIAGONAL_KNOWN = 0, 2
_STATUS_OF_QUALITY: dict[int, int] = {
    Quality.NO_FIX: _NO_FIX,
    Quality.DIFFERENTIAL: _SBAS_FIX,
    Quality.SBAS: _SBAS_FIX,
    Quality.RTK_FIXED: _GBAS_FIX,
    Quality.RTK_FLOAT: _GBAS_FIX,
}
QUALITY_OF_GPS_STATUS: dict[int, int] = {
    18: Quality.DIFFERENTIAL,
    19: Quality.RTK_FIXED,
    20: Quality.RTK_FLOAT,
    33: Quality.SBAS,
}
# NavSatStatus has one value for RTK, so the GGA quality rides in unused bits of `service`.
_QUALITY_SHIFT, _QUALITY_MASK = 8, 0xF
_RTK_FIXED_SIGMA_M, _RTK_FLOAT_SIGMA_M = 0.05, 0.5
_MAX_VARIANCE = 1e12  # drivers write 1e308, or float's largest, for "no idea"
_UNMEASURED_VARIANCE = 1e3


def stamp_s(stamp: Any) -> float:
    """The seconds of a builtin_interfaces/Time."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def split_stamp(t: float) -> tuple[int, int]:
    """Seconds and nanoseconds, to the microsecond: a float holds little more of a Unix time."""
    seconds = floor(t)
    carry, microseconds = divmod(round((t - seconds) * 1e6), 1_000_000)
    return seconds + carry, microseconds * 1000


def imu_sample(message: Any) -> ImuSample:
    """A sensor_msgs/Imu's rates and forces, with NaN for those that it does not measure."""
    rate, force = message.angular_velocity, message.linear_acceleration
    gx, gy, gz, ax, ay, az = rate.x, rate.y, rate.z, force.x, force.y, force.z
    if not (gx and gy and gz):
        gx, gy, gz = _measured((gx, gy, gz), message.angular_velocity_covariance)
    if not (ax or ay or az):  # no accelerometer reads this on the ground
        ax = ay = az = nan
    elif not (ax and ay and az):
        ax, ay, az = _measured((ax, ay, az), message.linear_acceleration_covariance)
    return ImuSample(stamp_s(message.header.stamp), gx, gy, gz, ax, ay, az)


def _measured(vector: Vector3, covariance: Any) -> Vector3:
    """Some drivers write -1 for an unknown covariance, so a value is dropped only if it is 0."""
    x, y, z = (
        nan if value == 0 and variance >= _UNMEASURED_VARIANCE else value
        for value, variance in zip(vector, covariance[::4], strict=True)
    )
    return (nan, nan, nan) if covariance[0] == -1 and not any(vector) else (x, y, z)


def speed_sample(message: Any) -> SpeedSample:
    """The forward speed of an Odometry, TwistStamped or TwistWithCovarianceStamped."""
    twist = getattr(message.twist, "twist", message.twist)
    yaw_rate = twist.angular.z
    if yaw_rate == 0:  # also what a driver leaves there if it has none
        variance = message.twist.covariance[35] if twist is not message.twist else 0.0
        yaw_rate = 0.0 if 0 < variance < _UNMEASURED_VARIANCE else nan
    return SpeedSample(stamp_s(message.header.stamp), twist.linear.x, yaw_rate)


def enu_velocity(message: Any) -> Vector3:
    """A receiver's twist. Drivers of NMEA receivers have no vertical speed, and leave it 0."""
    linear = getattr(message.twist, "twist", message.twist).linear
    return linear.x, linear.y, linear.z or nan


def sigmas_of(covariance: Any) -> Vector3:
    """East, north and up. A variance that is zero, negative or absurd is unknown."""
    east, north, up = (sqrt(x) if 0 < x < _MAX_VARIANCE else nan for x in covariance[::4])
    return (east, north, up) if isfinite(east + north) else (nan, nan, up)


def fix_from(message: Any) -> Fix:
    """A sensor_msgs/NavSatFix."""
    east, north, up = sigmas_of(message.position_covariance)
    quality = quality_of_status(
        int(message.status.status), max(east, north), message.status.service
    )
    has_height = message.altitude != 0 or message.position_covariance[8] < _MAX_VARIANCE
    position = (message.latitude, message.longitude, message.altitude if has_height else nan)
    return Fix(stamp_s(message.header.stamp), *position, quality, nan, nan, east, north, up)


def quality_of_status(status: int, sigma_m: float, service: int = 0) -> int:
    """GGA's quality for the `status` of a NavSatStatus or a GPSStatus."""
    if status in QUALITY_OF_GPS_STATUS:
        return QUALITY_OF_GPS_STATUS[status]
    carried = int(service) >> _QUALITY_SHIFT
    if carried == Quality.UNKNOWN & _QUALITY_MASK:
        carried = Quality.UNKNOWN
    if carried and carried <= max(Quality) and navsat_status(carried)[0] == status:
        return carried
    if status == _GBAS_FIX and sigma_m <= _RTK_FLOAT_SIGMA_M:
        return Quality.RTK_FIXED if sigma_m <= _RTK_FIXED_SIGMA_M else Quality.RTK_FLOAT
    if status in (_SBAS_FIX, _GBAS_FIX):
        return Quality.DIFFERENTIAL
    # _STATUS_UNKNOWN is the message's default: the driver never set it.
    if status < 0 and status != _STATUS_UNKNOWN:
        return Quality.NO_FIX
    return Quality.SINGLE if status == _FIX else Quality.UNKNOWN


def navsat_status(quality: int) -> tuple[int, int]:
    """NavSatStatus's `status` and `service`, from which `fix_from` gets the same quality back."""
    carried = int(quality) & _QUALITY_MASK
    return _STATUS_OF_QUALITY.get(quality, _FIX), _SERVICE_GPS | carried << _QUALITY_SHIFT


def fix_covariance(fix: Fix) -> tuple[list[float], int]:
    """NavSatFix's `position_covariance` and its type, for the sigmas that the receiver gave."""
    covariance = [0.0] * 9
    if not (fix.sigma_e_m > 0 and fix.sigma_n_m > 0):
        return covariance, _COVARIANCE_UNKNOWN
    up = fix.sigma_u_m * fix.sigma_u_m if fix.sigma_u_m > 0 else _MAX_VARIANCE
    covariance[::4] = fix.sigma_e_m * fix.sigma_e_m, fix.sigma_n_m * fix.sigma_n_m, up
    return covariance, _COVARIANCE_DIAGONAL_KNOWN


class VelocityJoiner:
    """Gives each fix the `gps/vel` message of its epoch, whichever of the two comes first."""

    SAME_EPOCH_S = 0.045
    WAIT_S = 0.1
    ALIVE_S = 2.5

    def __init__(self) -> None:
        self._velocities: deque[tuple[float, float, float, float]] = deque(maxlen=32)
        self._waiting: Fix | None = None
        self._waiting_since_t = inf

    def add_fix(self, fix: Fix) -> list[Fix]:
        """The fixes that are now complete. One waits only while velocities have been coming."""
        done = self.finish()
        if not self._velocities or not abs(fix.t - self._velocities[-1][0]) < self.ALIVE_S:
            return [*done, fix]
        self._waiting, self._waiting_since_t = fix, inf
        return done + self._joined()

    def add_velocity(self, message: Any) -> list[Fix]:
        """Take a TwistStamped or TwistWithCovarianceStamped in east, north and up."""
        return self.add_enu_velocity(stamp_s(message.header.stamp), *enu_velocity(message))

    def add_enu_velocity(self, t: float, east: float, north: float, up: float) -> list[Fix]:
        """Take a velocity that is already decoded."""
        self._velocities.append((t, east, north, up))
        return self._joined()

    def due(self, t: float) -> list[Fix]:
        """Tell the time, by any other sensor's stamp: a fix that has waited long enough goes on."""
        if self._waiting is None:
            return []
        if self._waiting_since_t == inf:
            self._waiting_since_t = t
        return [] if abs(t - self._waiting_since_t) < self.WAIT_S else self.finish()

    def finish(self) -> list[Fix]:
        """The fix that is still waiting, as it is."""
        fix, self._waiting = self._waiting, None
        return [] if fix is None else [fix]

    def _joined(self) -> list[Fix]:
        fix = self._waiting
        if fix is None:
            return []
        t, east, north, up = min(self._velocities, key=lambda velocity: abs(velocity[0] - fix.t))
        if not abs(t - fix.t) <= self.SAME_EPOCH_S:
            return []
        self._waiting = None
        return [fix._replace(ve_mps=east, vn_mps=north, vu_mps=up)]
