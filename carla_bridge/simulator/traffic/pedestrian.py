"""One pedestrian of --walkers, who wanders from one walkway tile to the next."""

import math
import random
from collections.abc import Sequence

import numpy as np

from carla_bridge import deprecated
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.actors.walker import Walker
from carla_bridge.simulator.maps.walkways import TileSide, WalkwayTile
from carla_bridge.simulator.pose import ZERO, as_vector
from carla_bridge.simulator.scene.mesh import Mesh

_WAIT_TIMEOUT = 12.0
_SAFE_METRES, _SAFE_SECONDS = 8.0, 5.0
_MOVING_SPEED = 0.3
_CLEARANCE = 0.4


class Pedestrian:
    """The controller of one built-in walker.

    It keeps to the right, crosses when no vehicle is coming, and does not walk into stationary
    vehicles.
    """

    def __init__(self, walker: Walker, tile: WalkwayTile, rng: random.Random) -> None:
        self.walker = walker
        self._rng, self._speed = rng, rng.uniform(1.1, 1.6)
        self._lateral_fraction = rng.uniform(0.6, 0.8)
        self._waited = 0.0
        self._head_for_side(tile, rng.choice(list(tile.neighbours) or [0]))

    def walk(self, ground: Mesh, vehicles: Sequence[Vehicle], step: float) -> None:
        """Advance by one step, which must be at most a tenth of a second."""
        walker, (x, y, z) = self.walker, self.walker.local.xyz
        dx, dy = self._goal[0] - x, self._goal[1] - y
        remaining, yaw = math.hypot(dx, dy), walker.local.angles[1]
        if remaining < _CLEARANCE and self._try_to_enter(
            self._tile.neighbours.get(self._side), vehicles
        ):
            self._waited = 0.0
            return self.walk(ground, vehicles, step) if self._is_far() else None
        feet, velocity = (x, y, z - walker.box.extent[2]), ZERO
        if remaining < _CLEARANCE or self._is_blocked(
            vehicles, x + dx / remaining, y + dy / remaining
        ):
            self._waited += step
            if self._waited > _WAIT_TIMEOUT:
                self._waited = 0.0
                self._head_for_side(self._tile, self._other_side(self._tile, self._side))
        else:
            share = self._speed * step / remaining
            feet = (x + dx * share, y + dy * share, feet[2] + (self._goal[2] - feet[2]) * share)
            velocity, yaw = (
                (dx * share / step, dy * share / step, 0.0),
                math.degrees(math.atan2(dy, dx)),
            )
        return walker.step_to(ground, feet, yaw, velocity)

    def _is_far(self) -> bool:
        return math.dist(self._goal[:2], self.walker.local.xyz[:2]) >= _CLEARANCE

    def _try_to_enter(self, onward: TileSide | None, vehicles: Sequence[Vehicle]) -> bool:
        """Enter the next tile and return True, unless it is a crossing with a vehicle coming."""
        tile, entry = onward or (self._tile, self._side)
        if tile.is_crossing:
            middle = tile.corners.mean(axis=0).tolist()
            for vehicle in vehicles:
                speed = math.hypot(*vehicle.motion.velocity)
                reach = _SAFE_METRES + _SAFE_SECONDS * speed
                if speed > _MOVING_SPEED and math.dist(vehicle.local.xyz, middle) < reach:
                    return False
        self._head_for_side(tile, self._other_side(tile, entry))
        return True

    def _other_side(self, tile: WalkwayTile, side: int) -> int:
        return self._rng.choice([it for it in tile.neighbours if it != side] or [(side + 2) % 4])

    def _head_for_side(self, tile: WalkwayTile, side: int) -> None:
        right, left = tile.side(side)
        self._tile, self._side = tile, side
        self._goal = as_vector(left + (right - left) * self._lateral_fraction)

    def _is_blocked(self, vehicles: Sequence[Vehicle], x: float, y: float) -> bool:
        for vehicle in vehicles:
            at, (length, width, _) = vehicle.local.xyz, vehicle.box.extent
            if abs(at[0] - x) < length + 2 and abs(at[1] - y) < length + 2:
                along, across, up = np.abs(vehicle.local.to_local(np.array([x, y, self._goal[2]])))
                if along < length + _CLEARANCE / 2 and across < width + _CLEARANCE / 2 and up < 2:
                    return True
        return False


deprecated.forward_old_names(__name__)
