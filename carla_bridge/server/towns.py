"""Loads the map that the town parameter names."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import carla

from carla_bridge import deprecated
from carla_bridge.common.errors import TimeOutError, UserError, suggestion
from carla_bridge.common.log import Log
from carla_bridge.opendrive.names import match_name
from carla_bridge.opendrive.repair import read_repaired
from carla_bridge.server.clients import ServerClient
from carla_bridge.settings import Settings


class MapRequest(NamedTuple):
    """A request to load a map between two episodes: a town's name, or repaired OpenDRIVE text."""

    name: str
    opendrive: str
    on_failure: Callable[[str], None]


class Town:
    """The map that the bridge is to load, given as a name or as an OpenDRIVE file.

    A file is read at once, so that its errors are reported early.
    """

    def __init__(self, settings: Settings, log: Log) -> None:
        self.name = "" if settings.passive else settings.town
        self._settings = settings
        self._log = log
        is_file = self.name.lower().endswith(".xodr")
        self._opendrive = read_repaired(Path(self.name), log.info) if is_file else ""

    def load(self, server_client: ServerClient, world: carla.World) -> carla.World:
        """Return a world with this map, loading it unless the given world already has it."""
        client, loaded, name = server_client.client, world.get_map(), base_name(self.name)
        if self._opendrive:
            if loaded.to_opendrive().split() == self._opendrive.split():
                return world
        else:
            name = match_name(name, [base_name(loaded.name)]) or self._available_name(
                name, set(map(base_name, client.get_available_maps()))
            )
            if base_name(loaded.name) == name:
                return world
        self._log.info(f"Waiting for the server to load {self.name}")
        try:
            return self._load(server_client, name, self._opendrive)
        except RuntimeError as error:
            # The load goes on, and the next client will find it done.
            if server_client.is_lost() or (
                type(error) is TimeOutError and not self._settings.load_timeout
            ):
                raise
            raise UserError(f"town: the server did not load {self.name}: {error}") from None

    def replace(
        self, server_client: ServerClient, world: carla.World, wanted: MapRequest
    ) -> carla.World:
        """Load another map, which becomes the town from now on, and return its world.

        If the load fails, the request's on_failure is called and the old world is returned. A
        time-out or a lost connection is also raised.
        """
        try:
            world = self._load(server_client, wanted.name, wanted.opendrive)
        except RuntimeError as error:
            wanted.on_failure(str(error))
            if server_client.is_lost() or type(error) is TimeOutError:
                raise
        else:
            self.name, self._opendrive = wanted.name or "the requested map", wanted.opendrive
        return world

    def _load(self, server_client: ServerClient, name: str, opendrive: str) -> carla.World:
        with server_client.limit(self._settings.map_timeout):
            if opendrive:
                return server_client.client.generate_opendrive_world(
                    opendrive, reset_settings=False
                )
            return server_client.client.load_world(name, reset_settings=False)

    def _available_name(self, name: str, available: set[str]) -> str:
        """Return the server's spelling of a map's name, or raise UserError if it has no such map.

        NAME_Opt is accepted too, because CARLA 1.0 has most towns only in that layered form.
        """
        if found := match_name(name, available) or match_name(f"{name}_Opt", available):
            return found
        raise UserError(
            f'town: the server has no map "{self.name}"{suggestion(name, available)}. Name its '
            f"file with town:={name}.xodr, or give the embedded simulator a folder that holds it, "
            "with maps:=FOLDER or --maps FOLDER"
        )


def base_name(name: str) -> str:
    """Return a map's name without the server's folders."""
    return name.rsplit("/", 1)[-1]


deprecated.forward_old_names(__name__)
