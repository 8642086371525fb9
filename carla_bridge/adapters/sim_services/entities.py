"""The services that query entities and named poses, or change one entity."""

from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Accel, Twist
from simulation_interfaces.msg import Bounds, EntityState, NamedPose
from std_msgs.msg import Header

from carla_bridge.adapters.sim_services import filters
from carla_bridge.adapters.sim_services.entity_registry import (
    EntityRegistry,
    State,
    box_of,
    is_static,
    read_pose,
)
from carla_bridge.adapters.sim_services.results import FAILED, NOT_FOUND, RefusedError, limit
from carla_bridge.convert import axes
from carla_bridge.convert.axes import Array, Placement
from carla_bridge.convert.geometry import from_vector, to_pose, to_vector
from carla_bridge.opendrive import queries
from carla_bridge.tree.actor import Actor

INVALID_POSE = 101
MAX_INFO_CHARACTERS, MAX_CATEGORIES, TOP_SPEED = 10_000, 256, 1000.0
POSE_BOUNDS_LENGTH, POSE_BOUNDS_HEIGHT = 6.0, 3.0
_SPAWN_POINT_TAGS = ["spawn"]


def get_entities(world: EntityRegistry, request: Any, reply: Any) -> None:
    """List the names of the entities that pass the filters."""
    reply.entities = list(_filtered(world, request.filters))


def get_entities_states(world: EntityRegistry, request: Any, reply: Any) -> None:
    """List the entities that pass the filters, with their states."""
    chosen, header = _filtered(world, request.filters), world.header()
    reply.entities = list(chosen)
    reply.states = [_to_state(world.state(each), header) for each in chosen.values()]


def get_entity_state(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Reply with the pose of an entity's origin, and its motion in the world's axes."""
    reply.state = _to_state(world.state(world.find(request.entity)), world.header())


def set_entity_state(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Set an entity's pose and twist. Accelerations cannot be set.

    From simulation_interfaces 2.1 on, a request says which parts it sets.
    """
    actor, given = world.find(request.entity), request.state
    origin, state = world.origin_of(given.header.frame_id), world.state(actor)
    motion = []
    if getattr(request, "set_pose", True):
        state = state._replace(pose=read_pose(given.pose, origin, INVALID_POSE))
    if getattr(request, "set_twist", True):
        motion += [
            origin.rotation @ from_vector(it) for it in (given.twist.linear, given.twist.angular)
        ]
        state = State(state.pose, *motion)
        if np.abs(motion).max() > TOP_SPEED:
            raise RefusedError(FAILED, f"the twist is over the limit of {TOP_SPEED:g}")
    if getattr(request, "set_acceleration", True):
        motion += map(from_vector, (given.acceleration.linear, given.acceleration.angular))
    if is_static(actor) and np.any(motion):
        raise RefusedError(FAILED, f'"{request.entity}" is static, so it can have no motion')
    world.put(actor, state)


def get_entity_info(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Reply with an entity's category, description and tags."""
    reply.info = world.info(world.find(request.entity))


def set_entity_info(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Replace an entity's info, until the entity is removed or there is a full reset."""
    actor, info = world.find(request.entity), request.info
    limit("tags", len(info.tags), filters.MAX_TAGS)
    limit("characters of info", sum(map(len, (info.description, *info.tags))), MAX_INFO_CHARACTERS)
    world.infos = {key: it for key, it in world.infos.items() if key in world.tree.actors}
    world.infos[actor.id] = info


def get_entity_bounds(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Reply with an entity's bounding box, in its own frame."""
    reply.bounds = _to_bounds(*box_of(world.find(request.entity)))


def get_named_poses(world: EntityRegistry, request: Any, reply: Any) -> None:
    """List the map's spawn points."""
    if filters.tag_test(request.tags)(_SPAWN_POINT_TAGS):
        make = partial(NamedPose, description="A spawn point of the map", tags=_SPAWN_POINT_TAGS)
        reply.poses = [
            make(name=name, pose=to_pose(it)) for name, it in _spawn_points(world).items()
        ]


def get_named_pose_bounds(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Reply with a box in the pose's own frame, as long as a car and as wide as the lane."""
    if (pose := _spawn_points(world).get(request.name)) is None:
        raise RefusedError(NOT_FOUND, f'there is no pose "{request.name[:100]}"')
    lane = queries.nearest(world.tree.map.carla_map, pose.position)
    width, ground = (lane.lane_width, lane.transform.location.z) if lane else (0, pose.position[2])
    half = np.array([POSE_BOUNDS_LENGTH, width, POSE_BOUNDS_HEIGHT]) / 2
    reply.bounds = _to_bounds(np.array([0, 0, ground - pose.position[2] + half[2]]), half)


def _spawn_points(world: EntityRegistry) -> dict[str, Placement]:
    points = world.tree.map.carla_map.get_spawn_points()
    return {f"spawn_{number}": axes.placement(each) for number, each in enumerate(points)}


def _filtered(world: EntityRegistry, wanted: Any) -> dict[str, Actor]:
    limit("categories", len(wanted.categories), MAX_CATEGORIES)
    has_tags, overlaps = filters.tag_test(wanted.tags), filters.overlap_test(wanted.bounds)
    entities, categories = world.entities, {each.category for each in wanted.categories}
    names = filters.matching(wanted.filter, list(entities))

    def passes(actor: Actor) -> bool:
        if categories or wanted.tags.tags:
            info = world.info(actor)
            if not has_tags(info.tags) or (categories and info.category.category not in categories):
                return False
        if overlaps is None:
            return True
        middle, half = box_of(actor)
        return overlaps(
            world.state(actor).pose @ Placement(middle, axes.IDENTITY.orientation), half
        )

    return {name: actor for name, actor in entities.items() if name in names and passes(actor)}


def _to_state(state: State, header: Header) -> EntityState:
    return EntityState(
        header=header,
        pose=to_pose(state.pose),
        twist=Twist(linear=to_vector(state.velocity), angular=to_vector(state.turning)),
        acceleration=Accel(linear=to_vector(state.acceleration)),
    )


def _to_bounds(middle: Array, half: Array) -> Bounds:
    return Bounds(type=Bounds.TYPE_BOX, points=[to_vector(middle + half), to_vector(middle - half)])
