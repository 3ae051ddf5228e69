"""Parameters as people write them, made readable for ROS's own strict parser.

It refuses `[0.5, 0, 1]` as a list of mixed types, and a file in a legacy encoding.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from ...core.errors import LocalizationError
from ...formats.config import read_config
from ...formats.yaml_text import read_yaml

_WHOLE = re.compile(r"[-+]?\d+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def mended_arguments(argv: Sequence[str], scratch: Path) -> list[str]:
    """The command line. A parameter file that needs mending is replaced by a copy in `scratch`."""
    arguments = list(argv)
    for index, (flag, text) in enumerate(pairwise(argv), start=1):
        if flag in ("-p", "--param"):
            name, _, value = text.partition(":=")
            root = _parsed(value)
            if root and _mend_lists(root):
                arguments[index] = f"{name}:={_written(root).strip()}"
        elif flag == "--params-file" and Path(text).is_file():
            root = read_yaml(Path(text))
            data = Path(text).read_bytes()
            if _mend_lists(root) or not _parsed(data) or "\N{NO-BREAK SPACE}".encode() in data:
                arguments[index] = str(scratch / f"{index}_{Path(text).name}")
                Path(arguments[index]).write_text(_written(root), encoding="utf-8")
    return arguments


def unreached_settings(
    argv: Sequence[str], node: str, defaulted: Mapping[str, object]
) -> Iterator[tuple[str, list[str]]]:
    """Each parameter file with settings that look like this node's, but did not reach it.

    ROS passes over a section in silence if its name or namespace is not exactly the node's.
    """
    for flag, text in pairwise(argv):
        if flag == "--params-file":
            with suppress(LocalizationError, OSError):  # it is for other nodes, or for a fleet
                meant = read_config(Path(text), [node])
                if names := [x for x in meant if defaulted.get(x, meant[x]) != meant[x]]:
                    yield text, names


def _parsed(text: str | bytes) -> Any:
    with suppress(RecursionError, yaml.YAMLError):
        return yaml.compose(text, yaml.BaseLoader)
    return None


def _written(root: yaml.Node) -> str:
    return yaml.serialize(root, Dumper=yaml.BaseDumper, allow_unicode=True, width=1_000_000)


def _mend_lists(root: yaml.Node) -> bool:
    """Write whole numbers as real ones wherever a list has both, and say whether there were any."""
    changed = False
    for items in _lists(root, set()):
        if all(isinstance(i, yaml.ScalarNode) and _REAL.fullmatch(i.value) for i in items):
            whole = [item for item in items if _WHOLE.fullmatch(item.value) and not item.style]
            if 0 < len(whole) < len(items):
                changed = True
                for item in whole:
                    item.value += ".0"
    return changed


def _lists(node: yaml.Node, seen: set[int]) -> Iterator[list[Any]]:
    if isinstance(node, yaml.SequenceNode):
        yield node.value
    elif isinstance(node, yaml.MappingNode) and id(node) not in seen:
        seen.add(id(node))
        for _, child in node.value:
            yield from _lists(child, seen)
