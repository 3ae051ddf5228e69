from collections import Counter
from functools import reduce
from math import isnan, nan
from operator import xor

import numpy as np
import pytest

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Fix, Quality
from resilient_localization.formats.files import BLOCK_CHARS
from resilient_localization.formats.nmea.log import add_nmea_log
from resilient_localization.formats.nmea.sentences import FixAssembler
from resilient_localization.formats.source import Source

DAY_T = 1715904000.0  # 17 May 2024
NOON_T = DAY_T + 43200


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def gga(time="120000.00", quality=4, heights="100.5,M,-20.25,M"):
    return sentence(f"GNGGA,{time},3330.000,S,07015.000,W,{quality},12,0.8,{heights},,")


def rmc(time="120000.00", date="170524", motion="36,90", mode="A"):
    return sentence(f"GPRMC,{time},A,3330.000,S,07015.000,W,{motion},{date},,,{mode}")


def gst(time="120000.00"):
    return sentence(f"GLGST,{time},1,,,,0.01,0.02,0.03")


def read(tmp_path, content, near_t=NOON_T):
    path, source = tmp_path / "gps.log", Source()
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    add_nmea_log(source, path, near_t)
    return list(source.records()), " ".join(notice.message for notice in source.notices)


@pytest.mark.parametrize("text", [gga() + rmc() + gst(), gst() + rmc() + gga()], ids=["a", "b"])
def test_an_epochs_sentences_make_one_fix_with_an_ellipsoidal_height(tmp_path, text):
    fixes, notices = read(tmp_path, text, near_t=0.0)
    expected = Fix(NOON_T, -33.5, -70.25, 80.25, 4, 12, 0.8, 0.02, 0.01, 0.03, 18.52, 0.0)
    np.testing.assert_allclose(fixes, [expected], rtol=0, atol=1e-9)
    assert not notices


def test_vtg_gives_the_velocity_and_rmc_alone_the_quality(tmp_path):
    vtg = sentence("GPVTG,180,T,,M,19.4,N,36.0,K,A")
    (first, second), _ = read(tmp_path, gga(quality=5) + vtg + rmc("120001", mode="R"))
    assert (first.quality, first.vn_mps) == (Quality.RTK_FLOAT, pytest.approx(-10))
    assert second.quality == Quality.RTK_FIXED


def test_blank_fields_are_not_measured(tmp_path):
    no_fix = sentence("GPGGA,120001,,,,,0,,,,,,,,")
    text = gga(heights=",M,,M") + rmc(motion="9,") + no_fix + gga("120002", heights="5,M,,M")
    (flat, lost, no_geoid), notices = read(tmp_path, text)
    np.testing.assert_equal((flat.lat_deg, flat.alt_m, flat.ve_mps), (-33.5, nan, nan))
    assert lost.quality == Quality.NO_FIX and isnan(lost.lat_deg)
    assert no_geoid.alt_m == 5 and "no geoid separation" in notices


@pytest.mark.parametrize(
    "dated", ["", rmc("235959"), rmc("000001", "180524")], ids=["never", "before", "after"]
)
def test_midnight_is_passed_wherever_the_date_is(tmp_path, dated):
    before, after = (dated, "") if "235959" in dated else ("", dated)
    text = before + gga("235959") + gga("000000") + gga("000001") + after
    fixes, _ = read(tmp_path, text, near_t=0.0 if dated else DAY_T + 86000)
    assert [fix.t - DAY_T for fix in fixes] == [86399, 86400, 86401]


def test_damage_loses_only_the_sentences_that_it_hits(tmp_path):
    binary = bytes(range(128, 256)) * (BLOCK_CHARS // 128 - 1) + b"\xff" * 100
    wrong, cut = gga("120001").replace("3330", "3331"), gga("120002")[:30]
    text = binary + (gga() + gga()[9:] + wrong + cut + gga("120003")).encode()
    fixes, notices = read(tmp_path, text)
    assert [fix.t - NOON_T for fix in fixes] == [0, 3]
    assert "2 sentences" in notices
    with pytest.raises(InputError, match="wrong checksum"):
        read(tmp_path, wrong)


def test_a_slower_gst_serves_the_next_fixes_of_the_same_quality(tmp_path):
    text = gga() + gst() + gga("120000.5") + gga("120001", quality=5) + gga("120009")
    sigmas = [fix.sigma_e_m for fix in read(tmp_path, text)[0]]
    np.testing.assert_equal(sigmas, [0.02, 0.02, nan, nan])


@pytest.mark.parametrize(("delay_s", "stamp_s"), [(0.08, 0.0), (-7.0, -7.0), (1e6, 1e6)])
def test_live_a_fix_comes_with_its_last_sentence_on_the_robots_clock(delay_s, stamp_s):
    assembler = FixAssembler()
    for second in range(3):
        time, now = f"12000{second}", NOON_T + second + delay_s
        given = [assembler.add(text, now) for text in (rmc(time), gga(time), gst(time))]
    assert [len(fixes) for fixes in given] == [0, 0, 1]
    assert (given[2][0].t, given[2][0].sigma_n_m) == (NOON_T + 2 + stamp_s, 0.01)


def test_real_logs_agree_with_another_parser(shared_data):
    pynmeagps = pytest.importorskip("pynmeagps")
    qualities = Counter()
    for path in sorted((shared_data / "logs/gpsd_nmea").glob("*.log")):
        source = Source()
        add_nmea_log(source, path, nan)
        fixes = {round(fix.t % 86400, 2): fix for fix in source.records()}
        for line in path.read_bytes().splitlines():
            if line[:1] + line[3:6] == b"$GGA":
                other = pynmeagps.NMEAReader.parse(line + b"\r\n")
                time = other.time
                seconds = time.hour * 3600 + time.minute * 60 + time.second + time.microsecond / 1e6
                fix = fixes[round(seconds, 2)]
                qualities[fix.quality] += 1
                assert fix.quality == other.quality
                if other.quality:
                    expected = (other.lat, other.lon, other.alt + other.sep)
                    assert fix[1:4] == pytest.approx(expected, abs=1e-8)
    assert set(qualities) == {0, 1, 2, 4, 5, 6}
