"""The loaded map: its OpenDRIVE data, road heights, scenery and georeference."""

import math
from functools import cached_property

import carla
from carla_msgs.msg import CarlaWorldInfo

from carla_bridge.convert import gnss
from carla_bridge.convert.axes import Array
from carla_bridge.opendrive.georeference import ignored_georeference, stated_offset, stated_origin
from carla_bridge.opendrive.ground import Ground
from carla_bridge.opendrive.projection import Projection
from carla_bridge.outbox.routing import LATCHED
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.server import Server

GNSS_TOLERANCE_METRES = 1.0
GNSS_TOLERANCE_RATIO = 1e-3
"""A GNSS fix agrees with the map if its error is within GNSS_TOLERANCE_METRES plus this fraction of
its distance from the origin."""
_ADVICE = "For fixes that agree, add to the config: sensors: {sensor.other.gnss: {projection: map}}"


class Map(Child):
    """The child of the root that represents the loaded map. It publishes world_info once."""

    def __init__(self, parent: Parent, server: Server) -> None:
        super().__init__(parent, id=-1)
        self._server = server

    def advertise(self) -> None:
        self._info = self.topic("world_info", CarlaWorldInfo, LATCHED)
        self._info_sent = False

    @cached_property
    def carla_map(self) -> carla.Map:
        """The client's map, which is cached because fetching and parsing it is slow."""
        return self._server.world.get_map()

    @cached_property
    def ground(self) -> Ground:
        """The look-up for the height of the road surface."""
        return Ground(self.carla_map)

    def scenery(self, label: carla.CityObjectLabel) -> list[carla.EnvironmentObject]:
        """Fetch from the server the map's built-in objects that have the given label."""
        return list(self._server.world.get_environment_objects(label))

    @cached_property
    def projection(self) -> Projection | None:
        """The projection from the map to the Earth, or None if the georeference is unusable."""
        try:
            return Projection.of_map(self.carla_map.to_opendrive())
        except ValueError as error:
            self.log.error(f'A GNSS with "projection: map" publishes nothing on this map: {error}')
            return None

    def check_georeference(self) -> None:
        """Warn if the server cannot read the map's georeference."""
        ignored = self._georeference[0]
        if ignored and self._server.release < (1,):
            self.context.log.once(
                f'CARLA before 1.0 reads only +lat_0 and +lon_0 of the georeference "{ignored}", '
                f"and takes 42° N 2° E without them, so GNSS fixes are not where the map is. "
                f"{_ADVICE}"
            )

    def check_fix(
        self, topic: str, fix: carla.GnssMeasurement, position: Array, noise_metres: float
    ) -> None:
        """Warn if the server's GNSS fix disagrees with the map's georeference.

        position is the sensor's true position in the map, and noise_metres is the largest error
        that its configured noise explains.
        """
        ignored, origin, offset = self._georeference
        if ignored:
            self.check_georeference()
            return
        expected = position[:2] + offset
        error = math.dist(gnss.east_and_north(fix.latitude, fix.longitude, origin), expected)
        tolerance = GNSS_TOLERANCE_METRES + GNSS_TOLERANCE_RATIO * math.hypot(*expected)
        if error > tolerance + noise_metres:
            self.context.log.once(
                f"{topic}: the server's fix is {error:.1f} m from where the georeference on "
                "/carla/map puts the sensor. CARLA 0.9.16 mirrors north and south, and other "
                f"releases take the Earth for a sphere. {_ADVICE}",
                key="GNSS fix",
            )

    @cached_property
    def _georeference(self) -> tuple[str, tuple[float, float], tuple[float, float]]:
        text = self.carla_map.to_opendrive()
        return ignored_georeference(text), stated_origin(text), stated_offset(text)

    def publish(self, frame: Frame) -> None:
        if not self._info_sent:
            loaded = self.carla_map
            self._info.put(CarlaWorldInfo(map_name=loaded.name, opendrive=loaded.to_opendrive()))
            self._info_sent = True
