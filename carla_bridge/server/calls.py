"""The little of CARLA's RPC that the gateway reads or writes."""

import re
import socket
from typing import NamedTuple

_NUMBER = rb"([\x00-\x7f]|\xcc.|\xcd..|\xce....)"
_REQUEST = re.compile(
    rb"\x94\x00%b(?:[\xa0-\xbf]|\xd9.)(\w+)(?:[\x90-\x9f]|\xdc..)\x91([\xc2\xc3])" % _NUMBER, re.S
)
_REPLY = re.compile(rb"\x94\x01%b" % _NUMBER, re.S)
_TOKEN_ON_THE_SAME_HOST = re.compile(rb"\xc4\x18.{6}\x01\x00.{16}", re.S)
_TOKEN_BYTES, _ADDRESS_BYTES = 26, 16
_TRUE = b"\xc3"
_VERSION = b"\x94\x00\x00\xa7version\x91\x91\xc2"
_VERSION_REPLY = re.compile(rb"\x94\x01\x00\xc0\x91\x92\x01(?:[\xa0-\xbf]|\xd9.)(.+)", re.S)


class Call(NamedTuple):
    """A request, as the client wrote it."""

    data: bytes
    number: int
    name: str
    is_awaited: bool

    @classmethod
    def read(cls, data: bytes) -> "Call":
        """Read a whole request."""
        if not (found := _REQUEST.match(data)):
            raise ValueError(f"this CARLA client's calls have an unknown form: {data[:40]!r}")
        return cls(data, _number(found[1]), found[2].decode(), found[3] != _TRUE)

    @property
    def must_follow(self) -> bool:
        """Whether it has to see what earlier calls did: it has a result, or cues a frame."""
        return self.is_awaited or (self.name == "apply_batch" and self.data.endswith(_TRUE))

    def empty_list(self) -> bytes:
        """Return a reply that succeeds."""
        return self._reply(b"\xc0\x91\x92\x01\x90")

    def failure(self) -> bytes:
        """Return a reply that makes the client raise RuntimeError."""
        return self._reply(b"\xa4lost\xc0")

    def _reply(self, error_and_result: bytes) -> bytes:
        return b"\x94\x01\xce" + self.number.to_bytes(4, "big") + error_and_result


def number_of(reply: bytes) -> int | None:
    """Return the number of the call that a reply answers."""
    found = _REPLY.match(reply)
    return _number(found[1]) if found else None


def with_stream_address(reply: bytes, address: str) -> bytes:
    """Name the server in a token that says "the host that you talk to", as that is the gateway."""
    if not _TOKEN_ON_THE_SAME_HOST.fullmatch(reply[-_TOKEN_BYTES:]):
        return reply
    kind, family = (b"\x02", socket.AF_INET6) if ":" in address else (b"\x01", socket.AF_INET)
    packed = socket.inet_pton(family, address.partition("%")[0]).ljust(_ADDRESS_BYTES, b"\0")
    return reply[: -_ADDRESS_BYTES - 1] + kind + packed


def ask_version(host: str, port: int, seconds: float) -> str:
    """Return a server's version, or nothing. Unreal answers this call beside frames and loads."""
    try:
        with socket.create_connection((host, port), seconds) as probe:
            probe.sendall(_VERSION)
            found = _VERSION_REPLY.match(probe.recv(256))
    except (OSError, UnicodeError):  # The latter for a name that IDNA cannot encode.
        return ""
    return found[1].decode(errors="replace") if found else ""


def _number(packed: bytes) -> int:
    return int.from_bytes(packed[1:] or packed, "big")
