from math import inf, isfinite, isnan, nan

import pytest
from screen_samples import T0, changed, holding, only, parked, raised, screened

from resilient_localization.core.records import (
    Attitude,
    Fix,
    ImuMounting,
    ImuSample,
    JudgedFix,
    Quality,
    SpeedSample,
)
from resilient_localization.health.screening import Screen
from resilient_localization.settings.localizer import Settings

FIX = Fix(T0, 48.0, 11.0, 500.0, Quality.RTK_FIXED, 12, 0.8, 0.02, 0.02, 0.04, 1.0, 2.0, 0.0)


def test_sound_data_passes_untouched():
    records = parked()
    assert [r[:2] for r in screened(records)] == [r[:2] for r in records]
    assert only(ImuSample, screened(records)) == only(ImuSample, records)
    assert screened([FIX]) == [FIX]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"lat_deg": nan, "lon_deg": nan}, "not a number"),
        ({"lon_deg": inf}, "not a number"),
        ({"lat_deg": 0.0, "lon_deg": 0.0}, "0, 0"),
        ({"lat_deg": 4807.038}, "out of range"),
        ({"quality": Quality.NO_FIX}, "no fix"),
        ({"t": nan}, "stamp"),
    ],
)
def test_a_fix_without_a_position_gets_one_verdict(fields, words):
    (judged,) = screened([FIX._replace(**fields)])
    assert not judged.verdict.used
    assert words in judged.verdict.reason
    assert not isnan(judged.verdict.t)


@pytest.mark.parametrize("fields", [{"lat_deg": 0.0}, {"lon_deg": 0.0}, {"alt_m": nan}])
def test_the_equator_greenwich_and_a_missing_height_are_used(fields):
    assert len(only(Fix, screened([FIX._replace(**fields)]))) == 1


@pytest.mark.parametrize("sigma_m", [0.0, -1.0, 1e-9, 1e154, inf])
def test_an_impossible_claim_becomes_unknown(sigma_m):
    (fix,) = screened([FIX._replace(sigma_e_m=sigma_m, sigma_n_m=sigma_m, sigma_u_m=sigma_m)])
    assert all(map(isnan, (fix.sigma_e_m, fix.sigma_n_m, fix.sigma_u_m)))
    assert fix[:7] == FIX[:7]


@pytest.mark.parametrize(
    ("kind", "field", "value", "count"),
    [
        *((ImuSample, "gz", value, "skipped_imu") for value in (nan, inf, -1e308, 200.0)),
        *((ImuSample, axis, -inf, "skipped_imu") for axis in ("gx", "gy")),
        *((ImuSample, axis, 1e9, "skipped_accelerometer") for axis in ("ax", "ay", "az")),
        *((SpeedSample, "speed_mps", value, "skipped_speed") for value in (nan, -inf, 655.35)),
    ],
)
def test_one_bad_value_is_counted_and_never_passed_on(kind, field, value, count):
    records = parked()
    index = records.index(only(kind, records)[33])
    records[index] = records[index]._replace(**{field: value})
    screen = Screen(Settings())
    outputs = [out for record in records for out in screen.add(record)]
    assert not any(abs(getattr(r, field)) > 100 for r in only(kind, outputs))
    assert len(outputs) == len(records) - (count != "skipped_accelerometer")
    assert {name: n for name, n in screen.status().items() if n} == {count: 1}


def test_limits_follow_the_units():
    fast = changed(parked(), ImuSample, lambda r: r._replace(gz=90.0))
    assert only(ImuSample, screened(fast, gyro_scale=0.01745)) == only(ImuSample, fast)


def test_a_sensor_that_never_gives_anything_usable_is_named():
    outputs = screened(changed(parked(), ImuSample, lambda r: r._replace(gz=nan)))
    assert "not numbers" in holding(outputs)["imu_silent"].message


@pytest.mark.parametrize("sound_s", [0, 4])
@pytest.mark.parametrize(
    ("kind", "spoilt", "words"),
    [
        (ImuSample, {"gz": nan}, "not numbers"),
        (ImuSample, {"t": T0 + 3.9}, "its stamp"),
        (ImuSample, {"t": nan}, "its stamp is not a number"),
        (SpeedSample, {"speed_mps": nan}, "not a number"),
    ],
)
def test_so_is_one_that_no_other_sensor_can_time(kind, spoilt, words, sound_s):
    records = parked(20, kind)
    outputs = screened([r._replace(**spoilt) if r.t >= T0 + sound_s else r for r in records])
    (notice,) = holding(outputs).values()
    assert words in notice.message and isfinite(notice.t)
    assert not holding(
        screened([*(r._replace(**spoilt) for r in records), *parked(8, kind, T0 + 4)])
    )


def test_a_receiver_without_a_fix_is_named_until_it_has_one():
    def early(fix):
        return fix._replace(quality=Quality.NO_FIX) if fix.t < T0 + 9 else fix

    outputs = screened(changed(parked(), Fix, early))
    assert "no fix" in raised(outputs)["gnss_silent"].message
    assert not holding(outputs)
    assert len(only(JudgedFix, outputs)) == 45


def test_broken_records_of_other_nodes_are_skipped():
    zero = (0.0, 0.0, 0.0)
    sound = Attitude(T0, (0.0, 0.0, 0.0, 1.0), zero, zero, zero, 0.0, 0.0)
    broken = [sound._replace(orientation=(nan,) * 4), ImuMounting(T0, zero, (nan, 0.0, 0.0))]
    assert screened([*broken, sound]) == [sound]
