"""Faults with no jump to give them away: sensors that stick, and errors that creep in."""

from dataclasses import replace

import numpy as np
import pytest
from drive_samples import IMU, YAW_GYRO, Run, drive_of, during, laps

from resilient_localization import Notice
from resilient_localization.simulation.faults import Offset, Outage, Slip
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, park, straight
from resilient_localization.simulation.sensors import Wheels

SLOW_SINGLE_POINT = replace(SINGLE_POINT, rate_hz=1)


def freeze(table, start_s, end_s, columns):
    rows = during(table, start_s, end_s)
    table[rows, columns] = table[rows][0, columns]
    return rows


@pytest.mark.parametrize(
    ("changes", "limit_m"),
    [({}, 0.7), ({"imu": YAW_GYRO}, 0.7), ({"wheels": None}, 3), ({"receiver": SINGLE_POINT}, 6)],
)
def test_a_frozen_receiver_is_named_and_bridged(changes, limit_m):
    drive = drive_of(laps(2), **changes)
    frozen = freeze(drive.fixes, 45, 55, slice(1, 4))
    run = Run(drive)
    assert run.used[frozen].sum() <= 3
    assert "repeats one position" in run.judged[np.flatnonzero(frozen)[-1]].verdict.reason
    assert run.worst_m(20) < limit_m
    assert run.errors(20).in_3_sigma > 0.97
    assert not run.resets


@pytest.mark.parametrize("wheels", [Wheels(), None])
def test_a_parked_receiver_may_repeat_itself(wheels):
    drive = drive_of(Route((park(3), straight(15, 5), park(20))), wheels=wheels)
    freeze(drive.fixes, 22, np.inf, slice(1, 4))
    run = Run(drive)
    assert run.used[10:].all()
    assert run.worst_m(10) < 0.2


def test_a_vehicle_that_is_stuck_with_spinning_wheels_stays_where_the_fixes_repeat():
    drive = drive_of(Route((park(3), straight(15, 5), park(45))), Slip(25, 40, extra_mps=1.0))
    freeze(drive.fixes, 22, np.inf, slice(1, 4))
    assert Run(drive, max_offset_s=15).worst_m(50) < 0.5


@pytest.mark.parametrize("imu", [IMU, YAW_GYRO])
@pytest.mark.parametrize(("start_s", "end_s"), [(0, 40), (30, 55)])
def test_wheels_that_read_zero_on_the_move_are_named_and_left_out_until_they_return(
    imu, start_s, end_s
):
    drive = drive_of(laps(2), imu=imu)
    drive.speed[during(drive.speed, start_s, end_s), 1] = 0.0
    run = Run(drive)
    assert [each.level for each in run.all(Notice) if each.key == "speed_stuck"] == [1, 0]
    assert run.errors(25).rms_m < 0.3
    assert run.errors(25).in_hpl > 0.97
    assert run.localizer.status()["sensors"].endswith("wheel speed")


def test_multipath_at_a_standstill_is_not_taken_for_dead_wheels():
    drive = drive_of(Route((park(60),)), receiver=replace(SINGLE_POINT, noise_m=10.0))
    assert not [each for each in Run(drive).all(Notice) if each.key == "speed_stuck"]


def test_a_speed_that_comes_once_a_second_has_no_spikes_and_raises_no_false_slips():
    drive = drive_of(laps(2), Outage(50, 15), wheels=Wheels(rate_hz=1))
    run = Run(drive)
    assert max(pose.odometry.speed_mps for pose in run.poses) < 1.2 * drive.speed[:, 1].max()
    assert run.localizer.status()["wheel_slips"] == 0
    assert run.errors(15).in_hpl > 0.99
    assert run.worst_m(15) < 3


@pytest.mark.parametrize("direction_deg", [0, 100, 225])
def test_fixes_that_creep_away_are_covered_and_left_when_they_jump_back(direction_deg):
    run = Run(drive_of(laps(3), Offset(50, 18, 10, direction_deg, ramp_s=18), receiver=RTK))
    assert run.errors(56, 68).in_hpl > 0.95
    assert run.worst_m(71) < 0.15
    assert run.errors(72).hpl_m.max() < 1


def test_an_offset_that_fades_is_refused():
    drive = drive_of(laps(2))
    rows = during(drive.fixes, 45, 60)
    drive.fixes[rows, 1] += np.linspace(1e-4, 0, rows.sum())
    assert Run(drive).worst_m(10) < 1.5


@pytest.mark.parametrize(
    ("table", "column", "gain", "bias"), [("speed", 1, 1.1, 0), ("imu", 3, 1, 0.02)]
)
def test_a_changed_scale_or_bias_is_found_from_metre_class_fixes(table, column, gain, bias):
    drive = drive_of(laps(6), imu=YAW_GYRO, receiver=SLOW_SINGLE_POINT)
    rows = getattr(drive, table)
    changed = during(rows, 100)
    rows[changed, column] = gain * rows[changed, column] + bias
    run = Run(drive)
    assert run.worst_m(100) < 26
    assert run.errors(150).rms_m < 5
    assert run.errors(30).in_hpl > 0.95
