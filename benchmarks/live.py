"""What the live nodes cost: `python -m benchmarks.live [CASE ...]`. It needs ROS 2 Jazzy or later.

The nodes are processes of their own. This one plays the simulated dump truck to them over DDS, in
real time, and subscribes to what a navigation stack would. Latency runs from just before an IMU
sample is published until DDS is handed the `odometry/global` that has its stamp.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from resilient_localization.core.records import ImuSample
from resilient_localization.formats.messages.reading import split_stamp
from resilient_localization.simulation.drive import START_T, simulate
from resilient_localization.simulation.faults import random_faults
from resilient_localization.simulation.route import random_route
from resilient_localization.simulation.scenarios import SCENARIOS

DURATION_S = 40.0
WARM_UP_S = 5.0
STAGES = ("attitude", "gyro_bias", "dead_reckoning", "gnss_gate")


class Case(NamedTuple):
    title: str
    nodes: tuple[str, ...] = ("localizer",)
    imu_hz: float = 100
    clock: bool = False
    rviz: bool = False
    events_executor: bool = True


CASES = {
    "localizer": Case("localizer"),
    "humble": Case("without EventsExecutor, as on Humble", events_executor=False),
    "400": Case("with a 400 Hz IMU", imu_hz=400),
    "clock": Case("with a 1 kHz /clock", clock=True),
    "rviz": Case("with RViz's topics", rviz=True),
    "separate": Case("four separate nodes", nodes=STAGES),
}


def start_node(stack, name, *ros_arguments, events_executor=True):
    """A node as a process, which ends with the stack."""
    module = f"resilient_localization.nodes.{name}"
    hidden = "import runpy, sys; sys.modules['rclpy.experimental'] = None;"
    hidden += f"runpy.run_module('{module}', run_name='__main__')"
    command = [
        sys.executable,
        *(("-m", module) if events_executor else ("-c", hidden)),
        "--ros-args",
    ]
    process = stack.enter_context(
        subprocess.Popen([*command, *ros_arguments, "--log-level", "fatal"])
    )
    stack.callback(process.send_signal, signal.SIGINT)
    return process


def cpu_s(*processes):
    """Of all their threads."""
    fields = (Path(f"/proc/{p.pid}/stat").read_text().split() for p in processes)
    return sum(int(f[13]) + int(f[14]) for f in fields) / os.sysconf("SC_CLK_TCK")


def resident_mb(*processes):
    pages = sum(int(Path(f"/proc/{p.pid}/statm").read_text().split()[1]) for p in processes)
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def spin_until(executor, condition, due_s=0.0):
    """Until the condition holds, and at least until this time on the steady clock."""
    deadline_s = time.monotonic() + 60
    while time.monotonic() < due_s or not condition():
        if time.monotonic() > deadline_s:
            raise TimeoutError("the nodes do not answer")
        executor.spin_once(timeout_sec=0.01)


class Bench(contextlib.ExitStack):
    """The nodes of one case, connected to this process."""

    def __init__(self, case):
        super().__init__()
        import rclpy
        from diagnostic_msgs.msg import DiagnosticArray
        from nav_msgs import msg as nav
        from rclpy.executors import SingleThreadedExecutor
        from rosgraph_msgs.msg import Clock
        from std_msgs.msg import Bool
        from tf2_msgs.msg import TFMessage
        from visualization_msgs.msg import MarkerArray

        from resilient_localization.nodes.support.sensor_outputs import SensorOutputs

        os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "57"}
        clock = ("-p", f"use_sim_time:={case.clock}")
        self.processes = [
            start_node(self, name, *clock, events_executor=case.events_executor)
            for name in case.nodes
        ]
        self.left_s, self.latest_t, self.reports = {}, 0.0, {}
        rclpy.init(args=[])
        self.callback(rclpy.shutdown)
        node = rclpy.create_node("benchmark")
        self.callback(node.destroy_node)
        self.sensors = SensorOutputs(node, "base_link")
        self.clock, self.time = node.create_publisher(Clock, "/clock", 1), Clock()
        node.create_subscription(nav.Odometry, "odometry/global", self._on_pose, 1000)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)
        others = {"odometry/local": nav.Odometry, "/tf": TFMessage, "trusted": Bool}
        if case.rviz:
            others |= {"path/global": nav.Path, "path/local": nav.Path, "markers": MarkerArray}
        for topic, kind in others.items():
            node.create_subscription(kind, topic, lambda _: None, 100, raw=True)
        self.executor = SingleThreadedExecutor()  # the events executor gives no message info
        self.callback(self.executor.shutdown)
        self.executor.add_node(node)
        spin_until(self.executor, lambda: len(self.reports) == len(case.nodes))
        self.settle()

    def settle(self):
        spin_until(self.executor, lambda: True, time.monotonic() + 2.0)

    def _on_pose(self, message, info):
        stamp = message.header.stamp
        self.left_s[stamp.sec, stamp.nanosec] = info["source_timestamp"] / 1e9
        self.latest_t = stamp.sec + stamp.nanosec / 1e9

    def _on_diagnostics(self, message):
        for status in message.status:
            self.reports[status.name] = {item.key: item.value for item in status.values}


def records(imu_hz, **changes):
    truck = SCENARIOS["dump_truck"]
    return simulate(
        truck,
        imu=replace(truck.imu, rate_hz=imu_hz),
        wheels=replace(truck.wheels, rate_hz=50),
        receiver=replace(truck.receiver, rate_hz=10),
        **changes,
    ).records


def measure(case):
    """One row of the table."""
    events = [(r.t - START_T, r) for r in records(case.imu_hz) if r.t < START_T + DURATION_S]
    if case.clock:
        events += [(at_s, None) for at_s in np.arange(0, DURATION_S, 0.001).tolist()]
        events.sort(key=lambda event: event[0])
    sent_s, warm = {}, None
    with Bench(case) as bench:
        start_s = time.monotonic()
        for at_s, record in events:
            time.sleep(max(start_s + at_s - time.monotonic(), 0))
            if record is None:
                bench.time.clock.sec, bench.time.clock.nanosec = split_stamp(START_T + at_s)
                bench.clock.publish(bench.time)
                continue
            if isinstance(record, ImuSample):
                sent_s[split_stamp(record.t)] = time.time()
            bench.sensors.send(record)
            if warm is None and at_s > WARM_UP_S:
                warm = (time.monotonic(), cpu_s(*bench.processes))
        # What the nodes published waits in this process's queues until now.
        core = (cpu_s(*bench.processes) - warm[1]) / (time.monotonic() - warm[0])
        memory_mb = resident_mb(*bench.processes)
        bench.settle()
        taken = int(bench.reports[f"{case.nodes[0]}: status"]["messages on /imu/data_raw"])
    late = [(t - sent_s[key]) * 1e3 for key, t in bench.left_s.items() if key in sent_s]
    median, p99 = np.percentile(late[int(WARM_UP_S / DURATION_S * len(late)) :], (50, 99))
    return (
        f"| {case.title} | {core:.1%} | {memory_mb:.0f} MB | {median:.1f} ms | {p99:.1f} ms "
        f"| {len(sent_s) - taken} of {len(sent_s)} |"
    )


def memory_over_an_hour():
    """An hour of a random drive with faults, as fast as the node takes it."""
    route, faults = random_route(0, 10.0, 3600.0), random_faults(0, 30.0, 3590.0, 15.0)
    drive, readings = records(100, route=route, faults=faults), []
    with Bench(CASES["rviz"]) as bench:
        for record in drive:
            bench.sensors.send(record)
            if isinstance(record, ImuSample) and record.t > START_T + 2:
                spin_until(bench.executor, lambda t=record.t: bench.latest_t > t - 0.5)
                if record.t - START_T >= 600 * (len(readings) + 1) - 1:
                    readings.append(f"{resident_mb(*bench.processes):.1f}")
    return f"Resident memory after each 10 minutes of data: {', '.join(readings)} MB"


def main(names=()):
    """Print the table, for the named cases or for all."""
    try:
        import rclpy.experimental  # noqa: F401
    except ImportError:
        print("The live benchmark needs ROS 2 Jazzy or later.")
        return
    if unknown := set(names) - {*CASES, "hour"}:
        sys.exit(f"no case {min(unknown)}: there are {', '.join(CASES)} and hour")
    cases = [case for name, case in CASES.items() if name in names or not names]
    if cases:
        print("| Live | Of a core | Memory | Median latency | 99 % within | IMU samples lost |")
        print("|---|---|---|---|---|---|")
    for case in cases:
        print(measure(case), flush=True)
    if "hour" in names or not names:
        print(f"\n{memory_over_an_hour()}")


if __name__ == "__main__":
    main(sys.argv[1:])
