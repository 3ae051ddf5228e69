"""The `can_speed` node. It only listens: it never sends a frame."""

from __future__ import annotations

import threading
import time
from typing import Any

from nav_msgs.msg import Odometry

from ..core.errors import LocalizationError
from ..core.records import Level
from ..formats.can.speed import SpeedDecoder
from ..formats.messages.filling import fill_speed
from ..settings.inputs import CanSettings, InputSettings
from ..settings.nodes import CanBusSettings
from .support.base import SILENT_S, BaseNode
from .support.process import run
from .support.topics import Output

RETRY_S = 1.0
POLL_S = 0.2
MAX_QUEUED_S = 1.0


class CanSpeedNode(BaseNode):
    """`wheel/odometry` from a CAN bus, which is opened again if it is down or fails."""

    def __init__(self, **options: Any) -> None:
        super().__init__("can_speed", (InputSettings, CanSettings, CanBusSettings), **options)
        self._settings = CanBusSettings.from_values(self.values)
        self._base_frame = InputSettings.from_values(self.values).base_frame
        try:
            import can

            self._decoder = SpeedDecoder(CanSettings.from_values(self.values))
        except ImportError as error:
            raise LocalizationError(f"can_speed needs python-can and cantools: {error}") from None
        if self._settings.can_interface not in can.VALID_INTERFACES:
            kinds = ", ".join(sorted(can.VALID_INTERFACES))
            raise LocalizationError(f"can_interface must be one of {kinds}")
        self._output = Output(self, Odometry, "wheel/odometry")
        self._failure = ""
        self._sample_s = time.monotonic()
        self._stopping = threading.Event()
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        self.at_end(self._close)

    def status(self) -> dict[str, float | str]:
        """Counts of samples and of bad frames."""
        return self._decoder.status()

    def check(self) -> None:
        """Name a bus that is down, or that carries no speed."""
        bus = f"{self._settings.can_interface} {self._settings.can_channel}"
        if self._failure:
            message = f"The CAN bus {bus} cannot be read: {self._failure}."
            self.say("bus", Level.ERROR, message, "Check that it is there and up.")
        elif time.monotonic() - self._sample_s > SILENT_S:
            frames = ", ".join(f"0x{frame_id:X}" for frame_id in sorted(self._decoder.frame_ids))
            message = f"No wheel speed is coming on the CAN bus {bus}, in frame {frames}."
            self.say("bus", Level.ERROR, message, "Check the ignition, the bit rate and the DBC.")
        else:
            self.say("bus", Level.OK, f"The CAN bus {bus} is working.")

    def _close(self) -> None:
        self._stopping.set()
        self._listener.join()

    def _listen(self) -> None:
        while not self._stopping.is_set():
            try:
                with self._opened() as bus:
                    self._failure = ""
                    while not self._stopping.is_set():
                        if frame := bus.recv(POLL_S):
                            self._on_frame(frame)
            except Exception as error:  # each adapter's driver raises its own kinds
                self._failure = str(error) or repr(error)
                self._stopping.wait(RETRY_S)

    def _opened(self) -> Any:
        import can

        settings = self._settings
        # Where the kernel filters, the thousands of other frames each second cost nothing.
        filters = [{"can_id": i, "can_mask": mask} for i, mask in self._decoder.masks.items()]
        options: dict[str, Any] = {"can_filters": filters}
        if settings.can_bitrate:
            options["bitrate"] = settings.can_bitrate
        if settings.can_interface == "socketcan":
            options["fd"] = True  # classic frames still come
        return can.Bus(settings.can_channel, interface=settings.can_interface, **options)

    def _on_frame(self, frame: Any) -> None:
        if frame.is_error_frame or frame.is_remote_frame:
            return
        # The kernel's stamp is exact, but an adapter's, or simulated time, is another clock.
        now_s = self.now_s()
        t = frame.timestamp if 0 <= now_s - frame.timestamp < MAX_QUEUED_S else now_s
        if sample := self._decoder.add(t, frame.arbitration_id, frame.data):
            self._sample_s = time.monotonic()
            self._output.send(fill_speed, sample, self._base_frame)


if __name__ == "__main__":
    run(CanSpeedNode)
