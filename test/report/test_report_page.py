from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from report_samples import (
    FACTS,
    HOSTILE,
    T0,
    drive_folder,
    layer_of,
    pair_folder,
    place,
    plots_of,
    verdict_of,
    write,
    write_events,
)

from resilient_localization.report.drive import write_drive_report
from resilient_localization.report.lanes import Reasons
from resilient_localization.report.page import Facts
from resilient_localization.report.pair import write_pair_report
from resilient_localization.report.tables import Stretch
from resilient_localization.report.thinning import Curve, Track

MAP = "Track with the resilient gate"


def report(folder):
    return write_drive_report(folder, "drive", "resilient", FACTS)


def test_a_good_drive_is_told_with_its_figures(tmp_path):
    level, text = verdict_of(report(drive_folder(tmp_path)))
    assert level == "good"
    assert text.startswith("The track follows the truth to 0.19 m RMS.")
    assert "used 1,199 and refused 1." in text
    assert "5.00 m, at 0:50; errors count from 0:30 on" in text


def test_a_lock_out_is_the_headline(tmp_path):
    level, text = verdict_of(report(drive_folder(tmp_path, locked_out_s=95)))
    assert (level, text.split(".")[0]) == ("bad", "Every fix was refused from 1:35 to the end")


def test_an_overconfident_track_is_not_called_good(tmp_path):
    write(drive_folder(tmp_path) / "truth.csv", **place(np.arange(120.0), 3j))
    level, text = verdict_of(report(tmp_path))
    assert level == "warn"
    assert "more than it admits" in text


@pytest.mark.parametrize(
    ("level", "end", "verdict"), [(2, None, "bad"), (1, None, "warn"), (1, 30, "good")]
)
def test_an_input_problem_comes_with_its_remedy(tmp_path, level, end, verdict):
    begin = (T0 + 10, "notice", "gyro", level, "In deg/s.", "Set gyro_scale.", nan)
    ends = [(T0 + end, "notice", "gyro", 0, "Over.", "", nan)] if end else []
    write_events(drive_folder(tmp_path), begin, *ends)
    found, text = verdict_of(report(tmp_path))
    assert found == verdict
    when = "at 0:10, for 20.0 s" if end else "from 0:10 to the end"
    assert f"In deg/s. ({when}) Set gyro_scale." in text


def test_a_drive_with_no_fixes_shows_its_dead_reckoning(tmp_path):
    time_s = np.arange(50.0)
    write(tmp_path / "trajectory.csv", t=time_s, lat=nan, lon=nan, odom_x=2 * time_s, odom_y=0.0)
    page = report(tmp_path)
    assert "dead reckoning alone" in verdict_of(page)[1]
    assert "add a gnss.csv" in verdict_of(page)[1]
    assert layer_of(plots_of(page)["Dead reckoning"], "estimate")["x"] == [0, 98]


def test_the_wheel_scale_is_shown_only_where_there_are_wheels(tmp_path):
    assert "Wheel scale" in plots_of(report(drive_folder(tmp_path)))
    page = write_drive_report(tmp_path, "drive", "resilient", FACTS._replace(inputs={}))
    assert "Wheel scale" not in plots_of(page)


def test_empty_folders_give_pages_that_say_so(tmp_path):
    assert verdict_of(report(tmp_path))[0] == "bad"
    assert "No epoch has a solution" in verdict_of(write_pair_report(tmp_path, "pair", FACTS))[1]


def test_the_smoothed_track_and_its_verdicts_stand_beside_the_causal_ones(tmp_path):
    time_s = np.arange(1200) / 10
    write(drive_folder(tmp_path) / "smoothed.csv", **place(time_s, 0.04), sigma_e=1, sigma_n=1)
    write(tmp_path / "smoothed_fixes.csv", **place(time_s), accepted=1, reason="agrees")
    plots = plots_of(report(tmp_path))
    assert layer_of(plots[MAP], "smoothed")["x"]
    assert max(layer_of(plots["Horizontal error"], "smoothed error")["y"]) == pytest.approx(
        0.04, 1e-3
    )
    lanes = {lane["name"]: lane["colour"] for lane in plots["Verdicts"]["lanes"]}
    assert lanes == {"fixes": [0, 1, 0], "smoothed": [0]}


def test_gates_are_compared_without_truth_too(tmp_path):
    (drive_folder(tmp_path) / "truth.csv").unlink()
    other = drive_folder(tmp_path / "compare" / "chi2", locked_out_s=40)
    write(other / "trajectory.csv", **place(np.arange(1200) / 10, 12.1))
    plots = plots_of(report(tmp_path))
    assert plots["Plain χ² gate"]["about"].startswith("Locked out at 0:40")
    assert plots["Plain χ² gate"]["figure"] == "12.0 m apart"
    (distance,) = plots["Distance from the track of the resilient gate"]["layers"]
    assert np.median(distance["y"]) == pytest.approx(12, abs=0.02)


def test_gates_that_agree_are_said_to(tmp_path):
    (drive_folder(tmp_path) / "truth.csv").unlink()
    drive_folder(tmp_path / "compare" / "chi2")
    page = report(tmp_path)
    assert "all give the same track" in page.read_text("utf-8")
    assert not any(title.startswith("Distance") for title in plots_of(page))


def test_like_reasons_are_counted_together_with_the_range_of_their_figures():
    reasons = Reasons()
    reasons.add(["9.5 m for 2 s", "no fix", "10.25 m for 2 s"])
    reasons.add(["9.75 m for 2 s"])
    assert reasons.rows() == [("3", "9.5 to 10.25 m for 2 s"), ("1", "no fix")]


def test_a_ten_hour_drive_gives_a_small_page_that_keeps_its_outliers(tmp_path):
    page = report(drive_folder(tmp_path, seconds=36000, rate_hz=2))
    plots = plots_of(page)
    assert page.stat().st_size < 3e6
    assert layer_of(plots[MAP], "refused fix")["t"] == [70]
    assert max(layer_of(plots["Horizontal error"], "error")["y"]) == pytest.approx(5, 1e-3)
    assert "Lines are simplified" in plots[MAP]["about"]
    assert 50 in layer_of(plots[MAP], "estimate")["t"]
    (lane,) = plots["Verdicts"]["lanes"]
    assert (lane["colour"], lane["from"][1:]) == ([0, 1, 0], [69.75, 70.25])


@given(st.integers(0, 2**32), st.integers(1, 5000))
def test_thinning_is_bounded_and_keeps_extremes_gaps_and_the_shape(seed, piece_rows):
    rng = np.random.default_rng(seed)
    t = np.arange(3000) / 10
    x, y = np.cumsum(rng.standard_t(2, (2, len(t))), axis=1)
    holed = np.where(np.arange(len(t)) == rng.integers(len(t)), nan, y)
    curve, track = Curve(Stretch(0, len(t), 0.0, t[-1]), slots=20), Track(400)
    for first in range(0, len(t), piece_rows + 50):
        rows = slice(first, first + piece_rows + 50)
        curve.extend(t[rows], holed[rows])
        track.add({"t": t[rows], "x": x[rows], "y": y[rows]})
    kept = curve.rows["y"]
    assert len(kept) <= 60
    assert (np.nanmin(kept), np.nanmax(kept)) == (np.nanmin(holed), np.nanmax(holed))
    assert np.isnan(kept).any()
    assert len(track.rows["t"]) <= 400
    assert abs(track.at(t) - (x + 1j * y)).max() <= 2 * track.tolerance_m


def test_a_pair_shows_its_fix_state_and_each_satellite(tmp_path):
    page = write_pair_report(pair_folder(tmp_path), "pair", FACTS)
    plots = plots_of(page)
    assert "95 have a solution and 75 have" in verdict_of(page)[1]
    (state,) = plots["Fix state"]["lanes"]
    assert (state["from"], state["colour"]) == ([-0.5, 19.5, 59.5, 64.5], [1, 0, 2, 0])
    lanes = {lane["name"]: lane["colour"] for lane in plots["Each satellite"]["lanes"]}
    assert lanes == {"E03": [0], "G07": [0, 3, 0], "G12": [0, 2, 0]}
    assert "cause of no solution: no peer" in verdict_of(page)[1]
    assert "Not fixed: float" in page.read_text("utf-8")


def test_names_stay_text_and_nothing_is_fetched(tmp_path):
    drive_folder(tmp_path, reason=HOSTILE)
    write_events(tmp_path, (nan, "notice", HOSTILE, 1, HOSTILE, HOSTILE, nan))
    page = write_drive_report(
        tmp_path, HOSTILE + "\udcff", "resilient", Facts(*[{HOSTILE: HOSTILE}] * 3)
    )
    html = page.read_text("utf-8")
    assert "<img" not in html
    assert html.count("</script>") == 2
    assert "http:" not in html and "https:" not in html
    assert layer_of(plots_of(page)[MAP], "refused fix")["texts"][0].startswith(HOSTILE)
