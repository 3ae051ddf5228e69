"""The messages in one MCAP, sqlite3 or ROS 1 file, in the order in which they were written.

rosbags' own readers need the index at a file's end, which a recording that was cut short lacks,
and they sort by time, which shuffles a recording whose clock looped. The `mcap` library's stream
reader loses the whole chunk in which a file was cut, takes over three times as long, and leaves
sqlite3 and ROS 1 still to be done. So we walk the records here, and rosbags decodes the messages.
"""

from __future__ import annotations

import bz2
import io
import os
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, Any, NamedTuple

MAX_CHUNK_BYTES = 1 << 30
MAX_MESSAGE_BYTES = 1 << 22
MAX_ZSTD_RATIO = 2000  # a bag of blank maps may pack some hundreds of times

_ZSTD = b"\x28\xb5\x2f\xfd"
_MCAP, _SQLITE, _ROS1 = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"#ROSBAG V2.0\n"
MAGICS = (_MCAP, _SQLITE, _ROS1, _ZSTD)
VARYING_PACKAGES = ("gps_msgs", "gps_common", "ublox_msgs", "ackermann_msgs")
_CUT_SHORT = "it is cut short or was never closed"


class Topic(NamedTuple):
    """A topic, with its type as ROS 2 names it."""

    name: str
    type: str
    ros1: bool
    definition: str = ""  # of the type, if the bag holds it


Message = tuple[Topic, float, bytes]  # with the time at which it was recorded
Wanted = Callable[[Topic], bool]


class DamageError(Exception):
    """The file cannot be read on from here. What came before is good."""


def read_messages(path: Path, wanted: Wanted, faults: list[str]) -> Iterator[Message]:
    """Give all that can be read of the wanted topics, and add to `faults` what could not."""
    with path.open("rb") as file:
        start = file.peek(16)
        try:
            if start.startswith(_MCAP):
                file.seek(len(_MCAP))
                yield from _Mcap(wanted, faults).messages(file)
            elif start.startswith(_ROS1):
                file.seek(len(_ROS1))
                yield from _ros1_messages(file, wanted, {})
            elif start.startswith(_SQLITE):
                yield from _sqlite_messages(path, wanted)
            elif start.startswith(_ZSTD):
                yield from _unpacked_messages(file, wanted, faults)
            else:
                raise DamageError("it is no MCAP, sqlite3 or ROS 1 bag" if start else "it is empty")
        except DamageError as error:
            faults.append(str(error))
        except (struct.error, KeyError, ValueError, sqlite3.Error):
            faults.append("it is damaged or cut short")


def message_bytes(data: bytes) -> bytes:
    """A message's own bytes. rosbag2 may have compressed each by itself."""
    return _decompressed("zstd", data, MAX_MESSAGE_BYTES) if data.startswith(_ZSTD) else data


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def _decompressed(method: str, data: bytes, size: int) -> bytes:
    """As much as can be had of the data, which may be cut short or damaged."""
    if method == "zstd":
        decompressor = _zstd().ZstdDecompressor()
    elif method == "lz4":
        import lz4.frame

        decompressor = lz4.frame.LZ4FrameDecompressor()
    elif method == "bz2":
        decompressor = bz2.BZ2Decompressor()
    else:
        raise DamageError(f"a chunk has the unknown compression {method[:20]!r}")
    try:
        return bytes(decompressor.decompress(data, max_length=_limited(size)))
    except (_zstd().ZstdError, RuntimeError, OSError):
        return b""


def _limited(size: int, limit: int = MAX_CHUNK_BYTES) -> int:
    if not 0 <= size <= limit:
        raise DamageError(f"a record claims {size} bytes, and the limit is {limit}")
    return size


def _read(file: IO[bytes], size: int) -> bytes:
    data = file.read(_limited(size, MAX_MESSAGE_BYTES))
    if len(data) < size:
        raise DamageError(_CUT_SHORT)
    return data


def _topic(name: str, type_name: str, ros1: bool, definition: bytes) -> Topic:
    package, _, rest = type_name.partition("/")
    # The parts of a split bag must give equal topics, and the common types never vary.
    text = definition.decode(errors="replace") if package in VARYING_PACKAGES else ""
    return Topic("/" + name.lstrip("/"), f"{package}/msg/{rest.rpartition('/')[2]}", ros1, text)


class _Mcap:
    """The records of https://mcap.dev/spec that hold messages."""

    FOOTER, SCHEMA, CHANNEL, MESSAGE, CHUNK = 2, 3, 4, 5, 6

    def __init__(self, wanted: Wanted, faults: list[str]) -> None:
        self._wanted, self._faults = wanted, faults
        self._types: dict[int, tuple[str, bytes]] = {}
        self._topics: dict[int, Topic] = {}

    def messages(self, file: IO[bytes], in_chunk: bool = False) -> Iterator[Message]:
        while (head := file.read(9)) or not in_chunk:
            if len(head) < 9 or not head[0]:  # a crash can leave zeros at a file's end
                raise DamageError(_CUT_SHORT)
            code, size = struct.unpack("<BQ", head)
            if code == self.MESSAGE:
                channel, _, time_ns, _ = struct.unpack("<HIQQ", _read(file, 22))
                if channel in self._topics:
                    yield self._topics[channel], time_ns / 1e9, _read(file, size - 22)
                else:
                    file.seek(_limited(size - 22), io.SEEK_CUR)
            elif code == self.CHUNK and not in_chunk:
                yield from self._chunk(io.BytesIO(file.read(_limited(size))), size)
            elif code in (self.SCHEMA, self.CHANNEL):
                self._declare(code, io.BytesIO(_read(file, size)))
            elif code == self.FOOTER:
                return
            else:
                file.seek(_limited(size), io.SEEK_CUR)

    def _chunk(self, record: io.BytesIO, record_size: int) -> Iterator[Message]:
        _, _, size, checksum = struct.unpack("<QQQI", _read(record, 28))
        method = self._text(record)
        data = record.read()[8:]
        whole = record.tell() == record_size
        data = _decompressed(method, data, size) if method else data
        if whole and (len(data) != size or checksum not in (0, zlib.crc32(data))):
            self._faults.append("a damaged chunk was left out")
        else:
            yield from self.messages(io.BytesIO(data), in_chunk=True)

    def _declare(self, code: int, record: IO[bytes]) -> None:
        (key,) = struct.unpack("<H", _read(record, 2))
        if code == self.SCHEMA:
            name, encoding = self._text(record), self._text(record)
            definition = record.read()[4:]
            self._types[key] = name, definition if encoding.endswith("msg") else b""
            return
        (schema,) = struct.unpack("<H", _read(record, 2))
        name, encoding = self._text(record), self._text(record)
        type_name, definition = self._types.get(schema, ("", b""))
        topic = _topic(name, type_name, encoding == "ros1", definition)
        if self._wanted(topic):
            self._topics[key] = topic

    @staticmethod
    def _text(record: IO[bytes]) -> str:
        return _read(record, *struct.unpack("<I", _read(record, 4))).decode()


def _ros1_messages(
    file: IO[bytes], wanted: Wanted, topics: dict[bytes, Topic], in_chunk: bool = False
) -> Iterator[Message]:
    """The records of http://wiki.ros.org/Bags/Format/2.0."""
    indexed = in_chunk
    while head := file.read(4):
        header = _ros1_fields(_read(file, *struct.unpack("<I", head)))
        (size,) = struct.unpack("<I", _read(file, 4))
        code = header[b"op"]
        indexed |= code == b"\x06"
        if code == b"\x02" and header[b"conn"] in topics:
            seconds, nanoseconds = struct.unpack("<II", header[b"time"])
            yield topics[header[b"conn"]], seconds + nanoseconds / 1e9, _read(file, size)
        elif code == b"\x07":
            about = _ros1_fields(_read(file, size))
            definition = about.get(b"message_definition", b"")
            topic = _topic(header[b"topic"].decode(), about[b"type"].decode(), True, definition)
            if wanted(topic):
                topics[header[b"conn"]] = topic
        elif code != b"\x05" or in_chunk:
            file.seek(size, io.SEEK_CUR)
        elif header[b"compression"] != b"none":  # a plain chunk's records simply follow
            (full_size,) = struct.unpack("<I", header[b"size"])
            method = header[b"compression"].decode()
            data = _decompressed(method, file.read(_limited(size)), full_size)
            yield from _ros1_messages(io.BytesIO(data), wanted, topics, in_chunk=True)
            if len(data) < full_size:
                raise DamageError("it is damaged or cut short")
    if not indexed:
        raise DamageError(_CUT_SHORT)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    fields, start = {}, 0
    while start < len(data):
        end = start + 4 + struct.unpack_from("<I", data, start)[0]
        name, _, value = data[start + 4 : end].partition(b"=")
        fields[name], start = value, end
    return fields


def _sqlite_messages(path: Path, wanted: Wanted) -> Iterator[Message]:
    with tempfile.TemporaryDirectory() as scratch:
        address = path.resolve().as_uri() + "?immutable=1"
        journal = Path(f"{path}-wal")
        if journal.is_file() and journal.stat().st_size:
            # A crashed recorder's last messages are there, and taking them in changes the files.
            shutil.copyfile(journal, Path(scratch, "bag-wal"))
            address = shutil.copyfile(path, Path(scratch, "bag")).as_uri()
        elif spare_bytes := _bytes_of_cut_page(path):
            # SQLite would fill that page up with zeros, and give them as messages.
            copy = shutil.copyfile(path, Path(scratch, "bag"))
            os.truncate(copy, copy.stat().st_size - spare_bytes)
            address = copy.as_uri() + "?immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets a file that is too short open
            listed = database.execute("SELECT id, name, type FROM topics").fetchall()
            definitions = _sqlite_definitions(database)
            found = {
                key: _topic(str(name), str(kind), False, definitions.get(kind) or b"")
                for key, name, kind in listed
            }
            topics = {key: topic for key, topic in found.items() if wanted(topic)}
            query = (
                "SELECT topic_id, CAST(timestamp AS REAL), CAST(data AS BLOB) FROM messages "
                f"NOT INDEXED WHERE topic_id IN ({','.join('?' * len(topics))}) "
                "AND data NOT NULL AND timestamp >= 0 ORDER BY id"
            )
            for key, time_ns, data in database.execute(query, list(topics)):
                _limited(len(data), MAX_MESSAGE_BYTES)
                yield topics[key], time_ns / 1e9, data


def _sqlite_definitions(database: sqlite3.Connection) -> dict[str, bytes]:
    query = (
        "SELECT topic_type, CAST(encoded_message_definition AS BLOB) FROM message_definitions "
        "WHERE encoding = 'ros2msg'"
    )
    try:
        return dict(database.execute(query))
    except sqlite3.OperationalError:  # the table came after Humble
        return {}


def _bytes_of_cut_page(path: Path) -> int:
    with path.open("rb") as file:
        (page_size,) = struct.unpack_from(">H", file.read(18), 16)
    return path.stat().st_size % int(page_size if page_size > 1 else 65536)


def _unpacked_messages(file: IO[bytes], wanted: Wanted, faults: list[str]) -> Iterator[Message]:
    """A file that rosbag2 compressed as a whole."""
    size = os.fstat(file.fileno()).st_size
    with tempfile.NamedTemporaryFile() as unpacked:
        try:
            with _zstd().open(file) as stream:
                while piece := stream.read1(1 << 20):
                    unpacked.write(piece)
                    if unpacked.tell() > MAX_MESSAGE_BYTES + MAX_ZSTD_RATIO * size:
                        raise DamageError(
                            f"it unpacks to more than {MAX_ZSTD_RATIO} times its size"
                        )
        except (EOFError, _zstd().ZstdError):
            faults.append("its compressed data is damaged or cut short")
        unpacked.seek(0)
        if unpacked.read(len(_ZSTD)) == _ZSTD:
            raise DamageError("it is compressed twice")
        yield from read_messages(Path(unpacked.name), wanted, faults)
