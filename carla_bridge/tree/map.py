"""The loaded map."""

from functools import cached_property

import carla
from carla_msgs.msg import CarlaWorldInfo

from carla_bridge.opendrive.georeference import ignored_georeference
from carla_bridge.opendrive.ground import Ground
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server


class Map(Child):
    """Announces itself once."""

    def __init__(self, parent: Parent, server: Server) -> None:
        super().__init__(parent, id=-1)
        self._server = server

    def advertise(self) -> None:
        self._info = self.topic("world_info", CarlaWorldInfo, LATCHED)
        self._announced = False

    @cached_property
    def carla_map(self) -> carla.Map:
        """The client's map, kept because fetching and parsing it is slow."""
        return self._server.world.get_map()

    @cached_property
    def ground(self) -> Ground:
        """Its roads' heights."""
        return Ground(self.carla_map)

    def scenery(self, label: carla.CityObjectLabel) -> list[carla.EnvironmentObject]:
        """Ask the server for the things of one kind that were built into it."""
        return list(self._server.world.get_environment_objects(label))

    def check_georeference(self) -> None:
        """Warn if the server's GNSS fixes are not where the map is."""
        ignored = ignored_georeference(self.carla_map.to_opendrive())
        if ignored and self._server.release < (1,):
            self.log.once(
                f'CARLA before 1.0 reads only +lat_0 and +lon_0 of the georeference "{ignored}", '
                "and takes 42° N 2° E without them, so GNSS fixes are not where the map is; "
                "give the map's origin in those two"
            )

    def publish(self, frame: Frame) -> None:
        if not self._announced:
            loaded = self.carla_map
            self._info.put(CarlaWorldInfo(map_name=loaded.name, opendrive=loaded.to_opendrive()))
            self._announced = True
