"""RTCM 3 frames to epochs and ephemerides."""

from __future__ import annotations

from math import inf

from ...core.gnss_records import Epoch, GnssRecord, System
from ...core.gnss_time import BEIDOU_LAG_S, DAY_S, WEEK_S, gps_from_glonass_day, nearest
from ..gnss.bits import Bits
from ..gnss.dating import Dating
from ..gnss.elements import glonass_ephemeris, kepler_ephemeris, unpack
from ..gnss.tracking import Measurement, Signal, Tracker
from .messages import EPHEMERIS_LAYOUTS, LEGACY_SYSTEMS, MSM_NUMBERS, MSM_READ
from .observations import LegacyReader, read_msm

PREFERENCE_S = 10.0  # how long the better of two kinds of observations shuts the other out
_WEEK_END_S = 4 * 3600
_SAME_EPOCH_S = 5e-4


def message_number(frame: bytes) -> int:
    """Which message a frame holds; 0 for an empty one."""
    return int.from_bytes(frame[3:5], "big") >> 4 if len(frame) >= 8 else 0


def ends_epoch(frame: bytes) -> bool:
    """Whether this is an epoch's last message of observations."""
    number = message_number(frame)
    if len(frame) < 13 or not (number in MSM_NUMBERS or number in LEGACY_SYSTEMS):
        return False
    return not frame[9] & (0x10 if number in (1010, 1012) else 0x02)


class RtcmDecoder:
    """Joins the messages of one instant, whatever their systems, into one epoch."""

    def __init__(self, dating: Dating) -> None:
        self.channels: dict[int, int] = {}
        self.undated = 0  # messages that came before anything gave the week
        self._dating = dating
        self._tracker = Tracker()
        self._legacy = LegacyReader()
        self._open: dict[Signal, Measurement] = {}
        self._open_gps_s = inf  # while no epoch is open
        self._last_msm_gps_s = [inf] * len(System)

    def decode(self, frame: bytes) -> list[GnssRecord]:
        """What this frame completes. ValueError if its content is impossible."""
        number = message_number(frame)
        bits = Bits.of(frame[3:-3])
        bits.take(12 if number else 0)
        if number in EPHEMERIS_LAYOUTS:
            return self._ephemeris(*EPHEMERIS_LAYOUTS[number], bits)
        records: list[GnssRecord] = []
        if number in LEGACY_SYSTEMS:
            records += self._observations(LEGACY_SYSTEMS[number], number, bits)
        elif number in MSM_READ:
            records += self._observations(MSM_READ[number], number, bits)
        return [*records, *self.flush()] if ends_epoch(frame) else records

    def flush(self) -> list[Epoch]:
        """The epoch so far, without waiting for the rest of its messages."""
        if self._open_gps_s == inf:
            return []
        epoch = self._tracker.epoch(self._open_gps_s, self._open.values(), self._dating.leap_s)
        self._open, self._open_gps_s = {}, inf
        return [epoch]

    def _ephemeris(self, system: int, layout: str, bits: Bits) -> list[GnssRecord]:
        values = unpack(system, layout, bits)
        satellite = 100 * system + int(values["number"])
        near_gps_s = self._dating.near_gps_s
        if not values["number"]:
            raise ValueError("no satellite has the number 0")
        if system == System.GLONASS:
            if near_gps_s is None:
                self.undated += 1
                return []
            state = glonass_ephemeris(satellite, values, near_gps_s, self._dating.leap_s)
            self.channels[satellite] = state.channel
            return [state]
        orbit = kepler_ephemeris(satellite, values, self._dating.era_gps_s)
        # Around the week's end, some senders give today's week instead of the orbit's.
        if near_gps_s is not None and min(values["toe"], WEEK_S - values["toe"]) < _WEEK_END_S:
            shift_s = nearest(orbit.toe_gps_s, WEEK_S, near_gps_s) - orbit.toe_gps_s
            toe_gps_s = orbit.toe_gps_s + shift_s
            if abs(shift_s) == WEEK_S and abs(toe_gps_s - near_gps_s) < _WEEK_END_S:
                orbit = orbit._replace(toe_gps_s=toe_gps_s, toc_gps_s=orbit.toc_gps_s + shift_s)
        self._dating.vote(orbit)
        return [orbit]

    def _observations(self, system: int, number: int, bits: Bits) -> list[Epoch]:
        is_legacy = number in LEGACY_SYSTEMS
        bits.take(12)  # the station
        t_gps_s = self._time(
            system, bits.take(27 if is_legacy and system == System.GLONASS else 30)
        )
        bits.take(1)
        if t_gps_s is None:
            self.undated += 1
            return []
        if not is_legacy:
            measurements = read_msm(system, number % 10, bits, self.channels)
            self._last_msm_gps_s[system] = t_gps_s
        elif abs(t_gps_s - self._last_msm_gps_s[system]) > PREFERENCE_S:
            measurements = self._legacy.read(system, number in (1004, 1012), bits, self.channels)
        else:
            return []
        done = self.flush() if abs(t_gps_s - self._open_gps_s) > _SAME_EPOCH_S else []
        self._open_gps_s = min(self._open_gps_s, t_gps_s)
        self._open.update((x.signal, x) for x in measurements)
        self._dating.near_gps_s = t_gps_s
        return done

    def _time(self, system: int, field: int) -> float | None:
        near_gps_s = self._dating.near_gps_s
        if near_gps_s is None:
            return None
        is_glonass = system == System.GLONASS
        whole_s, milliseconds = divmod(field % 2**27 if is_glonass else field, 1000)
        if whole_s > (DAY_S if is_glonass else WEEK_S):
            raise ValueError("the time is beyond the end of the week or day")
        if is_glonass:
            t_gps_s = gps_from_glonass_day(whole_s, near_gps_s, self._dating.leap_s)
            return t_gps_s + milliseconds / 1e3
        t_gps_s = nearest(whole_s, WEEK_S, near_gps_s) + milliseconds / 1e3
        if system != System.BEIDOU:
            return t_gps_s
        if abs(t_gps_s - self._open_gps_s) < _SAME_EPOCH_S:
            return t_gps_s  # early senders put GPS time here
        return t_gps_s + BEIDOU_LAG_S
