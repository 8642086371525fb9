"""Finds where msgpack values end, which is all that the gateway needs to forward them.

The msgpack package would be one more thing to install, and would decode every value.
"""

from carla_bridge import deprecated

_Layout = tuple[int, int, int, int]
"""What a value's first byte says about its size.

The four numbers are the value's own size in bytes, the number of nested items that follow, the
width of its length field, and the number of items per unit of that length. If the last is 0, the
length counts bytes.
"""


def _layouts() -> list[_Layout]:
    table = dict.fromkeys(range(256), (1, 0, 0, 0))
    for count in range(16):
        table[0x80 + count], table[0x90 + count] = (1, 2 * count, 0, 0), (1, count, 0, 0)
    for length in range(32):
        table[0xA0 + length] = (1 + length, 0, 0, 0)
    # Floats, unsigned and signed integers, and extensions of fixed size.
    for code, size in enumerate((4, 8, 1, 2, 4, 8, 1, 2, 4, 8, 2, 3, 5, 9, 17), 0xCA):
        table[code] = (1 + size, 0, 0, 0)
    for index, width in enumerate((1, 2, 4)):
        table[0xC4 + index] = table[0xD9 + index] = (1 + width, 0, width, 0)
        table[0xC7 + index] = (2 + width, 0, width, 0)
    for index, width in enumerate((2, 4)):
        table[0xDC + index], table[0xDE + index] = (
            (1 + width, 0, width, 1),
            (1 + width, 0, width, 2),
        )
    return list(table.values())


_LAYOUTS = _layouts()


class MessageSplitter:
    """A splitter that cuts a byte stream into whole msgpack values.

    The stream may arrive in pieces of any size, and each item is examined only once.
    """

    def __init__(self) -> None:
        self._buffer = bytearray()
        self._offset = 0
        self._items = 1

    @property
    def unfinished(self) -> bytes:
        """The first bytes of a value whose end has not come yet."""
        return bytes(self._buffer[:64])

    def feed(self, data: bytes) -> list[bytes]:
        """Add bytes from the stream, and return the values that they complete."""
        buffer, offset, items, values = self._buffer, self._offset, self._items, []
        buffer += data
        start, end = 0, len(buffer)
        while offset < end:
            size, more, width, items_per_unit = _LAYOUTS[buffer[offset]]
            if width:
                length = int.from_bytes(buffer[offset + 1 : offset + 1 + width], "big")
                more = length * items_per_unit
                size += 0 if items_per_unit else length
            if offset + size > end:
                break
            offset += size
            items += more - 1
            if not items:
                values.append(bytes(buffer[start:offset]))
                start, items = offset, 1
        del buffer[:start]
        self._offset, self._items = offset - start, items
        return values


deprecated.forward_old_names(__name__)
