"""Measures what each fast path gains, by switching it off alone, and what the gateway costs."""

import sys
import tempfile
import time
import timeit
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from statistics import median

import carla
import numpy as np
from rclpy.serialization import serialize_message
from std_msgs.msg import Header

from bench import compare
from bench.processes import running, wait_for_line
from bench.rigs import RIGS, STEP
from bench.trial import bridge
from carla_bridge.outbox.cdr.autoware_objects import ObjectsTemplate
from carla_bridge.outbox.cdr.morai_objects import ObjectState, encoded_lists, plain_lists
from carla_bridge.outbox.cdr.object_lists import Box
from carla_bridge.server.clients import GatewayClient
from carla_bridge.server.frame_sources import Ticker

SWITCHED_OFF = {
    "example": ("rcl_publish", "thread_state", "wait_set", "sensor_cdr", "fast_paths", "gateway"),
    "lidar": ("motion_cdr",),
    "crowd": ("client_memory", "list_cdr"),
}
"""What is switched off on each rig: fast paths that the rig exercises, and two parameters."""
COMMAND_COUNTS, FRAMES, OBJECTS = (1, 3, 10, 50), 200, 50


def _without(name: str) -> tuple[str, ...]:
    """Return the command of the bridge with one fast path or parameter switched off."""
    if name in ("fast_paths", "gateway"):
        return (*bridge(), "-p", f"{name}:=false")
    python, _, _, *arguments = bridge()
    return (python, "-m", "bench.without", name, *arguments)


def measure(rounds: int, seconds: float) -> Iterator[str]:
    """Yield a table of the rate and CPU time without each fast path, relative to having all."""
    yield from ("| Without | Rig | Frames/s | CPU time per frame |", "|---|---|--:|--:|")
    for rig, names in SWITCHED_OFF.items():
        for name in names:
            programs = {"all": (RIGS[rig], bridge()), name: (RIGS[rig], _without(name))}
            results = compare.alternate(programs, rounds, seconds)
            rate, cpu = (
                compare.interval(compare.ratios(results, name, "all", figure))
                for figure in ("frames_per_second", "cpu_ms")
            )
            yield f"| `{name}` | {rig} | {rate} | {cpu} |"


def measure_interfaces() -> Iterator[str]:
    """Yield a table of the time to encode Autoware's and MORAI's object lists, in both ways."""
    yield from (f"| {OBJECTS} objects | Own CDR, ms | Message objects, ms |", "|---|--:|--:|")
    header, rows = Header(frame_id="map"), np.random.default_rng(0).random((OBJECTS, 16))
    template = ObjectsTemplate("predicted", "map", [Box(n, (4, 2, 1)) for n in range(OBJECTS)])
    lists = [[ObjectState(n, "vehicle.a", row[:13]) for n, row in enumerate(rows.tolist())], [], []]
    encoders = {
        "autoware_cdr": (
            lambda: template.encode(header.stamp, rows),
            lambda: serialize_message(template.to_message(header.stamp, rows)),
        ),
        "morai_cdr": (
            lambda: encoded_lists(header, lists),
            lambda: serialize_message(plain_lists(header, lists)),
        ),
    }
    for name, pair in encoders.items():
        fast, plain = (1000 * median(timeit.repeat(it, number=1, repeat=FRAMES)) for it in pair)
        yield f"| `{name}` | {fast:.2f} | {plain:.2f} |"


def measure_gateway() -> Iterator[str]:
    """Yield a table of the time per frame with some commands, on a server without TCP_NODELAY."""
    yield from ("| Commands | Directly, ms | Through the gateway, ms |", "|--:|--:|--:|")
    command = [sys.executable, "-m", "carla_bridge.simulator", "--port=0", "--stall=0"]
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "server.log")
        with running([*command, "--like=0.10.0"], log) as server:
            port = int(wait_for_line(server, log, r"on \S+:(\d+)")[1])
            direct = carla.Client("127.0.0.1", port)
            direct.set_timeout(30)
            world = direct.get_world()
            world.apply_settings(carla.WorldSettings(True, False, STEP))
            blueprint = world.get_blueprint_library().find("vehicle.lincoln.mkz")
            car = world.spawn_actor(blueprint, world.get_map().get_spawn_points()[0]).id
            with closing(GatewayClient("127.0.0.1", port, 30, lambda *_: None)) as gateway:
                for count in COMMAND_COUNTS:
                    times = [_frame_ms(client, car, count) for client in (direct, gateway.client)]
                    yield f"| {count} | {times[0]:.2f} | {times[1]:.2f} |"


def _frame_ms(client: carla.Client, car: int, count: int) -> float:
    command, times = carla.command.ApplyVehicleControl(car, carla.VehicleControl(brake=1.0)), []
    with closing(Ticker(client, client.get_world(), 30)) as ticker:
        for _ in range(FRAMES):
            began = time.perf_counter()
            for _ in range(count):
                client.apply_batch([command])
            ticker.tick(lambda: False, lambda: None)
            times.append(1000 * (time.perf_counter() - began))
    return median(times)
