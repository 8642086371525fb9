"""A simulation that counts tick requests as Unreal does, and stalls after heavy work."""

from typing import Any

from carla_bridge import deprecated
from carla_bridge.simulator.maps.library import MapLibrary
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.releases import Release
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.unreal.world import UnrealWorld
from carla_bridge.simulator.world import World


class UnrealSimulation(Simulation):
    """The simulation for --like. UnrealEngine decides when it ticks, and waits out its stalls."""

    def __init__(
        self,
        road_map: RoadMap,
        release: Release,
        *,
        maps: MapLibrary | None = None,
        **world_options: Any,
    ) -> None:
        self.release = release
        self.stalls = 0
        """The number of stalls that the engine has yet to wait out."""
        super().__init__(road_map, maps=maps, **world_options)

    def stall(self) -> None:
        """Schedule one more stall."""
        self.stalls += 1

    def make_world(self, road_map: RoadMap) -> World:
        """Return a new episode, and schedule the stall that imitates loading it."""
        self.stall()
        return UnrealWorld(
            road_map,
            self.streams,
            self._actor_ids,
            release=self.release,
            stall=self.stall,
            **self._world_options,
        )

    def take_tick_request(self) -> bool:
        """Consume one tick request, and return True if there was one.

        An asynchronous world does not consume requests, so they accumulate.
        """
        if not self._requested_ticks:
            return False
        self._requested_ticks -= 1
        return True


deprecated.forward_old_names(__name__)
