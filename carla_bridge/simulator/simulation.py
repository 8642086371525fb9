"""What outlives an episode: the frame counter, the settings and the ticking."""

import asyncio
import time
from dataclasses import astuple, dataclass

import numpy as np

from carla_bridge.simulator.roads import RoadMap
from carla_bridge.simulator.streams import Streams
from carla_bridge.simulator.wire import Record
from carla_bridge.simulator.world import World

FREE_STEP = 0.05


@dataclass(frozen=True)
class Settings:
    """carla.WorldSettings, in wire order."""

    synchronous_mode: bool = False
    no_rendering_mode: bool = False
    fixed_delta_seconds: tuple[bool] | tuple[bool, float] = (False,)
    substepping: bool = True
    max_substep_delta_time: float = 0.01
    max_substeps: int = 10
    max_culling_distance: float = 0.0
    deterministic_ragdolls: bool = False
    tile_stream_distance: float = 3000.0
    actor_active_distance: float = 2000.0
    spectator_as_ego: bool = True

    @property
    def step(self) -> float:
        """Seconds per frame, in single precision like the real server's."""
        return float(np.float32(self.fixed_delta_seconds[-1] or FREE_STEP))

    def to_wire(self) -> Record:
        """Write the structure."""
        return list(astuple(self))


class Simulation:
    """Advances the current world, on cue or by the wall clock."""

    def __init__(self, road_map: RoadMap, *, seed: int) -> None:
        self.streams = Streams()
        self.settings = Settings()
        self.frame = 0
        self.maps = {road_map.name: road_map}
        self._seed = seed
        self._cues = 0
        self.load(road_map)

    def load(self, road_map: RoadMap) -> None:
        """Begin a new episode."""
        self.world = World(road_map, self.streams, seed=self._seed)

    def cue(self) -> int:
        """Promise a frame, which follows the reply."""
        self._cues += 1
        return self.frame + self._cues

    def run_cued_ticks(self) -> None:
        """Make the frames that were promised."""
        while self._cues:
            self._cues -= 1
            self._tick()

    async def run_freely(self) -> None:
        """Tick in real time whenever the world is asynchronous."""
        while True:
            began = time.monotonic()
            if not self.settings.synchronous_mode:
                self._tick()
            await asyncio.sleep(max(0.001, began + self.settings.step - time.monotonic()))

    def _tick(self) -> None:
        self.frame += 1
        self.world.tick(self.frame, self.settings.step)
