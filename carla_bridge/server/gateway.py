"""The gateway: a process that forwards the CARLA client's calls, so that none needs a time-out.

The client cannot tell a busy server from a dead one, never notices a closed connection, and aborts
its process if its background thread's query about street lights gets no reply. Some of its calls
hold the GIL, so no thread of the bridge could intervene. The gateway therefore

- answers the query about street lights itself;
- lets every other call wait for as long as the connection is open, and fails it once it is not;
- sends one call at a time, since Unreal's workers can swap two that arrive together. Batches of
  commands that queue up meanwhile are merged into one call.

Sensor and snapshot streams bypass the gateway. It reports a call that takes long on standard
output, as "NAME SECONDS", and closes standard output when it no longer forwards calls. It ends when
the client does.

The gateway consists of two processes: a standby, and the standby's child, the worker, which
forwards the calls. If either is killed, the other fails the client's calls.
"""

import os
import select
import signal
import socket
import sys
import time
from collections import deque
from contextlib import suppress

from carla_bridge import deprecated
from carla_bridge.server import calls
from carla_bridge.server.calls import Call
from carla_bridge.server.failover import LARGE_REPLY_BYTES, Journal, fail_calls
from carla_bridge.server.framing import MessageSplitter

POLL_SECONDS = 0.1
REPORT_SECONDS = 1.0

_READ_BYTES = 1 << 16
_WINDOW_BYTES = 1 << 14
"""This many bytes fit into the socket of a server that is too busy to read."""
_UNORDERED_CALL = "draw_debug_shape"
"""One marker can need thousands of these calls, which need not wait for each other."""


class Gateway:
    """The worker's loop, which forwards calls from one client to one server, and replies back."""

    def __init__(
        self, client: socket.socket, server: socket.socket, journal: Journal, timeout: float
    ) -> None:
        self._client, self._server, self._journal = client, server, journal
        self._address = server.getpeername()[0]
        self._long_seconds = min(timeout, REPORT_SECONDS)
        self._requests, self._replies = MessageSplitter(), MessageSplitter()
        self._queued: deque[Call] = deque()
        self._sent: dict[int, Call] = {}
        self._awaited: dict[int, tuple[str, float]] = {}
        """By number, the name and start time of each call whose caller is waiting."""
        self._report_at = 0.0
        self._unanswered_bytes = 0
        self._default_user_timeout = server.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT)

    def run(self, standby: int) -> None:
        """Forward calls until either connection closes or the process with the id standby ends."""
        poll = select.poll()
        for end in (self._client, self._server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            poll.register(end, select.POLLIN)
        while os.getppid() == standby:
            for descriptor, _ in poll.poll(1000 * POLL_SECONDS):
                is_reply = descriptor == self._server.fileno()
                if not (self._take_replies() if is_reply else self._take_calls()):
                    return
            self._send_calls()
            self._report_a_long_call()

    def _take_calls(self) -> bool:
        """Read and queue the client's calls. Return False if it has closed the connection."""
        # The bytes stay in the socket until the journal has their calls.
        data = self._client.recv(_READ_BYTES, socket.MSG_PEEK)
        taken = list(map(Call.read, self._requests.feed(data)))
        unfinished = self._requests.unfinished
        for call in (*taken, Call.read(unfinished)) if unfinished else taken:
            if call.is_awaited and call.number is not None and call.name != calls.LIGHTS_QUERY:
                self._awaited[call.number] = (call.name, time.monotonic())
                self._journal.note_waiting(self._awaited)
            else:
                self._forget_awaited(call.number)  # It looked awaited while it was unfinished.
        self._client.recv(len(data))
        for call in taken:
            if call.name == calls.LIGHTS_QUERY:
                self._answer(call)
            else:
                self._queued.append(call)
        return bool(data)

    def _send_calls(self) -> None:
        while self._queued and self._may_send(self._queued[0]):
            call = self._queued.popleft()
            if self._queued and call.is_batch:
                call = self._with_following_batches(call)
            if call.number is not None:
                self._sent[call.number] = call
            self._unanswered_bytes += len(call.data)
            if self._unanswered_bytes > _WINDOW_BYTES:
                self._set_user_timeout(0)
            self._server.sendall(call.data)

    def _set_user_timeout(self, milliseconds: int) -> None:
        """Set how long sent data may stay unacknowledged; 0 leaves that to the kernel.

        The limit is lifted for large requests, because the kernel would also apply it to a live
        server whose receive window is full.
        """
        self._server.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, milliseconds)

    def _may_send(self, call: Call) -> bool:
        return (
            not self._sent or call.name == next(iter(self._sent.values())).name == _UNORDERED_CALL
        )

    def _with_following_batches(self, first: Call) -> Call:
        batches = [first]
        while self._queued and self._queued[0].is_batch and not batches[-1].requests_tick:
            batches.append(self._queued.popleft())
        self._answer(*batches[:-1])  # The client keeps a record of each call until its reply.
        return calls.joined(batches)

    def _answer(self, *answered: Call) -> None:
        numbers = (call.number for call in answered if call.number is not None)
        self._client.sendall(b"".join(map(calls.empty_list, numbers)))

    def _take_replies(self) -> bool:
        """Forward the server's replies. Return False if it has closed the connection."""
        data = self._server.recv(_READ_BYTES)
        for reply in self._replies.feed(data):
            self._pass_back(reply)
        if self._sent:
            # A server without TCP_NODELAY holds its next bytes until these are acknowledged, which
            # the kernel would put off for 40 ms.
            self._server.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        else:
            if self._unanswered_bytes > _WINDOW_BYTES:
                self._set_user_timeout(self._default_user_timeout)
            self._unanswered_bytes = 0
        return bool(data)

    def _pass_back(self, reply: bytes) -> None:
        number = calls.number_of(reply)
        call = None if number is None else self._sent.pop(number, None)
        if call and call.name == "get_sensor_token":
            reply = calls.with_stream_address(reply, self._address)
        is_large = len(reply) >= LARGE_REPLY_BYTES
        (self._journal.store_reply if is_large else self._client.sendall)(reply)
        self._forget_awaited(number)
        if is_large:
            self._journal.send_stored_reply(self._client)

    def _forget_awaited(self, number: int | None) -> None:
        if number in self._awaited:
            del self._awaited[number]
            self._journal.note_waiting(self._awaited)

    def _report_a_long_call(self) -> None:
        if self._awaited and (now := time.monotonic()) >= self._report_at:
            name, since = next(iter(self._awaited.values()))
            if now - since >= self._long_seconds:
                self._report_at = now + REPORT_SECONDS
                with suppress(OSError):
                    os.write(1, f"{name} {now - since}\n".encode())


def _supervise_worker(child: int, exit_pipe: int, signals: int, grace: float) -> None:
    """Return when the worker process has ended.

    If the bridge gets a signal and the worker is still running grace seconds later, kill the
    worker, so that a waiting call cannot keep the bridge from exiting.
    """
    poll = select.poll()
    poll.register(exit_pipe, select.POLLIN)
    poll.register(signals, select.POLLIN)
    poll.poll()
    poll.unregister(signals)
    poll.poll(1000 * grace)
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)


def _close_reports() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def main(client: str, server: str, journal: str, signals: str, timeout: str, grace: str) -> None:
    """Run the gateway with the arguments of its command line.

    The first four are file descriptors: the two sockets, the journal, and a pipe that becomes
    readable when the bridge gets a signal. timeout is the seconds after which a call is reported as
    long, up to REPORT_SECONDS. grace is the seconds after a signal until the worker is killed.
    """
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # systemd signals all of a service's processes, but the bridge's clean-up needs the gateway.
        signal.signal(number, signal.SIG_IGN)
    os.set_blocking(1, False)  # Reports are not read while the bridge's call holds the GIL.
    client_end, shared_journal = socket.socket(fileno=int(client)), Journal(int(journal))
    standby, (exit_pipe, exit_pipe_writer) = os.getpid(), os.pipe()
    if child := os.fork():
        os.close(exit_pipe_writer)
        _close_reports()
        _supervise_worker(child, exit_pipe, int(signals), float(grace))
    else:
        with suppress(OSError), socket.socket(fileno=int(server)) as server_end:
            Gateway(client_end, server_end, shared_journal, float(timeout)).run(standby)
        _close_reports()  # Before any call fails, so that is_lost is true for its caller.
    fail_calls(client_end, shared_journal)


deprecated.forward_old_names(__name__)

if __name__ == "__main__":
    main(*sys.argv[1:])
