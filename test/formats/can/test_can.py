import struct
from dataclasses import replace

import numpy as np
import pytest

from resilient_localization.core.errors import InputError, LocalizationError
from resilient_localization.formats.can.log import add_can_log
from resilient_localization.formats.can.speed import SpeedDecoder
from resilient_localization.formats.source import Source
from resilient_localization.formats.tables.reader import read_table
from resilient_localization.settings.inputs import CanSettings

can = pytest.importorskip("can")
pytest.importorskip("cantools")

DBC = """VERSION ""
BU_: ECU
BO_ 256 FRONT: 4 ECU
 SG_ LEFT_SPEED : 0|16@1+ (0.01,0) [0|300] "km/h" ECU
 SG_ RIGHT_SPEED : 16|16@1+ (0.01,0) [0|0] "km/h" ECU
 SG_ OVERLAP : 8|16@1+ (1,0) [0|0] "" ECU
BO_ 2147484160 REAR: 2 ECU
 SG_ LEFT_SPEED : 0|16@1- (0.01,0) [0|0] "m/s" ECU
BO_ 768 BOX: 1 ECU
 SG_ GEAR : 0|8@1+ (1,0) [0|0] "" ECU
BO_ 1024 PAGES: 2 ECU
 SG_ PAGE M : 0|8@1+ (1,0) [0|0] "" ECU
 SG_ PAGED m1 : 8|8@1+ (1,0) [0|0] "mph" ECU
VAL_ 768 GEAR 0 "D" 16 "R";
VAL_ 256 RIGHT_SPEED 65535 "SNA";
"""
FRONT = struct.pack("<HH", 3600, 7200)  # 10 and 20 m/s
START_T = 1715938200.0


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "car.dbc").write_text(DBC)
    return CanSettings(str(tmp_path / "car.dbc"), ("FRONT.LEFT_SPEED", "right_speed"))


def speeds(path, settings, channel=""):
    source = Source()
    add_can_log(source, path, settings, channel)
    return np.array(list(source.records()))[:, :2], source.notices


def test_wheels_in_several_frames_and_units_are_averaged_when_all_are_fresh(settings):
    decoder = SpeedDecoder(replace(settings, can_speed_signals=("RIGHT_SPEED", "REAR.LEFT_SPEED")))
    rear = struct.pack("<h", 1000)
    assert decoder.add(0.0, 256, FRONT) is None
    assert decoder.add(0.01, 512, rear)[:2] == pytest.approx((0.01, 15))
    assert decoder.add(0.02, 512, rear) is None
    assert decoder.add(5.0, 256, FRONT) is None


def test_a_multiplexed_signal_is_read_from_its_own_page(settings):
    decoder = SpeedDecoder(replace(settings, can_speed_signals="PAGED"))
    assert decoder.add(0.0, 1024, bytes([2, 100])) is None
    assert decoder.add(0.0, 1024, bytes([1, 100])).speed_mps == pytest.approx(44.704)
    assert decoder.status()["bad_frames"] == 0


@pytest.mark.parametrize("value", ["R", "16"])
def test_the_reverse_signal_gives_the_sign(settings, value):
    decoder = SpeedDecoder(replace(settings, can_reverse_signal="GEAR", can_reverse_values=[value]))
    for gear, speed_mps in ((16, -15), (0, 15)):
        decoder.add(0.0, 768, bytes([gear]))
        assert decoder.add(0.0, 256, FRONT).speed_mps == pytest.approx(speed_mps)


@pytest.mark.parametrize("data", [b"\x01", b"\xff\xfe\0\0", b"\0\0\xff\xff"])
def test_a_short_or_unavailable_frame_is_counted_and_gives_no_speed(settings, data):
    decoder = SpeedDecoder(settings)
    assert decoder.add(0.0, 256, data) is None
    assert decoder.status()["bad_frames"] == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"can_dbc": ""}, "set can_dbc"),
        ({"can_dbc": __file__}, "not a DBC file"),
        ({"can_speed_signals": ()}, "set can_speed_signals.*FRONT.RIGHT_SPEED"),
        ({"can_speed_signals": "RIGHT_SPED"}, "did you mean 'RIGHT_SPEED'"),
        ({"can_speed_signals": "LEFT_SPEED"}, "FRONT.LEFT_SPEED or REAR.LEFT_SPEED"),
        ({"can_speed_signals": "OVERLAP"}, "no unit: set can_speed_unit"),
        ({"can_reverse_signal": "GEAR", "can_reverse_values": "back"}, "which has D, R"),
    ],
)
def test_a_wrong_setting_is_named(settings, change, message):
    with pytest.raises(LocalizationError, match=message):
        SpeedDecoder(replace(settings, **change))


@pytest.mark.parametrize("suffix", [".log", ".log.gz", ".asc", ".blf", ".trc"])
def test_logs_of_every_format_give_the_speeds(tmp_path, settings, suffix):
    with can.Logger(tmp_path / f"bus{suffix}") as logger:
        for t in (0.0, 0.5):
            fields = {"arbitration_id": 256, "is_extended_id": False, "data": FRONT, "channel": 1}
            logger(can.Message(timestamp=START_T + t, **fields))
    rows, _ = speeds(tmp_path / f"bus{suffix}", settings)
    np.testing.assert_allclose(rows - [rows[0, 0], 0], [(0, 15), (0.5, 15)], atol=1e-3)
    if suffix != ".asc":  # its writer puts the time of writing in the header
        assert rows[0, 0] == pytest.approx(START_T, abs=1e-3)


def test_two_buses_must_be_chosen_between_and_damage_is_counted(tmp_path, settings):
    path = tmp_path / "bus.log"
    path.write_text(
        f"(1.0) can0 100#{FRONT.hex()}\n (2.0)  can1  100   [4]  {FRONT.hex(' ')}\n(3.0) can0 10"
    )
    with pytest.raises(InputError, match="--set can_channel="):
        speeds(path, settings)
    with pytest.raises(InputError, match="can_channel is vcan0, but the speed is on can1"):
        speeds(path, settings, "vcan0")
    rows, notices = speeds(path, settings, "can1")
    np.testing.assert_allclose(rows, [(2, 15)])
    assert "damaged" in notices[0].message


def test_the_real_log_gives_the_drives_speeds(shared_data):
    folder = shared_data / "logs/rav4_can"
    wheels = tuple(f"WHEEL_SPEED_{wheel}" for wheel in ("FL", "FR", "RL", "RR"))
    settings = CanSettings(str(folder / "toyota_2017.dbc"), wheels)
    rows, notices = speeds(folder / "rav4_bus0.log", settings)
    expected = read_table(shared_data / "drives/comma2k19_highway/speed.csv", ("t", "speed"))
    np.testing.assert_allclose(rows.T, list(expected.values()), rtol=0, atol=2e-4)
    assert not notices
