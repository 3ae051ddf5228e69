"""The satellites' own navigation messages, as u-blox passes them on word by word (RXM-SFRBX).

The receiver has checked their parity. What is checked here is that the parts belong together.
"""

from __future__ import annotations

from collections.abc import Sequence

from ...core.gnss_records import GnssRecord, Ionosphere, System, is_geostationary
from ...core.gnss_time import WEEK_S
from ..gnss.bits import Bits, crc24q
from ..gnss.dating import Dating
from ..gnss.elements import glonass_ephemeris, kepler_ephemeris, unpack

_GPS = (
    "week 6 health 90 delay clock_issue toc af2 af1 af0 2 "
    "issue crs delta_n m0 cuc e cus sqrt_a toe 8 cic omega0 cis i0 crc perigee omega_dot "
    "last_issue i_dot"
)
_GPS_PREAMBLE = 0x8B
_IONOSPHERE_PAGE = 56
_IONOSPHERE_EXPONENTS = (-30, -27, -24, -24, 11, 14, 16, 16)
_GALILEO = (
    "issue toe m0 e sqrt_a 2 10 omega0 i0 perigee i_dot 2 10 omega_dot delta_n cuc cus crc crs 8 "
    "10 number cic cis toc af0 af1 af2 2 51 delay e5b_status e1_status e5b_invalid e1_invalid "
    "week sent"
)
_BEIDOU_PREAMBLE = 0x712
_BEIDOU_D1 = (
    "health 9 week toc delay 74 af2 af0 af1 issue delta_n cuc m0 e cus crc crs sqrt_a toe "
    "i0 cic omega_dot cis i_dot omega0 perigee"
)
_BEIDOU_D2 = (
    "health 9 week toc delay 48 af0 af1 af2 issue delta_n cuc m0 cus e sqrt_a cic cis toe "
    "i0 crc crs omega_dot omega0 perigee i_dot"
)
_D2_PAGE_BITS = {1: 60, 3: 66, 4: 64, 5: 64, 6: 64, 7: 64, 8: 66, 9: 64, 10: 19}
_GLONASS = "16 vx ax x health 3 toe 5 vy ay y 1 gamma 3 alarm vz az z tau"
_GLONASS_FRAME_S = 20.0  # strings 1 to 4 take 8 s, and come again after 30 s

_Part = tuple[float, Bits]  # a mark that tells which parts belong together, and the data


class SubframeDecoder:
    """Holds each satellite's latest parts until they make an ephemeris."""

    def __init__(self, dating: Dating) -> None:
        self._dating = dating
        self._parts: dict[int, dict[int, _Part]] = {}

    def decode(self, satellite: int, channel: int, words: Sequence[int]) -> GnssRecord | None:
        """The record that these words complete. ValueError if they are too few."""
        system = satellite // 100
        if system == System.GLONASS:
            return self._glonass(satellite, channel, _joined(words, 32))
        if system == System.GALILEO:
            return self._galileo(satellite, _joined(words, 32))
        if system == System.BEIDOU:
            bits = Bits(words[0] >> 4, 26)
            bits.put(22, *(word >> 8 for word in words[1:]))
            return self._beidou(satellite, bits)
        return self._gps(satellite, _joined([word >> 6 for word in words], 24))

    def _gps(self, satellite: int, bits: Bits) -> GnssRecord | None:
        preamble, _, count, _, subframe, _ = map(bits.take, (8, 16, 17, 2, 3, 2))
        if preamble != _GPS_PREAMBLE or bits.length != 192:
            return None
        if subframe == 4 and satellite < 100 and bits.take(8) % 64 == _IONOSPHERE_PAGE:
            terms = tuple(bits.take_signed(8) * 2.0**x for x in _IONOSPHERE_EXPONENTS)
            return Ionosphere(terms[:4], terms[4:])
        whole = self._collect(satellite, subframe, (count, bits), (1, 2, 3))
        if not whole:
            return None
        marks, bits = whole
        values = unpack(satellite // 100, _GPS, bits)
        if not values["issue"] == values["clock_issue"] == values["last_issue"]:
            return None
        values["sent"] = (6 * marks[0] - 6) % WEEK_S  # the count is the next subframe's
        return kepler_ephemeris(satellite, values, self._dating.era_gps_s)

    def _galileo(self, satellite: int, bits: Bits) -> GnssRecord | None:
        even, _, odd, checksum = map(bits.take, (114, 14, 82, 24))
        is_nominal_pair = even >> 112 == 0b00 and odd >> 80 == 0b10
        if not is_nominal_pair or crc24q((even << 82 | odd).to_bytes(25, "big")) != checksum:
            return None
        word = Bits(even << 16 | odd >> 64 & 0xFFFF, 128)
        kind, issue = word.take(6), word.value >> 112 & 0x3FF
        whole = self._collect(satellite, kind, (issue, word), (1, 2, 3, 4, 5))
        if not whole or len(set(whole[0][:4])) > 1:
            return None
        values = unpack(System.GALILEO, _GALILEO, whole[1])
        if values["number"] != satellite % 100:
            return None
        return kepler_ephemeris(satellite, values, self._dating.era_gps_s)

    def _beidou(self, satellite: int, bits: Bits) -> GnssRecord | None:
        preamble, _, subframe, sent_s = map(bits.take, (11, 4, 3, 20))
        if preamble != _BEIDOU_PREAMBLE:
            return None
        if not is_geostationary(satellite):
            part = sent_s - 6 * (subframe - 1), Bits(bits.take(186), 186)
            layout, whole = _BEIDOU_D1, self._collect(satellite, subframe, part, (1, 2, 3))
        elif subframe == 1:
            page = bits.take(4)
            width = _D2_PAGE_BITS.get(page, 0)
            part = sent_s - 3 * (page - 1), Bits(bits.take(width), width)
            layout, whole = _BEIDOU_D2, self._collect(satellite, page, part, tuple(_D2_PAGE_BITS))
        else:
            return None
        if not whole or len(set(whole[0])) > 1:  # it has no issue number: one frame, or nothing
            return None
        values = unpack(System.BEIDOU, layout, whole[1]) | {"sent": whole[0][0]}
        return kepler_ephemeris(satellite, values, self._dating.era_gps_s)

    def _glonass(self, satellite: int, channel: int, bits: Bits) -> GnssRecord | None:
        now_gps_s = self._dating.near_gps_s
        if now_gps_s is None:
            return None
        string, part = bits.take(5), (now_gps_s, Bits(bits.take(72), 72))
        whole = self._collect(satellite, string, part, (1, 2, 3, 4))
        if not whole or whole[0] != sorted(whole[0]) or now_gps_s - whole[0][0] > _GLONASS_FRAME_S:
            return None
        values = unpack(System.GLONASS, _GLONASS, whole[1]) | {"channel": channel}
        return glonass_ephemeris(satellite, values, now_gps_s, self._dating.leap_s)

    def _collect(
        self, satellite: int, number: int, part: _Part, needed: tuple[int, ...]
    ) -> tuple[list[float], Bits] | None:
        """Keep a part. Once all the needed ones are here: their marks, and their data joined."""
        if number not in needed:
            return None
        parts = self._parts.setdefault(satellite, {})
        parts[number] = part
        if len(parts) < len(needed):
            return None
        joined = Bits()
        for _, bits in map(parts.__getitem__, needed):
            joined.put(bits.length, bits.value)
        return [parts[x][0] for x in needed], joined


def _joined(words: Sequence[int], width: int) -> Bits:
    bits = Bits()
    bits.put(width, *words)
    return bits
