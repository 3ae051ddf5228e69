from dataclasses import replace

import numpy as np
import pytest

from resilient_localization.cli.main import main
from resilient_localization.cli.simulate import DESCRIPTIONS
from resilient_localization.formats.config import read_config
from resilient_localization.formats.tables.drive_folder import open_drive
from resilient_localization.simulation.drive import simulate
from resilient_localization.simulation.recording import DRIVE_FILES
from resilient_localization.simulation.route import Route, turn
from resilient_localization.simulation.scenarios import SCENARIOS


@pytest.fixture
def short(monkeypatch):
    scenario = replace(SCENARIOS["urban_canyon"], route=Route((turn(3, 5, 20),)))
    monkeypatch.setitem(SCENARIOS, "urban_canyon", scenario)
    return scenario


def test_the_help_names_every_scenario():
    assert set(DESCRIPTIONS) == {*SCENARIOS, "convoy"}


def test_the_folder_holds_the_drive_of_the_last_seed_and_its_mountings(short, tmp_path):
    for seed in "12":
        assert main(["simulate", "urban_canyon", "--out", str(tmp_path), "--seed", seed]) == 0
    assert {path.name for path in tmp_path.glob("[!.]*")} == {*DRIVE_FILES} - {"heading.csv"}
    drive = simulate(short, 2)
    read = list(open_drive(tmp_path).records())
    for got, sent in zip(read, drive.records[len(drive.mountings) :], strict=True):
        np.testing.assert_allclose(got, sent, atol=1e-6, rtol=0)
    settings = read_config(tmp_path / "settings.yaml", ("localizer",))
    assert tuple(settings["antenna_position_m"]) == short.receiver.antenna_m


@pytest.mark.parametrize(("storage", "suffix"), [("mcap", "mcap"), ("sqlite3", "db3")])
def test_the_bag_holds_every_message(short, tmp_path, storage, suffix):
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    assert main(["simulate", "urban_canyon", "--out", str(tmp_path), "--storage", storage]) == 0
    assert (tmp_path / f"bag/bag.{suffix}").exists()
    with rosbag2.Reader(tmp_path / "bag") as bag:
        counts = {name: topic.msgcount for name, topic in bag.topics.items()}
    assert counts == {
        "/tf_static": 2,
        "/imu/data_raw": 301,
        "/wheel/odometry": 150,
        "/gps/fix": 15,
        "/gps/vel": 15,
        "/truth/fix": 61,
    }


def test_a_recorded_drive_in_the_folder_is_not_overwritten(short, tmp_path, capsys):
    (tmp_path / "imu.csv").write_text("mine")
    assert main(["simulate", "urban_canyon", "--out", str(tmp_path)]) == 1
    assert "imu.csv" in capsys.readouterr().err
    assert (tmp_path / "imu.csv").read_text() == "mine"


def test_a_negative_seed_is_refused(tmp_path, capsys):
    assert main(["simulate", "demo", "--out", str(tmp_path / "out"), "--seed", "-1"]) == 1
    assert "--seed -1" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
