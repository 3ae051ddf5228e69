import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization import LocalizationError, Settings
from resilient_localization.core import geodesy, kalman, rotations

ANGLES = st.tuples(st.floats(-3.1, 3.1), st.floats(-1.5, 1.5), st.floats(-3.1, 3.1))


@given(ANGLES, ANGLES)
def test_rotations_follow_the_conventions_of_ros(rpy, vector):
    euler = pytest.importorskip("transforms3d.euler")
    q = rotations.from_rpy(*rpy)
    assert rotations.rotated(q, vector) == pytest.approx(euler.euler2mat(*rpy) @ vector, abs=1e-9)
    assert rotations.to_rpy(q) == pytest.approx(rpy, abs=1e-9)
    again = rotations.from_rotation_vector(*rotations.to_rotation_vector(q))
    assert abs(rotations.product(again, rotations.inverse(q))[3]) == pytest.approx(1)


@given(st.floats(-89, 89), st.floats(-179, 179), st.floats(-400, 8000))
def test_geodesy_agrees_with_pymap3d(lat_deg, lon_deg, alt_m):
    pymap3d = pytest.importorskip("pymap3d")
    frame, near = geodesy.LocalFrame(lat_deg, lon_deg, alt_m), (lat_deg + 0.1, lon_deg - 0.2, 5.0)
    enu_m = frame.to_enu(*near)
    assert enu_m == pytest.approx(pymap3d.geodetic2enu(*near, lat_deg, lon_deg, alt_m), abs=1e-4)
    assert frame.to_geodetic(enu_m) == pytest.approx(near, abs=1e-5)


@given(st.integers(0, 1000))
def test_the_kalman_algebra_agrees_with_filterpy(seed):
    update = pytest.importorskip("filterpy.kalman").update
    x, *root = np.random.default_rng(seed).normal(size=(6, 5))
    cov = np.array(root) @ np.array(root).T + 0.1 * np.eye(5)
    theirs = update(x, cov, 1.5, 0.3, np.eye(1, 5, 2))
    ours = kalman.conditioned(x, cov, 2, 1.5, 0.3)
    for mine, reference in zip(ours, theirs, strict=True):
        assert mine == pytest.approx(reference)
    for mine, reference in zip(kalman.moments(kalman.sigma_points(x, cov)), (x, cov), strict=True):
        assert mine == pytest.approx(reference)


def test_settings_take_whole_numbers_and_text():
    settings = Settings(rate_hz=50, gate="CHI2", datum="[48, 11.5, 500]")
    assert (settings.rate_hz, settings.gate, settings.datum) == (50.0, "chi2", (48.0, 11.5, 500.0))


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"rate_hz": 5}, "outside its range of 10 to 400 Hz"),
        ({"rate_hz": "20,5"}, "decimal mark"),
        ({"gate": "resiliant"}, "did you mean 'resilient'"),
        ({"datum": (95, 0, 0)}, "latitude"),
        ({"imu_rpy_deg": (0, 0)}, "needs 3 numbers"),
    ],
)
def test_a_bad_setting_is_named_with_its_cause(values, cause):
    with pytest.raises(LocalizationError, match=cause):
        Settings(**values)
