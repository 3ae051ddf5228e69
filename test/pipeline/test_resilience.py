import os
from dataclasses import replace

import numpy as np
import pytest
from drive_samples import IMU, YAW_GYRO, Run, drive_of, during, laps

from resilient_localization import Fix, Localizer, LocalOdometry, Settings
from resilient_localization.simulation.drive import START_T, simulate
from resilient_localization.simulation.faults import (
    Burst,
    Offset,
    Outage,
    Slip,
    Spike,
    bad_start,
    random_faults,
)
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, random_route, straight
from resilient_localization.simulation.scenarios import SKID_STEER
from resilient_localization.smoothing import Smoother, smoother

GENTLE_SLIP = Slip(38, 6, 1.4, ramp_s=2.0)


@pytest.mark.parametrize("rate_hz", [1, 10])
@pytest.mark.parametrize("fault", [Spike(45, 3), Burst(45, 8, 8), Offset(45, 18, 8, 10)])
def test_bad_fixes_are_refused_with_a_reason_and_good_ones_are_not(fault, rate_hz):
    run = Run(drive_of(laps(2), fault, receiver=replace(RTK, rate_hz=rate_hz)))
    assert len(run.judged) == len(run.drive.fixes)
    assert not run.used[run.drive.bad_fix].any()
    assert run.used[~run.drive.bad_fix].mean() > 0.98
    assert all(
        " m" in each.verdict.reason
        for each in run.judged
        if 45 < each.fix.t - START_T < 64 and not each.verdict.used
    )
    assert run.worst_m(10) < 1.0
    assert run.errors(10).in_hpl > 0.99
    assert not run.resets


@pytest.mark.parametrize("seed", range(5))
def test_a_burst_that_wanders_into_a_gate_widened_by_a_slip_does_not_hold_the_track(seed):
    drive = drive_of(laps(2), Slip(45, 5, 1.3), seed=seed, imu=replace(IMU, vibration_mps2=1.0))
    rng, inside = np.random.default_rng(seed), during(drive.fixes, 44, 56)
    wander_m = rng.choice([-2, 2], 2) + np.cumsum(rng.normal(0, 0.3, (inside.sum(), 2)), axis=0)
    drive.fixes[inside, 1:3] += wander_m / 1e5
    run = Run(drive)
    assert run.used[inside].mean() < 0.2
    assert run.worst_m(59) < 0.15


@pytest.mark.parametrize("claim", [{}, {"sigma_e_m": 2.0, "sigma_n_m": 2.0, "quality": 1}])
def test_a_fix_far_off_in_position_and_height_changes_no_state(claim):
    drive = drive_of(laps(1))
    good = next(each for each in drive.records if isinstance(each, Fix) and each.t > START_T + 20)
    wild = good._replace(lat_deg=good.lat_deg + 1e-3, alt_m=good.alt_m + 100, **claim)
    run = Run(drive, [wild if each is good else each for each in drive.records])
    without = Run(drive, [each for each in drive.records if each is not good])
    assert (~run.used).sum() == 1
    assert abs(run.errors().enu_m - without.errors().enu_m).max() < 0.015  # steps fall elsewhere


def test_a_slip_locks_the_plain_gate_out_but_not_ours_and_odom_never_jumps():
    drive = drive_of(laps(2), GENTLE_SLIP, imu=YAW_GYRO)
    assert Run(drive, gate="chi2").errors(60).horizontal_m.min() > 5
    run = Run(drive)
    assert run.worst_m(47) < 0.15
    assert run.localizer.status()["resets"] == len(run.resets) > 0
    odometry = run.all(LocalOdometry)
    steps_m = np.linalg.norm(np.diff([each.position_odom_m for each in odometry], axis=0), axis=1)
    driven_m = [each.speed_mps for each in odometry[1:]] * np.diff([each.t for each in odometry])
    assert steps_m == pytest.approx(abs(driven_m), abs=1e-3)


@pytest.mark.parametrize("parked_s", [0, 10])
def test_a_wrong_first_fix_is_undone_within_three_seconds(parked_s):
    run = Run(drive_of(laps(1, parked_s), bad_start(5, 50)))
    assert [round(reset.size_m) for reset in run.resets] == [50]
    assert run.worst_m(8) < 0.15
    assert run.errors(5.5).in_hpl == 1


def test_an_offset_that_outlasts_is_followed_with_a_warning_and_left_when_it_ends():
    run = Run(drive_of(laps(3), Offset(40, 45, 12)), max_offset_s=20)
    assert run.worst_m(10, 60) < 1
    followed = run.errors(63, 85)
    assert followed.horizontal_m == pytest.approx(12, abs=0.2)
    assert followed.in_hpl == followed.in_3_sigma == 1
    assert run.worst_m(88) < 0.15
    assert run.errors(88).hpl_m.max() < 0.5


@pytest.mark.parametrize("size_m", [0.7, 3, 150])
def test_false_fixes_after_an_outage_do_not_hold_the_track(size_m):
    run = Run(drive_of(laps(3), Outage(45, 25), Offset(70, 10, size_m)))
    assert run.worst_m(45) < 4
    assert run.worst_m(83) < 0.15


@pytest.mark.parametrize(
    ("table", "column", "until_s", "change"),
    [("imu", 3, 41, 0.4), ("imu", 3, 41, 2.6), ("imu", 3, 99, 0.02), ("speed", 1, 99, 0.8)],
)
def test_a_fault_of_the_gyro_or_the_wheels_does_not_run_away(table, column, until_s, change):
    drive = drive_of(laps(2), imu=YAW_GYRO)
    rows = getattr(drive, table)
    rows[during(rows, 40, until_s), column] += change
    assert Run(drive).worst_m(55) < 0.5


@pytest.mark.parametrize(("wander_m", "noise_m"), [(3.5, 0.05), (0.5, 2.0)])
def test_a_receiver_that_claims_far_too_little_is_used_with_a_sigma_to_match(wander_m, noise_m):
    receiver = replace(SINGLE_POINT, wander_m=wander_m, noise_m=noise_m, claimed_m=0.1)
    run = Run(drive_of(laps(4), receiver=receiver))
    errors = run.errors(40)
    assert errors.rms_m < 2.5 * np.hypot(wander_m, noise_m)
    assert errors.in_3_sigma > 0.9
    assert run.used[-300:].mean() > 0.9


def test_fixes_from_all_over_the_earth_leave_no_lasting_harm():
    drive = drive_of(laps(2))
    spoilt = during(drive.fixes, 0, 20)
    drive.fixes[spoilt, 1:3] = np.random.default_rng(0).uniform(-89, 89, (spoilt.sum(), 2))
    assert Run(drive).worst_m(45) < 0.3


@pytest.mark.parametrize("seed", range(int(os.environ.get("RANDOM_DRIVES", 24))))
def test_the_estimate_always_comes_back(seed):
    """Any 24 seeds in a row cover each speed, rate of fixes and accuracy."""
    top_speed_mps, rate_hz = (0.5, 2, 12, 35)[seed % 4], (1, 5, 10)[seed % 3]
    precise = seed // 12 % 2 == 0
    is_robot = top_speed_mps <= 2
    route = random_route(seed, top_speed_mps, 100, pivots=is_robot)
    faults = random_faults(seed, 35, 85, 8 if precise else 30)
    receiver = replace(RTK if precise else SINGLE_POINT, rate_hz=rate_hz)
    if is_robot:
        drive = simulate(SKID_STEER, seed, route=route, faults=faults, receiver=receiver)
    else:
        drive = drive_of(route, *faults, seed=seed, receiver=receiver, imu=IMU)
    run = Run(drive)
    assert run.worst_m(88) < (0.3 if precise else 8)
    assert run.used[during(drive.fixes, 88)].mean() > 0.9
    assert run.errors(20).in_hpl > 0.95


def test_smoothing_bridges_an_outage_from_both_ends():
    drive = drive_of(laps(2), Outage(30, 25), imu=YAW_GYRO)
    causal, smoothed = Run(drive), Run(drive, kind=Smoother)
    assert smoothed.errors(30, 55).rms_m < 0.85 * causal.errors(30, 55).rms_m
    assert smoothed.errors(30, 55).hpl_m.max() < causal.errors(30, 55).hpl_m.max() / 2
    assert smoothed.errors().in_3_sigma > 0.97
    assert [pose.t for pose in smoothed.poses] == [pose.t for pose in causal.poses]
    assert all(pose.heading_known for pose in smoothed.poses)


@pytest.mark.parametrize("fault", [bad_start(5, 50), Offset(30, 30, 12), GENTLE_SLIP])
def test_smoothing_revisits_the_verdicts(fault):
    drive = drive_of(laps(2), fault, imu=YAW_GYRO)
    causal, smoothed = (Run(drive, kind=kind, max_offset_s=15) for kind in (Localizer, Smoother))
    assert (causal.used == drive.bad_fix).any()
    assert (smoothed.used != drive.bad_fix).all()
    assert smoothed.worst_m() < 0.5


def test_a_refused_fix_among_wrong_first_ones_does_not_anchor_the_smoothed_track():
    drive = drive_of(laps(1), bad_start(12, 50), Spike(3, 2))
    assert Run(drive, kind=Smoother).worst_m() < 0.5


@pytest.mark.parametrize("receiver", [RTK, SINGLE_POINT])
def test_smoothing_survives_a_kick_of_the_gyro(receiver):
    drive = drive_of(laps(2), imu=YAW_GYRO, receiver=receiver)
    drive.imu[during(drive.imu, 40, 42), 3] += 0.5
    causal, smoothed = Run(drive), Run(drive, kind=Smoother)
    assert all(min(pose.var_enu_m2) > 0 for pose in smoothed.poses)
    assert smoothed.worst_m() < causal.worst_m() + 1


def test_smoothing_gives_its_results_out_in_windows(monkeypatch):
    for name, length_s in {"WINDOW_S": 15, "OVERLAP_S": 10}.items():
        monkeypatch.setattr(smoother, name, length_s)
    drive = drive_of(laps(3))
    stage = Smoother(Settings())
    assert sum(len(stage.add(record)) for record in drive.records) > 1000
    run = Run(drive, kind=Smoother)
    assert run.used.all()
    assert len(run.judged) == len(drive.fixes)
    assert run.worst_m() < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_metre_class_fixes_that_are_false_after_an_outage_are_left_when_they_end(seed):
    route = Route((straight(90, 30),))
    run = Run(drive_of(route, Outage(45, 20), Offset(65, 3, 20), seed=seed, receiver=SINGLE_POINT))
    assert run.worst_m(72) < 10
    assert run.errors(20).in_hpl > 0.99


def test_a_slip_that_follows_another_at_once_is_noticed():
    run = Run(drive_of(laps(2), Slip(36, 2, 0.6), Slip(39.2, 3, 1.5), Outage(35, 10)))
    assert run.localizer.status()["wheel_slips"] == 2
    assert run.worst_m(30) < 1.5
