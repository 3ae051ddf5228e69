"""A node as a process: its executor, its errors and a clean Ctrl-C."""

from __future__ import annotations

import gc
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ...core.errors import LocalizationError
from .arguments import mended_arguments, unreached_settings
from .base import CHECK_PERIOD_S, BaseNode
from .spinning import spin

try:  # The cheapest for each message, and it keeps the order of arrival. Not in Humble.
    from rclpy.experimental import EventsExecutor as Executor
except ImportError:
    Executor = SingleThreadedExecutor


def run(make_node: Callable[[], BaseNode]) -> None:
    """Spin a node until it is finished, or until SIGINT or SIGTERM."""
    signals: list[int] = []
    # The handler only takes note, so that no callback is cut short.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    try:
        _init()
        node = make_node()
    except (LocalizationError, OSError, ParameterException) as error:
        rclpy.try_shutdown()
        sys.exit(f"error: {error}")
    for path, names in unreached_settings(sys.argv, node.get_name(), node.defaulted):
        node.get_logger().warning(
            f"{path} gives {', '.join(names)} under a name that is not this node's, "
            f"{node.get_fully_qualified_name()}. If they are meant for it, put them under /**."
        )
    executor = Executor()
    executor.add_node(node)
    node.every(CHECK_PERIOD_S, lambda: node.finish() if signals else None)
    gc.freeze()  # a full collection need not walk all that was imported
    try:
        if Executor is SingleThreadedExecutor:
            spin(node, executor)
        while not node.finished.done():
            # With no time-out, the events executor of the PyPI wheels never wakes.
            executor.spin_until_future_complete(node.finished, timeout_sec=3600.0)
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
        for number in (signal.SIGINT, signal.SIGTERM):  # ros2 launch repeats the terminal's
            signal.signal(number, signal.SIG_IGN)


def _init() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        arguments = mended_arguments(sys.argv, Path(scratch))
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:  # ROS's own words name the file or the argument
            message = str(error)
            for copy, original in zip(arguments, sys.argv, strict=True):
                message = message.replace(copy, original)
            raise LocalizationError(message) from None
