"""Robots that are slow, start parked and may have no wheel speed."""

import re
from dataclasses import replace

import numpy as np
import pytest
from drive_samples import Run, robot_drive, rows

from resilient_localization.simulation.faults import LostCorrections, Offset, Outage, Stuck
from resilient_localization.simulation.receiver import PERFECT_RECEIVER, RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, park, reverse, straight
from resilient_localization.simulation.scenarios import SLOW_ROBOT

NO_WHEELS = {"wheels": None}


@pytest.mark.parametrize("changes", [{}, NO_WHEELS])
def test_a_clean_drive_has_no_warning_a_tight_bound_and_a_small_bank(changes):
    run = Run(robot_drive(rows(2), **changes))
    errors = run.errors(20)
    assert not run.warnings()
    assert run.used.all()
    assert errors.rms_m < 0.05
    assert errors.in_3_sigma > 0.97
    assert errors.in_hpl > 0.99
    assert np.percentile(errors.hpl_m, 95) < 0.3
    assert run.localizer.status()["hypotheses"] <= (1 if run.drive.scenario.wheels else 2)


@pytest.mark.parametrize("speed_mps", [0.3, 0.5])
def test_rolling_slowly_with_a_quiet_imu_is_no_standstill(speed_mps):
    quiet = replace(SLOW_ROBOT.imu, vibration_mps2=0.0)
    route = Route((park(4), straight(36, speed_mps)), acceleration_mps2=0.2)
    run = Run(robot_drive(route, Outage(30, 3), imu=quiet, **NO_WHEELS))
    odom_m = run.odom_m(20, 40)
    assert abs(odom_m[-1] - odom_m[0]) == pytest.approx(20 * speed_mps, rel=0.05)
    assert run.worst_m(15) < 0.4


@pytest.mark.parametrize("receiver", [RTK, SINGLE_POINT])
def test_parked_odom_neither_wanders_nor_turns_with_a_large_bias(receiver):
    imu = replace(SLOW_ROBOT.imu, gyro_bias_dps=(2, -3, 7))
    run = Run(robot_drive(Route((park(30),)), imu=imu, receiver=receiver, **NO_WHEELS))
    assert np.abs(run.odom_m()).max() < 0.05
    assert np.degrees(np.ptp([pose.odometry.rpy_rad[2] for pose in run.poses])) < 0.5


@pytest.mark.parametrize("heading_deg", [10, 170])
def test_backing_out_of_the_shed_does_not_lock_the_heading_the_wrong_way(heading_deg):
    route = rows()
    legs = (park(4), reverse(5, 0.6), park(2), *route.legs[1:])
    run = Run(robot_drive(replace(route, legs=legs, heading_deg=heading_deg), **NO_WHEELS))
    assert np.degrees(np.abs(run.errors(25).rpy_rad[:, 2]).max()) < 5
    assert run.poses[-1].heading_known


def test_a_gap_is_bridged_with_no_wheels_and_a_sigma_to_match():
    run = Run(robot_drive(rows(2), Outage(45, 5), **NO_WHEELS))
    assert run.worst_m(40) < 0.6
    assert run.errors(40).in_3_sigma > 0.97


@pytest.mark.parametrize(("size_m", "told"), [(0.55, r"5\d cm"), (3, "3.0 m")])
def test_wrong_rtk_fixes_are_refused_named_and_forgotten(size_m, told):
    drive = robot_drive(rows(2), Offset(35, 8, size_m))
    run = Run(drive)
    assert not run.used[drive.bad_fix].any()
    assert run.used[~drive.bad_fix].all()
    assert run.worst_m(20) < 0.25
    assert re.fullmatch(
        f"The fixes are {told} off and claim 2 cm.", run.warnings()["gnss_fault"].message
    )
    assert run.errors(46).hpl_m.max() < 0.3


def test_a_jump_into_rtk_float_is_not_followed():
    floating = LostCorrections(35, 8, quality=5, sigma_m=0.3), Offset(35, 8, 1.5)
    run = Run(robot_drive(rows(2), *floating))
    assert run.worst_m(20) < 0.4
    assert run.errors(20).in_hpl > 0.99


def test_perfect_fixes_with_no_covariance_are_followed_closely():
    receiver = replace(PERFECT_RECEIVER, claimed_m=np.nan, quality=1, hdop=np.nan)
    assert Run(robot_drive(rows(2), receiver=receiver, **NO_WHEELS)).errors(25).rms_m < 0.1


def test_fixes_that_come_in_steps_are_not_taken_for_frozen():
    receiver = replace(RTK, single_precision=True, claimed_m=np.nan)
    drive = robot_drive(rows(2), receiver=receiver)
    run = Run(drive)
    raw_m = drive.frame.to_enu(*drive.fixes[:, 1:4].T) - drive.truth(drive.fixes[:, 0])[0]
    assert run.used.mean() > 0.9
    assert run.errors(25).rms_m < 1.5 * np.sqrt(np.mean(np.sum(raw_m[:, :2] ** 2, axis=1)))
    assert run.errors(25).in_hpl > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_a_parked_robot_learns_no_heading_from_its_gyros_bias(seed):
    imu = replace(SLOW_ROBOT.imu, gyro_bias_dps=(0, 0, 7), rate_hz=20)
    run = Run(robot_drive(Route((park(40),)), imu=imu, seed=seed))
    assert run.poses[-1].var_yaw_rad2 > 3


def test_a_receiver_that_freezes_is_not_taken_for_a_stop_with_no_wheels():
    run = Run(robot_drive(rows(2, 0.5), Stuck(34, 10), **NO_WHEELS))
    assert "repeats one position" in run.warnings()["gnss_fault"].message
    assert run.worst_m(20) < 1.5
    assert run.errors(20).in_hpl > 0.97
