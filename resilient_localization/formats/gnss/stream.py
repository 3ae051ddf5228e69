"""A receiver's bytes as they come, in RTCM 3, UBX or both, to epochs and ephemerides."""

from __future__ import annotations

from math import inf

from ...core.gnss_records import Epoch, GnssRecord
from ..rtcm.decoder import PREFERENCE_S, RtcmDecoder, ends_epoch, message_number
from ..rtcm.messages import READ_NUMBERS
from ..ubx.decoder import RAWX, SFRBX, UbxDecoder
from .dating import Dating
from .frames import RTCM_START, Framer
from .unread import unread_frame

_PACKED_BYTES = 16_384  # a message is sent at this size even if its epoch has not ended


class StreamDecoder:
    """Never raises on what it is fed, and its memory is bounded. NMEA and the like pass unread."""

    def __init__(self, near_gps_s: float | None = None, patience: float = inf) -> None:
        """`near_gps_s` is within three days of the first epoch. `patience` is the `Framer`'s."""
        self.dating = Dating(near_gps_s)
        self.framer = Framer(patience)
        self.rtcm = RtcmDecoder(self.dating)
        self.malformed = 0  # frames with a good checksum and impossible content
        self.unread = ""  # observations of a kind that is not read, with the remedy
        self._ubx = UbxDecoder(self.dating)
        self._last_ubx_gps_s = inf

    def feed(self, data: bytes, last: bool = False) -> list[GnssRecord]:
        """The records that these bytes complete. With `last`, also whatever was held back."""
        records = [x for frame in self.framer.feed(data, last) for x in self.decode(frame)]
        return records + self._unless_repeated([*self.rtcm.flush()]) if last else records

    def decode(self, frame: bytes) -> list[GnssRecord]:
        """The records that one whole frame completes."""
        self.unread = self.unread or unread_frame(frame)
        try:
            if frame[0] == RTCM_START:
                return self._unless_repeated(self.rtcm.decode(frame))
            records = self._ubx.decode(frame)
        except ValueError:
            self.malformed += 1
            return []
        if records and isinstance(records[0], Epoch):
            self._last_ubx_gps_s = records[0].t_gps_s
        return records

    def _unless_repeated(self, records: list[GnssRecord]) -> list[GnssRecord]:
        """A receiver that sends both protocols says everything twice, and UBX says more."""
        return [
            x
            for x in records
            if not isinstance(x, Epoch) or abs(x.t_gps_s - self._last_ubx_gps_s) > PREFERENCE_S
        ]


class EpochPacker:
    """Picks the frames that `StreamDecoder` reads, and packs them an epoch to a message."""

    def __init__(self) -> None:
        self.framer = Framer()
        self.unread = ""  # as in `StreamDecoder`
        self._waiting = b""

    def feed(self, data: bytes, is_idle: bool = False) -> list[bytes]:
        """The messages that these bytes complete. While the line is idle, no frame is kept back."""
        messages = []
        for frame in self.framer.feed(data):
            self.unread = self.unread or unread_frame(frame)
            if frame[0] == RTCM_START:
                is_read, is_last = message_number(frame) in READ_NUMBERS, ends_epoch(frame)
            else:
                is_read, is_last = frame.startswith((RAWX, SFRBX)), frame.startswith(RAWX)
            if is_read or (is_last and self._waiting):
                self._waiting += frame
            if (is_last and self._waiting) or len(self._waiting) > _PACKED_BYTES:
                messages.append(self._waiting)
                self._waiting = b""
        if is_idle and self._waiting:
            messages.append(self._waiting)
            self._waiting = b""
        return messages
