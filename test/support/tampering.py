"""A proxy in front of the simulator that delays or corrupts the stream of one sensor type."""

import socket
import struct
import threading
from contextlib import suppress

import msgpack


class Tamperer:
    """A proxy that relays RPC calls, and points every stream token at its own stream port.

    kind is the payload type whose messages are affected. lag and damage can be set at any time.
    """

    def __init__(self, server_port, kind):
        self.lag = 0
        """How many later messages must arrive before a message is passed on."""
        self.damage = None
        """A function that changes the bytes after a message's 48-byte header, or None."""
        self.kind = kind
        self._server_port = server_port
        self._stream_port = None
        self._callers = []
        self._listeners = [self._listen(self._relay_calls), self._listen(self._relay_stream)]
        self.port, self._own_stream_port = (each.getsockname()[1] for each in self._listeners)

    def close(self):
        for listener in self._listeners:
            listener.shutdown(socket.SHUT_RDWR)
            listener.close()

    def drop_calls(self):
        """Close the RPC connections, as a network fault would. The server keeps running."""
        for client in self._callers:
            with suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)

    def _listen(self, serve):
        listener = socket.create_server(("127.0.0.1", 0))

        def accept():
            while True:
                _thread(serve, _with_no_delay(listener.accept()[0]))

        _thread(accept)
        return listener

    def _relay_calls(self, client):
        self._callers.append(client)
        with client, _connect(client, self._server_port) as server:
            replies = msgpack.Unpacker(max_buffer_size=1 << 28)
            while data := server.recv(1 << 20):
                replies.feed(data)
                for reply in replies:
                    client.sendall(msgpack.packb(self._redirected(reply)))

    def _redirected(self, value):
        if isinstance(value, list):
            return [self._redirected(each) for each in value]
        if isinstance(value, bytes) and len(value) == 24:
            (self._stream_port,) = struct.unpack_from("<H", value, 4)
            return value[:4] + struct.pack("<H", self._own_stream_port) + value[6:]
        return value

    def _relay_stream(self, client):
        with client, _connect(client, self._stream_port) as server:
            reader, held = server.makefile("rb"), []
            while size := reader.read(4):
                message = reader.read(int.from_bytes(size, "little"))
                chosen = int.from_bytes(message[:8], "little") == self.kind
                held.append(
                    message[:48] + self.damage(message[48:]) if chosen and self.damage else message
                )
                while len(held) > (self.lag if chosen else 0):
                    client.sendall(struct.pack("<I", len(held[0])) + held.pop(0))


def _with_no_delay(connection):
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return connection


def _connect(client, port):
    server = _with_no_delay(socket.create_connection(("127.0.0.1", port)))

    def forward():
        while data := client.recv(1 << 16):
            server.sendall(data)
        server.shutdown(socket.SHUT_RDWR)

    _thread(forward)
    return server


def _thread(function, *arguments):
    def run():
        with suppress(OSError):
            function(*arguments)

    threading.Thread(target=run, daemon=True).start()
