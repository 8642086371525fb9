"""The state that outlives an episode: the frame counter, settings, maps and tick requests."""

import asyncio
import itertools
import time
from typing import Any

from carla_bridge import deprecated
from carla_bridge.simulator.maps.library import MapLibrary
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.releases import PROTOCOL_RELEASE
from carla_bridge.simulator.settings import DEFAULT_STEP, Settings
from carla_bridge.simulator.streams import Streams
from carla_bridge.simulator.wire import Record
from carla_bridge.simulator.world import World

# The client's Traffic Manager can miss its wake-up and hang if a frame follows the tick request at
# once.
_TRAFFIC_MANAGER_DELAY = 0.003


class Simulation:
    """The whole simulation. It advances the current world on request, or in real time."""

    release = PROTOCOL_RELEASE

    def __init__(
        self, road_map: RoadMap, *, maps: MapLibrary | None = None, **world_options: Any
    ) -> None:
        self.streams = Streams()
        self.settings = Settings()
        if world_options.get("wait_at"):
            self.settings = Settings(
                synchronous_mode=True, fixed_delta_seconds=(True, DEFAULT_STEP)
            )
        self.frame = 0
        self.maps = maps or MapLibrary()
        self.maps.add(road_map)
        self.traffic_managers: dict[int, Record] = {}
        self._world_options = world_options
        """The keyword arguments of each new World: seed, traffic, walkers and wait_at."""
        self._requested_ticks = self._last_id = 0
        # Clients remember actors by id across episodes, so no id is used twice.
        self._actor_ids = itertools.count(1)
        self.world = self.make_world(road_map)

    def make_world(self, road_map: RoadMap) -> World:
        """Return a new episode on the given map."""
        return World(road_map, self.streams, self._actor_ids, **self._world_options)

    def load(self, road_map: RoadMap) -> None:
        """Replace the current episode. If the new one cannot be made, the current one stays."""
        ended, self.world = self.world, self.make_world(road_map)
        ended.close()
        if self.traffic_managers and road_map.opendrive != ended.map.opendrive:
            self._last_id = ended.id

    def episode_id(self) -> int:
        """Return the episode id to report to a client that subscribes to the world's state.

        A Traffic Manager takes a new map only if its client sees the id change. The client that
        loads a map subscribes again at once, when Unreal is still in the old episode. So if a
        Traffic Manager is running, the first call after a change of map returns the old id.
        """
        last, self._last_id = self._last_id, 0
        return last or self.world.id

    def request_tick(self) -> int:
        """Request a tick, and return the number of its frame. The tick runs after the reply."""
        self._requested_ticks += 1
        return self.frame + self._requested_ticks

    async def run_requested_ticks(self) -> None:
        """Run all the ticks that have been requested."""
        while self._requested_ticks:
            await self.prepare_tick()
            if self._requested_ticks:  # Another connection may have made the frame meanwhile.
                self._requested_ticks -= 1
                self.tick()

    async def prepare_tick(self) -> None:
        """Wait until the clients are ready for another frame."""
        if self.traffic_managers:
            await asyncio.sleep(_TRAFFIC_MANAGER_DELAY)
        await self.streams.wait_for_slow_subscribers()

    async def run_freely(self) -> None:
        """Tick in real time whenever the world is asynchronous. This never returns."""
        due = time.monotonic()
        while True:
            is_asynchronous = not self.settings.synchronous_mode
            if is_asynchronous:
                self.tick()
            due = max(
                due + (self.settings.step if is_asynchronous else DEFAULT_STEP),
                time.monotonic() + 0.001,
            )
            await asyncio.sleep(due - time.monotonic())

    def tick(self) -> None:
        """Advance the world by one frame."""
        self.frame += 1
        self.streams.lossless = self.settings.synchronous_mode
        self.world.tick(self.frame, self.settings)


deprecated.forward_old_names(__name__)
