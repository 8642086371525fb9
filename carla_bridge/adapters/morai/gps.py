"""Provides /gps and /map_spec, which agree with each other and with the ego's position."""

from functools import cached_property, partial

import carla
import numpy as np
from morai_ros2_msgs import msg, srv
from std_msgs.msg import Header

from carla_bridge.adapters.ego.adapter import sensors_of
from carla_bridge.adapters.morai.conventions import GPS_FIX, TRANSVERSE_MERCATOR, UTM
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.settings import MoraiSettings
from carla_bridge.common.errors import UserError
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array
from carla_bridge.convert.geometry import InvalidValueError, to_vector
from carla_bridge.opendrive.projection import Projection
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.map import Map
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.sensors.navigation import Gnss

_TRANSVERSE_MERCATOR = "9807"
_FIELDS = {
    "8801": "central_latitude",
    "8802": "central_meridian",
    "8805": "scale_factor",
    "8806": "false_easting",
    "8807": "false_northing",
}
"""MapSpec's fields, by the EPSG codes of the projection method's parameters."""


def to_spec(projection: Projection) -> msg.MapSpec:
    """Return a projection as a MapSpec, or raise InvalidValueError if that cannot describe it."""
    crs = projection.crs.source_crs if projection.crs.is_bound else projection.crs
    method = crs.coordinate_operation
    if method.method_code != _TRANSVERSE_MERCATOR or projection.rotation:
        problem = (
            "rotated relative to its projection"
            if projection.rotation
            else f"in {method.method_name}"
        )
        raise InvalidValueError(f"the map is {problem}, which MapSpec cannot describe")
    zone = crs.utm_zone
    spec = msg.MapSpec(
        plane_coordinate_system=UTM if zone else TRANSVERSE_MERCATOR,
        utm_num=int(zone[:-1]) if zone else 0,
        utm_offset=to_vector(np.array(projection.offset)),
        ellipse=crs.ellipsoid.name.replace("GRS 1980", "GRS80").replace("WGS 84", "WGS84"),
    )
    for each in method.params:
        setattr(spec, _FIELDS[each.code], float(each.value))
    return spec


class Gps(EndpointGroup):
    """The topic /gps and the service /map_spec.

    Both use the map's own projection, because CARLA's is spherical and, in 0.9.16, mirrors north.
    """

    def __init__(
        self, parent: Parent, egos: EgoRegistry, settings: MoraiSettings, road_map: Map
    ) -> None:
        super().__init__(parent, egos)
        self._settings, self._map = settings, road_map

    def advertise(self) -> None:
        self._fixes = self.topic("/gps", msg.GPSMessage)
        self.serve("/map_spec", srv.MapSpec, self._spec, lambda _: msg.MapSpec())

    @cached_property
    def projection(self) -> Projection | None:
        """The map's projection, or None if it has no usable one."""
        opendrive, settings = self._map.carla_map.to_opendrive(), self._settings
        try:
            return Projection.of_map(opendrive, settings.georeference, settings.map_offset)
        except (UserError, ValueError) as error:
            self.log.warn(f"No /gps and no /map_spec: {error}")
            return None

    @property
    def offset(self) -> tuple[float, ...]:
        """The position of the map's origin in the projection."""
        return self.projection.offset if self.projection else (0.0, 0.0, 0.0)

    def fix_of(
        self, measurement: carla.GnssMeasurement, receiver: Sensor | None = None
    ) -> Array | None:
        """Return a receiver's latitude, longitude and altitude, with its blueprint's noise."""
        if not self.projection:
            return None
        position = (
            receiver.pose_of(measurement) if receiver else axes.placement(measurement.transform)
        ).position
        noise = receiver.noise.in_frame(measurement.frame) if isinstance(receiver, Gnss) else 0.0
        return np.asarray(np.add(self.projection.geodetic(*position), noise))

    def publish(self, frame: Frame) -> None:
        morai_ego = self.egos.first(frame)
        if self._fixes.wanted and morai_ego and not self._receiver() and self.projection:
            fix = self.projection.geodetic(*morai_ego.pose(frame).position)
            self._put(np.array(fix), frame.header(morai_ego.frame_id))

    def _receiver(self) -> Gnss | None:
        sensors = (each for morai_ego in self.egos.by_id[:1] for each in sensors_of(morai_ego.ego))
        return next((each for each in sensors if isinstance(each, Gnss)), None)

    def on_actor_added(self, actor: Actor) -> None:
        if isinstance(actor, Gnss):
            actor.add_listener(
                actor.resources, self._on_measurement, partial(self._is_wanted, actor)
            )

    def _is_wanted(self, receiver: Gnss) -> bool:
        return self._fixes.is_subscribed and receiver is self._receiver()

    def _on_measurement(self, measurement: carla.GnssMeasurement, header: Header) -> None:
        if (fix := self.fix_of(measurement, self._receiver())) is not None:
            self._put(fix, header)

    def _put(self, fix: Array, header: Header) -> None:
        message = msg.GPSMessage(header=header, status=GPS_FIX)
        message.latitude, message.longitude, message.altitude = fix.tolist()
        message.east_offset, message.north_offset = self.offset[:2]
        self._fixes.put(message)

    def _spec(self, _: None) -> msg.MapSpec:
        if not self.projection:
            raise InvalidValueError("the map has no usable georeference")
        return to_spec(self.projection)
