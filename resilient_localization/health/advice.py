"""Puts what the diagnosis has found into words, each problem with the setting that cures it."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import radians

from ..core import rotations
from ..core.records import Level, Quaternion
from ..settings.localizer import Settings
from .clock_alignment import ONE_CLOCK
from .evidence import SPEED_UNITS
from .gravity import GRAVITY_MPS2, UP, Gravity, levelling, rpy_text

LEAST_LEAD_S = 1.5
SETUP_KEYS = {"imu_mounting", "gyro_unit", "speed_unit", "imu_lead"}  # all else is wrong with these

Problem = tuple[Level, str, str]  # with its message and its remedy
BLANK_GYRO: Problem = (
    Level.ERROR,
    "The gyro reads exactly 0 while the vehicle turns.",
    "Make the driver fill in angular_velocity: the orientation is not used.",
)


@dataclass
class Found:
    """How the data differs from what it should be. Factors are the reading over the truth."""

    gravity: Gravity = field(default_factory=Gravity)
    forward_deg: float | None = None  # the vehicle's x axis, from that of the levelled IMU
    gyro_factor: float = 1.0
    is_gyro_blank: bool = False
    speed_unit: float = 1.0
    speed_reversed: Level = Level.OK
    imu_lead_s: float = 0.0

    def set_gravity(self, gravity: Gravity) -> None:
        """Take a new reading, unless it is the old one but for a few degrees."""
        if not self.gravity.factor and gravity.factor == GRAVITY_MPS2 and gravity.up_body != UP:
            return  # with gravity removed, a steady push of 1 m/s^2 looks like 1 g
        if not gravity.is_near(self.gravity, 25.0):
            self.forward_deg, self.gyro_factor = None, 1.0
        is_rescaled = abs(gravity.factor - self.gravity.factor) > 0.1 * self.gravity.factor
        if is_rescaled or not gravity.is_near(self.gravity, 4.0):
            self.gravity = gravity


def problems(found: Found, settings: Settings, mounting: Quaternion) -> dict[str, Problem | None]:
    """Each notice's key, with its problem if there is one."""
    # Upside down by the accelerometer alone, upright by the gyro: the accelerometer is negated.
    is_negated = found.gravity.up_body[2] == -1 and found.gyro_factor < 0
    sign = -1 if is_negated else 1
    return {
        "accelerometer_unit": _accelerometer(sign * found.gravity.factor, settings),
        "imu_mounting": None if is_negated else _mounting(found, mounting),
        "gyro_unit": BLANK_GYRO
        if found.is_gyro_blank
        else _gyro(sign * found.gyro_factor, settings),
        "speed_unit": _speed(found, settings),
        "imu_lead": _lead(found.imu_lead_s),
    }


def _accelerometer(factor: float, settings: Settings) -> Problem | None:
    if factor == 1:
        return None
    remedy = f"Set accel_scale to {settings.accel_scale * factor:.6g}."
    if not factor:
        fault = "shows no gravity: its driver has removed it, or does not fill it in"
        remedy = "Use the driver's raw output, or set accel_scale to 0 to do without it."
    elif factor < 0:
        fault = "has the wrong sign: at rest it should read +9.81 m/s^2 on z"
    elif factor == GRAVITY_MPS2:
        fault = "reads in g, not in m/s^2"
    else:
        fault = f"reads about {GRAVITY_MPS2 / factor:.3g} at rest, not 9.81 m/s^2"
    return Level.WARN, f"The accelerometer {fault}. It is left unused.", remedy


def _mounting(found: Found, mounting: Quaternion) -> Problem | None:
    up, forward_deg = found.gravity.up_body, found.forward_deg
    if up == UP and not forward_deg:
        return None
    if up == UP:
        pose = "faces backward" if abs(forward_deg or 0) == 180 else "does not face forward"
    else:
        pose = {-1.0: "is upside down", 0.0: "lies on its side"}.get(up[2], "is steeply tilted")
    heading = rotations.from_rpy(0.0, 0.0, -radians(forward_deg or 0.0))
    right = rotations.product(heading, rotations.product(levelling(up), mounting))
    given = "no mounting says so" if mounting == rotations.IDENTITY else "its mounting is applied"
    joint = "and" if mounting == rotations.IDENTITY else "once"
    remedy = f"Set imu_rpy_deg to {rpy_text(right)}, or publish that mounting on /tf_static."
    if forward_deg is None:
        remedy += " The yaw, its last number, is a guess until the vehicle speeds up and brakes."
    return Level.ERROR, f"The IMU {pose}, {joint} {given}.", remedy


def _gyro(factor: float, settings: Settings) -> Problem | None:
    faults = ["reads in deg/s, not in rad/s"] * (abs(factor) > 1)
    faults += ["has the wrong sign: a left turn should read positive"] * (factor < 0)
    if not faults:
        return None
    remedy = f"Set gyro_scale to {settings.gyro_scale / factor:.6g}."
    return Level.ERROR, f"The gyro {', and '.join(faults)}.", remedy


def _speed(found: Found, settings: Settings) -> Problem | None:
    level, unit = found.speed_reversed, found.speed_unit
    faults = [f"is in {SPEED_UNITS[unit]}, not in m/s"] * (unit != 1)
    if level == Level.WARN:
        faults.append("is negative: unless the vehicle has long been reversing, its sign is wrong")
    elif level == Level.ERROR:
        faults.append("has the wrong sign: forward should be positive")
    if not faults:
        return None
    remedy = f"Set speed_scale to {settings.speed_scale / unit * (-1 if level else 1):.6g}."
    return Level.ERROR if unit != 1 else level, f"The wheel speed {', and '.join(faults)}.", remedy


def _lead(lead_s: float) -> Problem | None:
    if abs(lead_s) < LEAST_LEAD_S:
        return None
    side = "ahead of" if lead_s > 0 else "behind"
    message = (
        f"The IMU stamps are about {abs(lead_s):.1f} s {side} those of the wheel speed: "
        "the two feel each change of speed that far apart."
    )
    return Level.ERROR, message, ONE_CLOCK
