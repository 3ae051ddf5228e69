import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization.core import gnss_time as gt
from resilient_localization.core.gnss_records import (
    LIGHT_MPS,
    satellite_from_name,
    satellite_name,
    wavelength_m,
)


def unix(*date):
    return gt.seconds_from_calendar(*date) + gt.GPS_EPOCH_UNIX_S


def test_the_rollovers_fell_on_their_known_dates():
    assert gt.seconds_from_calendar(1999, 8, 22) == 1024 * gt.WEEK_S
    assert gt.seconds_from_calendar(2019, 4, 7) == 2048 * gt.WEEK_S
    assert gt.seconds_from_calendar(2006, 1, 1) == gt.BEIDOU_FIRST_WEEK * gt.WEEK_S


@pytest.mark.parametrize(
    ("date", "leap_s"),
    [((1980, 6, 1), 0), ((2005, 4, 2), 13), ((2016, 12, 31, 23, 59, 59), 17), ((2017, 1, 1), 18)],
)
def test_leap_seconds(date, leap_s):
    t_gps_s = gt.seconds_from_calendar(*date) + leap_s
    assert gt.gps_from_unix(unix(*date)) == t_gps_s
    assert gt.unix_from_gps(t_gps_s) == unix(*date)


def test_a_receiver_is_believed_only_about_a_future_leap():
    now, then = unix(2030, 1, 1), unix(2010, 1, 1)
    assert gt.gps_from_unix(now, 19) == gt.gps_from_unix(now) + 1
    for t, declared in ((now, 4), (now, 127), (then, 19)):  # 4 is BeiDou's own count
        assert gt.gps_from_unix(t, declared) == gt.gps_from_unix(t)


@given(st.floats(0, 3e9))
def test_the_calendar_goes_both_ways(seconds):
    date = gt.calendar_from_seconds(seconds)
    assert date[-1] < 60
    assert gt.seconds_from_calendar(*date) == pytest.approx(seconds, abs=5e-7)


@given(st.integers(12 * 10**8, 2 * 10**9), st.integers(-43000, 43000))
def test_a_moscow_time_of_day_finds_its_day(t_gps_s, off_s):
    assert gt.gps_from_glonass_day(gt.glonass_day_from_gps(t_gps_s), t_gps_s + off_s) == t_gps_s


def test_names_and_wavelengths():
    assert satellite_name(satellite_from_name("E 7")) == "E07"
    megahertz = (
        LIGHT_MPS
        / 1e6
        / wavelength_m([7, 103, 103, 103, 311], [2, 1, 2, 1, 2], [0, -7, 6, np.nan, np.nan])
    )
    np.testing.assert_allclose(megahertz, [1227.6, 1598.0625, 1248.625, np.nan, 1561.098])
