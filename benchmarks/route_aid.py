"""The route as an aid, on the simulated dump truck: `python -m benchmarks.route_aid [SEEDS]`.

The graph is the first lap's true track, from which the truck strays smoothly by 0.5 m (one sigma),
with side roads and service lanes added. `route_sigma_m` is 0.5.
"""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from resilient_localization import Localizer
from resilient_localization.core import compiled
from resilient_localization.formats.routes.files import read_graph
from resilient_localization.route.matcher import RouteMatcher
from resilient_localization.route.routed import RoutedLocalizer
from resilient_localization.simulation.drive import simulate
from resilient_localization.simulation.faults import Outage, Slip
from resilient_localization.simulation.receiver import RTK, SINGLE_POINT, Receiver
from resilient_localization.simulation.roads import centre_line, road_network, save_graph
from resilient_localization.simulation.route import straight, turn
from resilient_localization.simulation.scenarios import DUMP_TRUCK

SIGMA_M = 0.5
START, LAP = DUMP_TRUCK.route.legs[:4], DUMP_TRUCK.route.legs[4:16]
START_S, LAP_S = (sum(leg.duration_s for leg in legs) for legs in (START, LAP))
SLIPS = tuple(Slip(START_S + 24 + lap * LAP_S, 3, 1.25) for lap in range(5))


class Case(NamedTuple):
    title: str
    legs: tuple = LAP
    outage_s: tuple = ()  # its start and its length
    receiver: Receiver = RTK
    shift_m: complex = 0
    slips: tuple = ()


def leaving(*turns_deg):
    """Half a lap, and then off the road where it is straight."""
    turns = (turn(3, 7.5, turn_deg) for turn_deg in turns_deg)
    return (*LAP[:6], straight(2, 7.5), *turns, straight(40, 7.5))


CASES = (
    Case("Ten minutes with no GNSS", LAP * 4, (90, 600)),
    Case("The same, and the wheels slip on each lap", LAP * 4, (90, 600), slips=SLIPS),
    Case("The same with no slip, after plain fixes", LAP * 4, (90, 600), SINGLE_POINT),
    Case("The graph is 10 m off; RTK", shift_m=10j),
    Case("The graph is 10 m off; plain fixes", receiver=SINGLE_POINT, shift_m=10j),
    Case("The graph is 10 m off; two minutes with no GNSS", LAP, (70, 120), shift_m=10j),
    Case("It leaves the road at 3 deg; plain fixes", leaving(3), receiver=SINGLE_POINT),
    Case("It leaves the road at 3 deg, with no GNSS", leaving(3), (85, 100)),
    Case("It moves 4 m to one side, with no GNSS", leaving(10, -10), (85, 100)),
    Case("It leaves the road at 30 deg, with no GNSS", leaving(30), (85, 100)),
)


def errors_of(case, seed):
    """Without the aid, and with it."""
    route = replace(DUMP_TRUCK.route, legs=START + LAP)
    road = simulate(DUMP_TRUCK, seed, route=route, faults=())
    line = centre_line(road, START_S, stray_m=SIGMA_M, seed=seed)
    line[-1] = line[0]
    with tempfile.TemporaryDirectory() as folder:
        save_graph(road_network(line + case.shift_m), road.frame, path := Path(folder, "g.geojson"))
        graph = read_graph(str(path))
    faults = (*case.slips, Outage(*case.outage_s)) if case.outage_s else case.slips
    route = replace(route, legs=START + case.legs)
    drive = simulate(DUMP_TRUCK, seed, route=route, faults=faults, receiver=case.receiver)
    aided = RoutedLocalizer(Localizer(), RouteMatcher(graph, SIGMA_M))
    return [drive.errors(each.add_all(drive.records)).between(30) for each in (Localizer(), aided)]


def cells(runs):
    largest_m = max(errors.horizontal_m.max() for errors in runs)
    rms_m, in_hpl = np.mean([e.rms_m for e in runs]), min(e.in_hpl for e in runs)
    return f"{rms_m:.2f} m | {largest_m:.1f} m | {in_hpl:.1%}"


if __name__ == "__main__":
    compiled.enable()
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 5)
    print("| Case | No aid: RMS | largest | in hpl | With the aid: RMS | largest | in hpl |")
    print("|---|---|---|---|---|---|---|")
    for case in CASES:
        plain, aided = zip(*(errors_of(case, seed) for seed in seeds), strict=True)
        print(f"| {case.title} | {cells(plain)} | {cells(aided)} |", flush=True)
