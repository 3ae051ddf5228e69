import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rosbags")

from bag_samples import LAYOUTS, START_T, measurements, save, serialized

from resilient_localization.core.errors import InputError
from resilient_localization.core.records import AntennaMounting, Fix, ImuMounting, ImuSample
from resilient_localization.formats.bags import topics as bag_topics
from resilient_localization.formats.bags.reader import open_bag
from resilient_localization.formats.bags.types import typestore
from resilient_localization.formats.bags.writer import BagWriter

RECORDS = measurements(1200)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return serialized(RECORDS, tmp_path_factory.mktemp("bags") / "plain")


def read(path, **settings):
    source = open_bag(path, settings)
    return list(source.records()), " ".join(notice.message for notice in source.notices)


def assert_same(records, expected):
    assert list(map(repr, records)) == list(map(repr, expected))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_is_read_whole_and_as_far_as_it_goes_when_cut(tmp_path, recorded, layout):
    file = save(recorded, tmp_path / "bag", layout)
    records, notices = read(tmp_path / "bag")
    assert_same(records, RECORDS)
    assert not notices

    (tmp_path / "bag/metadata.yaml").unlink(missing_ok=True)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 2 // 3])
    records, notices = read(tmp_path / "bag")
    assert len(RECORDS) / 3 < len(records) < len(RECORDS)
    assert_same(records, RECORDS[: len(records)])
    assert "cut short" in notices


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path, recorded):
    (tmp_path / "bag").mkdir()
    for part in range(12):
        file = save(recorded[part * 10 : part * 10 + 10], tmp_path / str(part))
        file.rename(tmp_path / f"bag/drive_{part}.mcap")
    (tmp_path / "bag/drive_12.mcap").touch()
    records, notices = read(tmp_path / "bag")
    assert_same(records, RECORDS[:120])
    assert "drive_12.mcap: it is empty" in notices
    (tmp_path / "bag/other.bag").touch()
    with pytest.raises(InputError, match="several bags"):
        read(tmp_path / "bag")


def test_a_crashed_recorders_journal_is_read_and_left_alone(tmp_path, recorded):
    file = save(recorded[:50], tmp_path / "live", "sqlite3")
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("DELETE FROM messages WHERE id > 40")
        database.commit()
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    before = {path: path.read_bytes() for path in crashed.iterdir()}
    assert_same(read(crashed)[0], RECORDS[:40])
    assert {path: path.read_bytes() for path in crashed.iterdir()} == before


@pytest.mark.parametrize("layout", ["mcap", "sqlite3", "ros1"])
def test_a_clock_that_loops_arrives_as_it_happened(tmp_path, recorded, layout):
    assert_same(read(save(recorded[:300] * 2, tmp_path / "bag", layout))[0], RECORDS[:300] * 2)


def test_a_bag_written_topic_by_topic_arrives_in_time(tmp_path, recorded):
    by_topic = sorted(recorded, key=lambda message: ("imu" in message[0], message[0]))
    assert_same(read(save(by_topic, tmp_path / "bag"))[0], RECORDS)


def test_mountings_come_first_and_a_late_fix_late_with_its_stamp_and_velocity(tmp_path):
    fix = Fix(START_T, 1.0, 2.0, quality=4, ve_mps=1.0, vn_mps=2.0)
    early, late = (ImuSample(START_T + t, gz=0.5) for t in (0.5, 1.0))
    mountings = [
        ImuMounting(early.t, (1.0, 2.0, 3.0), (0.0, 0.0, 0.0)),
        AntennaMounting(early.t, (4.0, 5.0, 6.0)),
    ]
    with BagWriter(tmp_path / "bag") as bag:
        bag.add(early)
        bag.add(fix, received_t=START_T + 0.75)
        bag.add_truth(START_T + 0.75, 7.0, 8.0, 9.0)
        for record in (late, *mountings):
            bag.add(record, late.t)
    source = open_bag(tmp_path / "bag", {})
    assert_same(source.records(), [*mountings, early, fix, late])
    np.testing.assert_equal(list(source.truth), [[[START_T + 0.75, 7, 8]]])
    notice = open_bag(tmp_path / "bag", {"base_frame": "body"}).notices[0]
    assert "no chain from 'body' to 'imu_link'" in notice.message


def test_sentences_become_fixes_and_garbage_is_counted(tmp_path, recorded):
    types = typestore(False).types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](int(START_T), 0), "")
    text = "$GPGGA,093000,3330.0,S,07015.0,W,5,12,0.8,1.0,M,2.0,M,,"
    data = typestore(False).serialize_cdr(
        types[bag_topics.SENTENCE](header, text), bag_topics.SENTENCE
    )
    imu = recorded[2]
    messages = [imu, (*imu[:3], imu[3][:40]), ("/nmea", bag_topics.SENTENCE, imu[2], data)]
    records, notices = read(save(messages, tmp_path / "bag"))
    assert records[1][:5] == (START_T, -33.5, -70.25, 3.0, 5)
    assert "1 messages on /imu/data_raw are not valid" in notices


def test_a_bag_with_no_imu_lists_what_it_has(tmp_path, recorded):
    with pytest.raises(InputError, match="no sensor_msgs/Imu messages; it has /gps/fix, /wheel"):
        read(save(recorded[:2], tmp_path / "bag"))
