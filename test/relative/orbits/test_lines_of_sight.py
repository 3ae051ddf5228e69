"""Satellites with no ephemeris."""

from functools import cache

import numpy as np
import pytest
from pair_rig import arrivals, run, spoilt

from resilient_localization.core.gnss_records import KeplerEphemeris, System
from resilient_localization.relative.orbits.ephemerides import Orbits
from resilient_localization.relative.orbits.lines_of_sight import LinesOfSight, OwnMotion
from resilient_localization.relative.orbits.ranging import sight
from resilient_localization.relative.single_point import SinglePoint
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking


@cache
def convoy(gap_s=3.0, rate_hz=1):
    tracking = Tracking(rate_hz, slips_per_s=(0, 0), reflected_share=(0, 0))
    return simulate_convoy(Convoy(70, (), (System.GPS, System.GALILEO), tracking, gap_s), 1)


def is_galileos(record):
    return isinstance(record, KeplerEphemeris) and record.satellite // 100 == System.GALILEO


def with_gps_orbits(items):
    return [item for item in items if not is_galileos(item[1])]


def galileo_reasons(baselines):
    return {v.reason for b in baselines for v in b.verdicts if v.satellite // 100 == System.GALILEO}


@pytest.mark.parametrize("garbage_hz", [0.0, 100.0, 1e200, np.nan])
def test_directions_are_found_within_their_sigmas(garbage_hz):
    drive = convoy()
    single_point = SinglePoint(
        Orbits(record for record in drive.broadcast if not is_galileos(record))
    )
    epochs = spoilt(
        drive.a.epochs,
        range(40, 45),
        doppler_hz=lambda e: e.doppler_hz + np.where(e.satellite > 200, garbage_hz, 0),
    )
    own = [single_point.locate(epoch) for epoch in epochs][-1]
    last = epochs[-1].rows(epochs[-1].satellite > 200)
    true = sight(Orbits(drive.broadcast).states(last.satellite, last.t_gps_s), own.site)
    towards, rate_mps, sigma_rad = zip(
        *(own.lines_of_sight[s] for s in last.satellite), strict=True
    )
    error_rad = np.hypot(*(towards - true.towards_ecef @ own.site.axes_ecef.T).T[:2])
    assert np.all(error_rad < 3 * np.array(sigma_rad))
    assert error_rad.max() < 0.06
    assert rate_mps == pytest.approx(true.rate_mps, abs=1.0)


@pytest.mark.parametrize("speed_mps", [0.0, 30.0])
def test_a_steady_velocity_tells_no_direction(speed_mps):
    lines_of_sight, rng = LinesOfSight(), np.random.default_rng(0)
    for t in np.arange(0, 1800, 0.1).tolist():
        own_mps = rng.normal([speed_mps, 0, 0, 0], 0.05)
        if lines_of_sight.is_due(t, own_mps):
            rates = {1: (300 - 0.6 * speed_mps + rng.normal(0, 0.03), 0.03**2)}
            lines_of_sight.follow(t, rates, OwnMotion(own_mps, 0.05**2 * np.eye(4)))
            assert not lines_of_sight.known(t)


@pytest.mark.parametrize(("gap_s", "rate_hz"), [(1.0, 5), (3.0, 1)])
def test_they_carry_the_baseline_when_the_others_go(gap_s, rate_hz):
    drive, late = convoy(gap_s, rate_hz), 55 * rate_hz
    b = drive.b.epochs[:late] + [e.rows(e.satellite > 200) for e in drive.b.epochs[late:]]
    result = run(drive, with_gps_orbits(arrivals(drive, b=b)))
    assert galileo_reasons(result.baselines[:5]) == {"no ephemeris"}
    assert {b.state for b in result.baselines[late:]} == {"float"}
    assert result.error_m[late:].max() < 1
    assert abs(result.sigmas).max() < 3.5
    assert result.status["cycle_slips"] == result.status["jumps"] == 0


def test_an_ephemeris_takes_over_from_an_estimated_line_of_sight():
    drive = convoy()
    items = [(drive.t[50], *i[1:]) if is_galileos(i[1]) else i for i in arrivals(drive)]
    result = run(drive, items)
    assert "used" in galileo_reasons(result.baselines[45:49])
    assert result.fixed[60:].all()
    assert result.error_m[result.fixed].max() < 0.05


def test_unhealthy_satellites_stay_unused():
    drive = convoy()
    items = [(t, r._replace(health=7) if is_galileos(r) else r, p) for t, r, p in arrivals(drive)]
    assert "used" not in galileo_reasons(run(drive, items).baselines)
