"""Delays, mountings and lever arms that nobody gave are learned, and named with their values."""

import re
from dataclasses import replace

import numpy as np
import pytest
from drive_samples import IMU, Run, drive_of, laps, robot_drive, rows

from resilient_localization.simulation.faults import Outage
from resilient_localization.simulation.receiver import RTK
from resilient_localization.simulation.sensors import Wheels


@pytest.mark.parametrize(
    ("changes", "name", "key"),
    [
        ({"wheels": Wheels(lag_s=0.5)}, "wheel_delay_s", "speed_delay"),
        ({"imu": replace(IMU, lag_s=0.5)}, "imu_delay_s", "imu_delay"),
        ({"receiver": replace(RTK, lag_s=0.5)}, "fix_latency_s", "imu_delay"),
    ],
)
def test_a_delay_of_half_a_second_in_any_sensor_is_learned_and_named(changes, name, key):
    run = Run(drive_of(laps(3), **changes))
    assert run.localizer.status()[name] == pytest.approx(0.5, abs=0.07)
    assert re.search(r"about 0\.[45] s", run.warnings()[key].message)
    assert run.errors(70).rms_m < (0.5 if "receiver" in changes else 0.08)
    assert run.errors(70).in_hpl > 0.97


@pytest.mark.parametrize("changes", [{}, {"wheels": None}])
def test_a_mounting_ten_degrees_off_costs_no_accuracy_in_a_gap(changes):
    imu = replace(IMU, misalignment_deg=(6, -8, 10))
    run = Run(drive_of(laps(2), Outage(58, 5), imu=imu, **changes))
    assert run.worst_m(40) < 0.6
    assert np.degrees(np.abs(run.errors(40).rpy_rad[:, 2]).max()) < 2
    assert run.errors(40).in_3_sigma > 0.97


def test_an_antenna_offset_is_named_and_the_published_point_stays_the_antenna():
    arm_m = (0.8, -0.4, 1.0)
    drive = robot_drive(
        rows(3, 1.5), receiver=replace(RTK, antenna_m=arm_m, antenna_is_given=False)
    )
    run = Run(drive)
    remedy = run.warnings()["antenna_offset"].remedy
    assert [*map(float, re.findall(r"-?\d\.\d", remedy))] == pytest.approx(arm_m[:2], abs=0.11)
    pose = run.poses[-1]
    antenna_m = drive.truth([pose.t]).point(arm_m)[0][0]
    place_m = drive.frame.to_enu(pose.lat_deg, pose.lon_deg, pose.alt_m)
    assert np.hypot(*(np.ravel(place_m) - antenna_m)[:2]) < 0.08
