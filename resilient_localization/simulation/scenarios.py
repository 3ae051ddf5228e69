"""The named drives of the `simulate` command."""

from __future__ import annotations

from dataclasses import replace

from ..core.records import Quality
from .drive import Scenario
from .faults import Burst, LostCorrections, Misreading, Offset, Outage, Skid, Slip, Spike, Stuck
from .receiver import RTK, SINGLE_POINT
from .route import Route, park, pivot, reverse, straight, turn
from .sensors import HeadingSensor, Imu, Wheels
from .vehicle import Terrain, Vehicle

# 550 m that turn through half a circle: twice is a closed lap.
_HALF_LAP = (
    straight(22, 7.5),
    turn(12, 6, -35),
    turn(20, 5.5, 125),
    straight(13, 7.5),
    turn(14, 5, 90),
    straight(4, 6),
)

# The thesis's truck: a sloped, sandy 1.1 km loop, twice in six minutes. Its faults are those that
# chapter 4 describes: a skid in a three-point turn at the start, and then on each lap float
# solutions under trees, an area that the corrections do not reach, and a steady 10 m offset.
DUMP_TRUCK = Scenario(
    Route(
        (park(5), reverse(5, 1.5, 30), turn(6, 3, 60), straight(4, 6), *_HALF_LAP * 4),
        heading_deg=0,
        acceleration_mps2=1.0,
    ),
    faults=(
        Skid(12, 4, -1.0),
        *(
            fault
            for lap_s in (20, 190)
            for fault in (
                Slip(lap_s + 24, 3, 1.25),
                LostCorrections(lap_s + 45, 12, Quality.RTK_FLOAT, 0.4),
                Burst(lap_s + 48, 6, 3),
                LostCorrections(lap_s + 85, 25),
                Burst(lap_s + 92, 6, 12),
                LostCorrections(lap_s + 135, 10),
                Offset(lap_s + 135, 10, 10),
            )
        ),
    ),
    imu=Imu(vibration_mps2=0.4),
    receiver=replace(RTK, rate_hz=10, claimed_m=float("nan"), velocity_noise_mps=0.05),
    vehicle=Vehicle(0.3, 0.6, 1.0),
    terrain=Terrain(grade=0.08, hill_length_m=500, bumps_deg=0.3, bump_length_m=8),
)

_BLOCK = (straight(18, 12), straight(5, 5), turn(5, 5, 90))
URBAN_CANYON = Scenario(
    Route(
        (
            *(park(5), *_BLOCK, *_BLOCK, straight(14, 13), park(20), turn(7, 5, -90)),
            *(*_BLOCK, *_BLOCK, straight(25, 14), straight(6, 5), turn(5, 5, -90), *_BLOCK),
            park(10),
        )
    ),
    faults=(
        *(Spike(t, 30) for t in (38, 71, 117, 204)),
        *(Burst(t, 8, 18) for t in (45, 84, 150, 214)),
        Offset(104, 10, 15),
        Outage(168, 14),
        Offset(182, 3, 25),
    ),
    imu=Imu(position_m=(1.2, 0.0, 0.3)),
    receiver=replace(
        SINGLE_POINT, antenna_m=(0.8, 0.0, 1.2), wander_m=2.5, claimed_m=1.2, velocity_noise_mps=0.1
    ),
)

_ROWS = (
    *(straight(28, 0.8), turn(7, 0.4, 180), straight(28, 0.8)),
    *(park(2), pivot(4, -90), straight(4, 0.5), park(2), pivot(4, -90)),
)
SLOW_ROBOT = Scenario(
    Route((park(5), *_ROWS * 3, park(5)), acceleration_mps2=0.6, blend_s=0.5),
    faults=(Slip(50, 3, 1.6), Burst(95, 6, 3), Outage(130, 15), Offset(175, 12, 2)),
    imu=Imu(rate_hz=50, gyro_bias_dps=(0.3, -0.2, 0.5)),
    wheels=Wheels(rate_hz=20, scale=0.98, noise_mps=0.01, step_mps=0.001, yaw_rate_scale=1.03),
    receiver=replace(RTK, antenna_m=(-0.2, 0.0, 0.6)),
    vehicle=Vehicle(0.1, 0.1, 0.0),
    terrain=Terrain(grade=0.04, hill_length_m=80, bumps_deg=0.5, bump_length_m=1.5),
)

_SQUARE = (straight(14, 1.5), park(2), pivot(3, 90), straight(8, 1.2), turn(5, 0.8, 90))
SKID_STEER = replace(
    SLOW_ROBOT,
    route=Route(
        (park(5), *_SQUARE * 2, park(2), pivot(10, -360), reverse(6, 0.8), *_SQUARE * 2),
        blend_s=0.5,
    ),
    faults=(Slip(42, 3, 1.5), Burst(58, 5, 3), Outage(98, 12), Offset(122, 10, 2)),
    imu=Imu(position_m=(0.2, 0.1, 0.15), gyro_bias_dps=(0.3, -0.2, 0.5), vibration_mps2=0.6),
    wheels=Wheels(rate_hz=20, scale=1.03, step_mps=0.001, yaw_rate_scale=1.6),
    receiver=replace(RTK, antenna_m=(-0.4, 0.3, 0.7)),
    vehicle=Vehicle(0.1, 0.1, 1.0, pivot_ahead_m=0.08),
)

_STRIPES = (straight(24, 0.5), turn(6, 0.3, 180), straight(24, 0.5), park(3), pivot(5, -180))
MOWER = replace(
    SLOW_ROBOT,
    route=Route((park(15), *_STRIPES * 3, park(10)), acceleration_mps2=0.5, blend_s=0.5),
    faults=(
        Misreading(50, 0.02, "gz", extra=15.0),
        Offset(85, 10, 1.2),
        Outage(115, 8),
        Stuck(150, 8, "imu"),
    ),
    imu=Imu(rate_hz=50, gyro_bias_dps=(1.0, -2.0, 4.0), misalignment_deg=(2, -3, 4), lag_s=0.08),
    wheels=None,
    receiver=RTK,
)

_AISLE = (straight(15, 2), turn(6, 1.2, 90), straight(8, 2), park(5), turn(7, 1.2, 90))
CART = replace(
    SLOW_ROBOT,
    route=Route((park(10), *_AISLE * 4, park(5)), acceleration_mps2=0.8),
    faults=(
        Misreading(30, 0.05, "speed", extra=-150.0),
        Stuck(58, 10, "gnss"),
        Offset(76, 6, 0.8),
        Misreading(95, 15, "speed", factor=0.0),
        Misreading(135, 12, "yaw", extra=0.7),
    ),
    wheels=Wheels(rate_hz=20, scale=0.98, noise_mps=0.01, step_mps=0.001, lag_s=0.15),
    heading=HeadingSensor(),
)

HIGHWAY = Scenario(
    Route(
        (
            *(
                straight(20, 35),
                turn(25, 35, 35),
                straight(15, 28),
                turn(2, 33, 4),
                turn(2, 33, -4),
            ),
            *(straight(21, 35), turn(30, 35, -50), straight(20, 35), turn(15, 30, 30)),
        )
    ),
    faults=(Outage(42, 1), Burst(43, 2, 12), Outage(80, 20), Offset(100, 2, 20), Spike(125, 25)),
    receiver=replace(SINGLE_POINT, rate_hz=10, velocity_noise_mps=0.05),
    terrain=Terrain(hill_length_m=2500, bumps_deg=0.05, bump_length_m=30),
)

# It has a yaw gyro alone: with an accelerometer the slip is caught before it reaches any gate.
DEMO = Scenario(
    Route(
        (
            *(park(3), straight(15, 8), turn(9, 7, 50), turn(9, 7, -70), straight(12, 9)),
            *(turn(9, 7, 45), straight(9, 8), turn(17, 6, 165), straight(13, 9), turn(9, 7, -45)),
            *(turn(10, 7, 65), straight(15, 9), turn(14, 6, 90), park(6)),
        ),
        heading_deg=-10,
    ),
    faults=(
        Slip(36, 9, 1.4, ramp_s=3),
        Burst(56, 7, 15),
        Spike(73, 30),
        Offset(85, 14, 15, direction_deg=90),
        Outage(108, 8),
        Burst(124, 6, 12),
    ),
    imu=Imu(axes=("gz",)),
)

SCENARIOS = {
    "demo": DEMO,
    "dump_truck": DUMP_TRUCK,
    "urban_canyon": URBAN_CANYON,
    "slow_robot": SLOW_ROBOT,
    "skid_steer": SKID_STEER,
    "highway": HIGHWAY,
    "mower": MOWER,
    "cart": CART,
}
