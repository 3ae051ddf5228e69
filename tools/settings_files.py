"""Write config/*.yaml and docs/settings.md from the declarations of the settings."""

import inspect
import json
import textwrap
from pathlib import Path

import numpy

from resilient_localization.settings.declaration import Declaration, Group, declarations
from resilient_localization.settings.registry import GROUPS

ROOT = Path(__file__).resolve().parents[1]


def declared_in(*groups: str) -> list[Declaration]:
    """The settings of the groups with these names."""
    return [d for group in GROUPS if group.__name__ in groups for d in declarations(group)]


LOCALIZER = declared_in("Settings", "InputSettings", "NodeSettings", "RouteSettings")
NAV2 = {"base_frame": "base_footprint", "two_d_mode": True}

# For each file: what it is for, and its settings.
CONFIGS = {
    "localizer": ("The localizer, its four separate nodes, and `run --config`", LOCALIZER),
    "nav2_gps": (
        "What Nav2's GPS tutorial needs beside the defaults of localizer.yaml",
        [d._replace(default=NAV2[d.name]) for d in LOCALIZER if d.name in NAV2],
    ),
    "can_speed": ("The can_speed node, and CAN logs", declared_in("CanSettings", "CanBusSettings")),
    "relative": (
        "The relative node, its feeder, and `relative --config`",
        declared_in("RelativeSettings", "RelativeNodeSettings", "RawFeederSettings"),
    ),
}

INTRODUCTION = """# Settings

The defaults need no tuning. Give a setting as a ROS parameter, or to a command as `--config FILE`
or `--set name=value`, where a list is `1,2,3`. One parameter file with a `/**` section serves every
node and command, and a node's own section wins over it. A value out of range is refused, and a
misspelt name gets a suggestion.

`make generated` writes this page, and the parameter files in [config/](../config), which also give
the ranges.
"""


def shown(value: object) -> str:
    """The value in YAML, in a form that ROS and PyYAML both read as its own type."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, float):
        return numpy.format_float_positional(value, trim="0")
    return json.dumps(value)


def allowed(declared: Declaration) -> str:
    """The choices, or the range with its unit."""
    if declared.choices:
        return ", ".join(declared.choices)
    span = "{:.10g} to {:.10g}".format(*declared.limits) if declared.limits else ""
    if "," in declared.unit:  # one range for several units would only mislead
        span = ""
    return f"{span} {declared.unit}".strip()


def config(purpose: str, settings: list[Declaration]) -> str:
    """One commented parameter file."""
    lines = [f"# {purpose}.", "# Written by `make generated`: copy it, and edit the copy."]
    lines += ["/**:", "  ros__parameters:"]
    for declared in settings:
        comment = declared.meaning + (f" ({allowed(declared)})" if allowed(declared) else "")
        lines += [f"    # {line}" for line in textwrap.wrap(comment, 94)]
        if declared.default == ():  # ROS cannot read an empty list
            lines += [f"    # {declared.name}: [first, second]", ""]
        else:
            lines += [f"    {declared.name}: {shown(declared.default)}", ""]
    return "\n".join(lines)


def row(declared: Declaration) -> str:
    """One setting in a table, with its choices if it has some."""
    choices = f" One of: {allowed(declared)}." if declared.choices else ""
    return f"| `{declared.name}` | `{shown(declared.default)}` | {declared.meaning}{choices} |"


def section(group: type[Group]) -> str:
    """One group as a table, under the first sentence of its docstring."""
    title, _, rest = " ".join(inspect.getdoc(group).split()).partition(". ")
    lines = [f"\n## {title.rstrip('.')}\n", *([f"{rest}\n"] if rest else [])]
    lines += ["| Name | Default | Meaning |", "|---|---|---|"]
    lines += map(row, declarations(group))
    return "\n".join(lines) + "\n"


def files() -> dict[Path, str]:
    """Each file, and what it must hold."""
    texts = {ROOT / "config" / f"{name}.yaml": config(*spec) for name, spec in CONFIGS.items()}
    return texts | {ROOT / "docs" / "settings.md": INTRODUCTION + "".join(map(section, GROUPS))}


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
