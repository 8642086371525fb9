"""The services that spawn and delete entities."""

import itertools
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from simulation_interfaces import msg

from carla_bridge.adapters.sim_services.entity_registry import EntityRegistry, read_pose
from carla_bridge.adapters.sim_services.resource_folders import ResourceFolders
from carla_bridge.adapters.sim_services.results import FAILED, OK, RefusedError, limit
from carla_bridge.common.documents.reading import parse_document, read_text
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.outbox.names import is_topic, sanitised
from carla_bridge.spawn.blueprints import Blueprints
from carla_bridge.spawn.entry import SpawnEntry
from carla_bridge.spawn.files import read_entries

(
    NAME_NOT_UNIQUE,
    NAME_INVALID,
    UNSUPPORTED_FORMAT,
    NO_RESOURCE,
    NAMESPACE_INVALID,
    RESOURCE_PARSE_ERROR,
    MISSING_ASSETS,
    UNSUPPORTED_ASSETS,
    INVALID_POSE,
) = range(101, 110)
ENTITIES_SPAWN_FAILED = 150
MAX_REQUESTS, MAX_PARTS, MAX_CHARACTERS = 500, 100, 1 << 20
_FAMILIES = ("vehicle.", "walker.", "static.", "sensor.")
_UNSUPPORTED_SUFFIX = re.compile(r"\.(sdf|urdf|xacro|usd[acz]?|mjcf|xml)$", re.IGNORECASE)


def spawn_entity(folders: ResourceFolders, world: EntityRegistry, request: Any, reply: Any) -> None:
    """Spawn a blueprint, or the single object of a spawn file with its sensors."""
    reply.entity_name = _spawn(folders, world, request)
    world.context.send()


def spawn_entities(
    folders: ResourceFolders, world: EntityRegistry, request: Any, reply: Any
) -> None:
    """Spawn several entities. Each succeeds or fails independently, as the standard specifies."""
    limit("spawn requests", len(request.spawn_requests), MAX_REQUESTS)
    for each in request.spawn_requests:
        try:
            result, name = msg.Result(result=OK), _spawn(folders, world, each)
        except RefusedError as refusal:
            result, name = refusal.result, ""
        reply.results.append(msg.SpawnResult(result=result, entity_name=name))
    world.context.send()
    if failed := sum(each.result.result != OK for each in reply.results):
        raise RefusedError(ENTITIES_SPAWN_FAILED, f"{failed} of {len(reply.results)} failed")


def delete_entity(world: EntityRegistry, request: Any, reply: Any) -> None:
    """Remove something that the bridge has spawned."""
    actor = world.find(request.entity)
    if not any(each.id == actor.id for each in world.spawner.owned):
        raise RefusedError(FAILED, f'the bridge did not spawn "{request.entity}"')
    if not world.spawner.destroy(actor.id):
        raise RefusedError(FAILED, f'the server did not destroy "{request.entity}"')
    world.context.send()


def get_spawnables(
    folders: ResourceFolders, world: EntityRegistry, request: Any, reply: Any
) -> None:
    """List the blueprints, and the spawn files in the folders."""
    reply.result.error_message = folders.describe_unknown_sources(request.sources)
    found = {it: "A blueprint" for it in world.spawner.blueprints.ids if it.startswith(_FAMILIES)}
    for path in folders.files(".json"):
        with suppress(RefusedError):
            found[path.as_uri()] = f"A spawn file: {_read(path, None).type}"
    for uri, description in found.items():
        spawnable = msg.Spawnable(description=description)
        getattr(spawnable, "entity_resource", spawnable).uri = uri
        reply.spawnables.append(spawnable)


def _spawn(folders: ResourceFolders, world: EntityRegistry, request: Any) -> str:
    entry = _entry(folders, world, getattr(request, "entity_resource", request))
    name = _free_name(world, request.name or entry.id, request.allow_renaming, entry.type)
    namespace = request.entity_namespace
    if namespace.strip("/") and not (
        is_topic(namespace) and "~" not in namespace and len(namespace) <= 64
    ):
        raise RefusedError(NAMESPACE_INVALID, f'"{namespace[:100]}" is not a valid namespace')
    origin = world.origin_of(request.initial_pose.header.frame_id)
    pose = read_pose(request.initial_pose.pose, origin, INVALID_POSE)
    entry = replace(
        entry,
        id=name,
        pose=pose.to_degrees(),
        namespace=namespace and f"/{namespace.strip('/')}",
        is_ego=bool(entry.children or namespace),
    )
    try:
        return world.spawner.spawn(entry, world.tree).path
    except UserError as error:
        raise RefusedError(FAILED, str(error)) from None


def _entry(folders: ResourceFolders, world: EntityRegistry, resource: Any) -> SpawnEntry:
    uri, text, blueprints = resource.uri, resource.resource_string, world.spawner.blueprints
    if not (uri or text.strip()):
        raise RefusedError(NO_RESOURCE, "give a uri or a resource_string")
    if _UNSUPPORTED_SUFFIX.search(uri[-10:]) or (
        not uri and text.lstrip().startswith(("<", "#usda"))
    ):
        raise RefusedError(UNSUPPORTED_FORMAT, "only blueprints and spawn files can be spawned")
    if uri in blueprints.ids and uri.startswith(_FAMILIES):
        return SpawnEntry(uri, "", "uri")
    if not (path := folders.find(uri) if uri else Path("resource_string")):
        problem = f'"{uri[:200]}" is neither a blueprint nor a file in resource_folders'
        raise RefusedError(MISSING_ASSETS, problem + suggestion(uri, blueprints.ids))
    entry = _read(path, None if uri else text)
    _require_blueprints(entry, blueprints)
    return entry


def _require_blueprints(entry: SpawnEntry, blueprints: Blueprints) -> None:
    if not blueprints.can_make(entry):
        raise RefusedError(MISSING_ASSETS, f'{entry.where}: there is no blueprint "{entry.type}"')
    for child in blueprints.without_skipped(entry.children):
        _require_blueprints(child, blueprints)


def _read(path: Path, text: str | None) -> SpawnEntry:
    try:
        text = read_text(path, MAX_CHARACTERS) if text is None else text
        limit("characters in a resource", len(text), MAX_CHARACTERS)
        entries = read_entries(parse_document(text, path, _ignore), str(path), _ignore)
    except UserError as error:
        raise RefusedError(RESOURCE_PARSE_ERROR, str(error)) from None
    objects = [each for each in entries if not each.is_pseudo]  # Pseudo-actors exist already.
    if len(objects) != 1:
        raise RefusedError(UNSUPPORTED_ASSETS, f"{path}: an entity is 1 object, not {len(objects)}")
    limit("sensors on an entity", len(_parts(objects[0])) - 1, MAX_PARTS)
    return objects[0]


def _ignore(warning: str) -> None:
    """Drop a warning, so that text from a remote client does not reach the log."""


def _parts(entry: SpawnEntry) -> list[SpawnEntry]:
    return [entry, *(part for child in entry.children for part in _parts(child))]


def _free_name(world: EntityRegistry, wanted: str, may_rename: bool, type_id: str) -> str:
    if not wanted and may_rename:
        wanted = sanitised(type_id.rpartition(".")[0].replace(".", "_")) or "entity"
    if not wanted or sanitised(wanted[:100]) != wanted:
        rule = "use up to 64 letters, digits and _, with no digit first"
        raise RefusedError(NAME_INVALID, f'"{wanted[:100]}" is not a valid name; {rule}')
    is_free = world.context.naming.is_free
    if not (may_rename or is_free(wanted)):
        raise RefusedError(NAME_NOT_UNIQUE, f'"{wanted}" is taken')
    numbered = (f"{wanted[:56].rstrip('/')}_{count}" for count in itertools.count(2))
    return next(filter(is_free, itertools.chain([wanted], numbered)))
