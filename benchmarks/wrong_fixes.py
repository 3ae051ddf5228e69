"""How often a fix is wrong, on simulated skies: `python -m benchmarks.wrong_fixes [SEEDS] [SKY..]`.

Each seed is a new sky and a cold start, as most of the risk lies in a first fix. A wrong fix is
over 0.15 m off horizontally. The default `wrong_fix_probability` allows one in a thousand.
"""

import sys
from dataclasses import replace

import numpy as np

from resilient_localization.core.gnss_records import System
from resilient_localization.relative.stage import RelativeStage
from resilient_localization.settings.relative import RelativeSettings
from resilient_localization.simulation.convoy import ANTENNA_A_M, Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking

WRONG_M = 0.15
GPS, TWO = (System.GPS,), (System.GPS, System.GLONASS)
THREE = (System.GPS, System.GALILEO, System.BEIDOU)
ONE_BAND, TWO_BANDS = Tracking(rate_hz=1), Tracking(rate_hz=1, frequencies=2)
WALLS = {"horizon_deg": 25.0, "wall_share": 0.5, "code_bias_m": 0.3}
OPEN = Convoy(60, (), TWO, ONE_BAND)
SKIES = {
    "open": OPEN,
    "gps_only": replace(OPEN, systems=GPS),
    "canopy": replace(OPEN, canopies_s=((15, 35),)),
    "walls": replace(OPEN, tracking=replace(ONE_BAND, **WALLS)),
    "walls_two_bands": replace(OPEN, systems=GPS, tracking=replace(TWO_BANDS, **WALLS)),
    "walls_15_s": Convoy(
        900,
        (),
        (System.BEIDOU, System.GPS),
        replace(TWO_BANDS, rate_hz=1 / 15, **WALLS | {"wall_share": 0.8}),
        parked=True,
        apart_m=400,
    ),
    "mixed_makes": replace(OPEN, tracking_b=replace(ONE_BAND, glonass_step_m=0.07)),
    "glonass_scatter": replace(OPEN, tracking_b=replace(ONE_BAND, glonass_scatter_m=0.05)),
    "14_km": Convoy(60, (), THREE, TWO_BANDS, apart_m=14e3, ionosphere_mm_per_km=1),
    "14_km_active": Convoy(60, (), THREE, TWO_BANDS, apart_m=14e3, ionosphere_mm_per_km=4),
    "8_km_one_band": replace(OPEN, apart_m=8e3, ionosphere_mm_per_km=3),
    "rigid_gps_only": replace(OPEN, systems=GPS, second_antenna_m=(0.0, 0.3, 1.4)),
    "rigid_walls": replace(
        OPEN, tracking=replace(ONE_BAND, **WALLS), second_antenna_m=(0.0, 0.3, 1.4)
    ),
}


def scored(convoy, seed):
    """For each solved epoch: fixed, wrongly fixed, inside 3 sigma, and inside `hpl`."""
    drive = simulate_convoy(convoy, seed)
    second_m = convoy.second_antenna_m
    stage = RelativeStage(RelativeSettings(second_antenna_position_m=second_m or (0, 0, 0)))
    if second_m:
        stage.mount("b", ANTENNA_A_M)
    for record in drive.broadcast:
        stage.add(record)
    baselines = []
    for a, b in zip(drive.a.epochs, drive.b.epochs, strict=True):
        baselines += stage.add(b, "b") + stage.add(a)
    for found, true_m in zip(baselines + stage.finish(), drive.baseline_enu_m, strict=True):
        if found.solved:
            error_m = (found.enu_m - true_m)[:2]
            inside = np.all(error_m**2 <= 9 * found.covariance_enu_m2.diagonal()[:2])
            size_m = np.hypot(*error_m)
            yield found.fixed, found.fixed and size_m > WRONG_M, inside, size_m <= found.hpl_m


def main(seeds="30", *names):
    print(f"{'sky':18}{'epochs':>8}{'fixed':>8}{'wrong':>7}{'3 sigma':>9}{'in hpl':>8}  bad seeds")
    for name in names or SKIES:
        runs = [np.reshape(list(scored(SKIES[name], seed)), (-1, 4)) for seed in range(int(seeds))]
        fixed, wrong, inside, in_hpl = np.concatenate(runs).T
        bad = [seed for seed, run in enumerate(runs) if run[:, 1].any()]
        print(
            f"{name:18}{len(fixed):8}{fixed.mean():8.1%}{wrong.sum():7.0f}{inside.mean():9.1%}"
            f"{in_hpl.mean():8.1%}  {' '.join(map(str, bad))}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
