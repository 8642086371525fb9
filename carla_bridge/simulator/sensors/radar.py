"""The radar, which like CARLA's casts random rays in a cone."""

import math

import numpy as np

from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.sensors.sensor import MAX_POINTS_PER_SECOND, Messages, Sensor
from carla_bridge.simulator.surroundings import WorldContents
from carla_bridge.simulator.wire import Payload


class Radar(Sensor):
    """A radar. It reports velocities along the ray, which are positive for a receding target."""

    payload = Payload.RADAR

    def configure(self) -> None:
        """Read the point rate, the range and the fields of view."""
        self._rate = self.number("points_per_second", 0, MAX_POINTS_PER_SECOND)
        self._range = self.number("range", 0)
        self._half_width = math.radians(self.number("horizontal_fov", 0, 360)) / 2
        self._half_height = math.radians(self.number("vertical_fov", 0, 180)) / 2

    def own_velocity(self, step: float, origin: Array) -> Array:
        """Return the radar's own velocity, in the world's axes."""
        return self.velocity_at(self.pose.position)

    def measure(self, world: WorldContents, step: float) -> Messages:
        """Yield velocity, azimuth, altitude and depth of each detection."""
        radius, angle = self.random.random(
            (2, round(min(self._rate * step, MAX_POINTS_PER_SECOND)))
        )
        azimuth = self._half_width * radius * np.cos(angle * math.tau)
        altitude = self._half_height * radius * np.sin(angle * math.tau)
        origin, view = self.pose.position, self.view(world)
        rays, facet, depth = view.scan(self.pose, azimuth, altitude[None], self._range)
        rays = (self.pose.axes @ rays).T
        owner = view.actor[facet]
        velocity = -rays @ self.own_velocity(step, world.origin)
        for actor_id in set(owner.tolist()) - {0}:
            # All points of a rigid body that lie on one ray move equally fast along it.
            own = owner == actor_id
            velocity[own] += rays[own] @ world.actors[actor_id].velocity_at(origin)
        detections = np.column_stack([velocity, azimuth, altitude, depth])[depth <= self._range]
        yield [np.ascontiguousarray(detections, "<f4")]
