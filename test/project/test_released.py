"""What release 0.1.0 promised still holds. All under `released/` was written by that release.

Its drive is simulated. Never write those files again with a later version.
"""

import csv
import json
import shutil
from pathlib import Path

import public_names
import pytest
import yaml

from resilient_localization.cli.main import main
from resilient_localization.formats.calibration import load_calibration, save_calibration
from resilient_localization.formats.config import read_config
from resilient_localization.formats.results.tables import read_poses, read_verdicts
from resilient_localization.settings.registry import all_declarations
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.recording import save_convoy

ROOT = Path(__file__).resolve().parents[2]
RELEASED = Path(__file__).with_name("released")


def missing(kind, names):
    lines = (RELEASED / "names.txt").read_text(encoding="utf-8").splitlines()
    promised = {line for line in lines if line.startswith(f"{kind} ")}
    assert promised
    return sorted(promised - set(names))


def run(*words):
    assert main([str(word) for word in words]) == 0


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_the_python_api_flags_settings_and_launch_arguments():
    assert missing("python", public_names.python_names()) == []
    assert missing("flag", public_names.flag_names()) == []
    assert missing("setting", public_names.setting_names(all_declarations().values())) == []
    assert missing("launch", public_names.launch_names(ROOT)) == []


def test_the_nodes_with_their_parameters_topics_and_services(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "test" / "nodes")
    from ros_rig import Rig

    for package in ("robot_localization.srv", "nmea_msgs.msg"):
        pytest.importorskip(package)
    with Rig(tmp_path):
        assert missing("node", public_names.node_names(tmp_path)) == []


def test_the_files_columns_and_keys_of_run(tmp_path):
    exports = ("--export", "tum", "--export", "gpx", "--export", "geojson")
    run("run", RELEASED / "drive", "--out", tmp_path / "one", "--smooth", "--compare", *exports)
    assert missing("output run", public_names.output_names("run", tmp_path / "one")) == []
    second = shutil.copytree(RELEASED / "drive", tmp_path / "second")
    run("run", RELEASED / "drive", second, "--out", tmp_path / "many", "--no-report", "--jobs", 1)
    assert missing("output many", public_names.output_names("many", tmp_path / "many")) == []


def test_the_files_and_columns_of_relative(tmp_path):
    save_convoy(simulate_convoy(Convoy(duration_s=2, canopies_s=())), tmp_path)
    logs = (tmp_path / "a.obs", tmp_path / "b.obs", "--nav", tmp_path / "mixed.nav")
    run("relative", *logs, "--out", tmp_path / "out")
    assert missing("output relative", public_names.output_names("relative", tmp_path / "out")) == []


def test_a_calibration_file_opens_whole_and_saving_loses_none_of_it(tmp_path):
    path = Path(shutil.copy(RELEASED / "calibration.yaml", tmp_path))
    calibration = load_calibration(path)
    assert calibration.gyro_bias_body_rps == (0.001266709, -0.000892210, 0.001558949)
    assert calibration.wheel_scale == 0.990664530
    save_calibration(path, type(calibration)(mounting_yaw_rad=0.01))
    saved = load_calibration(path)
    assert (saved[:2], saved.mounting_yaw_rad) == (calibration[:2], 0.01)


@pytest.mark.parametrize("name", ["localizer", "nav2_gps", "can_speed", "relative"])
def test_a_parameter_file_opens_whole(name):
    path = RELEASED / f"{name}.yaml"
    written = yaml.safe_load(path.read_text(encoding="utf-8"))["/**"]["ros__parameters"]
    values = read_config(path, [name])
    assert json.loads(json.dumps(values)) == written


def test_a_result_folder_opens_whole():
    result = RELEASED / "result"
    poses, table = list(read_poses(result / "trajectory.csv")), rows(result / "trajectory.csv")
    for field, column in (("t", "t"), ("lat_deg", "lat"), ("hpl_m", "hpl")):
        assert [getattr(pose, field) for pose in poses] == [float(row[column]) for row in table]
    assert poses[-1].odometry.rpy_rad[2] == float(table[-1]["odom_yaw"])
    verdicts = [judged.verdict.used for judged in read_verdicts(result / "fixes.csv")]
    assert (len(verdicts), sum(verdicts)) == (50, 49)


def test_a_run_with_the_stored_files_replaces_its_own_result_and_keeps_the_user_s(tmp_path):
    result = shutil.copytree(RELEASED / "result", tmp_path / "result")
    (result / "notes.txt").write_text("mine")
    stored = ("--config", RELEASED / "localizer.yaml")
    stored += ("--set", f"calibration_file={RELEASED / 'calibration.yaml'}")
    run("run", RELEASED / "drive", "--out", result, "--no-report", *stored)
    summary = json.loads((result / "summary.json").read_text(encoding="utf-8"))
    assert (summary["format_version"], summary["fixes"], summary["ignored"]) == (1, 50, [])
    assert summary["error"]["rms_m"] < 0.2
    assert len(rows(result / "trajectory.csv")) > len(rows(RELEASED / "result" / "trajectory.csv"))
    assert (result / "notes.txt").read_text() == "mine"
