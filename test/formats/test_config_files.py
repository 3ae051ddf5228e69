from math import nan
from pathlib import Path

import numpy as np
import pytest

from resilient_localization.core.errors import InputError, LocalizationError
from resilient_localization.core.records import Calibration
from resilient_localization.formats.calibration import load_calibration, save_calibration
from resilient_localization.formats.config import read_config
from resilient_localization.settings.declaration import declarations
from resilient_localization.settings.registry import GROUPS

CLEAN = "localizer:\n  ros__parameters:\n    gate: none\n    rate_hz: 50\n    datum: [1, 2, 3.5]\n"
VALUES = {"gate": "none", "rate_hz": 50.0, "datum": (1.0, 2.0, 3.5)}


def read(tmp_path, content):
    path = tmp_path / "robot.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_config(path, ("localizer", "gnss_gate"))


def section(name, *lines):
    return f"{name}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def test_no_two_groups_declare_one_name():
    names = [declared.name for group in GROUPS for declared in declarations(group)]
    assert len(names) == len(set(names))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.upper(),
        CLEAN.replace("50", '"5e1"'),
        CLEAN.replace("localizer", "/**"),
        CLEAN.replace("localizer", "/robot/localizer"),
        CLEAN.replace("localizer", "renamed"),
        "robot:\n" + "".join(f"  {line}\n" for line in CLEAN.splitlines()),
        "gate: none\nrate_hz: 50\ndatum: [1, 2, 3.5]\n",
        CLEAN + "    use_sim_time: true\n    qos_overrides:\n      /tf:\n        depth: 3\n",
        CLEAN + section("ekf", "frequency: 30", "two_d_mode: true", "imu0: imu", "odom0: odom"),
        section("/**", "gate: chi2") + section("gnss_gate", "rate_hz: 10") + CLEAN,
    ],
    ids=range(13),
)
def test_a_parameter_file_gives_the_same_values_however_it_was_saved(tmp_path, content):
    values = read(tmp_path, content)
    assert values == VALUES
    assert type(values["rate_hz"]) is float


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("rate_hz", "rate_hs"), "line 4: .*did you mean 'rate_hz'"),
        (CLEAN.replace("50", "5000"), "line 4: .*outside its range"),
        (CLEAN.replace("50", "12,5"), "decimal mark"),
        (CLEAN + "    gate: chi2\n", "line 6: 'gate' is given twice"),
        (CLEAN.replace("    gate", "\tgate"), "line 3: .*tab"),
        (CLEAN.replace("ros__", "ros_"), "under 'ros__parameters:'"),
        (section("/a/localizer", "gate: none") + section("/b/localizer", "gate: chi2"), "differ"),
        (section("amcl", "alpha1: 0.2"), "no 'ros__parameters' section for 'localizer'"),
        ("a: &a\n  b: *a\n", "nested deeper"),
        ("- 1\n", "name: value"),
        ("", "empty"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_mistake_in_a_parameter_file_is_named(tmp_path, content, message):
    with pytest.raises(LocalizationError, match=f"robot.yaml.*{message}"):
        read(tmp_path, content)


def test_the_shipped_file_serves_run_with_its_node_only_settings():
    values = read_config(Path(__file__).parents[2] / "config/localizer.yaml", ("localizer",))
    assert (values["gate"], values["map_frame"]) == ("resilient", "map")


def test_a_calibration_keeps_what_was_not_learned_again(tmp_path):
    path = tmp_path / "new" / "learned.yaml"
    assert load_calibration(path) is None
    save_calibration(path, Calibration((nan, 0.002, -0.023), 1.02))
    save_calibration(path, Calibration((nan, nan, 0.01), 99.0, mounting_yaw_rad=0.05))
    np.testing.assert_equal(load_calibration(path), ((nan, 0.002, 0.01), 1.02, nan, 0.05))


def test_a_failed_save_leaves_the_earlier_calibration(tmp_path, monkeypatch):
    path = tmp_path / "learned.yaml"
    save_calibration(path, Calibration(wheel_scale=1.02))

    def full_disk(_):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        save_calibration(path, Calibration(wheel_scale=0.9))
    assert load_calibration(path).wheel_scale == 1.02
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN, "not a calibration file"),
        ("resilient_localization_calibration: 2\n", "version is 2"),
        ("resilient_localization_calibration: 1\nwheel_scale: 0\n", "line 2: wheel_scale"),
        ("resilient_localization_calibration: 1\ngyro_bias_body_rps: 0\n", "list of 3"),
    ],
)
def test_a_file_that_is_no_calibration_is_named_and_never_overwritten(tmp_path, text, message):
    path = tmp_path / "learned.yaml"
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        save_calibration(path, Calibration())
    assert path.read_text() == text


@pytest.mark.parametrize(
    "text",
    [
        "datum: [" + "1," * 500_000 + "]",
        "[" * 1_000_000,
        "a: &a {" + ",".join(f"k{i}: 1" for i in range(9000)) + "}\nb: [" + "*a," * 9000 + "]",
    ],
    ids=["long", "deep", "aliases"],
)
def test_a_huge_file_meets_a_limit(tmp_path, text):
    (tmp_path / "huge.yaml").write_text(text)
    with pytest.raises(InputError, match=r"more than the limit|nesting depth"):
        read_config(tmp_path / "huge.yaml", ["localizer"])
