"""The options that `run` and `relative` share."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..core.errors import SettingError
from ..settings.registry import checked_value


def add_common_options(parser: argparse.ArgumentParser) -> None:
    """Add --out, --config, --set, --truth and --no-report."""
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="folder for the results"
    )
    parser.add_argument(
        "--config", type=Path, metavar="YAML", help="settings: the nodes' own parameter file"
    )
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one setting, which wins over --config; may be repeated",
    )
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="CSV file of the truth, used only for scoring"
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")


def setting_values(args: argparse.Namespace, nodes: Sequence[str]) -> dict[str, Any]:
    """The checked values that --config gives to these nodes, and those of --set."""
    values = {}
    if args.config:
        from ..formats.config import read_config

        values = read_config(args.config, nodes)
    for assignment in args.set:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise SettingError(f"--set {assignment}: write it as NAME=VALUE")
        name = name.rstrip(":").strip().lower()  # ROS writes name:=value
        try:
            values[name] = checked_value(name, text)
        except SettingError as error:
            raise SettingError(f"--set {assignment}: {error}") from None
    return values
