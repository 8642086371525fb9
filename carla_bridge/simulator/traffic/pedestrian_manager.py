"""Moves the walkers that follow paths: those of --walkers, and those of a client's walker AI."""

import logging
import math
import random
from collections.abc import Callable
from contextlib import suppress

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.simulator.actors.actor import Actor
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.actors.walker import Walker, WalkerControl
from carla_bridge.simulator.catalogue import WALKERS, walker_extent
from carla_bridge.simulator.maps.road_map import RoadMap
from carla_bridge.simulator.physics_space import PhysicsSpace
from carla_bridge.simulator.pose import AT_REST, Pose, as_vector
from carla_bridge.simulator.substeps import count_substeps
from carla_bridge.simulator.traffic.pedestrian import Pedestrian
from carla_bridge.simulator.wire import CallError

_CLIENT_TIMEOUT = 0.25
"""A walker that its client has not moved for this many seconds is stopped."""

log = logging.getLogger(__name__)


class PedestrianManager:
    """The manager of the built-in walkers, and of those that a client's walker AI moves.

    A built-in walker becomes an ordinary one when a client takes it over, or when a client's
    vehicle is about to hit it.
    """

    def __init__(
        self,
        road_map: RoadMap,
        space: PhysicsSpace,
        spawn: Callable[[str, dict[str, str], Pose], Actor],
        count: int,
        seed: int,
    ) -> None:
        self._ground, self._space = road_map.ground, space
        self._client_walkers: dict[Walker, float] = {}
        self._pedestrians: list[Pedestrian] = []
        rng = random.Random(seed)
        tiles = [tile for tile in road_map.walkways if not tile.is_crossing] if count else []
        for tile in rng.sample(tiles, len(tiles)):
            if len(self._pedestrians) < count:
                type_id = rng.choice(WALKERS)
                middle = tile.corners.mean(axis=0) + (0, 0, walker_extent(type_id)[2])  # noqa: RUF005
                with suppress(CallError):  # A pole may stand there.
                    walker = spawn(type_id, {}, Pose(as_vector(middle)))
                    assert isinstance(walker, Walker)
                    walker.in_traffic = walker.grounded = True
                    self._pedestrians.append(Pedestrian(walker, tile, rng))
        if count and not tiles:
            log.warning("The map %s has no sidewalks, and so no walkers", road_map.name)
        elif len(self._pedestrians) < count:
            raise UserError(
                f"the map {road_map.name} has room for {len(self._pedestrians)} walkers, "
                f"not {count}; lower --walkers"
            )

    def move_for_client(self, walker: Walker, feet: Pose, speed: float) -> None:
        """Move a walker to the pose that a client's walker AI has sent.

        The AI's heading lags behind, so the velocity takes its direction from the change of
        position.
        """
        direction = (feet.position - walker.local.position) * (1, 1, 0)
        length = math.hypot(*direction)
        direction = (
            direction / length
            if walker in self._client_walkers and length > 1e-4
            else feet.axes[:, 0]
        )
        walker.step_to(self._ground, feet.xyz, feet.angles[1], as_vector(direction * speed))
        walker.in_traffic, self._client_walkers[walker] = False, 0.0

    def walk(self, step: float) -> None:
        """Advance the built-in walkers, and stop those that their client no longer moves."""
        for walker, idle in list(self._client_walkers.items()):
            self._client_walkers[walker] += step
            if idle > _CLIENT_TIMEOUT:
                walker.motion, walker.control = AT_REST, WalkerControl()
                del self._client_walkers[walker]
        self._pedestrians = [each for each in self._pedestrians if each.walker.in_traffic]
        if not self._pedestrians:
            return
        vehicles, substeps = self._space.vehicles(), count_substeps(step)
        driven = [each for each in vehicles if not each.in_traffic and each.collides]
        for pedestrian in self._pedestrians:
            for _ in range(substeps):
                pedestrian.walk(self._ground, vehicles, step / substeps)
            if any(_will_hit(vehicle, pedestrian.walker, step) for vehicle in driven):
                pedestrian.walker.apply_control(WalkerControl())


def _will_hit(vehicle: Vehicle, walker: Walker, step: float) -> bool:
    reach = math.hypot(*vehicle.motion.velocity) * step
    if not reach or math.dist(vehicle.local.xyz, walker.local.xyz) > vehicle.box.radius + reach + 2:
        return False
    box = vehicle.world_box()
    x, y, z = box.extent
    return bool(box._replace(extent=(x + reach + 0.05, y, z)).overlap(walker.world_box()))


deprecated.forward_old_names(__name__)
