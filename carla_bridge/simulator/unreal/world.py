"""An episode as on Unreal, with a moving origin, map tiles that load, and its sensor timing."""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.pose import Array, Pose
from carla_bridge.simulator.releases import Release
from carla_bridge.simulator.sensors import Sensor
from carla_bridge.simulator.settings import Settings
from carla_bridge.simulator.streams import Streams
from carla_bridge.simulator.unreal.sensors import UNREAL_SENSORS, Imu, MercatorGnss
from carla_bridge.simulator.world import World

TILE_METRES = 2000.0
FIRST_TILE = np.array([37.25, -81.5, 0.0])
"""The centre of one tile. A map may put it anywhere, so clients cannot assume a round origin."""
LATE_EVERY = 4
"""Of this many measurements of a sensor with a sensor_tick, one comes a frame late."""
_CRASH_STATUS = 139


class UnrealWorld(World):
    """An episode that treats every map as one of CARLA's large, tiled maps.

    The stall callback makes the server pause after its current work.
    """

    sensor_types = UNREAL_SENSORS

    def __init__(
        self,
        road_map: RoadMap,
        streams: Streams,
        ids: Iterator[int],
        *,
        release: Release,
        stall: Callable[[], None],
        **world_options: Any,
    ) -> None:
        self._release, self._stall = release, stall
        if release.has_mercator_gnss:
            self.sensor_types = UNREAL_SENSORS | {"sensor.other.gnss": MercatorGnss}
        self._hero: Actor | None = None
        self._tile = np.zeros(3)
        self._schedules: dict[int, tuple[float, int]] = {}
        """For each sensor, the time at which it is next due and how often it has been due."""
        super().__init__(road_map, streams, ids, **world_options)

    def spawn(
        self, type_id: str, attributes: dict[str, str], pose: Pose, parent: Actor | None = None
    ) -> Actor:
        """Spawn an actor. For a hero, also stall as if loading the tiles around it."""
        actor = super().spawn(type_id, attributes, pose, parent)
        name = actor.attributes.get("role_name", "")
        if "hero" in name or "ego_vehicle" in name:
            if not (self._hero and self._hero.id in self.actors):
                self._hero, self._tile = actor, _tile_at(actor.pose.position)
                self._follow_hero()
            self._stall()
        return actor

    def destroy(self, actor: Actor) -> None:
        """Remove an actor and, if it is a sensor, its schedule."""
        super().destroy(actor)
        self._schedules.pop(actor.id, None)

    def tick(self, frame: int, settings: Settings) -> None:
        """Advance by one frame. A map's first frame stalls after its state has been sent."""
        if self.seconds == 0:
            self._stall()
        self._follow_hero()
        super().tick(frame, settings)

    def _follow_hero(self) -> None:
        if self._hero and self._hero.id in self.actors:
            position = self._hero.pose.position
            before, self._tile = self._tile, _tile_at(position)
            if (before != self._tile).any():
                self._stall()
            if np.linalg.norm(position - self.origin) > TILE_METRES:
                self.origin = self._tile

    def _physics_seconds(self, settings: Settings) -> float:
        longest = settings.max_substep_delta_time * settings.max_substeps
        return (
            min(settings.step, longest) if settings.substepping and longest > 0 else settings.step
        )

    def _is_due(self, sensor: Sensor, step: float) -> bool:
        due, count = self._schedules.get(sensor.id, (0.0, 0))
        if self.seconds + step / 100 < due:
            return False
        is_late = sensor.period > step * 1.01 and count % LATE_EVERY == LATE_EVERY - 1
        self._schedules[sensor.id] = (self.seconds + sensor.period + step * is_late, count + 1)
        return True

    def _is_running(self, sensor: Sensor) -> bool:
        runs = self._release.runs_unheard_sensors or super()._is_running(sensor)
        is_unattached_imu = isinstance(sensor, Imu) and sensor.was_spawned_unattached
        if runs and is_unattached_imu and self._release.crashes_on_a_free_imu:
            print(
                f"Crashing as CARLA {self._release.version} does: an IMU has no parent", flush=True
            )
            os._exit(_CRASH_STATUS)
        return runs

    def _stamp(self, sensor: Sensor, step: float) -> float:
        return self.seconds + step * (sensor.renders and self._release.stamps_images_late)


def _tile_at(position: Array) -> Array:
    index = np.round((position - FIRST_TILE) / TILE_METRES) * (1, 1, 0)
    return np.asarray(FIRST_TILE + index * TILE_METRES)


deprecated.forward_old_names(__name__)
