"""One pedestrian who wanders from slab to slab."""

import math
import random
from collections.abc import Sequence

import numpy as np

from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.actors.walker import Walker
from carla_bridge.simulator.maps.walkways import End, WalkwayTile
from carla_bridge.simulator.pose import ZERO, as_vector
from carla_bridge.simulator.scene.mesh import Mesh

_PATIENCE = 12.0
_SAFE_METRES, _SAFE_SECONDS = 8.0, 5.0
_MOVING = 0.3
_ELBOW_ROOM = 0.4


class Pedestrian:
    """Keeps to the right, crosses when no vehicle is coming, and walks into none that stands."""

    def __init__(self, walker: Walker, slab: WalkwayTile, chance: random.Random) -> None:
        self.walker = walker
        self._chance, self._speed = chance, chance.uniform(1.1, 1.6)
        self._share = chance.uniform(0.6, 0.8)
        self._waited = 0.0
        self._leave(slab, chance.choice(list(slab.neighbours) or [0]))

    def walk(self, ground: Mesh, vehicles: Sequence[Vehicle], step: float) -> None:
        """Go on for a step of at most a tenth of a second."""
        walker, (x, y, z) = self.walker, self.walker.local.xyz
        dx, dy = self._goal[0] - x, self._goal[1] - y
        left, yaw = math.hypot(dx, dy), walker.local.angles[1]
        if left < _ELBOW_ROOM and self._may_enter(self._slab.neighbours.get(self._side), vehicles):
            self._waited = 0.0
            return self.walk(ground, vehicles, step) if self._is_far() else None
        feet, velocity = (x, y, z - walker.box.extent[2]), ZERO
        if left < _ELBOW_ROOM or self._is_blocked(vehicles, x + dx / left, y + dy / left):
            self._waited += step
            if self._waited > _PATIENCE:
                self._waited = 0.0
                self._leave(self._slab, self._other_side(self._slab, self._side))
        else:
            share = self._speed * step / left
            feet = (x + dx * share, y + dy * share, feet[2] + (self._goal[2] - feet[2]) * share)
            velocity, yaw = (
                (dx * share / step, dy * share / step, 0.0),
                math.degrees(math.atan2(dy, dx)),
            )
        return walker.step_to(ground, feet, yaw, velocity)

    def _is_far(self) -> bool:
        return math.dist(self._goal[:2], self.walker.local.xyz[:2]) >= _ELBOW_ROOM

    def _may_enter(self, onward: End | None, vehicles: Sequence[Vehicle]) -> bool:
        """Take the next slab, unless that is a crossing which a vehicle is coming to."""
        slab, entry = onward or (self._slab, self._side)
        if slab.is_crossing:
            middle = slab.corners.mean(axis=0).tolist()
            for vehicle in vehicles:
                speed = math.hypot(*vehicle.motion.velocity)
                reach = _SAFE_METRES + _SAFE_SECONDS * speed
                if speed > _MOVING and math.dist(vehicle.local.xyz, middle) < reach:
                    return False
        self._leave(slab, self._other_side(slab, entry))
        return True

    def _other_side(self, slab: WalkwayTile, side: int) -> int:
        return self._chance.choice([it for it in slab.neighbours if it != side] or [(side + 2) % 4])

    def _leave(self, slab: WalkwayTile, side: int) -> None:
        right, left = slab.side(side)
        self._slab, self._side = slab, side
        self._goal = as_vector(left + (right - left) * self._share)

    def _is_blocked(self, vehicles: Sequence[Vehicle], x: float, y: float) -> bool:
        for vehicle in vehicles:
            at, (length, width, _) = vehicle.local.xyz, vehicle.box.extent
            if abs(at[0] - x) < length + 2 and abs(at[1] - y) < length + 2:
                along, across, up = np.abs(vehicle.local.to_local(np.array([x, y, self._goal[2]])))
                if along < length + _ELBOW_ROOM / 2 and across < width + _ELBOW_ROOM / 2 and up < 2:
                    return True
        return False
