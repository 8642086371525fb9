"""A server that sends prepared payloads over CARLA's protocol, so rendering is not measured."""

import argparse
import asyncio
import struct
import time
from pathlib import Path

import msgpack
import numpy as np

from bench.rigs import STEP
from bench.ticks import TickTimes
from carla_bridge.simulator import wire
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.blueprints import attributes_for
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.sensors import Sensor
from carla_bridge.simulator.server import serve
from carla_bridge.simulator.simulation import Simulation

CAR = "vehicle.tesla.model3"


def payload(sensor: Sensor) -> bytes:
    """Return random data of the size that a sensor gives when every ray hits."""
    rng = np.random.default_rng(sensor.id)
    if "camera" in sensor.type_id:
        width, height = (int(sensor.number(f"image_size_{axis}")) for axis in "xy")
        pixels = rng.integers(0, 29, 4 * width * height, np.uint8)
        return wire.IMAGE_HEADER.pack(width, height, 90) + pixels.tobytes()
    if "imu" in sensor.type_id:
        return bytes(msgpack.packb([[0.0, 0.0, 9.81], [0.0, 0.0, 0.0], 0.0]))
    count = round(sensor.number("points_per_second") * STEP)
    if "radar" in sensor.type_id:
        return rng.random(4 * count, np.float32).tobytes()
    channels = int(sensor.number("channels"))
    each = count // channels
    points = rng.random((each * channels, 6 if "semantic" in sensor.type_id else 4), np.float32)
    return struct.pack(f"<fI{channels}I", 0, channels, *[each] * channels) + points.tobytes()


class Replay(Simulation):
    """A simulation in which nothing moves, and each sensor repeats one payload."""

    def __init__(
        self, vehicles: int, ticks: TickTimes, image_delay: float, frame_seconds: float = 0.0
    ) -> None:
        super().__init__(RoadMap.default())
        self._ticks, self._image_delay, self._frame_seconds = ticks, image_delay, frame_seconds
        self.streams.send_buffer_bytes = None  # As on a CARLA server.
        self._known = 0
        self._states = b""
        self._sensors: list[tuple[Sensor, bytes]] = []
        rng = np.random.default_rng(0)
        for number in range(1_000_000, 1_000_000 + vehicles):
            pose = Pose.from_wire(
                [rng.uniform(-500, 500, 3).tolist(), rng.uniform(-80, 80, 3).tolist()]
            )
            identity = Identity(number, CAR, attributes_for(CAR, {}))
            self.world.actors[number] = Vehicle(identity, pose)

    async def prepare_tick(self) -> None:
        """Wait for the clients, and for as long as the frame is to take."""
        await super().prepare_tick()
        if self._frame_seconds:
            await asyncio.sleep(self._frame_seconds)

    def tick(self) -> None:
        """Send the prepared frame."""
        world, step = self.world, self.settings.step
        self.frame += 1
        world.seconds += step
        self._ticks.note(world.seconds)
        self.streams.lossless = self.settings.synchronous_mode
        if len(world.actors) != self._known:
            self._prepare(list(world.actors.values()))
        header = wire.WORLD_HEADER.pack(world.id, time.time(), step, 0, 0, 0, False)
        when = (self.frame, world.seconds)
        self.streams.send(
            wire.WORLD_STREAM,
            wire.Payload.WORLD,
            *when,
            world.spectator.pose,
            [header, self._states],
        )
        late = [each for each in self._sensors if each[0].renders and self._image_delay]
        if late:
            asyncio.get_running_loop().call_later(self._image_delay, self._send, late, when)
        self._send([each for each in self._sensors if each not in late], when)

    def _send(self, sensors: list[tuple[Sensor, bytes]], when: tuple[int, float]) -> None:
        for sensor, data in sensors:
            self.streams.send(sensor.stream, sensor.payload, *when, sensor.pose, [data])

    def _prepare(self, actors: list[Actor]) -> None:
        self._known = len(actors)
        self._states = b"".join(actor.state() for actor in actors)
        self._sensors = [(actor, payload(actor)) for actor in actors if isinstance(actor, Sensor)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=0)
    parser.add_argument("--vehicles", type=int, default=0)
    parser.add_argument("--ticks", type=Path, required=True)
    parser.add_argument("--image-delay", type=float, default=0.0)
    parser.add_argument("--frame-seconds", type=float, default=0.0)
    options = parser.parse_args()
    ticks = TickTimes(options.ticks)
    replay = Replay(options.vehicles, ticks, options.image_delay, options.frame_seconds)
    asyncio.run(serve(replay, "127.0.0.1", options.port))
