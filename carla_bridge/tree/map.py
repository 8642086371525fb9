"""The loaded map."""

from functools import cached_property

import carla
from carla_msgs.msg import CarlaWorldInfo

from carla_bridge.opendrive.ground import Ground
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame


class Map(Child):
    """Announces itself once."""

    def __init__(self, parent: Parent) -> None:
        super().__init__(parent, id=-1)

    def advertise(self) -> None:
        self._info = self.topic("world_info", CarlaWorldInfo, LATCHED)
        self._announced = False

    @cached_property
    def carla_map(self) -> carla.Map:
        """The client's map, kept because fetching and parsing it is slow."""
        return self.context.world.get_map()

    @cached_property
    def ground(self) -> Ground:
        """Its roads' heights."""
        return Ground(self.carla_map)

    def publish(self, frame: Frame) -> None:
        if not self._announced:
            loaded = self.carla_map
            self._info.put(CarlaWorldInfo(map_name=loaded.name, opendrive=loaded.to_opendrive()))
            self._announced = True
