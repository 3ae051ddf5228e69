"""The `demo` command: a simulated drive through the four gates, and its report."""

from __future__ import annotations

import argparse
from pathlib import Path

from .main import main
from .terminal import print_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command line."""
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("demo_output"),
        metavar="DIR",
        help="folder to write (default: demo_output)",
    )


def execute(args: argparse.Namespace) -> int:
    """Simulate the drive into the folder, and localize it as a user would their own."""
    # Imported here, so that --help need not wait for numpy.
    from ..formats.results.output_folder import output_folder
    from ..simulation.drive import simulate
    from ..simulation.recording import save_drive_folder
    from ..simulation.scenarios import SCENARIOS

    out = args.out.absolute()
    drive = out / "simulated_drive"
    print_lines(["Simulating a car whose wheels slip, and whose fixes jump, stray and stop.", ""])
    with output_folder(drive, "demo") as staging:
        save_drive_folder(simulate(SCENARIOS["demo"]), staging)
    if code := main(["run", str(drive), "--out", str(out), "--compare"]):
        return code
    report = (out / "report.html").as_uri()
    print_lines(["", "To see the plain gate lock out and the resilient one recover, open", report])
    return 0
