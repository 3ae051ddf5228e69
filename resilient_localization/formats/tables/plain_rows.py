"""The quick way to read and write blocks of CSV rows that hold nothing but plain decimals.

Converting between text and floats, one at a time, is most of the cost of a table. Here a cell is an
integer and a power of ten. While both fit a float exactly, their quotient is what `float` gives.

numpy's `loadtxt` refuses empty cells, and in Humble's numpy it takes eight times as long (in
numpy 2, as long). `savetxt` takes four to five times as long, and cannot leave a cell empty.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.geodesy import Array

_MAX_DIGITS = 18
_POWERS = np.array([float(10**n) for n in range(_MAX_DIGITS + 1)])


def plain_rows(text: str, separator: str, mark: str, width: int) -> Array | None:
    """The rows, with NaN for an empty cell; or None if any cell or row is of another kind."""
    data, ends_of_cells = text.encode(), f"{separator}\n".encode()
    if separator == mark or not data.endswith(b"\n"):
        return None
    if data.translate(None, b"0123456789-" + mark.encode() + ends_of_cells):
        return None
    chars = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero((chars == ord(separator)) | (chars == ord("\n")))
    is_last = chars[ends] == ord("\n")
    if len(ends) != width * np.count_nonzero(is_last) or not is_last[width - 1 :: width].all():
        return None

    starts = np.concatenate([[0], ends[:-1] + 1])
    marks = np.flatnonzero(chars == ord(mark))
    is_filled, is_negative = ends > starts, chars[starts] == ord("-")
    marked = np.flatnonzero(is_filled)
    if len(marks) != len(marked) or np.any((marks < starts[marked]) | (marks > ends[marked])):
        marked = ends.searchsorted(marks)  # some cells are whole numbers
    digits = ends - starts - is_negative
    digits[marked] -= 1
    if (
        np.count_nonzero(is_negative) != np.count_nonzero(chars == ord("-"))
        or np.any(marked[1:] == marked[:-1])
        or np.any(is_filled & (digits < 1))
        or not 0 < digits.max() <= _MAX_DIGITS
    ):
        return None

    spaced = data.translate(bytes.maketrans(ends_of_cells, b"  "), mark.encode())
    integers = np.fromstring(spaced, np.int64, sep=" ")
    if abs(integers).max() > 2**53:
        return None
    values = np.full(len(ends), np.nan)
    values[is_filled] = integers
    values[marked] /= _POWERS[ends[marked] - marks - 1]
    return values.reshape(-1, width)


def plain_text(rows: Array, decimals: Sequence[int]) -> str | None:
    """The rows with commas, and an empty cell for NaN; or None if a number is too large."""
    is_filled = ~np.isnan(rows.T)
    magnitudes = np.where(is_filled, abs(rows.T), 0.0)
    scales = _POWERS[list(decimals), None]
    if np.any(magnitudes > 2**53 / scales):
        return None
    integers = np.rint(magnitudes * scales).astype(np.int64)
    # One array for each place in a line, from its end. A zero byte is a place that is not used.
    places: list[NDArray[Any]] = []
    for column in reversed(range(len(decimals))):
        places.append(np.full(len(rows), ord("," if places else "\n")))
        rest, filled, count = integers[column], is_filled[column], decimals[column]
        for place in range(max(count + 1, len(str(rest.max())))):
            if place == count > 0:
                places.append(filled * ord("."))
            higher = rest // 10
            places.append(
                (rest - 10 * higher + ord("0")) * (filled if place <= count else rest > 0)
            )
            rest = higher
        places.append(((rows[:, column] < 0) & (integers[column] > 0)) * ord("-"))
    return np.array(places[::-1], np.uint8).T.tobytes().translate(None, b"\0").decode()
