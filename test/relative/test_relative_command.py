import csv

import numpy as np
import pytest
from pair_rig import open_sky

from resilient_localization.cli.main import main
from resilient_localization.formats.rinex.writer import write_navigation, write_observations
from resilient_localization.formats.tables.writer import write_table
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, drive = tmp_path_factory.mktemp("pair"), open_sky(duration_s=15)
    for name, car in (("a", drive.a), ("b", drive.b)):
        write_observations(folder / f"{name}.obs", car.epochs)
        columns = np.array(car.velocities).T
        write_table(folder / f"{name}.csv", dict(zip(("t", "ve", "vn"), columns, strict=False)))
    write_observations(folder / "early.obs", drive.a.epochs[:10])
    write_observations(folder / "late.obs", drive.b.epochs[20:])
    write_navigation(folder / "sky.nav", drive.broadcast)
    gps = [record for record in drive.broadcast if getattr(record, "satellite", 0) < 100]
    write_navigation(folder / "gps.nav", gps)
    truth = dict(zip(("east", "north", "up"), drive.baseline_enu_m.T, strict=True))
    write_table(folder / "truth.csv", {"t": drive.t, **truth})
    write_table(folder / "relative_times.csv", {"t": [0, 1], "ve": [0, 0], "vn": [0, 0]})
    return folder


def relative(folder, line, out):
    words = [str(folder / word) if "." in word else word for word in line.split()]
    return main(["relative", *words, "--out", str(out)])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_it_writes_baselines_verdicts_and_a_report(logs, tmp_path, capsys):
    line = "a.obs b.obs --nav sky.nav --velocity-a a.csv --velocity-b b.csv --truth truth.csv"
    assert relative(logs, line, tmp_path) == 0
    baselines = rows(tmp_path / "baseline.csv")
    assert " ".join(baselines[0]).startswith(
        "t east north up sigma_e sigma_n sigma_u satellites fixed"
    )
    assert len(baselines) == 30
    assert list(baselines[0])[-1] == "hpl"
    assert not (tmp_path / "heading.csv").exists()
    assert baselines[-1]["fixed"] == "1"
    assert float(baselines[-1]["east"]) == pytest.approx(
        float(rows(logs / "truth.csv")[-1]["east"]), abs=0.03
    )
    used = [
        v
        for v in rows(tmp_path / "satellites.csv")
        if v["t"] == baselines[-1]["t"] and v["used"] == "1"
    ]
    assert len(used) == int(baselines[-1]["satellites"])
    assert (tmp_path / "report.html").exists()
    printed = capsys.readouterr().out
    assert "RMS" in printed and "warning" not in printed


def test_a_constellation_without_ephemerides_is_named(logs, tmp_path, capsys):
    assert relative(logs, "early.obs b.obs --nav gps.nav --mode code --no-report", tmp_path) == 0
    assert "Satellites of GLONASS had no ephemerides" in capsys.readouterr().out


def test_rows_use_nothing_stamped_after_them(logs, tmp_path):
    for name in ("a", "early"):
        line = f"{name}.obs b.obs --nav sky.nav --mode code --no-report"
        assert relative(logs, line, tmp_path / name) == 0
    assert rows(tmp_path / "early/baseline.csv") == rows(tmp_path / "a/baseline.csv")[:10]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.obs b.obs", "--nav"),
        ("a.obs absent.obs --nav sky.nav", "absent.obs"),
        ("sky.nav b.obs", "sky.nav: holds no observations"),
        ("a.obs b.obs --nav a.obs", "a.obs: holds no ephemerides"),
        ("early.obs late.obs --nav sky.nav", "share no time"),
        ("a.obs b.obs --nav sky.nav --velocity-b relative_times.csv", "Unix UTC"),
        ("a.obs b.obs --nav sky.nav --set outlier_detection=chi", "chi2"),
        ("a.obs b.obs --nav sky.nav --set second_antenna_position_m=0,0,1", "a heading needs"),
    ],
)
def test_bad_input_names_its_cause_and_leaves_nothing(logs, tmp_path, capsys, line, cause):
    assert relative(logs, line, tmp_path / "out") == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("x_m", [0, 3])
def test_a_second_antenna_gives_heading_csv_or_names_the_wrong_length(tmp_path, capsys, x_m):
    drive = simulate_convoy(Convoy(8, (), tracking=Tracking(1, 2), second_antenna_m=(0, 1, 1.4)))
    for name, car in (("a", drive.a), ("b", drive.b)):
        write_observations(tmp_path / f"{name}.obs", car.epochs)
    write_navigation(tmp_path / "sky.nav", drive.broadcast)
    line = "a.obs b.obs --nav sky.nav --no-report --set antenna_position_m=1,0,2"
    line += f" --set second_antenna_position_m={x_m},1,2"
    assert relative(tmp_path, line, tmp_path / "out") == 0
    headings = rows(tmp_path / "out" / "heading.csv")
    if x_m:
        assert not headings
        assert "1.41 m apart, and the settings say 2.24 m" in " ".join(
            capsys.readouterr().out.split()
        )
    else:
        assert list(headings[0]) == ["t", "yaw", "sigma_yaw"]
        yaw_rad = [float(row["yaw"]) for row in headings]
        assert yaw_rad == pytest.approx(drive.a.rpy_rad[:, 2], abs=0.015)


def test_stations_3_km_apart_at_30_s_are_fixed(shared_data, tmp_path):
    folder = shared_data / "logs" / "rinex2_gsi_pair"
    line = "07590920.05o 30400920.05o --nav 07590920.05n --no-report"
    assert relative(folder, line, tmp_path) == 0
    fixed = [row for row in rows(tmp_path / "baseline.csv") if row["fixed"] == "1"]
    assert len(fixed) > 100
    assert np.ptp([[float(row["east"]), float(row["north"])] for row in fixed], axis=0).max() < 0.08
