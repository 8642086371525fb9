"""The process through which the CARLA client's calls go, so that none needs a time-out.

The client cannot tell a busy server from a dead one, never notices a closed connection, and aborts
its process when the question that its own thread asks about street lights goes unanswered. Some
of its calls hold the GIL, so no thread of the bridge could step in. The gateway therefore

- answers the question about street lights itself;
- lets every other call wait for as long as the server is alive, and fails it as soon as it is not;
- holds a cue or a question back until the calls before it are acknowledged, since Unreal's
  workers can swap calls.

Streams go past it. On standard output it reports a call that takes long, as "NAME SECONDS", and it
closes standard output when the server is lost. It ends when the client does.
"""

import os
import select
import signal
import socket
import sys
import threading
import time
from collections import deque
from contextlib import suppress

from carla_bridge.common.orphans import end_with_parent
from carla_bridge.server import calls
from carla_bridge.server.calls import Call
from carla_bridge.server.framing import Splitter

POLL_SECONDS = 0.1
REPORT_SECONDS = 1.0
ACCEPT_SECONDS = 60.0
LOADS = ("copy_opendrive_to_file", "load_new_episode")
"""The embedded simulator answers nothing at all during these."""

_READ_BYTES = 1 << 16


class Gateway:
    """One client and one server."""

    def __init__(
        self, client: socket.socket, server: socket.socket, address: tuple[str, int], timeout: float
    ) -> None:
        self._client, self._server = client, server
        self._address, self._timeout = address, timeout
        self._requests, self._replies = Splitter(), Splitter()
        self._held: deque[Call] = deque()
        self._sent: dict[int, Call] = {}
        self._awaited: tuple[Call, float] | None = None
        self._heard_at = time.monotonic()
        self._is_doomed = False
        self._is_lost = False
        self._poll = select.poll()

    def run(self) -> None:
        """Pass calls on until the client has gone."""
        for end in (self._client, self._server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._poll.register(end, select.POLLIN)
        while True:
            for descriptor, _ in self._poll.poll(1000 * POLL_SECONDS):
                if descriptor == self._server.fileno():
                    self._take_replies()
                elif not self._take_calls():
                    return
            if self._is_doomed:
                self._fail_all()
            else:
                self._send_calls()

    def watch_server(self) -> None:
        """Ask a silent server whether it is alive. This runs in a thread, as that can take long."""
        while not self._is_doomed:
            time.sleep(min(self._timeout, REPORT_SECONDS))
            heard_at, awaited = self._heard_at, self._awaited
            is_loading = awaited and awaited[0].name in LOADS
            if not is_loading and time.monotonic() - heard_at >= self._timeout:
                is_alive = calls.ask_version(*self._address, self._timeout)
                if not is_alive and heard_at == self._heard_at:
                    self._is_doomed = True

    def watch_bridge(self, signals: int, grace: float) -> None:
        """Report a long call, and end one that keeps the bridge from obeying a signal."""
        report_at, give_up_at = 0.0, float("inf")
        while not self._is_doomed:
            time.sleep(POLL_SECONDS)
            now, awaited = time.monotonic(), self._awaited
            if give_up_at == float("inf") and select.select([signals], [], [], 0)[0]:
                give_up_at = now + grace
            if now >= give_up_at:
                self._is_doomed = True
            elif awaited and now >= max(report_at, awaited[1] + min(self._timeout, REPORT_SECONDS)):
                report_at = now + REPORT_SECONDS
                with suppress(OSError):
                    os.write(1, f"{awaited[0].name} {now - awaited[1]}\n".encode())

    def _take_calls(self) -> bool:
        data = self._client.recv(_READ_BYTES)
        for call in map(Call.read, self._requests.feed(data)):
            if call.name == "query_lights_state":
                self._client.sendall(call.empty_list())
            else:
                self._held.append(call)
                if call.is_awaited:
                    self._awaited = (call, time.monotonic())
        return bool(data)

    def _send_calls(self) -> None:
        while self._held and not (self._sent and self._held[0].must_follow):
            call = self._held.popleft()
            self._sent[call.number] = call
            with suppress(OSError):  # Reading will show it too.
                self._server.sendall(call.data)

    def _take_replies(self) -> None:
        try:
            data = self._server.recv(_READ_BYTES)
        except OSError:
            data = b""
        self._heard_at = time.monotonic()
        if not data:
            self._is_doomed = True
        for reply in self._replies.feed(data):
            number = calls.number_of(reply)
            if number is not None and (call := self._sent.pop(number, None)):
                if call.is_awaited:
                    self._awaited = None
                if call.name == "get_sensor_token":
                    reply = calls.with_stream_address(reply, self._address[0])
                self._client.sendall(reply)

    def _fail_all(self) -> None:
        if not self._is_lost:
            self._is_lost = True
            self._poll.unregister(self._server)
            # Before any call fails, so that whoever sees a failure can already see why.
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        failed = [*self._sent.values(), *self._held]
        self._sent.clear()
        self._held.clear()
        if failed:
            self._client.sendall(b"".join(call.failure() for call in failed))


def main(
    listener: str, server: str, signals: str, host: str, port: str, timeout: str, grace: str
) -> None:
    """Take three descriptors, the server's address, and two times in seconds."""
    end_with_parent(signal.SIGKILL)
    os.set_blocking(1, False)  # Reports are not read while the bridge's call holds the GIL.
    with socket.socket(fileno=int(listener)) as entrance:
        entrance.settimeout(ACCEPT_SECONDS)
        client, _ = entrance.accept()
    gateway = Gateway(client, socket.socket(fileno=int(server)), (host, int(port)), float(timeout))
    threading.Thread(target=gateway.watch_server, daemon=True).start()
    threading.Thread(
        target=gateway.watch_bridge, args=(int(signals), float(grace)), daemon=True
    ).start()
    gateway.run()


if __name__ == "__main__":
    with suppress(OSError):  # The client has gone.
        main(*sys.argv[1:])
