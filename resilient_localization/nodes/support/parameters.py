"""ROS parameters, made from the declarations of the settings."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.node import Node

from ...settings.declaration import Declaration, Group, checked, declarations

_OF_EVERY_NODE = ("use_sim_time", "qos_overrides", "start_type_description_service")


def declare(node: Node, groups: Iterable[type[Group]]) -> tuple[dict[str, Any], list[str]]:
    """The checked values of the groups' settings, and the names of all the parameters given.

    Each is checked before it is declared, so that `20` can stand for `20.0`, and the error for a
    bad value is ours. rclpy has no public way to see a value before that.
    """
    given = {
        name: parameter.value
        for name, parameter in node._parameter_overrides.items()
        if name.split(".")[0] not in _OF_EVERY_NODE
    }
    values = {}
    for declared in (declared for group in groups for declared in declarations(group)):
        value = given.get(declared.name)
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
