"""Converts between CDR bytes and message objects, for layouts that were never compiled."""

from typing import Any

from carla_bridge.common.errors import UserError, optional_module
from carla_bridge.translation.layouts import Layout

BYTE_TYPES = {"byte": "uint8", "char": "uint8"}
_WIDE_TYPES = ("int64", "uint64", "float64")


class Codec:
    """A CDR decoder and encoder for one layout.

    It decodes to objects that have an attribute for each field, and encodes any such object.
    """

    def __init__(self, layout: Layout) -> None:
        self._typesys = optional_module(
            "rosbags.typesys", package="rosbags", purpose="The translator"
        )
        self._store = self._typesys.get_typestore(self._typesys.Stores.EMPTY)
        self._names: dict[Layout, str] = {}
        self._name = self._register(layout)
        self._definition = self._store.get_msgdef(self._name)
        # rclpy.serialization leaves unused bytes at the end for each empty sequence of these.
        self._may_have_unused_bytes = any(
            field.array and not field.length and str(field.element) in _WIDE_TYPES
            for part in (layout, *layout.nested())
            for field in part.fields
        )

    def decode(self, data: bytes) -> Any:
        """Return the decoded message, or raise if the bytes do not fit the layout."""
        if data[:2] not in (b"\0\0", b"\0\1"):
            raise ValueError("not plain CDR")
        definition, body = self._definition, memoryview(data)[4:]
        read = definition.deserialize_cdr_le if data[1] else definition.deserialize_cdr_be
        message, size = read(body, 0, definition.cls, self._store)
        if size > len(body):
            raise ValueError("too short")
        if size + 3 < len(body) and not self._may_have_unused_bytes:
            raise ValueError(f"{len(body) - size} bytes are left over")
        return message

    def encode(self, message: Any) -> memoryview:
        """Return a message's CDR bytes, including the four-byte header."""
        data: memoryview = self._store.serialize_cdr(message, self._name)
        return data

    def _register(self, layout: Layout) -> str:
        """Register a layout and its nested layouts with rosbags, and return its name there."""
        # The names are made up, since one message may hold two versions of a type.
        if layout not in self._names:
            lines = []
            for field in layout.fields:
                if isinstance(field.element, Layout):
                    element = self._register(field.element).replace("/msg/", "/")
                elif field.element == "wstring":
                    raise UserError(f"{layout}: {field.name}: wstring cannot be translated")
                else:
                    element = BYTE_TYPES.get(field.element, field.element)
                lines.append(f"{element}{field.array} {field.attribute}\n")
            name = self._names[layout] = f"layouts/msg/Layout{len(self._names)}"
            self._store.register(self._typesys.get_types_from_msg("".join(lines), name))
        return self._names[layout]
