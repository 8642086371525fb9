"""Vehicles and ego vehicles."""

import math
import re
from collections.abc import Callable

import carla
from carla_msgs.msg import CarlaEgoVehicleInfo, CarlaEgoVehicleStatus

from carla_bridge.convert import vehicle
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.actor import Actor, SpawnHints
from carla_bridge.tree.base import Parent
from carla_bridge.tree.controls import Controls
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.object_table import ListedActor
from carla_bridge.tree.unreal.origin import EngineOrigin, OriginUnknownError

LARGE_MAPS = re.compile("Town1[123]")
LARGE_MAP_METRES = 2000.0


class Vehicle(ListedActor):
    """A vehicle. It appears in the object lists and marker lists, but has no topics of its own."""

    def __init__(
        self, parent: Parent, actor: carla.Actor, hints: SpawnHints, origin: EngineOrigin
    ) -> None:
        super().__init__(parent, actor, hints)
        self.origin = origin

    def info(self) -> CarlaEgoVehicleInfo:
        """Fetch its constant properties from the server. This can raise OriginUnknownError."""
        physics = self.actor.get_physics_control()
        return vehicle.to_info(self.actor, physics, self.origin.near(self.actor, physics))


class EgoVehicle(Vehicle):
    """A vehicle that publishes its state and accepts control commands."""

    colour = (0.0, 1.0, 0.0)

    def __init__(
        self,
        parent: Parent,
        actor: carla.Actor,
        hints: SpawnHints,
        origin: EngineOrigin,
        road_map: Map,
        make_controls: Callable[[Actor], Controls],
    ) -> None:
        super().__init__(parent, actor, hints, origin)
        self._map = road_map
        self._make_controls = make_controls

    def advertise(self) -> None:
        self._status = self.topic("vehicle_status", CarlaEgoVehicleStatus)
        self._info = self.topic("vehicle_info", CarlaEgoVehicleInfo, LATCHED)
        self._info_sent = False
        self._may_go_dormant = not any(part in self.role_name for part in ("hero", "ego_vehicle"))
        self.controls = self.add(self._make_controls(self))

    def publish(self, frame: Frame) -> None:
        if self._status.wanted:
            header = frame.header(self.map_frame)
            self._status.put(
                vehicle.to_status(frame.motion(self.id), self.actor.get_control(), header)
            )
        if self._may_go_dormant and self._is_on_a_large_map(frame):
            self._may_go_dormant = False
            self.log.warn(
                f"{self.prefix}: on a large map, CARLA loads tiles only around a role name with "
                f'"hero" or "ego_vehicle" in it. Far from one, "{self.role_name}" goes dormant '
                "with its sensors; rename it"
            )
        if not self._info_sent:
            self._info_sent = True
            try:
                self._info.put(self.info())
            except OriginUnknownError:
                self._info_sent = False

    def _is_on_a_large_map(self, frame: Frame) -> bool:
        is_far = math.hypot(*frame.motion(self.id).position[:2]) > LARGE_MAP_METRES
        is_known = not self._info_sent and LARGE_MAPS.search(self._map.carla_map.name)
        return bool(is_far or is_known or self.actor.is_dormant)
