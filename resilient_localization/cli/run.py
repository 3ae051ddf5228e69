"""The `run` command: localize recorded drives."""

from __future__ import annotations

import argparse
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import InputError, SettingError
from ..settings.localizer import GATES, Settings
from .options import add_common_options, setting_values
from .terminal import print_lines

if TYPE_CHECKING:
    from .localize import Job

# Whose sections of a parameter file count, the strongest first.
NODES = (
    "localizer",
    "gnss_gate",
    "dead_reckoning",
    "attitude",
    "gyro_bias",
    "can_speed",
    "route_matcher",
)
EXPORTS = ("mcap", "sqlite3", "tum", "geojson", "gpx")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command line."""
    parser.add_argument(
        "inputs",
        type=Path,
        nargs="+",
        metavar="INPUT",
        help="a drive folder or a bag, with any NMEA log, CAN log or CSV file that belongs to it; "
        "or several drive folders and bags",
    )
    add_common_options(parser)
    parser.add_argument(
        "--gate", type=str.lower, choices=GATES, help=f"how fixes are judged (default: {GATES[0]})"
    )
    parser.add_argument("--compare", action="store_true", help="put the four gates side by side")
    parser.add_argument(
        "--smooth", action="store_true", help="add a track and verdicts made in hindsight"
    )
    parser.add_argument(
        "--stress",
        action="store_true",
        help="lay gaps, jumps, creep and slip over the log, and score against its own fixes",
    )
    parser.add_argument(
        "--export",
        type=str.lower,
        choices=EXPORTS,
        action="append",
        default=[],
        help="also write the track in this format; may be repeated",
    )
    parser.add_argument(
        "--save-calibration",
        type=Path,
        metavar="FILE",
        help="keep what was learned of the vehicle, for the calibration_file setting",
    )
    parser.add_argument(
        "--jobs",
        type=int,
        metavar="N",
        help="processes for many drives or --stress (default: one for each core)",
    )


def execute(args: argparse.Namespace) -> int:
    """Localize the inputs, and return 1 if any drive failed."""
    values = setting_values(args, NODES) | ({"gate": args.gate} if args.gate else {})
    Settings.from_values(values)  # refuse bad settings once, not for each drive
    if args.jobs is not None and args.jobs < 1:
        raise SettingError("--jobs must be at least 1")

    # Imported here, so that --help need not wait for numpy.
    from ..formats.inputs import group_drives
    from .localize import Job

    exports = list(dict.fromkeys(args.export))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    job = Job(values, args.truth, not args.no_report, args.compare, args.smooth, exports)
    job = job._replace(stress=args.stress, processes=args.jobs or cores or 1)
    drives = group_drives(args.inputs, values)
    if len(drives) == 1:
        return _run_one(drives[0], job, args)
    return _run_many([paths[0] for paths in drives], job, args)


def _run_one(paths: list[Path], job: Job, args: argparse.Namespace) -> int:
    from ..formats.results import exports, extra_tables
    from ..formats.results import tables as results
    from ..formats.results.output_folder import output_folder
    from .localize import SUMMARY, localize
    from .summary import drive_lines, stress_lines

    if args.save_calibration:
        from ..formats import calibration

        calibration.load_calibration(args.save_calibration)  # refuse another kind of file now
    names = [results.TRAJECTORY, results.FIXES, results.EVENTS, extra_tables.MODES, SUMMARY]
    names += [extra_tables.ROUTE] * bool(job.values.get("route_file"))
    names += [extra_tables.STRESS] * job.stress
    with output_folder(args.out, "run", names + ["report.html"] * job.report) as staging:
        outcome = localize(paths, staging, job)
    lines = list(drive_lines(outcome.summary))
    lines += stress_lines(outcome.stress) if outcome.stress else ()
    for kind in job.exports:
        lines.append(f"{kind:9}{args.out / exports.EXPORTS[kind][0]}")
    if args.save_calibration:
        from ..health.advice import SETUP_KEYS

        if any(n["key"] in SETUP_KEYS and not n["ended"] for n in outcome.summary["notices"]):
            lines.append(f"{'learned':9}not saved: mend the problem above, as it spoils the values")
        else:
            calibration.save_calibration(args.save_calibration, outcome.calibration)
            lines.append(f"{'learned':9}{args.save_calibration}")
    label, name = ("report", "report.html") if job.report else ("result", results.TRAJECTORY)
    print_lines([*lines, f"{label:9}{args.out / name}"])
    return 0


def _run_many(paths: list[Path], job: Job, args: argparse.Namespace) -> int:
    from ..formats.results.output_folder import output_folder
    from .batch import TABLE, folder_names, localize_all
    from .summary import batch_lines

    for option, value in (("--truth", args.truth), ("--save-calibration", args.save_calibration)):
        if value:
            raise SettingError(f"{option} is for one drive, but {len(paths)} are given")
    drives = dict(zip(folder_names(paths), paths, strict=True))
    with output_folder(args.out, "run", [TABLE, *drives]) as staging:
        summaries = localize_all(drives, staging, job)
        failures = [summary for summary in summaries.values() if isinstance(summary, str)]
        for failure in failures:
            print(f"error: {failure}", file=sys.stderr)
        if len(failures) == len(drives):
            raise InputError("none of the drives could be localized")
    print_lines([*batch_lines(summaries), "", f"results in {args.out}"])
    return 1 if failures else 0
