"""Fails the CARLA client's calls once the gateway no longer forwards them.

The client never notices a closed connection, so a call ends only with a reply. Whichever process
outlives the gateway sends those replies, and the journal tells it which calls are waiting.
"""

import os
import socket
import struct
import time
from collections.abc import Collection
from contextlib import suppress

from carla_bridge.server import calls

LARGE_REPLY_BYTES = 1 << 14
"""A smaller reply fits into the socket's buffer, so its sender cannot be killed halfway."""
SETTLING_SECONDS = 0.05
"""The client aborts if it reads two replies to one call at once. This pause lets it read a reply
that the gateway has already sent."""

_MAX_WAITING = 1000
_REPLY_OFFSET = 4096
_NO_REPLY = 1 << 40
_OVERLAP_BYTES = 64


class Journal:
    """An in-memory file that records which replies the gateway has yet to send to the client.

    The file begins with the numbers of the calls whose callers are waiting. A large reply follows
    them while it is being sent. The file position, which all processes share, shows how much of
    that reply has been sent.
    """

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor

    @classmethod
    def create(cls) -> "Journal":
        """Return an empty journal."""
        journal = cls(os.memfd_create("carla_bridge_journal"))
        journal.note_waiting(())
        os.lseek(journal.descriptor, _NO_REPLY, os.SEEK_SET)
        return journal

    def note_waiting(self, numbers: Collection[int]) -> None:
        """Replace the list of the calls whose callers are waiting."""
        newest = list(numbers)[-_MAX_WAITING:]
        os.pwrite(self.descriptor, struct.pack(f"I{len(newest)}I", len(newest), *newest), 0)

    def waiting(self) -> tuple[int, ...]:
        """Return the numbers of the calls whose callers are waiting."""
        data = os.pread(self.descriptor, _REPLY_OFFSET, 0)
        return struct.unpack_from(f"{struct.unpack_from('I', data)[0]}I", data, 4)

    def store_reply(self, reply: bytes) -> None:
        """Keep a large reply for send_stored_reply."""
        os.pwrite(self.descriptor, reply, _REPLY_OFFSET)
        os.lseek(self.descriptor, _REPLY_OFFSET, os.SEEK_SET)

    def send_stored_reply(self, client: socket.socket) -> None:
        """Send whatever is left of the stored reply. The kernel moves the position as it sends."""
        while os.sendfile(client.fileno(), self.descriptor, None, 1 << 30):
            pass
        os.lseek(self.descriptor, _NO_REPLY, os.SEEK_SET)
        os.ftruncate(self.descriptor, _REPLY_OFFSET)


def fail_calls(client: socket.socket, journal: Journal) -> None:
    """Fail the waiting calls and all later ones, until the client closes its connection."""
    with suppress(OSError):
        journal.send_stored_reply(client)
        time.sleep(SETTLING_SECONDS)
        answered = set(journal.waiting())
        client.sendall(b"".join(map(calls.failure, answered)))
        journal.note_waiting(())
        # The gateway may have ended in the middle of a request, so the stream cannot be parsed.
        # It is searched for anything that looks like a request instead.
        seen = b""
        while data := client.recv(1 << 16):
            seen = seen[-_OVERLAP_BYTES:] + data
            for number, name in calls.find_requests(seen):
                if number not in answered:
                    answered.add(number)
                    reply = calls.empty_list if name == calls.LIGHTS_QUERY else calls.failure
                    client.sendall(reply(number))
