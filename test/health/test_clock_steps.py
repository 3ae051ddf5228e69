"""Live stamps with a step of the system clock in them, beside their times of arrival."""

from math import nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from screen_samples import SENSORS, T0, changed, holding, only, parked, screened, shifted

from resilient_localization.core.records import (
    Fix,
    ImuSample,
    JudgedFix,
    Restart,
    SpeedSample,
    Verdict,
)
from resilient_localization.health.clock_steps import ClockSteps

STEPS_S = [0.15, 0.4, 1.2, 30.0, 4000.0, 1e8]
STEPS_S += [-step_s for step_s in STEPS_S] + [1000 - T0]


def passed(stamped, true, arrival=lambda record: record.t - T0):
    steps = ClockSteps()
    pairs = sorted(zip(stamped, true, strict=True), key=lambda pair: arrival(pair[1]))
    return [out for record, real in pairs for out in steps.add(record, arrival(real))], steps


def assert_same_stamps(outputs, records, kinds=SENSORS):
    for kind in kinds:
        expected = [record.t - T0 for record in only(kind, records)]
        assert [record.t - T0 for record in only(kind, outputs)] == pytest.approx(
            expected, abs=1e-4
        )


@pytest.mark.parametrize("step_s", STEPS_S)
@pytest.mark.parametrize("kinds", [SENSORS, (ImuSample,)])
@pytest.mark.parametrize("pace", [1, 20])
def test_a_step_is_taken_out_and_results_go_back_onto_the_stepped_clock(step_s, kinds, pace):
    records = parked(8, kinds)
    stepped = shifted(records, SENSORS, step_s, T0 + 4)
    outputs, steps = passed(stepped, records, lambda record: (record.t - T0) / pace)
    assert_same_stamps(outputs, records)
    assert steps.steps_s == [pytest.approx(step_s, abs=1e-4)]
    assert steps.restamped(outputs[-1]).t == pytest.approx(stepped[-1].t, abs=3e-7)


@pytest.mark.parametrize("step_s", [3.0, -3.0, 3600.0, -3600.0])
@pytest.mark.parametrize("late", [Fix, ImuSample, SpeedSample])
def test_late_records_from_before_the_step_keep_their_place(step_s, late):
    records = parked(8)
    stepped = shifted(records, SENSORS, step_s, T0 + 4)
    outputs, steps = passed(stepped, records, lambda r: r.t - T0 + 0.9 * isinstance(r, late))
    assert_same_stamps(outputs, records)
    fix = only(Fix, outputs)[-1]
    judged = steps.restamped(JudgedFix(fix, Verdict(fix.t, True, "")))
    assert judged.fix.t == judged.verdict.t == pytest.approx(fix.t + step_s, abs=1e-4)


@pytest.mark.parametrize("wrong_s", [-3600.0, -5.0, 5.0, 3600.0])
def test_a_step_onto_the_receiver_s_own_time_ends_the_warning_about_it(wrong_s):
    records = parked(20)
    booted = [
        r._replace(t=r.t + wrong_s) if r.t < T0 + 11 and not isinstance(r, Fix) else r
        for r in records
    ]
    outputs = screened(passed(booted, records)[0])
    assert not only(Restart, outputs) and not holding(outputs)
    assert only(Fix, outputs)[-1].t - only(ImuSample, outputs)[-1].t == pytest.approx(
        -0.12, abs=1e-3
    )


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize("off_s", [0.5, -0.5, 60.0, -60.0, nan])
@pytest.mark.parametrize("until_s", [4.1, 99])
def test_wild_stamps_or_one_sensor_s_own_leap_are_no_step(kind, off_s, until_s):
    records = parked(8)
    spoilt = changed(
        records, kind, lambda r: r._replace(t=r.t + off_s) if 4 <= r.t - T0 < until_s else r
    )
    outputs, steps = passed(spoilt, records)
    assert not steps.offset_s
    assert list(map(repr, outputs)) == list(map(repr, spoilt))


@pytest.mark.parametrize("stall", [(0, 0), (3, 7), (4, 9)], ids=["silence", "backlog", "stall"])
def test_time_that_really_passed_is_kept(stall):
    records = [record for record in parked(12) if not 4 < record.t - T0 < 7]
    outputs, steps = passed(
        records, records, lambda r: stall[1] if stall[0] < r.t - T0 < stall[1] else r.t - T0
    )
    assert outputs == records and not steps.offset_s


@given(
    st.lists(
        st.tuples(st.integers(1, 5), st.sampled_from(STEPS_S[:-1])),
        max_size=3,
        unique_by=lambda x: x[0],
    )
)
def test_whatever_steps_follow_each_other_the_screen_sees_none(steps):
    records = parked(18)
    stepped = [r._replace(t=r.t + sum(s for at, s in steps if r.t >= T0 + 3 * at)) for r in records]
    outputs = screened(passed(stepped, records)[0])
    assert len(outputs) == len(records)
    assert_same_stamps(outputs, records)
