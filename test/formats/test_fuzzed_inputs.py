"""However a file is damaged, its reader gives records or a clear error, and never crashes."""

import random
import re
from contextlib import suppress
from functools import reduce
from operator import xor

import pytest

from resilient_localization.core.errors import LocalizationError
from resilient_localization.formats.bags.reader import open_bag
from resilient_localization.formats.calibration import load_calibration
from resilient_localization.formats.can.log import add_can_log
from resilient_localization.formats.config import read_config
from resilient_localization.formats.nmea.sentences import FixAssembler
from resilient_localization.formats.source import Source
from resilient_localization.formats.tables.sensors import add_table
from resilient_localization.settings.inputs import CanSettings

ROUNDS = 250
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
        with suppress(LocalizationError):
            read(path)


def records_of(add):
    source = Source()
    add(source)
    return list(source.records())


@pytest.mark.parametrize(
    "text",
    [
        "t,lat,lon,status\n1.5,2.25,-3.5,4\n2.5,2.25,-3.5,\n",
        'Title\nT;"Lat (deg)";lon\n2024-05-17T09:30:00,5+02:00;1.234,5;"2,5"\n',
    ],
    ids=["plain", "spreadsheet"],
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
        b"GPZDA,120001.00,17,05,2024,00,00"
    )
    assembler, fixes = FixAssembler(), []
    for changed in mutations(bodies):
        for body in re.findall(b".+", changed):
            fixes += assembler.add(f"${body.decode('latin-1')}*{reduce(xor, body):02X}")
    assert len(fixes) > ROUNDS / 2
    assert not any(abs(fix.lat_deg) > 90 or abs(fix.lon_deg) > 180 for fix in fixes)


def test_can_logs(tmp_path):
    pytest.importorskip("cantools")
    (tmp_path / "car.dbc").write_text(DBC)
    settings = CanSettings(str(tmp_path / "car.dbc"), ("V",))

    def read(path):
        return records_of(lambda source: add_can_log(source, path, settings))

    assert_survives(tmp_path / "a.log", b"(1.5) can0 100#1027\n(2.5) can0 100##11027 R\n", read)


@pytest.mark.parametrize("layout", ["mcap", "mcap storage", "mcap file", "sqlite3", "ros1 lz4"])
def test_bags(tmp_path, layout):
    pytest.importorskip("rosbags")
    from bag_samples import measurements, save, serialized

    file = save(serialized(measurements(10), tmp_path / "plain"), tmp_path / "bag", layout)

    def read(path):
        return list(open_bag(path, {}).records())

    assert_survives(file, file.read_bytes(), read, ROUNDS // 2)
