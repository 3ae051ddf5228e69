import math
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from drive_samples import IMU, YAW_GYRO, Run, drive_of, during, laps

from resilient_localization import Fix, Localizer, Notice, Pose, Quality, Settings
from resilient_localization.core.records import Datum, InitialPose
from resilient_localization.fusion.filter.fix_noise import claimed_sigmas_m
from resilient_localization.fusion.stage import GateStage
from resilient_localization.motion.attitude import AttitudeStage
from resilient_localization.motion.dead_reckoning import DeadReckoningStage
from resilient_localization.motion.gyro_bias import GyroBiasStage
from resilient_localization.simulation.drive import ORIGIN, START_T
from resilient_localization.simulation.faults import Outage, Spike, Stuck
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, park, pivot, reverse, straight
from resilient_localization.simulation.sensors import Wheels

SENSOR_SETS = {
    "6-axis IMU, wheel speed": ({}, 0.6),
    "yaw gyro, forward accelerometer, wheel speed": ({"imu": replace(IMU, axes=("gz", "ax"))}, 0.6),
    "yaw gyro, wheel speed": ({"imu": YAW_GYRO}, 0.6),
    "6-axis IMU": ({"wheels": None}, 2.0),
}


@pytest.mark.parametrize("sensors", SENSOR_SETS)
def test_each_sensor_set_is_recognised_and_bridges_an_outage(sensors):
    changes, limit_m = SENSOR_SETS[sensors]
    run = Run(drive_of(laps(2), Outage(52, 10), **changes))
    assert run.localizer.status()["sensors"] == sensors
    assert run.errors(10, 52).rms_m < 0.05
    assert run.worst_m(52) < limit_m
    assert run.errors(10).in_3_sigma > 0.97
    assert run.errors(61, 62).hpl_m.min() > 2 * run.errors(50, 52).hpl_m.max()


@pytest.mark.parametrize(
    "first", [(park(5), straight(15, 5)), (straight(20, 8),), (reverse(20, 2),)]
)
@pytest.mark.parametrize("heading_deg", [-170, 75])
def test_the_heading_is_found_from_any_start_and_is_called_unknown_until_then(first, heading_deg):
    run = Run(drive_of(Route(first, heading_deg=heading_deg)))
    errors = run.errors()
    assert np.degrees(abs(errors.rpy_rad[-1, 2])) < 2
    assert np.mean(abs(errors.rpy_rad[:, 2]) <= 3 * errors.sigma_yaw_rad + 0.02) > 0.98
    assert [notice.level for notice in run.all(Notice) if notice.key == "heading"] == [1, 0]
    assert not run.poses[0].heading_known


def test_the_imu_rate_does_not_change_the_answer():
    calm = replace(IMU, vibration_mps2=0.0)
    for rate_hz in (10, 400):
        run = Run(drive_of(laps(2), Outage(55, 8), imu=replace(calm, rate_hz=rate_hz)))
        assert run.errors(10, 55).rms_m < 0.04
        assert run.worst_m(55) < 0.4


@pytest.mark.parametrize("from_tf", [True, False])
def test_base_link_stays_put_while_an_offset_antenna_swings_round(from_tf):
    route = Route((park(3), straight(10, 1.5), park(3), pivot(12, 360), park(2)))
    imu = replace(IMU, rpy_deg=(90, 0, -90), position_m=(0.1, -0.3, 0.5))
    receiver = replace(RTK, antenna_m=(0.4, 0.3, 0.8), wander_m=0.005)
    drive = drive_of(route, imu=imu, receiver=receiver)
    given = {"imu_rpy_deg": imu.rpy_deg, "imu_position_m": imu.position_m}
    given["antenna_position_m"] = receiver.antenna_m
    run = Run(drive) if from_tf else Run(drive, drive.records[2:], **given)
    assert run.worst_m(15) < 0.05


def test_a_pivot_before_any_driving_shows_the_heading_through_the_antenna():
    route = Route((park(8), pivot(20, 400), pivot(25, -110)))
    run = Run(drive_of(route, receiver=replace(RTK, antenna_m=(0.5, 0, 0.8), wander_m=0.005)))
    assert np.ptp([pose.rpy_rad[2] for pose in run.poses[:150]]) < 0.01  # nothing shows it yet
    assert run.worst_m(20) < 0.07
    assert run.poses[-1].heading_known


def test_with_no_wheels_the_track_is_about_as_good_as_noisy_fixes():
    receiver = replace(SINGLE_POINT, rate_hz=1, noise_m=2.0, wander_m=0.3, claimed_m=2.0)
    imu = replace(IMU, gyro_bias_dps=(0, 0, 1.3))
    errors = Run(drive_of(laps(3), wheels=None, imu=imu, receiver=receiver)).errors(20)
    assert errors.rms_m < 1.25 * np.sqrt(2) * np.hypot(receiver.noise_m, receiver.wander_m)
    assert errors.in_hpl > 0.99


def test_late_and_reordered_fixes_give_the_track_of_punctual_ones():
    drive = drive_of(laps(1), Spike(20, 15), imu=YAW_GYRO)
    delays_s = iter(np.random.default_rng(0).uniform(0, 1, len(drive.records)))
    late = sorted(drive.records, key=lambda each: each.t + next(delays_s) * isinstance(each, Fix))
    # The same odometry for both, as the course that is fed back does depend on arrival.
    odometry = {pose.t: pose.odometry for pose in Run(drive).poses}
    ends = []
    for records in (drive.records, late):
        gate = GateStage(Settings())
        for record in records:
            gate.add(record if isinstance(record, Fix) else odometry.get(record.t, record))
        ends.append(gate.add(odometry[max(odometry)]._replace(t=max(odometry) + 0.05))[-1])
        assert gate.status()["fixes_refused"] == 1
    assert ends[1][2:4] == pytest.approx(ends[0][2:4], abs=1e-8)


def test_fixes_one_second_late_are_applied_at_their_stamps():
    run = Run(drive_of(laps(1), receiver=replace(RTK, delay_s=1.0)))
    assert run.errors(12).rms_m < 0.08
    assert run.used.mean() > 0.98


def test_a_pose_uses_nothing_that_came_after_it():
    drive = drive_of(laps(1))
    cut = Run(drive, [each for each in drive.records if each.t < START_T + 20]).poses
    assert repr(cut) == repr(Run(drive).poses[: len(cut)])


def test_four_separate_stages_give_the_localizers_track():
    drive = drive_of(laps(1), Outage(25, 8))
    kinds = (AttitudeStage, GyroBiasStage, DeadReckoningStage, GateStage)
    stages, poses = [kind(Settings()) for kind in kinds], []
    for record in drive.records:
        queue = [record]
        while queue:
            passed = queue.pop(0)
            queue += [output for stage in stages for output in stage.add(passed)]
            poses += [passed] * isinstance(passed, Pose)
    assert abs(drive.errors(poses).enu_m - Run(drive).errors().enu_m)[200:].max() < 0.02


@pytest.mark.parametrize("silent", [("imu",), ("wheels",), ("imu", "wheels", "gnss")])
@pytest.mark.parametrize("length_s", [30, 1000])
def test_silent_sensors_degrade_the_estimate_and_never_make_it_nan(silent, length_s):
    run = Run(drive_of(laps(2), *(Outage(25, length_s, sensor) for sensor in silent)))
    assert np.isfinite(np.column_stack(run.errors())).all()
    assert run.errors(10).in_hpl > 0.95
    if length_s == 30:
        assert run.worst_m(60) < 0.3
    elif len(silent) == 1:
        assert run.errors(30).rms_m < 1.0


@pytest.mark.parametrize("silent", [("imu", "gnss"), ("imu", "wheels", "gnss")])
@pytest.mark.parametrize(("receiver", "limit_m"), [(RTK, 0.3), (SINGLE_POINT, 8)])
def test_a_heading_that_was_lost_in_a_silence_is_found_again_at_once(silent, receiver, limit_m):
    outages = (Outage(25, 30, sensor) for sensor in silent)
    drive = drive_of(laps(3), *outages, imu=YAW_GYRO, receiver=replace(receiver, rate_hz=1))
    assert Run(drive).worst_m(60) < limit_m


def test_a_fix_without_a_height_is_used_horizontally():
    drive = drive_of(laps(1))
    drive.fixes[during(drive.fixes, 15), 3] = np.nan
    run = Run(drive)
    assert run.used.all()
    assert run.errors(15).rms_m < 0.05
    assert run.errors(35).sigma_enu_m[0, 2] > 3 * run.errors(14).sigma_enu_m[0, 2]


def test_the_track_crosses_the_date_line():
    run = Run(drive_of(laps(1), origin=(-17.0, 179.9997, 10.0)))
    assert {math.copysign(1, pose.lon_deg) for pose in run.poses if pose.located} == {1, -1}
    assert run.worst_m(10) < 0.1


def test_a_fix_with_no_covariance_is_weighed_by_quality_hdop_and_satellites():
    def sigma_m(**claims):
        return claimed_sigmas_m(Fix(0, 1, 1, **claims))[0]

    kinds = (Quality.RTK_FIXED, Quality.RTK_FLOAT, Quality.DIFFERENTIAL, Quality.SINGLE)
    assert (np.diff([sigma_m(quality=kind) for kind in kinds]) > 0).all()
    assert sigma_m(hdop=3.0) == 3 * sigma_m(hdop=1.0)
    assert sigma_m(satellites=4) > sigma_m(satellites=12)
    assert sigma_m(quality=Quality.RTK_FIXED, sigma_e_m=4.0, sigma_n_m=4.0) == 4.0


def test_a_given_pose_and_datum_stand_in_for_gnss_and_fixes_overrule_a_wrong_one():
    drive = drive_of(laps(1), Outage(0, 20))
    given = InitialPose(START_T, ORIGIN[0] + 1e-4, ORIGIN[1], np.radians(30), 0.1, 0.01)
    run = Run(drive, [given, *drive.records], datum=(36.0, 140.0, 0.0))
    assert run.all(Datum)[0][1:] == (36.0, 140.0, 0.0)
    assert run.errors(0, 20).horizontal_m == pytest.approx(11.1, abs=2.5)
    assert run.worst_m(23) < 0.1


def test_a_saved_calibration_helps_from_the_first_metre():
    changes = {"imu": replace(IMU, gyro_bias_dps=(0.2, 0.2, 1.0)), "wheels": Wheels(scale=1.03)}
    saved = Run(drive_of(laps(2), **changes)).localizer.calibration()
    assert saved.wheel_scale == pytest.approx(1 / 1.03, abs=0.003)
    drive = drive_of(laps(1, parked_s=0), Outage(6, 20), receiver=SINGLE_POINT, **changes)
    assert Run(drive, calibration=saved).errors(20, 26).rms_m < Run(drive).errors(20, 26).rms_m


def test_after_a_reset_the_same_data_give_the_same_track():
    drive = drive_of(laps(1))
    run = Run(drive)
    run.localizer.reset()
    again = [out for each in drive.records for out in run.localizer.add(each) if type(out) is Pose]
    assert repr(again) == repr(run.poses)


AGREEMENT = """
import numpy as np
from drive_samples import Run, drive_of, laps
from resilient_localization.core import compiled
from resilient_localization.simulation.faults import Burst, Slip
drive = drive_of(laps(2), Slip(20), Burst(40))
plain = Run(drive)
assert compiled.enable()
fast = Run(drive)
assert (plain.used == fast.used).all()
assert abs(np.column_stack(fast.errors()) - np.column_stack(plain.errors())).max() < 1e-5
"""


def test_the_compiled_path_agrees_with_numpy():
    pytest.importorskip("numba")
    folders = [str(Path(__file__).parents[1]), *sys.path]
    environment = {"PYTHONPATH": os.pathsep.join(folders), "RESILIENT_LOCALIZATION_NO_JIT": ""}
    done = subprocess.run(
        [sys.executable, "-c", AGREEMENT], env=os.environ | environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("late_s", [0.0, 0.12])
def test_the_latency_of_fixes_that_are_stamped_on_arrival_is_learned(late_s):
    drive = drive_of(laps(3))
    drive.fixes[:, 0] += late_s
    run = Run(drive)
    assert run.localizer.status()["fix_latency_s"] == pytest.approx(late_s, abs=0.02)
    assert run.errors(60).rms_m < 0.2
    assert run.errors(60).in_3_sigma > 0.97


@pytest.mark.parametrize("size", [7, 500, 100_000])
def test_blocks_of_any_size_give_what_single_records_do(size):
    faults = (Stuck(12, 2, "imu"), Outage(20, 3, "imu"))
    records = drive_of(laps(1), *faults, imu=replace(IMU, rpy_deg=(0, 0, 90))).records * 2
    single, blocks = Localizer(), Localizer()
    expected = [output for record in records for output in single.add(record)]
    starts = range(0, len(records), size)
    outputs = [output for i in starts for output in blocks.add_all(records[i : i + size])]
    assert blocks.status()["restarts"] == 1
    assert repr((outputs, blocks.status())) == repr((expected, single.status()))
