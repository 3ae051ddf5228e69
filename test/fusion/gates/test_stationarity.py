import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from resilient_localization.fusion.gates.model_error import MAX_SEPARATION_RAD
from resilient_localization.fusion.gates.stationarity import (
    LONG_EPOCHS,
    SHORT_EPOCHS,
    diagonalise,
    separation_rad,
    series_ratio,
)
from resilient_localization.simulation.noise import wander


def test_the_values_are_scipys():
    samples = np.random.default_rng(0).normal(size=(2, 20, 3, 8))
    long, short = samples @ samples.swapaxes(-1, -2)
    expected = [scipy.linalg.eigvalsh(a, b) for a, b in zip(long, short, strict=True)]
    np.testing.assert_allclose(diagonalise(long, short), expected, rtol=1e-5)


@settings(max_examples=100, deadline=None, derandomize=True)
@given(
    arrays(float, (LONG_EPOCHS, 2), elements=st.sampled_from([0.0, 1.0, -1.0, 1e-9, 1e7])),
    st.sampled_from([1e-160, 1e-6, 1.0, 1e20]),
)
def test_singular_moments_of_any_size_get_an_answer(residuals, scale):
    assert 0 <= separation_rad(scale * residuals, 0.0) <= np.pi / 2
    assert (series_ratio(scale * residuals.T) > 0).all()


@pytest.mark.parametrize(("error", "share"), [((0, 0), 0.9), ((30, -10), 0.7)])
def test_noise_about_a_steady_error_is_mostly_stationary(error, share):
    windows = np.random.default_rng(1).normal(error, 1, (300, LONG_EPOCHS, 2))
    assert np.mean([separation_rad(window, 2) < MAX_SEPARATION_RAD for window in windows]) > share


@pytest.mark.parametrize("place", range(LONG_EPOCHS))
def test_an_outlier_anywhere_in_the_window_is_a_second_signal(place):
    windows = np.random.default_rng(place).normal(size=(50, LONG_EPOCHS, 2))
    windows[:, place] += 12, -16
    assert min(separation_rad(window, 2) for window in windows) > MAX_SEPARATION_RAD


def test_two_outliers_at_right_angles_do_not_hide_each_other():
    window = np.zeros((LONG_EPOCHS, 2))
    window[2:4] = 20 * np.eye(2)
    assert separation_rad(window, 2) > MAX_SEPARATION_RAD


@pytest.mark.parametrize("age", range(1, SHORT_EPOCHS + 1))
def test_a_jump_in_a_smooth_series_is_an_outlier(age):
    series = wander(np.random.default_rng(age), (LONG_EPOCHS, 500), 10).T
    assert np.mean(series_ratio(series, 2.0) > 1) < 0.03
    series[:, -age:] += 15
    assert np.mean(series_ratio(series, 2.0) > 1) > 0.97


def test_a_constant_series_is_stationary_and_a_broken_one_is_not_judged():
    series = np.outer([5.0, 0.0, 5.0], np.ones(LONG_EPOCHS))
    series[2, 4] = np.nan
    constant, zero, broken = series_ratio(series)
    assert constant < 1
    assert zero < 1
    assert np.isnan(broken)
