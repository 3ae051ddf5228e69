"""What the bank's weights may and may not be moved by."""

import cmath
from dataclasses import replace

import numpy as np
import pytest
from drive_samples import Run, drive_of, laps, robot_drive, rows

from resilient_localization import Fix, JudgedFix, Localizer
from resilient_localization.fusion.filter import state
from resilient_localization.fusion.filter.plane import Plane
from resilient_localization.fusion.gates import modes
from resilient_localization.fusion.gates.faults import Fault
from resilient_localization.simulation.drive import START_T
from resilient_localization.simulation.faults import Misreading, Slip, Spike
from resilient_localization.simulation.route import park


def bank_of(localizer):
    return localizer._gate.sequencer.gate.bank


@pytest.mark.parametrize("parked", [False, True])
def test_a_steady_offset_does_not_take_the_lead_by_being_a_tighter_filter(parked):
    route = rows(2)
    route = replace(route, legs=(*rows(1).legs, park(20))) if parked else route
    localizer, used, has_twin = Localizer(), [], False
    for record in robot_drive(route).records:
        if record.t > START_T + 35 and not has_twin:
            has_twin, leader = True, bank_of(localizer).hypotheses[0]
            loose, offset = leader.track.copy(), leader.track.copy()
            loose.receiver = loose.receiver._replace(
                noise=loose.receiver.noise._replace(looseness=8)
            )
            offset.shift(state.EAST, -1)
            offset.shift(state.OFFSET, 1)
            offset.walks = dict.fromkeys((state.OFFSET, state.OFFSET + 1), 0.0)
            fault = Fault(modes.OFFSET_FIXES, offset.t, 30.0)
            bank_of(localizer).hypotheses = [
                leader._replace(track=loose),
                leader._replace(track=offset, weight=-2.0, faults=(fault,), event_t=offset.t),
            ]
            localizer._gate.sequencer.forget()
        used += [x.verdict.used for x in localizer.add(record) if has_twin and type(x) is JudgedFix]
    assert np.mean(used) > 0.98


@pytest.mark.parametrize("speed_mps", [0.3, 0.5, 1.0])
@pytest.mark.parametrize("bias_rps", [-0.05, 0.05])
def test_a_slow_robot_whose_gyro_bias_leaps_does_not_blame_its_rtk_fixes(speed_mps, bias_rps):
    run = Run(robot_drive(rows(3, speed_mps), Misreading(40, 999, "gz", 1, bias_rps)))
    assert run.worst_m(20) < 0.5
    assert "gnss_fault" not in run.warnings()
    assert run.poses[-1].gyro_bias_z_rps - run.poses[700].gyro_bias_z_rps == pytest.approx(
        bias_rps, abs=0.01
    )


@pytest.mark.parametrize("speed_mps", [0.4, 1.2])
@pytest.mark.parametrize("seed", range(3))
def test_a_slip_that_builds_up_slowly_is_not_taken_for_creeping_fixes(speed_mps, seed):
    slip = Slip(37 + 2.3 * seed, 15, 1.5, ramp_s=5)
    run = Run(robot_drive(rows(3, speed_mps), slip, seed=seed))
    assert run.worst_m(20) < 0.3
    assert "gnss_fault" not in run.warnings()


@pytest.mark.parametrize("factor", [0.85, 1.15, 1.3])
def test_a_gyro_of_the_wrong_scale_does_not_cost_a_car_its_rtk_fixes(factor):
    run = Run(drive_of(laps(3), Misreading(35, 999, "gz", factor)))
    assert run.worst_m(20) < 1.0
    assert run.used.mean() > 0.97


@pytest.mark.parametrize("turn_deg", [60, 90, 180, 270])
def test_a_robot_that_is_put_down_elsewhere_and_turned_finds_its_heading_again(turn_deg):
    drive = robot_drive(rows(4))
    first = next(each for each in drive.records if type(each) is Fix and each.t > START_T + 35)
    plane, turn = Plane.at(*first[1:4]), cmath.rect(1.0, np.radians(turn_deg))

    def moved(fix):
        lat_deg, lon_deg = plane.geodetic(20 + plane.local_m(*fix[1:3]) * turn)
        return fix._replace(lat_deg=lat_deg, lon_deg=lon_deg, ve_mps=np.nan, vn_mps=np.nan)

    records = [moved(r) if type(r) is Fix and r.t >= first.t else r for r in drive.records]
    run = Run(drive, records)
    assert run.used[-100:].all()
    yaw_rad = run.errors(100).rpy_rad[:, 2]
    assert np.abs(np.angle(np.exp(1j * yaw_rad) / turn)).max() < np.radians(5)


@pytest.mark.parametrize("wheels", [{}, {"wheels": None}])
def test_long_after_a_spike_one_hypothesis_is_left_with_a_sound_covariance(wheels):
    run = Run(robot_drive(rows(3), Spike(12, 0.15), Spike(14, 0.3), **wheels))
    (only,) = bank_of(run.localizer).hypotheses
    sigmas = np.sqrt(np.diag(only.track.cov)) + 1e-12
    correlation = only.track.cov / np.outer(sigmas, sigmas)
    assert only.weight == 0
    assert np.abs(correlation - correlation.T).max() < 1e-9
    assert np.linalg.eigvalsh(correlation).min() > -1e-9
