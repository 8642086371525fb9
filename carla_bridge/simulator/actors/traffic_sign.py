"""Stop, yield and speed-limit signs."""

from collections.abc import Sequence

from carla_bridge import deprecated
from carla_bridge.opendrive.speed_limits import SpeedLimits
from carla_bridge.simulator.actors.actor import Actor, Identity
from carla_bridge.simulator.actors.vehicle import Vehicle
from carla_bridge.simulator.maps.signs import Post
from carla_bridge.simulator.pose import Array
from carla_bridge.simulator.wire import Tag


class TrafficSign(Actor):
    """A traffic sign. Its bounding box is its trigger volume, as the client expects.

    The visible plate and pole are part of the scenery, not of this actor.
    """

    tag = Tag.TRAFFIC_SIGN

    def __init__(self, actor_id: int, post: Post) -> None:
        sign, signal = post
        type_id = f"traffic.{sign.kind.name.lower()}" + (f".{sign.limit:.0f}" if sign.limit else "")
        super().__init__(Identity(actor_id, type_id, {}), signal.pose)
        self.box, self._name = signal.trigger, sign.id.encode()[:31]

    def type_specific_state(self) -> bytes:
        """Return the sign's OpenDRIVE id."""
        return self._name


def apply_speed_limits(limits: SpeedLimits, vehicles: Sequence[Vehicle], places: Array) -> None:
    """Give each vehicle the speed limit at its position. Where there is none, it keeps its last.

    places is the result of vehicle_rows(vehicles).
    """
    found = limits.at(places[:, 0], places[:, 1], places[:, 3]).tolist()
    for vehicle, limit in zip(vehicles, found, strict=True):
        if limit > 0:
            vehicle.speed_limit = limit


deprecated.forward_old_names(__name__)
