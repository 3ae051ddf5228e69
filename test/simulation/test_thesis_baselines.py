"""A comparison is worth nothing if its baseline is broken."""

from dataclasses import replace

import numpy as np
import pytest

from resilient_localization.core.records import Course
from resilient_localization.simulation.drive import perfect, simulate
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.sensors import PERFECT_IMU
from resilient_localization.simulation.vehicle import Terrain

thesis = pytest.importorskip("benchmarks.thesis")


@pytest.fixture(scope="module")
def drive():
    route = Route((park(4), straight(15, 8), turn(15, 6, 120), straight(26, 8)))
    imu = replace(PERFECT_IMU, gyro_bias_dps=(0, 0, 0.5))
    return simulate(perfect(route), imu=imu, terrain=Terrain(grade=0.06, bumps_deg=0))


def test_unfiltered_dead_reckoning_follows_good_sensors_over_hills(drive):
    increments = thesis.increments_of(drive.records)
    track_m = thesis.unfiltered_track_m(increments)
    level_m, height_m = thesis.drift_rms_m(
        drive, [increment.t for increment in increments], track_m
    )
    assert np.ptp(track_m[:, 2]) > 3
    assert level_m < 0.5
    assert height_m < 0.2


def test_the_joint_filter_finds_the_bias(drive):
    t = drive.fixes[::5, 0]
    yaws = drive.truth(t).rpy_rad[:, 2]
    courses = [Course(stamp, yaw, 1e-4, np.nan, np.nan) for stamp, yaw in zip(t, yaws, strict=True)]
    ukf, _ = thesis.joint(thesis.with_courses(thesis.increments_of(drive.records), courses), 21)
    assert np.degrees(ukf.bias_z_rps) == pytest.approx(0.5, abs=0.01)
