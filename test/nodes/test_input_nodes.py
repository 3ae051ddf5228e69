"""nmea_input and can_speed."""

from functools import reduce
from operator import xor

import pytest
from ros_rig import stamp

pytest.importorskip("nmea_msgs.msg")

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from nmea_msgs.msg import Sentence
from sensor_msgs.msg import NavSatFix

from resilient_localization.core.errors import LocalizationError
from resilient_localization.core.records import Level, Quality
from resilient_localization.formats.messages.filling import fill_header
from resilient_localization.formats.messages.reading import fix_from
from resilient_localization.nodes import can_speed
from resilient_localization.nodes.can_speed import CanSpeedNode

MIDNIGHT_T = 1_749_945_600.0  # 15 June 2025
DBC = """VERSION ""
BO_ 170 WHEELS: 4 X
 SG_ LEFT : 0|16@1+ (0.01,0) [0|600] "km/h" X
 SG_ RIGHT : 16|16@1+ (0.01,0) [0|600] "km/h" X
BO_ 2147484672 GEAR: 1 X
 SG_ SHIFT : 0|8@1+ (1,0) [0|3] "" X
VAL_ 2147484672 SHIFT 0 "P" 1 "R" 2 "D" ;
"""


def sentence(body):
    return f"${body}*{reduce(xor, body.encode()):02X}"


def test_nmea_input_keeps_float_and_fixed_apart_and_survives_rubbish(rig):
    process = rig.start("nmea_input")
    lines = rig.node.create_publisher(Sentence, "nmea_sentence", 100)
    fixes, velocities = rig.collect(NavSatFix, "gps/fix"), rig.collect(TwistStamped, "gps/vel")
    rig.connect("nmea_input")
    qualities = [0, 1, 5, 4, 4]
    for second, quality in enumerate(qualities):
        place = "3624.0000,N,14030.0000,E" if quality else ",,,"
        for text in (
            sentence(
                f"GNRMC,00000{second}.00,{'A' if quality else 'V'},{place},10.0,90.0,150625,,"
            ),
            "\u00b5b\x01\x07,4807.038,N*47" + "x" * 5000 * second,
            sentence(f"GNGGA,00000{second}.00,{place},{quality},12,1.5,30.0,M,40.0,M,,"),
        ):
            message = Sentence(sentence=text)
            fill_header(message.header, MIDNIGHT_T + second + 0.08, "antenna")
            lines.publish(message)
    rig.until(lambda: len(fixes) == len(qualities) and velocities)

    received = [fix_from(fix) for fix in fixes]
    assert [fix.quality for fix in received] == qualities
    assert received[0].quality == Quality.NO_FIX and received[0].lat_deg == 0
    assert received[3][:4] == pytest.approx((MIDNIGHT_T + 3, 36.4, 140.5, 70.0), abs=1e-6)
    assert received[1].sigma_e_m > received[2].sigma_e_m > received[3].sigma_e_m > 0
    assert fixes[3].header.frame_id == "antenna"
    assert velocities[-1].twist.linear.x == pytest.approx(5.144, abs=1e-3)
    assert process.interrupt() == 0


@pytest.fixture
def can_settings(tmp_path):
    pytest.importorskip("can")
    pytest.importorskip("cantools")
    (tmp_path / "car.dbc").write_text(DBC)
    return {
        "can_interface": "virtual",
        "can_channel": tmp_path.name,
        "can_dbc": str(tmp_path / "car.dbc"),
        "can_speed_signals": ["LEFT", "RIGHT"],
        "can_reverse_signal": "SHIFT",
        "can_reverse_values": ["R"],
    }


def test_can_speed_on_a_virtual_bus(rig, can_settings, monkeypatch):
    import can

    monkeypatch.setattr(can_speed, "SILENT_S", 0.2)
    rig.add(CanSpeedNode, **can_settings)
    speeds = rig.collect(Odometry, "wheel/odometry")
    rig.until(lambda: "0xAA" in rig.status("can_speed").get("message", ""), "for the silence")
    wheels = (3500).to_bytes(2, "little") + (3700).to_bytes(2, "little")
    frames = [(170, wheels), (170, b"\1"), (99, wheels), (1024, b"\1"), (170, wheels)]
    start_t = rig.node.get_clock().now().nanoseconds / 1e9
    with can.Bus(can_settings["can_channel"], interface="virtual") as bus:
        for frame_id, data in frames:
            bus.send(can.Message(arbitration_id=frame_id, data=data, is_extended_id=frame_id > 999))
        rig.until(lambda: len(speeds) == 2)
        assert bus.recv(0) is None
    assert [speed.twist.twist.linear.x for speed in speeds] == pytest.approx([10, -10])
    assert start_t <= stamp(speeds[0]) <= stamp(speeds[1])
    assert rig.next_status("can_speed")["bad_frames"] == "1"


def test_can_speed_names_a_bus_that_cannot_be_opened(rig, can_settings):
    port = str(rig.folder / "no_such_port")
    rig.add(CanSpeedNode, **can_settings | {"can_interface": "serial", "can_channel": port})
    rig.until(lambda: f"{port} cannot be read" in rig.status("can_speed").get("message", ""))
    assert rig.status("can_speed")["level"] == Level.ERROR
    with pytest.raises(LocalizationError, match="must be one of"):
        rig.add(CanSpeedNode, **can_settings | {"can_interface": "sockcan"})


def test_can_speed_as_a_process_with_the_shipped_file(rig, can_settings):
    unset = rig.start("can_speed", config="can_speed.yaml")
    assert unset.wait() == 1
    assert "set can_dbc" in unset.log
    rig.processes.remove(unset)
    process = rig.start("can_speed", config="can_speed.yaml", **can_settings)
    rig.connect("can_speed")
    assert process.interrupt() == 0
