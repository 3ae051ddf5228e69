from collections import Counter
from functools import reduce
from math import isnan, nan, radians
from operator import xor

import numpy as np
import pytest

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import Fix, HeadingSample, Quality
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
        fixes = {round(fix.t % 86400, 2): fix for fix in source.records() if type(fix) is Fix}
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


@pytest.mark.parametrize(
    ("modes", "quality"), [("AANN", 1), ("NDA", 2), ("FR", 4), ("FFNN", 5), ("NN", 0)]
)
def test_gns_is_a_whole_fix_with_the_best_of_its_modes(tmp_path, modes, quality):
    whole = sentence(f"GNGNS,120000.00,3330.000,S,07015.000,W,{modes},12,0.8,100.5,-20.25,,,V")
    of_one_system = sentence("GPGNS,120000.00,,,,,,7,,,,1.0,0000")
    for text in (whole + of_one_system, of_one_system + whole):
        (fix,), _ = read(tmp_path, text + gst())
        assert fix[:8] == (NOON_T, -33.5, -70.25, 80.25, quality, 12, 0.8, 0.02)


def speeding_up(count, vtg_leads):
    """Northwards, at i + 1 m/s in second i."""
    lines = []
    for i in range(count):
        minutes = (i * i / 2 + i) / 1853.25
        position = sentence(f"GPGGA,1200{i:02},00{minutes:09.6f},N,01000.0,E,1,9,1,0,M,0,M,,")
        vtg = sentence(f"GPVTG,0.0,T,,M,,N,{3.6 * (i + 1):.1f},K,A")
        lines += [vtg, position] if vtg_leads else [position, vtg]
    return lines


@pytest.mark.parametrize("vtg_leads", [True, False])
@pytest.mark.parametrize(
    ("count", "cut"), [(2, slice(None)), (20, slice(1, None)), (20, slice(1, -1)), (20, slice(-1))]
)
def test_a_vtg_joins_its_own_epoch_wherever_the_log_was_cut(tmp_path, vtg_leads, count, cut):
    fixes, _ = read(tmp_path, "".join(speeding_up(count, vtg_leads)[cut]))
    moving = [fix for fix in fixes if not isnan(fix.vn_mps)]
    assert len(moving) >= max(count - 2, 2)
    assert [fix.vn_mps for fix in moving] == pytest.approx([fix.t - NOON_T + 1 for fix in moving])


@pytest.mark.parametrize("vtg_leads", [True, False])
def test_live_the_pause_between_epochs_tells_whose_a_vtg_is(vtg_leads):
    assembler, fixes = FixAssembler(), []
    for i, line in list(enumerate(speeding_up(8, vtg_leads)))[1:]:
        fixes += assembler.add(line, NOON_T + i // 2 + 0.05 + i % 2 * 0.07)
    assert [(fix.t - NOON_T, round(fix.vn_mps)) for fix in fixes[-4:]] == [
        (i, i + 1) for i in range(4, 8)
    ]


@pytest.mark.parametrize("leads", [True, False])
@pytest.mark.parametrize("form", ["GPHDT,{},T", "GNTHS,{},A"])
def test_a_logs_headings_become_yaws_at_their_own_times(tmp_path, form, leads):
    lines = []
    for i in range(7):  # twice as often as the fixes
        epoch = [sentence(form.format(10 * i)), gga(f"12000{i // 2}") * (i % 2 == 0)]
        lines += epoch if leads else epoch[::-1]
    records, _ = read(tmp_path, "".join(lines))
    headings = [record[:2] for record in records if type(record) is HeadingSample]
    expected = [(NOON_T + i / 2, radians(90 - 10 * i)) for i in range(7)]
    np.testing.assert_allclose(headings, expected, rtol=0, atol=1e-6)


def test_live_a_heading_has_the_receivers_time_and_an_invalid_one_is_dropped():
    assembler = FixAssembler()
    for time, now in (("115959", NOON_T - 0.9), ("120000", NOON_T + 0.1)):
        assembler.add(gga(time), now)
    bodies = ("GPHDT,,T", "GNTHS,5,V", "GNTHS,5,E", "GPHDT,5,T", "GNTHS,180,A")
    (heading,) = (r for body in bodies for r in assembler.add(sentence(body), NOON_T + 0.1))
    assert heading[:2] == pytest.approx((NOON_T, radians(-90)), rel=0, abs=1e-6)
