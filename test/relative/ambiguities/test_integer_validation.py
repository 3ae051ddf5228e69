import numpy as np
import pytest

from resilient_localization.relative.ambiguities.risk import ModelRisk
from resilient_localization.relative.ambiguities.validation import Floats, rounded, searched

LEAD = -2 * np.log(1e-3)


def floats_of(count, rng, sigma_m, true_sigma_m):
    """One band with a vague baseline, and true integers of zero."""
    towards = rng.normal((0, 0, 1), 1, (count, 3))
    towards /= 0.19 * np.linalg.norm(towards, axis=1, keepdims=True)
    cycles = towards @ rng.normal(0, true_sigma_m, 3) + rng.normal(0, 0.03, count)
    covariance = sigma_m**2 * towards @ towards.T + 0.03**2 * np.eye(count)
    rest = np.zeros(count, int), np.arange(count), np.full(count, np.nan), np.zeros((count, 15))
    return Floats(cycles, covariance, *rest, np.zeros(count))


@pytest.mark.parametrize(("true_sigma_m", "least_right", "most_wrong"), [(0.05, 190, 0), (2, 0, 1)])
def test_those_left_out_of_the_search_expose_floats_that_are_too_sure(
    true_sigma_m, least_right, most_wrong
):
    rng, right, wrong, unchecked = np.random.default_rng(0), 0, 0, 0
    needed = LEAD / 2 + ModelRisk().log_risk(needs_glonass=False)
    for _ in range(300):
        floats, integers = floats_of(12, rng, 0.05, true_sigma_m), np.full(12, np.nan)
        found = searched(floats.rows(np.arange(7)), integers[:7])
        if found and found.lead >= LEAD:
            integers[:7] = found.integers
            is_believed = found.log_odds + rounded(floats, integers, LEAD)[1] >= needed
            is_right = not np.ptp(found.integers)
            right, wrong = (
                right + (is_believed and is_right),
                wrong + (is_believed and not is_right),
            )
            unchecked += not is_right
    assert right >= least_right
    assert wrong <= most_wrong
    assert unchecked > 3 * most_wrong or not most_wrong


def test_only_a_different_failed_candidate_raises_the_risk_and_a_standing_fix_lowers_it():
    rng, risk = np.random.default_rng(0), ModelRisk()
    floats, untried = floats_of(8, rng, 1, 1), risk.log_risk(False)
    for offset in range(20):  # a common offset is no other candidate
        risk.failed(floats, np.arange(8.0) + offset, 1.0)
    assert risk.log_risk(False) == untried < risk.log_risk(True)
    for _ in range(20):
        risk.failed(floats, rng.integers(-5, 5, 8).astype(float), 1.0)
    assert risk.log_risk(False) == pytest.approx(untried + np.log(21))
    for _ in range(30):
        risk.proven(floats, 1.0)
    assert risk.log_risk(False) < untried
    risk.released()
    assert risk.log_risk(False) > untried
