from dataclasses import replace

import numpy as np
import pytest

from resilient_localization.core.records import JudgedFix, Reset
from resilient_localization.fusion.gates.model_error import ModelError
from resilient_localization.pipeline import Localizer
from resilient_localization.settings.localizer import Settings
from resilient_localization.simulation.drive import START_T, Scenario, simulate
from resilient_localization.simulation.faults import Offset, Outage, Slip, Spike, bad_start
from resilient_localization.simulation.receiver import RTK
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.sensors import Imu

# With no accelerometer, only the gate can notice a slip.
DRIVE = Scenario(
    Route((park(2), straight(12, 8), turn(10, 7, 90), straight(21, 8))),
    imu=Imu(rate_hz=20, axes=("gz",)),
)
SIGMA_M = 0.02


def localize(*faults, gate="model_error", **changes):
    drive = simulate(DRIVE, faults=faults, **changes)
    localizer = Localizer(Settings(gate=gate))
    outputs = [out for record in drive.records for out in localizer.add(record)]
    verdicts = [out.verdict for out in outputs if isinstance(out, JudgedFix)]
    refused_s = np.array([verdict.t - START_T for verdict in verdicts if not verdict.used])
    refused_s = refused_s[refused_s > 1]  # the first fix comes before any odometry
    return drive.errors(outputs), refused_s, [out for out in outputs if isinstance(out, Reset)]


def taught(gain, steps=300, extra_m=0.0, seed=0):
    """After a drive on which the true step is `gain` times the dead-reckoned one."""
    rng, error, scatters = np.random.default_rng(seed), ModelError(), []
    noise = np.diff(rng.normal(0, SIGMA_M, (steps + 1, 2)) @ [1, 1j])
    for index, white in enumerate(noise):
        step = 1 + 0.3 * np.sin(index / 50)
        error.predict(step)
        error.observe(
            index / 10, (gain - 1) * step + white + rng.normal(0, extra_m), 2 * SIGMA_M**2
        )
        scatters.append(error.covariance_m2(2 * SIGMA_M**2))
    return error, step, np.mean(scatters[steps // 3 :], axis=0)


def test_slip_and_sideslip_are_learned():
    error, step, _ = taught(0.8 + 0.1j)
    assert error.predict(step) / step == pytest.approx(-0.2 + 0.1j, abs=0.02)


def test_g_is_what_the_noise_of_two_fixes_does_not_explain():
    assert np.diag(taught(1)[2]).max() < 2 * SIGMA_M**2
    forward_m2, left_m2 = np.diag(taught(1, 1500, extra_m=0.1)[2])
    assert forward_m2 == pytest.approx(0.1**2, rel=0.4)
    assert left_m2 < 2 * SIGMA_M**2


def test_an_outlier_teaches_nothing():
    error, step, _ = taught(1)
    weights, scatter = error.weights, error.scatter_m2
    for index, residual in enumerate((5, -5, 0, 0, 0, 0), 300):
        error.predict(step)
        error.observe(index / 10, residual, 2 * SIGMA_M**2)
    assert np.array_equal(error.weights, weights)
    assert np.array_equal(error.scatter_m2, scatter)


@pytest.mark.parametrize("rate_hz", [1, 10])
def test_on_good_fixes_and_an_outage_it_is_the_plain_gate(rate_hz):
    receiver = replace(RTK, rate_hz=rate_hz)
    errors, refused_s, resets = localize(Outage(25, 8), receiver=receiver)
    plain, _, _ = localize(Outage(25, 8), receiver=receiver, gate="chi2")
    assert not len(refused_s)
    assert not resets
    assert errors.enu_m == pytest.approx(plain.enu_m, abs=0.01)
    assert errors.sigma_enu_m == pytest.approx(plain.sigma_enu_m, rel=0.1)


def test_a_spike_costs_itself_and_the_step_back():
    errors, refused_s, _ = localize(Spike(30, 5))
    assert refused_s == pytest.approx([30.05, 30.25], abs=0.01)
    assert errors.between(29).horizontal_m.max() < 0.15


def test_it_recovers_from_the_slip_that_locks_the_plain_gate_out():
    slip = Slip(25, 6, 1.4, ramp_s=2)
    assert localize(slip, gate="chi2")[0].between(40).rms_m > 5
    errors, refused_s, resets = localize(slip)
    assert refused_s.max() < 35
    assert resets
    assert errors.between(36).rms_m < 0.1


def test_it_recovers_from_a_bad_start():
    errors, _, resets = localize(bad_start(10, 40))
    assert [reset.size_m for reset in resets] == pytest.approx([40], abs=1)
    assert errors.between(15).rms_m < 0.1


def test_a_steady_offset_fools_it_as_in_the_thesis():
    errors, _, _ = localize(Offset(26, 10, 10))
    assert errors.between(26, 27.5).rms_m < 0.3
    assert errors.between(30, 36).rms_m == pytest.approx(10, abs=0.3)
    assert errors.between(40).rms_m < 0.1


def test_late_fixes_get_the_same_verdicts():
    faults = Spike(20, 5), Offset(26, 10, 10)
    late = localize(*faults, receiver=replace(RTK, delay_s=0.7))
    assert late[1] == pytest.approx(localize(*faults)[1])
