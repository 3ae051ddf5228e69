from itertools import pairwise
from math import inf, isfinite, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st
from screen_samples import SENSORS, T0, changed, holding, only, parked, raised, screened, shifted

from resilient_localization.core.records import (
    AntennaMounting,
    Fix,
    ImuSample,
    JudgedFix,
    Notice,
    Restart,
    SpeedSample,
)

KEYS = {ImuSample: "imu", SpeedSample: "speed", Fix: "gnss"}


def stamps(records, kind=SENSORS):
    return [record.t for record in only(kind, records)]


def since_restart(outputs):
    last = max((i for i, r in enumerate(outputs) if isinstance(r, Restart)), default=-1)
    return outputs[last + 1 :]


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize("off_s", [0.0, -0.5, -30.0, -T0 - 4, 20.0, 1e9, inf, nan])
def test_one_repeated_backward_or_wild_stamp_costs_one_record(kind, off_s):
    records = parked()
    victim = next(r for r in only(kind, records) if r.t >= T0 + 4)
    index = records.index(victim) + 1
    outputs = screened([*records[:index], victim._replace(t=victim.t + off_s), *records[index:]])
    assert stamps(outputs) == stamps(records)
    assert len(only(JudgedFix, outputs)) == (kind is Fix)
    assert not only(Notice | Restart, outputs)


@pytest.mark.parametrize("kind", SENSORS)
def test_a_wild_first_stamp_does_not_poison_the_stream(kind):
    records = parked()
    outputs = screened([only(kind, records)[0]._replace(t=T0 + 1e8), *records])
    assert stamps(since_restart(outputs)) == stamps(records)
    assert not holding(outputs)


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize("off_s", [3.0, -3.0, 18.0, 1000 - T0])
@pytest.mark.parametrize("since", [0.0, T0 + 4])
def test_a_clock_that_is_off_is_named_and_shifted_onto_the_others(kind, off_s, since):
    records = parked()
    outputs = screened(shifted(records, kind, off_s, since))
    ends = [stamps(outputs, each)[-1] for each in SENSORS]
    assert max(ends) - min(ends) < 0.3
    assert len(only(kind, outputs)) > 0.95 * len(only(kind, records))
    notice = holding(outputs)[f"{KEYS[kind]}_clock"]
    assert ("ahead" if off_s > 0 else "behind") in notice.message
    assert ends[0] == pytest.approx(stamps(records, ImuSample)[-1], abs=0.15)


def test_a_clock_that_comes_right_is_left_alone_again():
    records = parked(20)
    wrong = shifted(shifted(records, SpeedSample, -3.0, T0 + 10), SpeedSample, 3.0)
    outputs = screened(wrong)
    assert "speed_clock" in raised(outputs)
    assert not holding(outputs)
    assert stamps(outputs, SpeedSample)[-20:] == stamps(records, SpeedSample)[-20:]


def test_a_drifting_clock_is_named():
    slow = changed(parked(120), SpeedSample, lambda r: r._replace(t=r.t - 0.02 * (r.t - T0)))
    outputs = screened(slow)
    assert "speed_clock" in holding(outputs)
    assert stamps(outputs, ImuSample)[-1] - stamps(outputs, SpeedSample)[-1] < 1.0


@pytest.mark.parametrize("late_s", [0.3, 1.0, 1.5])
def test_late_fixes_are_normal(late_s):
    records = shifted(parked(), Fix, -late_s)
    outputs = screened(records)
    assert stamps(outputs) == stamps(records)
    assert not only(Notice, outputs)


@pytest.mark.parametrize("kind", SENSORS)
def test_a_backlog_is_no_restart(kind):
    records = parked()
    arrival = sorted(records, key=lambda r: T0 + 7 if type(r) is kind and 4 < r.t - T0 < 7 else r.t)
    outputs = screened(arrival)
    assert not only(Restart, outputs)
    assert stamps(outputs, (ImuSample, SpeedSample)) == stamps(arrival, (ImuSample, SpeedSample))
    assert not holding(outputs)


@pytest.mark.parametrize("kind", SENSORS)
def test_zero_stamps_are_named_and_replaced_by_the_time_of_arrival(kind):
    records = parked()
    outputs = screened(changed(records, kind, lambda r: r._replace(t=0.0)))
    assert list(holding(outputs)) == [f"{KEYS[kind]}_unstamped"]
    found, true = stamps(outputs, kind), stamps(records, kind)
    assert found[-40:] == pytest.approx(true[-40:], abs=0.25)


def test_only_zero_stamps_are_named_too():
    outputs = screened(changed(parked(60), SENSORS, lambda r: r._replace(t=0.0)))
    assert "imu_unstamped" in holding(outputs)


def test_simulated_time_may_start_at_zero():
    records = parked(start=0.0)
    assert [r.t for r in screened(records)] == stamps(records)


@pytest.mark.parametrize("kinds", [SENSORS, (ImuSample,), (SpeedSample, Fix)])
@pytest.mark.parametrize("start", [T0, 0.0])
def test_a_looping_bag_restarts_once_and_loses_nothing(kinds, start):
    mounting, records = AntennaMounting(start, (1.0, 0.0, 1.0)), parked(12, kinds, start)
    outputs = screened([mounting, *records, *records])
    assert len(only(Restart, outputs)) == 1
    assert since_restart(outputs)[0] == mounting
    assert stamps(outputs) == stamps(records) * 2
    assert not only(Notice, outputs)


def test_silence_of_all_is_named_and_the_data_resumes():
    records = parked() + parked(start=T0 + 42)
    outputs = screened(records)
    assert stamps(outputs) == stamps(records)
    assert list(raised(outputs)) == ["all_silent"]
    assert "30.0 s" in raised(outputs)["all_silent"].message
    assert not holding(outputs)


@pytest.mark.parametrize("kind", SENSORS)
@pytest.mark.parametrize("back_s", [20, inf])
def test_a_silent_sensor_is_named_until_it_is_back(kind, back_s):
    records = [r for r in parked(25) if not (type(r) is kind and 5 < r.t - T0 < back_s)]
    outputs = screened(records)
    assert stamps(outputs) == stamps(records)
    assert list(raised(outputs)) == [f"{KEYS[kind]}_silent"]
    assert raised(outputs)[f"{KEYS[kind]}_silent"].t == pytest.approx(T0 + 5, abs=0.2)
    assert bool(holding(outputs)) == (back_s == inf)


OFFSETS = st.sampled_from([-T0, -500.0, -3.0, -0.4, 0.7, 3.0, 60.0, 1e9, 1e300, nan])
FAULTS = st.tuples(st.sampled_from([*SENSORS, SENSORS]), st.floats(0, 8), st.floats(0, 4), OFFSETS)


@given(st.lists(FAULTS, max_size=4))
def test_whatever_the_stamps_do_time_rises_every_fix_is_answered_and_it_recovers(faults):
    def spoilt(r):
        hits = [off for kind, a, n, off in faults if isinstance(r, kind) and a <= r.t - T0 < a + n]
        return r._replace(t=r.t + sum(hits))

    records = parked(30)
    outputs = screened(map(spoilt, records))
    assert len(only(Fix | JudgedFix, outputs)) == len(only(Fix, records))
    assert all(map(isfinite, stamps(outputs)))
    for kind in SENSORS:
        kept = only(kind | Restart, outputs)
        assert all(a.t < b.t for a, b in pairwise(kept) if Restart not in (type(a), type(b)))
    last = stamps(outputs[-130:])
    assert {type(record) for record in outputs[-130:]} >= set(SENSORS)
    assert max(last) - min(last) < 4
