"""Nodes as real processes, and a node of the test's own that talks to them over DDS.

Nothing here waits for a fixed time: a loaded machine only makes the tests slower.
"""

import contextlib
import fcntl
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is neither sourced nor installed from PyPI")
pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not built")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from resilient_localization.core.records import ImuSample
from resilient_localization.formats.messages.reading import stamp_s
from resilient_localization.nodes.support.base import CHECK_PERIOD_S
from resilient_localization.nodes.support.sensor_outputs import SensorOutputs
from resilient_localization.simulation.drive import Scenario, simulate
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.sensors import Imu, Wheels

try:  # the cheaper one for the test's own node, which Humble does not have
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    from rclpy.executors import SingleThreadedExecutor as Executor

ROOT = Path(__file__).resolve().parents[2]
PATIENCE_S = 90.0
MATCHING_S = 20.0
QUICK_CHECK_S = 0.05
STAGES = ("attitude", "gyro_bias", "dead_reckoning", "gnss_gate")


def stamp(message):
    return stamp_s(message.header.stamp)


def short_drive(*faults, **changes):
    """Fourteen seconds with a turn, at rates that keep the messages few."""
    route = Route((park(2), straight(5, 5), turn(4, 5, 60), straight(3, 5)), heading_deg=30)
    scenario = Scenario(route, faults, Imu(rate_hz=40), Wheels(rate_hz=20))
    return simulate(scenario, **changes)


class Process:
    """A program in a process group of its own, with its output in a file."""

    def __init__(self, command, log_path, environment=None):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=log_path.parent,
                env=os.environ | (environment or {}),
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log_path.read_text(errors="replace")

    def wait(self):
        return self.popen.wait(PATIENCE_S)

    def interrupt(self, number=signal.SIGINT):
        """Ctrl-C, which a terminal sends to the whole group. Returns the exit code."""
        os.killpg(self.popen.pid, number)
        return self.wait()


class Rig(contextlib.ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.processes = []
        self.diagnostics = {}
        self.reports = Counter()
        patch = self.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("ROS_DOMAIN_ID", str(self._free_domain()))
        patch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        patch.delenv("ROS_STATIC_PEERS", raising=False)
        if os.environ.get("ROS_DISTRO") == "humble":
            patch.setenv("ROS_LOCALHOST_ONLY", "1")
        patch.setenv("ROS_LOG_DIR", str(folder / "ros_log"))
        patch.setenv("PYTHONUNBUFFERED", "1")
        patch.setenv("ROS_PYTHON_CHECK_FIELDS", "1")  # as Humble always does
        if sys.dont_write_bytecode:  # compiling all its imports would double each node's start
            patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
            patch.setenv("PYTHONPYCACHEPREFIX", str(folder.parent / "bytecode"))
        patch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        self.callback(rclpy.shutdown)
        self.node = rclpy.create_node("test")
        self.callback(self.node.destroy_node)
        self._talkers = [self.node]
        self.executor = Executor()
        self.callback(self.executor.shutdown)
        self.executor.add_node(self.node)
        self.callback(self._end_processes)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 100)

    def run(self, command, environment=None):
        log_path = self.folder / f"process_{len(self.processes)}.log"
        self.processes.append(Process(command, log_path, environment))
        return self.processes[-1]

    def start(self, name, *ros_arguments, config="localizer.yaml", **parameters):
        """Start a node with a shipped parameter file, or another, and these parameters over it."""
        command = [sys.executable, "-m", f"resilient_localization.nodes.{name}", "--ros-args"]
        command += ["--params-file", str(ROOT / "config" / config), *ros_arguments]
        for key, value in parameters.items():
            command += ["-p", f"{key}:={json.dumps(value)}"]
        return self.run(command)

    def add(self, node_class, namespace=None, **parameters):
        """Make a node in this process, on the rig's executor. It still talks over DDS.

        It reports more often than a process does, so that no test waits long for its diagnostics.
        """
        overrides = [Parameter(name, value=value) for name, value in parameters.items()]
        node = node_class(namespace=namespace, parameter_overrides=overrides)
        self.callback(node.destroy_node)
        for timer in node.timers:
            if timer.timer_period_ns == CHECK_PERIOD_S * 1e9:
                timer.timer_period_ns = int(QUICK_CHECK_S * 1e9)
                timer.reset()
        self.executor.add_node(node)
        self.callback(self.executor.remove_node, node)
        return node

    def ros2(self, *arguments):
        """The real `ros2` command, with the package's files installed as setup.py lays them out."""
        for module in ("launch_ros", "ros2launch", "ros2run"):
            pytest.importorskip(
                module, reason=f"{module} is not on PyPI: source a ROS 2 to run this"
            )
        prefix = self.folder / "install"
        if not prefix.exists():
            command = [sys.executable, "setup.py", "--quiet", "install_data", "-d", prefix]
            subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
        prefixes = [str(prefix), os.environ.get("AMENT_PREFIX_PATH", sys.prefix)]
        programs = [str(Path(sys.executable).parent), os.environ["PATH"]]
        return self.run(
            [sys.executable, "-c", "from ros2cli.cli import main; exit(main())", *arguments],
            {"AMENT_PREFIX_PATH": os.pathsep.join(prefixes), "PATH": os.pathsep.join(programs)},
        )

    def launch(self, file, **arguments):
        given = [f"{name}:={value}" for name, value in arguments.items()]
        return self.ros2("launch", "resilient_localization", file, *given)

    def collect(self, kind, topic, qos=None):
        """A list that grows by each message on the topic, while the rig waits."""
        messages = []
        qos = qos or QoSProfile(depth=10_000)
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), qos)
        return messages

    def until(self, condition, what=""):
        """Spin until the condition gives something true, and return that."""
        deadline_s = time.monotonic() + PATIENCE_S
        while not (result := condition()):
            has_failed = any(process.popen.poll() for process in self.processes)
            if has_failed or time.monotonic() > deadline_s:
                logs = "\n".join(process.log for process in self.processes)
                pytest.fail(f"gave up waiting {what}\n{logs}")
            self.executor.spin_once(timeout_sec=0.02)
        return result

    def connect(self, *names):
        """Wait for these nodes, and for two reports from each after every topic has matched.

        A publisher may know of a subscriber before that knows of it, and send in vain.
        Nodes in this process need not be named.
        """
        self.until(lambda: all(map(self.status, names)), f"for {names} to start")
        # The graph can count a subscriber that never matches. What the test awaits then decides.
        late_s = time.monotonic() + MATCHING_S
        self.until(
            lambda: (
                time.monotonic() > late_s
                or all(
                    publisher.get_subscription_count() >= self.node.count_subscribers(topic)
                    for talker in self._talkers
                    for publisher in talker.publishers
                    for topic in [publisher.topic_name]
                    if topic != "/parameter_events"
                )
            ),
            "for the topics to match",
        )
        self.executor.spin_once(timeout_sec=0.0)  # until then, it keeps no order between topics
        if names:
            self.next_status(*names)

    def status(self, name):
        """The latest diagnostics of the node: its values, with `level` and `message`."""
        return self.diagnostics.get(f"{name}: status", {})

    def next_status(self, *names):
        """Diagnostics that were made after now."""
        for _ in range(2):
            self.diagnostics.clear()
            self.until(lambda: all(map(self.status, names)), "for the diagnostics")
        return self.status(names[0])

    def sensors(self, *ros_arguments, namespace=None, base_frame="base_link"):
        """The drivers' publishers, on a node of their own that can be remapped."""
        arguments = ["--ros-args", *ros_arguments]
        driver = rclpy.create_node("driver", namespace=namespace, cli_args=arguments)
        self.callback(driver.destroy_node)
        self._talkers.append(driver)
        return SensorOutputs(driver, base_frame)

    def play(self, sensors, records, outputs, lead_s=0.3):
        """Publish as fast as the nodes keep up: at most `lead_s` ahead of the last of `outputs`."""
        first_t = None
        for record in records:
            if isinstance(record, ImuSample):
                first_t = record.t if first_t is None else first_t
                if record.t - first_t > 2.0 or (outputs and stamp(outputs[-1]) > first_t):
                    self.reach(outputs, record.t - lead_s)
                else:  # no output paces it yet, and best effort loses part of a long burst
                    time.sleep(0.001)
            sensors.send(record)

    def reach(self, outputs, t):
        self.until(lambda: outputs and stamp(outputs[-1]) >= t, f"for an output at {t}")

    def call(self, kind, name, request=None):
        client = self.node.create_client(kind, name)
        self.until(client.service_is_ready, f"for the service {name}")
        future = client.call_async(request or kind.Request())
        self.until(future.done, f"for an answer from {name}")
        return future.result()

    def _on_diagnostics(self, message):
        for status in message.status:
            self.reports[status.name] += 1
            values = {item.key: item.value for item in status.values}
            self.diagnostics[status.name] = values | {
                "level": status.level[0],
                "message": status.message,
            }

    def _free_domain(self):
        """One that no other test on this machine holds."""
        for domain in range(60, 100):
            path = Path(tempfile.gettempdir(), f"localization_domain_{os.getuid()}_{domain}.lock")
            lock = self.enter_context(path.open("w"))
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return domain
        pytest.fail("no ROS domain is free")

    def _end_processes(self):
        running = [process.popen for process in self.processes if process.popen.poll() is None]
        for popen in running:
            os.killpg(popen.pid, signal.SIGINT)
        for popen in running:
            try:
                popen.wait(20)
            except subprocess.TimeoutExpired:
                os.killpg(popen.pid, signal.SIGKILL)
                popen.wait()
