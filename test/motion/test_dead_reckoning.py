from dataclasses import replace

import numpy as np
import pytest
from drive_samples import IMU, YAW_GYRO, Run, drive_of, during, laps, robot_drive

from resilient_localization.core.records import GyroBias, LocalOdometry
from resilient_localization.simulation.drive import START_T, perfect, simulate
from resilient_localization.simulation.faults import Slip
from resilient_localization.simulation.route import Route, park, pivot, straight, turn
from resilient_localization.simulation.scenarios import SLOW_ROBOT
from resilient_localization.simulation.sensors import Wheels


def speed_errors_mps(run):
    odometry = run.all(LocalOdometry)
    true_mps = run.drive.truth([each.t - 0.025 for each in odometry]).speed_mps
    sigmas_mps = np.sqrt([each.var_speed_mps2 for each in odometry])
    return np.array([each.speed_mps for each in odometry]) - true_mps, sigmas_mps


def test_a_perfect_straight_drive_without_gnss_has_its_true_length():
    run = Run(simulate(perfect(Route((straight(30, 10),))), receiver=None))
    first, *_, last = run.all(LocalOdometry)
    assert last.position_odom_m[:2] == pytest.approx((10 * (last.t - first.t), 0), abs=0.02)
    assert abs(last.position_odom_m[2]) < 1  # a level road cannot tell pitch from mounting
    assert not any(pose.located for pose in run.poses)


def test_the_odometry_covariance_grows_and_holds_the_error():
    run = Run(drive_of(replace(laps(2), heading_deg=0), receiver=None))
    odometry = run.all(LocalOdometry)
    true_m = run.drive.truth([each.t for each in odometry]).position_enu_m
    error_m = np.array([each.position_odom_m for each in odometry]) - (true_m - true_m[0])
    sigma_m = np.sqrt([each.var_position_m2 for each in odometry])
    assert (np.diff(sigma_m[:, 0]) >= 0).all()
    assert (abs(error_m) <= 3 * sigma_m + 0.02).all()
    assert sigma_m[-1, 0] < 25


def test_parked_for_five_minutes_the_yaw_stays():
    imu = replace(IMU, rate_hz=20, gyro_bias_dps=(0.5, -0.5, np.degrees(0.023)))
    run = Run(drive_of(Route((park(300),)), imu=imu, receiver=None))
    assert np.degrees(np.ptp([each.rpy_rad[2] for each in run.all(LocalOdometry)])) < 0.1
    found_dps = np.degrees(run.all(GyroBias)[-1].bias_body_rps)
    assert found_dps == pytest.approx(imu.gyro_bias_dps, abs=0.02)


def test_a_bias_that_appears_while_parked_is_learned():
    drive = drive_of(Route((*laps(1).legs, park(70))), imu=YAW_GYRO)
    drive.imu[during(drive.imu, 45), 3] += 0.023
    yaws_rad = [each.rpy_rad[2] for each in Run(drive).all(LocalOdometry)]
    assert np.degrees(np.ptp(yaws_rad[-600:])) < 0.1


@pytest.mark.parametrize("wheels", [Wheels(), Wheels(yaw_rate_scale=1.0)])
def test_a_slow_pivot_is_not_taken_for_a_bias(wheels):
    route = Route((park(6), pivot(10, 30), park(3)))
    run = Run(drive_of(route, wheels=wheels, receiver=None))
    assert np.degrees(run.all(LocalOdometry)[-1].rpy_rad[2]) == pytest.approx(30, abs=0.7)


def test_a_large_drifting_bias_is_followed_through_turns_with_no_stop():
    imu = replace(IMU, gyro_bias_dps=(1, -1, 3), gyro_drift_dps_per_s=(0, 0, 0.001))
    run = Run(drive_of(laps(5, parked_s=0), imu=imu))
    bias = run.all(GyroBias)[-1]
    error_dps = np.degrees(bias.bias_body_rps - imu.gyro_bias_rps(np.array([bias.t - START_T]))[0])
    assert (abs(error_dps) < (0.06, 0.06, 0.03)).all()


@pytest.mark.parametrize(
    ("axes", "factor"),
    [(IMU.axes, 0.0), (IMU.axes, 0.5), (IMU.axes, 1.5), (("gz", "ax"), 0.5), (("gz", "ax"), 1.5)],
)
def test_the_accelerometer_bridges_a_slip_without_gnss(axes, factor):
    imu = replace(IMU, axes=axes)
    run = Run(drive_of(laps(2), Slip(38, 3, factor), imu=imu, receiver=None))
    errors_mps, _ = speed_errors_mps(run)
    assert abs(errors_mps.sum()) * 0.05 < 0.01 * 560 + 3  # the wheels' scale, and a fifth of a slip
    assert np.percentile(abs(errors_mps), 99) < 1.0
    assert run.localizer.status()["wheel_slips"] == 1


def test_without_an_accelerometer_a_leap_of_the_wheels_widens_the_variance():
    errors_mps, sigmas_mps = speed_errors_mps(
        Run(drive_of(laps(1), Slip(10, 3, 1.6), imu=YAW_GYRO, receiver=None))
    )
    assert errors_mps.max() > 4
    assert np.mean(abs(errors_mps) < 3 * sigmas_mps + 0.25) > 0.96


def test_a_few_degrees_of_mounting_error_are_learned():
    run = Run(drive_of(laps(4), imu=replace(IMU, misalignment_deg=(0, 4, -3))))
    learned = run.localizer.calibration()
    assert np.degrees(learned[2:]) == pytest.approx((4, -3), abs=0.7)
    assert np.degrees(abs(run.errors(100).rpy_rad[:, 1]).mean()) < 0.7


def test_in_a_long_turn_a_mounting_error_is_not_taken_for_a_gyro_bias():
    route = Route((*laps(2).legs, turn(100, 6, 1500)))
    imu = replace(IMU, misalignment_deg=(0, 4, 0))
    found_dps = np.degrees(Run(drive_of(route, imu=imu)).all(GyroBias)[-1].bias_body_rps)
    assert found_dps[:2] == pytest.approx(imu.gyro_bias_dps[:2], abs=0.15)


@pytest.mark.parametrize("table", ["imu", "speed"])
@pytest.mark.parametrize("seed", range(2))
def test_garbage_from_a_sensor_leaves_no_lasting_harm(table, seed):
    drive = drive_of(laps(2), seed=seed)
    rows = getattr(drive, table)
    spoilt, spread = during(rows, 20, 30), {"imu": [8] * 3 + [40] * 3, "speed": [40, 0]}[table]
    rows[spoilt, 1:] += np.random.default_rng(seed).normal(0, spread, rows[spoilt, 1:].shape)
    run = Run(drive)
    assert np.isfinite(run.errors().horizontal_m).all()
    assert run.worst_m(60) < 0.3


@pytest.mark.parametrize("position_m", [(0, 0.5, 0), (0, -0.5, 0.5), (0.5, 0, 0)])
def test_sharp_turns_are_no_slip_wherever_the_imu_sits(position_m):
    legs = (straight(5, 1.0), turn(2, 1.0, 120), straight(3, 1), park(1), pivot(2, 180), park(1))
    route = Route((park(3), *legs * 2), acceleration_mps2=1.0, blend_s=0.3)
    drive = robot_drive(route, imu=replace(SLOW_ROBOT.imu, position_m=position_m))
    run = Run(drive, imu_position_m=position_m)
    assert run.localizer.status()["wheel_slips"] == 0
    assert np.abs(speed_errors_mps(run)[0][100:]).max() < 0.2
