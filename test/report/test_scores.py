from math import isnan

import numpy as np
import pytest
from report_samples import T0, pair_folder, place, write

from resilient_localization.core.errors import InputError
from resilient_localization.report import tables
from resilient_localization.report.scores import score_baseline, score_drive
from resilient_localization.report.words import percent

TIME_S = np.arange(2000) / 20


def scored(tmp_path, track, truth, sigma_e=0.5, sigma_n=0.5, hpl=1.0):
    track_csv = write(tmp_path / "track.csv", **track, sigma_e=sigma_e, sigma_n=sigma_n, hpl=hpl)
    return score_drive(track_csv, write(tmp_path / "truth.csv", **truth))


@pytest.mark.parametrize("piece_rows", [7, 8192])
def test_the_score_equals_a_direct_computation_however_it_is_read(
    tmp_path, monkeypatch, piece_rows
):
    monkeypatch.setattr(tables, "PIECE_ROWS", piece_rows)
    rng = np.random.default_rng(1)
    off_m, hpl = rng.normal(size=2000) + 1j * rng.normal(size=2000), rng.uniform(1, 3, 2000)
    score = scored(tmp_path, place(TIME_S, off_m), place(TIME_S[::3]), 0.3, 0.6, hpl)
    used = (np.arange(2000) % 3 == 0) & (TIME_S > 30)
    off_m, hpl = off_m[used], hpl[used]
    assert score.samples == used.sum()
    assert score.rms_m == pytest.approx(np.sqrt(np.mean(abs(off_m) ** 2)), rel=1e-4)
    assert score.max_m == pytest.approx(abs(off_m).max(), rel=1e-4)
    assert score.worst_t == T0 + TIME_S[used][abs(off_m).argmax()]
    assert score.in_3_sigma == np.mean((abs(off_m.real) <= 0.9) & (abs(off_m.imag) <= 1.8))
    assert score.in_hpl == np.mean(abs(off_m) <= hpl)
    assert score.median_hpl_m == pytest.approx(np.median(hpl), rel=0.01)


def test_the_track_is_interpolated_but_not_across_a_gap(tmp_path):
    with_gap = TIME_S[(TIME_S < 50) | (TIME_S > 80)]
    score = scored(tmp_path, place(with_gap), place(TIME_S[:-1] + 0.025))
    assert score.max_m < 0.001
    assert score.samples == pytest.approx(800, abs=3)


def test_a_looping_bag_is_scored_on_its_longest_pass(tmp_path):
    loops = np.concatenate([TIME_S[1500:], TIME_S, TIME_S[:900]])
    off_m = np.concatenate([np.full(500, 9.0), np.full(2000, 0.5), np.full(900, 9.0)])
    assert scored(tmp_path, place(loops, off_m), place(TIME_S)).max_m == pytest.approx(0.5, 1e-3)


def test_no_shared_time_or_no_position_gives_no_score(tmp_path):
    assert scored(tmp_path, place(TIME_S), place(TIME_S + 500)) is None
    assert scored(tmp_path, place(TIME_S) | {"lat": np.nan}, place(TIME_S)) is None


def test_a_damaged_file_is_named(tmp_path):
    (tmp_path / "track.csv").write_text("t,lat,lon\n1,2,3\n2,x\n")
    with pytest.raises(InputError, match=r"track\.csv"):
        score_drive(tmp_path / "track.csv", tmp_path / "track.csv")


def test_a_baseline_is_scored_where_it_is_solved_and_wrong_fixes_are_counted(tmp_path):
    pair_folder(tmp_path)
    time_s = np.arange(100.0)
    write(tmp_path / "truth.csv", t=T0 + time_s, east=10.0, north=0.2 * (time_s % 10 == 7))
    score = score_baseline(tmp_path / "baseline.csv", tmp_path / "truth.csv")
    assert (score.samples, score.wrong_fixes) == (95, 8)
    assert score.in_3_sigma == 85 / 95
    assert isnan(score.in_hpl)
    assert "wrongly fixed in 8 of 95" in score.text()


def test_rounding_never_hides_that_something_happened():
    assert [percent(s) for s in (0, 1e-6, 0.99999, 1)] == ["0 %", "under 0.1 %", "99.9 %", "100 %"]
