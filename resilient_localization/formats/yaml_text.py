"""YAML as people save it, read as text: a value's type comes from its declaration, not its look."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import yaml

from ..core.errors import InputError
from .files import read_small_text

MAX_VALUES = 100_000  # Nav2's whole parameter file has 1500
MAX_DEPTH = 50
NO_VALUE = ("null", "~", ".nan")  # in any letter case
_AROUND = re.compile(r"^```.*$|^---\s*\Z", re.MULTILINE)  # fences, and an empty last document
# libyaml is ten times as quick, and nearly every PyYAML has it.
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def read_yaml(path: Path) -> yaml.Node:
    """The file's tree of nodes, which know their lines."""
    text = _AROUND.sub("", read_small_text(path)).replace("\N{NO-BREAK SPACE}", " ")
    if found := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path}, line {line}: not YAML text: it has the character {found[0]!r}")
    try:
        _check_size(path, text)
        root = yaml.compose(text, _LOADER)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        line = mark.line + 1 if mark else 1
        rest = "".join(text.split("\n")[line - 1 : line])[mark.column if mark else 0 :]
        cause = "not YAML: " + ", ".join(filter(None, (error.context, error.problem)))
        if rest.startswith("\t"):
            cause = "YAML allows no tab here; use spaces"
        raise InputError(f"{path}, line {line}: {cause}") from None
    except (yaml.YAMLError, RecursionError, ValueError, OverflowError):
        raise InputError(f"{path}: not a YAML text file") from None
    if root is None:
        raise InputError(f"{path}: the file is empty")
    return root


def _check_size(path: Path, text: str) -> None:
    """Before the tree is built, which libyaml does by recursion. An alias counts as its value."""
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    count = 0
    for event in yaml.parse(text, _LOADER):
        count += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, count))
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = count - start
        if count > MAX_VALUES or len(opened) > MAX_DEPTH:
            limit = f"{MAX_VALUES} values" if count > MAX_VALUES else f"{MAX_DEPTH} levels"
            raise InputError(f"{path}: more than the limit of {limit}")


def place_of(path: Path, node: yaml.Node) -> str:
    """The file and line, for a message."""
    return f"{path}, line {node.start_mark.line + 1}"


def entries(path: Path, node: yaml.Node) -> Iterator[tuple[str, yaml.Node]]:
    """A mapping's keys, in lower case, and its values. A key may stand only once."""
    if isinstance(node, yaml.ScalarNode) and not node.value:
        return
    if not isinstance(node, yaml.MappingNode):
        raise InputError(f"{place_of(path, node)}: expected lines of 'name: value'")
    seen = set()
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{place_of(path, key)}: expected a name before the colon")
        name = key.value.strip().lower()
        if node.flow_style and name[:1].isdigit() and not value.value:  # as in {x: 1,5}
            raise InputError(f"{place_of(path, key)}: ',{name}': the decimal mark must be a point")
        if name in seen:
            raise InputError(f"{place_of(path, key)}: '{name}' is given twice")
        seen.add(name)
        yield name, value


def plain_value(path: Path, node: yaml.Node) -> str | list[str]:
    """The text of one value, or of a list of values."""
    if isinstance(node, yaml.ScalarNode):
        return str(node.value)
    if all(isinstance(item, yaml.ScalarNode) for item in node.value):
        return [item.value for item in node.value]
    raise InputError(f"{place_of(path, node)}: expected a value, or a list of values")
