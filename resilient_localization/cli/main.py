"""The `resilient-localization` command."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from .. import __version__
from ..core.errors import LocalizationError
from .terminal import interruptible

# A command's module has `add_arguments(parser)` and `execute(args)`, which returns the exit code.
# Only the chosen one is imported, so that --help answers at once.
COMMANDS = {
    "run": "localize recorded drives: drive folders, bags, NMEA and CAN logs",
    "relative": "find receiver B's position relative to receiver A",
    "simulate": "write a simulated drive or convoy, with truth",
    "demo": "localize a simulated drive and write its report",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    argv = list(sys.argv[1:] if argv is None else argv)
    # On matrices this small, BLAS threads cost more than they give.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")

    parser = argparse.ArgumentParser(
        prog="resilient-localization",
        description="Where an outdoor vehicle is, from a cheap IMU, wheel speed and GNSS.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if argv[:1] == [name]:
            module = importlib.import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            command.set_defaults(execute=module.execute)
    args = parser.parse_args(argv)
    try:
        with interruptible():
            return int(args.execute(args))
    except LocalizationError as error:
        print(f"error: {error}", file=sys.stderr)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    return 1
