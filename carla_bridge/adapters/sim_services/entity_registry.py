"""Finds an episode's entities, and tracks changes to their states between two frames."""

from collections.abc import Sequence
from typing import NamedTuple

import carla
import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose
from simulation_interfaces.msg import EntityCategory, EntityInfo
from std_msgs.msg import Header

from carla_bridge.adapters.sim_services.results import NOT_FOUND, RefusedError
from carla_bridge.common.errors import suggestion
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.geometry import InvalidValueError, from_pose
from carla_bridge.settings.parameters import MAX_COORDINATE
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.actor import Actor
from carla_bridge.tree.base import Child
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle

_CATEGORIES = {
    "vehicle": EntityCategory.CATEGORY_DYNAMIC_OBJECT,
    "walker": EntityCategory.CATEGORY_HUMAN,
    "static": EntityCategory.CATEGORY_STATIC_OBJECT,
    "sensor": EntityCategory.CATEGORY_STATIC_OBJECT,
}
"""The entity category, by the first word of a blueprint's id."""
_ZERO = np.zeros(3)


class State(NamedTuple):
    """An entity's pose and motion, in the map's axes. turning is its angular velocity."""

    pose: Placement
    velocity: Array = _ZERO
    turning: Array = _ZERO
    acceleration: Array = _ZERO


class EntityRegistry(Child):
    """The entities of one episode. An entity's name is its path in the tree.

    The registry is a child of the tree's root, but does no work in a frame.
    """

    kept_on_reconnect = ("infos",)

    def __init__(self, spawner: Spawner) -> None:
        super().__init__(spawner.tree)
        self.spawner, self.tree = spawner, spawner.tree
        self.infos: dict[int, EntityInfo] = {}
        """The infos that requests have set, by actor id."""
        self._changed_after: Frame | None = None
        self._changed: dict[int, State] = {}
        self._rewound_after: Frame | None = None

    @property
    def entities(self) -> dict[str, Actor]:
        """The vehicles, walkers, props and sensors that are attached to nothing."""
        free = (each for each in self.tree.actors.values() if each.parent is self.tree)
        return {each.path: each for each in free if _family(each) in _CATEGORIES}

    def find(self, name: str) -> Actor:
        """Return an entity by name, or raise RefusedError."""
        if name not in (entities := self.entities):
            raise RefusedError(NOT_FOUND, f'there is no "{name[:100]}"{suggestion(name, entities)}')
        return entities[name]

    def header(self) -> Header:
        """Return the header of the latest frame."""
        frame = self.context.frame
        stamp = frame.stamp if frame and frame is not self._rewound_after else Time()
        return Header(stamp=stamp, frame_id=self.map_frame)

    def note_rewind(self) -> None:
        """Stamp headers with time zero until the next frame."""
        self._rewound_after = self.context.frame

    def info(self, actor: Actor) -> EntityInfo:
        """Return the info that a request has set, or else one derived from the blueprint."""
        is_robot = isinstance(actor, EgoVehicle)
        category = EntityCategory.CATEGORY_ROBOT if is_robot else _CATEGORIES[_family(actor)]
        return self.infos.get(actor.id) or EntityInfo(
            category=EntityCategory(category=category),
            description=actor.type_id,
            tags=[_family(actor), actor.type_id],
        )

    def state(self, actor: Actor) -> State:
        """Return an entity's state, including changes that no frame has shown yet."""
        frame = self.context.frame
        if frame is self._changed_after and actor.id in self._changed:
            return self._changed[actor.id]
        if frame and actor.id in frame.actors:
            motion = frame.motion(actor.id)
            return State(motion.pose, motion.velocity, motion.angular_velocity, motion.acceleration)
        poses = (each.pose for each in self.spawner.owned if each.id == actor.id and each.pose)
        return State(next(poses, None) or actor.latest_pose())

    def put(self, actor: Actor, state: State, first: Sequence[object] = ()) -> None:
        """Teleport an entity and set its velocities, in one batch after the commands in `first`."""
        if is_static(actor):
            actor.teleport(state.pose)
        else:
            velocities = actor.velocity_commands(state.velocity, state.turning)
            actor.send_commands(*first, actor.teleport_command(state.pose), *velocities)
        if self._changed_after is not self.context.frame:
            self._changed_after, self._changed = self.context.frame, {}
        self._changed[actor.id] = state

    def origin_of(self, frame_id: str) -> Placement:
        """Return the pose of a request's frame: the world, or an entity by name or frame id."""
        name = frame_id.lstrip("/")
        if name in ("", "world", self.map_frame):
            return axes.IDENTITY
        by_frame = (each for each in self.entities.values() if each.frame_id == name)
        return self.state(next(by_frame, None) or self.find(name)).pose


def is_static(actor: Actor) -> bool:
    """Return True if an actor moves only by being teleported."""
    return bool(_CATEGORIES[_family(actor)] == EntityCategory.CATEGORY_STATIC_OBJECT)


def read_pose(pose: Pose, origin: Placement, code: int) -> Placement:
    """Return a request's pose in the map frame, or raise RefusedError with the given code."""
    try:
        placed = origin @ from_pose(pose)
    except InvalidValueError as error:
        raise RefusedError(code, str(error)) from None
    quaternion = pose.orientation
    if abs(np.linalg.norm([quaternion.x, quaternion.y, quaternion.z, quaternion.w]) - 1) > 0.01:
        raise RefusedError(code, "the orientation is not a unit quaternion")
    if np.abs(placed.position).max() > MAX_COORDINATE:
        raise RefusedError(code, f"the position is over {MAX_COORDINATE:g} m from the origin")
    return placed


def box_of(actor: Actor) -> tuple[Array, Array]:
    """Return the centre of an entity's bounding box in its own frame, and its half sizes."""
    box: carla.BoundingBox = actor.box
    return axes.vector(box.location), np.abs(axes.vector(box.extent))


def _family(actor: Actor) -> str:
    return actor.type_id.partition(".")[0]
