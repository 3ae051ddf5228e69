import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from drive_samples import YAW_GYRO, drive_of, laps
from report_samples import layer_of, plots_of

from resilient_localization.cli.main import main
from resilient_localization.core import compiled
from resilient_localization.simulation.recording import save_drive_folder
from resilient_localization.simulation.roads import centre_line, road_network, save_graph
from resilient_localization.simulation.route import Route, straight
from resilient_localization.stress import rounds


@pytest.fixture(autouse=True)
def _no_compiling(monkeypatch):
    monkeypatch.setenv(compiled.DISABLING_VARIABLE, "1")


@pytest.fixture(scope="module")
def drive():
    return drive_of(Route((*laps(1).legs, straight(6, 6))), imu=replace(YAW_GYRO, rate_hz=20))


@pytest.fixture
def run(drive, tmp_path):
    save_drive_folder(drive, tmp_path)
    return lambda *options: main(["run", str(tmp_path), "--out", str(tmp_path / "out"), *options])


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_drive_is_matched_causally_and_in_hindsight_and_drawn(drive, run, tmp_path, capsys):
    edges = road_network(centre_line(drive, end_s=30), edge_points=20)
    save_graph(edges, drive.frame, tmp_path / "roads.geojson")
    assert run("--set", f"route_file={tmp_path / 'roads.geojson'}", "--smooth") == 0
    assert "of the poses are on the graph of" in capsys.readouterr().out
    for table, track in (("route", "trajectory"), ("smoothed_route", "smoothed")):
        rows, poses = (rows_of(tmp_path / "out" / f"{name}.csv") for name in (table, track))
        assert list(rows[0])[:5] == ["t", "edge", "along_m", "across_m", "probability"]
        assert [row["t"] for row in rows] == [pose["t"] for pose in poses if pose["lat"]]
        assert list(dict.fromkeys(r["edge"] for r in rows[150:])) == [
            "road 1",
            "road 2",
            "road 3",
            "",
        ]
        assert abs(float(rows[300]["across_m"])) < 0.4 and rows[-1]["along_m"] == ""
    plan = plots_of(tmp_path / "out" / "report.html")["Track with the resilient gate"]
    graph = layer_of(plan, "route graph")
    drawn_m = np.array(
        [complex(x, y) for x, y in zip(graph["x"], graph["y"], strict=True) if x is not None]
    )
    assert abs(np.concatenate(list(edges.values()))[:, None] - drawn_m).min(axis=1).max() < 0.1


def test_a_nav2_graph_lies_at_the_datum_and_a_far_one_is_named(drive, run, tmp_path, capsys):
    end = 60 * np.exp(1j * np.radians(30))
    line = {"type": "LineString", "coordinates": [[0, 0], [end.real, end.imag]]}
    edge = {"type": "Feature", "properties": {"id": 9, "startid": 1, "endid": 2}, "geometry": line}
    (tmp_path / "nav2.geojson").write_text(json.dumps({"features": [edge]}))
    options = ["--no-report", "--set", f"route_file={tmp_path / 'nav2.geojson'}", "--set"]
    assert run(*options, "datum=36.4,140.5,70") == 0
    assert rows_of(tmp_path / "out" / "route.csv")[200]["edge"] == "9"
    assert run(*options[1:], "datum=36.5,140.5,70") == 0
    assert "nav2.geojson is 11.1 km from the vehicle" in capsys.readouterr().out
    assert run("--set", "route_file=absent.geojson") == 1
    assert "absent.geojson: there is no such file" in capsys.readouterr().err


def test_stress_gives_the_same_table_on_any_number_of_cores(run, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(rounds, "FEWEST_ROUNDS", 2)
    tables = []
    for jobs in ("1", "2"):
        assert run("--stress", "--jobs", jobs) == 0
        tables.append(rows_of(tmp_path / "out" / "stress.csv"))
    assert tables[0] == tables[1]
    assert ",".join(tables[0][0]).startswith("test,size,trials,rms_m,max_m,in_hpl,caught")
    rows = {(row["test"], row["size"]): row for row in tables[0]}
    assert {test for test, _ in rows} == {"gap", "jump", "creep", "slip"}
    assert rows["jump", "10"]["trials"] == "2" and float(rows["jump", "10"]["caught"]) == 1
    assert rows["gap", "60"]["rms_m"] == "" and "too short" in rows["gap", "60"]["note"]
    page = tmp_path / "out" / "report.html"
    for text in (capsys.readouterr().out, page.read_text("utf-8")):
        assert "The smallest jump that is caught" in text and "gap of 60 s" in text
    assert layer_of(plots_of(page)["Drift against the gap's length"], "RMS")["t"][:2] == [1, 2]
