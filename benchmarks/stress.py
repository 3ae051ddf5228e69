"""What `--stress` says from the fixes, beside what the simulator's truth says of the same gaps."""

from dataclasses import replace

import numpy as np

from resilient_localization import Localizer, Settings
from resilient_localization.core import compiled
from resilient_localization.simulation.drive import START_T, simulate
from resilient_localization.simulation.faults import Outage
from resilient_localization.simulation.scenarios import SCENARIOS
from resilient_localization.stress.figures import summed_up
from resilient_localization.stress.rounds import Planner, cut_rounds
from resilient_localization.stress.trials import run_round

GAP_S = 30.0


def compare(name):
    """The truth's side simulates each gap anew as an outage, and runs the drive from its start."""
    scenario = replace(SCENARIOS[name], faults=())
    records, planner = simulate(scenario).records, Planner()
    planner.add(Localizer().add_all(records))
    results, true_m = [], []
    for cut in cut_rounds(Localizer(), Settings(), records, planner.starts()):
        results.append(run_round(cut))
        if any(trial.fault[:2] == ("gap", GAP_S) for trial in results[-1].trials):
            start_s = cut.records[0][1].t - START_T
            drive = simulate(scenario, faults=(Outage(start_s, GAP_S),))
            outputs = Localizer().add_all(x for x in drive.records if x.t < cut.pose.t + GAP_S)
            true_m.append(drive.errors(outputs).between(start_s).horizontal_m)
    figures, true_m = summed_up(results, has_wheels=True), np.concatenate(true_m)
    row = next(row for row in figures.rows if row[:2] == ("gap", GAP_S))
    fix_error_m = np.sqrt(2 * np.mean(drive.fix_error_enu_m[:, :2] ** 2))
    print(
        f"| {name} | {row.rms_m:.2f} m | {np.sqrt(np.mean(true_m**2)):.2f} m | {row.max_m:.2f} m "
        f"| {true_m.max():.2f} m | {figures.fix_error_m:.2f} m | {fix_error_m:.2f} m |"
    )


if __name__ == "__main__":
    compiled.enable()
    print("| Gaps of 30 s | RMS | true | Largest | true | The fixes' own error | true |")
    print("|---|---|---|---|---|---|---|")
    for scenario_name in ("slow_robot", "dump_truck", "urban_canyon"):
        compare(scenario_name)
