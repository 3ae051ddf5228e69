"""The stress test's figures, against what the simulator's truth says of the same faults."""

from dataclasses import replace
from math import isnan

import numpy as np
import pytest
from drive_samples import YAW_GYRO, Run, drive_of, laps

from resilient_localization import Fix, Localizer, Settings, SpeedSample
from resilient_localization.core.records import Quality
from resilient_localization.report.stress import sentences
from resilient_localization.simulation.drive import START_T
from resilient_localization.simulation.faults import LostCorrections, Offset, Outage, Slip
from resilient_localization.simulation.receiver import RTK
from resilient_localization.simulation.route import Route, park
from resilient_localization.stress import figures, trials
from resilient_localization.stress.faults import FAULTS, Fault, laid_over
from resilient_localization.stress.rounds import Planner, cut_rounds
from resilient_localization.stress.trials import Errors, RoundResult, Trial, run_round

SENSORS = {"imu": replace(YAW_GYRO, rate_hz=20), "receiver": replace(RTK, antenna_m=(1, 0.5, 1.5))}
START_S = 34.0
DRIFT = Slip(START_S + 10, 18, 1.01, ramp_s=4)  # so that a gap's error stands above the noise


def drive_with(*faults):
    return drive_of(laps(2), DRIFT, *faults, **SENSORS)


def round_of(records, start_s=START_S):
    fixes = sum(type(x) is Fix and x.t <= START_T + start_s + 0.01 for x in records)
    (cut,) = cut_rounds(Localizer(), Settings(), records, [fixes])
    return cut


@pytest.fixture
def few_faults(monkeypatch):
    monkeypatch.setattr(trials, "FAULTS", [f for f in FAULTS if f.test == "gap" or f.size == 5])


@pytest.fixture(scope="module")
def cut():
    return round_of(drive_with().records)


def test_a_gap_and_a_jump_score_as_the_truth_scores_them(cut, few_faults):
    rows = {row[:2]: row for row in figures.summed_up([run_round(cut)], True).rows}
    direction_deg = np.angle(cut.direction, deg=True)
    for key, fault in {
        ("gap", 30): Outage(START_S + 0.05, 30),
        ("jump", 5): Offset(START_S + 0.05, 4, 5, direction_deg),
    }.items():
        true = Run(drive_with(fault)).errors(START_S, START_S + fault.duration_s)
        assert rows[key].rms_m == pytest.approx(true.rms_m, rel=0.1, abs=0.06)
        assert rows[key].max_m == pytest.approx(true.horizontal_m.max(), rel=0.1, abs=0.1)
        assert rows[key].in_hpl == pytest.approx(true.in_hpl, abs=0.1)
    assert rows["gap", 30].max_m > 0.5 and rows["jump", 5].caught == 1
    assert rows["gap", 60].trials == 0 and isnan(rows["gap", 60].rms_m)
    assert "too short" in rows["gap", 60].note


def test_fixes_that_are_refused_or_claim_less_are_no_reference(few_faults):
    faults = (Offset(START_S + 6, 3, 20), LostCorrections(START_S + 20, 5, Quality.RTK_FLOAT, 0.4))
    result = run_round(round_of(drive_with(*faults).records))
    time_s = result.gap.time_s
    assert not np.any((abs(time_s - 7.5) < 1.2) | (abs(time_s - 22.5) < 2.2))
    assert figures.summed_up([result], True).fix_error_m < 0.1


def test_a_round_ends_where_time_begins_anew(few_faults):
    records = [x for x in drive_with().records if x.t < START_T + START_S + 12]
    looped = records + records[1:]
    fixes = sum(type(x) is Fix and x.t <= START_T + START_S for x in records)
    (cut,) = cut_rounds(Localizer(), Settings(), looped, [fixes])
    gaps = [trial for trial in run_round(cut).trials if trial.fault.test == "gap"]
    assert [trial.fault.size for trial in gaps] == [5, 10]
    assert gaps[-1].errors.error_m.max() < 1


def test_a_slip_adds_speed_in_the_wheels_own_unit_and_direction():
    records = [(1.0, SpeedSample(1.0, -36.0)), (1.0, Fix(1.0, 48, 11)), (4.0, SpeedSample(4.0, 1))]
    slipped = laid_over(records, Fault("slip", 2.0, 5.0), 1j, speed_scale=1 / 3.6)
    assert [sample.speed_mps for sample in slipped] == pytest.approx([-43.2, 1])


def test_faults_start_only_while_driving_after_the_warm_up_and_the_same_each_time():
    def starts_s(drive):
        planner = Planner()
        planner.add(Run(drive).outputs)
        assert planner.starts() == planner.starts()
        return drive.fixes[planner.starts(), 0] - START_T

    route = Route((*laps(1).legs, park(20), *laps(1, parked_s=0).legs))
    times_s = starts_s(drive_of(route, **SENSORS))
    assert len(times_s) >= 6 and times_s.min() > 30 and not np.any(abs(times_s - 49) < 7)
    assert not len(starts_s(drive_of(Route((park(40),)), **SENSORS)))
    assert "never drove" in sentences(figures.summed_up([], True))[0]


@pytest.mark.parametrize(
    ("fix_error_m", "told", "hidden"),
    [
        (0.02, "within 0.1 m for 3 s, within 0.5 m for 16 s and within 2 m for at least 60 s", ""),
        (0.5, "it stays within 2 m for at least 60 s.", "within 0.1 or 0.5 m"),
    ],
)
def test_the_sentences_say_only_what_the_fixes_can_show(fix_error_m, told, hidden):
    time_s, ones = np.arange(1.0, 61), np.ones(60)
    gap, plain = (
        Errors(time_s, 0.03 * time_s, ones, ones),
        Errors(time_s, 0 * ones, ones, fix_error_m * ones),
    )
    # A small jump that happens to be caught does not count while a larger one is not.
    tried = [Trial(f, gap, float(f.size >= 2 or f.size == 0.2)) for f in FAULTS]
    held, jump, limit = sentences(figures.summed_up([RoundResult(tried, plain, gap, [])], True))
    assert told in held and jump.endswith("is 2 m.")
    assert hidden in limit and ("nor how long" in limit) == bool(hidden)
