import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from resilient_localization.relative.measurements.consistency import Gate, reweigh, whiten


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3), min_size=4, max_size=6), st.floats(3, 30), st.integers(0, 999))
def test_a_bad_satellite_s_signals_do_not_outvote_the_sound_ones(signals, error_m, seed):
    rng = np.random.default_rng(seed)
    satellite = np.repeat(np.arange(len(signals) + 1), [3, *signals])
    towards = rng.normal(0, 0.6, (len(signals) + 1, 3))[satellite]
    covariance = 0.2**2 * towards @ towards.T + 0.1**2 * np.eye(len(satellite))
    innovation = rng.multivariate_normal(np.zeros(len(satellite)), covariance / 4)
    innovation += error_m * (satellite == 0)
    weights = reweigh(innovation, whiten(covariance)[0], Gate(1.5, 4.0), satellite)
    assert ((abs(weights.sigmas) > 4) == (satellite == 0)).all()
