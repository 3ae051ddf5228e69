"""How far a robot drives before its heading is known: `python -m benchmarks.heading [SEEDS]`.

The simulated slow robot parks for 5 s, and then drives straight on at 1 m/s.
"""

import sys
from dataclasses import replace

import numpy as np

from resilient_localization import Localizer, Pose
from resilient_localization.simulation.drive import simulate
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT
from resilient_localization.simulation.route import Route, park, straight
from resilient_localization.simulation.scenarios import SLOW_ROBOT

RECEIVERS = {
    "RTK": RTK,
    "Plain fixes, 1.3 m": SINGLE_POINT,
    "The same with the receiver's velocity": replace(SINGLE_POINT, velocity_noise_mps=0.05),
}


def when_known(drive):
    """The distance driven, and the heading's error in degrees."""
    localizer = Localizer()
    for record in drive.records:
        for pose in localizer.add(record):
            if isinstance(pose, Pose) and pose.heading_known:
                driven_m = np.linalg.norm(drive.truth([pose.t]).position_enu_m)
                return driven_m, abs(np.degrees(drive.errors([pose]).rpy_rad[0, 2]))
    return np.inf, np.nan


def main(seeds="10"):
    print("| Fixes | Wheel speed | Median | Longest | Worst error then |\n|---|---|---|---|---|")
    for name, receiver in RECEIVERS.items():
        for wheels in (SLOW_ROBOT.wheels, None):
            found = []
            for seed in range(int(seeds)):
                route = Route((park(5), straight(80, 1.0)), 137.5 * seed, acceleration_mps2=0.6)
                changes = {"route": route, "faults": (), "receiver": receiver, "wheels": wheels}
                found.append(when_known(simulate(SLOW_ROBOT, seed, **changes)))
            driven_m, error_deg = np.transpose(found)
            print(
                f"| {name} | {'yes' if wheels else 'no'} | {np.median(driven_m):.1f} m "
                f"| {driven_m.max():.1f} m | {np.nanmax(error_deg):.0f}° |"
            )


if __name__ == "__main__":
    main(*sys.argv[1:2])
