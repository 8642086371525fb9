"""Tests the gateway between CARLA's real client and a mock server."""

import os
import random
import select
import shutil
import socket
import struct
import subprocess
import sys
import threading
from contextlib import ExitStack, closing

import carla
import msgpack
import psutil
import pytest

from carla_bridge.common.errors import TimeOutError
from carla_bridge.server import calls
from carla_bridge.server.clients import GatewayClient
from carla_bridge.server.failover import Journal, fail_calls
from carla_bridge.server.framing import MessageSplitter
from carla_bridge.server.gateway import Gateway
from carla_bridge.server.version import release_of
from support import isolation
from support.waiting import TIMEOUT, wait_until


def random_value(rng, depth=0):
    size = rng.choice((0, 1, 2, 4, 8, 15, 16, 31, 32, 255, 256, 70_000 if not depth else 3))
    makers = [
        lambda: rng.choice((None, True, False, rng.random())),
        lambda: rng.randrange(-(2**63), 2**64) >> rng.randrange(64),
        lambda: "x" * size,
        lambda: rng.randbytes(size),
        lambda: msgpack.ExtType(1, rng.randbytes(size)),
        lambda: [random_value(rng, depth + 1 + (size > 8)) for _ in range(size)],
        lambda: {key: random_value(rng, depth + 1 + (size > 8)) for key in range(size)},
    ]
    return rng.choice(makers if depth < 2 else makers[:5])()


@pytest.mark.parametrize("seed", range(5))
def test_values_are_found_however_the_stream_is_cut(seed):
    rng = random.Random(seed)
    packed = [msgpack.packb(random_value(rng), use_single_float=n % 2 == 0) for n in range(40)]
    stream, splitter, found, at = b"".join(packed), MessageSplitter(), [], 0
    while at < len(stream):
        size = rng.choice((1, 2, 3, 100, 20_000))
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


def test_streams_come_from_the_servers_own_address(harness):
    harness.host = "127.0.0.2"
    harness.simulator("--host", harness.host)
    assert harness.bridge().stop() == 0


@pytest.fixture
def client_and_server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        gateway_client = GatewayClient(*listener.getsockname(), 1000, lambda *_: None)
        with closing(gateway_client), listener.accept()[0] as server:
            server.settimeout(TIMEOUT)
            yield gateway_client, server


def requests_on(server):
    return msgpack.Unpacker(server.makefile("rb", buffering=0))


@pytest.mark.slow
def test_calls_go_one_at_a_time_and_batches_that_queue_up_go_as_one_in_order(client_and_server):
    gateway_client, server = client_and_server
    requests = requests_on(server)

    def send(actors, tick=False):
        gateway_client.client.apply_batch([carla.command.DestroyActor(it) for it in actors], tick)

    send([1])
    first = next(requests)
    for actors, tick in (([2], False), (range(3, 40), False), ([], True), ([40], False)):
        send(actors, tick)
    server.settimeout(0.3)
    with pytest.raises(TimeoutError):
        server.recv(1, socket.MSG_PEEK)
    server.settimeout(TIMEOUT)
    seen, number = [], first[1]
    while seen[-1:] != [40]:
        server.sendall(msgpack.packb([1, number, None, []]))
        _, number, name, (no_wait, commands, tick) = next(requests)
        assert (name, no_wait) == ("apply_batch", [True])
        seen += [actor for ((_, (actor,)),) in commands] + ["tick"] * tick
    assert seen == [*range(2, 40), "tick", 40]


@pytest.mark.parametrize("seed", range(5))
def test_joined_batches_hold_every_command_in_order(seed):
    rng = random.Random(seed)
    lists = [[random_value(rng, 2) for _ in range(rng.choice((0, 1, 15, 16, 300)))] for _ in "abcd"]
    numbers = sorted(rng.randrange(2**32) >> rng.randrange(32) for _ in lists)
    batches = [
        calls.Call.read(msgpack.packb([0, number, "apply_batch", [[True], it, it is lists[-1]]]))
        for number, it in zip(numbers, lists, strict=True)
    ]
    assert [it.is_batch for it in batches] == [True] * 4
    commands = [command for each in lists for command in each]
    expected = [0, numbers[-1], "apply_batch", [[True], commands, True]]
    assert msgpack.unpackb(calls.joined(batches).data) == expected


@pytest.fixture
def gateway():
    """Run the gateway's loop in a thread, and yield the client and server sockets and journal."""
    with socket.create_server(("127.0.0.1", 0)) as listener, ExitStack() as stack:
        client, its_client, server, its_server = (
            stack.enter_context(end)
            for _ in range(2)
            for end in (socket.create_connection(listener.getsockname()), listener.accept()[0])
        )
        its_server.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 300)
        journal = Journal.create()
        stack.callback(os.close, journal.descriptor)
        loop = Gateway(its_client, its_server, journal, 1000)
        thread = threading.Thread(target=loop.run, args=(os.getppid(),), daemon=True)
        thread.start()
        for end in (client, server):
            end.settimeout(TIMEOUT)
        yield client, server, journal
        client.shutdown(socket.SHUT_WR)
        thread.join(TIMEOUT)


def test_calls_of_an_unknown_form_are_passed_on_and_answered(gateway):
    client, server, _ = gateway
    requests, replies = requests_on(server), requests_on(client)
    for request in ([0, 7, "future", [{"wait": True}, 1]], [0, 2**40, "a", []], [2, "notice", []]):
        client.sendall(msgpack.packb(request))
        assert next(requests) == request
        if request[0] == 0:
            server.sendall(msgpack.packb(reply := [1, request[1], None, "done"]))
            assert next(replies) == reply


def test_a_live_server_that_is_too_busy_to_read_a_large_request_is_not_lost(gateway):
    client, server, _ = gateway
    request = [0, 1, "copy_opendrive_to_file", [[False], "x" * 8_000_000]]
    client.sendall(msgpack.packb(request))
    assert not select.select([client], [], [], 1.5)[0], "five times TCP_USER_TIMEOUT"
    assert next(requests_on(server)) == request


def test_a_call_that_came_in_pieces_is_not_waiting_once_it_is_answered(gateway):
    client, _, journal = gateway
    request = msgpack.packb([0, 5, "query_lights_state", [[False], "client"]])
    client.sendall(request[:10])
    wait_until(lambda: journal.waiting() == (5,), "the journal to have the call")
    client.sendall(request[10:])
    assert (next(requests_on(client))[:3], journal.waiting()) == ([1, 5, None], ())


@pytest.mark.parametrize("payload", ["", "request"], ids=["idle", "with data in flight"])
def test_a_host_that_disappears_ends_the_connection(harness, payload):
    """This runs in a network namespace whose loopback goes down, with shortened time-outs."""
    if not shutil.which("unshare") or subprocess.run([*isolation.UNSHARE, "true"]).returncode:
        pytest.skip("needs a network namespace")
    script = (
        "import fcntl, socket, struct\n"
        "from carla_bridge.server import probe\n"
        "for option in probe._DEAD_PEER_OPTIONS:\n"
        "    probe._DEAD_PEER_OPTIONS[option] = max(1, probe._DEAD_PEER_OPTIONS[option] // 20)\n"
        "entrance = socket.create_server(('127.0.0.1', 0))\n"
        "connection = probe.connect(*entrance.getsockname(), 10)\n"
        "fcntl.ioctl(entrance, 0x8914, struct.pack('16sH22x', b'lo', 0))\n"
        f"connection.sendall(b'{payload}')\n"
        "connection.recv(1)\n"
    )
    python = (sys.executable, isolation.__file__, sys.executable, "-c", script)
    harness.command(*isolation.UNSHARE, *python).wait_for_log(r"Error: \[Errno (101|110|113)\]")


def gateway_processes():
    def found():
        standbys = (it for it in psutil.Process().children() if "gateway" in " ".join(it.cmdline()))
        return [(it, child) for it in standbys for child in it.children()]

    return wait_until(found, "the gateway")[-1]


@pytest.mark.parametrize("killed", [[0], [1], [0, 1]], ids=["standby", "worker", "both"])
@pytest.mark.slow
def test_a_waiting_call_fails_when_the_gateway_is_killed(client_and_server, killed):
    gateway_client, server = client_and_server
    processes = gateway_processes()

    def kill_once_it_waits():
        next(requests_on(server))
        for each in killed:
            processes[each].kill()

    threading.Thread(target=kill_once_it_waits).start()
    for _ in range(2):
        with pytest.raises(RuntimeError) as failure, gateway_client.limit(TIMEOUT):
            gateway_client.client.get_server_version()
        assert (failure.type, gateway_client.is_lost(), gateway_client.is_disconnected()) == (
            RuntimeError,
            True,
            False,
        )


@pytest.mark.slow
def test_a_successor_finishes_a_large_reply_whose_sender_was_killed():
    journal, reply = Journal.create(), msgpack.packb([1, 5, None, random.randbytes(20_000_000)])
    journal.note_waiting([6])
    journal.store_reply(reply)
    client, gateways_end = socket.socketpair()
    script = (
        "import socket, sys; from carla_bridge.server.failover import Journal\n"
        "Journal(int(sys.argv[1])).send_stored_reply(socket.socket(fileno=int(sys.argv[2])))"
    )
    shared = (journal.descriptor, gateways_end.fileno())
    with client, gateways_end:
        client.settimeout(TIMEOUT)
        with subprocess.Popen(
            [sys.executable, "-c", script, *map(str, shared)], pass_fds=shared
        ) as it:
            client.recv(1, socket.MSG_PEEK)
            it.kill()
        successor = threading.Thread(target=fail_calls, args=(gateways_end, journal))
        successor.start()
        client.sendall(b"end of a request" + msgpack.packb([0, 7, "version", [[False]]]))
        replies = requests_on(client)
        assert [next(replies) for _ in range(3)] == [
            msgpack.unpackb(reply),
            [1, 6, "lost", None],
            [1, 7, "lost", None],
        ]
        client.shutdown(socket.SHUT_WR)
        successor.join()
    os.close(journal.descriptor)


@pytest.mark.slow
def test_a_time_out_is_recognised_by_its_duration_and_a_loss_in_mid_reply_is_not_one(
    client_and_server,
):
    gateway_client, server = client_and_server
    with pytest.raises(TimeOutError), gateway_client.limit(0.1):
        gateway_client.client.get_server_version()
    assert not gateway_client.is_lost()
    server.sendall(msgpack.packb([1, 0, None, [[1, "0.9.16"]]])[:-3])
    server.shutdown(socket.SHUT_WR)
    with pytest.raises(RuntimeError) as failure, gateway_client.limit(1000):
        gateway_client.client.get_server_version()
    assert (failure.type, gateway_client.is_lost(), gateway_client.is_disconnected()) == (
        RuntimeError,
        True,
        True,
    )


def test_release_numbers_are_read_from_version_strings():
    texts = ("0.9.16", "0.9.15-32-g1a2b3c4", "1.0", "1.0-ecb0af47", "1.0.0", "ecb0af47")
    assert list(map(release_of, texts)) == [(0, 9, 16), (0, 9, 15), *[(1, 0, 0)] * 3, ()]
