"""The table of vehicles and walkers, which all object lists and marker lists share."""

from functools import cached_property

import numpy as np

from carla_bridge import deprecated
from carla_bridge.convert import axes, bodies
from carla_bridge.convert.axes import Array
from carla_bridge.outbox.cdr.object_lists import Box
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.frame import Frame

OPACITY = 0.3


class ListedActor(Actor):
    """An actor that appears in the object lists and marker lists: a vehicle or a walker."""

    colour = (1.0, 0.0, 0.0)

    @cached_property
    def listing(self) -> Box:
        """Its constant data in those lists: id, size, classification and colour."""
        classification = bodies.classification(
            self.type_id, self.attributes, self.actor.semantic_tags
        )
        return Box(self.id, bodies.size(self.box).tolist(), classification, (*self.colour, OPACITY))

    @cached_property
    def centre(self) -> Array:
        """The centre of its bounding box, in its own frame."""
        return axes.vector(self.box.location)


class TableMembers:
    """The actors in the table, with their constant data as arrays.

    A new instance is created whenever the set of actors changes.
    """

    def __init__(self, members: list[ListedActor], first_frames: dict[int, int]) -> None:
        self.members = members
        self.centres = np.array([actor.centre for actor in members]).reshape(-1, 3)
        self.first_frames = np.array([first_frames[actor.id] for actor in members], np.int64)


class ObjectTable:
    """The table of all vehicles and walkers, with their poses and motion.

    It computes nothing until it is asked, and then at most once per frame.
    """

    def __init__(self) -> None:
        self._members: dict[int, ListedActor] = {}
        self._first_frames: dict[int, int] = {}
        self._cached_members: TableMembers | None = None
        self._rows: tuple[Frame, Array] | None = None

    def add(self, body: ListedActor, frame: Frame) -> None:
        """List an actor from the first frame that shows it until it is destroyed."""
        self._members[body.id] = body
        self._first_frames[body.id] = frame.number
        self._cached_members = self._rows = None
        body.resources.callback(self._remove, body.id)

    @property
    def current_members(self) -> TableMembers:
        """The actors that are in the table now."""
        if self._cached_members is None:
            self._cached_members = TableMembers(
                list(filter(_has_box, self._members.values())), self._first_frames
            )
        return self._cached_members

    def rows(self, frame: Frame) -> Array:
        """Return one row for each member, with its pose and motion in convert.bodies' layout."""
        if self._rows is None or self._rows[0] is not frame:
            states = [frame.actors[actor.id] for actor in self.current_members.members]
            self._rows = (frame, bodies.rows(states, self.current_members.centres))
        return self._rows[1]

    def _remove(self, actor_id: int) -> None:
        del self._members[actor_id], self._first_frames[actor_id]
        self._cached_members = self._rows = None


def _has_box(actor: ListedActor) -> bool:
    try:
        return actor.box is not None
    except RuntimeError:
        if actor.context.is_lost():
            raise
        return False  # Another client has destroyed it since the snapshot.


deprecated.forward_old_names(__name__)
