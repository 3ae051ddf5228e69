import ast
import importlib.util
import re
from pathlib import Path

import pytest

import resilient_localization
from resilient_localization.fusion.gates.modes import TABLE

PACKAGE = Path(resilient_localization.__file__).parent
ESTIMATORS = ["core", "settings", "health", "motion", "fusion", "route", "relative"]
ESTIMATORS += ["pipeline", "smoothing", "stress"]
LAYERS = [*ESTIMATORS, "formats", "simulation", "report", "nodes", "cli"]
ROS_FILES_AND_PLOTS = r"rclpy|\w+_msgs|rosbags|can|cantools|yaml|csv|json|pathlib|matplotlib"
OFFLINE_ONLY = (
    r"rosbags|numba|resilient_localization\.(report|simulation|smoothing|formats\.bag\w*)"
)


def imports_of(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]:
        package = ".".join(path.relative_to(PACKAGE.parent).parts[:-1])
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from ((path.name, f"{base}.{alias.name}") for alias in node.names)


def offenders(layer, pattern):
    found = list(imports_of(layer))
    assert found
    return [(file, name) for file, name in found if re.match(rf"({pattern})(\.|$)", name)]


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    later = "|".join(LAYERS[LAYERS.index(layer) + 1 :])
    assert not offenders(layer, rf"resilient_localization\.({later})")


@pytest.mark.parametrize("layer", ESTIMATORS)
def test_the_estimators_know_nothing_of_ros_files_or_plots(layer):
    assert not offenders(layer, ROS_FILES_AND_PLOTS)


def test_only_the_players_among_the_nodes_import_offline_code():
    assert {file for file, _ in offenders("nodes", OFFLINE_ONLY)} <= {
        "player.py",
        "convoy_player.py",
    }


def test_the_docs_name_every_fault_mode():
    docs = (Path(__file__).parents[2] / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [mode.name for mode in TABLE if mode.name not in docs] == []


def test_the_docs_name_the_whole_public_api():
    docs = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
    for name in resilient_localization.__all__:
        assert f"`{name}" in docs
        assert getattr(resilient_localization, name).__doc__
