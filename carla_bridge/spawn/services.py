"""The spawn, destroy and blueprint services. Each finishes its work before it answers."""

import time
from typing import Any

from carla_msgs.srv import DestroyObject, GetBlueprints, SpawnObject

from carla_bridge.common.documents.values import Value
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.convert.geometry import InvalidValueError, from_pose
from carla_bridge.settings.routing import read_frame
from carla_bridge.spawn.attributes import with_current_names
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.spawner import Spawner
from carla_bridge.tree.base import Child, Parent
from carla_bridge.tree.pseudo import PSEUDO_TYPES
from carla_bridge.tree.vehicles import Vehicle

DELIVERY_SECONDS = 0.5
"""DDS can drop a response whose service is destroyed at once, as it is when the server is lost."""


class SpawnServices(Child):
    """The child of the root that offers spawn_object, destroy_object and get_blueprints.

    As part of the tree, the services exist only while the bridge is connected to a world.
    """

    def __init__(self, spawner: Spawner) -> None:
        super().__init__(spawner.tree)
        self._spawner = spawner
        self._failed_at = -DELIVERY_SECONDS
        """The monotonic time of the latest call that failed."""

    def advertise(self) -> None:
        serve, owner = self.context.outbox.serve, self.resources
        serve(owner, self.name_of("spawn_object"), SpawnObject, self._spawn)
        serve(owner, self.name_of("destroy_object"), DestroyObject, self._destroy)
        serve(owner, self.name_of("get_blueprints"), GetBlueprints, self._list)
        owner.callback(self._let_response_arrive)

    def _let_response_arrive(self) -> None:
        time.sleep(max(0.0, self._failed_at + DELIVERY_SECONDS - time.monotonic()))

    def _spawn(self, request: Any, response: Any) -> Any:
        try:
            entry = _entry(request)
            child = self._spawner.spawn(entry, self._parent(entry, request.attach_to))
        except (UserError, InvalidValueError, RuntimeError) as error:
            response.id, response.error_string = -1, str(error)
            self._failed_at = time.monotonic()
            return response
        if type(child) is Vehicle:
            self.log.info(f'"{entry.id}" has no ego topics, as it is not in ego_vehicle_role_name')
        response.id = child.id
        self.context.send()
        return response

    def _parent(self, entry: SpawnEntry, parent_id: int) -> Parent:
        tree = self._spawner.tree
        if not parent_id:
            if entry.is_pseudo and PSEUDO_TYPES[entry.type].needs_parent:
                raise UserError(f"{entry.where}: {entry.type} needs attach_to")
            return tree
        if parent := tree.find(parent_id):
            return parent
        raise UserError(f"{entry.where}: attach_to is {parent_id}, but no actor has that id")

    def _destroy(self, request: Any, response: Any) -> Any:
        if not request.id:
            self.log.throttled("destroy_object: refused: the id is 0; give an object's id")
            return response
        try:
            response.success = self._spawner.destroy(request.id)
        except RuntimeError as error:
            self.log.warn(f"destroy_object {request.id}: {error}")
            self._failed_at = time.monotonic()
        self.context.send()
        return response

    def _list(self, request: Any, response: Any) -> Any:
        try:
            found = self._spawner.blueprints.matching(request.filter or "*")
            response.blueprints = sorted([*found, *PSEUDO_TYPES])
        except RuntimeError as error:
            self.log.warn(f"get_blueprints: {error}")
            self._failed_at = time.monotonic()
        return response


def _entry(request: Any) -> SpawnEntry:
    where = f'spawn_object "{request.id}"'
    attributes = {pair.key: pair.value for pair in request.attributes}
    frame_id = attributes.pop("frame_id", "")
    optional = attributes.pop("optional", "false")
    entry = SpawnEntry(
        request.type,
        request.id,
        where,
        pose=()
        if request.random_pose and not request.attach_to
        else from_pose(request.transform).to_degrees(),
        attributes=with_current_names(request.type, attributes),
        frame_id=frame_id and read_frame(Value(frame_id, where, "frame_id")),
        optional=Value(optional, where, "optional").boolean(),
    )
    if entry.is_pseudo and entry.type not in PSEUDO_TYPES:
        raise UserError(f'{where}: unknown "{entry.type}"{suggestion(entry.type, PSEUDO_TYPES)}')
    return entry
