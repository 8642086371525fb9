"""The engine's origin, which on a large map follows the hero.

Snapshots are in the map. Wheels are not, and a pose that is set on a parent loses the origin. The
client does not tell where it is, but a sensor reports its own place from there.
"""

import carla
import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import vehicle
from carla_bridge.convert.axes import Array
from carla_bridge.tree.base import NotKnownYetError


class OriginUnknownError(NotKnownYetError):
    """The origin has moved. It is being measured, which takes a few frames."""


class EngineOrigin:
    """Is measured only when a vehicle's wheels show that it has moved."""

    def __init__(self) -> None:
        self.wanted_at: int | None = None
        """The vehicle beside which a measurement is wanted."""
        self._position: Array = np.zeros(3)
        self._measured_at: set[int] = set()
        self._is_fresh = False

    @property
    def is_pending(self) -> bool:
        """Whether frames must pass before whoever asked for it has it."""
        return self.wanted_at is not None or self._is_fresh

    def begin_frame(self) -> None:
        """Note that another frame has begun."""
        self._is_fresh = False

    def near(self, actor: carla.Vehicle, physics: carla.VehiclePhysicsControl) -> Array:
        """Return it in the map, given a vehicle's present physics, or raise OriginUnknownError."""
        # Wheels that a new measurement does not explain are not worth waiting for.
        if (
            vehicle.has_wheels_nearby(actor, physics, self._position)
            or actor.id in self._measured_at
        ):
            self._measured_at.discard(actor.id)
            return self._position
        self.wanted_at = self.wanted_at or actor.id
        raise OriginUnknownError("the map's origin has moved and is being measured; try again")

    def note(self, place: Array | None) -> None:
        """Take the measurement that was wanted, or the news that there will be none."""
        if place is not None:
            self._position = place
        self._measured_at.add(self.wanted_at or 0)
        self.wanted_at, self._is_fresh = None, True


deprecated.forward_old_names(__name__)
