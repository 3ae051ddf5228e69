"""Whole RTCM 3 and UBX frames, found in bytes that may be damaged or mixed with anything else."""

from __future__ import annotations

import re
from itertools import accumulate

from .bits import crc24q

RTCM_START = 0xD3
MAX_UBX_PAYLOAD_BYTES = 16 + 32 * 255  # the largest RXM-RAWX
_START = re.compile(b"\xd3[\x00-\x03]|\xb5\x62")
_HEADER_BYTES = 6


class Framer:
    """Takes bytes in pieces of any size. It holds back at most one frame's worth."""

    def __init__(self, patience: float = float("inf")) -> None:
        """After `patience` bad checksums in one piece, the rest of that piece is dropped."""
        self.frames = 0
        self.bad_frames = 0
        self.other_bytes = 0
        self._patience = patience
        self._held = b""

    def feed(self, data: bytes, last: bool = False) -> list[bytes]:
        """The frames with a good checksum that these bytes complete."""
        data = self._held + data
        frames: list[bytes] = []
        at = failures = 0
        while (found := _START.search(data, at)) and failures < self._patience:
            start = found.start()
            end = start + _length(data[start : start + _HEADER_BYTES])
            if end > len(data) and not last:
                at = start
                break
            if start < end <= len(data) and _is_intact(data[start:end]):
                frames.append(data[start:end])
                at = end
            else:
                failures += 1
                at = start + 1  # its length may be what is damaged
        else:
            at = max(at, len(data) - (not last))  # the last byte may be half a frame's start
        self._held = data[at:]
        self.frames += len(frames)
        self.bad_frames += failures
        self.other_bytes += at - sum(map(len, frames))
        return frames


def rtcm_frame(payload: bytes) -> bytes:
    """A message with RTCM's start, length and checksum."""
    frame = bytes([RTCM_START]) + len(payload).to_bytes(2, "big") + payload
    return frame + crc24q(frame).to_bytes(3, "big")


def _length(header: bytes) -> int:
    if len(header) < _HEADER_BYTES:
        return _HEADER_BYTES
    if header[0] == RTCM_START:
        return int.from_bytes(header[1:3], "big") + 6
    payload_bytes = int.from_bytes(header[4:6], "little")
    return payload_bytes + 8 if payload_bytes <= MAX_UBX_PAYLOAD_BYTES else 0


def _is_intact(frame: bytes) -> bool:
    if frame[0] == RTCM_START:
        return crc24q(frame) == 0
    body = frame[2:-2]
    return sum(body) % 256 == frame[-2] and sum(accumulate(body)) % 256 == frame[-1]
