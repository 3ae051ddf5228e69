"""What every node shares: its parameters, its guarded inputs, its log and its diagnostics."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from math import isfinite
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.task import Future

from ...core.errors import SettingError
from ...core.records import Level, Notice
from ...formats.messages.filling import fill_header
from ...settings.declaration import Group, require_known
from ...settings.registry import all_declarations
from . import parameters
from .idling import Idling
from .topics import INPUT_QOS, Input, Output, drain

CHECK_PERIOD_S = 0.5
MISSING_S = 2.5
SILENT_S = 2.5
FAULT_SHOWN_S = 10.0


class BaseNode(Node):
    """`options` are rclpy's for a node, such as `namespace` and `parameter_overrides`."""

    NEEDS_ORDER = False  # whether messages of different topics must be taken as they arrived

    def __init__(self, name: str, groups: Iterable[type[Group]], **options: Any) -> None:
        self._closing = ExitStack()  # first: rclpy also destroys a node that failed to start
        super().__init__(name, **options)
        self.finished = Future()
        self.idling = Idling()
        self.received_ns = 0  # when the message in hand came, if the middleware notes that
        self._notices: dict[str, Notice] = {}
        self._inputs: list[Input] = []
        self.single_source: set[str] = set()  # topics on which a second publisher is a mistake
        self.subscribed: list[tuple[Any, Callable[[Any], None]]] = []
        self._periodic: dict[float, list[Callable[[], None]]] = {}
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._made_s = self._started_s = self._heard_s = self._fault_s = time.monotonic()
        self._heard = self._faults = 0
        self.values, given = parameters.declare(self, groups)
        self.defaulted = {name: value for name, value in self.values.items() if name not in given}
        for other in (name for name in given if name not in self.values):
            self._question(other)
        self._diagnostics = Output(self, DiagnosticArray, "/diagnostics")
        self.every(CHECK_PERIOD_S, self._check)

    def subscribe(
        self,
        kind: type,
        topic: str,
        callback: Callable[[Any], None],
        if_missing: Level = Level.OK,
        consequence: str = "",
        qos: QoSProfile = INPUT_QOS,
        raw: bool = False,
    ) -> None:
        """Take a topic. One whose absence matters is named, as is the silence of all of those.

        A message on which the callback fails is skipped and counted.
        """
        watched = Input(kind, self.resolve_topic_name(topic), if_missing, consequence)

        def guarded(message: Any) -> None:
            watched.count += 1
            try:
                callback(message)
            except Exception as error:  # the vehicle needs the next message more than a traceback
                self.fault(f"A message on {watched.topic} was skipped: {_described(error)}.")

        def guarded_in_order(message: Any) -> None:
            guarded(message)
            if isinstance(self.executor, Executor):  # which the events executor is not
                drain(self.subscribed)

        first = guarded_in_order if self.NEEDS_ORDER else guarded
        self.subscribed.append(
            (self.create_subscription(kind, topic, first, qos, raw=raw), guarded)
        )
        if if_missing:
            self._inputs.append(watched)
            self.single_source.add(watched.topic)

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """A timer on the steady clock, which runs on when simulated time does not."""
        if period_s not in self._periodic:  # one wake-up serves all with this period
            callbacks = self._periodic[period_s] = []
            self.create_timer(period_s, lambda: self._call(callbacks), clock=self._steady_clock)
        self._periodic[period_s].append(callback)

    def now_s(self) -> float:
        """ROS time."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    @property
    def is_simulated(self) -> bool:
        """Whether ROS time comes from /clock."""
        return self.get_parameter("use_sim_time").value is True

    @property
    def has_waited(self) -> bool:
        """Whether the other nodes have had time to be found."""
        return time.monotonic() - self._started_s > MISSING_S

    def tell(self, notice: Notice) -> None:
        """Log a condition as it starts, changes or ends, and keep it in the diagnostics."""
        known, text = self._notices.pop(notice.key, None), _text(notice)
        if notice.level == Level.OK:
            if known:
                self.get_logger().info(text)
            return
        self._notices[notice.key] = notice
        if known and _text(known) == text:
            return
        if notice.level == Level.WARN:
            self.get_logger().warning(text)
        else:
            self.get_logger().error(text)

    def say(self, key: str, level: Level, message: str, remedy: str = "") -> None:
        """`tell`, for a condition of the node's own."""
        self.tell(Notice(0.0, key, level, message, remedy))

    def forget(self, keys: Iterable[str]) -> None:
        """Drop notices that no longer apply, without a word."""
        for key in keys:
            self._notices.pop(key, None)

    def fault(self, message: str) -> None:
        """Count something that had to be skipped. A flood of them is logged once."""
        self._faults += 1
        self._fault_s = time.monotonic()
        if "fault" not in self._notices:
            self.say("fault", Level.WARN, message)

    def finish(self) -> None:
        """Let the process end."""
        if not self.finished.done():
            self.finished.set_result(None)

    def at_end(self, callback: Callable[[], None]) -> None:
        """Call this just before the node is destroyed."""
        self._closing.callback(callback)

    def destroy_node(self) -> None:
        """End what was registered with `at_end`, and then the node."""
        self._closing.close()
        super().destroy_node()

    def check(self) -> None:
        """Override this to look for conditions twice a second."""

    def status(self) -> Mapping[str, float | str]:
        """Override this to give the values in the diagnostics."""
        return {}

    def diagnostics(self) -> list[DiagnosticStatus]:
        """Extend this to give more than the node's own entry."""
        notices = sorted(self._notices.values(), key=lambda notice: -notice.level)
        level = notices[0].level if notices else Level.OK
        message = " ".join(notice.message for notice in notices) or "OK"
        values: dict[str, float | str] = {notice.key: _text(notice) for notice in notices}
        values |= {f"messages on {watched.topic}": watched.count for watched in self._inputs}
        values |= {**self.status(), "faults": self._faults}
        return [self.diagnostic("status", level, message, values)]

    def diagnostic(
        self, task: str, level: Level, message: str, values: Mapping[str, float | str]
    ) -> DiagnosticStatus:
        """An entry named as diagnostic_updater would: the node, a colon and the task."""
        return DiagnosticStatus(
            level=bytes([level]),
            name=f"{self.get_fully_qualified_name().lstrip('/')}: {task}",
            message=message,
            hardware_id=self.get_namespace(),
            values=[KeyValue(key=key, value=_shown(value)) for key, value in values.items()],
        )

    def _call(self, callbacks: list[Callable[[], None]]) -> None:
        for callback in reversed(callbacks):  # so that the diagnostics, which came first, are last
            try:
                callback()
            except Exception as error:
                self.fault(f"A periodic task failed: {_described(error)}.")

    def _question(self, name: str) -> None:
        """A shared file holds other packages' parameters too, so only a near miss is a warning."""
        try:
            require_known([name], all_declarations())
        except SettingError as error:
            if "did you mean" in str(error):
                self.say(f"setting {name}", Level.WARN, f"Ignoring the {error}")
            else:
                self.get_logger().info(f"Ignoring the {error}.")

    def _check(self) -> None:
        now_s, heard = time.monotonic(), sum(watched.count for watched in self._inputs)
        if self._inputs and not heard and self.is_simulated and not self.now_s():
            self._await_replay(now_s)
        else:
            self.say("waiting", Level.OK, "The data has started.")
        for watched in self._inputs:
            if watched.count:
                self.say(f"missing {watched.topic}", Level.OK, f"{watched.topic} has come.")
            elif self.has_waited:
                self.tell(watched.missing(self))
        if heard != self._heard:
            self._heard, self._heard_s = heard, now_s
            self.say("silence", Level.OK, "Messages are coming again.")
        elif heard and now_s - self._heard_s > SILENT_S:
            topics = ", ".join(watched.topic for watched in self._inputs if watched.count)
            message = f"Every input is silent ({topics}), so nothing is published."
            self.say("silence", Level.ERROR, message, "Check the drivers and the network.")
        if now_s - self._fault_s > FAULT_SHOWN_S:
            self.forget(["fault"])
        self._check_sources()
        self.check()
        self._diagnostics.send(self._fill_diagnostics)

    def _check_sources(self) -> None:
        """Only logged, and once: the graph also lists publishers that are idle or have crashed."""
        for topic in [x for x in self.single_source if self.count_publishers(x) > 1]:
            self.single_source.remove(topic)
            names = sorted(info.node_name for info in self.get_publishers_info_by_topic(topic))
            self.get_logger().warning(
                f"{topic} has several publishers ({', '.join(names)}), whose messages get mixed. "
                "Remap all but one."
            )

    def _await_replay(self, now_s: float) -> None:
        """No topic is overdue before the bag or the simulator has started."""
        self._started_s = now_s
        if now_s - self._made_s > MISSING_S:
            topics = ", ".join(watched.topic for watched in self._inputs)
            remedy = "If no bag or simulator is about to start, set use_sim_time to false."
            self.say("waiting", Level.WARN, f"Waiting for /clock, {topics}.", remedy)

    def _fill_diagnostics(self, message: DiagnosticArray) -> None:
        fill_header(message.header, self.now_s(), "")
        message.status = self.diagnostics()


def _described(error: Exception) -> str:
    """With its place, so that one line of the log is enough for a bug report."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {Path(place.filename).name}:{place.lineno}"


def _text(notice: Notice) -> str:
    return f"{notice.message} {notice.remedy}".strip()


def _shown(value: float | str) -> str:
    if isinstance(value, float):
        return f"{value:.6g}" if isfinite(value) else "unknown"
    return str(value)
