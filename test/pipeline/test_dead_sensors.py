"""The IMU and the wheels spike, stick and die. The culprit is named, and taken back."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from drive_samples import Run, drive_of, laps, robot_drive, rows
from hypothesis import given, settings
from hypothesis import strategies as st

from resilient_localization import Notice
from resilient_localization.simulation.faults import Misreading, Offset, Outage, Slip, Stuck
from resilient_localization.simulation.receiver import SINGLE_POINT
from resilient_localization.simulation.route import Route, park, straight

SHORT = Route((park(2), straight(12, 1.0)))
LEAST = {"g": 1.0, "a": 15.0, "s": 1.0}


@cache
def sound_run():
    return Run(robot_drive(SHORT))


@settings(max_examples=20)
@given(
    st.sampled_from(["gx", "gy", "gz", "ax", "ay", "az", "speed"]),
    st.floats(0, 2.2),
    st.sampled_from([-1, 1]),
    st.integers(1, 3),
)
def test_a_spike_or_a_short_burst_in_any_input_costs_nothing(reading, decades, sign, samples):
    duration_s = samples / (20 if reading == "speed" else 50)
    spike = Misreading(9.001, duration_s, reading, extra=sign * LEAST[reading[0]] * 10**decades)
    run = Run(robot_drive(SHORT, spike))
    assert abs(run.odom_m()[-1] - sound_run().odom_m()[-1]) < 0.05
    assert run.used.all()
    assert run.worst_m(8) < 0.1


@pytest.mark.parametrize(
    ("fault", "key"),
    [
        (Stuck(25, 15, "imu"), "imu_frozen"),
        (Misreading(25, 20, "gz", factor=0.0), "gyro_fault"),
        (Misreading(25, 15, "speed", factor=0.0), "speed_stuck"),
        (Misreading(25, 15, "speed", factor=-1.0), "speed_sign"),
        (Stuck(25, 15, "gnss"), "gnss_fault"),
    ],
)
def test_a_dead_sensor_is_named_left_out_and_taken_back(fault, key):
    run = Run(robot_drive(rows(3, 1.5), fault, Outage(76, 5)))
    assert set(run.warnings()) == {key}
    assert [each.level for each in run.all(Notice) if each.key == key][-1] == 0
    assert run.errors(20).rms_m < 0.2
    assert run.errors(20).in_hpl > 0.95
    assert run.worst_m(70) < 0.3


def test_wheels_that_dig_in_are_named_and_do_not_outvote_the_fixes():
    run = Run(robot_drive(Route((*rows().legs, park(12))), Slip(32, 11, extra_mps=0.8)))
    assert run.warnings()["speed_slip"].message == "The wheels turn but the vehicle does not move."
    assert run.worst_m(20) < 0.15


def test_a_slip_inside_an_outage_is_not_learned_as_the_wheels_scale():
    run = Run(drive_of(laps(2), Outage(40, 20), Slip(45, 3, 1.25)))
    assert run.poses[-1].wheel_scale == pytest.approx(1 / 1.01, abs=0.01)
    assert run.worst_m(20) < 3
    assert run.errors(20).in_hpl > 0.99


def test_after_a_long_outage_fixes_far_outside_the_bound_are_refused():
    drive = robot_drive(rows(5), Outage(35, 90), Offset(125, 6, 60))
    run = Run(drive)
    assert not run.used[drive.bad_fix].any()
    assert run.worst_m(20) < 3
    assert run.worst_m(134) < 0.15
    assert np.isfinite(run.errors(20).hpl_m).all()


def test_a_car_whose_gyro_never_sees_a_turn_is_not_locked_out():
    run = Run(drive_of(laps(2), Misreading(0, np.inf, "gz", factor=0.0, extra=0.003)))
    assert "gyro_fault" in run.warnings()
    assert run.errors(25).rms_m < 0.3


def test_wheels_that_run_backwards_are_turned_under_plain_fixes():
    backwards = Misreading(0, np.inf, "speed", factor=-1.0)
    run = Run(robot_drive(rows(3, 2), backwards, receiver=replace(SINGLE_POINT, rate_hz=1)))
    assert "speed_sign" in run.warnings()
    assert run.errors(30).rms_m < 3
    assert run.errors(30).in_hpl > 0.97
