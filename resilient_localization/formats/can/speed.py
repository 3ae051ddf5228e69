"""Wheel speed from CAN frames, by a DBC file."""

from __future__ import annotations

import copy
import difflib
from math import isfinite
from pathlib import Path
from typing import Any

from ...core.errors import SettingError
from ...core.records import SpeedSample
from ...settings.inputs import MPS_PER_UNIT, CanSettings
from .dbc import EXACT_MASK, load_dbc

_SENDER_SILENT_S = 1.0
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
        dbc = load_dbc(self._path, [*settings.can_speed_signals, settings.can_reverse_signal])
        self._signals = {
            f"{message.name}.{signal.name}": (message, signal)
            for message in dbc.messages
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
        self.masks = {frame_id: dbc.masks[frame_id] for frame_id in self.frame_ids}
        self._groups = [(i, mask) for i, mask in self.masks.items() if mask != EXACT_MASK]
        self._senders: dict[int, tuple[int, float]] = {}  # of each message, and when it last spoke
        self._fresh: dict[int, tuple[float, float]] = {}  # each wheel's stamp and speed
        self._direction = "not seen" if self._reverse else "from the sign"
        self._samples = self._bad_frames = self._unavailable = 0

    def takes(self, frame_id: int) -> bool:
        """Whether frames with this identifier carry one of the signals."""
        return self._message_id(frame_id) is not None

    def add(self, t: float, frame_id: int, data: bytes) -> SpeedSample | None:
        """Take any frame. One that cannot be decoded is counted.

        Several J1939 units may send one group: the first that has a value is followed.
        """
        message_id = self._message_id(frame_id)
        if message_id is None:
            return None
        sender, heard_t = self._senders.get(message_id, (frame_id & 0xFF, t))
        if sender != frame_id & 0xFF and abs(t - heard_t) < _SENDER_SILENT_S:
            return None
        is_j1939 = self.masks[message_id] != EXACT_MASK
        try:
            if self._reverse and (raw := self._reverse[0].raw(message_id, data)) is not None:
                self._direction = "reverse" if raw in self._reverse[1] else "forward"
            for i, (wheel, mps_per_unit) in enumerate(self._wheels):
                if (raw := wheel.raw(message_id, data)) is not None:
                    self._fresh[i] = (t, _measurement(wheel.signal, raw, is_j1939) * mps_per_unit)
        except ValueError:
            self._bad_frames += not is_j1939 or message_id in self._senders
            self._unavailable += 1
            return None
        self._senders[message_id] = frame_id & 0xFF, t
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
            "bad_frames": self._bad_frames if self._samples else self._unavailable,
            "direction": self._direction,
        }

    def _message_id(self, frame_id: int) -> int | None:
        if frame_id in self.masks:
            return frame_id
        for message_id, mask in self._groups:
            if (frame_id ^ message_id) & mask == 0 and 0x7FF < frame_id <= EXACT_MASK:
                return message_id
        return None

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
        from cantools.database import DecodeError, Message

        self.signal, self._frame_id = signal, message.frame_id
        self._decode_error = DecodeError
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
        try:
            values = self._alone.decode_simple(
                bytes(data), decode_choices=False, scaling=False, allow_truncated=True
            )
        except self._decode_error:  # the DBC puts the signal outside its message
            values = {}
        if not values:
            raise ValueError("the frame is too short")
        return float(values[self.signal.name])  # type: ignore[arg-type]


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


def _measurement(signal: Any, raw: float, is_j1939: bool) -> float:
    """A bus says "not available" with a value that has a name, or is out of range."""
    value = float(raw * signal.scale + signal.offset)
    low, high, step = signal.minimum or 0, signal.maximum or 0, abs(signal.scale)
    is_named = value != 0 and raw in (signal.choices or ())
    if is_j1939 and not low < high and not (signal.is_signed or signal.is_float):
        is_named |= signal.length >= 8 and int(raw) >> (signal.length - 8) > 0xFA  # by J1939-71
    if not isfinite(value) or is_named or (low < high and not low - step < value < high + step):
        raise ValueError("not a measurement")
    return value
