"""The gateway between the real client and a server that the test plays."""

import random
import socket
import struct
from contextlib import closing

import carla
import msgpack
import pytest

from carla_bridge.common.errors import TimeOutError
from carla_bridge.server import calls
from carla_bridge.server.framing import Splitter
from carla_bridge.server.line import Line
from carla_bridge.server.version import release_of
from support.waiting import PATIENCE


def value(chance, depth=0):
    size = chance.choice((0, 1, 2, 4, 8, 15, 16, 31, 32, 255, 256, 70_000 if not depth else 3))
    makers = [
        lambda: chance.choice((None, True, False, chance.random())),
        lambda: chance.randrange(-(2**63), 2**64) >> chance.randrange(64),
        lambda: "x" * size,
        lambda: chance.randbytes(size),
        lambda: msgpack.ExtType(1, chance.randbytes(size)),
        lambda: [value(chance, depth + 1 + (size > 8)) for _ in range(size)],
        lambda: {key: value(chance, depth + 1 + (size > 8)) for key in range(size)},
    ]
    return chance.choice(makers if depth < 2 else makers[:5])()


@pytest.mark.parametrize("seed", range(5))
def test_values_are_found_however_the_stream_is_cut(seed):
    chance = random.Random(seed)
    packed = [msgpack.packb(value(chance), use_single_float=n % 2 == 0) for n in range(40)]
    stream, splitter, found, at = b"".join(packed), Splitter(), [], 0
    while at < len(stream):
        size = chance.choice((1, 2, 3, 100, 20_000))
        found += splitter.feed(stream[at : at + size])
        at += size
    assert found == packed


def test_a_token_for_the_same_host_gets_the_servers_address_and_another_keeps_its_own():
    def reply(kind, address):
        return msgpack.packb(
            [1, 7, None, [[1, [struct.pack("<IHBB16s", 9, 2001, 1, kind, address)]]]]
        )

    assert calls.with_stream_address(reply(0, b""), "10.1.2.3") == reply(1, bytes([10, 1, 2, 3]))
    assert calls.with_stream_address(reply(1, b"abcd"), "10.1.2.3") == reply(1, b"abcd")


def test_streams_come_from_the_servers_own_address(stage):
    stage.host = "127.0.0.2"
    stage.simulator("--host", stage.host)
    assert stage.bridge().stop() == 0


@pytest.fixture
def ends():
    with socket.create_server(("127.0.0.1", 0)) as entrance:
        line = Line(*entrance.getsockname(), 1000, lambda *_: None)
        with closing(line), entrance.accept()[0] as server:
            server.settimeout(PATIENCE)
            yield line, server


def test_a_cue_waits_until_the_commands_before_it_are_acknowledged(ends):
    line, server = ends
    requests = msgpack.Unpacker(server.makefile("rb", buffering=0))
    for actor in (1, 2):
        line.client.apply_batch([carla.command.DestroyActor(actor)])
    line.client.apply_batch([], True)
    commands = [next(requests), next(requests)]
    server.sendall(msgpack.packb([1, commands[1][1], None, []]))
    server.settimeout(0.3)
    with pytest.raises(TimeoutError):
        server.recv(1, socket.MSG_PEEK)
    server.settimeout(PATIENCE)
    server.sendall(msgpack.packb([1, commands[0][1], None, []]))
    assert next(requests)[2:] == ["apply_batch", [[True], [], True]]


def test_a_time_out_is_told_by_the_time_and_a_loss_in_mid_reply_is_none(ends):
    line, server = ends
    with pytest.raises(TimeOutError), line.limit(0.1):
        line.client.get_server_version()
    assert not line.is_lost()
    server.sendall(msgpack.packb([1, 0, None, [[1, "0.9.16"]]])[:-3])
    server.shutdown(socket.SHUT_WR)
    with pytest.raises(RuntimeError) as failure, line.limit(1000):
        line.client.get_server_version()
    assert (failure.type, line.is_lost(), line.is_cut()) == (RuntimeError, True, True)


def test_versions():
    texts = ("0.9.16", "0.9.15-32-g1a2b3c4", "1.0", "1.0-ecb0af47", "1.0.0", "ecb0af47")
    assert list(map(release_of, texts)) == [(0, 9, 16), (0, 9, 15), *[(1, 0, 0)] * 3, ()]
