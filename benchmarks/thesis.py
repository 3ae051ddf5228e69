"""The thesis's comparisons of chapters 2 to 4 on the simulated dump truck, beside its own figures.

Run it as `python -m benchmarks.thesis [--seeds N] [--chapters 2 3 4]`.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from resilient_localization.core import compiled
from resilient_localization.core.geodesy import Array
from resilient_localization.core.records import (
    Course,
    Fix,
    ImuSample,
    Increment,
    JudgedFix,
    LocalOdometry,
    Record,
    SpeedSample,
)
from resilient_localization.motion.attitude import AttitudeStage
from resilient_localization.motion.dead_reckoning import DeadReckoningStage
from resilient_localization.motion.gyro_bias import GyroBiasStage
from resilient_localization.motion.preintegration import Preintegrator
from resilient_localization.pipeline import Localizer
from resilient_localization.settings.localizer import Settings
from resilient_localization.simulation.drive import START_T, Drive, simulate
from resilient_localization.simulation.scenarios import DUMP_TRUCK

from .thesis_baselines import JointFilter, PlainFilter, unfiltered_track_m

RATE_HZ = 10.0
SENSOR_SETS = {
    "6-axis IMU alone": "111.5",
    "6-axis IMU and wheel speed": "15.5",
    "smallest set, unfiltered": "17.1",
    "smallest set, filtered": "13.6",
}
# Chapter 2's drive had a fibre-optic gyro, and tells of no slip. The figures are of that class.
FIBRE_OPTIC = replace(
    DUMP_TRUCK.imu,
    gyro_bias_dps=(0.005, -0.005, 0.005),
    gyro_wander_dps=0.0003,
    gyro_noise_dps_rthz=0.001,
    scale_sigma=0.0015,
)
CONDITIONS = {
    "fibre-optic gyro and no slip, as in the thesis": replace(
        DUMP_TRUCK, imu=FIBRE_OPTIC, faults=()
    ),
    "consumer IMU, slips and a skid": DUMP_TRUCK,
}
MOVING_FROM_S = 20.0
TIMED_STEPS, TIMINGS = 100, 10
OUTLIER_M = 0.1  # the thesis's definition
BIASES = ((0.01, 0.0), (0.1, 0.0), (3.0, 0.0), (3.0, 0.001))  # deg/s, and its drift each second
PLAIN_GATES = ("none", "chi2", "model_error")
WALKS_M = (0.03, 0.1, 0.3)  # in a root second
THESIS_GATES = (
    ("thesis", "chi2", "1.816", "54.7", "1.99"),
    ("thesis", "model_error", "0.961", "74.1", "1.37"),
)
GATE_SCORES = ("Gate", "RMS, m", "Right, %", "Let through, %")

Step = tuple[Increment, list[Course]]


def localized(records: Iterable[Record], gate: str = "resilient") -> list[Record]:
    """All that the product gives for these records."""
    localizer = Localizer(Settings(rate_hz=RATE_HZ, gate=gate))
    return localizer.add_all(records) + localizer.finish()


def increments_of(records: Iterable[Record]) -> list[Increment]:
    """The IMU's and the wheels' means at `RATE_HZ`."""
    samples = (each for each in records if isinstance(each, ImuSample | SpeedSample))
    summed = Preintegrator(Settings(rate_hz=RATE_HZ)).add_all(samples)
    return [each for each in summed if type(each) is Increment and not np.isnan(each.rate_rps[2])]


def drift_rms_m(drive: Drive, t: Sequence[float], track_odom_m: Array) -> Array:
    """Level and height RMS of dead reckoning that starts at the true place and heading."""
    truth = drive.truth(list(t))
    track_m = Rotation.from_euler("z", truth.rpy_rad[0, 2]).apply(track_odom_m)
    error_m = track_m - (truth.position_enu_m - truth.position_enu_m[0])
    east_m2, north_m2, up_m2 = np.mean(error_m**2, axis=0)
    return np.sqrt([east_m2 + north_m2, up_m2])


def odometry_rms_m(drive: Drive, outputs: Iterable[Record]) -> Array:
    """The same for the odometry among a stage's outputs."""
    poses = [out for out in outputs if isinstance(out, LocalOdometry)]
    return drift_rms_m(drive, [p.t for p in poses], np.array([p.position_odom_m for p in poses]))


def sensor_sets(seeds: range) -> None:
    """Chapter 2. The thesis plots its errors level, and does not say whether its RMS has height."""
    for name, scenario in CONDITIONS.items():
        smallest, results = replace(scenario.imu, axes=("gz", "ax")), []
        for seed in seeds:
            alone, whole, least = (
                simulate(scenario, seed, receiver=None, **changes)
                for changes in ({"wheels": None}, {}, {"imu": smallest})
            )
            increments = increments_of(least.records)
            plain_m = drift_rms_m(least, [s.t for s in increments], unfiltered_track_m(increments))
            ours_m = [odometry_rms_m(d, localized(d.records)) for d in (alone, whole, least)]
            results.append([*ours_m[:2], plain_m, ours_m[2]])
        level_m, height_m = np.transpose(results)
        columns = map(spread, level_m), map(spread, height_m), SENSOR_SETS.values()
        table(
            f"Chapter 2: dead reckoning with no GNSS; {name}",
            ("Sensors", "Level RMS, m", "Height RMS, m", "Thesis"),
            *zip(SENSOR_SETS, *columns, strict=True),
        )
        for kind, rms_m in (("level", level_m), ("3D", np.hypot(level_m, height_m))):
            alone_m, whole_m, plain_m, least_m = rms_m
            claim(f"Wheel speed lowers the {kind} error", alone_m, whole_m, 86)
            claim("Filtering the smallest set lowers it", plain_m, least_m, 20)
            claim("The filtered smallest set lowers that of six axes", whole_m, least_m, 12)


def separate(steps: list[Step], corrected: bool = True) -> tuple[float, float, list[Record]]:
    """The product's yaw bias at the end, its CPU time for a step, and its dead reckoning."""
    settings = Settings(rate_hz=RATE_HZ)
    stage, bias_stage = AttitudeStage(settings), GyroBiasStage(settings)
    attitudes, bias_rps = [], 0.0
    start_s = time.process_time()
    for increment, courses in steps:
        stepped, attitude = stage.step(increment)
        attitudes.append(attitude)
        for course in courses:
            stage.add(course)
        if corrected and (bias := bias_stage.step(stepped, attitude)):
            stage.add(bias)
            bias_rps = bias.bias_body_rps[2]
    step_s = (time.process_time() - start_s) / len(steps)
    return bias_rps, step_s, list(map(DeadReckoningStage(settings).step, attitudes))


def joint(steps: list[Step], size: int) -> tuple[JointFilter, float]:
    """The baseline at the end, and its CPU time for a step."""
    ukf, start_s = JointFilter(size), time.process_time()
    for increment, courses in steps:
        ukf.step(increment)
        for course in courses:
            ukf.add(course)
    return ukf, (time.process_time() - start_s) / len(steps)


def step_times_us(steps: list[Step]) -> Array:
    """Of 21 states, 15 states and our two stages: the least, as a busy machine only adds time."""
    times_s = [
        (joint(steps, 21)[1], joint(steps, 15)[1], separate(steps)[1]) for _ in range(TIMINGS)
    ]
    return 1e6 * np.min(times_s, axis=0)


def biased_drive(seed: int, bias_dps: float, drift_dps_per_s: float) -> tuple[Drive, list[Record]]:
    """As in the thesis: a known yaw bias on a gyro that has no other, and no standstill."""
    imu = replace(
        DUMP_TRUCK.imu,
        gyro_bias_dps=(0.0, 0.0, bias_dps),
        gyro_drift_dps_per_s=(0.0, 0.0, drift_dps_per_s),
        gyro_wander_dps=0.0,
        scale_sigma=0.0,
        earth_rotation=False,
    )
    drive = simulate(DUMP_TRUCK, seed, imu=imu, faults=())
    return drive, [record for record in drive.records if record.t >= START_T + MOVING_FROM_S]


def with_courses(increments: list[Increment], courses: list[Course]) -> list[Step]:
    """Each increment, with the courses that fall inside it."""
    ends = np.searchsorted([c.t for c in courses], [s.t for s in increments], side="right")
    return [(s, courses[a:b]) for s, a, b in zip(increments, [0, *ends], ends, strict=False)]


def gyro_bias(seeds: range) -> None:
    """Chapter 3. Both filters get the same increments and courses."""
    found, drifts, times = {bias: [] for bias in BIASES}, {bias: [] for bias in BIASES[:2]}, {}
    for seed in seeds:
        courses = [c for c in localized(biased_drive(seed, 0.1, 0)[1]) if isinstance(c, Course)]
        for bias in BIASES:
            drive, records = biased_drive(seed, *bias)
            steps = with_courses(increments_of(records), courses)
            bias_rps, _, odometry = separate(steps)
            ukf, _ = joint(steps, 21)
            found[bias].append(np.degrees([bias_rps, ukf.bias_z_rps]))
            if bias in drifts:
                tracks = separate(steps, corrected=False)[2], odometry
                drifts[bias].append([odometry_rms_m(drive, track)[0] for track in tracks])
        compiled.disable()
        times.setdefault("numpy", []).append(step_times_us(steps[:TIMED_STEPS]))
        if compiled.enable():
            times.setdefault("compiled", []).append(step_times_us(steps[:TIMED_STEPS]))

    theirs = {BIASES[1]: "0.1004 and 0.1003", BIASES[3]: "not followed"}
    table(
        "Chapter 3: the yaw gyro's bias after 340 s on the move, deg/s",
        ("True", "Separate (ours)", "Joint, 21 states", "Thesis, separate and joint"),
        *(
            (
                f"{start + drift * DUMP_TRUCK.route.duration_s:g}" + ", drifting" * bool(drift),
                *(spread(values, 4) for values in np.transpose(found[start, drift])),
                theirs.get((start, drift), "converges"),
            )
            for start, drift in BIASES
        ),
    )
    table(
        "Chapter 3: CPU time of a step, in microseconds",
        ("Path", "Joint, 21 states", "Without its biases, 15", "Our attitude and bias stages"),
        *((path, *(spread(us, 0) for us in np.transpose(runs))) for path, runs in times.items()),
        ("thesis", "7560", "5965, with the bias apart", ""),
    )
    for path, runs in times.items():
        claim(f"Leaving the biases out saves time ({path})", *np.transpose(runs)[:2], 21)
    table(
        "Chapter 3: dead reckoning, level RMS in m",
        ("Bias, deg/s", "Not corrected", "Corrected"),
        *((f"{bias[0]:g}", *map(spread, np.transpose(rms))) for bias, rms in drifts.items()),
        ("thesis (bias not stated)", "9.9", "5.5"),
    )
    for bias, rms in drifts.items():
        claim(f"Correcting {bias[0]:g} deg/s lowers the error", *np.transpose(rms), 44)


def scored(drive: Drive, rms_m: float, used: Sequence[bool]) -> tuple[float, float, float]:
    """RMS error, and the percentages of all fixes judged rightly and wrongly let through."""
    outlier = np.hypot(*drive.fix_error_enu_m[:, :2].T) > OUTLIER_M
    return rms_m, 100 * np.mean(outlier != used), 100 * np.mean(outlier & used)


def judged(drive: Drive, gate: str) -> tuple[float, float, float]:
    """The scores of one of the product's gates."""
    outputs = localized(drive.records, gate)
    verdicts = {out.fix.t: out.verdict.used for out in outputs if isinstance(out, JudgedFix)}
    return scored(drive, drive.errors(outputs).rms_m, [verdicts[t] for t in drive.fixes[:, 0]])


def judged_plainly(drive: Drive, gate: str, walk_m: float) -> tuple[float, float, float]:
    """The scores of the thesis's own filter, on the wheels' speed along the true attitude."""
    fixes = [record for record in drive.records if isinstance(record, Fix)]
    truth, (wheel_t, wheel_mps) = drive.truth(drive.fixes[:, 0]), drive.speed.T[:2]
    true_m = truth.position_enu_m[:, :2] @ (1, 1j)
    fixes_m = true_m + drive.fix_error_enu_m[:, :2] @ (1, 1j)
    _, pitch_rad, yaw_rad = drive.truth(wheel_t).rpy_rad.T
    moves_m = wheel_mps * np.cos(pitch_rad) * np.exp(1j * yaw_rad) * np.gradient(wheel_t)
    steps_m = np.diff(np.interp(drive.fixes[:, 0], wheel_t, np.cumsum(moves_m) - moves_m / 2))
    plain = PlainFilter(gate, walk_m, fixes[0], fixes_m[0])
    used, track_m = [True], [plain.position_m]
    for epoch in zip(fixes[1:], fixes_m[1:], steps_m, truth.rpy_rad[1:, 2], strict=True):
        used.append(plain.take(*epoch))
        track_m.append(plain.position_m)
    return scored(drive, np.sqrt(np.mean(np.abs(track_m - true_m) ** 2)), used)


def gates(seeds: range) -> None:
    """Chapter 4: first in the thesis's filter, and then in ours, which knows of slip."""
    drives = [simulate(DUMP_TRUCK, seed) for seed in seeds]
    plain = {
        (walk_m, gate): np.transpose([judged_plainly(drive, gate, walk_m) for drive in drives])
        for walk_m in WALKS_M
        for gate in PLAIN_GATES
    }
    table(
        f"Chapter 4: the gates in the thesis's filter; an outlier is over {OUTLIER_M} m off",
        ("Process noise, m in a root second", *GATE_SCORES),
        *((f"{walk_m}", gate, *cells(scores)) for (walk_m, gate), scores in plain.items()),
        *THESIS_GATES,
    )
    for walk_m in WALKS_M:
        rms_m = plain[walk_m, "chi2"][0], plain[walk_m, "model_error"][0]
        claim(f"At {walk_m}, model_error lowers chi2's error", *rms_m, 47)

    one_axis = replace(DUMP_TRUCK.imu, axes=("gz",))
    sets = {
        "6 axes": drives,
        "yaw gyro alone": [simulate(DUMP_TRUCK, seed, imu=one_axis) for seed in seeds],
    }
    ours = {
        (name, gate): np.transpose([judged(drive, gate) for drive in sets[name]])
        for name in sets
        for gate in (*PLAIN_GATES, "resilient")
    }
    table(
        "Chapter 4: the gates in our filter",
        ("IMU", *GATE_SCORES),
        *((*names, *cells(scores)) for names, scores in ours.items()),
    )
    for name in sets:
        for gate in ("model_error", "resilient"):
            rms_m = ours[name, "chi2"][0], ours[name, gate][0]
            claim(f"With {name}, {gate} lowers chi2's error", *rms_m, 47)


def cells(scores: Array) -> tuple[str, str, str]:
    """A gate's three scores over the seeds."""
    return spread(scores[0], 2), spread(scores[1]), spread(scores[2])


def spread(values: Array, decimals: int = 1) -> str:
    """The mean over the seeds, with the range."""
    return "{1:.{0}f} ({2:.{0}f} to {3:.{0}f})".format(
        decimals, values.mean(), *np.sort(values)[[0, -1]]
    )


def table(title: str, header: Sequence[str], *rows: Sequence[str]) -> None:
    """Print it as Markdown."""
    lines = ["| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows)]
    print(f"\n### {title}\n", *lines, "", sep="\n", flush=True)


def claim(what: str, before: Array, after: Array, thesis_percent: float) -> None:
    """Say whether the means show at least the thesis's gain."""
    percent = 100 * (1 - after.mean() / before.mean())
    verdict = "reproduced" if percent >= thesis_percent else "NOT reproduced"
    print(f"- {what}: by {percent:.0f} %, against {thesis_percent} % in the thesis: {verdict}.")


CHAPTERS = {2: sensor_sets, 3: gyro_bias, 4: gates}


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=3, choices=range(1, 101), metavar="N")
    parser.add_argument("--chapters", type=int, nargs="+", default=CHAPTERS, choices=CHAPTERS)
    args = parser.parse_args(argv)
    print(
        f"Simulated dump truck, seeds 0 to {args.seeds - 1}: the mean, with the range in brackets."
    )
    compiled.enable()
    for chapter in args.chapters:
        CHAPTERS[chapter](range(args.seeds))


if __name__ == "__main__":
    main()
