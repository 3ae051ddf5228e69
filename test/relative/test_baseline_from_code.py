import numpy as np
import pytest
from pair_rig import arrivals, open_sky, run, spoilt, strongest, verdict, without

from resilient_localization.core.geodesy import geodetic_from_ecef
from resilient_localization.relative.orbits.ephemerides import Orbits
from resilient_localization.relative.orbits.ranging import sight
from resilient_localization.relative.single_point import SinglePoint
from resilient_localization.settings.relative import DETECTIONS


def code(drive, items=None, **settings):
    return run(drive, items, relative_mode="code", **settings)


def test_a_locates_itself_and_knows_its_velocity():
    drive = open_sky()
    single_point = SinglePoint(Orbits(drive.broadcast))
    for index in range(0, 80, 8):
        own = single_point.locate(drive.a.epochs[index])
        enu_m = drive.frame.to_enu(*geodetic_from_ecef(own.site.position_ecef_m))
        assert np.linalg.norm(enu_m - drive.a.antenna_enu_m[index]) < 10
        velocity = own.site.axes_ecef @ own.velocity_ecef_mps
        assert velocity == pytest.approx(drive.a.velocities[index][1:], abs=0.4)


def test_errors_match_the_covariance_though_multipath_lasts():
    sigmas = np.vstack([code(open_sky(seed, 60, 1)).sigmas for seed in range(6)])
    assert 0.5 < np.sqrt(np.mean(sigmas**2)) < 1.4
    assert np.mean(abs(sigmas) < 3) > 0.98


@pytest.mark.parametrize(
    ("odometry", "no_doppler", "source"),
    [
        ("ab", "ab", "odometry"),
        ("", "", "Doppler"),
        ("", "b", "motion model"),
        ("a", "a", "odometry and Doppler"),
        ("b", "b", "Doppler and odometry"),
    ],
)
def test_velocity_comes_from_the_best_source(odometry, no_doppler, source):
    drive = open_sky()
    a, b = (
        without(car.epochs, "doppler_hz") if name in no_doppler else car.epochs
        for name, car in (("a", drive.a), ("b", drive.b))
    )
    result = code(drive, arrivals(drive, a, b, odometry))
    assert result.status["velocity_source"] == source
    assert np.sqrt(np.mean(result.error_m**2)) < 1.2
    assert np.sqrt(np.mean(result.sigmas**2)) < 2
    true_mps = np.gradient(drive.baseline_enu_m, drive.t, axis=0)
    error_mps = np.array([b.velocity_enu_mps for b in result.baselines]) - true_mps
    assert np.sqrt(np.mean(error_mps[4:] ** 2)) < (0.7 if source == "motion model" else 0.1)


@pytest.mark.parametrize("count", [5, 7])
def test_reflections_that_look_like_a_jump_do_not_overrule_doppler(count):
    drive, span = open_sky(duration_s=6, rate_hz=10), range(40, 50)
    kept, orbits = strongest(drive, count), Orbits(drive.broadcast)
    site = SinglePoint(orbits).locate(drive.a.epochs[0]).site

    def reflected(epoch):
        seen = sight(orbits.states(epoch.satellite, epoch.t_gps_s), site)
        return epoch.code_m + 8.0 * seen.towards_ecef @ site.axes_ecef[0]

    b = [e.rows(np.isin(e.satellite, kept)) if i >= 35 else e for i, e in enumerate(drive.b.epochs)]
    result = code(drive, arrivals(drive, b=spoilt(b, span, code_m=reflected), odometry="ab"))
    assert result.error_m[span].max() < 1
    assert result.baselines[52].satellites == count


def test_a_bad_reference_is_named_and_forgiven():
    drive, span = open_sky(), range(30, 60)
    [bad] = strongest(drive)
    b = spoilt(drive.b.epochs, span, code_m=lambda e: e.code_m + 12.0 * (e.satellite == bad))
    results = {d: code(drive, arrivals(drive, b=b), outlier_detection=d) for d in DETECTIONS}
    ours = results.pop("resilient")
    named = [v.satellite for i in span for v in ours.baselines[i].verdicts if v.test_ratio > 1]
    assert named.count(bad) == len(span)
    assert len(named) - len(span) <= 0.01 * sum(len(ours.baselines[i].verdicts) for i in span)
    assert verdict(ours.baselines[40], bad).reason == "code outlier"
    assert verdict(ours.baselines[62], bad).used
    for other in results.values():  # NaN is a test that has locked every satellite out
        assert ours.error_m[span].max() < np.nan_to_num(other.error_m[span], nan=np.inf).max()


@pytest.mark.parametrize("detection", ["chi2", "stationarity", "combined"])
def test_the_thesis_tests_see_a_jump(detection):
    drive = open_sky()
    bad = strongest(drive, 5)[-1]
    b = spoilt(drive.b.epochs, [40], code_m=lambda e: e.code_m + 15.0 * (e.satellite == bad))
    result = code(drive, arrivals(drive, b=b), outlier_detection=detection)
    assert [verdict(result.baselines[i], bad).used for i in (39, 40)] == [True, False]


def test_two_satellites_still_update_and_the_rest_are_taken_back():
    drive = open_sky()
    kept = strongest(drive, 2)
    b = [
        e.rows(np.isin(e.satellite, kept)) if 30 <= i < 60 else e
        for i, e in enumerate(drive.b.epochs)
    ]
    result = code(drive, arrivals(drive, b=b, odometry="ab"))
    assert {(b.state, b.satellites) for b in result.baselines[30:60]} == {("code", 2)}
    assert result.baselines[60].satellites >= result.baselines[29].satellites - 1
    assert abs(result.sigmas).max() < 3.5


@pytest.mark.parametrize("mode", ["code", "carrier"])
def test_slipping_wheels_are_blamed_and_not_the_satellites(mode):
    drive = open_sky()
    slipping = [
        v._replace(ve_mps=v.ve_mps + 3) if 30 <= i < 40 else v
        for i, v in enumerate(drive.b.velocities)
    ]
    items = arrivals(
        drive, b=without(drive.b.epochs, "doppler_hz"), odometry="ab", velocities_b=slipping
    )
    result = run(drive, items, relative_mode=mode)
    assert result.status["jumps"] > 0
    assert result.error_m.max() < (3 if mode == "code" else 1)  # the wheels gained 15 m
    assert abs(result.sigmas[64:]).max() < 3


def test_a_wrong_start_is_undone():
    drive = open_sky()
    rng = np.random.default_rng(0)
    errors_m = rng.normal(0, 25, 500) * (rng.random(500) < 0.7)
    b = spoilt(drive.b.epochs, range(20), code_m=lambda e: e.code_m + errors_m[e.satellite])
    result = code(drive, arrivals(drive, b=b))
    assert result.error_m[15] > 3
    assert result.error_m[45:].max() < 2


@pytest.mark.parametrize("bad", range(5))
def test_one_bad_satellite_of_five_does_not_move_the_baseline(bad):
    drive, span = open_sky(rate_hz=1, frequencies=2), range(20, 40)
    kept = strongest(drive, 5)
    b = [
        e.rows(np.isin(e.satellite, kept)) if i in span else e for i, e in enumerate(drive.b.epochs)
    ]
    b = spoilt(b, range(25, 35), code_m=lambda e: e.code_m + 18.0 * (e.satellite == kept[bad]))
    result = code(drive, arrivals(drive, b=without(b, "doppler_hz"), odometry="ab"))
    assert result.error_m[span].max() < 2  # five sound ones leave 1.1 m
    assert abs(result.sigmas[span]).max() < 3


def test_a_reflection_that_fades_under_a_thin_sky_is_not_followed():
    drive, moved_m = open_sky(duration_s=60, rate_hz=1, frequencies=2), []
    kept = strongest(drive, 4)
    b = [e.rows(np.isin(e.satellite, kept)) if i >= 30 else e for i, e in enumerate(drive.b.epochs)]

    def east_north_m(epochs):
        items = arrivals(drive, b=without(epochs, "doppler_hz"), odometry="ab")
        return np.array([found.enu_m[:2] for found in code(drive, items).baselines])

    for bad in kept:

        def fading(epoch, bad=bad):
            return epoch.code_m + (drive.t[48] - epoch.t) * (epoch.satellite == bad)

        change_m = east_north_m(spoilt(b, range(35, 48), code_m=fading)) - east_north_m(b)
        moved_m.append(np.hypot(*change_m.T).max())
    assert max(moved_m) < 2
