"""Upright boxes, which are used for collisions and as the bounding boxes that clients see."""

import math
from typing import NamedTuple

from carla_bridge.simulator.pose import Pose
from carla_bridge.simulator.wire import Record, Vector


class Box(NamedTuple):
    """An upright box: its centre, its extent (half its size) and its yaw in degrees."""

    centre: Vector
    extent: Vector
    yaw: float = 0.0

    @property
    def pose(self) -> Pose:
        """The pose of the box's centre."""
        return Pose(self.centre, (0.0, self.yaw, 0.0))

    @property
    def radius(self) -> float:
        """The horizontal distance from the centre to a corner."""
        return math.hypot(self.extent[0], self.extent[1])

    def to_wire(self, actor_id: int = 0) -> Record:
        """Return the box as a BoundingBox record."""
        return [self.centre, self.extent, (0.0, self.yaw, 0.0), actor_id]

    def overlap(self, other: "Box") -> tuple[float, float, float] | None:
        """Return the shortest horizontal move that takes this box out of another.

        The result is the move's length and the x and y of its direction, or None if the boxes do
        not overlap.
        """
        if abs(self.centre[2] - other.centre[2]) >= self.extent[2] + other.extent[2]:
            return None
        dx, dy = self.centre[0] - other.centre[0], self.centre[1] - other.centre[1]
        sides = [*self._sides(), *other._sides()]
        shortest = (math.inf, 0.0, 0.0)
        for _, x, y in sides:
            apart = dx * x + dy * y
            depth = sum(half * abs(sx * x + sy * y) for half, sx, sy in sides) - abs(apart)
            if depth <= 0:
                return None
            if depth < shortest[0]:
                shortest = (depth, x, y) if apart >= 0 else (depth, -x, -y)
        return shortest

    def _sides(self) -> tuple[Vector, Vector]:
        cos, sin = math.cos(math.radians(self.yaw)), math.sin(math.radians(self.yaw))
        return (self.extent[0], cos, sin), (self.extent[1], -sin, cos)
