"""The demo drive must go on telling its story, whatever changes in the estimators."""

from dataclasses import replace

import pytest

from resilient_localization.pipeline import Localizer
from resilient_localization.settings.localizer import Settings
from resilient_localization.simulation.drive import simulate
from resilient_localization.simulation.scenarios import DEMO


@pytest.fixture(scope="module")
def drive():
    return simulate(DEMO, imu=replace(DEMO.imu, rate_hz=20))


def errors(drive, gate):
    localizer = Localizer(Settings(gate=gate))
    return drive.errors([out for record in drive.records for out in localizer.add(record)])


def test_the_slip_locks_the_plain_gate_out_for_good(drive):
    assert errors(drive, "chi2").between(45).horizontal_m.min() > 3


def test_the_faults_mislead_a_filter_with_no_gate(drive):
    assert errors(drive, "none").between(50).rms_m > 3


def test_the_default_gate_comes_through(drive):
    assert errors(drive, "resilient").between(20).rms_m < 0.5
