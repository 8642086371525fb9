"""The walkers that follow paths: our own, and those of a client's walker AI."""

import logging
import math
import random
from collections.abc import Callable
from contextlib import suppress

from carla_bridge.common.errors import UserError
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.actors.walker import Walker, WalkerControl
from carla_bridge.simulator.catalogue import WALKERS, walker_extent
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.physics_space import PhysicsSpace
from carla_bridge.simulator.pose import AT_REST, Pose, as_vector
from carla_bridge.simulator.traffic.pedestrian import Pedestrian
from carla_bridge.simulator.wire import CallError

_LONGEST_SLICE = 0.1
_CARRIED_SECONDS = 0.25
"""A client that has not moved a walker for this long has stopped it."""

log = logging.getLogger(__name__)


class PedestrianManager:
    """One of ours becomes an ordinary walker when a client takes it over or is about to hit it."""

    def __init__(
        self,
        road_map: RoadMap,
        space: PhysicsSpace,
        spawn: Callable[[str, dict[str, str], Pose], Actor],
        count: int,
        seed: int,
    ) -> None:
        self._ground, self._space = road_map.ground, space
        self._carried: dict[Walker, float] = {}
        self._strollers: list[Pedestrian] = []
        chance = random.Random(seed)
        places = [slab for slab in road_map.walkways if not slab.is_crossing] if count else []
        for slab in chance.sample(places, len(places)):
            if len(self._strollers) < count:
                type_id = chance.choice(WALKERS)
                middle = slab.corners.mean(axis=0) + (0, 0, walker_extent(type_id)[2])  # noqa: RUF005
                with suppress(CallError):  # A pole may stand there.
                    walker = spawn(type_id, {}, Pose(as_vector(middle)))
                    assert isinstance(walker, Walker)
                    walker.in_traffic = walker.grounded = True
                    self._strollers.append(Pedestrian(walker, slab, chance))
        if count and not places:
            log.warning("The map %s has no sidewalks, and so no walkers", road_map.name)
        elif len(self._strollers) < count:
            raise UserError(
                f"the map {road_map.name} has room for {len(self._strollers)} walkers, "
                f"not {count}; lower --walkers"
            )

    def carry(self, walker: Walker, feet: Pose, speed: float) -> None:
        """Put a walker where a client's AI has it. Its heading lags, so its steps give its way."""
        way = (feet.position - walker.local.position) * (1, 1, 0)
        length = math.hypot(*way)
        way = way / length if walker in self._carried and length > 1e-4 else feet.axes[:, 0]
        walker.step_to(self._ground, feet.xyz, feet.angles[1], as_vector(way * speed))
        walker.in_traffic, self._carried[walker] = False, 0.0

    def walk(self, step: float) -> None:
        """Advance ours, and halt those that their client has let go."""
        for walker, idle in list(self._carried.items()):
            self._carried[walker] += step
            if idle > _CARRIED_SECONDS:
                walker.motion, walker.control = AT_REST, WalkerControl()
                del self._carried[walker]
        self._strollers = [each for each in self._strollers if each.walker.in_traffic]
        if not self._strollers:
            return
        vehicles, slices = self._space.vehicles(), math.ceil(step / _LONGEST_SLICE - 1e-6)
        driven = [each for each in vehicles if not each.in_traffic and each.collides]
        for stroller in self._strollers:
            for _ in range(slices):
                stroller.walk(self._ground, vehicles, step / slices)
            if any(_will_hit(vehicle, stroller.walker, step) for vehicle in driven):
                stroller.walker.walk(WalkerControl())


def _will_hit(vehicle: Vehicle, walker: Walker, step: float) -> bool:
    reach = math.hypot(*vehicle.motion.velocity) * step
    if not reach or math.dist(vehicle.local.xyz, walker.local.xyz) > vehicle.box.radius + reach + 2:
        return False
    box = vehicle.world_box()
    x, y, z = box.extent
    return bool(box._replace(extent=(x + reach + 0.05, y, z)).overlap(walker.world_box()))
