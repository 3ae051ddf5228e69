"""The versions that are declared are those that are tested, and every import is declared."""

import re
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
SETUP = (ROOT / "setup.py").read_text()
LOWEST = dict(re.findall(r'"([\w.-]+)>=([\d.]+)', SETUP))
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
DISTRIBUTIONS = {"serial": "pyserial", "yaml": "PyYAML", "can": "python-can"}


def test_the_lowest_versions_are_those_that_the_tests_pin():
    pins = (ROOT / "requirements/humble.txt").read_text()
    assert dict(re.findall(r"^(\S+)==(\S+)", pins, re.MULTILINE)) == LOWEST


def test_the_manifest_has_the_same_lowest_versions():
    keys = [key for key in MANIFEST.iter("exec_depend") if key.text.startswith("python3-")]
    assert keys
    for key in keys:
        name = key.text.split("-")[1]
        assert key.get("version_gte") == LOWEST[DISTRIBUTIONS.get(name, name)]


def test_every_library_that_is_imported_outside_the_nodes_is_declared():
    files = (ROOT / "resilient_localization").rglob("*.py")
    source = "".join(
        path.read_text() for path in files if "nodes" not in path.relative_to(ROOT).parts
    )
    pattern = r"^ *(?:from (\w+)[\w.]* import |import (\w+)[\w.]*(?: as \w+)?$)"
    names = {"".join(found) for found in re.findall(pattern, source, re.MULTILINE)}
    # compression is Python 3.14's own, and ncompress comes with hatanaka.
    names -= {*sys.stdlib_module_names, "compression", "ncompress"}
    assert "rosbags" in names
    assert [name for name in names if f'"{DISTRIBUTIONS.get(name, name)}' not in SETUP] == []
