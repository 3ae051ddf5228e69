"""Bit fields, most significant bit first, and the checksum that RTCM and Galileo share."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

_CRC24Q_POLYNOMIAL = 0x1864CFB
_LONGEST_CHECKED_BYTES = 1029


class Bits:
    """A string of bits: `put` appends to it, and `take` reads on from its start."""

    def __init__(self, value: int = 0, length: int = 0) -> None:
        self.value = value
        self.length = length  # how many are not yet taken

    @classmethod
    def of(cls, data: bytes) -> Bits:
        """The bits of these bytes."""
        return cls(int.from_bytes(data, "big"), 8 * len(data))

    def take(self, width: int) -> int:
        """The next unsigned field. ValueError past the end."""
        if width > self.length:
            raise ValueError("the message is shorter than its fields")
        self.length -= width
        return self.value >> self.length & (1 << width) - 1

    def take_signed(self, width: int) -> int:
        """The next two's complement field."""
        sign = 1 << width - 1
        return (self.take(width) ^ sign) - sign

    def take_many(self, count: int, width: int) -> list[int]:
        """The next unsigned fields of one width."""
        block, mask = self.take(count * width), (1 << width) - 1
        return [block >> width * place & mask for place in range(count - 1, -1, -1)]

    def take_measured(self, count: int, width: int, unit: float) -> list[float]:
        """The next signed fields in their unit, with NaN for the lowest value, which means none."""
        sign = 1 << width - 1
        fields = self.take_many(count, width)
        return [np.nan if x == sign else ((x ^ sign) - sign) * unit for x in fields]

    def take_mask(self, width: int) -> list[int]:
        """The places of the set bits in the next field, counted from 1."""
        return [place for place, bit in enumerate(f"{self.take(width):0{width}b}", 1) if bit == "1"]

    def put(self, width: int, *values: int) -> None:
        """Append fields of one width, the negative ones in two's complement."""
        for value in values:
            self.value = self.value << width | value & (1 << width) - 1
        self.length += width * len(values)

    def put_measured(self, width: int, unit: float, values: Iterable[float]) -> None:
        """The inverse of `take_measured`. A value that does not fit becomes none."""
        sign = 1 << width - 1
        self.put(width, *(round(x / unit) if abs(x / unit) < sign - 1 else sign for x in values))

    def padded(self) -> bytes:
        """As bytes, with zeros after the last bit."""
        padding = -self.length % 8
        return (self.value << padding).to_bytes((self.length + padding) // 8, "big")


def crc24q(data: bytes) -> int:
    """The checksum of up to 1029 bytes. It is zero if they end in their own checksum."""
    shares = _crc_shares()[np.arange(len(data) - 1, -1, -1), np.frombuffer(data, np.uint8)]
    return int(np.bitwise_xor.reduce(shares))


@cache
def _crc_shares() -> NDArray[np.int32]:
    """What each byte adds to the checksum, by its distance from the end: a CRC is linear."""
    table = np.empty((_LONGEST_CHECKED_BYTES, 256), np.int32)
    last = np.arange(256) << 16
    for _ in range(8):
        last = last << 1 ^ (last >> 23) * _CRC24Q_POLYNOMIAL
    table[0] = last
    for distance in range(1, len(table)):
        table[distance] = (table[distance - 1] & 0xFFFF) << 8 ^ last[table[distance - 1] >> 16]
    return table
