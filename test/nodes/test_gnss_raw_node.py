"""`gnss/raw` from a pseudo-terminal, and from files."""

import os

import pytest
from gnss_samples import as_rtcm, assert_same_epochs, epochs_of, orbits_of, session
from ros_rig import stamp

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from std_msgs.msg import UInt8MultiArray

from resilient_localization.core.errors import LocalizationError
from resilient_localization.formats.gnss.frames import rtcm_frame
from resilient_localization.formats.gnss.stream import StreamDecoder
from resilient_localization.formats.rinex.writer import write_navigation, write_observations
from resilient_localization.formats.rtcm.writer import RtcmEncoder
from resilient_localization.nodes.gnss_raw import GnssRawNode
from resilient_localization.nodes.support import pacing
from resilient_localization.simulation.convoy import Convoy, simulate_convoy

ORBITS, EPOCHS = session()


def test_a_port_gives_one_message_an_epoch_and_is_opened_again(rig):
    pytest.importorskip("serial")
    link = rig.folder / "receiver"
    rig.add(GnssRawNode, raw_port=str(link))
    received = rig.collect(UInt8MultiArray, "gnss/raw")
    expected = list(map(RtcmEncoder().encode, EPOCHS))
    unread = b"$GNTXT,01,01,02,hello*00\r\n" + rtcm_frame(b"\x3e\xd0" + bytes(17))
    for _ in range(2):  # it is plugged in, pulled out and plugged in again
        rig.until(lambda: "cannot be read" in rig.status("gnss_raw").get("message", ""))
        receiver, port = os.openpty()
        link.symlink_to(os.ttyname(port))
        rig.until(lambda: "cannot be read" not in rig.status("gnss_raw")["message"])
        received.clear()
        data = unread.join(expected)[30:]  # the first frame is cut
        for at in range(0, len(data), 100):
            os.write(receiver, data[at : at + 100])
        rig.until(lambda: len(received) == len(expected))
        assert [bytes(x.data) for x in received[1:]] == expected[1:]
        link.unlink()
        os.close(receiver)
        os.close(port)


def test_a_file_is_played_to_its_end_with_the_ephemerides_of_another(rig, monkeypatch):
    monkeypatch.setattr(pacing, "SETTLE_S", 0.1)
    write_observations(rig.folder / "a.obs", EPOCHS)
    write_navigation(rig.folder / "a.nav", ORBITS)
    files = {"raw_file": str(rig.folder / "a.obs"), "navigation_files": [str(rig.folder / "a.nav")]}
    node = rig.add(GnssRawNode, play_rate=50.0, **files)
    received = rig.collect(UInt8MultiArray, "gnss/raw")
    rig.until(lambda: node.finished.done() and len(received) >= len(EPOCHS))
    records = StreamDecoder().feed(b"".join(bytes(x.data) for x in received))
    assert len(received) == len(EPOCHS)
    assert_same_epochs(epochs_of(records), EPOCHS, 2e-3, but=["phase_cycles"])
    assert orbits_of(records) == StreamDecoder().feed(as_rtcm(ORBITS))


@pytest.mark.parametrize(
    ("name", "message"),
    [("", "set one of"), ("gone", "No such file"), ("a.nav", "holds no observations")],
)
def test_a_bad_source_stops_the_start(rig, name, message):
    write_navigation(rig.folder / "a.nav", ORBITS)
    with pytest.raises(LocalizationError, match=message):
        rig.add(GnssRawNode, raw_file=name and str(rig.folder / name))


def test_two_recordings_through_the_launch_file(rig):
    drive = simulate_convoy(Convoy(6.0, ()))
    write_navigation(rig.folder / "mixed.nav", drive.broadcast)
    for name in "ab":
        write_observations(rig.folder / f"{name}.obs", getattr(drive, name).epochs)
    (rig.folder / "a.yaml").write_text("/**:\n  ros__parameters:\n    raw_file: a.obs\n")
    files = {"params_file": rig.folder / "a.yaml", "navigation_files": rig.folder / "mixed.nav"}
    launch = rig.launch("relative.launch.py", namespace="a", peers="a,b", raw_baud=9600, **files)
    found = rig.collect(Odometry, "a/relative/b/odometry")
    peer = rig.node.create_publisher(UInt8MultiArray, "b/gnss/raw", 100)
    messages = map(RtcmEncoder().encode, drive.b.epochs)
    rig.node.create_subscription(  # b answers each of a's epochs with its own
        UInt8MultiArray,
        "a/gnss/raw",
        lambda _: peer.publish(UInt8MultiArray(data=next(messages))),
        100,
    )
    rig.until(lambda: len(found) >= 3)
    truth = drive.baseline_enu_m[round(10 * (stamp(found[-1]) - drive.t[0]))]
    place = found[-1].pose.pose.position
    assert (place.x, place.y) == pytest.approx(truth[:2], abs=1.5)
    assert launch.interrupt() == 0
    assert "Traceback" not in launch.log
