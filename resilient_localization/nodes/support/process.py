"""A node as a process: its arguments, its errors and a clean Ctrl-C."""

from __future__ import annotations

import gc
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.exceptions import ParameterException
from rclpy.signals import SignalHandlerOptions

from ...core.errors import LocalizationError
from .arguments import mended_arguments, unreached_settings
from .base import CHECK_PERIOD_S, BaseNode
from .spinning import spin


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
    node.every(CHECK_PERIOD_S, lambda: node.finish() if signals else None)
    gc.freeze()  # a full collection need not walk all that was imported
    try:
        spin(node)
    finally:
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
