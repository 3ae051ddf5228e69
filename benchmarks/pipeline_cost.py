"""Cost of one IMU sample against filterpy's UKF: `python -m benchmarks.pipeline_cost [DRIVE]`.

The whole default pipeline on a drive folder, reading and writing included, start-up and report not.
The default drive is the simulated dump truck. Times are CPU time, the best of five.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from resilient_localization.cli import compiling
from resilient_localization.cli.localize import Job, localize
from resilient_localization.core import compiled
from resilient_localization.simulation.drive import simulate
from resilient_localization.simulation.recording import save_drive_folder
from resilient_localization.simulation.scenarios import DUMP_TRUCK

REPEATS = 5
BASELINE_STEPS = 1000


def cpu_s(work):
    start_s = time.process_time()
    work()
    return time.process_time() - start_s


def baseline_s():
    """One predict and update of a 15-state UKF with 6 measurements, and the plainest models."""
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    move = np.eye(15) + 0.01 * np.eye(15, k=3)
    points = MerweScaledSigmaPoints(15, alpha=0.1, beta=2.0, kappa=0.0)
    ukf = UnscentedKalmanFilter(15, 6, 0.01, lambda x: x[:6], lambda x, dt: move @ x, points)

    def steps():
        for measured in np.random.default_rng(0).normal(size=(BASELINE_STEPS, 6)):
            ukf.predict()
            ukf.update(measured)

    return cpu_s(steps) / BASELINE_STEPS


def pipeline_s(drive):
    with tempfile.TemporaryDirectory() as out:
        job = Job({}, report=False, show_progress=False)
        return cpu_s(lambda: localize([drive], Path(out), job))


def help_s():
    start_s = time.perf_counter()
    command = [sys.executable, "-m", "resilient_localization", "--help"]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start_s


def compare(drive):
    compiling.LOADING_PAYS_S = compiling.COMPILING_PAYS_S = 0.0  # whatever the drive's length
    samples = len((drive / "imu.csv").read_bytes().splitlines()) - 1
    print(f"{samples} IMU samples\n\n| Path | us a sample | filterpy, us | Times faster |")
    print("|---|---|---|---|")
    for name, disabled in (("numpy", "1"), ("numba", "")):
        os.environ[compiled.DISABLING_VARIABLE] = disabled
        compiled.disable()
        if not disabled and not compiled.enable():
            print("| numba | not installed | | |")
            continue
        pairs = [(pipeline_s(drive) / samples, baseline_s()) for _ in range(REPEATS + 1)]
        ours_s, theirs_s = np.min(pairs[1:], axis=0)  # the first run loads or compiles the kernels
        print(f"| {name} | {ours_s * 1e6:.1f} | {theirs_s * 1e6:.0f} | {theirs_s / ours_s:.1f} |")
    print(f"\n--help answers in {min(help_s() for _ in range(REPEATS)):.2f} s")


def main(drive=None):
    if drive:
        compare(Path(drive))
        return
    with tempfile.TemporaryDirectory() as folder:
        save_drive_folder(simulate(DUMP_TRUCK), Path(folder))
        (Path(folder) / "truth.csv").unlink()  # scoring is not part of the pipeline
        compare(Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:2])
