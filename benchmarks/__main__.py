"""Run every benchmark, or the named ones: `python -m benchmarks [NAME ...]`."""

import os
import subprocess
import sys
from pathlib import Path

# Each runs in a process of its own, so that none inherits another's imports or memory.
NAMES = sorted(
    path.stem
    for path in Path(__file__).parent.glob("[a-z]*.py")
    if '__name__ == "__main__"' in path.read_text(encoding="utf-8")
)


def main(names):
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"no benchmark '{unknown[0]}'; there are: {', '.join(NAMES)}")
    failed = []
    for name in names or NAMES:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, env={"OPENBLAS_NUM_THREADS": "1", **os.environ}).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
