"""Converts between messages and the YAML that users read and write."""

import array
import math
import sys
from typing import Any

import numpy as np
import yaml
from rosidl_parser import definition

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.tools.ros_graph import interface_type

_INTEGERS = {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def is_message(value: object) -> bool:
    """Return True for a ROS message, and False for a number, a text or an array."""
    return hasattr(value, "get_fields_and_field_types")


def plain(value: Any, limit: int | None) -> Any:
    """Convert a message to dicts, lists and scalars.

    Lists and strings are cut after limit items or characters, unless limit is None.
    """
    if is_message(value):
        return {
            name: plain(getattr(value, name), limit) for name in value.get_fields_and_field_types()
        }
    if isinstance(value, str):
        return value if value == value[:limit] else f"{value[:limit]}..."
    if isinstance(value, list | array.array | np.ndarray | bytes):
        shown = [plain(item, limit) for item in value[:limit]]
        return shown if len(shown) == len(value) else [*shown, "..."]
    return value.item() if isinstance(value, np.generic) else value


def to_yaml(message: Any, limit: int | None) -> str:
    """Return a message as YAML, with lists and strings cut as in plain."""
    content = plain(message, limit)
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=sys.maxsize)


def field_of(message: Any, path: str) -> Any:
    """Return the field at a path such as pose.pose.position or objects[0].id.

    Raise UserError for a name that the type lacks, and IndexError if an array is too short.
    """
    for step in filter(None, path.replace("[", ".").replace("]", "").split(".")):
        if step.lstrip("-").isdecimal() and isinstance(message, list | array.array | np.ndarray):
            message = message[int(step)]
            continue
        known = message.get_fields_and_field_types() if is_message(message) else {}
        if step not in known:
            is_array = isinstance(message, list)
            advice = "; give an index first, as in [0]" if is_array else suggestion(step, known)
            raise UserError(f'--field {path}: there is no field "{step}"{advice}')
        message = getattr(message, step)
    return message


def parse_yaml(text: str, what: str) -> Any:
    """Return the content of a command-line argument that is YAML."""
    try:
        return yaml.safe_load(text)
    except (yaml.YAMLError, ValueError, RecursionError) as error:
        raise UserError(f"{what}: not valid YAML: {getattr(error, 'problem', error)}") from None


def from_yaml(message_type: Any, text: str, now: Any) -> Any:
    """Return a message with the fields that a YAML mapping sets.

    "now" for a time, and "auto" for a header, give the stamp now.
    """
    return _message(message_type, Value(parse_yaml(text, "values"), message_type.__name__), now)


def _message(message_type: Any, value: Value, now: Any) -> Any:
    if (message_type, value.raw) == (type(now), "now"):
        return now
    if (message_type.__name__, value.raw) == ("Header", "auto"):
        return message_type(stamp=now)
    kinds = dict(
        zip(message_type.get_fields_and_field_types(), message_type.SLOT_TYPES, strict=True)
    )
    for key in value.mapping():
        if key not in kinds:
            advice = "; put a space after each colon" if ":" in key else suggestion(key, kinds)
            raise value.error(f'there is no field "{key}"{advice}')
    return message_type(**{key: _field(kinds[key], it, now) for key, it in value.mapping().items()})


def _field(kind: Any, value: Value, now: Any) -> Any:
    """Return a field's value. It is checked here, as rclpy aborts the process on a wrong one."""
    if isinstance(kind, definition.AbstractNestedType):
        items = [_field(kind.value_type, item, now) for item in value.items()]
        if isinstance(kind, definition.Array) and len(items) != kind.size:
            raise value.error(f"expected {kind.size} items, found {len(items)}")
        return _bounded(kind, items, value)
    if isinstance(kind, definition.NamespacedType):
        return _message(interface_type("/".join([*kind.namespaces, kind.name])), value, now)
    if isinstance(kind, definition.AbstractGenericString):
        return _bounded(kind, value.raw if isinstance(value.raw, str) else value.text(), value)
    if kind.typename == "boolean":
        return value.boolean()
    if kind.typename == "octet":
        return bytes([value.integer(0, 255)])
    if kind.typename in _INTEGERS:
        limits = np.iinfo(kind.typename)
        whole = value.raw if type(value.raw) is int else value.integer()  # 64 bits fit no float.
        if not limits.min <= whole <= limits.max:
            raise value.expected(f"{limits.min} to {limits.max}")
        return whole
    if isinstance(value.raw, float) and not math.isfinite(value.raw):
        return value.raw
    limit = float(np.finfo(np.float32).max) if kind.typename == "float" else math.inf
    return value.number(-limit, limit)


def _bounded(kind: Any, items: Any, value: Value) -> Any:
    if len(items) > (limit := getattr(kind, "maximum_size", math.inf)):
        raise value.error(f"the length may be at most {limit}, but is {len(items)}")
    return items
