from math import isnan, nan

import pytest
import yaml

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Datum, SavedPose
from resilient_localization.formats.state import ForeignFileError, State, load_state, save_state

DATUM = Datum(0.0, -33.123456789012, 151.2, 40.5)
PARKED = State(DATUM, 0.25, SavedPose(0.0, -33.1235, 151.2001, 41.0, -3.1, 0.02, 1e-05))
VERSION_1 = """resilient_localization_state: 1
datum: {lat_deg: -33.123456789012, lon_deg: 151.2, alt_m: 40.5, yaw_rad: 0.25}
pose: {lat_deg: -33.1235, lon_deg: 151.2001, alt_m: 41.0, yaw_rad: -3.1, sigma_m: 0.02, \
sigma_yaw_rad: 1e-05}
"""


def test_a_state_comes_back_to_the_last_digit(tmp_path):
    path = tmp_path / "new" / "state.yaml"
    assert load_state(path) is None
    for state in (State(DATUM), PARKED):
        save_state(path, state)
        assert load_state(path) == state
    assert path.read_text() == VERSION_1
    save_state(path, PARKED._replace(pose=PARKED.pose._replace(yaw_rad=nan, sigma_yaw_rad=nan)))
    assert isnan(load_state(path).pose.yaw_rad)


def test_no_damaged_file_gives_a_state_and_it_is_kept_beside_the_new_one(tmp_path):
    path, whole = tmp_path / "state.yaml", VERSION_1.encode()
    damaged = [whole[:length] for length in range(len(whole) - 1)]
    damaged += [bytes(200), whole.replace(b"-33.1235", b"-333.1"), whole.replace(b"0.02", b"nan")]
    for data in damaged:
        path.write_bytes(data)
        with pytest.raises(InputError, match=r"state\.yaml") as error:
            load_state(path)
        assert not isinstance(error.value, ForeignFileError)
    save_state(path, PARKED)
    assert load_state(path) == PARKED
    assert (tmp_path / "state.yaml.damaged").read_bytes() == damaged[-1]


@pytest.mark.parametrize(
    "text", ["resilient_localization_calibration: 1\n", VERSION_1.replace(": 1\n", ": 2\n", 1)]
)
def test_a_file_of_another_kind_or_version_is_left_alone(tmp_path, text):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(ForeignFileError):
        save_state(tmp_path / "a.yaml", PARKED)
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_a_write_that_does_not_finish_leaves_the_old_state(tmp_path, monkeypatch):
    def power_cut(_):
        raise OSError("no power")

    save_state(tmp_path / "state.yaml", PARKED)
    monkeypatch.setattr("os.fsync", power_cut)
    with pytest.raises(OSError, match="no power"):
        save_state(tmp_path / "state.yaml", State(DATUM))
    assert load_state(tmp_path / "state.yaml") == PARKED


@pytest.mark.parametrize(
    "save",
    [
        str.upper,
        lambda text: text.replace("null", "~"),
        lambda text: text.replace("null", ".NaN"),
        lambda text: text.replace(": 1\n", ": 1.0\n"),
        lambda text: f"---\n{text}---\n",
        lambda text: yaml.safe_dump(yaml.safe_load(text)),
    ],
)
def test_a_state_is_the_same_however_yaml_spells_it(tmp_path, save):
    path = tmp_path / "state.yaml"
    for state in (State(DATUM), PARKED._replace(pose=PARKED.pose._replace(alt_m=nan))):
        save_state(path, state)
        path.write_text(save(path.read_text()))
        assert repr(load_state(path)) == repr(state)


def test_no_decimal_comma_cuts_a_number_short(tmp_path):
    for at in (at for at, letter in enumerate(VERSION_1) if letter == "."):
        (tmp_path / "state.yaml").write_text(f"{VERSION_1[:at]},{VERSION_1[at + 1 :]}")
        with pytest.raises(InputError, match=r"line [23]: .*decimal mark"):
            load_state(tmp_path / "state.yaml")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("sigma_m: ", "sigma_m:", "line 3: expected 'sigma_m: NUMBER'"),
        ("40.5", "40.5 m", "line 2: alt_m must be .*, not '40.5 m'"),
        ("pose:", "#", "with no pose"),
        ("41.0", "\0\0\0\0", r"line 3: .*character '\\x00'"),
        ("pose:", "---\npose:", "line 3: .*single document"),
    ],
)
def test_damage_is_named(tmp_path, old, new, cause):
    (tmp_path / "state.yaml").write_text(VERSION_1.replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_state(tmp_path / "state.yaml")
