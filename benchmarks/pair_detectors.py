"""Chapter 5's four outlier tests in the thesis's own filter: `python -m benchmarks.pair_detectors`.

The thesis's filter has the baseline as its only state, takes each epoch's code noise as new, uses
no Doppler, and keeps one series for each double difference. It is rebuilt here apart from the
product, to tell what follows from the tests and what from the product's filter. The thesis does not
say what its forest did to the code, so several kinds of error are tried. It takes a count of seeds.
"""

import sys
from dataclasses import replace

import numpy as np

from resilient_localization.fusion.gates.stationarity import LONG_EPOCHS, series_ratio
from resilient_localization.relative.measurements.consistency import first_of_group
from resilient_localization.relative.measurements.thesis_detection import (
    CHI2_SIGMAS,
    FEW_SATELLITES,
    STEADY_SIGMAS,
)
from resilient_localization.relative.orbits.ephemerides import Orbits
from resilient_localization.relative.orbits.ranging import Site, sight
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

# The sigma of a single difference, and of the prediction in one second.
HONEST, TOO_SURE = (0.8, 0.05), (0.25, 0.02)
CONDITIONS = {
    "too sure a filter, as the thesis suspects": (Tracking(), TOO_SURE),
    "reflections of 2 to 10 m": (Tracking(), HONEST),
    "reflections of 1 to 3 m": (Tracking(reflection_m=2.0, reflected_share=(0.002, 0.3)), HONEST),
    "fading alone": (Tracking(reflected_share=(0.0, 0.0)), HONEST),
}
# Each test, with the size in sigmas under which wiggles count as steady.
TESTS = (
    ("none", 0),
    ("chi2", 0),
    ("stationarity", 0),
    ("combined", 0),
    ("stationarity", STEADY_SIGMAS),
    ("combined", STEADY_SIGMAS),
)


def single_differences(drive):
    """Each epoch's satellites, highest first, their lines of sight, and the code's errors."""
    orbits, frame = Orbits(drive.broadcast), drive.frame
    for index in range(len(drive.t)):
        common = np.intersect1d(drive.a.epochs[index].satellite, drive.b.epochs[index].satellite)
        errors_m = 0.0
        for sign, car in ((-1, drive.a), (1, drive.b)):
            epoch = car.epochs[index].rows(np.isin(car.epochs[index].satellite, common))
            site = Site.at(car.antenna_enu_m[index] @ frame.axes_ecef + frame.origin_ecef_m)
            seen = sight(orbits.at_transmission(common, epoch.t_gps_s, epoch.code_m), site)
            errors_m = errors_m + sign * (epoch.code_m - seen.range_m)
        order = np.argsort(-seen.sin_elevation)
        yield common[order], seen.towards_ecef[order] @ frame.axes_ecef.T, errors_m[order]


def distance_errors(drive, epochs, test, steady_sigmas, sigma_m, walk_m):
    """The filter, run on the baseline's error. Also returns the share of refused differences."""
    relative_mps = np.array(drive.b.velocities)[:, 1:] - np.array(drive.a.velocities)[:, 1:]
    step_s = drive.t[1] - drive.t[0]
    moved_m = (relative_mps[1:] + relative_mps[:-1]) / 2 * step_s
    drift_m = np.vstack([np.zeros(3), moved_m - np.diff(drive.baseline_enu_m, axis=0)])
    error_m, covariance, series, errors_m, refused = np.zeros(3), np.eye(3), {}, [], []
    for (satellite, towards, code_m), drift in zip(epochs, drift_m, strict=True):
        error_m, covariance = error_m + drift, covariance + walk_m**2 * step_s * np.eye(3)
        first = first_of_group(satellite // 100)
        rows = np.flatnonzero(first != np.arange(len(first)))
        references = first[rows]
        design = towards[references] - towards[rows]
        innovation = code_m[rows] - code_m[references] - design @ error_m
        spread = design @ covariance @ design.T
        spread += sigma_m**2 * (np.eye(len(rows)) + (references[:, None] == references))
        pairs = zip(satellite[rows].tolist(), satellite[references].tolist(), strict=True)
        series = {
            pair: [*series.get(pair, [np.nan] * LONG_EPOCHS)[1:], value]
            for pair, value in zip(pairs, innovation.tolist(), strict=True)
        }
        used = np.ones(len(rows), dtype=bool)
        if test in ("stationarity", "combined") and series:
            used &= ~(series_ratio(list(series.values()), steady_sigmas * sigma_m) > 1)
        if test == "chi2" or (test == "combined" and len(satellite) > FEW_SATELLITES):
            used &= innovation**2 <= CHI2_SIGMAS**2 * spread.diagonal()
        cross = design[used] @ covariance
        gain = np.linalg.solve(spread[used][:, used], cross).T
        error_m, covariance = error_m + gain @ innovation[used], covariance - gain @ cross
        errors_m.append(error_m)
        refused += (~used).tolist()
    true_m = drive.baseline_enu_m[:, :2]
    found_m = true_m + np.array(errors_m)[:, :2]
    return np.hypot(*found_m.T) - np.hypot(*true_m.T), np.mean(refused)


def main(seeds=6):
    for condition, (tracking, noise) in CONDITIONS.items():
        drives = [simulate_convoy(replace(Convoy(), tracking=tracking), s) for s in range(seeds)]
        epochs = [list(single_differences(drive)) for drive in drives]
        few = np.array([drive.common_satellites <= FEW_SATELLITES for drive in drives])
        print(f"{condition}: RMS of the distance in metres, with <= 3, >= 4 and all satellites")
        chi2_m = None
        for test, steady in TESTS:
            runs = [
                distance_errors(*x, test, steady, *noise) for x in zip(drives, epochs, strict=True)
            ]
            errors_m, refused = (np.array(column) for column in zip(*runs, strict=True))
            cells = "".join(f"{np.sqrt(np.mean(errors_m[x] ** 2)):8.3f}" for x in (few, ~few, ...))
            each_m = np.sum(few * errors_m**2, axis=1)
            chi2_m = each_m if test == "chi2" else chi2_m
            wins = "" if test in ("none", "chi2") else f", beats chi2 in {np.sum(each_m < chi2_m)}"
            name = f"{test}, with a floor" if steady else test
            print(f"  {name:28}{cells}  refuses {refused.mean():.1%}{wins}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
