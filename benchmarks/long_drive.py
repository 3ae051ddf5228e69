"""Time and memory of `run` on one hour and on ten: `python -m benchmarks.long_drive [HOURS ...]`.

A simulated car circles at 10 m/s, with a 100 Hz IMU, 50 Hz speed and 5 Hz RTK fixes. Each run is a
process of its own, and includes start-up, scoring and the report. Ten hours need 1 GB of disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.formats.results.tables import TrackWriter
from resilient_localization.formats.tables.drive_folder import open_drive
from resilient_localization.formats.tables.writer import TableWriter
from resilient_localization.pipeline import Localizer

START_T = 1.75e9
IMU_HZ, SPEED_MPS, RADIUS_M = 100, 10.0, 200.0
FRAME = LocalFrame(48.0, 11.0, 500.0)


def minute_of_tables(minute):
    random = np.random.default_rng(minute)
    time_s = 60 * minute + np.arange(60 * IMU_HZ) / IMU_HZ
    t, rate_rps = START_T + time_s, SPEED_MPS / RADIUS_M

    def noisy(value, sigma, step=1):
        return value + random.normal(0, sigma, len(t) // step)

    angle = rate_rps * time_s[::20]
    enu_m = RADIUS_M * np.column_stack([np.sin(angle), 1 - np.cos(angle), 0 * angle])
    lat, lon, alt = FRAME.to_geodetic(enu_m + random.normal(0, 0.02, enu_m.shape))
    true_lat, true_lon, _ = FRAME.to_geodetic(enu_m)
    gyro = {"gx": noisy(0, 0.002), "gy": noisy(0, 0.002), "gz": noisy(rate_rps + 0.003, 0.002)}
    force = {"ax": noisy(0, 0.05), "ay": noisy(SPEED_MPS * rate_rps, 0.05), "az": noisy(9.81, 0.05)}
    return {
        "imu": {"t": t, **gyro, **force},
        "speed": {"t": t[::2], "speed": noisy(1.01 * SPEED_MPS, 0.03, 2)},
        "gnss": {"t": t[::20], "lat": lat, "lon": lon, "alt": alt, "status": 0 * alt + 4},
        "truth": {"t": t[::20], "lat": true_lat, "lon": true_lon},
    }


def write_circles(folder, minutes):
    """A minute at a time, in the given order: a child's peak memory starts from this process's."""
    folder.mkdir(exist_ok=True)
    with ExitStack() as stack:
        writers = {}
        for name, table in minute_of_tables(0).items():
            formats = {key: "%.9f" if key in ("lat", "lon") else "%.6f" for key in table}
            writers[name] = stack.enter_context(TableWriter(folder / f"{name}.csv", formats))
        for minute in minutes:
            for name, table in minute_of_tables(minute).items():
                for row in zip(*(column.tolist() for column in table.values()), strict=True):
                    writers[name].add(row)


def run(scratch, minutes):
    """CPU seconds, peak megabytes and the RMS error."""
    write_circles(scratch / "drive", minutes)
    command = ["-m", "resilient_localization", "run", scratch / "drive", "--out", scratch / "out"]
    process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("run failed")
    error = json.loads((scratch / "out/summary.json").read_text())["error"]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, error["rms_m"]


def reading_and_writing_us(scratch, minutes=5):
    """For each IMU sample, the best of five."""
    write_circles(scratch / "drive", range(minutes))
    localizer = Localizer()
    records = open_drive(scratch / "drive").records()
    outputs = [output for record in records for output in localizer.add(record)]
    times_s = []
    for _ in range(5):
        start_s = time.process_time()
        for _ in open_drive(scratch / "drive").records():
            pass
        with closing(TrackWriter(scratch / "trajectory.csv", scratch / "fixes.csv")) as track:
            track.add(outputs)
        times_s.append(time.process_time() - start_s)
    return min(times_s) / (60 * minutes * IMU_HZ) * 1e6


def main(hours=(1, 10)):
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        run(scratch, range(2))  # fills the cache of compiled code
        print("| Drive | Rows | CPU time | Peak memory | RMS error |\n|---|---|---|---|---|")
        for length_h in hours:
            minutes = np.arange(round(60 * length_h))
            shuffled = np.random.default_rng(0).permutation(minutes)
            for label, order in (("in order", minutes), ("minutes shuffled", shuffled)):
                cpu_s, peak_mb, rms_m = run(scratch, order.tolist())
                figures = f"{cpu_s:.1f} s | {peak_mb:.0f} MB | {rms_m:.3f} m"
                print(f"| {length_h:g} h | {label} | {figures} |", flush=True)
        cost_us = reading_and_writing_us(scratch)
        print(f"\nReading, merging and writing: {cost_us:.1f} us for each IMU sample")


if __name__ == "__main__":
    main([float(word) for word in sys.argv[1:]] or (1, 10))
