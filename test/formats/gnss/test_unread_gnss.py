import struct
from binascii import crc_hqx
from itertools import accumulate

import pytest
from gnss_samples import as_rtcm, session

from resilient_localization.core.errors import InputError
from resilient_localization.formats.gnss.frames import rtcm_frame
from resilient_localization.formats.gnss.pair_logs import PairLogs
from resilient_localization.formats.gnss.stream import EpochPacker


def rtcm(number):
    return rtcm_frame((number << 4).to_bytes(2, "big") + bytes(30))


RAW = b"\x02\x10\x08\x00" + bytes(8)
BLOCK = struct.pack("<HH", 4027, 16) + bytes(range(8))
LOGS = {
    "MSM3.*MSM4 or MSM7": rtcm(1073),
    "MSM1": as_rtcm(session()[0]) + rtcm(1091),
    "RTCM 1003": rtcm(1005) + rtcm(1003),
    "RXM-RAW.*convbin -r ubx": b"\xb5\x62" + RAW + bytes([sum(RAW), sum(accumulate(RAW)) % 256]),
    "SBF.*convbin -r sbf": b"$@junk$@" + struct.pack("<H", crc_hqx(BLOCK, 0)) + BLOCK,
    "NovAtel": (b"\xaa\x44\x12\x1c" + bytes(40)) * 2,
    "NMEA": b"$GPGGA,120001,,,,,0,,,,,,,,\r\n",
}


@pytest.mark.parametrize("words", LOGS)
def test_raw_gnss_that_is_not_read_is_named_with_the_remedy(tmp_path, words):
    (tmp_path / "a").write_bytes(LOGS[words])
    with pytest.raises(InputError, match=f"holds .*{words}"):
        PairLogs(tmp_path / "a", tmp_path / "a")


def test_a_port_with_only_such_messages_sends_nothing_and_knows_why():
    packer = EpochPacker()
    assert packer.feed(rtcm(1073) * 3, is_idle=True) == []
    assert "MSM3" in packer.unread


def test_a_file_of_false_starts_meets_a_limit(tmp_path):
    (tmp_path / "a").write_bytes(b"\xd3\x00\x01" * 100_000)
    with pytest.raises(InputError, match="more than the limit"):
        PairLogs(tmp_path / "a", tmp_path / "a")
