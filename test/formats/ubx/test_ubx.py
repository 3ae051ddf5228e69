import random
import struct

import numpy as np
import pytest
from gnss_samples import (
    CHANNELS,
    START,
    as_rtcm,
    assert_same_epochs,
    assert_same_orbits,
    converted_by_rtklib,
    epochs_of,
    orbits_of,
    session,
)

from resilient_localization.core.gnss_records import Ionosphere, is_geostationary
from resilient_localization.core.gnss_time import BEIDOU_LAG_S, WEEK_S
from resilient_localization.formats.gnss.bits import Bits, crc24q
from resilient_localization.formats.gnss.elements import glonass_fields, kepler_fields, pack
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.gnss.stream import StreamDecoder
from resilient_localization.formats.ubx import subframes as layouts
from resilient_localization.relative.orbits.ephemerides import Orbits

ORBITS, EPOCHS = session()
BROADCAST = {x.satellite: x for x in StreamDecoder(START).feed(as_rtcm(ORBITS))}  # quantised
GNSS_IDS = (0, 6, 2, 3, 5)
SECOND_SIGNALS = (3, 2, 6, 2, 5)


def frame(kind, payload):
    body, a, b = bytes([2, kind]) + struct.pack("<H", len(payload)) + payload, 0, 0
    for byte in body:
        a = (a + byte) % 256
        b = (b + a) % 256
    return b"\xb5\x62" + body + bytes([a, b])


def rawx(epoch, leap_s=18, tracking=0):
    week, of_week_s = divmod(epoch.t_gps_s, WEEK_S)
    payload = struct.pack("<dHbBBB2x", of_week_s, int(week), leap_s, len(epoch.satellite), 1, 1)
    since_s = epoch.t_gps_s - START
    for row, (satellite, code, phase, doppler, cn0) in enumerate(
        zip(epoch[2], *epoch[5:9], strict=True)
    ):
        system, number = divmod(satellite, 100)
        phase -= 0.5 * is_geostationary(satellite)
        names = GNSS_IDS[system], number, row % 2 * SECOND_SIGNALS[system]
        lock_ms = int(1000 * (since_s - 2 * (satellite == 17 and since_s >= 2)))
        status = tracking | 1 | 2 * np.isfinite(phase) | 4 * (not epoch.half_cycle[row])
        payload += struct.pack("<ddf", code, np.nan_to_num(phase), doppler) + bytes(names)
        payload += struct.pack(
            "<BHB3xBx", CHANNELS.get(satellite, -7) + 7, lock_ms, int(cn0), status
        )
    return frame(0x15, payload)


def packed(system, layout, values):
    bits = Bits()
    pack(system, f"{layout} 200", values, bits)
    return bits


def joined(*fields):
    bits = Bits()
    for width, value in fields:
        bits.put(width, value)
    return bits


def gps_words(subframe, data, sent_s):
    bits = joined(
        (8, 0x8B), (16, 0), (17, sent_s // 6 + subframe), (5, subframe), (2, 0), (192, data)
    )
    return [word << 6 for word in bits.take_many(10, 24)]


def galileo_words(kind, data):
    word = kind << 122 | data
    even, odd = word >> 16, 1 << 81 | (word & 0xFFFF) << 64
    checksum = crc24q((even << 82 | odd).to_bytes(25, "big"))
    return joined((114, even), (14, 0), (82, odd), (24, checksum), (22, 0)).take_many(8, 32)


def beidou_words(subframe, sent_s, *data):
    bits = joined((11, 0x712), (7, subframe), (20, sent_s), *data, (186, 0))
    return [bits.take(26) << 4, *(word << 8 for word in bits.take_many(9, 22))]


def glonass_words(string, data):
    data |= string << 72
    places = [x for x in range(3, 85) if x & x - 1]  # Hamming's code
    check = 0
    for bit, place in enumerate(places):
        check ^= place * (data >> bit & 1)
    check |= (data.bit_count() + check.bit_count()) % 2 << 7
    return joined((77, data), (8, check), (43, 0)).take_many(4, 32)


def words_of(orbit, sent_s=int(START % WEEK_S)):
    """The parts in which the satellite would send this ephemeris."""
    system = orbit.satellite // 100
    if system == 1:
        bits = packed(system, layouts._GLONASS, glonass_fields(orbit))
        strings = bits.take_many(4, 72)
        strings[3] |= orbit.satellite % 100 << 2
        return [glonass_words(number, data) for number, data in enumerate(strings, 1)]
    values = kepler_fields(orbit) | {"last_issue": orbit.issue, "sent": sent_s}
    if system == 2:
        parts = packed(system, layouts._GALILEO, values).take_many(5, 122)
        parts[1:4] = [x | orbit.issue << 112 for x in parts[1:4]]
        return [galileo_words(kind, data) for kind, data in enumerate(parts, 1)]
    if system != 3:
        bits = packed(system, layouts._GPS, values)
        return [gps_words(subframe, bits.take(192), sent_s) for subframe in (1, 2, 3)]
    sent_s -= BEIDOU_LAG_S
    if not is_geostationary(orbit.satellite):
        bits = packed(system, layouts._BEIDOU_D1, values)
        return [beidou_words(n, sent_s + 6 * n - 6, (186, bits.take(186))) for n in (1, 2, 3)]
    bits = packed(system, layouts._BEIDOU_D2, values)
    return [
        beidou_words(1, sent_s + 3 * page - 3, (4, page), (width, bits.take(width)))
        for page, width in layouts._D2_PAGE_BITS.items()
    ]


def sfrbx(satellite, words):
    system, number = divmod(satellite, 100)
    head = GNSS_IDS[system], number, 0, CHANNELS.get(satellite, -7) + 7, len(words), 0, 2, 0
    return frame(0x13, bytes(head) + struct.pack(f"<{len(words)}I", *words))


FRAMES = [
    rawx(EPOCHS[0]),
    *(sfrbx(x.satellite, words) for x in BROADCAST.values() for words in words_of(x)),
    *map(rawx, EPOCHS[1:]),
]


def decode(*frames):
    return StreamDecoder().feed(b"".join(frames), last=True)


def test_measurements_and_all_five_systems_ephemerides():
    records = decode(*FRAMES)
    assert_same_epochs(epochs_of(records), EPOCHS)
    assert orbits_of(records) == list(BROADCAST.values())


def test_rtklib_finds_the_same_ephemerides_in_these_words(tmp_path):
    (tmp_path / "a.ubx").write_bytes(b"".join(FRAMES))
    theirs = orbits_of(converted_by_rtklib(tmp_path / "a.ubx", "ubx", START, tmp_path))
    found = {x.satellite for x in theirs}
    assert found >= {3, 101, 302, 311, 403}  # its release for Debian drops Galileo's 8 words
    assert_same_orbits([BROADCAST[x] for x in found], theirs, but=["issue"])


def test_pyubx2_reads_these_measurements_as_we_do():
    message = pytest.importorskip("pyubx2").UBXReader.parse(FRAMES[-1])
    (ours,) = decode(FRAMES[-1])
    assert (message.gnssId_07, message.svId_07, message.freqId_07) == (6, 1, 8)
    assert (message.prMes_07, message.cpMes_07) == (ours.code_m[6], ours.phase_cycles[6])
    assert (message.halfCyc_05, message.halfCyc_07, message.cpValid_12) == (0, 1, 0)


@pytest.mark.parametrize("satellite", [3, 204, 302, 311])
def test_parts_of_two_ephemerides_are_never_joined(satellite):
    old = BROADCAST[satellite]
    new = old._replace(issue=old.issue + 1, m0_rad=0.0, omega0_rad=0.0)
    before, after = words_of(old), words_of(new, int(START % WEEK_S) + 30)
    frames = [sfrbx(satellite, words) for words in before[:2] + after[2:] + after[:2]]
    assert not decode(rawx(EPOCHS[0]), *frames[:-1])[1:]
    assert decode(rawx(EPOCHS[0]), *frames)[1:] == [new]


def test_glonass_strings_of_two_frames_are_never_joined():
    strings = [sfrbx(101, words) for words in words_of(BROADCAST[101])]
    later = rawx(EPOCHS[0]._replace(t_gps_s=START + 30))
    assert not orbits_of(decode(FRAMES[0], *strings[:2], later, *strings[2:], strings[0]))


def test_the_ionosphere_page():
    terms = int.from_bytes(struct.pack("8b", 12, 2, -1, -2, 48, 7, -1, -8), "big")
    (found,) = decode(sfrbx(3, gps_words(4, (64 + 56 << 64 | terms) << 120, 0)))
    assert isinstance(found, Ionosphere)
    assert found.alpha == pytest.approx((1.118e-8, 1.490e-8, -5.960e-8, -1.192e-7), rel=1e-3)
    assert found.beta == (98304, 114688, -65536, -524288)


def test_taking_half_a_cycle_off_is_a_slip():
    found = decode(rawx(EPOCHS[0]), rawx(EPOCHS[1], tracking=8), rawx(EPOCHS[3], tracking=8))
    np.testing.assert_array_equal(found[1].lost_lock, np.isfinite(EPOCHS[1].phase_cycles))
    assert set(found[2].satellite[found[2].lost_lock]) == {17}  # in the epoch that was lost


def test_a_new_leap_second_is_taken_from_the_receiver():
    assert decode(rawx(EPOCHS[0], leap_s=19))[0].t == EPOCHS[0].t - 1


def test_a_receiver_that_sends_both_protocols_gives_each_epoch_once():
    both = (rawx(x) + b"$GNTXT,01,01,02,u-blox*00\r\n" + as_rtcm([x]) for x in EPOCHS)
    assert_same_epochs(decode(*both), EPOCHS)


def test_fuzzed_frames_with_good_checksums_never_raise():
    rng, decoder, orbits = random.Random(0), StreamDecoder(), Orbits()
    specials = [struct.pack("<d", x) for x in (np.nan, np.inf, -np.inf, 1e308)]
    for _ in range(2500):
        original = rng.choice(FRAMES + FRAMES[-4:] * 5)
        payload = bytearray(original[6:-2])
        for _ in range(rng.randint(0, 4)):
            payload[rng.randrange(len(payload))] = rng.randrange(256)
        if rng.random() < 0.2:
            at = 8 * rng.randrange(len(payload) // 8)
            payload[at : at + 8] = rng.choice(specials)
        payload = payload[: rng.choice([None] * 5 + [rng.randrange(len(payload))])]
        for record in decoder.feed(frame(original[3], bytes(payload))):
            orbits.add(record)
            for found in epochs_of([record]):
                assert not np.isinf(found[5:9]).any()
                with np.errstate(all="raise"):
                    orbits.at_transmission(found.satellite, found.t_gps_s, found.code_m)
    assert len(orbits) >= len(BROADCAST)
    assert decoder.malformed > 100


def test_a_real_log_reads_as_rtklib_reads_it(shared_data, tmp_path):
    path = shared_data / "logs/ubx_walk_2025/log.ubx"
    ours = list(read_gnss(path))
    theirs = converted_by_rtklib(path, "ubx", epochs_of(ours)[0].t_gps_s, tmp_path)
    gps_l1 = [
        [x.rows((x.satellite < 100) & (x.band == 1)) for x in epochs_of(records)]
        for records in (ours, theirs)
    ]
    assert len(gps_l1[0]) == 536
    assert_same_epochs(*gps_l1, but=["phase_cycles", "lost_lock", "half_cycle"])
    for our, their in zip(*gps_l1, strict=True):  # RTKLIB drops the noisier phases
        assert not (abs(our.phase_cycles - their.phase_cycles) > 1e-3).any()
    not_galileo = [x for x in orbits_of(ours) if x.satellite // 100 != 2]
    assert_same_orbits(not_galileo, orbits_of(theirs))

    last = epochs_of(ours)[-1]
    states = Orbits(ours).at_transmission(last.satellite, last.t_gps_s, last.code_m)
    known = np.isfinite(states.clock_m)
    assert set(last.satellite[known] // 100) == {0, 2, 3}
    place = np.zeros(4)
    for _ in range(6):
        apart = place[:3] - states.position_ecef_m[known]
        range_m = np.linalg.norm(apart, axis=1)
        misfit_m = (last.code_m + states.clock_m)[known] - range_m - place[3]
        design = np.column_stack([apart / range_m[:, None], np.ones(len(apart))])
        place += np.linalg.lstsq(design, misfit_m, rcond=None)[0]
    assert abs(misfit_m).max() < 30  # so Galileo's orbits agree with the others'
