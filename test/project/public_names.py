"""Every name that a user's program can rely on, as lines of text.

`released/names.txt` holds these lines as release 0.1.0 gave them. A line names its position where
a program can depend on that, so a field or an argument may be added only at the end.
"""

import ast
import contextlib
import csv
import enum
import importlib
import inspect
import io
import json
import re

import resilient_localization
from resilient_localization.cli.main import COMMANDS, main

DBC = 'VERSION ""\nBS_:\nBU_:\nBO_ 1 WHEELS: 8 X\n SG_ SPEED : 0|16@1+ (1,0) [0|0] "m/s" X\n'


def python_names():
    for name in resilient_localization.__all__:
        value = getattr(resilient_localization, name)
        yield f"python {name}"
        if issubclass(value, enum.Enum):
            yield from (f"python {name}.{member.name} = {member.value}" for member in value)
        elif not issubclass(value, Exception):
            yield from _arguments(name, value)
    for name, method in vars(resilient_localization.Localizer).items():
        if not name.startswith("_"):
            yield from _arguments(f"Localizer.{name}", method)


def _arguments(name, function):
    arguments = inspect.signature(function).parameters.values()
    for index, argument in enumerate(arguments):
        yield f"python {name} {index} {argument.name}"
        if argument.default is not argument.empty:
            yield f"python {name} {index} {argument.name} is optional"
    yield f"python {name} needs {sum(each.default is each.empty for each in arguments)}"


def flag_names():
    for command in ("", *COMMANDS):
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([*command.split(), "--help"])
        prefix = f"flag {command}".strip()
        for flag, choices in re.findall(r"^  (--[\w-]+)(?: \{(.*?)\})?", text.getvalue(), re.M):
            yield f"{prefix} {flag}"
            yield from (f"{prefix} {flag} {choice}" for choice in choices.split(",") if choice)
        if command == "simulate":
            scenarios = text.getvalue().partition("scenarios:")[2]
            yield from (f"{prefix} {name}" for name in re.findall(r"^  (\w+)", scenarios, re.M))


def setting_names(declarations):
    for declared in declarations:
        yield f"setting {declared.name} {type(declared.default).__name__}"
        yield from (f"setting {declared.name} = {choice}" for choice in declared.choices)


def launch_names(root):
    """Read from the source, as `launch` is not on PyPI: a call, or a row of a table of three."""
    yield from (f"launch executable {path.name}" for path in (root / "scripts").iterdir())
    yield from (f"launch config {path.name}" for path in (root / "config").iterdir())
    for path in (root / "launch").glob("*.launch.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            first = None
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "DeclareLaunchArgument":
                first = node.args[0]
            elif isinstance(node, ast.Tuple) and len(node.elts) == 3:
                first = node.elts[0] if " " in str(getattr(node.elts[2], "value", "")) else None
            if isinstance(first, ast.Constant):
                yield f"launch {path.name} {first.value}"


def output_names(command, folder):
    for path in sorted(folder.rglob("*")):
        name = f"output {command} {path.relative_to(folder)}"
        yield name
        if path.suffix == ".csv":
            header = next(csv.reader(path.read_text(encoding="utf-8").splitlines()))
            yield from (f"{name} {index} {column}" for index, column in enumerate(header))
        elif path.name == "summary.json":
            summary = json.loads(path.read_text(encoding="utf-8"))
            yield from (f"{name} {key}" for key in summary)
            for part in ("error", "calibration", "inputs", "status"):
                yield from (f"{name} {part}.{key}" for key in summary.get(part) or ())


def node_names(folder):
    """It needs an initialised rclpy."""
    from rclpy.parameter import Parameter

    (folder / "car.dbc").write_text(DBC)
    datum = {"datum": [36.4, 140.5, 70.0]}
    bus = {"can_interface": "virtual", "can_speed_signals": ["SPEED"]}
    for module, parameters in {
        **dict.fromkeys(("localizer", "attitude", "gyro_bias", "dead_reckoning"), datum),
        "gnss_gate": datum,
        "nmea_input": {},
        "can_speed": bus | {"can_dbc": str(folder / "car.dbc")},
        "relative": {"peers": ["b"]},
        "gnss_raw": {"raw_port": str(folder / "no_port")},
    }.items():
        name = module.title().replace("_", "") + "Node"
        node_class = getattr(
            importlib.import_module(f"resilient_localization.nodes.{module}"), name
        )
        node = node_class(
            parameter_overrides=[Parameter(k, value=v) for k, v in parameters.items()]
        )
        prefix = f"node {node.get_name()}"
        try:
            yield f"{prefix} is {module}.{name}"
            yield from (f"{prefix} parameter {parameter}" for parameter in node.values)
            for verb, ends in (("gives", node.publishers), ("takes", node.subscriptions)):
                yield from (f"{prefix} {verb} {x.topic_name} {x.msg_type.__name__}" for x in ends)
            for service in node.services:
                if not service.srv_type.__module__.startswith(("rcl_", "type_description")):
                    yield f"{prefix} serves {service.srv_name} {service.srv_type.__name__}"
        finally:
            node.destroy_node()
