"""Tracks the origin of Unreal's coordinates, which follows the hero vehicle on a large map.

Snapshots are in map coordinates. Wheel positions are relative to the engine's origin, and the
server subtracts that origin from a pose that is set on an attached actor. The client does not
report the origin, but it can be measured, because a sensor reports its own position relative to it.
"""

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import vehicle
from carla_bridge.convert.axes import Array
from carla_bridge.tree.base import NotKnownYetError


class OriginUnknownError(NotKnownYetError):
    """Raised when the engine's origin has moved. Measuring it again takes a few frames."""


class EngineOrigin:
    """The position of the engine's origin in the map.

    OriginProbe measures it, but only when a vehicle's wheel positions show that it has moved.
    """

    def __init__(self) -> None:
        self.wanted_at: int | None = None
        """The id of the vehicle at which the origin should be measured, if any."""
        self._position: Array = np.zeros(3)
        self._measured_at: set[int] = set()
        """The ids of the vehicles that have had a measurement since they last asked for one."""
        self._measured_in_this_frame = False

    @property
    def is_pending(self) -> bool:
        """Whether more frames must pass before the code that asked for the origin gets it."""
        return self.wanted_at is not None or self._measured_in_this_frame

    def begin_frame(self) -> None:
        """Note that another frame has begun."""
        self._measured_in_this_frame = False

    def near(self, actor: carla.Vehicle, physics: carla.VehiclePhysicsControl) -> Array:
        """Return the origin in the map, after checking it against a vehicle's wheel positions.

        physics is the vehicle's current physics control. If the wheels do not fit, this requests a
        measurement and raises OriginUnknownError.
        """
        # If the wheels do not fit even after a new measurement, measuring again would not help.
        if (
            vehicle.has_wheels_nearby(actor, physics, self._position)
            or actor.id in self._measured_at
        ):
            self._measured_at.discard(actor.id)
            return self._position
        self.wanted_at = self.wanted_at or actor.id
        raise OriginUnknownError("the map's origin has moved and is being measured; try again")

    def note(self, place: Array | None) -> None:
        """Record the measured position of the origin, or None if the measurement failed."""
        if place is not None:
            self._position = place
        self._measured_at.add(self.wanted_at or 0)
        self.wanted_at, self._measured_in_this_frame = None, True


deprecated.forward_old_names(__name__)
