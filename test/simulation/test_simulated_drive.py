"""The simulator against physics: integrate what the sensors say, and arrive at the truth."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from resilient_localization.core.records import Fix, ImuMounting, ImuSample, Pose, Quality
from resilient_localization.simulation import faults
from resilient_localization.simulation.drive import START_T, Scenario, perfect, simulate
from resilient_localization.simulation.noise import stream, wander
from resilient_localization.simulation.receiver import PERFECT_RECEIVER, RTK, SINGLE_POINT
from resilient_localization.simulation.route import (
    Route,
    park,
    pivot,
    random_route,
    reverse,
    straight,
    turn,
)
from resilient_localization.simulation.scenarios import SCENARIOS
from resilient_localization.simulation.sensors import (
    GRAVITY_MPS2,
    PERFECT_IMU,
    HeadingSensor,
    Imu,
    Wheels,
)
from resilient_localization.simulation.vehicle import Terrain, Vehicle

TOUR = Route((park(2), straight(8, 8), turn(8, 6, 120), park(6), pivot(3, -90), reverse(3, 1)))
CRUISE = Route((straight(40, 10),))


def test_a_strapdown_integration_of_a_perfect_imu_follows_the_truth():
    imu = replace(PERFECT_IMU, position_m=(1.5, -0.4, 0.8), rpy_deg=(90, 0, 40))
    rough = {"vehicle": Vehicle(), "terrain": Terrain(grade=0.1, bumps_deg=0.5)}
    drive = simulate(perfect(TOUR, (faults.Skid(11),)), imu=imu, **rough)
    truth = drive.truth(drive.imu[:, 0])
    attitudes = [truth.rotation[0] * Rotation.from_euler("xyz", imu.rpy_deg, degrees=True)]
    attitudes = [attitudes[0].as_matrix()]
    for step in Rotation.from_rotvec((drive.imu[1:, 1:4] + drive.imu[:-1, 1:4]) / 200).as_matrix():
        attitudes.append(attitudes[-1] @ step)
    acceleration = np.einsum("nij,nj->ni", attitudes, drive.imu[:, 4:]) - [0, 0, GRAVITY_MPS2]
    velocity = cumulative_trapezoid(acceleration, dx=0.01, axis=0, initial=0)
    track = cumulative_trapezoid(velocity, dx=0.01, axis=0, initial=0)
    position, _ = truth.point(imu.position_m)
    assert np.abs(track - (position - position[0])).max() < 0.05


def test_perfect_wheels_along_the_true_nose_follow_the_truth_over_hills():
    drive = simulate(perfect(TOUR), terrain=Terrain(grade=0.1, bumps_deg=0))
    truth = drive.truth(drive.speed[:, 0])
    velocity = truth.rotation.apply([1.0, 0, 0]) * drive.speed[:, 1:2]
    track = cumulative_trapezoid(velocity, dx=0.02, axis=0, initial=0)
    assert np.abs(track - truth.position_enu_m).max() < 0.02
    assert np.ptp(track[:, 2]) > 1
    assert drive.speed[-1, 1] == pytest.approx(-1, abs=0.01)
    assert np.degrees(truth.rpy_rad[-1, 2]) == pytest.approx(30 + 120 - 90)


def test_the_body_squats_under_power_and_leans_out_of_a_left_turn():
    truth = simulate(perfect(TOUR), vehicle=Vehicle()).truth([START_T + 4, START_T + 15])
    assert truth.rpy_rad[0, 1] < -0.003
    assert truth.rpy_rad[1, 0] > 0.005
    assert truth.rotation.apply(truth.velocity_enu_mps, inverse=True)[1, 1] < -0.02


def test_a_parked_imu_shows_its_bias_and_noise_density_and_the_wheels_read_zero():
    imu = Imu(gyro_bias_dps=(0, 0, 3), gyro_drift_dps_per_s=(0.01, 0, 0), gyro_wander_dps=0)
    drive = simulate(Scenario(Route((park(60),)), imu=imu))
    rates_dps = np.degrees(drive.imu[:, 1:4])
    assert rates_dps.mean(axis=0) == pytest.approx([0.3, 0, 3], abs=0.008)
    assert rates_dps[:, 2].std() == pytest.approx(imu.gyro_noise_dps_rthz * 10, rel=0.05)
    assert not drive.speed[:, 1].any()


def test_the_imu_rate_does_not_change_the_motion_or_the_fixes():
    slow, fast = (
        simulate(Scenario(TOUR), 3, imu=replace(PERFECT_IMU, rate_hz=rate)) for rate in (10, 400)
    )
    np.testing.assert_allclose(slow.imu, fast.imu[::40], atol=1e-9, rtol=0)
    np.testing.assert_array_equal(slow.fixes, fast.fixes)


def test_a_seed_fixes_the_drive_and_a_fault_changes_nothing_else():
    clean, other = simulate(Scenario(CRUISE), 1), simulate(Scenario(CRUISE), 2)
    faulty = simulate(Scenario(CRUISE, (faults.Burst(10), faults.Spike(30))), 1)
    np.testing.assert_array_equal(clean.imu, faulty.imu)
    np.testing.assert_array_equal(clean.fixes[~faulty.bad_fix], faulty.fixes[~faulty.bad_fix])
    assert faulty.bad_fix.sum() == 26
    assert not np.array_equal(clean.imu, other.imu)


def test_each_fault_does_what_it_says():
    trouble = (
        faults.bad_start(2, 50),
        faults.Offset(5, 4, 8, direction_deg=90, ramp_s=2),
        faults.Outage(10, 5),
        faults.LostCorrections(20, 5, Quality.RTK_FLOAT, 0.5),
        faults.Slip(30, 3, 1.5),
        faults.Outage(35, 2, "wheels"),
    )
    drive = simulate(perfect(CRUISE, trouble))
    time_s = drive.fixes[:, 0] - START_T
    error = drive.frame.to_enu(*drive.fixes[:, 1:4].T) - drive.truth(drive.fixes[:, 0])[0]
    np.testing.assert_allclose(error, drive.fix_error_enu_m, atol=1e-4)
    assert np.hypot(*error[time_s < 2, :2].T) == pytest.approx(50)
    assert np.interp([6, 8], time_s, error[:, 1]) == pytest.approx([4, 8], abs=0.01)
    assert not ((time_s > 10) & (time_s < 15)).any()
    floating = (time_s > 20) & (time_s < 25)
    assert np.array_equal(drive.fixes[:, 4] == Quality.RTK_FLOAT, floating)
    assert drive.fixes[floating, 7] == pytest.approx(0.5, abs=0.01)
    assert not drive.bad_fix[floating].any()
    speeds = np.interp([29, 31.5, 34], drive.speed[:, 0] - START_T, drive.speed[:, 1])
    assert speeds == pytest.approx([10, 15, 10])
    assert np.diff(drive.speed[:, 0]).max() == pytest.approx(2, abs=0.05)


def test_sensors_stick_misread_and_lag_as_told():
    sound = simulate(Scenario(TOUR, heading=HeadingSensor()))
    wrong = (faults.Stuck(4, 2, "imu"), faults.Stuck(4, 2), faults.Misreading(4, 2, "yaw", 1, 0.5))
    wrong += (faults.Misreading(4, 2, "speed", -1, 0.25),)
    drive = simulate(sound.scenario, faults=wrong)
    for name in ("imu", "fixes", "speed", "headings"):
        got, was = getattr(drive, name), getattr(sound, name)
        inside = (was[:, 0] >= START_T + 4) & (was[:, 0] < START_T + 6)
        np.testing.assert_array_equal(got[~inside], was[~inside])
        expected = {"speed": 0.25 - was[inside, 1], "headings": was[inside, 1] + 0.5}
        np.testing.assert_allclose(got[inside, 1], expected.get(name, was[inside, 1][0]))
    late = simulate(sound.scenario, wheels=Wheels(lag_s=0.3))
    np.testing.assert_allclose(late.speed[:, :2] - sound.speed[:, :2] - (0.3, 0), 0, atol=1e-6)


def test_an_antenna_off_centre_circles_while_the_vehicle_pivots():
    receiver = replace(PERFECT_RECEIVER, antenna_m=(0.5, 0, 1), velocity_noise_mps=0)
    drive = simulate(perfect(Route((pivot(10, 360),))), receiver=receiver)
    antenna = drive.frame.to_enu(*drive.fixes[:, 1:4].T)
    assert np.hypot(*antenna.T[:2]) == pytest.approx(0.5, abs=1e-4)
    assert np.hypot(*drive.fixes[:, 10:12].T) == pytest.approx(0.1 * np.pi, abs=1e-3)


def test_an_honest_receiver_claims_its_true_sigma():
    receiver = replace(SINGLE_POINT, wander_s=1)
    drive = simulate(perfect(Route((park(300),))), receiver=receiver, wheels=None)
    assert drive.fix_error_enu_m.std(axis=0) == pytest.approx(drive.fixes[0, 7:10], rel=0.12)


def test_wander_has_unit_variance_and_its_correlation_time():
    noise = wander(stream(0, "test"), (300, 4000), 50)
    assert noise[[0, 150, 299]].std(axis=1) == pytest.approx(1, abs=0.04)
    assert np.mean(noise[200] * noise[250]) == pytest.approx(np.exp(-1), abs=0.05)


def test_records_come_in_order_of_arrival_after_the_mountings():
    imu = Imu(axes=("gz", "ax"), rpy_deg=(180, 0, 0))
    drive = simulate(Scenario(CRUISE, imu=imu, receiver=replace(RTK, delay_s=0.5)))
    mounting, *measured = drive.records
    assert mounting == ImuMounting(START_T, (0, 0, 0), (np.pi, 0, 0))
    assert np.diff([r.t + 0.5 * isinstance(r, Fix) for r in measured]).min() >= 0
    sample = next(r for r in measured if isinstance(r, ImuSample))
    assert np.isnan(sample[1:]).tolist() == [True, True, False, False, True, True]


def test_errors_are_estimate_minus_truth():
    drive = simulate(perfect(CRUISE))
    t = START_T + np.array([5.0, 25.0])
    truth = drive.truth(t)
    places = drive.frame.to_geodetic(truth.position_enu_m + np.array([[3, 4, 1], [0, 0.1, 0]]))
    poses = [
        Pose(stamp, True, *place, (0, 0, 0), 10, (1, 1, 1), 0, 0.01, 4, True, 1, 0, None)
        for stamp, *place in zip(t, *places, strict=True)
    ]
    errors = drive.errors([*poses, poses[0]._replace(located=False), drive.records[0]])
    assert errors.enu_m[0] == pytest.approx([3, 4, 1], abs=1e-3)
    assert errors.rpy_rad[:, 2] == pytest.approx(-np.radians(30))
    assert (errors.in_3_sigma, errors.in_hpl) == (0.5, 0.5)
    assert errors.between(10).rms_m == pytest.approx(0.1, abs=1e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.floats(0.5, 35), st.booleans())
def test_a_random_route_has_its_duration_and_stays_within_grip(seed, top_speed_mps, pivots):
    route = random_route(seed, top_speed_mps, 90, pivots)
    speed, yaw_rate = route.commands(0.02)
    assert len(speed) == 4501
    assert 0.5 * top_speed_mps < speed.max() <= top_speed_mps
    assert np.abs(speed * yaw_rate).max() < 4
    for fault in faults.random_faults(seed, 20, 70):
        assert 20 <= fault.start_s <= 70 - getattr(fault, "duration_s", 0)


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_named_scenario_has_mostly_good_fixes_and_some_bad(name):
    drive = simulate(SCENARIOS[name])
    assert np.isfinite(drive.imu[:, 3]).all()
    assert 0.02 < drive.bad_fix.mean() < 0.3


def test_the_dump_truck_goes_twice_round_a_sloped_loop_in_six_minutes():
    drive = simulate(SCENARIOS["dump_truck"])
    truth = drive.truth(START_T + np.arange(20, 361))
    assert drive.motion.duration_s == 360
    assert truth.speed_mps.sum() / 2 == pytest.approx(1100, rel=0.02)
    assert np.abs(truth.position_enu_m[[170, 340]] - truth.position_enu_m[0]).max() < 1
    assert np.ptp(truth.position_enu_m[:, 2]) > 10
