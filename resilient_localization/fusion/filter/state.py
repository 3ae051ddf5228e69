"""The map-frame filter's state, declared once: each block with its unit, start sigma and noise.

Sigmas are those of consumer parts on ordinary vehicles. Walks were chosen on the public drives of
docs/results.md; halving or doubling any one of them changes those results little.
"""

from __future__ import annotations

from math import radians

from ...core.layout import Layout

STATE = Layout()
_block = STATE.block

# Where the vehicle is. The position is on the fixes' clock, and all else on the IMU's.
POSITION = _block("antenna, east, north and up", "m", 0, 0, 0, walk=0.002)
VELOCITY = _block("velocity of the IMU, on its own axes", "m/s", 10, 1, 1, most=150)
ROLL = _block("roll of the IMU", "rad", 0.1)
PITCH = _block("pitch of the IMU", "rad", 0.1)
YAW = _block("yaw of the IMU", "rad", 0)

# The sensors' calibration.
GYRO_BIAS = _block(
    "roll and pitch gyros' bias", "rad/s", radians(1), radians(1), walk=1e-4, most=0.3
)
YAW_BIAS = _block("yaw gyro's bias", "rad/s", radians(0.25), walk=1e-5, most=0.3)
FORCE_BIAS = _block("accelerometer bias", "m/s^2", 0.15, 0.15, 0.3, walk=3e-3, most=2)
GYRO_DRIFT = _block("drift of the yaw gyro's bias", "rad/s^2", radians(5e-4), walk=1e-7, most=0.001)
GYRO_SCALE = _block("scale error of the yaw gyro", "1", 0.01, most=0.5)
MOUNT_PITCH = _block(
    "pitch of the IMU in base_link, beyond the given one", "rad", radians(5), most=0.5
)
MOUNT_YAW = _block("yaw of the IMU in base_link, beyond the given one", "rad", radians(5), most=0.5)
IMU_ARM = _block("IMU, from the point that does not slide", "m", 0.5, 0.15, 0.4, most=60)
ANTENNA_ARM = _block("antenna, from the point that does not slide", "m", 0.1, 0.1, 0.5, most=60)
IMU_DELAY = _block("delay of the IMU's stamps against the fixes'", "s", 0.1, walk=1e-4, most=1)
WHEEL_DELAY = _block("delay of the wheels' stamps against the IMU's", "s", 0.1, walk=1e-4, most=1)
WHEEL_GAIN = _block("wheel speed over the true one", "1", 0.012, walk=5e-5, most=1.6)
WHEEL_TURN_GAIN = _block("true yaw rate over the wheels'", "1", 0.2, most=3)
HEADING_OFFSET = _block("measured heading less the true one", "rad", radians(1), walk=1e-4)

# How the vehicle yields to the force on it, in each case for one m/s^2.
TRACTION = _block("creep of the tyres", "s^2/m", 0.004, most=0.05)
SQUAT = _block("pitch of the body on its springs", "rad s^2/m", 0.005, most=0.1)
SIDESLIP = _block("sideslip in a bend or on a camber", "rad s^2/m", 0.008, most=0.1)

# The receiver. `Receiver` learns the size of its Gauss-Markov error.
FIX_ERROR = _block("slowly varying error of the fixes", "m", 0, 0, 0)
VELOCITY_ERROR = _block("slowly varying error of its velocity", "m/s", 0.05, 0.05, lasts_s=30)
VELOCITY_DELAY = _block("delay of its velocity against its fixes", "s", 0.15)

GRAPH_SHIFT = _block("error of the route graph's place on the Earth", "m", 20, 20, walk=0.005)

# Motion that no sensor measures. These stand in where there is no accelerometer, or no gyro.
ACCELERATION = _block("forward acceleration", "m/s^2", 1.2, lasts_s=0.7)
TURN_RATE = _block("yaw rate", "rad/s", 0.2, lasts_s=1.5)

# Faults. Each is zero, and certain, until a row of `gates.modes` opens it.
OFFSET = _block("offset of the fixes", "m", 0, 0)
CREEP = _block("rate of that offset", "m/s", 0, 0, most=3)
SLIP = _block("wheel speed that moves nothing", "m/s", 0, lasts_s=4.0)
SLIDE = _block("sideways speed", "m/s", 0)
HEADING_FAULT = _block("passing error of the measured heading", "rad", 0)

EAST, NORTH, UP = POSITION, POSITION + 1, POSITION + 2
NAVIGATION = YAW + 1  # so many states move with the vehicle

SIZE = STATE.size
START_VARIANCES, DECAY_RATES, WALKS = STATE.start_variances(), STATE.decay_rates(), STATE.walks()
LIMITS = STATE.limits()
