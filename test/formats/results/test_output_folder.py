import json
import signal
from pathlib import Path

import pytest

from resilient_localization.core.errors import InputError
from resilient_localization.formats.results.output_folder import MANIFEST, output_folder


def produce(folder, files, owner="run", then=lambda: None):
    with output_folder(folder, owner) as staging:
        for name, text in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_text(text)
        then()


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


def interrupt():
    raise KeyboardInterrupt


def test_a_result_replaces_the_earlier_one_and_nothing_else(tmp_path):
    produce(tmp_path, {"imu.csv": "input"}, owner="simulate")
    produce(tmp_path, {"a": "1", "stale": "1", "gone/deep/b": "1", "kept/b": "1"})
    (tmp_path / "kept/notes").write_text("mine")
    produce(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"imu.csv": "input", "a": "2", "kept/notes": "mine"}
    assert not (tmp_path / "gone").exists()


@pytest.mark.parametrize("name", ["mine", "mine/below"])
def test_a_foreign_file_is_never_overwritten(tmp_path, name):
    produce(tmp_path, {"a": "1"})
    (tmp_path / "mine").write_text("mine")
    with pytest.raises(InputError, match="mine is not from an earlier run"):
        produce(tmp_path, {"a": "2", name: "2"})
    assert contents(tmp_path) == {"a": "1", "mine": "mine"}


def test_a_clash_is_found_before_the_work(tmp_path):
    (tmp_path / "a").write_text("mine")
    with pytest.raises(InputError), output_folder(tmp_path, "run", ["a"]):
        pytest.fail("the work was started")


def test_an_interrupted_run_leaves_the_earlier_result_or_no_folder(tmp_path):
    produce(tmp_path / "old", {"a": "1"})
    for folder in ("old", "new/deep"):
        with pytest.raises(KeyboardInterrupt):
            produce(tmp_path / folder, {"a": "2"}, then=interrupt)
    assert contents(tmp_path) == {"old/a": "1"}
    assert not (tmp_path / "new").exists()


def test_ctrl_c_waits_until_all_files_are_in_place(tmp_path, monkeypatch):
    produce(tmp_path, {"a": "1", "b": "1"})
    replace = Path.replace

    def interrupted_replace(path, target):
        signal.raise_signal(signal.SIGINT)
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted_replace)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            produce(tmp_path, {"a": "2", "b": "2"})
    finally:
        signal.signal(signal.SIGINT, handler)
    assert contents(tmp_path) == {"a": "2", "b": "2"}


def test_two_runs_cannot_share_a_folder(tmp_path):
    with pytest.raises(InputError, match="another run"):
        produce(tmp_path, {"a": "1"}, then=lambda: produce(tmp_path, {"a": "2"}))


def test_the_list_of_our_files_cannot_reach_outside_the_folder(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "mine").write_text("mine")
    listed = {"files": {"run": ["../mine", str(tmp_path / "mine")]}}
    (tmp_path / "out" / MANIFEST).write_text(json.dumps(listed))
    produce(tmp_path / "out", {"a": "1"})
    assert contents(tmp_path) == {"mine": "mine", "out/a": "1"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_list_that_an_editor_saved_still_tells_our_files(tmp_path, encoding):
    produce(tmp_path, {"a": "1"})
    (tmp_path / MANIFEST).write_text((tmp_path / MANIFEST).read_text(), encoding)
    produce(tmp_path, {"a": "2"})
    assert contents(tmp_path) == {"a": "2"}
