"""The file that keeps what was learned about a vehicle for its next start."""

from __future__ import annotations

import math
from pathlib import Path

from ..core.errors import InputError, SettingError
from ..core.records import Calibration
from ..settings.declaration import require_known
from .files import write_atomically
from .yaml_text import NO_VALUE, entries, place_of, plain_value, read_yaml

FORMAT = "resilient_localization_calibration"
VERSION = 1
_LIMITS = {"wheel_scale": (0.2, 5.0)}
_ANGLE_LIMITS = (-1.0, 1.0)  # rad, and rad/s


def load_calibration(path: Path) -> Calibration | None:
    """What the file holds, or None if there is no file yet."""
    if not path.exists():
        return None
    nodes = dict(entries(path, read_yaml(path)))
    if FORMAT not in nodes:
        raise InputError(f"{path}: not a calibration file: it has no line '{FORMAT}: {VERSION}'")
    version = plain_value(path, nodes.pop(FORMAT))
    if version not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(f"{path}: its version is {version}, and this release reads {VERSION}")
    values: list[object] = list(Calibration())
    for name, node in nodes.items():
        try:
            require_known([name], Calibration._fields)
            index = Calibration._fields.index(name)
            values[index] = _checked(name, plain_value(path, node), values[index])
        except SettingError as error:
            raise InputError(f"{place_of(path, node)}: {error}") from None
    return Calibration._make(values)


def save_calibration(path: Path, calibration: Calibration) -> None:
    """Write the file in one step. What was not learned this time keeps its earlier value.

    A file that is not a calibration raises InputError, and is left alone.
    """
    earlier = load_calibration(path) or Calibration()
    lines = [f"{FORMAT}: {VERSION}"]
    for name, new, old in zip(Calibration._fields, calibration, earlier, strict=True):
        if isinstance(new, tuple) and isinstance(old, tuple):
            items = (_text(name, *pair) for pair in zip(new, old, strict=True))
            lines.append(f"{name}: [{', '.join(items)}]")
        else:
            lines.append(f"{name}: {_text(name, new, old)}")  # type: ignore[arg-type]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path.resolve(), "\n".join(lines) + "\n")


def _text(name: str, new: float, old: float) -> str:
    low, high = _LIMITS.get(name, _ANGLE_LIMITS)
    value = new if low <= new <= high else old
    return "null" if math.isnan(value) else f"{value:.9f}"


def _checked(name: str, text: str | list[str], default: object) -> object:
    if not isinstance(default, tuple):
        return _number(name, str(text))
    if isinstance(text, str) or len(text) != len(default):
        raise SettingError(f"{name} must be a list of {len(default)} numbers")
    return tuple(_number(name, item) for item in text)


def _number(name: str, text: str) -> float:
    if text.strip().lower() in (*NO_VALUE, ""):
        return math.nan
    low, high = _LIMITS.get(name, _ANGLE_LIMITS)
    try:
        if low <= float(text) <= high:
            return float(text)
    except ValueError:
        pass
    raise SettingError(f"{name} must be null or a number from {low:g} to {high:g}, not {text!r}")
