"""Every group of settings, so that one parameter file can serve all nodes and commands."""

from __future__ import annotations

from functools import cache
from typing import Any

from .declaration import Declaration, Group, checked, declarations, require_known
from .input_settings import BagSettings, CanSettings, InputSettings
from .node_settings import CanBusSettings, NodeSettings, PlayerSettings
from .relative_node_settings import RawFeederSettings, RelativeNodeSettings
from .relative_settings import RelativeSettings
from .settings import Settings

GROUPS: tuple[type[Group], ...] = (
    Settings,
    InputSettings,
    CanSettings,
    NodeSettings,
    CanBusSettings,
    PlayerSettings,
    BagSettings,
    RelativeSettings,
    RelativeNodeSettings,
    RawFeederSettings,
)


@cache
def all_declarations() -> dict[str, Declaration]:
    """Every setting, by its name."""
    return {declared.name: declared for group in GROUPS for declared in declarations(group)}


def checked_value(name: str, value: object) -> Any:
    """The value in the type of the setting with this name, which may be of any group."""
    require_known([name], all_declarations())
    return checked(all_declarations()[name], value)
