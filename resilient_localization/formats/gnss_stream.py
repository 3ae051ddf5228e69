"""A receiver's bytes as they come, in RTCM 3, UBX or both, to epochs and ephemerides."""

from __future__ import annotations

from math import inf

from ..core.gnss_records import Epoch, GnssRecord
from .gnss_dating import Dating
from .gnss_frames import RTCM_START, Framer
from .rtcm_decoder import PREFERENCE_S, RtcmDecoder
from .ubx_decoder import UbxDecoder


class StreamDecoder:
    """Never raises on what it is fed, and its memory is bounded. NMEA and the like pass unread."""

    def __init__(self, near_gps_s: float | None = None, patience: float = inf) -> None:
        """`near_gps_s` is within three days of the first epoch. `patience` is the `Framer`'s."""
        self.dating = Dating(near_gps_s)
        self.framer = Framer(patience)
        self.rtcm = RtcmDecoder(self.dating)
        self.malformed = 0  # frames with a good checksum and impossible content
        self._ubx = UbxDecoder(self.dating)
        self._last_ubx_gps_s = inf

    def feed(self, data: bytes, last: bool = False) -> list[GnssRecord]:
        """The records that these bytes complete. With `last`, also whatever was held back."""
        records = [x for frame in self.framer.feed(data, last) for x in self.decode(frame)]
        return records + self._unless_repeated([*self.rtcm.flush()]) if last else records

    def decode(self, frame: bytes) -> list[GnssRecord]:
        """The records that one whole frame completes."""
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
