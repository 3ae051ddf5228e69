"""The `demo` command: a simulated drive through four gates and a route graph, and its report."""

from __future__ import annotations

import argparse
from pathlib import Path

from .main import main
from .terminal import print_lines

GRAPH = "roads.geojson"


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
    from ..simulation.roads import centre_line, road_network, save_graph
    from ..simulation.scenarios import SCENARIOS

    out = args.out.absolute()
    drive = out / "simulated_drive"
    print_lines(["Simulating a car whose wheels slip, and whose fixes jump, stray and stop.", ""])
    with output_folder(drive, "demo") as staging:
        simulated = simulate(SCENARIOS["demo"])
        save_drive_folder(simulated, staging)
        roads = road_network(centre_line(simulated, stray_m=0.5))
        save_graph(roads, simulated.frame, staging / GRAPH)
    options = ["--compare", "--set", f"route_file={drive / GRAPH}"]
    if code := main(["run", str(drive), "--out", str(out), *options]):
        return code
    report = (out / "report.html").as_uri()
    print_lines(["", "To see the plain gate lock out and the resilient one recover, open", report])
    return 0
