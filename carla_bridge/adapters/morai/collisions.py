"""Publishes /collision_data and /vehicle_collision_data."""

from functools import partial

import carla
from morai_ros2_msgs.msg import CollisionData, ObjectStatus, VehicleCollision, VehicleCollisionData
from std_msgs.msg import Header

from carla_bridge.adapters.morai.conventions import COLLISION_SECONDS
from carla_bridge.adapters.morai.ego_registry import EgoRegistry
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.adapters.morai.gps import Gps
from carla_bridge.adapters.morai.objects import Objects
from carla_bridge.common.errors import UserError
from carla_bridge.outbox.cdr.morai_objects import ObjectState, ObjectType
from carla_bridge.spawn.entry import ORIGIN, SpawnEntry
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Parent
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.sensors import Sensor
from carla_bridge.tree.vehicles import Vehicle

COLLISION_SENSOR = SpawnEntry(
    "sensor.other.collision", "morai_feeler", "collision data", ORIGIN, private=True
)


class Collisions(EndpointGroup):
    """The publisher of the collisions of the first ego, and of those between other vehicles.

    CARLA needs a collision sensor on each vehicle, so the sensors are spawned only once their topic
    has a subscriber.
    """

    def __init__(
        self, parent: Parent, egos: EgoRegistry, spawner: Spawner, objects: Objects, gps: Gps
    ) -> None:
        super().__init__(parent, egos)
        self._spawner, self._objects, self._gps = spawner, objects, gps
        self._without_sensor: dict[int, Vehicle] = {}
        self._contacts: dict[tuple[ObjectState, ObjectState], float] = {}
        """The server's time of the last contact of each vehicle and object. These states hold only
        an id and a name."""

    def advertise(self) -> None:
        self._ego_topic = self.topic("/collision_data", CollisionData)
        self._others_topic = self.topic("/vehicle_collision_data", VehicleCollisionData)

    def publish(self, frame: Frame) -> None:
        oldest = frame.server_seconds - COLLISION_SECONDS
        self._contacts = {pair: when for pair, when in self._contacts.items() if when >= oldest}
        ego_id = self._ego_id
        if self._ego_topic.is_subscribed and ego_id in self._without_sensor:
            self._add_sensor(self._without_sensor.pop(ego_id))
        if self._others_topic.is_subscribed:
            for vehicle_id in [each for each in self._without_sensor if each != ego_id]:
                self._add_sensor(self._without_sensor.pop(vehicle_id))
        if self._ego_topic.wanted:
            hit = [
                self._current_status(other, frame)
                for one, other in self._contacts
                if one.id == ego_id
            ]
            data = CollisionData(header=self.header(), collision_object=hit)
            data.global_offset_x, data.global_offset_y, data.global_offset_z = self._gps.offset
            self._ego_topic.put(data)
        if self._others_topic.wanted:
            pairs = {
                frozenset((one.id, other.id)): (one, other)
                for one, other in self._contacts
                if other.type is ObjectType.NPC and ego_id not in (one.id, other.id)
            }
            crashes = []
            for pair in pairs.values():
                parties = [
                    self._current_status(it, frame) for it in sorted(pair, key=lambda it: it.id)
                ]
                crashes.append(VehicleCollision(crashed_vehicles=parties))
            self._others_topic.put(VehicleCollisionData(header=self.header(), collisions=crashes))

    @property
    def _ego_id(self) -> int:
        return self.egos.by_id[0].ego.id if self.egos.by_id else -1

    def on_actor_added(self, actor: Actor) -> None:
        if isinstance(actor, Vehicle):
            self._without_sensor[actor.id] = actor
            actor.resources.callback(self._without_sensor.pop, actor.id, None)

    def _add_sensor(self, vehicle: Vehicle) -> None:
        # Reuse the sensor that a killed bridge may have left behind.
        existing = (
            c
            for c in vehicle.children
            if isinstance(c, Sensor) and c.role_name == COLLISION_SENSOR.id
        )
        try:
            sensor = next(existing, None) or self._spawner.spawn(COLLISION_SENSOR, vehicle)
        except UserError as error:
            self.log.throttled(str(error), key="collision sensor")
            return
        assert isinstance(sensor, Sensor)
        sensor.add_listener(
            sensor.resources,
            partial(self._on_contact, ObjectState(vehicle.id, vehicle.type_id)),
            lambda: (
                (
                    self._ego_topic if vehicle.id == self._ego_id else self._others_topic
                ).is_subscribed
            ),
        )

    def _on_contact(self, vehicle: ObjectState, event: carla.CollisionEvent, _: Header) -> None:
        other = event.other_actor
        self._contacts[vehicle, ObjectState(other.id, other.type_id)] = event.timestamp

    def _current_status(self, party: ObjectState, frame: Frame) -> ObjectStatus:
        """Return an object's status, with motion and size unless it is scenery or destroyed."""
        actor = self._spawner.tree.actors.get(party.id)
        return next(
            iter(self._objects.states_of([actor] if actor else [], frame)), party
        ).to_message()
