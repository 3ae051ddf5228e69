"""Loads the calibration at the start, and saves it each minute, on request and at the end."""

from __future__ import annotations

import fcntl
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from std_srvs.srv import Trigger

from ...core.errors import LocalizationError
from ...core.records import Calibration, Level
from ...formats.calibration import load_calibration, save_calibration
from .base import BaseNode

SAVE_PERIOD_S = 60.0  # vehicles are switched off, not shut down


class CalibrationKeeper:
    """With no file named, it only says so when asked to save."""

    def __init__(
        self, node: BaseNode, file: str, learned: Callable[[], Calibration | None]
    ) -> None:
        self.saved: Calibration | None = None
        self._node, self._learned = node, learned
        self._path = Path(file).expanduser() if file else None
        self._writer = ThreadPoolExecutor(1)  # a slow card must not hold up the IMU
        self._writing: Future[str] | None = None
        node.create_service(Trigger, "~/save_calibration", self._on_request)
        if self._path is None:
            return
        try:
            self.saved = load_calibration(self._path)
        except (LocalizationError, OSError) as error:
            message = f"The calibration is not used: {error}."
            node.say("calibration", Level.WARN, message, "Mend or delete the file.")
        if self.saved:
            node.get_logger().info(f"Starting from the calibration in {self._path}.")
        node.every(SAVE_PERIOD_S, self._save_in_background)
        node.at_end(self._close)

    def _close(self) -> None:
        self._writer.shutdown()
        self._report(self._save(self._learned()))

    def _on_request(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        failure = self._save(self._learned())
        response.success, response.message = not failure, failure or f"saved in {self._path}"
        return response

    def _save_in_background(self) -> None:
        if self._writing:
            if not self._writing.done():
                return
            self._report(self._writing.result())
        self._writing = self._writer.submit(self._save, self._learned())

    def _report(self, failure: str) -> None:
        if failure:
            self._node.say("calibration", Level.WARN, f"The calibration was not saved: {failure}.")
        else:
            self._node.say("calibration", Level.OK, "The calibration was saved.")

    def _save(self, calibration: Calibration | None) -> str:
        """What went wrong, if anything did."""
        if self._path is None:
            return "set calibration_file first"
        if calibration is None:
            return "mend the sensor's unit, mounting or clock first"
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:  # separate nodes each add their own fields to the one file
                fcntl.flock(folder, fcntl.LOCK_EX)
                save_calibration(self._path, calibration)
            finally:
                os.close(folder)
        except (LocalizationError, OSError) as error:
            return str(error)
        return ""
