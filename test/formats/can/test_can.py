import gzip
import re
import struct
from dataclasses import replace
from datetime import datetime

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
        ({"can_dbc": struct.__file__}, "not a DBC file"),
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


LOCAL = datetime.fromtimestamp(START_T)
CANDUMP_STYLES = {
    "-l": "({t:.6f}) can0 100#100E201C",
    "-l -x -N": "({t:.9f}) can0 100#100E201C R",
    "-l, FD": "({t:.6f}) can0 100##1100E201C",
    "-ta": " ({t:.6f})  can0  100   [4]  10 0E 20 1C",
    "-ta -a": " ({t:.6f})  can0       100   [4]  10 0E 20 1C     '.( .'",
    "-ta -x, FD": " ({t:.6f})  can0  RX B -  100  [12]  10 0E 20 1C 00 00 00 00 00 00 00 00",
    "-ta -8": " ({t:.6f})  can0  100   {{C}}  10 0E 20 1C 00 00 00 00",
    "-ta -i": " ({t:.6f})  can0  100   [4]  00010000 00001110 00100000 00011100",
    "-ta -S -a": " ({t:.6f})  can0  100   [4]  1C`20`0E`10     `. ..`",
    "-ta -c": " \x1b[1m\x1b[31m({t:.6f}) \x1b[0m can0 \x1b[31m 100   [4]  10 0E 20 1C\x1b[0m",
    "-tA": f" ({LOCAL:%Y-%m-%d %H:%M}:{{s:09.6f}})  can0  100   [4]  10 0E 20 1C",
    "-tz": " ({s:010.6f})  can0  100   [4]  10 0E 20 1C",
    "-td": " ({step:010.6f})  can0  100   [4]  10 0E 20 1C",
}


@pytest.mark.parametrize("style", CANDUMP_STYLES)
def test_every_style_of_candump(tmp_path, settings, style):
    form, lines = CANDUMP_STYLES[style], []
    remote = form.partition("100")[0] + ("100#R" if "#" in form else "100   [4]  remote request")
    for i in range(6):
        line = (remote if i % 2 else form).format(t=START_T + i / 4, s=i / 4, step=(i > 0) / 4)
        lines += [line, "\tcontroller-problem{rx-error-warning}"]
    (tmp_path / "bus.txt").write_text("\n".join(lines))
    rows, notices = speeds(tmp_path / "bus.txt", replace(settings, can_start_t=START_T))
    np.testing.assert_allclose(rows - [START_T, 0], [(0, 15), (0.5, 15), (1, 15)], atol=1e-6)
    assert not notices


def test_candump_with_no_stamps_is_told_how_to_record(tmp_path, settings):
    (tmp_path / "bus.txt").write_text("  can0  100   [4]  10 0E 20 1C\n")
    with pytest.raises(InputError, match="no stamps; record with candump -l"):
        speeds(tmp_path / "bus.txt", settings)


ASC_FRAMES = {
    "hex": "2  100             Rx   d 4 10 0E 20 1C",
    "dec": "2  256             Tx   d 4 16 14 32 28  Length = 1 BitCount = 2 ID = 256",
    "hex, by name": "2  FRONT       Rx   d 4 10 0E 20 1C  Length = 1 BitCount = 2 ID = 256",
    "hex, FD": "CANFD   2 Rx   100  FRONT  1 0 4  4 10 0E 20 1C  1 2 3000 0 0 0 0 0",
}


@pytest.mark.parametrize("stamps", ["absolute", "relative"])
@pytest.mark.parametrize("style", ASC_FRAMES)
def test_asc_with_its_own_channel_numbers_and_either_kind_of_stamp(
    tmp_path, settings, style, stamps
):
    date = "Fr Mai 17 {:%H:%M:%S} 2024" if style == "dec" else "Fri May 17 {:%I:%M:%S.000 %p} 2024"
    lines = ["date " + date.format(LOCAL), f"base {style[:3]}  timestamps {stamps}"]
    other_bus = f"1  {'256' if style == 'dec' else '100'}  Rx   d 4 00 00 00 00"
    for i, event in enumerate(
        [other_bus, ASC_FRAMES[style], "2  ErrorFrame", ASC_FRAMES[style]], 1
    ):
        lines.append(f"   {0.25 * (i if stamps == 'absolute' else 1):.6f} {event}")
    (tmp_path / "bus.txt.gz").write_bytes(gzip.compress("\r\n".join(lines).encode()))
    rows, notices = speeds(tmp_path / "bus.txt.gz", settings, "2")
    np.testing.assert_allclose(rows - [START_T, 0], [(0.5, 15), (1, 15)], atol=1e-6)
    assert not notices


def test_blf_has_vectors_channel_numbers_too(tmp_path, settings):
    with can.Logger(tmp_path / "bus.blf") as logger:
        for index, data in enumerate((FRONT, bytes(4))):  # python-can counts from 0
            logger(can.Message(timestamp=START_T, arbitration_id=256, data=data, channel=index))
    assert speeds(tmp_path / "bus.blf", settings, "1")[0][0, 1] == pytest.approx(15)


def j1939(tmp_path, *frame_ids):
    blocks = (
        f'BO_ {frame_id | 1 << 31} M{i}: 8 X\n SG_ V{i} : 8|16@1+ (1,0) [0|0] "m/s" X\n'
        for i, frame_id in enumerate(frame_ids)
    )
    text = 'VERSION ""\n' + "".join(blocks) + 'BA_DEF_ "ProtocolType" STRING;\n'
    (tmp_path / "j.dbc").write_text(text + 'BA_ "ProtocolType" "J1939";\n')
    return SpeedDecoder(CanSettings(str(tmp_path / "j.dbc"), ("V0",)))


def test_j1939_is_matched_by_its_group_and_follows_one_sender_that_has_a_value(tmp_path):
    decoder = j1939(tmp_path, 0x18FEF1FE)
    frames = [(0, 0x18FEF117, 0xFFFF), (0, 0x0CFEF100, 5), (0.1, 0x18FEF131, 6)]
    frames += [(0.2, 0x18FEF200, 7), (0.3, 0x18FEF100, 8), (2, 0x18FEF131, 9)]
    samples = [decoder.add(t, frame_id, struct.pack("<xH5x", v)) for t, frame_id, v in frames]
    assert [sample.speed_mps for sample in samples if sample] == [5, 8, 9]
    assert decoder.status()["bad_frames"] == 0
    assert j1939(tmp_path, 0x18EF0001).takes(0x18EF2703)  # to another destination
    assert not j1939(tmp_path, 0x18FF1001, 0x18FF1002).takes(0x18FF1002)  # the other wheel


@pytest.mark.parametrize(
    "fault", ["BO_ 103596083 WIDE: 8 ECU\n", "BO_ 9 CUT: 8 ECU\n SG_ A : 0|1@\n", 'CM_ "no end\n']
)
def test_a_fault_elsewhere_in_the_dbc_does_no_harm(tmp_path, settings, fault):
    (tmp_path / "car.dbc").write_text(DBC.replace("BO_ 768", fault + "BO_ 768"))
    decoder = SpeedDecoder(replace(settings, can_reverse_signal="GEAR", can_reverse_values=["R"]))
    decoder.add(0.0, 768, bytes([16]))
    assert decoder.add(0.0, 256, FRONT).speed_mps == pytest.approx(-15)
    (tmp_path / "car.dbc").write_text(DBC.replace("[0|300]", "[0"))
    with pytest.raises(InputError, match="message 256 cannot be read"):
        SpeedDecoder(settings)


def text_log(path):
    with can.Logger(path) as logger:
        for t in range(4):
            fields = {"arbitration_id": 256, "is_extended_id": False, "data": FRONT, "channel": 1}
            logger(can.Message(timestamp=START_T + t, **fields))
    return path.read_text()


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc"])
def test_a_text_log_gives_the_same_speeds_however_it_was_saved(tmp_path, settings, suffix):
    text = text_log(path := tmp_path / f"bus{suffix}")
    expected, _ = speeds(path, settings)
    for data in (
        text.encode("utf-16"),
        gzip.compress(text.encode()),
        (text + "; Prüfstand\n").encode("cp1252"),
        text.replace("\n", "\n\N{BYTE ORDER MARK}").encode("utf-8-sig"),
        text.replace("\n", " \t\r\r\n  ").encode(),
        text.replace(" ", "\t").encode(),
        text.replace(" ", "\N{NO-BREAK SPACE}").encode(),
    ):
        path.write_bytes(data)
        rows, notices = speeds(path, settings)
        assert (rows.tolist(), notices) == (expected.tolist(), [])


@pytest.mark.parametrize("suffix", [".log", ".asc", ".trc"])
def test_a_damaged_line_costs_only_itself(tmp_path, settings, suffix):
    text = text_log(path := tmp_path / f"bus{suffix}")
    path.write_text(re.sub("20 ?1C", "?? ??", text, count=1))
    rows, notices = speeds(path, settings)
    assert len(rows) == 3 and "1 lines are damaged" in notices[0].message
    path.write_text(re.sub("20 ?1C", "?? ??", text))
    with pytest.raises(InputError, match="4 lines are damaged"):
        speeds(path, settings)


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
def test_a_dbcs_names_are_read_in_its_own_code_page_too(tmp_path, settings, encoding):
    text = DBC.replace('"R"', '"Rückwärts"').replace("BO_ ", "BO_\N{NO-BREAK SPACE}")
    (tmp_path / "car.dbc").write_text(text, encoding)
    gear = {"can_reverse_signal": "GEAR", "can_reverse_values": ["Rückwärts"]}
    decoder = SpeedDecoder(replace(settings, **gear))
    decoder.add(0.0, 768, bytes([16]))
    assert decoder.add(0.0, 256, FRONT).speed_mps == pytest.approx(-15)
