"""Measures the embedded simulator with a minimal client, alone or against another checkout's."""

import json
import queue
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from statistics import median

import carla
import psutil

from bench.compare import interval
from bench.processes import memory_mb, running, wait_for_line
from bench.rigs import STEP, Entry, camera, lidar
from carla_bridge.common.share import packaged_rig

COMMAND = (sys.executable, "-m", "carla_bridge.simulator")

_PACKAGED = json.loads(packaged_rig().read_text())["objects"][0]["sensors"]
_EVENTS = ("dvs", "collision", "lane_invasion")
RIGS: dict[str, tuple[Sequence[Entry], int]] = {
    "The packaged rig without DVS, 30 vehicles": (
        [each for each in _PACKAGED if not each["type"].endswith(_EVENTS)],
        30,
    ),
    "Six RGB cameras of 1600x900 facing all round, 30 vehicles": (
        [{**camera("", 1600, 900), "spawn_point": {"z": 2.4, "yaw": 60 * n}} for n in range(6)],
        30,
    ),
    "A 128-channel lidar, 131,072 rays a frame to 100 m, 30 vehicles": (
        [{**lidar("", 128, 131_072), "range": 100}],
        30,
    ),
    "100 vehicles, no sensor": ([], 100),
}


class Run:
    """A simulator's client, which listens to the sensors of an ego at the first spawn point."""

    def __init__(self, server: psutil.Popen, port: int, sensors: Sequence[Entry]) -> None:
        self.server = server
        self._client = carla.Client("127.0.0.1", port)
        self._client.set_timeout(60)
        world = self._world = self._client.get_world()
        world.apply_settings(carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP))
        library, spawn_point = world.get_blueprint_library(), world.get_map().get_spawn_points()[0]
        ego = sensors and world.spawn_actor(library.find("vehicle.tesla.model3"), spawn_point)
        self._arrivals = queue.SimpleQueue[object]()
        self._sensors = []
        for entry in sensors:
            blueprint, at = library.find(entry["type"]), entry["spawn_point"].get
            for name in filter(blueprint.has_attribute, entry):
                blueprint.set_attribute(name, str(entry[name]))
            sensor_pose = carla.Transform(
                carla.Location(at("x", 0), -at("y", 0), at("z", 0)),
                carla.Rotation(-at("pitch", 0), -at("yaw", 0)),
            )
            self._sensors.append(world.spawn_actor(blueprint, sensor_pose, ego))
            self._sensors[-1].listen(self._arrivals.put)
        time.sleep(0.5)  # The streams connect in the background.
        self.rate(1.0)

    def rate(self, seconds: float) -> float:
        """Tick for some seconds, waiting for every sensor in each frame, and return frames/s."""
        start, frames = time.monotonic(), 0
        while time.monotonic() < start + seconds or frames < 3:
            self._world.tick()
            for _ in self._sensors:
                self._arrivals.get(timeout=60)
            frames += 1
        return frames / (time.monotonic() - start)

    def close(self) -> None:
        """Stop listening and drop the client, as one that outlives its server busy-loops."""
        for sensor in self._sensors:
            sensor.stop()
        del self._sensors, self._world, self._client


@contextmanager
def started(
    command: Sequence[str], town: Path, sensors: Sequence[Entry], traffic: int
) -> Iterator[Run]:
    """Start a simulator and its client, and stop both afterwards."""
    flags = ("--port=0", f"--map={town.resolve()}", f"--traffic={traffic}")
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with running([*command, *flags], log) as server:
            run = Run(
                server, int(wait_for_line(server, log, r"listening on \S+:(\d+)")[1]), sensors
            )
            try:
                yield run
            finally:
                run.close()


def measure(
    commands: Mapping[str, Sequence[str]], maps: Path, rounds: int, seconds: float
) -> Iterator[str]:
    """Yield the lines of a Markdown table. The first command is compared with the last."""
    town, highway = maps / "Town01.xodr", maps / "Town04.xodr"
    if not (town.exists() and highway.exists()):
        yield f"Simulator: not measured, as {maps} lacks Town01.xodr or Town04.xodr. Give --maps."
        return
    yield f"| Town01, frames/s | {' | '.join(commands)} | Ratio |"
    yield "|---" + "|--:" * (len(commands) + 1) + "|"
    for name, rig in RIGS.items():
        with ExitStack() as stack:
            runs = [stack.enter_context(started(each, town, *rig)) for each in commands.values()]
            rates = list(
                zip(*([run.rate(seconds) for run in runs] for _ in range(rounds)), strict=True)
            )
        ratio = interval([a / b for a, b in zip(rates[0], rates[-1], strict=True)])
        yield f"| {name} | {' | '.join(f'{median(each):.1f}' for each in rates)} | {ratio} |"
    with started(COMMAND, highway, *list(RIGS.values())[1]) as run:
        rate, memory = run.rate(5 * seconds), memory_mb([run.server])
    yield f"\nTown04 with the six cameras: {rate:.1f} frames/s, {memory:.0f} MB."
