"""What the relative node costs with 1, 4 and 16 peers: `python -m benchmarks.peers`.

The node is a process of its own, in carrier mode. This one plays the simulated convoy to it over
DDS at 10 Hz, raw data and odometry, and takes each peer's baseline. Every peer sends the follower's
data, and each is decoded and filtered apart. The replay waits if the node falls behind.
"""

import contextlib
import os
import time

from resilient_localization.formats.rtcm.sender import rtcm_messages
from resilient_localization.simulation.convoy import Convoy, simulate_convoy

from .live import cpu_s, resident_mb, spin_until, start_node

COUNTS = (1, 4, 16)
DURATION_S = 20.0
WARM_UP_EPOCHS = 30
MAX_BEHIND_EPOCHS = 10


def measure(node, executor, drive, count, stack):
    """One row of the table."""
    from nav_msgs.msg import Odometry
    from std_msgs.msg import UInt8MultiArray

    from resilient_localization.nodes.convoy_player import fill_car_odometry
    from resilient_localization.nodes.gnss_raw import fill_bytes
    from resilient_localization.nodes.support.topics import Output

    peers, fleet = [f"b{n}" for n in range(count)], f"/of_{count}"
    process = start_node(stack, "relative", "-r", f"__ns:={fleet}/a", "-p", f"peers:={peers}")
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

    spin_until(executor, lambda: all(raw.wanted for _, _, raw, _ in vehicles))
    start_s = time.monotonic() + 2.0
    for index in range(len(drive.t)):
        needed = count * (index - MAX_BEHIND_EPOCHS)
        spin_until(executor, lambda n=needed: len(answers) >= n, start_s + index / 10)
        if index == WARM_UP_EPOCHS:
            warm_cpu_s, warm_answers = cpu_s(process), len(answers)
        for car, stream, raw, odometry in vehicles:
            odometry.send(fill_car_odometry, car, index)
            raw.send(fill_bytes, stream[index])
    each_ms = 1e3 * (cpu_s(process) - warm_cpu_s) / (len(answers) - warm_answers)
    memory_mb = resident_mb(process)
    return f"| {count} | {each_ms * count / 100:.1%} | {each_ms:.2f} ms | {memory_mb:.0f} MB |"


def main():
    """Print the table."""
    try:
        import rclpy
        from rclpy.experimental import EventsExecutor as Executor
    except ImportError:
        print("The benchmark of peers needs ROS 2.")
        return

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
