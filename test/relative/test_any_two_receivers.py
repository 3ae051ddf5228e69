"""Other makes, long baselines, reflectors, and two antennas on one vehicle."""

from dataclasses import replace

import numpy as np
import pytest
from pair_rig import arrivals, open_sky, run, spoilt

from resilient_localization.core.gnss_records import System
from resilient_localization.core.rotations import wrapped
from resilient_localization.relative.orbits.ephemerides import Orbits
from resilient_localization.relative.orbits.ranging import sight
from resilient_localization.relative.single_point import SinglePoint
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

GPS, THREE = (System.GPS,), (System.GPS, System.GALILEO, System.BEIDOU)
ONE_BAND, TWO_BANDS = Tracking(1), Tracking(1, 2)
WALLS = replace(TWO_BANDS, horizon_deg=25, wall_share=0.5, code_bias_m=0.3)


@pytest.mark.parametrize("step_m", [0.03, -0.06, 0.094])  # the last is half a cycle
def test_any_slope_of_glonass_s_delays_is_fixed(step_m):
    other = replace(ONE_BAND, glonass_step_m=step_m)
    result = run(simulate_convoy(Convoy(15, (), tracking=ONE_BAND, tracking_b=other)))
    assert result.fixed[5:].all()
    assert result.error_m[result.fixed].max() < 0.03


@pytest.mark.parametrize("seed", range(2))
def test_glonass_with_no_whole_cycles_is_left_float(seed):
    other = replace(TWO_BANDS, glonass_scatter_m=0.1)
    result = run(simulate_convoy(Convoy(15, (), tracking=TWO_BANDS, tracking_b=other), seed))
    assert result.fixed[5:].all()
    assert result.error_m[result.fixed].max() < 0.03


def test_14_km_are_fixed_and_the_ionosphere_is_learned():
    quiet, active = (
        run(simulate_convoy(Convoy(25, (), THREE, TWO_BANDS, apart_m=14e3, ionosphere_mm_per_km=x)))
        for x in (0.5, 6)
    )
    assert quiet.fixed[10:].all()
    assert quiet.error_m[quiet.fixed].max() < 0.05
    assert quiet.status["ionosphere_mm_per_km"] < 1.5 < 3 < active.status["ionosphere_mm_per_km"]
    assert not np.any(active.fixed & (active.error_m > 0.15))
    assert abs(active.sigmas[5:]).max() < 3


def test_few_satellites_among_walls_give_no_wrong_fix_and_a_true_hpl():
    convoy = Convoy(40, (), GPS, WALLS)
    results = [run(simulate_convoy(convoy, seed)) for seed in (1, 10, 12, 14, 15)]
    error_m = np.concatenate([result.error_m for result in results])
    hpl_m = np.array([b.hpl_m for result in results for b in result.baselines])
    assert not np.any(np.concatenate([result.fixed for result in results]) & (error_m > 0.15))
    assert np.mean(error_m <= hpl_m) > 0.9
    assert np.median(hpl_m / error_m) < 6


def test_a_float_that_is_too_sure_of_a_wrong_place_is_still_fixed():
    drive = simulate_convoy(Convoy(40, (), THREE, ONE_BAND))
    orbits = Orbits(drive.broadcast)
    site = SinglePoint(orbits).locate(drive.a.epochs[0]).site

    def shifted(epoch):
        seen = sight(orbits.states(epoch.satellite, epoch.t_gps_s), site)
        return epoch.code_m + 1.5 * seen.towards_ecef @ site.axes_ecef[0]

    result = run(drive, arrivals(drive, b=spoilt(drive.b.epochs, range(40), code_m=shifted)))
    assert result.fixed[25:].all()
    assert result.error_m[result.fixed].max() < 0.03


def test_a_constant_code_bias_is_not_averaged_away():
    convoy = Convoy(600, (), GPS, Tracking(0.2, code_bias_m=0.7), parked=True, apart_m=30)
    drives = [simulate_convoy(convoy, seed) for seed in range(3)]
    runs = [run(d, arrivals(d, odometry=""), relative_mode="code") for d in drives]
    assert np.mean([abs(result.sigmas[60:]) < 3 for result in runs]) > 0.95


@pytest.mark.parametrize("second_m", [(0.0, 0.0, 1.4), (1.0, -0.8, 1.4), (2.5, 0.6, 1.9)])
def test_two_antennas_give_the_yaw_within_its_sigma(second_m):
    drive = simulate_convoy(Convoy(40, (), tracking=ONE_BAND, second_antenna_m=second_m))
    headings = [b.heading for b in run(drive, second_antenna_position_m=second_m).baselines[5:]]
    _, yaw_rad, sigma_rad = np.array(headings).T
    error_rad = np.array([wrapped(x) for x in yaw_rad - drive.a.rpy_rad[5:, 2]])
    assert np.ptp(drive.a.rpy_rad[:, 2]) > 0.5
    assert np.all(abs(error_rad) < 3 * sigma_rad)
    assert sigma_rad.max() < np.radians(1.5)


def test_the_known_length_fixes_sooner():
    second_m, fixed = (0.0, 0.3, 1.4), np.zeros(2)
    for seed in range(3):
        drive = simulate_convoy(Convoy(20, (), GPS, ONE_BAND, second_antenna_m=second_m), seed)
        plain, known = run(drive), run(drive, second_antenna_position_m=second_m)
        assert not np.any(known.fixed & (known.error_m > 0.05))
        assert all(b.heading is None for b in plain.baselines)
        fixed += plain.fixed.sum(), known.fixed.sum()
    assert fixed[1] > fixed[0] + 15


def test_another_vehicle_taken_for_a_second_antenna_is_not_drawn_in():
    drive = open_sky(duration_s=15)
    result = run(drive, relative_mode="code", second_antenna_position_m=(0.0, 0.0, 1.4))
    assert result.error_m == pytest.approx(run(drive, relative_mode="code").error_m)
    assert all(b.heading is None and "settings say 1.00 m" in b.reason for b in result.baselines)


def test_without_the_setting_a_short_baseline_is_no_surer_than_a_long_one():
    def sigmas_m(**convoy):
        drive = simulate_convoy(Convoy(10, (), tracking=ONE_BAND, **convoy))
        return run(drive, relative_mode="code").baselines[-1].covariance_enu_m2.diagonal() ** 0.5

    assert sigmas_m(second_antenna_m=(0.5, 0, 1.4)) == pytest.approx(sigmas_m(), rel=0.1)


def test_hpl_holds_the_error_and_shrinks_with_a_fix():
    coarse, fine = (run(open_sky(duration_s=15), relative_mode=x) for x in ("code", "carrier"))
    for result, limit_m in ((coarse, 2.0), (fine, 0.05)):
        hpl_m = np.array([b.hpl_m for b in result.baselines])
        assert np.all(result.error_m <= hpl_m)
        assert hpl_m[-1] < limit_m
