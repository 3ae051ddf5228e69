"""The heading: measured, saved, given by the user or found by driving."""

from dataclasses import replace

import numpy as np
import pytest
from drive_samples import Run, robot_drive, rows

from resilient_localization.core.records import InitialPose, SavedPose
from resilient_localization.simulation.drive import START_T
from resilient_localization.simulation.faults import Misreading
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, park, straight
from resilient_localization.simulation.sensors import HeadingSensor

AHEAD = Route((park(5), straight(30, 1.0)))


def yaw_error_deg(run, start_s, end_s=np.inf):
    return np.degrees(np.abs(run.errors(start_s, end_s).rpy_rad[:, 2]).max())


def known_from_s(run):
    unknown = [pose.t for pose in run.poses if not pose.heading_known]
    return max(unknown, default=START_T) - START_T


def test_a_measured_heading_is_known_while_still_parked():
    run = Run(robot_drive(rows(), heading=HeadingSensor()))
    assert known_from_s(run) < 1
    assert yaw_error_deg(run, 1) < 3
    assert np.mean(np.abs(run.errors(1).rpy_rad[:, 2]) < 3 * run.errors(1).sigma_yaw_rad) > 0.97
    assert not run.warnings()


@pytest.mark.parametrize("offset_deg", [90, 180])
def test_antennas_mounted_the_wrong_way_are_named_and_do_not_spoil_the_track(offset_deg):
    drive = robot_drive(rows(2), heading=HeadingSensor(offset_deg=offset_deg), receiver=RTK)
    run = Run(drive)
    told_deg = float(run.warnings()["heading_sensor_offset"].remedy.split()[-1].rstrip("."))
    assert abs(told_deg) == pytest.approx(offset_deg, abs=3)
    assert yaw_error_deg(run, 15) < 3
    assert run.errors(1).rms_m < 0.08
    assert known_from_s(Run(drive, heading_offset_deg=told_deg)) < 1


def test_a_heading_that_goes_wrong_is_named_and_not_followed():
    run = Run(robot_drive(rows(2), Misreading(30, 15, "yaw", extra=0.6), heading=HeadingSensor()))
    assert set(run.warnings()) == {"heading_sensor"}
    assert yaw_error_deg(run, 20) < 2
    assert run.used.all()


@pytest.mark.parametrize(
    ("receiver", "within_m"),
    [(RTK, 1.5), (SINGLE_POINT, 20), (replace(SINGLE_POINT, velocity_noise_mps=0.05), 4)],
)
def test_with_none_the_heading_is_found_by_driving_and_is_right_once_known(receiver, within_m):
    run = Run(robot_drive(AHEAD, receiver=receiver))
    assert 5 < known_from_s(run) < 5.5 + within_m
    assert yaw_error_deg(run, known_from_s(run) + 0.1) < 25


def saved(drive, turned_deg=0.0, moved_m=0.0):
    lat, lon, alt = drive.frame.to_geodetic(np.array([moved_m, 0.0, 0.0]))
    yaw_rad = np.radians(drive.scenario.route.heading_deg + turned_deg)
    return SavedPose(0.0, float(lat), float(lon), float(alt), yaw_rad, 0.05, 0.02)


def test_a_saved_pose_gives_the_heading_at_once():
    drive = robot_drive(AHEAD)
    run = Run(drive, [saved(drive), *drive.records])
    assert known_from_s(run) < 0.5
    assert run.worst_m(0.5) < 0.1


@pytest.mark.parametrize(
    ("receiver", "turned_deg", "moved_m", "after_s"),
    [(RTK, 180, 0, 8), (RTK, 40, 0, 9), (RTK, 90, 30, 9), (SINGLE_POINT, 180, 0, 25)],
)
def test_the_saved_pose_of_a_robot_that_was_carried_is_dropped(
    receiver, turned_deg, moved_m, after_s
):
    drive = robot_drive(AHEAD, receiver=receiver)
    run = Run(drive, [saved(drive, turned_deg, moved_m), *drive.records])
    assert yaw_error_deg(run, after_s) < 20
    assert run.errors(after_s).in_hpl > 0.99
    assert run.worst_m(after_s) < 4 * receiver.wander_m + 0.1


def test_a_pose_from_rviz_gives_the_heading_and_leaves_the_position_to_the_fixes():
    drive = robot_drive(Route((park(8),)), receiver=RTK)
    click = saved(drive, turned_deg=5, moved_m=1.0)
    click = InitialPose(START_T + 4, *click[1:3], click.yaw_rad, 0.5, 0.26)
    before = sum(record.t < click.t for record in drive.records)
    run = Run(drive, [*drive.records[:before], click, *drive.records[before:]])
    assert 3.9 < known_from_s(run) < 4.3
    assert yaw_error_deg(run, 4.5) < 6
    assert run.worst_m(1) < 0.1
    assert run.used.all()


@pytest.mark.parametrize("moved_m", [3, 3000])
def test_a_robot_that_wakes_elsewhere_does_not_know_its_heading(moved_m):
    drive = robot_drive(Route((park(8),)))
    run = Run(drive, [saved(drive, 90, moved_m), *drive.records])
    assert run.worst_m(5) < 0.5  # the antenna may be on either side
    assert not any(pose.heading_known and pose.hpl_m < 1 for pose in run.poses[10:])
