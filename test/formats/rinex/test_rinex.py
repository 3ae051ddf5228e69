import bz2
import gzip
import random
import re
import sys
import tracemalloc

import numpy as np
import pytest
from gnss_samples import (
    START,
    assert_same_epochs,
    assert_same_orbits,
    ephemeris,
    epoch,
    epochs_of,
    session,
)

from resilient_localization.core.errors import InputError
from resilient_localization.core.gnss_records import Ionosphere, satellite_name
from resilient_localization.core.gnss_time import GPS_EPOCH_UNIX_S
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.rinex.writer import write_navigation, write_observations
from resilient_localization.relative.orbits.ephemerides import Orbits

ORBITS, EPOCHS = session()
IONOSPHERE = Ionosphere((1.1e-8, 1.5e-8, -6e-8, -1.2e-7), (98304.0, 114690.0, -65536.0, 524290.0))


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        read.warnings = []
        return list(read_gnss(tmp_path / "file", warn=read.warnings.append))

    return read


@pytest.fixture
def observations(tmp_path):
    write_observations(tmp_path / "a.obs", EPOCHS)
    return (tmp_path / "a.obs").read_text()


@pytest.fixture
def navigation(tmp_path):
    write_navigation(tmp_path / "a.nav", [IONOSPHERE, *ORBITS])
    return (tmp_path / "a.nav").read_text()


def labelled(text, label):
    return f"{text:60}{label}\n"


def header(version, kind, *lines):
    first = labelled(f"{version:>9}{'':11}{kind}", "RINEX VERSION / TYPE")
    return first + "".join(labelled(*line) for line in lines) + labelled("", "END OF HEADER")


def version_2(satellites=14):
    """More than twelve satellites and five types, so that both go on over a second line."""
    names = [f"{'R' if n == 2 else ' '}{n:2d}" for n in range(1, satellites + 1)]
    text = header(
        "2.11", "O", ("     6    C1    L1    L2    P2    D1    S1", "# / TYPES OF OBSERV")
    )
    text += f" 24  6 24  8 20  0.0000000  0{satellites:3d}{''.join(names[:12])}\n"
    text += f"{'':32}{''.join(names[12:])}\n"
    for n in range(1, satellites + 1):
        text += f"{2e7 + n:14.3f}  {1e8 + n:14.3f}1 {-8e7:14.3f}4 {2e7 + n + 3:14.3f}  {-n:14.3f}\n"
        text += f"{40:14.3f}\n" if n > 1 else "\n"
    return text


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode() + bytes(300),
        lambda text: ("\n" + text.replace("\n", "   \n").replace("\n>", "\n\n>").rstrip()).encode(),
        lambda text: text.replace("resilient-loc", "Zürich       ").encode("latin-1"),
    ],
)
def test_files_come_back_as_written_however_they_were_saved(read, observations, navigation, save):
    assert_same_epochs(read(save(observations)), EPOCHS)
    ionosphere, *orbits = read(save(navigation))
    assert ionosphere == IONOSPHERE
    assert_same_orbits(orbits, ORBITS)
    assert not read.warnings


def test_an_epoch_with_no_satellite_is_still_an_epoch(read, observations):
    (found,) = read(observations.split(">")[0] + "> 2024 06 24 08 20  0.0000000  0  0\n")
    assert (found.t_gps_s, len(found.satellite)) == (START, 0)


def test_version_2_observations(read):
    (found,) = read(version_2())
    assert (found.t_gps_s, found.t) == (START, START + GPS_EPOCH_UNIX_S - 18)
    assert len(found.satellite) == 28
    last, glonass = found.rows(found.satellite == 14), found.rows(found.satellite == 102)
    assert (bytes(last.attribute.tolist()), bytes(glonass.attribute.tolist())) == (b"CW", b"CP")
    expected = [[2e7 + 14, 2e7 + 17], [1e8 + 14, -8e7], [-14, np.nan], [40, np.nan], [1, 0], [0, 0]]
    np.testing.assert_array_equal(last[5:11], expected)
    assert np.isnan(found.cn0_dbhz[0])


@pytest.mark.parametrize(("satellite", "kind"), [(3, "N"), (101, "G")])
def test_version_2_navigation(read, navigation, satellite, kind):
    first, *rest = re.search(rf"{satellite_name(satellite)}.*(\n .*)+", navigation)[0].splitlines()
    date = f"{satellite % 100:2d} 24  6 24  8 {first[18:20]}  0.0"
    body = "\n".join([date + first[23:], *(line[1:] for line in rest)]).replace("E", "D")
    assert_same_orbits(read(header("2.11", kind) + body), [ephemeris(satellite)])


def test_version_4_keeps_the_messages_that_we_use(read, navigation, observations):
    messages = {"G": "LNAV", "R": "FDMA", "E": "INAV", "C": "D1", "J": "LNAV"}
    body = navigation.split("END OF HEADER")[1].lstrip()
    body = re.sub(r"(?m)^(\w)\d\d", lambda m: f"> EPH {m[0]} {messages[m[1]]}\n{m[0]}", body)
    terms = [f"{x:19.12E}" for x in (*IONOSPHERE.alpha, *IONOSPHERE.beta)]
    lines = "2024 06 24 08 00 00" + "".join(terms[:3]), "".join(terms[3:7]), terms[7]
    others = "> ION G03 LNAV\n" + "".join(f"    {line}\n" for line in lines)
    others += "> STO G03 LNAV\n    2024 06 24 08 00 00 GPUT\n" + f"    {terms[0] * 4}\n"
    others += "> EPH G03 CNAV\nG03 2024 06 24 08 00 00" + f"{terms[0] * 3}\n    " * 9 + "\n"
    ionosphere, *orbits = read(header("4.01", "N") + others + body)
    assert ionosphere == IONOSPHERE
    assert_same_orbits(orbits, ORBITS)
    assert not read.warnings
    assert_same_epochs(read(observations.replace("3.04", "4.01", 1)), EPOCHS)


@pytest.mark.parametrize(("scale", "lead_s"), [("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(read, observations, scale, lead_s):
    assert read(observations.replace("     GPS", f"     {scale}"))[0].t_gps_s == START + lead_s


def test_events_scale_factors_and_beidous_old_band_name(read):
    text = header("3.02", "O", ("C    2 C1I L1I", "SYS / # / OBS TYPES"))
    line = f"C06{3e7:14.3f}  {4e7:14.3f}\n"
    text += "> 2024 06 24 08 20  0.0000000  0  1\n" + line + f">{'':30}4  2\n"
    text += labelled("C    2 L1I C1I", "SYS / # / OBS TYPES")
    text += labelled("C   10   1 L1I", "SYS / SCALE FACTOR")
    text += "> 2024 06 24 08 20  0.0000000  6  1\n" + line
    text += "> 2024 06 24 08 20  1.0000000  1  1\n" + line
    found = [(x.band[0], x.code_m[0], x.phase_cycles[0], x.lost_lock[0]) for x in read(text)]
    assert found == [(2, 3e7, 4e7, False), (2, 4e7, 3e6, True)]


def test_damage_costs_only_its_own_epoch_or_satellite(read, observations):
    lines = observations.splitlines(keepends=True)
    heads = [i for i, line in enumerate(lines) if line[0] == ">"]
    lines[heads[0] + 1] = lines[heads[0] + 1].replace(".", ",", 1)
    lines[heads[2]] = lines[heads[2]].replace("2024 06", "2024 13")
    found = read("".join(lines)[:-20])
    assert [x.t_gps_s - START for x in found] == [0, 1, 3, 4]
    assert set(EPOCHS[0].satellite) - set(found[0].satellite) == {3}
    assert set(EPOCHS[4].satellite) - set(found[3].satellite) == {403}
    assert found[2].lost_lock.all()  # the lost epoch may have told of a slip
    numbers = sorted(int(re.search(r"file, line (\d+): skipped", x)[1]) for x in read.warnings)
    assert numbers == [heads[0] + 2, heads[2] + 1, len(lines)]


def test_a_file_cut_anywhere_gives_no_wrong_number(read, observations, navigation):
    for cut in range(1, 140, 3):
        last = read(observations[:-cut])[-1]
        whole = EPOCHS[int(last.t_gps_s - START)].rows(slice(len(last.satellite)))
        for found, expected in zip(last[5:9], whole[5:9], strict=True):
            assert not (abs(found - expected) > 1e-3).any()
        orbits = read(navigation[: -cut - 120])[1:]
        assert_same_orbits(orbits, ORBITS[: len(orbits)])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: "", "holds no observations"),
        (lambda text: "t,lat,lon\n1,2,3\n", "holds no observations"),
        (lambda text: text[:300], "no 'END OF HEADER'"),
        (lambda text: text.replace("3.04", "5.00"), "line 1: this is RINEX 5"),
        (lambda text: text.replace("OBSERVATION", "METEOROLOGY"), "neither observations nor"),
        (lambda text: text.replace("OBS TYPES", "COMMENT"), "lists no pseudorange"),
        (lambda text: text.replace("     GPS", "     TAI"), "unknown time system 'TAI'"),
        (lambda text: text + "9" * 10**6, r"line \d+: longer than 4096"),
        (lambda text: text + "\n" * 400_000, "nearly all lines up to here are blank"),
        (lambda text: labelled("3.0", "CRINEX VERS   / TYPE") + text, "crx2rnx"),
        (lambda text: bz2.compress(text.encode()), "bzip2"),
        (lambda text: gzip.compress(text.encode())[:-99], "gzip data is damaged or cut short"),
    ],
)
def test_refusals_name_the_file_and_the_cause(read, observations, spoil, message):
    with pytest.raises(InputError, match=f"file.*{message}"):
        read(spoil(observations))


@pytest.mark.parametrize("compression", ["none", "gz", "Z"])
def test_compact_rinex_is_read_as_the_plain_file(read, observations, navigation, compression):
    hatanaka = pytest.importorskip("hatanaka")
    packed = hatanaka.compress(observations.encode(), compression=compression)
    assert_same_epochs(read(packed), EPOCHS)
    orbits = read(hatanaka.compress(navigation.encode(), compression=compression))[1:]
    assert_same_orbits(orbits, ORBITS)
    with pytest.raises(InputError, match="cut short"):
        read(packed[:-40])


def test_without_the_extra_the_remedy_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "hatanaka", None)
    with pytest.raises(InputError, match=r"pip install .*\[hatanaka\].*gzip -d"):
        read(b"\x1f\x9d\x90 and so on")


def test_in_version_2_a_bands_phase_goes_with_whichever_code_the_satellite_has(read):
    text = header("2.11", "O", ("     5    C2    P2    L2    P1    L1", "# / TYPES OF OBSERV"))
    text = text.replace("     5", "     6").replace("L1      ", "L1    C1")
    text += " 24  6 24  8 20  0.0000000  0  3G01G02R03\n"
    for row in ((2e7, 0, 1, 2e7, 4, 0), (2e7, 2e7, 2, 2e7, 5, 2e7), (2e7, 0, 3, 0, 6, 2e7)):
        fields = [f"{value:14.3f}  " if value else " " * 16 for value in row]
        text += "".join(fields[:5]) + "\n" + fields[5] + "\n"
    (found,) = read(text)
    names = zip(found.satellite, found.band, map(chr, found.attribute), strict=True)
    phases = {
        f"{s} {b}{a}": p for (s, b, a), p in zip(names, found.phase_cycles, strict=True) if p > 0
    }
    assert phases == {"1 2X": 1, "2 2W": 2, "103 2C": 3, "1 1W": 4, "2 1C": 5, "103 1C": 6}


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.obs: No such file"):
        list(read_gnss(tmp_path / "gone.obs"))


def test_fuzzed_files_give_records_or_a_clear_error(read, observations, navigation):
    rng, outcomes = random.Random(0), set()
    pieces = [b"", b"\n", b">", b"9", b"-", b" ", b"nan", b"1E999", b"\xff", b"\0", b"\xc3\x9f"]
    for text in [observations, navigation, version_2()] * 120:
        data = bytearray(text.encode())
        for _ in range(rng.randint(1, 6)):
            at, piece = rng.randrange(rng.choice([900, len(data)])), rng.choice(pieces)
            data[at : at + rng.choice([len(piece), len(piece), 1, 40])] = piece
        try:
            records = read(bytes(data))
        except InputError:
            outcomes.add("refused")
            continue
        outcomes.add("warned" if read.warnings else "read")
        Orbits(records).states(EPOCHS[0].satellite, START)
        assert all((x.code_m > 0).all() for x in epochs_of(records))
    assert outcomes == {"refused", "warned", "read"}


def test_memory_does_not_grow_with_the_file(tmp_path):
    write_observations(tmp_path / "a.obs", [epoch(float(i)) for i in range(400)])
    head, body = (tmp_path / "a.obs").read_text().split(">", 1)
    peaks = []
    for repeats in (1, 5):
        (tmp_path / "a.obs").write_text(head + f">{body}" * repeats)
        tracemalloc.start()
        assert sum(1 for _ in read_gnss(tmp_path / "a.obs")) == 400 * repeats
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(
    "name", ["logs/rinex2_gsi_pair/07590920.05o", "pairs/hk_car_f9p_f9p/b.obs"]
)
def test_real_files_read_as_rtklib_reads_them(shared_data, name):
    rtklib = pytest.importorskip("pyrtklib5")
    theirs = rtklib.obs_t()
    rtklib.readrnx(str(shared_data / name), 1, "", theirs, rtklib.nav_t(), rtklib.sta_t())
    warnings = []
    ours = {
        (round(x.t_gps_s + GPS_EPOCH_UNIX_S, 3), x.satellite[i]): (x.code_m[i], x.phase_cycles[i])
        for x in read_gnss(shared_data / name, warn=warnings.append)
        for i in np.flatnonzero((x.satellite < 100) & (x.band == 1))
    }
    rows = [x for x in map(theirs.data.__getitem__, range(theirs.n)) if x.sat <= 32 and x.P[0]]
    found = [ours[round(x.time.time + x.time.sec, 3), x.sat] for x in rows]
    assert len(found) == len(ours) > 500
    np.testing.assert_array_equal(np.nan_to_num(found), [(x.P[0], x.L[0]) for x in rows])
    assert not warnings
