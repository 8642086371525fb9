"""Fixtures that give a synchronous world on the embedded simulator, through the real client."""

import queue

import carla
import pytest

from support.harness import Harness
from support.maps import straight_road
from support.waiting import TIMEOUT

STEP = 0.05


class MeasurementQueue:
    """The measurements of one sensor. Creating it waits until the stream is connected."""

    def __init__(self, sim, actor):
        self.sim, self.actor = sim, actor
        self._queue = queue.SimpleQueue()
        actor.listen(self._queue.put)
        sim.harness.server.wait_for_log(rf" {actor.id}\) gained its first subscriber")

    def take(self):
        return self._queue.get(timeout=TIMEOUT)

    def at(self, frame):
        while (measurement := self.take()).frame < frame:
            pass
        assert measurement.frame == frame
        return measurement

    def next(self):
        return self.at(self.sim.tick())


class Sim:
    """A new episode on a harness's server."""

    def __init__(self, harness):
        self.harness, self.client = harness, harness.client
        self._sensors = []
        settings = carla.WorldSettings(synchronous_mode=True, fixed_delta_seconds=STEP)
        harness.world.apply_settings(settings)
        self.world = self.client.reload_world(False)

    def tick(self, seconds=STEP):
        for _ in range(round(seconds / STEP)):
            frame = self.world.tick()
        return frame

    def until(self, condition, seconds):
        """Tick until a condition holds, and return the simulated time that it took."""
        for count in range(round(seconds / STEP)):
            if condition():
                return count * STEP
            self.tick()
        pytest.fail(f"not within {seconds} simulated seconds")

    def spawn(self, type_id, at=(0, 0, 0), rotation=(0, 0, 0), parent=None, **attributes):
        transform = carla.Transform(carla.Location(*map(float, at)), carla.Rotation(*rotation))
        return self.harness.spawn(type_id, transform, parent, **attributes)

    def remove(self, actor):
        """Destroy an actor with a batch command.

        The client's destroy() is unreliable for an actor that has not yet been in a frame.
        """
        (reply,) = self.client.apply_batch_sync([carla.command.DestroyActor(actor.id)])
        assert not reply.error

    def car(self, at=(0, 5, 0), rotation=(0, 0, 0), model="tesla.model3", **attributes):
        vehicle = self.spawn(f"vehicle.{model}", at, rotation, **attributes)
        self.tick()
        return vehicle

    def listen(self, sensor_type, *arguments, **attributes):
        return self.listen_to(self.spawn(f"sensor.{sensor_type}", *arguments, **attributes))

    def listen_to(self, sensor):
        self._sensors.append(sensor)
        return MeasurementQueue(self, sensor)

    def close(self):
        while self._sensors:
            if (sensor := self._sensors.pop()).is_listening:
                sensor.stop()


@pytest.fixture(scope="session")
def harnesses():
    """Running simulators by their arguments. Tests share them, and each starts a new episode."""
    started = {}
    yield started
    for harness in started.values():
        harness.close()


@pytest.fixture
def start(harnesses, tmp_path_factory):
    """Return a function that starts a Sim on OpenDRIVE text, a map file or the default town."""
    sims = []

    def start(*arguments, opendrive=""):
        key = (arguments, opendrive)
        if key not in harnesses:
            harnesses[key] = Harness(tmp_path_factory.mktemp("simulator"))
            harnesses[key].simulator("--verbose", *arguments, opendrive=opendrive)
        sims.append(Sim(harnesses[key]))
        return sims[-1]

    yield start
    for sim in sims:
        sim.close()


@pytest.fixture
def sim(start):
    """A Sim on a level road along x, 20 m wide and 600 m long."""
    return start(opendrive=straight_road())
