"""Every group of settings, so that one parameter file can serve all nodes and commands."""

from __future__ import annotations

from functools import cache
from typing import Any

from .declaration import Declaration, Group, checked, declarations, require_known
from .inputs import BagSettings, CanSettings, InputSettings
from .localizer import Settings
from .nodes import CanBusSettings, NodeSettings, PlayerSettings
from .relative import RelativeSettings
from .relative_nodes import RawFeederSettings, RelativeNodeSettings
from .route import RouteSettings

GROUPS: tuple[type[Group], ...] = (
    Settings,
    InputSettings,
    CanSettings,
    NodeSettings,
    RouteSettings,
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
