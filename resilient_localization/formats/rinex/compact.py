"""Compact RINEX and Unix compress, through the `hatanaka` extra."""

from __future__ import annotations

import io
import warnings
from pathlib import Path
from typing import IO, Any

from ...core.errors import InputError
from .text import Warn

LZW_MAGIC = b"\x1f\x9d"
COMPACT_LABEL = b"CRINEX VERS"
MAX_PACKED_BYTES = 1 << 27  # hatanaka works in memory; a day at 1 s is about 100 MB
_INSTALL = "pip install 'resilient_localization[hatanaka]'"


class _Limited(io.BytesIO):
    def write(self, data: Any) -> int:
        if self.tell() > MAX_PACKED_BYTES:
            raise OverflowError
        return super().write(data)


def expanded(path: Path, packed: IO[bytes], warn: Warn) -> bytes:
    """The content of a file that is in either form, or in both."""
    data = packed.read(MAX_PACKED_BYTES + 1)
    is_lzw = data.startswith(LZW_MAGIC)
    kind, tool = ("Unix compress", "gzip -d") if is_lzw else ("Compact RINEX", "crx2rnx")
    try:
        import hatanaka
        import ncompress  # which comes with it
    except ImportError:
        raise InputError(f"{path}: to read {kind}, {_INSTALL}; or use '{tool}' first") from None
    try:
        if is_lzw and len(data) <= MAX_PACKED_BYTES:
            ncompress.decompress(io.BytesIO(data), unpacked := _Limited())
            data = unpacked.getvalue()
        if len(data) > MAX_PACKED_BYTES:
            raise OverflowError
        if COMPACT_LABEL not in data[:100]:
            return data
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            data = hatanaka.crx2rnx(data, skip_strange_epochs=True)
    except OverflowError:
        limit = f"the limit of {MAX_PACKED_BYTES >> 20} MB for {kind}"
        raise InputError(f"{path}: larger than {limit}; use '{tool}' first") from None
    except (hatanaka.HatanakaException, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
        remedy = f"'{tool}' may save a part of it"
        raise InputError(f"{path}: damaged or cut short ({cause}); {remedy}") from None
    for warning in caught:
        warn(f"{path}: {' '.join(str(warning.message).split())[:200]}")
    return data
