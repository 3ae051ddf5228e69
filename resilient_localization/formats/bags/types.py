"""A bag's bytes as messages, by rosbags, with the bag's own definition where a type may vary."""

from __future__ import annotations

import re
from functools import cache, lru_cache
from typing import Any

from ..messages.definitions import DEFINITIONS
from .storage import VARYING_PACKAGES, Topic, message_bytes

MAX_DEFINITION_CHARS = 20_000  # without comments and constants; GPSFix has 1500
_COMMENT_OR_CONSTANT = re.compile(r"#.*|^[ \t]*\w+[ \t]+\w+[ \t]*=.*", re.MULTILINE)


def deserialized(topic: Topic, data: bytes) -> Any:
    """The message, or None if the bytes are not of the topic's type."""
    store = _store_of(topic)
    read = store.deserialize_ros1 if topic.ros1 else store.deserialize_cdr
    try:
        return read(message_bytes(data), topic.type)
    except Exception:  # rosbags' generated code raises whatever it runs into
        return None


@cache
def typestore(ros1: bool) -> Any:
    """rosbags' message types. Those that we use are the same in every release of ROS 2."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for name in ("tf2_msgs/msg/TFMessage", "nmea_msgs/msg/Sentence"):
        if name not in store.types:
            store.register(get_types_from_msg(DEFINITIONS[name], name))
    return store


@lru_cache(maxsize=64)
def _store_of(topic: Topic) -> Any:
    if not topic.type.startswith(VARYING_PACKAGES):
        return typestore(topic.ros1)
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    text = re.sub(r"\s*\n\s*", "\n", _COMMENT_OR_CONSTANT.sub("", topic.definition)).strip()
    if not 0 < len(text) <= MAX_DEFINITION_CHARS:
        return drivers_typestore(topic.ros1)
    try:
        store = get_typestore(Stores.ROS1_NOETIC if topic.ros1 else Stores.ROS2_HUMBLE)
        types = get_types_from_msg(text, topic.type)
        store.register({name: types[name] for name in types.keys() - store.types.keys()})
        store.get_msgdef(topic.type)
    except Exception:  # as above
        return drivers_typestore(topic.ros1)
    return store


@cache
def drivers_typestore(ros1: bool) -> Any:
    """`typestore`, with the drivers' types as we know them."""
    from rosbags.typesys import get_types_from_msg

    store = typestore(ros1)
    for name, fields in DEFINITIONS.items():
        if name not in store.types:
            store.register(get_types_from_msg(fields, name))
    return store
