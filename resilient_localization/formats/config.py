"""Settings from the nodes' own ROS 2 parameter file."""

from __future__ import annotations

import fnmatch
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import yaml

from ..core.errors import InputError, SettingError
from ..settings.registry import all_declarations, checked_value
from .yaml_text import entries, place_of, plain_value, read_yaml

_PARAMETERS = "ros__parameters"
_OF_EVERY_NODE = ("use_sim_time", "qos_overrides", "start_type_description_service")
_MAX_DEPTH = 16
_MAX_ENTRIES = 10_000


def read_config(path: Path, nodes: Sequence[str]) -> dict[str, Any]:
    """The checked values that the file gives to these nodes. An earlier node's value wins.

    A wildcard section counts for less than a node's own, and so does that of a renamed node, which
    is known by its settings. Other packages' sections are ignored.
    """
    found = list(islice(_walk(path, read_yaml(path), ""), _MAX_ENTRIES + 1))
    if len(found) > _MAX_ENTRIES:
        raise InputError(f"{path}: more than the limit of {_MAX_ENTRIES} nodes and namespaces")
    ranked = []
    for section, parameters in found:
        given = {
            name: value
            for name, value in (entries(path, parameters) if parameters else ())
            if name.split(".")[0] not in _OF_EVERY_NODE
        }
        rank = _rank(section, list(given), nodes) if parameters else None
        if rank is not None:
            ranked.append((rank, section, given))
    if not ranked:
        raise InputError(f"{path}: no '{_PARAMETERS}' section for '{nodes[0]}' or '/**'")

    values: dict[str, Any] = {}
    origins: dict[str, tuple[int, str]] = {}
    for rank, section, given in sorted(ranked, key=lambda item: item[0]):
        for name, node in given.items():
            try:
                value = checked_value(name, plain_value(path, node))
            except SettingError as error:
                raise SettingError(f"{place_of(path, node)}: {error}") from None
            first_rank, first_section = origins.setdefault(name, (rank, section))
            if values.setdefault(name, value) != value and first_rank == rank:
                raise SettingError(
                    f"{place_of(path, node)}: {first_section} and {section} differ in {name}; "
                    "give a file with the settings of one vehicle"
                )
    return values


def _walk(
    path: Path, node: yaml.Node, section: str, depth: int = 0
) -> Iterator[tuple[str, yaml.Node | None]]:
    """Each namespace and node, with its parameters if it has some."""
    if depth > _MAX_DEPTH:
        raise InputError(f"{place_of(path, node)}: nested deeper than {_MAX_DEPTH} levels")
    children = dict(entries(path, node))
    if not depth and not any(isinstance(child, yaml.MappingNode) for child in children.values()):
        yield "/**", node  # a plain list of settings
        return
    yield section or "/**", children.pop(_PARAMETERS, None)
    for name, child in children.items():
        if not isinstance(child, yaml.MappingNode):
            raise InputError(
                f"{place_of(path, child)}: '{name}' must stand, indented, under '{_PARAMETERS}:'"
            )
        yield from _walk(path, child, f"{section}/{name.strip('/')}", depth + 1)


def _rank(section: str, names: list[str], nodes: Sequence[str]) -> int | None:
    """Lower is stronger; None for a section that is not ours."""
    node = section.rpartition("/")[2]
    if node in nodes:
        return nodes.index(node)
    if any(fnmatch.fnmatchcase(name, node) for name in nodes):
        return len(nodes) + 1 + (section == "/**")
    # Other packages have a few of our names too, such as base_frame, but not mostly ours.
    ours = sum(name in all_declarations() for name in names)
    return len(nodes) + 3 if 2 * ours > len(names) else None
