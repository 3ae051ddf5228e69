import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pair_rig import arrivals, feed, open_sky, run, spoilt

from resilient_localization.core.gnss_records import Epoch
from resilient_localization.relative.epochs import MAX_EPOCHS, EpochQueue
from resilient_localization.relative.stage import RelativeStage


def is_peers_epoch(item):
    return item[2] == "b" and isinstance(item[1], Epoch)


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_late_repeated_and_reordered_epochs_change_nothing(seed):
    drive, rng = open_sky(duration_s=6, rate_hz=10), np.random.default_rng(seed)
    items = [item for item in arrivals(drive) if not is_peers_epoch(item)]
    items += [(e.t + rng.uniform(0, 0.45), e, "b") for e in drive.b.epochs * 2]
    assert run(drive, items).error_m == pytest.approx(run(drive).error_m)


def test_a_gap_is_predicted_then_unsolved_then_over():
    drive = open_sky()
    items = [
        i for i in arrivals(drive, odometry="ab") if not (i[2] and drive.t[29] < i[0] < drive.t[49])
    ]
    result = run(drive, items)
    assert [b.t for b in result.baselines] == drive.t.tolist()
    assert [b.state for b in result.baselines[30:49]] == ["predicted"] * 6 + ["no solution"] * 13
    assert np.all(np.diff([b.covariance_enu_m2.trace() for b in result.baselines[29:36]]) > 0)
    assert abs(result.sigmas[30:36]).max() < 3
    assert np.isnan(result.baselines[40].enu_m).all()
    assert result.baselines[40].reason == "no epoch from the peer"
    assert result.fixed[60:].all()


def test_a_peer_later_than_the_wait_still_serves():
    drive = open_sky()
    items = [
        (i[0] + 1.2, *i[1:]) if is_peers_epoch(i) else i for i in arrivals(drive, odometry="ab")
    ]
    result = run(drive, items)
    assert {b.state for b in result.baselines[5:-3]} == {"predicted"}
    assert result.error_m[20:].max() < 0.3


@pytest.mark.parametrize(
    ("own", "peer"), [(slice(None), slice(0, None, 5)), (slice(0, None, 2), slice(1, None, 2))]
)
def test_rates_and_instants_may_differ(own, peer):
    drive = open_sky(duration_s=12, rate_hz=10)
    result = run(drive, arrivals(drive, drive.a.epochs[own], drive.b.epochs[peer]))
    assert len(result.baselines) == len(drive.a.epochs[own])
    assert result.error_m[30:].max() < 0.6
    assert np.mean(abs(result.sigmas[30:]) < 3) > 0.95


@pytest.mark.parametrize("column", ["code_m", "phase_cycles", "doppler_hz", "cn0_dbhz"])
@pytest.mark.parametrize("size", [30.0, 1e5, 1e200])
def test_garbage_touches_no_other_peer_and_is_survived(column, size):
    drive, rng = open_sky(duration_s=40, rate_hz=1), np.random.default_rng(0)
    change = {column: lambda e: getattr(e, column) + size * rng.normal(size=len(e.band))}
    garbage = spoilt(drive.b.epochs, range(5, 10), **change)
    garbage[7] = garbage[7]._replace(t=garbage[7].t + 1e5, t_gps_s=garbage[7].t_gps_s + 1e5)
    items = arrivals(drive) + [(t - 1e-3, e, "c") for t, e in zip(drive.t, garbage, strict=True)]
    baselines = feed(RelativeStage(peers=("c", "b")), items)
    assert [b.enu_m for b in baselines if b.peer == "b"] == [b.enu_m for b in run(drive).baselines]
    last = [b for b in baselines if b.peer == "c"][-1]
    assert last.enu_m[:2] == pytest.approx(drive.baseline_enu_m[-1, :2], abs=1.5)


def test_a_peers_ephemerides_serve_that_peer_alone():
    drive = open_sky(duration_s=6)
    items = [(t, r, "b") if t == -np.inf else (t, r, peer) for t, r, peer in arrivals(drive)]
    items += [(e.t - 1e-3, e, "c") for e in drive.b.epochs]
    baselines = feed(RelativeStage(peers=("b", "c")), items)
    assert all(b.solved == (b.peer == "b") for b in baselines)
    assert "no ephemerides" in baselines[-1].reason


def test_a_looping_log_starts_afresh():
    drive, stage = open_sky(duration_s=15), RelativeStage()
    feed(stage, arrivals(drive))
    again = feed(stage, arrivals(drive))
    assert stage.status("b")["restarts"] == 1
    assert len(again) == len(drive.t) - 2
    assert again[-1].fixed


def test_epochs_from_a_wrong_clock_do_not_fill_the_buffer():
    queue, epoch = EpochQueue(), open_sky().a.epochs[0]
    for index in range(3 * MAX_EPOCHS):
        queue.add(epoch._replace(t=epoch.t + 1e5 + index))
    queue.add(epoch)
    assert len(queue.times) == MAX_EPOCHS
    assert queue.nearest(epoch.t) == epoch.t


def test_a_peer_at_one_hertz_whose_epochs_come_just_after_ours_is_served():
    drive = open_sky(duration_s=12, rate_hz=20)
    result = run(drive, arrivals(drive, drive.a.epochs[19::20], drive.b.epochs[::20]))
    assert np.isfinite(result.error_m[2:]).all()
    assert abs(result.sigmas[2:]).max() < 4
