"""A short recording, saved by rosbags' own writers in each of the ways that bags come."""

import numpy as np
from rosbags import rosbag1, rosbag2

from resilient_localization.core.records import Fix, ImuSample, SpeedSample
from resilient_localization.formats.bags.types import typestore
from resilient_localization.formats.bags.writer import BagWriter

START_T = 1715938200.0
LAYOUTS = (
    *("mcap", "mcap storage", "mcap file", "mcap message"),
    *("sqlite3", "sqlite3 file", "sqlite3 message"),
    *("ros1", "ros1 bz2", "ros1 lz4"),
)


def measurements(count):
    """At 64 Hz, so that stamps pass through nanoseconds exactly."""
    random = np.random.default_rng(0)
    records = []
    for i in range(count):
        t = START_T + i / 64
        if i % 8 == 0:
            records.append(Fix(t, 1 + i * 1e-6, 2.0, 3.0, 5, sigma_e_m=0.5, sigma_n_m=0.25))
            records.append(SpeedSample(t, float(i), 0.5))
        records.append(ImuSample(t, *random.normal(size=6).tolist()))
    return records


def serialized(records, folder):
    """Each record as (topic, type, nanoseconds, CDR)."""
    with BagWriter(folder) as bag:
        for record in records:
            bag.add(record)
    with rosbag2.Reader(folder) as reader:
        return [(c.topic, c.msgtype, ns, bytes(data)) for c, ns, data in reader.messages()]


def save(messages, folder, layout="mcap"):
    """Write the messages in this order, and return the file that holds them."""
    storage, _, compression = layout.upper().partition(" ")
    if storage == "ROS1":
        folder.mkdir()
        writer = rosbag1.Writer(folder / "drive.bag")
        writer.chunk_threshold = 20_000
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(folder, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    store, connections = typestore(storage == "ROS1"), {}
    with writer:
        for topic, kind, ns, data in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, kind, typestore=store)
            data = typestore(False).cdr_to_ros1(data, kind) if storage == "ROS1" else data
            writer.write(connections[topic], ns, data)
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")
