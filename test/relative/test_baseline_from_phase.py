import numpy as np
import pytest
from pair_rig import arrivals, open_sky, run, spoilt, strongest, verdict, without

from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

LATER = range(40, 80)


@pytest.mark.parametrize("frequencies", [1, 2])
def test_moving_receivers_are_fixed_to_centimetres(frequencies):
    result = run(open_sky(frequencies=frequencies))
    assert result.fixed[10:].all()
    assert result.error_m[result.fixed].max() < 0.03
    assert 0.3 < np.sqrt(np.mean(result.sigmas[result.fixed] ** 2)) < 1.5


def test_without_phase_it_is_code_mode():
    drive = open_sky()
    fallen = run(drive, arrivals(drive, b=without(drive.b.epochs, "phase_cycles")))
    assert {b.state for b in fallen.baselines} == {"code"}
    assert fallen.error_m == pytest.approx(run(drive, relative_mode="code").error_m)


@pytest.mark.parametrize(("count", "cycles"), [(1, 1), (1, -1e6), (2, 2), (1, 0.5)])
def test_unflagged_slips_are_named_and_the_fix_stands(count, cycles):
    drive = open_sky()
    slipped = strongest(drive, count)
    b = spoilt(
        drive.b.epochs,
        LATER,
        phase_cycles=lambda e: e.phase_cycles + cycles * np.isin(e.satellite, slipped),
    )
    result = run(drive, arrivals(drive, b=b))
    assert {v.satellite for v in result.baselines[40].verdicts if v.reason == "cycle slip"} == set(
        slipped
    )
    assert result.fixed[LATER].all()
    assert result.error_m[LATER].max() < 0.03


def test_a_flag_in_a_skipped_epoch_is_not_lost():
    drive = open_sky()
    [flagged] = strongest(drive)
    b = spoilt(drive.b.epochs, [41], lost_lock=lambda e: e.satellite == flagged)
    result = run(drive, arrivals(drive, a=drive.a.epochs[::2], b=b))
    assert verdict(result.baselines[21], flagged).reason == "cycle slip"


@pytest.mark.parametrize("satellites", [0, 1, 3])
def test_a_flag_in_an_epoch_too_thin_to_start_from_is_not_lost(satellites):
    drive = open_sky(duration_s=100, rate_hz=1)
    kept = strongest(drive, 5)
    b = [e.rows(np.isin(e.satellite, kept)) for e in drive.b.epochs]
    b[45] = b[45].rows(np.isin(b[45].satellite, kept[:satellites]))
    b = spoilt(b, [45], lost_lock=lambda e: e.band > 0)
    b = spoilt(
        b, range(45, 100), phase_cycles=lambda e: e.phase_cycles + 50 * (e.satellite == kept[0])
    )
    result = run(drive, arrivals(drive, drive.a.epochs[:60], b[:10] + b[45:60]))
    assert result.status["starts"] == 2
    assert abs(result.sigmas[46:]).max() < 3.5


def test_the_fix_survives_the_loss_of_its_reference():
    drive = open_sky()
    gone = strongest(drive, 2)
    b = [
        e.rows(~np.isin(e.satellite, gone)) if i in LATER else e
        for i, e in enumerate(drive.b.epochs)
    ]
    result = run(drive, arrivals(drive, b=b))
    assert result.fixed[LATER].all()
    assert result.status["cycle_slips"] == 0


def test_phases_with_unknown_half_cycles_are_never_fixed():
    drive = open_sky()
    b = spoilt(drive.b.epochs, range(80), half_cycle=lambda e: e.band > 0)
    assert {b.state for b in run(drive, arrivals(drive, b=b)).baselines} == {"float"}


@pytest.mark.parametrize("seed", range(3))
def test_phases_that_are_not_whole_are_not_fixed(seed):
    drive = open_sky(seed)
    offsets = np.random.default_rng(seed).random(500)
    b = spoilt(
        drive.b.epochs, range(80), phase_cycles=lambda e: e.phase_cycles + offsets[e.satellite]
    )
    result = run(drive, arrivals(drive, b=b))
    assert np.mean(result.fixed & (result.error_m > 0.15)) <= 0.01


def test_a_fix_that_has_become_wrong_is_released():
    drive = open_sky(duration_s=75)
    start_t, pace = drive.t[30], np.random.default_rng(1).choice([-1, 0, 1], 500)

    def creeping(epoch):  # whole cycles in the end, too slowly to be slips
        return epoch.phase_cycles + pace[epoch.satellite] * min((epoch.t - start_t) / 15, 1)

    result = run(
        drive, arrivals(drive, b=spoilt(drive.b.epochs, range(30, 150), phase_cycles=creeping))
    )
    assert not result.fixed[40:55].all()
    assert result.error_m[result.fixed].max() < 0.15
    assert result.fixed[-1]


@pytest.mark.parametrize("seed", range(3))
def test_one_frequency_is_fixed_again_soon_after_the_canopy(seed):
    drive = simulate_convoy(Convoy(50, ((12, 32),), tracking=Tracking(rate_hz=5)), seed)
    result = run(drive, arrivals(drive, odometry="ab"))
    assert result.fixed[drive.t > drive.canopies_t[0][1] + 10].all()
    assert result.error_m[result.fixed].max() < 0.15
    assert np.mean(abs(result.sigmas) < 3) > 0.95


@pytest.mark.parametrize("slipped", range(3))
def test_a_slip_that_three_satellites_hide_is_undone_when_the_rest_return(slipped):
    drive = open_sky(duration_s=60, rate_hz=1)
    kept = strongest(drive, 3)
    b = drive.b.epochs[:10] + only(drive.b.epochs[10:25], kept) + drive.b.epochs[25:]
    b = spoilt(
        b, range(18, 60), phase_cycles=lambda e: e.phase_cycles + (e.satellite == kept[slipped])
    )
    result = run(drive, arrivals(drive, b=without(b, "doppler_hz")))
    assert result.fixed[40:].all()
    assert result.error_m[result.fixed].max() < 0.05


def only(epochs, satellites):
    return [epoch.rows(np.isin(epoch.satellite, satellites)) for epoch in epochs]


@pytest.mark.parametrize("bad", range(4))
def test_a_start_from_four_satellites_with_one_far_off_is_undone(bad):
    drive = open_sky(duration_s=100, rate_hz=1)
    kept = strongest(drive, 7)
    b = only(drive.b.epochs[:3], kept[:4]) + only(drive.b.epochs[3:70], kept)
    b = spoilt(b, range(3), code_m=lambda e: e.code_m + 30 * (e.satellite == kept[bad]))
    result = run(drive, arrivals(drive, drive.a.epochs[:70], b))
    assert result.error_m[40:].max() < 0.5
    assert abs(result.sigmas[40:]).max() < 4


@pytest.mark.parametrize("slipped", range(5))
def test_five_satellites_cannot_vouch_for_their_phases_across_a_gap(slipped):
    drive = open_sky(duration_s=100, rate_hz=1)
    kept = strongest(drive, 5)
    b = drive.b.epochs[:20] + only(drive.b.epochs[20:45], kept)
    b = spoilt(
        b, range(27, 45), phase_cycles=lambda e: e.phase_cycles + (e.satellite == kept[slipped])
    )
    result = run(drive, arrivals(drive, drive.a.epochs[:45], b[:25] + b[30:]))
    assert result.error_m[result.fixed].max() < 0.1


@pytest.mark.parametrize("side", "ab")
def test_doppler_of_the_wrong_sign_is_left_out(side):
    drive = open_sky(rate_hz=1, frequencies=2)
    flipped = spoilt(getattr(drive, side).epochs, range(999), doppler_hz=lambda e: -e.doppler_hz)
    result = run(drive, arrivals(drive, **{side: flipped}))
    assert result.fixed[20:].all()
    assert result.error_m[20:].max() < 0.03
