"""Remake docs/images/method.png: one simulated drive. It needs matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from resilient_localization import JudgedFix, Localizer, Reset, Settings
from resilient_localization.simulation.drive import START_T, Scenario, simulate
from resilient_localization.simulation.faults import Burst, Offset, Slip
from resilient_localization.simulation.route import random_route
from resilient_localization.simulation.sensors import Imu

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "method.png"
FAULTS = {
    "wrong\nfirst fixes": Offset(0, 5, 50),
    "wheel slip": Slip(40, 6, 1.4, ramp_s=2.0),
    "multipath": Burst(70, 8, 10),
    "steady offset": Offset(95, 20, 8),
    "an offset that outlasts 45 s": Offset(135, 65, 12),
}


def draw(figure: Figure) -> None:
    route = random_route(3, 10, 225)
    drive = simulate(Scenario(route, tuple(FAULTS.values()), imu=Imu(axes=("gz",))))
    plot = figure.subplots()
    localizer = Localizer(Settings())
    outputs = [output for record in drive.records for output in localizer.add(record)]
    errors = drive.errors(outputs)
    used = np.array([output.verdict.used for output in outputs if isinstance(output, JudgedFix)])
    fix_s, fix_m = drive.fixes[: len(used), 0] - START_T, np.hypot(*drive.fix_error_enu_m.T[:2])
    for chosen, colour, name in ((used, "#7fbf7f", "fix used"), (~used, "#d62728", "fix refused")):
        plot.plot(fix_s[chosen], fix_m[: len(used)][chosen], ".", c=colour, ms=4, label=name)
    plot.plot(errors.time_s, errors.hpl_m, c="#888888", lw=0.8, label="hpl")
    plot.plot(errors.time_s, errors.horizontal_m, c="#1f4fa0", lw=1.2, label="estimate")
    resets_s = [output.t - START_T for output in outputs if isinstance(output, Reset)]
    plot.plot(resets_s, [0.004] * len(resets_s), "k^", label="reset")
    for name, fault in FAULTS.items():
        plot.axvspan(fault.start_s, fault.start_s + fault.duration_s, color="#f0f0f0", zorder=0)
        plot.text(fault.start_s + fault.duration_s / 2, 100, name, ha="center", size=9)
    plot.set(yscale="log", ylim=(0.003, 400), xlim=(-8, 225), xlabel="time, s", ylabel="error, m")
    plot.legend(ncol=5, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)


if __name__ == "__main__":
    picture = Figure(figsize=(10, 4), layout="constrained")
    draw(picture)
    PICTURE.parent.mkdir(exist_ok=True)
    picture.savefig(PICTURE, dpi=110)
