"""ROS parameters, made from the declarations of the settings."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml
from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ..core.declaration import Declaration, Group, checked, declarations

_OF_EVERY_NODE = ("use_sim_time", "qos_overrides", "start_type_description_service")
_WHOLE = re.compile(r"[-+]?\d+")
_REAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def declare(node: Node, groups: Iterable[type[Group]]) -> tuple[dict[str, Any], list[str]]:
    """The checked values of the groups' settings, and the names of the other parameters given.

    The node has declared whatever it was given, in the type it was given in. Declaring it again
    lets `20` stand for `20.0`, and lets the error for a bad value be ours.
    """
    given = {name: found.value for name, found in node.get_parameters_by_prefix("").items()}
    given = {name: v for name, v in given.items() if name.split(".")[0] not in _OF_EVERY_NODE}
    for name in given:
        node.undeclare_parameter(name)
    values = {}
    for declared in (declared for group in groups for declared in declarations(group)):
        value = given.pop(declared.name, None)
        value = checked(declared, declared.default if value is None else value)
        values[declared.name] = value
        # ROS has no type for an empty list.
        shown = (list(value) or [""]) if isinstance(value, tuple) else value
        node.declare_parameter(declared.name, shown, _descriptor(declared), ignore_override=True)
        if isinstance(value, tuple):
            values[declared.name] = tuple(item for item in value if item != "")
    return values, list(given)


def _descriptor(declared: Declaration) -> ParameterDescriptor:
    unit = f" [{declared.unit}]" if declared.unit else ""
    descriptor = ParameterDescriptor(description=declared.meaning + unit, read_only=True)
    if declared.choices:
        descriptor.additional_constraints = "One of: " + ", ".join(declared.choices)
    if declared.limits:
        low, high = declared.limits
        if isinstance(declared.default, float):
            limits = FloatingPointRange(from_value=float(low), to_value=float(high))
            descriptor.floating_point_range = [limits]
        elif isinstance(declared.default, int):
            descriptor.integer_range = [IntegerRange(from_value=int(low), to_value=int(high))]
        else:
            descriptor.additional_constraints = f"Each from {low:g} to {high:g}"
    return descriptor


def with_uniform_lists(argv: Sequence[str], scratch: Path) -> list[str]:
    """The arguments, with `[0.5, 0, 1]` as `[0.5, 0.0, 1.0]`: ROS refuses a list of mixed types.

    A parameter file that needs this is copied to the scratch folder. ROS reports any other fault.
    """
    arguments = list(argv)
    for index, (flag, text) in enumerate(pairwise(argv), start=1):
        try:
            if flag in ("-p", "--param"):
                name, _, value = text.partition(":=")
                if mended := _mended(value):
                    arguments[index] = f"{name}:={mended.strip()}"
            elif flag == "--params-file" and (mended := _mended(Path(text).read_bytes())):
                arguments[index] = str(scratch / f"{index}_{Path(text).name}")
                Path(arguments[index]).write_text(mended, encoding="utf-8")
        except (OSError, RecursionError, yaml.YAMLError):
            continue
    return arguments


def _mended(text: str | bytes) -> str | None:
    root, changed = yaml.compose(text, yaml.SafeLoader), False
    for items in _lists(root, set()):
        if all(isinstance(i, yaml.ScalarNode) and _REAL.fullmatch(i.value) for i in items):
            whole = [item for item in items if _WHOLE.fullmatch(item.value) and not item.style]
            if 0 < len(whole) < len(items):
                changed = True
                for item in whole:
                    item.value, item.tag = f"{item.value}.0", "tag:yaml.org,2002:float"
    return yaml.serialize(root, allow_unicode=True) if changed else None


def _lists(node: yaml.Node | None, seen: set[int]) -> Iterator[list[Any]]:
    if isinstance(node, yaml.SequenceNode):
        yield node.value
    elif isinstance(node, yaml.MappingNode) and id(node) not in seen:
        seen.add(id(node))
        for _, child in node.value:
            yield from _lists(child, seen)
