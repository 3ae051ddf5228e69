"""How a setting is declared, once, and how a value for it is checked.

A group of settings is a frozen dataclass that derives from `Group`, with `setting(...)` fields. ROS
parameters, the YAML files, `--set` and the reference page are all made from `declarations`.
"""

from __future__ import annotations

import dataclasses
import difflib
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from ..core.errors import SettingError

MAX_VALUE_CHARS = 4096  # Linux's longest path

T = TypeVar("T")
G = TypeVar("G", bound="Group")


class Declaration(NamedTuple):
    """One setting. It has its default's type: a scalar, or a tuple of floats or of names."""

    name: str
    default: Any
    meaning: str
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()


def setting(
    default: T,
    meaning: str,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> T:
    """Declare a field of a `Group`. A tuple of floats has a fixed length; any other holds names."""
    declared = Declaration("", default, meaning, unit, limits, choices)
    return dataclasses.field(default=default, metadata={"declared": declared})


@dataclasses.dataclass(frozen=True)
class Group:
    """Settings that are checked, and brought to their declared types, as they are made."""

    def __post_init__(self) -> None:
        for declared in declarations(type(self)):
            object.__setattr__(self, declared.name, checked(declared, getattr(self, declared.name)))

    @classmethod
    def from_values(cls: type[G], values: Mapping[str, object]) -> G:
        """Make the group from those of the values that it declares."""
        names = {declared.name for declared in declarations(cls)}
        return cls(**{name: value for name, value in values.items() if name in names})


def declarations(group: type[Group]) -> list[Declaration]:
    """The group's settings, in the order of their declaration."""
    return [f.metadata["declared"]._replace(name=f.name) for f in dataclasses.fields(group)]


def require_known(names: Iterable[str], known: Iterable[str]) -> None:
    """Refuse a name that is not a setting, and suggest the one that was probably meant."""
    known = sorted(known)
    for name in names:
        if name not in known:
            raise SettingError(f"unknown setting '{name}'{_suggestion(name, known)}")


def checked(declared: Declaration, value: object) -> Any:
    """Bring a value, or its text from a command line, to the setting's type and check it."""
    default = declared.default
    if not isinstance(default, tuple):
        return _scalar(declared, type(default), value)
    if isinstance(value, str):
        text = value.strip()
        text = text[1:].rstrip()[:-1] if text[:1] + text[-1:] in ("[]", "()") else text
        value = [item.strip() for item in text.split(",") if item.strip()]
    if not isinstance(value, Iterable):
        raise SettingError(f"{declared.name} must be a list, not {value!r}")
    kind = type(default[0]) if default else str
    items = tuple(_scalar(declared, kind, item) for item in value)
    if kind is float and len(items) != len(default):
        raise SettingError(f"{declared.name} needs {len(default)} numbers, not {len(items)}")
    return items


def _scalar(declared: Declaration, kind: type, value: object) -> bool | int | float | str:
    name, text = declared.name, str(value).strip()
    if len(text) > MAX_VALUE_CHARS:
        raise SettingError(f"{name} is longer than the limit of {MAX_VALUE_CHARS} characters")
    if kind is bool:
        if text.lower() not in ("true", "false"):
            raise SettingError(f"{name} must be true or false, not {value!r}")
        return text.lower() == "true"
    if kind is str:
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise SettingError(f"{name} must be text, not {value!r}")
        return _choice(declared, text) if declared.choices else text
    try:
        number = float(text)
    except ValueError:
        hint = "; write the decimal mark as a point" if "," in text else ""
        raise SettingError(f"{name} must be a number, not {value!r}{hint}") from None
    if not math.isfinite(number) or (kind is int and not number.is_integer()):
        wanted = "whole" if kind is int else "finite"
        raise SettingError(f"{name} must be a {wanted} number, not {value!r}")
    if declared.limits and not declared.limits[0] <= number <= declared.limits[1]:
        low, high = declared.limits
        span = f"{low:g} to {high:g} {declared.unit}".rstrip()
        raise SettingError(f"{name} is {number:g}, outside its range of {span}")
    return int(number) if kind is int else number


def _choice(declared: Declaration, text: str) -> str:
    for choice in declared.choices:
        if choice.lower() == text.lower():
            return choice
    raise SettingError(
        f"{declared.name} must be one of {', '.join(declared.choices)}, not '{text}'"
        + _suggestion(text, declared.choices)
    )


def _suggestion(word: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(word.lower(), list(known), n=1)
    return f"; did you mean '{close[0]}'?" if close else ""
