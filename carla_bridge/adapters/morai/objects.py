"""Publishes /object_status, and computes the object states that collision messages use too."""

import math
from collections.abc import Sequence

import numpy as np
from morai_ros2_msgs.msg import ObjectStatusList

from carla_bridge.adapters.morai import conventions
from carla_bridge.adapters.morai.conventions import KMH
from carla_bridge.adapters.morai.endpoints import EndpointGroup
from carla_bridge.convert import axes, bodies, quaternions
from carla_bridge.convert.axes import Array
from carla_bridge.outbox.cdr.morai_objects import (
    MORAI_CDR,
    ObjectState,
    ObjectType,
    encoded_lists,
    plain_lists,
)
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.frame import Frame

_LISTS = (ObjectType.NPC, ObjectType.PEDESTRIAN, ObjectType.OBSTACLE)
_LISTED = ("vehicle.", "walker.", "static.")


def to_status_numbers(rows: Array, sizes: Array) -> Array:
    """Convert rows of convert.bodies to ObjectState.numbers, with motion in each object's axes."""
    orientations = quaternions.from_pose_fields(rows)
    heading = np.degrees(quaternions.yaw(orientations))
    velocity = quaternions.rotate_inverse(orientations, rows.T[bodies.VELOCITY]).T
    acceleration = quaternions.rotate_inverse(orientations, rows.T[bodies.ACCELERATION]).T
    return np.column_stack([heading, velocity * KMH, acceleration, sizes, rows[:, :3]])


class Objects(EndpointGroup):
    """The publisher of every vehicle, walker and prop except the first ego, nearest first."""

    def advertise(self) -> None:
        self._lists = self.topic("/object_status", ObjectStatusList)
        self._listed: dict[int, Actor] = {}
        self._shapes: dict[int, Array] = {}

    def states_of(self, actors: Sequence[Actor], frame: Frame) -> list[ObjectState]:
        """Return the states of those of the actors that are in the frame."""
        actors = [each for each in actors if each.id in frame.actors and self._measure(each)]
        if not actors:
            return []
        shapes = np.array([self._shapes[each.id] for each in actors])
        rows = bodies.rows([frame.actors[each.id] for each in actors], shapes[:, 0])
        table = to_status_numbers(rows, shapes[:, 1]).tolist()
        return [ObjectState(a.id, a.type_id, row) for a, row in zip(actors, table, strict=True)]

    def publish(self, frame: Frame) -> None:
        if not self._lists.wanted:
            return
        morai_ego = self.egos.first(frame)
        others = [
            each for each in self._listed.values() if not morai_ego or each is not morai_ego.ego
        ]
        states = self.states_of(others, frame)
        if morai_ego:
            here = morai_ego.pose(frame).position.tolist()
            states.sort(key=lambda each: math.dist(each.numbers[-3:], here))
        lists = [[each for each in states if each.type is object_type] for object_type in _LISTS]
        self._lists.put((encoded_lists if MORAI_CDR.is_on else plain_lists)(self.header(), lists))

    def on_actor_added(self, actor: Actor) -> None:
        if actor.type_id.startswith(_LISTED):
            self._listed[actor.id] = actor
            actor.resources.callback(self._listed.pop, actor.id)

    def _measure(self, actor: Actor) -> bool:
        """Cache the bottom centre and size of an actor's box. Return False if the actor is gone."""
        if actor.id not in self._shapes:
            try:
                size = bodies.size(actor.box)
            except RuntimeError:
                if self.context.is_lost():
                    raise
                return False
            bottom_centre = axes.vector(actor.box.location) - (0, 0, size[2] / 2)
            self._shapes[actor.id] = np.array([bottom_centre, conventions.size(size)])
            actor.resources.callback(self._shapes.pop, actor.id)
        return True
