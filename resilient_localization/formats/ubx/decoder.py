"""u-blox's RXM-RAWX and RXM-SFRBX frames to epochs and ephemerides."""

from __future__ import annotations

import struct
from math import inf, nan

from ...core.gnss_records import Epoch, GnssRecord, System, carrier_m, is_geostationary
from ...core.gnss_time import WEEK_S
from ..gnss.dating import Dating
from ..gnss.tracking import Measurement, Tracker
from .subframes import SubframeDecoder

RAWX, SFRBX = b"\xb5\x62\x02\x15", b"\xb5\x62\x02\x13"

_SYSTEMS = {0: System.GPS, 2: System.GALILEO, 3: System.BEIDOU, 5: System.QZSS, 6: System.GLONASS}
_SIGNALS = (
    {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    {0: "1C", 2: "2C"},
    {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"},
    {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"},
    {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q"},
)
# The signals that carry LNAV, GLONASS's strings, I/NAV, and D1 or D2. Older receivers say 0.
_NAVIGATION_SIGNALS = ({0}, {0, 2}, {0, 1, 5}, {0, 1, 2, 3, 4, 10}, {0})

_HEADER = struct.Struct("<dHbBB3x")
_MEASUREMENT = struct.Struct("<ddfBBBBHBxBxBx")
_LEAP_KNOWN = 1
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_KNOWN, _HALF_CYCLE_TAKEN_OFF = 1, 2, 4, 8
_NO_PHASE_SIGMA = 15
_LONGEST_LOCK_MS = 64500
_LAST_WEEK = 9999


class UbxDecoder:
    """Generation 8 receivers and later."""

    def __init__(self, dating: Dating) -> None:
        self._dating = dating
        self._tracker = Tracker()
        self._subframes = SubframeDecoder(dating)
        self._given: dict[int, GnssRecord] = {}

    def decode(self, frame: bytes) -> list[GnssRecord]:
        """What this frame completes. ValueError if its content is impossible."""
        if frame.startswith(RAWX):
            return [*self._measurements(frame[6:-2])]
        return self._navigation(frame[6:-2]) if frame.startswith(SFRBX) else []

    def _measurements(self, payload: bytes) -> list[Epoch]:
        if len(payload) < _HEADER.size or len(payload) != _HEADER.size + 32 * payload[11]:
            raise ValueError("RXM-RAWX is not as long as its measurements")
        of_week_s, week, leap_s, _, status = _HEADER.unpack_from(payload)
        if not (-1 <= of_week_s <= WEEK_S + 1 and week <= _LAST_WEEK):
            raise ValueError("RXM-RAWX has an impossible time")
        if not week:  # the receiver has no time yet
            return []
        t_gps_s = week * WEEK_S + of_week_s
        self._dating.tell(t_gps_s)
        if status & _LEAP_KNOWN:
            self._dating.leap_s = leap_s
        rows = (_measurement(*fields) for fields in _MEASUREMENT.iter_unpack(payload[16:]))
        return [self._tracker.epoch(t_gps_s, filter(None, rows), self._dating.leap_s)]

    def _navigation(self, payload: bytes) -> list[GnssRecord]:
        if len(payload) < 12 or len(payload) != 8 + 4 * payload[4]:
            raise ValueError("RXM-SFRBX is not as long as its words")
        gnss, number, signal, channel, count = payload[:5]
        system = _SYSTEMS.get(gnss)
        if system is None or not 0 < number < 64 or signal not in _NAVIGATION_SIGNALS[system]:
            return []
        satellite = 100 * system + number
        record = self._subframes.decode(
            satellite, channel, struct.unpack(f"<{count}I", payload[8:])
        )
        if record is None or record == self._given.get(satellite):
            return []
        self._given[satellite] = record
        return [record]


def _measurement(
    code_m: float, phase_cycles: float, doppler_hz: float, *fields: int
) -> Measurement | None:
    gnss, number, signal, channel, lock_ms, cn0_dbhz, phase_sigma, tracking = fields
    system = _SYSTEMS.get(gnss)
    name = None if system is None else _SIGNALS[system].get(signal)
    if system is None or not name or not 0 < number < 64 or not tracking & _CODE_VALID:
        return None
    satellite, band = 100 * system + number, int(name[0])
    if not tracking & _PHASE_VALID or phase_sigma % 16 == _NO_PHASE_SIGMA or not phase_cycles:
        phase_cycles = nan
    elif is_geostationary(satellite):
        phase_cycles += 0.5  # u-blox gives these half a cycle from other makers' receivers
    return Measurement(
        (satellite, band, ord(name[1])),
        code_m,
        phase_cycles,
        doppler_hz,
        cn0_dbhz or nan,
        not tracking & _HALF_CYCLE_KNOWN,
        carrier_m(system, band, channel - 7 if system == System.GLONASS else None),
        (lock_ms / 1e3, (lock_ms + 1) / 1e3 if lock_ms < _LONGEST_LOCK_MS else inf),
        bool(tracking & _HALF_CYCLE_TAKEN_OFF),
    )
