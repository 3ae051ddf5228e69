"""Wheel speed from CAN frames, by a DBC file."""

from __future__ import annotations

import copy
import difflib
import logging
from math import isfinite
from pathlib import Path
from typing import Any

from ...core.errors import InputError, SettingError
from ...core.records import SpeedSample
from ...settings.inputs import MPS_PER_UNIT, CanSettings
from ..files import read_small_text

MAX_DBC_CHARS = 1 << 26
_SAME_SAMPLE_S = 0.25  # wheels in different frames must be this close in time
_UNIT_SPELLINGS = {
    "kph": "km/h",
    "kmh": "km/h",
    "kmph": "km/h",
    "km/hr": "km/h",
    "mps": "m/s",
    "m/sec": "m/s",
    "mi/h": "mph",
    "kn": "knots",
}


class SpeedDecoder:
    """Gives the mean of the wheel signals, each time that all of them have come anew."""

    def __init__(self, settings: CanSettings) -> None:
        if not settings.can_dbc:
            raise SettingError("CAN needs a DBC file: set can_dbc")
        self._path = Path(settings.can_dbc).expanduser()
        self._signals = {
            f"{message.name}.{signal.name}": (message, signal)
            for message in _load_dbc(self._path).messages
            for signal in message.signals
        }
        if not settings.can_speed_signals:
            likely = [name for name in self._signals if "speed" in name.partition(".")[2].lower()]
            likely.sort(key=lambda name: "wheel" not in name.lower())
            hint = f"; {self._path} has {', '.join(likely[:12])}" if likely else ""
            raise SettingError(f"CAN needs the wheel speed's signals: set can_speed_signals{hint}")
        wheels = [self._find("can_speed_signals", name) for name in settings.can_speed_signals]
        self._wheels = [(_Field(m, s), _mps_per_unit(s, settings)) for m, s in wheels]
        self.frame_ids = {int(message.frame_id) for message, _ in wheels}
        self._reverse: tuple[_Field, set[float]] | None = None
        if settings.can_reverse_signal:
            message, signal = self._find("can_reverse_signal", settings.can_reverse_signal)
            self.frame_ids.add(message.frame_id)
            self._reverse = (_Field(message, signal), _reverse_values(signal, settings))
        self._fresh: dict[int, tuple[float, float]] = {}  # each wheel's stamp and speed
        self._direction = "not seen" if self._reverse else "from the sign"
        self._samples = self._bad_frames = 0

    def add(self, t: float, frame_id: int, data: bytes) -> SpeedSample | None:
        """Take any frame. One that cannot be decoded is counted."""
        if frame_id not in self.frame_ids:
            return None
        try:
            if self._reverse and (raw := self._reverse[0].raw(frame_id, data)) is not None:
                self._direction = "reverse" if raw in self._reverse[1] else "forward"
            for i, (wheel, mps_per_unit) in enumerate(self._wheels):
                if (raw := wheel.raw(frame_id, data)) is not None:
                    self._fresh[i] = (t, _measurement(wheel.signal, raw) * mps_per_unit)
        except ValueError:
            self._bad_frames += 1
            return None
        speeds = [speed for at, speed in self._fresh.values() if abs(t - at) <= _SAME_SAMPLE_S]
        if len(speeds) < len(self._wheels):
            return None
        self._fresh.clear()
        self._samples += 1
        speed_mps = sum(speeds) / len(speeds)
        return SpeedSample(t, -abs(speed_mps) if self._direction == "reverse" else speed_mps)

    def status(self) -> dict[str, float | str]:
        """Counts, and the direction. Until the reverse signal is seen, it is taken as forward."""
        return {
            "samples": self._samples,
            "bad_frames": self._bad_frames,
            "direction": self._direction,
        }

    def _find(self, setting: str, name: str) -> tuple[Any, Any]:
        wanted = name.lower()
        found = [n for n in self._signals if wanted in (n.lower(), n.lower().partition(".")[2])]
        if len(found) == 1:
            return self._signals[found[0]]
        if found:
            raise SettingError(f"{setting}: '{name}' could be {' or '.join(found)}; name one")
        names = [n if "." in name else n.partition(".")[2] for n in self._signals]
        close = difflib.get_close_matches(name, names, n=1)
        hint = f"; did you mean '{close[0]}'?" if close else ""
        raise SettingError(f"{setting}: {self._path} has no signal '{name}'{hint}")


class _Field:
    """One signal, decoded alone: cantools cannot decode a message whose signals overlap."""

    def __init__(self, message: Any, signal: Any) -> None:
        from cantools.database import Message

        self.signal, self._frame_id = signal, message.frame_id
        alone = copy.copy(signal)
        alone.is_multiplexer, alone.multiplexer_signal, alone.multiplexer_ids = False, None, None
        self._alone = Message(0, message.name, message.length, [alone], strict=False)
        self._multiplexer = None
        if signal.multiplexer_signal:
            self._multiplexer = _Field(
                message, message.get_signal_by_name(signal.multiplexer_signal)
            )

    def raw(self, frame_id: int, data: bytes) -> float | None:
        """Its value before scaling, or None if this frame does not carry it."""
        if frame_id != self._frame_id:
            return None
        if self._multiplexer and self._multiplexer.raw(frame_id, data) not in (
            self.signal.multiplexer_ids or ()
        ):
            return None
        values = self._alone.decode_simple(
            bytes(data), decode_choices=False, scaling=False, allow_truncated=True
        )
        if not values:
            raise ValueError("the frame is too short")
        return float(values[self.signal.name])  # type: ignore[arg-type]


def _load_dbc(path: Path) -> Any:
    import cantools

    if not path.is_file():
        raise InputError(f"{path}: there is no such DBC file (can_dbc)")
    logging.getLogger("cantools").setLevel(logging.ERROR)
    text = read_small_text(path, MAX_DBC_CHARS)
    try:
        # Real files have overlapping signals, which the strict mode refuses.
        return cantools.database.load_string(text, database_format="dbc", strict=False)
    except cantools.database.UnsupportedDatabaseFormatError as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: not a DBC file that can be read: {cause}") from None


def _mps_per_unit(signal: Any, settings: CanSettings) -> float:
    unit = settings.can_speed_unit
    if unit == "dbc":
        unit = (signal.unit or "").strip().lower()
        unit = _UNIT_SPELLINGS.get(unit, unit)
    if unit not in MPS_PER_UNIT:
        raise SettingError(
            f"the DBC gives {signal.name} {f'the unit {unit!r}' if unit else 'no unit'}: set "
            f"can_speed_unit to one of {', '.join(MPS_PER_UNIT)}, and speed_scale for any other"
        )
    return MPS_PER_UNIT[unit]


def _reverse_values(signal: Any, settings: CanSettings) -> set[float]:
    named = {str(name).lower(): raw for raw, name in (signal.choices or {}).items()}
    try:
        return {
            named[value.lower()] if value.lower() in named else float(value)
            for value in settings.can_reverse_values
        }
    except ValueError:
        names = ", ".join(map(str, (signal.choices or {}).values())) or "no names"
        raise SettingError(
            f"can_reverse_values must be numbers or names of {signal.name}, which has {names}"
        ) from None


def _measurement(signal: Any, raw: float) -> float:
    """A bus says "not available" with a value that has a name, or is out of range."""
    value = float(raw * signal.scale + signal.offset)
    low, high, step = signal.minimum or 0, signal.maximum or 0, abs(signal.scale)
    is_named = value != 0 and raw in (signal.choices or ())
    if not isfinite(value) or is_named or (low < high and not low - step < value < high + step):
        raise ValueError("not a measurement")
    return value
