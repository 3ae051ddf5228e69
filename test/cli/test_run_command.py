import csv
import json
import shutil
import signal
import subprocess
import sys
from datetime import datetime, timezone
from xml.etree import ElementTree

import numpy as np
import pytest

pytest.importorskip("rosbags")

from rosbags.highlevel import AnyReader

from resilient_localization.cli import localize, run
from resilient_localization.cli.main import main
from resilient_localization.core import compiled
from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.core.records import Fix, ImuSample
from resilient_localization.formats.bags.writer import BagWriter
from resilient_localization.formats.calibration import load_calibration
from resilient_localization.formats.results.exports import EXPORTS
from resilient_localization.formats.tables.reader import read_table
from resilient_localization.formats.tables.writer import write_table
from resilient_localization.simulation.drive import Scenario, simulate
from resilient_localization.simulation.faults import Spike
from resilient_localization.simulation.recording import save_drive_bag, save_drive_folder
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.sensors import Imu, Wheels

DESIGNED_COLUMNS = "t,lat,lon,alt,roll,pitch,yaw,speed,sigma_e,sigma_n,sigma_u,hpl,"
SPIKE_S = 12.0


@pytest.fixture(autouse=True)
def _no_compiling(monkeypatch):
    monkeypatch.setenv(compiled.DISABLING_VARIABLE, "1")


@pytest.fixture(scope="module")
def drive():
    route = Route((park(3), straight(8, 6), turn(7, 6, 90)))
    sensors = {"imu": Imu(rate_hz=50), "wheels": Wheels(scale=1.03)}
    return simulate(Scenario(route, (Spike(SPIKE_S, 30.0),), **sensors))


@pytest.fixture
def folder(drive, tmp_path):
    (tmp_path / "drive").mkdir()
    save_drive_folder(drive, tmp_path / "drive")
    return tmp_path / "drive"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def call(out, *arguments, report=False):
    return main(["run", *map(str, arguments), "--out", str(out), *["--no-report"][report:]])


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def summary_of(out):
    return json.loads((out / "summary.json").read_text())


def track_m(out, frame, name="trajectory.csv"):
    table = read_table(out / name, ("t", "lat", "lon", "alt"))
    return table["t"], frame.to_enu(table["lat"], table["lon"], table["alt"])


def snapshot(out):
    return {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}


def test_a_drive_gives_its_track_verdicts_summary_and_report(drive, folder, out, capsys):
    assert call(out, folder, report=True) == 0
    assert (out / "trajectory.csv").read_text().startswith(DESIGNED_COLUMNS)
    t, enu_m = track_m(out, drive.frame)
    error_m = np.hypot(*(enu_m - drive.truth(t).position_enu_m)[-100:, :2].T)
    sigma_m = read_table(out / "trajectory.csv", ("t", "sigma_e"))["sigma_e"][-100:]
    assert np.diff(t).max() < 0.1
    assert error_m.max() < 0.2 and 0.2 < np.mean(error_m / sigma_m) < 4
    fixes = rows_of(out / "fixes.csv")
    np.testing.assert_allclose([float(row["t"]) for row in fixes], drive.fixes[:, 0], 0, 1e-6)
    spike = fixes[np.argmax(drive.bad_fix)]
    assert spike["accepted"] == "0" and float(spike["test_ratio"]) > 1 and spike["reason"]
    assert summary_of(out)["error"]["rms_m"] < 0.2
    printed = capsys.readouterr().out
    assert "ignored  " not in printed
    assert "RMS" in printed and str(out / "report.html") in printed
    assert (out / "report.html").stat().st_size > 10_000


def test_a_row_depends_neither_on_the_truth_nor_on_anything_later(folder, out, tmp_path):
    call(out, folder)
    whole = (out / "trajectory.csv").read_text().splitlines()
    end_t = float(whole[200].partition(",")[0])
    (folder / "truth.csv").unlink()
    for path in folder.glob("*.csv"):
        header, *lines = path.read_text().splitlines(keepends=True)
        kept = [line for line in lines if float(line.partition(",")[0]) <= end_t]
        path.write_text("".join([header, *kept]))
    call(out, folder)
    assert (out / "trajectory.csv").read_text().splitlines() == whole[:201]
    assert not (out / "truth.csv").exists()


def test_without_gnss_there_is_a_track_in_the_odom_frame(folder, out, capsys):
    (folder / "gnss.csv").unlink()
    exports = [word for kind in EXPORTS for word in ("--export", kind)]
    assert call(out, folder, *exports, report=True) == 0
    last = rows_of(out / "trajectory.csv")[-1]
    assert last["lat"] == "" and float(last["odom_yaw"]) == pytest.approx(np.pi / 2, abs=0.1)
    assert np.loadtxt(out / "trajectory.tum")[-1, 1] == float(last["odom_x"]) > 30
    assert json.loads((out / "trajectory.geojson").read_text())["features"][0]["geometry"] is None
    assert "only in the odom frame" in capsys.readouterr().out


def test_many_drives_share_a_table_and_a_bad_one_stops_no_other(drive, folder, out, capsys):
    bag, bad = folder.with_name("bag"), folder.with_name("bad")
    save_drive_bag(drive, bag)
    shutil.copytree(folder, bad).joinpath("imu.csv").write_text("t,gz\n1,x\n")
    assert call(out, bad, folder, bag, folder.with_name("absent"), folder / "gnss.csv") == 1
    table = {row["drive"]: row for row in rows_of(out / "summary.csv")}
    assert list(table) == ["bad", "drive", "bag", "absent", "gnss"]
    assert "has no IMU data" in table["gnss"]["failure"]
    assert "line 2" in table["bad"]["failure"] and not (out / "bad").exists()
    assert float(table["drive"]["rms_m"]) < 0.2 and float(table["bag"]["rms_m"]) < 0.2
    from_folder, from_bag = (track_m(out / name, drive.frame)[1] for name in ("drive", "bag"))
    np.testing.assert_allclose(from_bag[-100:], from_folder[-100:], atol=0.1)
    printed = capsys.readouterr()
    assert "failed" in printed.out and "absent: No such file" in printed.err


def test_nmea_and_can_logs_join_a_drive_and_replace_its_tables(drive, folder, out, tmp_path):
    pytest.importorskip("cantools")
    with (tmp_path / "gps").open("w") as file:
        for t, lat, lon, alt in drive.fixes[:, :4]:
            angles = (f"{abs(a) // 1 * 100 + abs(a) % 1 * 60:.7f}" for a in (lat, lon))
            place = ",".join(map("{},{}".format, angles, ("NS"[int(lat < 0)], "EW"[int(lon < 0)])))
            time = datetime.fromtimestamp(t, timezone.utc)
            file.write(f"$GPGGA,{time:%H%M%S.%f},{place},4,12,0.8,{alt - 30:.3f},M,30,M,,\n")
    frames = (f"({t:.6f}) can0 100#{round(v * 360) % 65536:04X}\n" for t, v in drive.speed[:, :2])
    (tmp_path / "bus").write_text("".join(frames))
    dbc = tmp_path / "car.dbc"
    dbc.write_text('VERSION ""\nBO_ 256 W: 2 X\n SG_ V : 7|16@0- (0.01,0) [0|0] "km/h" X\n')
    (folder / "speed.csv").write_text("not read")
    settings = ("--set", f"can_dbc={dbc}", "--set", "can_speed_signals=V")
    assert call(out, tmp_path / "gps", folder, tmp_path / "bus", *settings) == 0
    summary = summary_of(out)
    assert summary["inputs"]["gnss"] == str(tmp_path / "gps")
    assert summary["fixes"] == len(drive.fixes) and summary["error"]["rms_m"] < 0.2


def test_an_added_log_that_outlasts_the_drive_is_cut_to_it(drive, folder, out, tmp_path):
    fixes = np.concatenate([drive.fixes[:, :3] + (shift_s, 0, 0) for shift_s in (-600, 0, 60)])
    write_table(tmp_path / "gnss.csv", dict(zip(("t", "lat", "lon"), fixes.T, strict=True)))
    assert call(out, folder, tmp_path / "gnss.csv") == 0
    summary = summary_of(out)
    assert summary["fixes"] == len(drive.fixes)
    assert all(notice["ended"] for notice in summary["notices"])


def test_an_imu_alone_is_said_to_be_too_little(folder, out, capsys):
    assert call(out, folder / "imu.csv") == 0
    assert "neither wheel speed nor GNSS" in capsys.readouterr().out


def test_smoothing_adds_a_better_track_and_leaves_the_causal_one_alone(drive, folder, out, capsys):
    call(out, folder)
    causal = [(out / name).read_bytes() for name in ("trajectory.csv", "fixes.csv")]
    assert call(out, folder, "--smooth", "--export", "tum", report=True) == 0
    assert [(out / name).read_bytes() for name in ("trajectory.csv", "fixes.csv")] == causal

    def rms_m(name):
        t, enu_m = track_m(out, drive.frame, name)
        return np.sqrt(np.nanmean((enu_m - drive.truth(t).position_enu_m)[:, :2] ** 2))

    assert rms_m("smoothed.csv") < rms_m("trajectory.csv")
    assert (out / "smoothed.csv").read_text().startswith(DESIGNED_COLUMNS)
    refused = [row["accepted"] == "0" for row in rows_of(out / "smoothed_fixes.csv")]
    assert refused == drive.bad_fix.tolist()
    assert len(np.loadtxt(out / "smoothed.tum")) == len(rows_of(out / "smoothed.csv"))
    assert "\nsmoothed " in capsys.readouterr().out
    assert "Smoothed error" in (out / "report.html").read_text("utf-8")


def test_compare_gives_what_each_gate_gives_alone(folder, out, tmp_path, capsys):
    call(out, folder, "--compare")
    assert "\nnone " in capsys.readouterr().out
    summary = summary_of(out)
    assert summary["compare"]["none"]["error"]["max_m"] > 10 * summary["error"]["max_m"]
    compared = (out / "compare/none/trajectory.csv").read_text()
    (tmp_path / "a.yaml").write_text("/**:\n  ros__parameters:\n    gate: chi2\n")
    call(out, folder, "--config", tmp_path / "a.yaml", "--set", "gate:=NONE")
    assert (out / "trajectory.csv").read_text() == compared
    assert not (out / "compare").exists()


def test_what_was_learned_is_there_at_the_next_start(folder, out, tmp_path, capsys):
    path = tmp_path / "learned.yaml"
    call(out, folder, "--set", f"calibration_file={path}", "--save-calibration", path)
    assert "no such file yet" in capsys.readouterr().out
    scale = load_calibration(path).wheel_scale
    assert scale == pytest.approx(1 / 1.03, abs=0.01)
    call(out, folder, "--set", f"calibration_file={path}")
    assert float(rows_of(out / "trajectory.csv")[20]["wheel_scale"]) == pytest.approx(scale, 1e-3)


def test_nothing_is_saved_that_was_learned_under_a_wrong_mounting(folder, out, tmp_path, capsys):
    path = tmp_path / "learned.yaml"
    call(out, folder, "--set", "imu_rpy_deg=[90, 0, 0]", "--save-calibration", path)
    assert "not saved" in capsys.readouterr().out
    assert not path.exists()


def test_the_exports_hold_the_trajectory(folder, out):
    assert tuple(EXPORTS) == run.EXPORTS
    call(out, folder, *[word for kind in EXPORTS for word in ("--export", kind)])
    last = {name: float(cell) for name, cell in rows_of(out / "trajectory.csv")[-1].items()}
    summary = summary_of(out)
    end_m = track_m(out, LocalFrame(*summary["datum"]))[1][-1]

    line, *refused = json.loads((out / "trajectory.geojson").read_text())["features"]
    assert line["geometry"]["coordinates"][-1] == [last["lon"], last["lat"], last["alt"]]
    assert len(refused) == summary["fixes"] - summary["accepted_fixes"]
    points = ElementTree.parse(out / "trajectory.gpx").findall(".//{*}trkpt")
    assert (len(points), float(points[-1].get("lat"))) == (summary["located_poses"], last["lat"])
    assert list((out / "trajectory_sqlite3_bag").glob("*.db3"))
    with AnyReader([out / "trajectory_bag"]) as bag:
        final = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
        assert bag.topics["/gps/rejected"].msgcount == len(refused)
    for pose in (final["/odometry/global"].pose.pose, final["/trajectory"].poses[-1].pose):
        assert (pose.position.x, pose.position.y, pose.position.z) == pytest.approx(end_m)
    assert final["/odometry/global"].pose.covariance[7] == pytest.approx(last["sigma_n"] ** 2)

    evo = pytest.importorskip("evo.tools.file_interface")
    tum = evo.read_tum_trajectory_file(out / "trajectory.tum")
    assert tum.check()[0]
    assert tum.positions_xyz[-1] == pytest.approx(end_m, abs=1e-3)
    truth = evo.read_tum_trajectory_file(out / "truth.tum")
    assert truth.check()[0]
    assert truth.positions_xyz[-1, :2] == pytest.approx(end_m[:2], abs=0.5)
    angles = [last["roll"], last["pitch"], last["yaw"]]
    assert tum.get_orientations_euler()[-1] == pytest.approx(angles, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "text", "arguments", "message"),
    [
        ("imu.csv", "t,gz\n0,0\n0,0\n", (), "every t is 0"),
        ("imu.csv", "t,gz\n0,0\n10,0\n20,0\n", (), "write t in seconds"),
        ("imu.csv", "t,gz\n" + "0,0\n1,0\n" * 50, (), "50 rows share each t"),
        ("imu.csv", "t,gz\n0,\n1,\n", (), "'gz' has no values"),
        ("gnss.csv", "t,lat,lon\n5,1,2\n", (), "no time in common"),
        ("truth.csv", "t,lat\n5,1\n", (), "no column 'lon'"),
        ("notes", "", ("--set", "gaet=none"), "did you mean 'gate'"),
        ("notes", "", ("--set", "gate"), "NAME=VALUE"),
        ("notes", "a: 1", ("--save-calibration", "notes"), "not a calibration file"),
        ("notes", "", ("gnss.csv", "./gnss.csv"), "both hold gnss data"),
    ],
)
def test_bad_input_is_one_line_and_no_output(
    folder, out, capsys, monkeypatch, name, text, arguments, message
):
    monkeypatch.chdir(folder)
    (folder / name).write_text(text)
    assert call(out, folder, *arguments) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not out.exists()


@pytest.mark.parametrize(
    ("name", "message"),
    [("gnss.csv", "has no IMU data"), ("..", "for the drives in it"), ("notes", "not a bag")],
)
def test_an_input_that_is_no_drive_is_named(folder, out, capsys, name, message):
    (folder / "notes").write_text("hello")
    assert call(out, folder / name) == 1
    assert message in capsys.readouterr().err


def test_files_and_columns_that_may_be_misnamed_are_listed(folder, out, capsys):
    (folder / "gnss.csv").rename(folder / "gps.csv")
    imu = folder / "imu.csv"
    imu.write_text(imu.read_text().replace("ax,ay,az", "f_x,f_y,f_z"))
    assert call(out, folder) == 0
    files, columns = (line for line in capsys.readouterr().out.splitlines() if "ignored  " in line)
    assert "gps.csv in" in files and "gnss.csv" in files
    assert "f_x, f_y, f_z in" in columns and "ax, ay, az" in columns


def test_a_table_on_another_clock_is_named(drive, folder, out, capsys):
    write_table(folder / "speed.csv", {"t": drive.speed[:, 0] - 3, "speed": drive.speed[:, 1]})
    assert call(out, folder) == 0
    assert "begin and end 3.0 s ahead" in capsys.readouterr().out


def test_an_imu_that_is_stamped_in_bursts_is_not_refused(drive, folder, out):
    t = drive.imu[:, 0]
    place = np.arange(len(t)) % 4
    write_table(folder / "imu.csv", {"t": t - 0.01999 * place, "gz": drive.imu[:, 3]})
    assert call(out, folder) == 0


def bag_of(path, arrivals):
    with BagWriter(path) as bag:
        for record, received_t in arrivals:
            bag.add(record, received_t)
    return path


def test_a_looping_bag_restarts_and_gives_its_track_twice(drive, tmp_path, out):
    call(out, bag_of(tmp_path / "bag", [(record, record.t) for record in drive.records] * 2))
    assert summary_of(out)["restarts"] == 1
    assert summary_of(out)["duration_s"] == pytest.approx(36, abs=0.3)
    rows = rows_of(out / "trajectory.csv")
    assert rows[len(rows) // 2 - 1] == rows[-1]


def test_fixes_recorded_late_are_applied_at_their_stamps(drive, tmp_path, out):
    arrivals = [(record, record.t + 0.8 * isinstance(record, Fix)) for record in drive.records]
    call(out, bag_of(tmp_path / "bag", arrivals))
    t, enu_m = track_m(out, drive.frame)
    assert abs(enu_m - drive.truth(t).position_enu_m)[-100:, :2].max() < 0.3  # 0.8 s is 4.8 m


def test_a_bag_with_no_stamps_is_refused_with_the_remedy(drive, tmp_path, out, capsys):
    arrivals = [(record._replace(t=0.0), record.t) for record in drive.records[:200]]
    assert call(out, bag_of(tmp_path / "bag", arrivals)) == 1
    assert "all zero" in capsys.readouterr().err


def test_a_bag_whose_yaw_rate_is_never_a_number_says_so(drive, tmp_path, out, capsys):
    records = (r._replace(gz=np.nan) if isinstance(r, ImuSample) else r for r in drive.records)
    call(out, bag_of(tmp_path / "bag", [(record, record.t) for record in records]))
    assert "PROBLEM  The IMU gives nothing usable" in capsys.readouterr().out


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupted_run_leaves_the_earlier_result(folder, out, monkeypatch, request, number):
    def interrupt(*_):
        try:
            signal.raise_signal(number)
        except KeyboardInterrupt as error:
            raise SystemError("as numba does, when it is interrupted") from error

    inherited = signal.signal(number, signal.SIG_DFL)  # a job in the background ignores some
    request.addfinalizer(lambda: signal.signal(number, inherited))
    call(out, folder)
    before = snapshot(out)
    monkeypatch.setattr(localize, "write_drive_report", interrupt)
    assert call(out, folder, "--gate", "none", report=True) == 130
    assert snapshot(out) == before


def test_heavy_libraries_are_imported_only_when_needed(folder, out):
    code = (
        "import sys; from resilient_localization.cli import main, run\n"
        "assert 'numpy' not in sys.modules\n"
        "assert main.main(sys.argv[1:]) == 0\n"
        "assert not {'rosbags', 'cantools', 'can', 'yaml', 'rclpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, "run", folder, "--out", out], check=True)


def test_the_real_ros1_bag_follows_its_fixes_once_its_imu_is_mounted(shared_data, out):
    bag = shared_data / "logs/husky_ros1_bag/test1.bag"
    mounting = ("--set", "imu_rpy_deg=90,0,-90", "--set", "imu_position_m=0,-0.3,0.52")
    assert call(out, bag, *mounting) == 0
    fixes = read_table(out / "fixes.csv", ("t", "lat", "lon", "alt", "accepted"))
    frame = LocalFrame(*summary_of(out)["datum"])
    fixes_m = frame.to_enu(fixes["lat"], fixes["lon"], fixes["alt"])
    t, enu_m = track_m(out, frame)
    gaps_m = np.hypot(*(np.interp(fixes["t"], t, enu_m[:, i]) - fixes_m[:, i] for i in (0, 1)))
    assert fixes["accepted"].mean() > 0.95
    assert np.nanmedian(gaps_m) < 3 and np.nanmax(gaps_m) < 8  # its plain fixes wander by metres
    tilt = read_table(out / "trajectory.csv", ("t", "roll", "pitch"))
    assert max(abs(tilt["roll"]).max(), abs(tilt["pitch"]).max()) < 0.3
