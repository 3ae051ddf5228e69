"""The baseline's accuracy and cost: `python -m benchmarks.relative [SEEDS]`.

The thesis's table and the time to fix again are from the simulated 10 Hz convoy. RTKLIB's rows
need Debian's rnx2rtkp, and the whole-process time needs the Nagoya pair in ../shared/data.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from resilient_localization.core.gnss_records import System
from resilient_localization.core.gnss_time import WEEK_S, unix_from_gps
from resilient_localization.formats.rinex.writer import write_navigation, write_observations
from resilient_localization.relative.stage import RelativeStage
from resilient_localization.settings.relative import RelativeSettings
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

NAGOYA = Path(__file__).resolve().parents[2] / "shared" / "data" / "pairs" / "nagoya_static_1m"
THESIS_M = {
    "none": (0.508, 0.316, 0.341),
    "chi2": (0.525, 0.311, 0.339),
    "stationarity": (0.374, 0.312, 0.319),
    "combined": (0.427, 0.300, 0.315),
    "resilient": None,
}
RTKLIB = "pos1-elmask=15 pos1-ionoopt=brdc pos1-tropopt=saas out-timeform=tow out-solformat=enu"
# Its DGPS mode needs a base at rest, so code is its moving-base mode with the phase weighted down.
RTKLIB_CONVOY = {
    "code": "pos2-armode=off stats-errphase=30 stats-errphaseel=30 stats-eratio1=0.01",
    "carrier": "pos2-armode=continuous pos2-gloarmode=on",
}
RTKLIB_NAGOYA = (
    "pos1-navsys=61 pos1-posmode=kinematic pos1-frequency=l1+2 pos2-armode=continuous "
    "pos2-gloarmode=on ant2-postype=xyz ant2-pos1=-3817681.1213 ant2-pos2=3562839.4311 "
    "ant2-pos3=3650159.1593"
)


def ours(drive, odometry=True, **settings):
    """The baselines, their sigmas and which are fixed."""
    stage, baselines = RelativeStage(RelativeSettings(**settings)), []
    for record in drive.broadcast:
        stage.add(record)
    for i, epoch in enumerate(drive.a.epochs):
        if odometry:
            stage.add(drive.a.velocities[i])
            stage.add(drive.b.velocities[i], "b")
        baselines += stage.add(drive.b.epochs[i], "b") + stage.add(epoch)
    sigma_m = np.sqrt([b.covariance_enu_m2.diagonal() for b in baselines])
    return np.array([b.enu_m for b in baselines]), sigma_m, np.array([b.fixed for b in baselines])


def process_s(command):
    """The CPU time of a whole process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([str(word) for word in command], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def rnx2rtkp(inputs, options, scratch):
    (scratch / "run.conf").write_text(f"{RTKLIB} {options} ".replace(" ", "\n"))
    files = [inputs / name for name in ("b.obs", "a.obs", "mixed.nav")]
    return process_s(["rnx2rtkp", "-k", scratch / "run.conf", "-o", scratch / "ab.pos", *files])


def rtklibs(drive, scratch):
    """Each mode's name and its result, in the form that `ours` gives."""
    write_observations(scratch / "a.obs", drive.a.epochs)
    write_observations(scratch / "b.obs", drive.b.epochs)
    write_navigation(scratch / "mixed.nav", drive.broadcast)
    for mode, options in RTKLIB_CONVOY.items():
        rnx2rtkp(
            scratch, f"pos1-navsys=5 pos1-posmode=movingbase pos1-frequency=l1 {options}", scratch
        )
        rows = np.loadtxt(scratch / "ab.pos", comments="%", ndmin=2)
        rows = rows[rows[:, 5] != 5]  # a single-point solution is no baseline
        t = np.array([unix_from_gps(week * WEEK_S + s) for week, s in rows[:, :2]])
        found = np.full((len(drive.t), rows.shape[1]), np.nan)
        found[np.searchsorted(drive.t, t - 0.05)] = rows
        yield f"rnx2rtkp {mode}", (found[:, 2:5], found[:, 7:10], found[:, 5] == 1)


def row(name, drives, results):
    """RMS errors of the horizontal distance, as the thesis scores it, over all the seeds."""
    enu_m, sigma_m, fixed = (np.concatenate(column) for column in zip(*results, strict=True))
    truth_m = np.concatenate([drive.baseline_enu_m for drive in drives])
    few = np.concatenate([drive.common_satellites for drive in drives]) <= 3
    distance_m = np.hypot(*enu_m.T[:2]) - np.hypot(*truth_m.T[:2])
    error_m, solved = (enu_m - truth_m)[:, :2], np.isfinite(distance_m)
    parts = [distance_m[part & solved] for part in (few, ~few, solved)]
    cells = "".join(f"{np.sqrt(np.mean(p**2)):8.3f}" if len(p) else f"{'-':>8}" for p in parts)
    honest = np.all(abs(error_m) <= 3 * sigma_m[:, :2], axis=1)[solved].mean()
    wrong = np.sum(fixed & (np.hypot(*error_m.T) > 0.15))
    thesis = " ".join(f"{value:.3f}" for value in THESIS_M.get(name) or ())
    return (
        f"{name:24}{cells}{solved.mean():8.1%}{honest:8.1%}{fixed.mean():8.1%}{wrong:6}  {thesis}"
    )


def refix_s(drive, fixed):
    """For each canopy, the time from B's leaving it to the first fix that holds for 2 s."""
    held = np.convolve(fixed, np.ones(20), "valid") == 20
    t = drive.t[: len(held)]
    return [(t[held & (t >= end_t)] - end_t).min(initial=np.inf) for _, end_t in drive.canopies_t]


def thesis_table(seeds, scratch):
    drives = [simulate_convoy(Convoy(), seed) for seed in range(seeds)]
    results = {
        name: [ours(d, relative_mode="code", outlier_detection=name) for d in drives]
        for name in THESIS_M
    }
    results["carrier"] = [ours(drive) for drive in drives]
    results["carrier, no odometry"] = [ours(drive, odometry=False) for drive in drives]
    for drive in drives if shutil.which("rnx2rtkp") else ():
        for name, result in rtklibs(drive, scratch):
            results.setdefault(name, []).append(result)
    print(f"Simulated convoy, {seeds} seeds: RMS of the distance in metres, by common satellites")
    columns = "".join(
        f"{title:>8}" for title in ("<= 3", ">= 4", "all", "solved", "3 sigma", "fixed")
    )
    print(f"{'':24}{columns} wrong  thesis")
    for name, result in results.items():
        print(row(name, drives, result))
    for name in (name for name in results if "carrier" in name):
        times = [s for d, r in zip(drives, results[name], strict=True) for s in refix_s(d, r[2])]
        print(f"{name}: fixed again after the canopy in {max(times):.1f} s at most")


def epoch_cost():
    systems = (System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU)
    for frequencies in (1, 2):
        convoy = Convoy(30, (), systems, Tracking(frequencies=frequencies))
        skies = (simulate_convoy(convoy, seed) for seed in range(20))
        drive = min(skies, key=lambda drive: abs(np.median(drive.common_satellites) - 30))
        seen = np.median(drive.common_satellites)
        for mode in ("code", "carrier"):
            start_s = time.process_time()
            ours(drive, relative_mode=mode)
            cost_ms = (time.process_time() - start_s) / len(drive.t) * 1e3
            print(f"Epoch of {seen:.0f} satellites x {frequencies}, {mode}: {cost_ms:.1f} ms")


def whole_process(scratch):
    if not (NAGOYA.is_dir() and shutil.which("rnx2rtkp")):
        print("Whole process: skipped, as it needs rnx2rtkp and the Nagoya pair")
        return
    command = [sys.executable, "-m", "resilient_localization", "relative", NAGOYA / "a.obs"]
    command += [NAGOYA / "b.obs", "--nav", NAGOYA / "mixed.nav", "--out", scratch / "out"]
    runs = [(process_s(command), rnx2rtkp(NAGOYA, RTKLIB_NAGOYA, scratch)) for _ in range(3)]
    our_s, their_s = np.min(runs, axis=0)
    print(f"Nagoya with report: {our_s:.2f} s, {our_s / their_s:.2f} x rnx2rtkp's {their_s:.2f} s")


def main(seeds=3):
    with tempfile.TemporaryDirectory() as scratch:
        epoch_cost()
        whole_process(Path(scratch))
        thesis_table(seeds, Path(scratch))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
