"""/object_status, and the ObjectStatus that collisions are made of too."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from morai_ros2_msgs.msg import ObjectStatus, ObjectStatusList
from std_msgs.msg import Header

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.convert import axes, bodies
from carla_bridge.convert.axes import Array
from carla_bridge.morai import conventions
from carla_bridge.morai.conventions import KMH, ObjectType
from carla_bridge.morai.endpoints import Endpoints
from carla_bridge.outbox import plain
from carla_bridge.outbox.cdr import Writer, sample_header
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.frame import Frame

_NUMBERS = 13
_LISTS = (ObjectType.NPC, ObjectType.PEDESTRIAN, ObjectType.OBSTACLE)
_TYPES = {"vehicle": ObjectType.NPC, "walker": ObjectType.PEDESTRIAN}
_LISTED = ("vehicle.", "walker.", "static.")


@dataclass(frozen=True)
class Sighting:
    """An ObjectStatus. The numbers are heading, velocity, acceleration, size and position."""

    id: int
    name: str
    numbers: Sequence[float] = (0.0,) * _NUMBERS

    @property
    def type(self) -> ObjectType:
        """The kind, which the name begins with."""
        return _TYPES.get(self.name.partition(".")[0], ObjectType.OBSTACLE)

    def to_message(self) -> ObjectStatus:
        """Return it as a message object."""
        status = ObjectStatus(unique_id=self.id, type=int(self.type), name=self.name)
        status.heading = float(self.numbers[0])
        vectors = (status.velocity, status.acceleration, status.size, status.position)
        for start, vector in zip(range(1, _NUMBERS, 3), vectors, strict=True):
            plain.set_xyz(vector, self.numbers[start : start + 3])
        return status


def write_sightings(writer: Writer, sightings: Sequence[Sighting]) -> Writer:
    """Append an ObjectStatus[]."""
    writer.numbers("I", len(sightings))
    for each in sightings:
        writer.numbers("i", each.id, each.type).string(each.name).numbers("d", *each.numbers)
    return writer


def encoded_lists(header: Header, lists: Sequence[Sequence[Sighting]]) -> bytes:
    """Return the CDR of /object_status from the vehicles, the pedestrians and the obstacles."""
    writer = Writer().header(header).numbers("i", *map(len, lists))
    for each in lists:
        write_sightings(writer, each)
    return writer.finish()


def plain_lists(header: Header, lists: Sequence[Sequence[Sighting]]) -> ObjectStatusList:
    """Return the same as a message object."""
    message = ObjectStatusList(header=header)
    message.num_of_npcs, message.num_of_pedestrian, message.num_of_obstacle = map(len, lists)
    message.npc_list, message.pedestrian_list, message.obstacle_list = (
        [sighting.to_message() for sighting in each] for each in lists
    )
    return message


def check_morai_cdr() -> None:
    """Compare the encoder of /object_status with rclpy's."""
    values = [number / 7 for number in range(1, 1 + _NUMBERS)]
    lists = [[Sighting(n, f"{name}.a", values)] * n for n, name in enumerate((*_TYPES, "prop"), 1)]
    plain.require_same(encoded_lists(sample_header(), lists), plain_lists(sample_header(), lists))


MORAI_CDR = FastPath("morai_cdr", check_morai_cdr)


def numbers(rows: Array, sizes: Array) -> Array:
    """Turn rows of convert.bodies into a Sighting's numbers, with motion in each one's own axes."""
    xyz, w = rows[:, 3:6], rows[:, 6:7]

    def own(vectors: Array) -> Array:
        twice = 2 * np.cross(vectors, xyz)
        return np.asarray(vectors + w * twice + np.cross(twice, xyz))

    x, y, z = xyz.T
    heading = np.degrees(np.arctan2(2 * (w[:, 0] * z + x * y), 1 - 2 * (y * y + z * z)))
    velocity, acceleration = own(rows[:, bodies.VELOCITY]), own(rows[:, bodies.ACCELERATION])
    return np.column_stack([heading, velocity * KMH, acceleration, sizes, rows[:, :3]])


class Objects(Endpoints):
    """Lists every vehicle, walker and prop but the first ego, the nearest first."""

    def advertise(self) -> None:
        self._lists = self.topic("/object_status", ObjectStatusList)
        self._listed: dict[int, Actor] = {}
        self._shapes: dict[int, Array] = {}

    def sight(self, actors: Sequence[Actor], frame: Frame) -> list[Sighting]:
        """Describe those of some actors that a frame has."""
        actors = [each for each in actors if each.id in frame.actors and self._measure(each)]
        if not actors:
            return []
        shapes = np.array([self._shapes[each.id] for each in actors])
        rows = bodies.rows([frame.actors[each.id] for each in actors], shapes[:, 0])
        table = numbers(rows, shapes[:, 1]).tolist()
        return [Sighting(a.id, a.type_id, row) for a, row in zip(actors, table, strict=True)]

    def publish(self, frame: Frame) -> None:
        if not self._lists.wanted:
            return
        cockpit = self.fleet.first(frame)
        others = [each for each in self._listed.values() if not cockpit or each is not cockpit.ego]
        sightings = self.sight(others, frame)
        if cockpit:
            here = cockpit.pose(frame).position.tolist()
            sightings.sort(key=lambda each: math.dist(each.numbers[-3:], here))
        lists = [[each for each in sightings if each.type is kind] for kind in _LISTS]
        self._lists.put((encoded_lists if MORAI_CDR.is_on else plain_lists)(self.header(), lists))

    def meet(self, actor: Actor) -> None:
        if actor.type_id.startswith(_LISTED):
            self._listed[actor.id] = actor
            actor.resources.callback(self._listed.pop, actor.id)

    def _measure(self, actor: Actor) -> bool:
        """Keep the middle of its box's underside, and its size. Tell whether it still exists."""
        if actor.id not in self._shapes:
            try:
                size = bodies.size(actor.box)
            except RuntimeError:
                if self.outlet.is_lost():
                    raise
                return False
            foot = axes.vector(actor.box.location) - (0, 0, size[2] / 2)
            self._shapes[actor.id] = np.array([foot, conventions.size(size)])
            actor.resources.callback(self._shapes.pop, actor.id)
        return True
