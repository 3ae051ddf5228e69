"""The `relative` command: receiver B's position relative to receiver A, from their raw GNSS."""

from __future__ import annotations

import argparse
from pathlib import Path

from ..settings.localizer import UNSET
from ..settings.relative import MODES, RelativeSettings
from .options import add_common_options, setting_values
from .terminal import print_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command line."""
    kinds = "RINEX, RTCM 3 or UBX, gzipped or not"
    parser.add_argument("a", type=Path, metavar="A", help=f"the own receiver's log: {kinds}")
    parser.add_argument("b", type=Path, metavar="B", help="the other receiver's log")
    parser.add_argument(
        "--nav",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="ephemerides, where the logs have none; may be repeated",
    )
    add_common_options(parser)
    parser.add_argument(
        "--mode", type=str.lower, choices=MODES, help=f"what is measured (default: {MODES[0]})"
    )
    for side in "ab":
        parser.add_argument(
            f"--velocity-{side}",
            type=Path,
            metavar="CSV",
            help=f"{side.upper()}'s velocity from odometry: t, ve, vn and optionally vu",
        )


def execute(args: argparse.Namespace) -> int:
    """Find the baseline at each epoch of A."""
    values = setting_values(args, ("relative",))
    settings = RelativeSettings.from_values(
        values | ({"relative_mode": args.mode} if args.mode else {})
    )

    # Imported here, so that --help need not wait for numpy.
    from ..formats.gnss.pair_logs import PairLogs
    from ..formats.results.output_folder import output_folder
    from .baselines import BASELINE, HEADING, TABLES, find_baselines

    names = [*TABLES] if args.no_report else [*TABLES, "report.html"]
    first_antenna_m = None
    if settings.second_antenna_position_m != UNSET:
        first_antenna_m = values.get("antenna_position_m", UNSET)
        names.append(HEADING)
    with output_folder(args.out, "relative", names) as staging:
        logs = PairLogs(args.a, args.b, args.nav, args.velocity_a, args.velocity_b)
        lines = find_baselines(
            logs, settings, args.truth, staging, not args.no_report, first_antenna_m
        )
    label, name = ("result", BASELINE) if args.no_report else ("report", "report.html")
    print_lines([*lines, f"{label:9}{args.out / name}"])
    return 0
