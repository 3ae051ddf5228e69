"""The file that keeps the map's datum, and the pose of a parked vehicle, over a restart."""

from __future__ import annotations

import re
from math import isnan, nan, pi
from pathlib import Path
from typing import NamedTuple

import yaml

from ..core.errors import InputError
from ..core.records import Datum, SavedPose
from .files import write_atomically
from .yaml_text import NO_VALUE, entries, place_of, plain_value, read_yaml

FORMAT = "resilient_localization_state"
VERSION = 1
_PLACE: dict[str, tuple[float, float]] = {
    "lat_deg": (-90, 90),
    "lon_deg": (-360, 360),
    "alt_m": (-1e5, 1e5),
}
_ANGLE, _SIGMA = (-2 * pi, 2 * pi), (0, 1e9)
_DATUM = _PLACE | {"yaw_rad": _ANGLE}
_POSE = _DATUM | {"sigma_m": _SIGMA, "sigma_yaw_rad": _SIGMA}
_OPTIONAL_IN_POSE = ("alt_m", "yaw_rad", "sigma_yaw_rad")


class State(NamedTuple):
    """`pose` is None unless the vehicle was parked. The stamps are not kept."""

    datum: Datum
    map_yaw_rad: float = 0.0  # of the map's x axis, counter-clockwise from east
    pose: SavedPose | None = None


class ForeignFileError(InputError):
    """A sound file of another kind or version, which must be left alone."""


def load_state(path: Path) -> State | None:
    """What the file holds, or None if there is no file yet. Any other InputError means damage."""
    if not path.exists():
        return None
    if not path.is_file():
        raise ForeignFileError(f"{path}: not a file")
    root = read_yaml(path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: it holds no state")
    nodes = dict(entries(path, root))
    if FORMAT not in nodes:
        raise ForeignFileError(f"{path}: not a state file: it has no line '{FORMAT}: {VERSION}'")
    version = str(plain_value(path, nodes[FORMAT])).removesuffix(".0")
    if version != str(VERSION):
        kind = ForeignFileError if re.fullmatch(r"\d+", version) else InputError
        raise kind(f"{path}: its version is '{version}', and this release reads {VERSION}")
    # Each part stands in braces, so one that is cut short is not YAML.
    for name in ("datum", "pose"):
        if name not in nodes or not nodes[name].value:
            raise InputError(f"{path}: it is cut short, with no {name}")
    lat_deg, lon_deg, alt_m, yaw_rad = _numbers(path, nodes["datum"], _DATUM, ())
    pose = None
    if not _is_null(nodes["pose"]):
        pose = SavedPose(0.0, *_numbers(path, nodes["pose"], _POSE, _OPTIONAL_IN_POSE))
    return State(Datum(0.0, lat_deg, lon_deg, alt_m), yaw_rad, pose)


def save_state(path: Path, state: State) -> None:
    """Write the file in one step. A damaged one is first moved to `NAME.damaged`."""
    path = path.resolve()
    try:
        load_state(path)
    except ForeignFileError:
        raise
    except InputError:
        path.replace(path.with_name(f"{path.name}.damaged"))
    datum = _text(_DATUM, (*state.datum[1:], state.map_yaw_rad))
    pose = _text(_POSE, state.pose[1:]) if state.pose else "null"
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, f"{FORMAT}: {VERSION}\ndatum: {datum}\npose: {pose}\n")


def _text(names: dict[str, tuple[float, float]], values: tuple[float, ...]) -> str:
    texts = ("null" if isnan(value) else repr(float(value)) for value in values)
    return "{" + ", ".join(f"{n}: {text}" for n, text in zip(names, texts, strict=True)) + "}"


def _is_null(node: yaml.Node) -> bool:
    return isinstance(node, yaml.ScalarNode) and node.value.lower() in NO_VALUE


def _numbers(
    path: Path, node: yaml.Node, limits: dict[str, tuple[float, float]], optional: tuple[str, ...]
) -> list[float]:
    nodes = dict(entries(path, node))
    numbers = []
    for name, (low, high) in limits.items():
        if name not in nodes:
            raise InputError(f"{place_of(path, node)}: expected '{name}: NUMBER'")
        text = str(plain_value(path, nodes[name]))
        try:
            number = float(text)
        except ValueError:
            number = nan
        if not (low <= number <= high or (name in optional and _is_null(nodes[name]))):
            cause = f"{name} must be from {low:g} to {high:g}, not {text[:40]!r}"
            raise InputError(f"{place_of(path, nodes[name])}: {cause}")
        numbers.append(number)
    return numbers
