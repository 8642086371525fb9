"""The services that list and load maps."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from simulation_interfaces import msg

from carla_bridge.adapters.sim_services.entity_registry import EntityRegistry
from carla_bridge.adapters.sim_services.filters import tag_test
from carla_bridge.adapters.sim_services.resource_folders import ResourceFolders
from carla_bridge.adapters.sim_services.results import (
    FAILED,
    UNSUPPORTED,
    DeferredReply,
    RefusedError,
    limit,
)
from carla_bridge.common.documents.reading import read_text
from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.opendrive.isolation import repair_and_sample_safely
from carla_bridge.opendrive.names import match_name
from carla_bridge.server.playback import Playback
from carla_bridge.server.towns import MapRequest, base_name
from carla_bridge.settings import Settings

UNSUPPORTED_FORMAT, NO_RESOURCE, RESOURCE_PARSE_ERROR, MISSING_ASSETS = range(101, 105)
MAX_CHARACTERS, PARSING_SECONDS = 32 << 20, 30.0
_UNSUPPORTED_SUFFIXES = (".sdf", ".world", ".usd", ".usda", ".usdc", ".usdz", ".mjcf")


class WorldServices:
    """The handlers that report, list and load worlds.

    reload is the function that ends the episode and loads another map. The reply to a load is
    therefore sent after the tree in which the request arrived has been destroyed.
    """

    def __init__(
        self,
        settings: Settings,
        folders: ResourceFolders,
        playback: Playback,
        reload: Callable[[MapRequest], None],
    ) -> None:
        self._settings, self._folders = settings, folders
        self._playback, self._reload = playback, reload
        self._loading: DeferredReply | None = None
        self._sources: dict[int, str] = {}
        """The URI of the map that a request has loaded, by the id of its episode."""
        self._uri = ""

    @property
    def is_loading(self) -> bool:
        """True while a request is waiting for its world to load."""
        return self._loading is not None

    def get_current_world(self, world: EntityRegistry, request: Any, reply: Any) -> None:
        """Reply with the name and the URI of the current map."""
        name = base_name(world.tree.map.carla_map.name)
        reply.world = _resource(self._sources.get(world.tree.server.world.id) or name, name)

    def get_available_worlds(self, world: EntityRegistry, request: Any, reply: Any) -> None:
        """List the server's maps, and the OpenDRIVE files in the folders."""
        unknown_sources = self._folders.describe_unknown_sources(request.additional_sources)
        passes, reply.result.error_message = tag_test(request.filter), unknown_sources
        if unknown_sources and not request.continue_on_error:
            raise RefusedError(FAILED, unknown_sources)
        uris = [*_server_maps(world), *(path.as_uri() for path in self._folders.files(".xodr"))]
        reply.worlds = [each for each in map(_resource, uris) if passes(each.tags)]

    def load_world(self, world: EntityRegistry, request: Any, reply: Any) -> DeferredReply:
        """Start loading a map. The map is validated before the current world is given up."""
        if self._settings.passive:
            raise RefusedError(UNSUPPORTED, "a passive bridge loads no world")
        resource = getattr(request, "world_resource", request)
        uri, text = resource.uri, resource.resource_string
        if not (uri or text.strip()):
            raise RefusedError(NO_RESOURCE, "give a uri or a resource_string")
        offered = _server_maps(world)
        if town := match_name(uri, offered):
            uri = town
            self._reload(MapRequest(uri, "", self._fail))
        else:
            path = self._folders.find(uri) if uri else None
            if uri.lower().endswith(_UNSUPPORTED_SUFFIXES) or not (uri or "<OpenDRIVE" in text):
                raise RefusedError(UNSUPPORTED_FORMAT, "a world is a town or an OpenDRIVE map")
            if uri and not path:
                problem = f'"{uri[:200]}" is neither a town nor a file in resource_folders'
                raise RefusedError(MISSING_ASSETS, problem + suggestion(uri, offered))
            self._reload(MapRequest("", _repaired_map(path, text), self._fail))
            uri = path.as_uri() if path else ""
        self._loading, self._uri = DeferredReply(reply), uri
        return self._loading

    def on_new_tree(self, world: EntityRegistry) -> None:
        """Handle a new episode. If a request has loaded it, reply after its first frame."""

        def after(is_published: bool) -> None:
            if deferred:
                self._loading, self._playback.stopped = None, is_published
                self._sources = {world.tree.server.world.id: self._uri}
                if is_published:
                    self.get_current_world(world, None, deferred.reply)
                deferred.finish(None if is_published else RefusedError(FAILED, "interrupted"))

        if deferred := self._loading:
            self._playback.step(after)

    def _fail(self, reason: str) -> None:
        deferred, self._loading = self._loading, None
        if deferred:
            deferred.finish(RefusedError(FAILED, f"the server did not load it: {reason}"))


def _server_maps(world: EntityRegistry) -> list[str]:
    return sorted(set(map(base_name, world.tree.server.client.get_available_maps())))


def _repaired_map(path: Path | None, text: str) -> str:
    """Return the repaired map in a file or, without a path, in text, or raise RefusedError."""
    if not path:
        limit("characters in a world", len(text), MAX_CHARACTERS)
    try:
        text = (read_text(path, MAX_CHARACTERS) if path else text).lstrip()
        text, _ = repair_and_sample_safely(text, lambda change: None, PARSING_SECONDS)
    except UserError as error:
        raise RefusedError(RESOURCE_PARSE_ERROR, str(error)) from None
    return text


def _resource(uri: str, name: str = "") -> Any:
    is_file = uri.startswith("file://")
    return msg.WorldResource(
        name=Path(uri).stem if is_file else name or uri,
        world_resource=msg.Resource(uri=uri),
        description="An OpenDRIVE file" if is_file else "A map of the server",
        tags=["opendrive" if is_file else "town"],
    )
