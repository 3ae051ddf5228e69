"""What the relative node costs with 1, 4 and 16 peers: `python -m benchmarks.peers`.

The node is a process of its own, in carrier mode. This one plays the simulated convoy to it over
DDS at 10 Hz, raw data and odometry, and takes each peer's baseline. Every peer sends the follower's
data, and each is decoded and filtered apart. The replay waits if the node falls behind.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from resilient_localization.formats.rtcm_sender import rtcm_messages
from resilient_localization.simulation.convoy import Convoy, simulate_convoy

COUNTS = (1, 4, 16)
DURATION_S = 20.0
WARM_UP_EPOCHS = 30
MAX_BEHIND_EPOCHS = 10


def cpu_s(process):
    """Of all its threads."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


def measure(node, executor, drive, count, stack):
    """One row of the table."""
    from nav_msgs.msg import Odometry
    from std_msgs.msg import UInt8MultiArray

    from resilient_localization.nodes.convoy_player import fill_car_odometry
    from resilient_localization.nodes.gnss_raw import fill_bytes
    from resilient_localization.nodes.topics import Output

    peers, fleet = [f"b{n}" for n in range(count)], f"/of_{count}"
    command = [sys.executable, "-m", "resilient_localization.nodes.relative", "--ros-args"]
    command += ["-r", f"__ns:={fleet}/a", "-p", f"peers:={peers}", "--log-level", "fatal"]
    process = stack.enter_context(subprocess.Popen(command))
    stack.callback(process.send_signal, signal.SIGINT)
    vehicles, answers = [], []
    for car, names in ((drive.a, ["a"]), (drive.b, peers)):
        stream = [data for _, data in rtcm_messages([*drive.broadcast, *car.epochs])]
        for name in names:
            raw = Output(node, UInt8MultiArray, f"{fleet}/{name}/gnss/raw")
            vehicles.append(
                (car, stream, raw, Output(node, Odometry, f"{fleet}/{name}/odometry/global"))
            )
    for peer in peers:
        topic = f"{fleet}/a/relative/{peer}/odometry"
        node.create_subscription(Odometry, topic, lambda _: answers.append(1), 100, raw=True)

    def until(condition, due_s=0.0):
        deadline_s = time.monotonic() + 60
        while time.monotonic() < due_s or not condition():
            if time.monotonic() > deadline_s:
                raise TimeoutError("the node does not answer")
            executor.spin_once(timeout_sec=0.01)

    until(lambda: all(raw.wanted for _, _, raw, _ in vehicles))
    start_s = time.monotonic() + 2.0
    for index in range(len(drive.t)):
        needed = count * (index - MAX_BEHIND_EPOCHS)
        until(lambda needed=needed: len(answers) >= needed, start_s + index / 10)
        if index == WARM_UP_EPOCHS:
            warm_cpu_s, warm_answers = cpu_s(process), len(answers)
        for car, stream, raw, odometry in vehicles:
            odometry.send(fill_car_odometry, car, index)
            raw.send(fill_bytes, stream[index])
    each_ms = 1e3 * (cpu_s(process) - warm_cpu_s) / (len(answers) - warm_answers)
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    resident_mb = pages * os.sysconf("SC_PAGE_SIZE") / 1e6
    return f"| {count} | {each_ms * count / 100:.1%} | {each_ms:.2f} ms | {resident_mb:.0f} MB |"


def main():
    """Print the table."""
    try:
        import rclpy
    except ImportError:
        print("The benchmark of peers needs ROS 2.")
        return
    from resilient_localization.nodes.process import Executor

    os.environ |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "56"}
    drive = simulate_convoy(Convoy(DURATION_S, ()))
    print("| Peers at 10 Hz | Of a core | For each baseline | Memory |\n|---|---|---|---|")
    for count in COUNTS:
        with contextlib.ExitStack() as stack:
            rclpy.init(args=[])
            stack.callback(rclpy.shutdown)
            node, executor = rclpy.create_node("benchmark"), Executor()
            stack.callback(node.destroy_node)
            stack.callback(executor.shutdown)
            executor.add_node(node)
            print(measure(node, executor, drive, count, stack), flush=True)


if __name__ == "__main__":
    main()
