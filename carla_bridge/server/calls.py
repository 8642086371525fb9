"""The small part of CARLA's RPC protocol that the gateway reads or writes.

A request is the msgpack array [0, number, name, [[no_wait], *arguments]], and its reply is [1,
number, error, result].
"""

import re
import socket
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from carla_bridge import deprecated

LIGHTS_QUERY = "query_lights_state"
"""The client makes this call from its own thread, and aborts the process if no reply comes."""

_NUMBER = rb"([\x00-\x7f]|\xcc.|\xcd..|\xce....)"
_REQUEST = re.compile(rb"\x94\x00%b(?:[\xa0-\xbf]|\xd9.)(\w+)" % _NUMBER, re.S)
_NO_WAIT = re.compile(rb"(?:[\x90-\x9f]|\xdc..)\x91\xc3", re.S)
_BATCH = re.compile(
    rb"\x94\x00%b\xabapply_batch\x93\x91\xc3([\x90-\x9f]|\xdc..|\xdd....)" % _NUMBER, re.S
)
_REPLY = re.compile(rb"\x94\x01%b" % _NUMBER, re.S)
_TOKEN_ON_THE_SAME_HOST = re.compile(rb"\xc4\x18.{6}\x01\x00.{16}", re.S)
_TOKEN_BYTES, _ADDRESS_BYTES = 26, 16
_FALSE, _TRUE = b"\xc2", b"\xc3"


class Call(NamedTuple):
    """One request from the client: its bytes, and the fields that the gateway needs."""

    data: bytes
    number: int | None
    """None if the message is not a request, and so gets no reply."""
    name: str
    is_awaited: bool

    @classmethod
    def read(cls, data: bytes) -> "Call":
        """Parse a request. If its arguments have an unknown form, assume that its caller waits."""
        if not (found := _REQUEST.match(data)):
            return cls(data, None, "", False)
        is_awaited = not _NO_WAIT.match(data, found.end())
        return cls(data, _number(found[1]), found[2].decode(), is_awaited)

    @property
    def is_batch(self) -> bool:
        """Whether this is an apply_batch call whose caller does not wait for the reply."""
        return bool(_BATCH.match(self.data)) and self.data.endswith((_FALSE, _TRUE))

    @property
    def requests_tick(self) -> bool:
        """Whether this batch requests a tick after its commands."""
        return self.data.endswith(_TRUE)


def joined(batches: Sequence[Call]) -> Call:
    """Merge batches into one call: the last batch, with the commands of all in their order."""
    count, commands = 0, []
    for batch in batches:
        found = _BATCH.match(batch.data)
        assert found
        count += _number(found[2]) if len(found[2]) > 1 else found[2][0] & 0x0F
        commands.append(batch.data[found.end() : -1])
    assert found
    head = batch.data[: found.start(2)] + b"\xdd" + count.to_bytes(4, "big")
    return batch._replace(data=b"".join([head, *commands, batch.data[-1:]]))


def find_requests(data: bytes) -> Iterator[tuple[int, str]]:
    """Yield the number and name of whatever looks like a request, in any part of a stream."""
    for found in _REQUEST.finditer(data):
        yield _number(found[1]), found[2].decode()


def request(name: str) -> bytes:
    """Return a request with the number 0 and no arguments. The name has at most 31 characters."""
    return b"\x94\x00\x00" + bytes([0xA0 + len(name)]) + name.encode() + b"\x91\x91" + _FALSE


def empty_list(number: int) -> bytes:
    """Return a successful reply to the call with this number, whose result is an empty list."""
    return _reply(number, b"\xc0\x91\x92\x01\x90")


def failure(number: int) -> bytes:
    """Return a reply that makes the client raise RuntimeError."""
    return _reply(number, b"\xa4lost\xc0")


def number_of(reply: bytes) -> int | None:
    """Return the number of the call that a reply answers."""
    found = _REPLY.match(reply)
    return _number(found[1]) if found else None


def with_stream_address(reply: bytes, address: str) -> bytes:
    """Return a get_sensor_token reply with the server's address written into its token.

    A token without an address tells the client to stream from the host that it makes its calls to,
    which would be the gateway. Any other reply is returned unchanged.
    """
    if not _TOKEN_ON_THE_SAME_HOST.fullmatch(reply[-_TOKEN_BYTES:]):
        return reply
    address_type, family = (
        (b"\x02", socket.AF_INET6) if ":" in address else (b"\x01", socket.AF_INET)
    )
    packed = socket.inet_pton(family, address.partition("%")[0]).ljust(_ADDRESS_BYTES, b"\0")
    return reply[: -_ADDRESS_BYTES - 1] + address_type + packed


def _reply(number: int, error_and_result: bytes) -> bytes:
    return b"\x94\x01\xce" + number.to_bytes(4, "big") + error_and_result


def _number(packed: bytes) -> int:
    return int.from_bytes(packed[1:] or packed, "big")


deprecated.forward_old_names(__name__)
