"""`resilient-localization simulate`: write a seeded drive or convoy, with its truth."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from ..core.errors import SettingError
from .terminal import print_lines

# The names stand here too, so that --help need not load the simulator.
DESCRIPTIONS = {
    "demo": "a car with a yaw gyro and RTK: slip, multipath, an offset, an outage",
    "dump_truck": "the thesis's truck, twice round a sloped 1.1 km loop",
    "urban_canyon": "a car among buildings, with a receiver that claims too much",
    "slow_robot": "a differential-drive robot working rows at walking pace",
    "skid_steer": "a skid-steer robot that pivots, with its antenna off centre",
    "highway": "a car at 35 m/s, with a bridge and a tunnel",
    "mower": "a slow robot with no wheel speed and a poor IMU that spikes and freezes",
    "cart": "a cart with two antennas, whose sensors lag, spike and stick",
    "convoy": "raw GNSS of two cars, with two stretches of forest",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.epilog = "scenarios:\n" + "\n".join(f"  {k:14}{v}" for k, v in DESCRIPTIONS.items())
    parser.add_argument("scenario", choices=DESCRIPTIONS, metavar="SCENARIO", help="see below")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="chooses the errors (default: 0)"
    )
    parser.add_argument(
        "--storage",
        type=str.lower,
        choices=("mcap", "sqlite3"),
        default="mcap",
        help="of the bag; Humble plays only sqlite3 without a plugin (default: mcap)",
    )


def execute(args: argparse.Namespace) -> int:
    """Simulate, write, and say how to use the result."""
    from ..formats.results.output_folder import output_folder
    from ..simulation import recording
    from ..simulation.convoy import Convoy, simulate_convoy
    from ..simulation.drive import simulate
    from ..simulation.scenarios import SCENARIOS

    if args.seed < 0:
        raise SettingError(f"--seed {args.seed}: a seed is 0 or more")

    def path(name: str = "") -> str:
        return shlex.quote(str(args.out / name))

    if args.scenario == "convoy":
        with output_folder(args.out, "simulate", recording.CONVOY_FILES) as staging:
            recording.save_convoy(simulate_convoy(Convoy(), args.seed), staging, args.storage)
        command = f"relative {path('a.rtcm3')} {path('b.rtcm3')} --truth {path('truth.csv')}"
    else:
        with output_folder(args.out, "simulate", recording.DRIVE_FILES) as staging:
            drive = simulate(SCENARIOS[args.scenario], args.seed)
            recording.save_drive_folder(drive, staging)
            recording.save_drive_bag(drive, staging / recording.BAG, args.storage)
        command = f"run {path()} --config {path(recording.SETTINGS)}"
    done = f"Simulated {args.scenario} with seed {args.seed} in {args.out}. To localize it:"
    print_lines([done, f"  resilient-localization {command} --out result"])
    return 0
