"""Route matching: `python -m benchmarks.route [cost] [berlin] [live]`."""

import itertools
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from resilient_localization import Fix, Localizer, Pose
from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.formats.inputs import open_inputs
from resilient_localization.formats.routes.files import read_graph
from resilient_localization.formats.tables.reader import read_table
from resilient_localization.route.matcher import RouteMatcher
from resilient_localization.route.records import PlanarPose
from resilient_localization.route.smoother import RouteSmoother
from resilient_localization.simulation.drive import START_T, simulate
from resilient_localization.simulation.roads import centre_line, road_network, save_graph
from resilient_localization.simulation.scenarios import DUMP_TRUCK

BERLIN = Path(__file__).resolve().parents[2] / "shared" / "data" / "drives" / "smartloc_berlin"
BLOCK_M = 100.0
STEP_M, EDGE_STEPS, SIDE_ROAD_M, PARALLEL_M, SLACK_M = 10, 8, 60, 14, 8


def timed(work):
    start_s = time.process_time()
    return work(), time.process_time() - start_s


def graph_of(edges, frame):
    with tempfile.TemporaryDirectory() as folder:
        save_graph(edges, frame, path := Path(folder) / "roads.geojson")
        return timed(lambda: read_graph(str(path)))


def matched(matcher, poses):
    matches = [match for pose in poses for match in matcher.add(pose)]
    return matches + (matcher.finish() if isinstance(matcher, RouteSmoother) else [])


def cost():
    """A grid of streets with five points to an edge, and ten minutes round four blocks."""
    frame = LocalFrame(48.0, 11.0, 0.0)
    corners = BLOCK_M * np.array([2 + 2j, 4 + 2j, 4 + 4j, 2 + 4j, 2 + 2j])
    t = np.arange(0, 600, 0.05)
    path = np.interp(10 * t % (8 * BLOCK_M), 2 * BLOCK_M * np.arange(5), corners) + 1 + 1j
    lat, lon, _ = frame.to_geodetic(np.c_[path.real, path.imag, 0 * t])
    rows = np.c_[t, lat, lon, np.angle(np.gradient(path))].tolist()
    poses = [PlanarPose(*row[:3], (4.0, 4.0, 0.0), row[3], 1e-3, 10.0) for row in rows]
    print("| Edges | Loading | One pose | Of a core at 20 Hz |\n|---|---|---|---|")
    for side in (7, 224):
        edges = {
            f"{i} {j} {way}": BLOCK_M * (i + 1j * j + way * np.linspace(0, 1, 5))
            for i in range(side)
            for j in range(side)
            for way in (1, 1j)
        }
        graph, loading_s = graph_of(edges, frame)
        pose_s = timed(lambda g=graph: matched(RouteMatcher(g), poses))[1] / len(poses)
        print(f"| {len(edges):,} | {loading_s:.2f} s | {pose_s * 1e6:.0f} us | {20 * pose_s:.2%} |")


def berlin():
    """Edges of 80 m along the truth, each with a side road and a parallel road 14 m away."""
    truth = read_table(BERLIN / "truth_span.csv", ("t", "lat", "lon"))
    frame = LocalFrame(truth["lat"][0], truth["lon"][0], 0.0)

    def places_m(lat, lon):
        return frame.to_enu(lat, lon, 0.0)[:, :2] @ [1, 1j]

    true_m = places_m(truth["lat"], truth["lon"])
    way_m = np.append(0, np.cumsum(abs(np.diff(true_m))))
    line, edges = np.interp(np.arange(0, way_m[-1], STEP_M), way_m, true_m), {}
    for first in range(0, len(line) - 1, EDGE_STEPS):
        edges[f"{first * STEP_M}"] = part = line[first : first + EDGE_STEPS + 1]
        left = 1j * np.exp(1j * np.angle(part[-1] - part[0]))
        edges[f"side {first}"] = part[0] + np.array([0, SIDE_ROAD_M * left])
        edges[f"parallel {first}"] = (part[1:-1] if len(part) > 3 else part) - PARALLEL_M * left
    graph, _ = graph_of(edges, frame)

    def report(name, t, names, cpu_s):
        starts_m = np.array([float(each) if each.isdigit() else np.nan for each in names])
        along_m = np.interp(t, truth["t"], way_m) - starts_m
        is_right = (along_m > -SLACK_M) & (along_m < EDGE_STEPS * STEP_M + SLACK_M)
        share = is_right[np.array(t) > truth["t"][0] + 30].mean()
        print(f"| {name} | {share:.1%} | {cpu_s:.2f} s | {cpu_s / len(t) * 1e6:.0f} us |")

    records = list(open_inputs([BERLIN], {}).records())
    poses = [x for x in Localizer().add_all(records) if type(x) is Pose and x.located]
    fixes = [x for x in records if type(x) is Fix]
    # With no other sensor, the receiver's true error is the sigma, and there is no heading.
    bare = [PlanarPose(*fix[:3], (16.0, 16.0, 0.0), 0.0, np.inf, np.nan) for fix in fixes]
    print("| Berlin | On the right edge | CPU | For each input |\n|---|---|---|---|")
    for name, kind, inputs in (
        ("ours", RouteMatcher, poses),
        ("ours, in hindsight", RouteSmoother, poses),
        ("ours, on the raw fixes alone", RouteMatcher, bare),
        ("ours, on the raw fixes alone, in hindsight", RouteSmoother, bare),
    ):
        matches, cpu_s = timed(lambda k=kind, i=inputs: matched(k(graph), i))
        report(name, [m.t for m in matches], [m.edge for m in matches], cpu_s)
    if not find_spec("leuvenmapmatching"):
        return print("leuvenmapmatching is not installed")
    fixes_m = places_m(*np.array([fix[1:3] for fix in fixes]).T)
    for every, noise_m in ((1, 10), (5, 10)):  # 5 and 20 m give the same
        names, cpu_s = timed(lambda e=every, n=noise_m: leuven(edges, fixes_m[::e], n))
        name = f"leuvenmapmatching, {5 // every} Hz, obs_noise {noise_m} m"
        report(name, [fix.t for fix in fixes[::every]], names, cpu_s)


def leuven(edges, fixes_m, noise_m):
    """Its Viterbi path, which has the whole drive's hindsight."""
    from leuvenmapmatching.map.inmem import InMemMap
    from leuvenmapmatching.matcher.distance import DistanceMatcher

    roads, nodes, names = InMemMap("roads", use_latlon=False), {}, {}
    for name, line in edges.items():
        numbers = [nodes.setdefault(point, len(nodes)) for point in line.tolist()]
        for number, point in zip(numbers, line.tolist(), strict=True):
            roads.add_node(number, (point.imag, point.real))
        for a, b in itertools.pairwise(numbers):
            for ends in ((a, b), (b, a)):
                roads.add_edge(*ends)
                names[ends] = name
    matcher = DistanceMatcher(roads, max_dist=50, obs_noise=noise_m, max_lattice_width=20)
    matcher.match([(fix.imag, fix.real) for fix in fixes_m.tolist()])
    found = {m.obs: names[m.edge_m.l1, m.edge_m.l2] for m in matcher.lattice_best if not m.obs_ne}
    return [found.get(index, "") for index in range(len(fixes_m))]


def live():
    """Two localizers take the dump truck's sensors in real time, and one of them has its graph."""
    import rclpy
    from geometry_msgs.msg import PoseStamped
    from nav_msgs.msg import Odometry
    from std_msgs.msg import String
    from tf2_msgs.msg import TFMessage
    from visualization_msgs.msg import MarkerArray

    from .live import CASES, DURATION_S, Bench, cpu_s, records, start_node

    inputs = ("imu/data_raw", "wheel/odometry", "gps/fix", "gps/vel")
    remaps = ["__ns:=/routed", "/tf:=/routed/tf", *(f"{topic}:=/{topic}" for topic in inputs)]
    outputs = {"odometry/global": Odometry, "odometry/local": Odometry, "tf": TFMessage}
    outputs |= {"route/pose": PoseStamped, "route/edge": String, "route/markers": MarkerArray}
    drive, heard = simulate(DUMP_TRUCK), set()
    with Bench(CASES["localizer"]) as bench, tempfile.TemporaryDirectory() as folder:
        save_graph(road_network(centre_line(drive)), drive.frame, path := Path(folder, "g.geojson"))
        arguments = [word for remap in remaps for word in ("-r", remap)]
        routed = start_node(bench, "localizer", *arguments, "-p", f"route_file:={path}")
        bench.executor.add_node(node := rclpy.create_node("listener", namespace="routed"))
        for topic, kind in outputs.items():
            node.create_subscription(kind, topic, lambda _, t=topic: heard.add(t), 100, raw=True)
        while len(bench.reports) < 2 and routed.poll() is None:
            bench.settle()
        processes = (*bench.processes, routed)
        sent = [record for record in records(100) if record.t < START_T + DURATION_S]
        start_s, before_s = time.monotonic(), [cpu_s(process) for process in processes]
        for record in sent:
            time.sleep(max(start_s + record.t - START_T - time.monotonic(), 0))
            bench.sensors.send(record)
        plain, matching = (np.array([cpu_s(each) for each in processes]) - before_s) / DURATION_S
        bench.settle()
    if heard != set(outputs):
        sys.exit(f"nothing came on {set(outputs) - heard}")
    print(f"The live localizer takes {plain:.1%} of a core, and {matching:.1%} with matching.")


PARTS = {"cost": cost, "berlin": berlin, "live": live}

if __name__ == "__main__":
    absent = {"berlin": not BERLIN.is_dir(), "live": not find_spec("rclpy")}
    for name in sys.argv[1:] or PARTS:
        print(f"{name} needs data or ROS 2 that is not here") if absent.get(name) else PARTS[name]()
        print()
