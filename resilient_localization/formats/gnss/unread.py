"""Raw GNSS that is not read here, recognised so that the user can be told what to do with it."""

from __future__ import annotations

import re
from binascii import crc_hqx

from ..nmea.sentences import SENTENCE
from ..rtcm.decoder import message_number
from ..rtcm.messages import MSM_NUMBERS
from .frames import RTCM_START

_CONVERT = "convert it to RINEX with RTKLIB's 'convbin -r {}'"
_SET_MSM = "set the sender to MSM4 or MSM7"
_RXM_RAW = b"\xb5\x62\x02\x10"
_SBF_SYNC = re.compile(rb"\$@")
_NOVATEL_SYNC = b"\xaa\x44\x12\x1c"
_SBF_TRIES = 200


def unread_frame(frame: bytes) -> str:
    """What observations this sound RTCM or UBX frame has, with the remedy, if they are not read."""
    if frame[0] != RTCM_START:
        if frame.startswith(_RXM_RAW):
            return f"u-blox's RXM-RAW, from before generation 8; {_CONVERT.format('ubx')}"
        return ""
    number = message_number(frame)
    if number in MSM_NUMBERS and 1 <= number % 10 <= 3:
        return f"RTCM MSM{number % 10}, whose ranges lack their whole milliseconds; {_SET_MSM}"
    if number in (1001, 1003, 1009, 1011):
        return f"RTCM {number}, whose ranges lack their whole milliseconds; {_SET_MSM}"
    return ""


def unread_protocol(data: bytes) -> str:
    """The same for the first bytes of a file or stream in another protocol."""
    for _, sync in zip(range(_SBF_TRIES), _SBF_SYNC.finditer(data), strict=False):
        block = data[sync.start() :]
        length = int.from_bytes(block[6:8], "little")
        is_whole = 8 <= length <= len(block) and length % 4 == 0
        if is_whole and crc_hqx(block[4:length], 0) == int.from_bytes(block[2:4], "little"):
            return f"Septentrio's SBF; {_CONVERT.format('sbf')} or sbf2rin, or {_SET_MSM}"
    if data.count(_NOVATEL_SYNC) > 1:
        return f"NovAtel's binary logs; {_CONVERT.format('nov')}, or {_SET_MSM}"
    if SENTENCE.search(data.decode("latin-1")):
        return f"NMEA, which has no ranges; turn on UBX's RXM-RAWX and RXM-SFRBX, or {_SET_MSM}"
    return ""
