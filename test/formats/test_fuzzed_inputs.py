"""However a file is damaged, its reader gives records or a clear error, and never crashes.

For a longer search, set FUZZ_ROUNDS. No round may use much time or memory.
"""

import os
import random
import re
import resource
import time
from contextlib import suppress
from functools import reduce
from operator import xor

import pytest
from gnss_samples import START, as_rtcm, session

from resilient_localization.core.errors import LocalizationError
from resilient_localization.core.records import Fix
from resilient_localization.formats.bags.reader import open_bag
from resilient_localization.formats.calibration import load_calibration
from resilient_localization.formats.can.log import add_can_log
from resilient_localization.formats.can.speed import SpeedDecoder
from resilient_localization.formats.config import read_config
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.nmea.log import add_nmea_log
from resilient_localization.formats.nmea.sentences import FixAssembler
from resilient_localization.formats.rinex.writer import write_observations
from resilient_localization.formats.source import Source
from resilient_localization.formats.tables.sensors import add_table
from resilient_localization.settings.inputs import CanSettings

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "150"))
MAX_ROUND_S, MAX_GROWTH_KIB = (
    5.0,
    200_000,
)  # a round needs milliseconds, so these only catch runaways
PIECES = [
    *(bytes([byte]) for byte in b'\0\xff\n\r\t ",;.-#$*:[]{}&!?e09'),
    *(b"9" * 30, b"9" * 400, b"\xff" * 8, b"\0" * 8, b"nan", b"1e999", b"\xff\xfe"),
]
DBC = 'VERSION ""\nBO_ 256 W: 2 X\n SG_ V : 0|16@1+ (0.01,0) [0|0] "m/s" X\n'


def mutations(data, rounds=None):
    dice = random.Random(len(data))
    for _ in range(rounds or ROUNDS):
        changed = bytearray(data)
        for _ in range(dice.randint(1, 3)):
            piece = dice.choice([*PIECES, b"", dice.randbytes(1), dice.randbytes(4)])
            at = dice.randrange(len(changed) + 1)
            changed[at : at + dice.choice([0, 1, len(piece), len(piece)])] = piece
        yield bytes(changed[: dice.randrange(len(data))] if dice.random() < 0.1 else changed)


def assert_survives(path, data, read, rounds=None):
    path.write_bytes(data)
    assert read(path)
    for changed in mutations(data, rounds):
        path.write_bytes(changed)
        before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
        with suppress(LocalizationError):
            read(path)
        assert resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before[0] < MAX_GROWTH_KIB
        assert time.process_time() - before[1] < MAX_ROUND_S


def records_of(add):
    source = Source()
    add(source)
    return list(source.records())


@pytest.mark.parametrize(
    "text",
    [
        "t,lat,lon,status\n1.5,2.25,-3.5,4\n2.5,2.25,-3.5,\n",
        'Title\nT;"Lat (deg)";lon\n2024-05-17T09:30:00,5+02:00;12,5;"2,5"\n',
        "%time,field.status.status,field.status.service,field.latitude,field.longitude,"
        "field.position_covariance0\n1715938200000000000,2,1,2.25,-3.5,0.01\n",
        "time_usec,fix_type,lat,lon,alt,vel,cog\n1000,3,480000000,100000000,5000,100,9000\n",
        "time (ms),lat,lon,speed,bearing\n"
        + "".join(f"{i // 2}000,1.{i},2,3,4\n" for i in range(9)),
    ],
    ids=["plain", "spreadsheet", "rostopic", "mavlink", "whole seconds"],
)
def test_tables(tmp_path, text):
    def read(path):
        return records_of(lambda source: add_table(source, "gnss", path))

    assert_survives(tmp_path / "gnss.csv", text.encode(), read)


def test_parameter_files(tmp_path):
    data = b'/**:\n  ros__parameters:\n    gate: "chi2"\n    datum: [1, 2, 3]\n    rate_hz: 50\n'
    assert_survives(tmp_path / "a.yaml", data, lambda path: read_config(path, ["localizer"]))


def test_calibrations(tmp_path):
    data = b"resilient_localization_calibration: 1\ngyro_bias_body_rps: [0, null, 0.1]\n"
    assert_survives(tmp_path / "a.yaml", data, load_calibration)


def test_sentences_whose_checksums_are_right():
    bodies = (
        b"GNGGA,120000.00,3330.000,S,07015.000,W,4,12,0.8,100.5,M,-20.25,M,,\n"
        b"GPRMC,120000.00,A,3330.000,S,07015.000,W,36,90,170524,,,A\n"
        b"GPVTG,180,T,,M,19.4,N,36.0,K,A\nGLGST,120001.00,1,,,,0.01,0.02,0.03\n"
        b"GPZDA,120001.00,17,05,2024,00,00\nGNTHS,12.5,A\n"
        b"GNGNS,120002.00,3330.000,S,07015.000,W,RF,12,0.8,100.5,-20.25,,,V"
    )
    assembler, fixes = FixAssembler(), []
    for changed in mutations(bodies):
        for body in re.findall(b".+", changed):
            fixes += assembler.add(f"${body.decode('latin-1')}*{reduce(xor, body):02X}")
    fixes = [fix for fix in fixes if isinstance(fix, Fix)]
    assert len(fixes) > ROUNDS / 2
    assert not any(abs(fix.lat_deg) > 90 or abs(fix.lon_deg) > 180 for fix in fixes)


def test_nmea_logs_with_no_checksums(tmp_path):
    epoch = "$GPVTG,9,T,,M,1,N,2,K,A\n$GPHDT,9,T\n"
    epoch += "$GPGGA,12000{0},333{0}.0,S,07015.0,W,4,9,1,5,M,2,M,,\n"

    def read(path):
        return records_of(lambda source: add_nmea_log(source, path, 0.0))

    assert_survives(tmp_path / "a.nmea", "".join(map(epoch.format, range(4))).encode(), read)


@pytest.mark.parametrize("kind", ["rinex", "compact", "rtcm"])
def test_raw_gnss_files(tmp_path, kind):
    """Frames whose checksums are made right again are in the tests of RTCM and UBX."""
    orbits, epochs = session(count=2)
    write_observations(tmp_path / "a", epochs)
    data = as_rtcm([*orbits, *epochs]) if kind == "rtcm" else (tmp_path / "a").read_bytes()
    if kind == "compact":
        data = pytest.importorskip("hatanaka").compress(data, compression="Z")

    def read(path):
        return list(read_gnss(path, START, warn=lambda _: None))

    assert_survives(tmp_path / "a", data, read, ROUNDS // 3)


@pytest.mark.parametrize(
    "data",
    [
        b"(1.5) can0 100#1027\n(2.5) can0 100##11027 R\n",
        b" (2024-05-17 09:30:00.5)  can0  RX - -  100   [2]  27`10  `..`\n",
        b"date Fri May 17 09:30:00.0 am 2024\nbase hex timestamps relative\n"
        b" 0.5 1 100 Rx d 2 10 27\n"
        b" 0.5 CANFD 1 Rx 100 1 0 2 2 10 27\n",
        b";$FILEVERSION=1.1\n;$STARTTIME=45429.5\n 1) 0.5 Rx 0100 2 10 27\n 2) 9 Rx 100 2 10 27\n",
    ],
    ids=["compact", "spaced", "asc", "trc"],
)
def test_can_logs(tmp_path, data):
    pytest.importorskip("cantools")
    (tmp_path / "car.dbc").write_text(DBC)
    settings = CanSettings(str(tmp_path / "car.dbc"), ("V",))

    def read(path):
        return records_of(lambda source: add_can_log(source, path, settings))

    name = "a.trc" if data.startswith(b";") else "a.log"
    assert_survives(tmp_path / name, data, read, ROUNDS // 2)


def test_dbc_files(tmp_path):
    pytest.importorskip("cantools")

    def read(path):
        return SpeedDecoder(CanSettings(str(path), ("V",))).add(0.0, 256, b"\x10\x27")

    assert_survives(tmp_path / "car.dbc", DBC.encode(), read, ROUNDS // 2)


@pytest.mark.parametrize("layout", ["mcap", "mcap storage", "mcap file", "sqlite3", "ros1 lz4"])
def test_bags(tmp_path, layout):
    pytest.importorskip("rosbags")
    from bag_samples import measurements, save, serialized

    file = save(serialized(measurements(10), tmp_path / "plain"), tmp_path / "bag", layout)

    def read(path):
        return list(open_bag(path, {}).records())

    assert_survives(file, file.read_bytes(), read, ROUNDS // 2)


@pytest.mark.parametrize("driver", ["u-blox", "nmea_navsat_driver", "NovAtel", "Ackermann"])
def test_drivers_messages_with_any_bytes_in_them(tmp_path, driver):
    pytest.importorskip("rosbags")
    from driver_samples import DRIVERS, bag_of

    file = bag_of(tmp_path, DRIVERS[driver][0], steps=4)

    def read(path):
        return list(open_bag(path, {"use_imu_yaw": driver == "NovAtel"}).records())

    assert_survives(file, file.read_bytes(), read, ROUNDS // 10)
