"""The node wakes once for each estimate, and never much later than its input."""

import numpy as np
import pytest

from resilient_localization.nodes.support.idling import JITTER_S, Idling

PERIOD_S = 0.05


def delays_s(arrivals_s, is_timed=True):
    """How long each input that gives an estimate waits, and whether the node slept until it."""
    idling, delays, slept = Idling(), [], []
    for arrival_s in arrivals_s:
        delays.append(max(idling.until_s - arrival_s, 0.0))
        slept.append(idling.until_s >= arrival_s)
        waited_s = delays[-1] + 0.001
        idling.plan(arrival_s + waited_s, waited_s if is_timed else None, PERIOD_S)
    return np.array(delays[10:]), np.array(slept[10:])


def test_a_steady_imu_is_met_with_one_wake_and_the_delay_does_not_creep():
    delays, slept = delays_s(100 + PERIOD_S * np.arange(2000))
    assert slept.all()
    assert delays.max() == pytest.approx(JITTER_S)


@pytest.mark.parametrize("imu_hz", [10, 25, 30, 33, 50, 104, 125, 400])
def test_an_imu_of_any_rate_is_not_kept_waiting(imu_hz):
    ticks_s = 100 + PERIOD_S * np.arange(2000)
    arrivals_s = np.unique(np.ceil(ticks_s * imu_hz + 0.3) / imu_hz)
    jitter_s = np.random.default_rng(imu_hz).exponential(0.001, len(arrivals_s))
    delays, _ = delays_s(arrivals_s + jitter_s)
    assert np.percentile(delays, 80) < 0.003


def test_a_fast_replay_is_never_held_up():
    assert not delays_s(100 + PERIOD_S / 3 * np.arange(200))[0].any()


def test_a_middleware_that_notes_no_arrivals_adds_no_delay():
    assert not delays_s(100 + PERIOD_S * np.arange(200), is_timed=False)[0].any()
