"""A simulation that counts its cues as Unreal does, and owes time for its heavy work."""

from typing import Any

from carla_bridge.simulator.maps.library import MapLibrary
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.releases import Release
from carla_bridge.simulator.simulation import Simulation
from carla_bridge.simulator.unreal.world import UnrealWorld
from carla_bridge.simulator.world import World


class UnrealSimulation(Simulation):
    """The engine decides when it ticks, and sits out its stalls."""

    def __init__(
        self,
        road_map: RoadMap,
        release: Release,
        *,
        maps: MapLibrary | None = None,
        **population: Any,
    ) -> None:
        self.release = release
        self.stalls = 0
        """How many are owed."""
        super().__init__(road_map, maps=maps, **population)

    def stall(self) -> None:
        """Owe one more."""
        self.stalls += 1

    def make_world(self, road_map: RoadMap) -> World:
        """Return a new episode, which is slow to load."""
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
        """Use up a cue, if there is one. An asynchronous world takes none, so they pile up."""
        if not self._requested_ticks:
            return False
        self._requested_ticks -= 1
        return True
