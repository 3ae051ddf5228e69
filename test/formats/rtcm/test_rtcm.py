import io
import random

import numpy as np
import pytest
from gnss_samples import (
    SATELLITES,
    START,
    as_rtcm,
    assert_same_epochs,
    assert_same_orbits,
    converted_by_rtklib,
    ephemeris,
    epoch,
    epochs_of,
    orbits_of,
    session,
)
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization.core.errors import InputError
from resilient_localization.core.gnss_records import LIGHT_MPS
from resilient_localization.core.gnss_time import DAY_S, WEEK_S, seconds_from_calendar
from resilient_localization.formats.gnss.bits import Bits
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.gnss.frames import MAX_UBX_PAYLOAD_BYTES, Framer, rtcm_frame
from resilient_localization.formats.gnss.stream import StreamDecoder
from resilient_localization.formats.rtcm.decoder import message_number
from resilient_localization.formats.rtcm.writer import RtcmEncoder
from resilient_localization.relative.orbits.ephemerides import Orbits

ORBITS, EPOCHS = session()
STREAM = as_rtcm(ORBITS + EPOCHS)
FRAMES = Framer().feed(STREAM)
MESSAGES = list(map(RtcmEncoder().encode, EPOCHS))
NMEA = b"$GNGGA,082000.00,3508.08,N,13658.65,E,1,12,0.5,67.1,M,37.7,M,,*7C\r\n"


def decode(data, near_gps_s=START):
    return StreamDecoder(near_gps_s).feed(data, last=True)


def assert_like(found, expected):
    """RTCM takes whole cycles off each phase."""
    assert_same_epochs(found, expected, 2e-3, but=["phase_cycles"])
    cycles = np.array(
        [x.phase_cycles - y.phase_cycles for x, y in zip(found, expected, strict=True)]
    )
    np.testing.assert_array_equal(np.isnan(cycles), [np.isnan(x.phase_cycles) for x in expected])
    assert np.nanmax(abs(cycles - cycles.round())) < 2e-3
    slipped = np.array([x.lost_lock for x in found])[1:]
    assert not (abs(np.diff(cycles, axis=0)[~slipped]) > 2e-3).any()


def at_level(frame, level):
    """An MSM7 as a lower level: narrower fields, and for 4 and 6 no rates."""
    old, new = Bits.of(frame[3:-3]), Bits()
    new.put(12, old.take(12) - 7 + level)
    new.put(61, old.take(61))
    masks = old.take(64), old.take(32)
    satellites, signals = (mask.bit_count() for mask in masks)
    cells = old.take(satellites * signals)
    new.put(96, masks[0] << 32 | masks[1])
    new.put(satellites * signals, cells)
    for width, is_rate in ((8, False), (4, True), (10, False), (14, True)):
        new.put(width, *old.take_many(satellites, width) * (level == 5 or not is_rate))
    for width, coarse in ((20, 15), (24, 22), (10, 4), (1, 1), (10, 6), (15, 15)):
        values = old.take_many(cells.bit_count(), width)
        if level == 6:
            new.put(width, *values * (width != 15))
        elif coarse == 4:
            new.put(4, *(x // 32 for x in values))
        else:
            new.put(coarse, *[x >> width - coarse for x in values] * (level == 5 or width != 15))
    return rtcm_frame(new.padded())


def test_epochs_and_orbits_come_back():
    records = decode(STREAM, None)
    assert_like(epochs_of(records), EPOCHS)
    satellites = np.array(SATELLITES)
    found, sent = (Orbits(x).states(satellites, START) for x in (records, ORBITS))
    assert np.linalg.norm(found.position_ecef_m - sent.position_ecef_m, axis=1).max() < 1
    np.testing.assert_allclose(found.clock_m, sent.clock_m, atol=0.3)


@pytest.mark.parametrize("level", [4, 5, 6, 7])
def test_rtklib_decodes_each_level_as_we_do(tmp_path, level):
    frames = [at_level(x, level) if message_number(x) > 1070 and level < 7 else x for x in FRAMES]
    (tmp_path / "a.rtcm3").write_bytes(b"".join(frames))
    ours = list(read_gnss(tmp_path / "a.rtcm3"))
    assert_same_epochs(epochs_of(ours), EPOCHS, 0.02, but=["phase_cycles", "doppler_hz"])
    theirs = converted_by_rtklib(tmp_path / "a.rtcm3", "rtcm3", START, tmp_path)
    assert_same_epochs(epochs_of(ours), epochs_of(theirs), but=["lost_lock", "half_cycle"])
    assert_same_orbits(orbits_of(ours), orbits_of(theirs))


def test_pyrtcm_reads_what_we_write():
    pyrtcm = pytest.importorskip("pyrtcm")
    fnav = ephemeris(204)._replace(fnav=True, health=0b110000)
    stream = io.BytesIO(STREAM + as_rtcm([fnav]))
    messages = {x.identity: x for _, x in pyrtcm.RTCMReader(stream, quitonerror=2)}
    assert len(messages) == 11
    assert (messages["1045"].DF252, messages["1045"].DF314) == (4, 3)
    assert messages["1077"].NSat == 3
    assert decode(as_rtcm([fnav]))[0][-2:] == (0b110000, True)


@pytest.mark.parametrize(
    "start", [2048 * WEEK_S - 2, 2320 * WEEK_S + 12, 2320 * WEEK_S + 21 * 3600 + 16]
)
def test_the_end_of_the_gps_era_of_beidous_week_and_of_moscows_day(start):
    orbits, epochs = session(start)
    records = decode(as_rtcm(orbits + epochs), None)
    assert_like(epochs_of(records), epochs)
    assert [x.toe_gps_s for x in orbits_of(records)] == [x.toe_gps_s for x in orbits]


def test_a_file_is_dated_by_most_of_its_ephemerides_wherever_they_stand(tmp_path):
    for odd_one_s in (-30 * WEEK_S, 30 * WEEK_S):
        odd = ephemeris(9, START + odd_one_s)
        (tmp_path / "a").write_bytes(as_rtcm([odd, *EPOCHS, *ORBITS]))
        assert_like(epochs_of(read_gnss(tmp_path / "a")), EPOCHS)


def test_without_ephemerides_the_week_must_be_given(tmp_path):
    (tmp_path / "a").write_bytes(as_rtcm(EPOCHS))
    with pytest.raises(InputError, match=r"which week.*--nav"):
        list(read_gnss(tmp_path / "a"))
    assert_like(list(read_gnss(tmp_path / "a", START - 3 * DAY_S)), EPOCHS)


def test_an_orbit_sent_with_the_week_before_its_own():
    monday = 2321 * WEEK_S
    (found,) = decode(as_rtcm([ephemeris(3, monday - WEEK_S)]), monday - 3600)
    assert found.toe_gps_s == found.toc_gps_s == monday


def test_a_tag_between_milliseconds_moves_with_its_ranges():
    (found,) = decode(as_rtcm([epoch(0.0, START + 2**-12)]))
    assert found.t_gps_s == START
    np.testing.assert_allclose(
        found.code_m, EPOCHS[0].code_m - LIGHT_MPS * 2**-12, atol=1e-3, rtol=0
    )


def test_an_epoch_with_no_satellite_is_still_an_epoch():
    tunnel = [x.rows(slice(0)) for x in EPOCHS]
    assert_same_epochs(decode(as_rtcm(tunnel)), tunnel)


def test_more_than_64_signals_of_a_system_stay_one_epoch():
    crowded = epoch(0.0, satellites=range(301, 346))
    assert len(Framer().feed(as_rtcm([crowded]))) == 2
    assert_like(decode(as_rtcm([crowded])), [crowded])


@pytest.mark.parametrize(
    ("order", "flagged"),
    [((0, 1, 4), [4]), ((0, 1, 3, 2, 4), [3, 2]), ((0, 1, 1, 2, 3, 3), [2])],
)
def test_a_slip_shows_whatever_is_lost_repeated_or_late(order, flagged):
    found = decode(b"".join(MESSAGES[i] for i in order))[1:]
    assert [x.t_gps_s - START for x in found if x.lost_lock.any()] == flagged
    assert all(set(x.satellite[x.lost_lock]) <= {17} for x in found)


def test_an_epoch_whose_last_message_is_lost_comes_with_the_next():
    decoder = StreamDecoder(START)
    assert not decoder.feed(b"".join(Framer().feed(MESSAGES[0])[:-1]))
    first, second = decoder.feed(MESSAGES[1])
    assert set(second.satellite) - set(first.satellite) == {403}


@given(st.lists(st.binary(max_size=30), min_size=8, max_size=8), st.integers(1, 400))
def test_every_whole_frame_is_found_among_noise_in_pieces_of_any_size(noise, size):
    noise = [*noise, NMEA, b"\xd3\x03\xff", b"\xb5\x62\x02\x15\x00\x10", FRAMES[0][:30]]
    data = b"".join(noise[i % len(noise)] + frame for i, frame in enumerate(FRAMES))
    framer = Framer()
    found = [x for at in range(0, len(data), size) for x in framer.feed(data[at : at + size])]
    assert found + framer.feed(b"", last=True) == FRAMES
    assert framer.other_bytes == len(data) - len(STREAM)


def test_noise_is_not_held_and_a_patient_framer_gives_up_on_a_flood():
    framer = Framer()
    data = random.Random(0).randbytes(200_000) + b"\xb5\x62\x02\x15\xff\xff" + bytes(9000)
    framer.feed(data)
    assert len(data) - framer.other_bytes <= MAX_UBX_PAYLOAD_BYTES + 8
    framer = Framer(patience=10)
    assert not framer.feed(b"\xd3\x03\xff" * 20_000)
    assert framer.bad_frames == 10
    assert framer.feed(STREAM + bytes(1100)) == FRAMES


def test_fuzzed_frames_with_good_checksums_never_raise():
    rng, decoder, orbits = random.Random(0), StreamDecoder(START), Orbits()
    numbers = [1002, 1004, 1010, 1012, 1019, 1020, 1042, 1044, 1045, 1046, 1074, 1085, 1126, 1107]
    count = 0
    for _ in range(2500):
        payload = bytearray(rng.choice(FRAMES)[3:-3])
        for _ in range(rng.randint(1, 4)):
            payload[rng.randrange(len(payload))] ^= 1 << rng.randrange(8)
        if rng.random() < 0.4:
            payload[:2] = (rng.choice(numbers) << 4).to_bytes(2, "big")
        payload = payload[: rng.choice([None, None, None, rng.randrange(len(payload))])]
        records = decoder.feed(rtcm_frame(bytes(payload) + rng.randbytes(rng.choice([0, 600]))))
        for record in records:
            orbits.add(record)
        for found in epochs_of(records):
            count += 1
            orbits.at_transmission(found.satellite, found.t_gps_s, found.code_m)
            assert (found.code_m > 0).all()
    assert count > 100
    assert decoder.malformed > 100


def test_real_legacy_messages_read_as_rtklib_reads_them(shared_data, tmp_path):
    path = shared_data / "logs/rtcm3_legacy_1004/log.rtcm3"
    date = seconds_from_calendar(2009, 12, 18, 12)
    ours, theirs = list(read_gnss(path, date)), converted_by_rtklib(path, "rtcm3", date, tmp_path)
    assert len(epochs_of(ours)) == 186
    assert_same_epochs(epochs_of(ours), epochs_of(theirs))
    assert_same_orbits(set(orbits_of(ours)), orbits_of(theirs))


def test_a_real_early_msm_stream_explains_its_own_ranges(shared_data):
    path = shared_data / "logs/rtcm3_msm7_gmsd/log.rtcm3"
    records = list(read_gnss(path, seconds_from_calendar(2012, 10, 14)))
    epochs = epochs_of(records)
    assert np.diff([x.t_gps_s for x in epochs]).tolist() == [1] * 256  # over the week's end
    assert set(epochs[-1].satellite // 100) == {0, 1, 3, 4}
    last = epochs[-1].rows(epochs[-1].band == 1)
    states = Orbits(records).at_transmission(last.satellite, last.t_gps_s, last.code_m)
    station_m = [-3607665.0, 4147868.0, 3223717.0]
    misfit_m = (
        last.code_m + states.clock_m - np.linalg.norm(states.position_ecef_m - station_m, axis=1)
    )
    for system in (0, 1):
        own_m = misfit_m[np.isfinite(misfit_m) & (last.satellite // 100 == system)]
        assert len(own_m) >= 3
        assert np.ptp(own_m) < 80  # the atmosphere and the Earth's turn are left in
