"""Over DDS, the nodes give the track that the same drive gives offline."""

import sys
import time
from dataclasses import replace
from math import dist

import numpy as np
import pytest
from ros_rig import STAGES, short_drive, stamp

pytest.importorskip("rclpy")

from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from resilient_localization.core.map_frame import MapFrame
from resilient_localization.core.records import Datum, Pose
from resilient_localization.formats.tables.drive_folder import open_drive
from resilient_localization.pipeline import Localizer
from resilient_localization.simulation.faults import Burst, Spike
from resilient_localization.simulation.receiver import RTK
from resilient_localization.simulation.sensors import Imu

LIMITS = [pytest.param(("localizer",), 0.05, id="one"), pytest.param(STAGES, 0.20, id="four")]


def offline_track(records):
    localizer = Localizer()
    outputs = [output for record in records for output in localizer.add(record)]
    frame = MapFrame(next(output for output in outputs if isinstance(output, Datum)))
    poses = [output for output in outputs if isinstance(output, Pose) and output.located]
    return {round(pose.t, 3): frame.base_in_map(pose).position_m for pose in poses}


def differences_m(rig, names, records):
    """At each stamp of the offline track, which the live one must have too."""
    expected = offline_track(records)
    for name in names:
        rig.start(name)
    live = rig.collect(Odometry, "odometry/global")
    sensors = rig.sensors()
    rig.connect(*names)
    rig.play(sensors, records, live, lead_s=0.2)  # by the last node, so that no queue overflows
    end_t = max(expected) - 0.3  # the last few may still be on their way
    expected = {t: position for t, position in expected.items() if t <= end_t}
    rig.reach(live, end_t)
    found = {round(stamp(message), 3): message.pose.pose.position for message in live}
    shared = sorted(expected.keys() & found.keys())
    assert len(shared) > 0.98 * len(expected)
    return np.array([dist((found[t].x, found[t].y), expected[t][:2]) for t in shared])


@pytest.mark.parametrize(("names", "limit_m"), LIMITS)
def test_the_real_highway_drive(rig, shared_data, names, limit_m):
    records = list(open_drive(shared_data / "drives" / "comma2k19_highway").records())
    assert differences_m(rig, names, records).max() < limit_m


@pytest.mark.parametrize(("names", "limit_m"), LIMITS)
def test_a_simulated_drive_with_mountings_on_tf_and_late_false_fixes(rig, names, limit_m):
    drive = short_drive(
        Spike(9, 30),
        Burst(11, 1.5, 15),
        imu=Imu(rate_hz=50, rpy_deg=(90, 0, 180), position_m=(0.5, 0.1, 0.3)),
        receiver=replace(RTK, antenna_m=(-0.4, 0.3, 1.2), delay_s=0.9),
    )
    # A separate gate may get a late fix an increment or two sooner, and so find its heading sooner.
    assert np.percentile(differences_m(rig, names, drive.records), 90) < limit_m


def test_in_real_time_and_with_no_events_executor_as_on_humble(rig):
    """Only at this pace does the node sleep between its outputs."""
    code = "import runpy, sys; sys.modules['rclpy.experimental'] = None;"
    code += "runpy.run_module('resilient_localization.nodes.localizer', run_name='__main__')"
    process = rig.run([sys.executable, "-c", code])
    live, sensors = rig.collect(Odometry, "odometry/global"), rig.sensors()
    records = short_drive().records[-110:]
    rig.connect("localizer")
    save, start_s = rig.node.create_client(Trigger, "localizer/save_calibration"), time.monotonic()
    for index, record in enumerate(records):
        time.sleep(max(start_s + record.t - records[0].t - time.monotonic(), 0))
        sensors.send(record)
        if index == 50:
            answer = save.call_async(Trigger.Request())
    expected = offline_track(records)
    rig.reach(live, max(expected) - 1e-3)
    found = {round(stamp(message), 3): message.pose.pose.position for message in live}
    assert max(dist((found[t].x, found[t].y), expected[t][:2]) for t in expected) < 0.05
    rig.until(answer.done, "for a service's answer")
    assert process.interrupt() == 0
