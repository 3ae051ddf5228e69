"""The message classes that settings name."""

from __future__ import annotations

import importlib

from ...core.errors import SettingError


def message_class(setting: str, name: str) -> type:
    """A driver's messages are needed only by those who have that driver."""
    package, _, kind = name.split("/")
    try:
        found: type = getattr(importlib.import_module(f"{package}.msg"), kind)
    except ImportError:
        raise SettingError(f"this {setting} needs the ROS package {package}: install it") from None
    return found
