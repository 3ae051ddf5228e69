"""A comparison is worth nothing if its baseline is broken."""

from dataclasses import replace

import numpy as np
import pytest

from resilient_localization.core.records import Course
from resilient_localization.simulation.drive import perfect, simulate
from resilient_localization.simulation.faults import Slip, Spike
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.sensors import PERFECT_IMU
from resilient_localization.simulation.vehicle import Terrain

thesis = pytest.importorskip("benchmarks.thesis")

ROUTE = Route((park(4), straight(15, 8), turn(15, 6, 120), straight(26, 8)))


@pytest.fixture(scope="module")
def drive():
    imu = replace(PERFECT_IMU, gyro_bias_dps=(0, 0, 0.5))
    return simulate(perfect(ROUTE), imu=imu, terrain=Terrain(grade=0.06, bumps_deg=0))


def test_unfiltered_dead_reckoning_follows_good_sensors_over_hills(drive):
    increments = thesis.increments_of(drive.records)
    track_m = thesis.unfiltered_track_m(increments)
    level_m, height_m = thesis.drift_rms_m(
        drive, [increment.t for increment in increments], track_m
    )
    assert np.ptp(track_m[:, 2]) > 3
    assert level_m < 0.5
    assert height_m < 0.2


def steps_of(drive):
    t = drive.fixes[::5, 0]
    yaws = drive.truth(t).rpy_rad[:, 2]
    courses = [Course(stamp, yaw, 1e-4, np.nan, np.nan) for stamp, yaw in zip(t, yaws, strict=True)]
    return thesis.with_courses(thesis.increments_of(drive.records), courses)


def test_the_joint_filter_finds_the_bias(drive):
    ukf, _ = thesis.joint(steps_of(drive), 21)
    assert np.degrees(ukf.bias_z_rps) == pytest.approx(0.5, abs=0.01)


def test_our_stages_find_the_bias_from_the_same_steps(drive):
    bias_rps, _, odometry = thesis.separate(steps_of(drive))
    assert np.degrees(bias_rps) == pytest.approx(0.5, abs=0.02)
    assert thesis.odometry_rms_m(drive, odometry)[0] < 2


def test_both_plain_gates_refuse_a_spike_and_little_else():
    drive = simulate(perfect(ROUTE, (Spike(30, 20),)))
    assert thesis.judged_plainly(drive, "none", 0.1)[0] > 0.3
    for gate in ("chi2", "model_error"):
        rms_m, right_percent, let_through_percent = thesis.judged_plainly(drive, gate, 0.1)
        assert rms_m < 0.01
        assert right_percent > 99.5
        assert let_through_percent == 0


def test_a_slip_locks_out_only_the_plain_chi2_gate():
    drive = simulate(perfect(ROUTE, (Slip(15, 3, 1.25),)))
    assert thesis.judged_plainly(drive, "chi2", 0.1)[1] < 30
    assert thesis.judged_plainly(drive, "model_error", 0.1)[1] > 90
