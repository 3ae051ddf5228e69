"""The files around the source agree with it."""

import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import pytest

from resilient_localization import __version__
from resilient_localization.formats.config import read_config
from resilient_localization.settings.registry import all_declarations

ROOT = Path(__file__).resolve().parents[2]
NODES = ROOT / "resilient_localization" / "nodes"
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()


def runnable_nodes():
    return {path.stem for path in NODES.glob("*.py") if '"__main__"' in path.read_text()}


def test_the_generated_files_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "tools" / "settings_files.py"))["files"]().items():
        assert path.read_text(encoding="utf-8") == text, f"run `make generated` for {path.name}"


@pytest.mark.parametrize("name", ["localizer", "can_speed", "relative"])
def test_the_shipped_parameter_files_hold_the_defaults(name):
    values = read_config(ROOT / "config" / f"{name}.yaml", [name])
    assert values
    assert values == {key: all_declarations()[key].default for key in values}


def test_the_version_is_the_manifest_s():
    assert MANIFEST.findtext("version") == __version__


def test_every_node_has_its_script_for_ros2_run_and_its_docs():
    assert {path.name for path in (ROOT / "scripts").iterdir()} == runnable_nodes()
    page = (ROOT / "docs" / "nodes_and_topics.md").read_text()
    assert [name for name in runnable_nodes() if f"`{name}`" not in page] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_every_link_of_the_manual_leads_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_manifest_names_every_ros_package_that_the_nodes_need():
    source = "".join(path.read_text() for path in NODES.rglob("*.py"))
    imported = set(re.findall(r"^from (\w+)\.(?:msg|srv) import", source, re.MULTILINE))
    assert "sensor_msgs" in imported
    assert imported <= {element.text for element in MANIFEST.iter("exec_depend")}
