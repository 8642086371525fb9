"""Connects to the server, prepares its world, and restores the world's settings at the end."""

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import carla

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError, is_time_out
from carla_bridge.common.log import Log
from carla_bridge.server import probe
from carla_bridge.server.clients import DirectClient, GatewayClient, ServerClient
from carla_bridge.server.towns import MapRequest, Town
from carla_bridge.server.version import is_same_release, release_of
from carla_bridge.server.world_settings import WorldSettingsGuard
from carla_bridge.settings import Settings

REMINDER_SECONDS = 10.0
JOINING_SECONDS = 2.0
"""How long a new client's first get_world may hold the GIL. Each new attempt gets twice that."""
MAX_REFUSALS = 5
CLEAN_UP_SECONDS = 5.0
"""How long each call of the clean-up waits for a busy server. A signal ends the process sooner."""

_TASKS = {
    "spawn_actor": "a spawn",
    "spawn_actor_with_parent": "a spawn",
    "copy_opendrive_to_file": "the map",
    "load_new_episode": "the map",
    "version": "other clients' calls, or is frozen",
    "get_episode_info": "a map's first frame",
    "get_episode_settings": "a frame",
}
"""For each call, what the server is busy with if that call takes long."""


class Connection:
    """The bridge's connection to one server. It replaces its client whenever the client is lost."""

    server_client: ServerClient

    def __init__(self, settings: Settings, log: Log) -> None:
        self.release: tuple[int, ...] = ()
        """The numbers of the server's version."""
        self.on_busy: Callable[[str], None] = lambda task: None
        """Called, from another thread, with the task for which the server keeps a call waiting."""
        self._settings = settings
        self._log = log
        self._address = f"{settings.host}:{settings.port}"
        self._world_settings = WorldSettingsGuard(settings, log)
        self._town = Town(settings, log)
        self._town_pending = False
        self.episode_id: int | None = None
        """The id of the world that enter_world returned last."""
        self._failures: list[float] = []
        self._joining_seconds = JOINING_SECONDS
        self._has_joined = False
        self._needs_new_client = False

    @property
    def client(self) -> carla.Client:
        """The current carla.Client, or None."""
        return self.server_client.client if hasattr(self, "server_client") else None

    def wait_for_server(self, go_on: Callable[[float], bool]) -> bool:
        """Wait until there is a working client, and return True.

        go_on is called between attempts with the seconds for which it may pause. If it returns
        False, so does this method. UserError is raised when connect_timeout runs out.
        """
        if self.client is not None:
            if not (self._needs_new_client or self.server_client.is_lost()):
                return True
            self.server_client.drop_client()
        start = reminded_at = time.monotonic()
        limit = self._settings.connect_timeout
        # Short attempts notice a signal soon; the long one suits a server that is slow to answer.
        for attempt, seconds in enumerate(
            itertools.cycle((0.25, 0.5, 0.5, self._settings.timeout))
        ):
            if limit:
                seconds = min(seconds, max(0.05, start + limit - time.monotonic()))
            if go_on(0) and self._connect(seconds, lambda: go_on(0), limit and start + limit):
                return True
            waited = time.monotonic() - start
            if limit and waited >= limit:
                raise UserError(f"No CARLA server at {self._address} after {limit:g} s; giving up")
            if not go_on(0):
                break
            if attempt == 0:
                self._log.info(f"Waiting for a CARLA server at {self._address}")
            if time.monotonic() - reminded_at >= REMINDER_SECONDS:
                reminded_at = time.monotonic()
                self._log.warn(
                    f"No CARLA server at {self._address} after {waited:.0f} s; still trying. "
                    "To run without one, launch with embedded:=true."
                )
            if not go_on(0.05):
                break
        return False

    def note_failure(self, error: RuntimeError) -> None:
        """Log an error from the client, and have the next wait_for_server reconnect.

        The error is raised again if it is unexpected, or if a live server keeps refusing calls in
        quick succession.
        """
        self._needs_new_client = True
        if self.server_client.is_lost():
            reason = self.server_client.why_lost()
            self._log.warn(f"Lost the server at {self._address} ({reason}); reconnecting")
        elif is_time_out(error):
            self._log.info("The server is busy with a map's first frame; waiting")
        else:
            now, recent = time.monotonic(), max(self._settings.timeout, REMINDER_SECONDS)
            self._failures = [*(each for each in self._failures if now - each < recent), now]
            if type(error) is not RuntimeError or len(self._failures) >= MAX_REFUSALS:
                self._needs_new_client = False
                raise error
            self._log.warn(f"The server at {self._address} refused a call ({error}); reconnecting")

    def note_busy(self, task: str, seconds: float) -> None:
        """Report that the server has been busy with a task for so long.

        Any thread may call this.
        """
        self.on_busy(task)
        if seconds >= self._settings.timeout:
            message = f"The server is busy with {task}, for {seconds:.0f} s so far; waiting"
            self._log.throttled(message, key=f"busy with {task}", period=REMINDER_SECONDS)

    def enter_world(self, reloads: list[MapRequest] | None = None) -> carla.World:
        """Return the current episode's world, after applying the settings and loading any map.

        If reloads holds requests for maps, the last is removed from it and carried out.
        """
        world = self._join()
        if not self._settings.passive:
            # This comes first, as the client can crash if frames arrive while it changes episode.
            self._world_settings.apply(self.server_client, world)
            # If only the connection dropped, a map that another client has loaded stays.
            if self._town_pending and world.id != self.episode_id:
                world = self._town.load(self.server_client, world)
            self._town_pending = False
            if reloads:
                world = self._town.replace(self.server_client, world, reloads.pop())
        self.episode_id = world.id
        return world

    def keep_synchronous(self, world: carla.World) -> None:
        """Make the world synchronous again after another client has made it asynchronous."""
        self._world_settings.reapply(self.server_client, world)

    @property
    def needs_clean_up(self) -> bool:
        """Whether the server may have actors or settings that the bridge has to clean up."""
        return self.episode_id is not None or self._world_settings.has_applied

    @contextmanager
    def world_for_clean_up(self) -> Iterator[carla.World | None]:
        """Yield the world for cleaning up, reconnecting once if need be, or None if it is gone."""
        if self.client is None or self._needs_new_client or self.server_client.is_lost():
            self.server_client.drop_client()
            deadline = time.monotonic() + CLEAN_UP_SECONDS
            if not self._connect(0.5, lambda: time.monotonic() < deadline, 0):
                yield None
                return
        with self.server_client.limit(CLEAN_UP_SECONDS):
            yield self.client.get_world()

    def restore(self) -> None:
        """Restore the world's original settings."""
        self._world_settings.restore(self.server_client, self.client.get_world())

    def _join(self) -> carla.World:
        """Return the world. A new client's first call has a time-out, as it holds the GIL."""
        if not self._has_joined:
            seconds, self._joining_seconds = self._joining_seconds, 2 * self._joining_seconds
            with self.server_client.limit(seconds):
                self.client.get_world()
            self._has_joined, self._joining_seconds = True, JOINING_SECONDS
        return self.client.get_world()

    def _connect(self, seconds: float, keep_waiting: Callable[[], bool], give_up_at: float) -> bool:
        """Make a new client once the server answers calls, and return True on success.

        seconds limits the time to open a connection. A server that accepts the connection is waited
        for until keep_waiting returns False, or until the monotonic time give_up_at unless that is
        0.
        """
        settings, began = self._settings, time.monotonic()

        def ask(name: str, task: str, deadline: float = 0) -> bytes | None:
            def while_busy() -> bool:
                if deadline and time.monotonic() >= deadline:
                    raise UserError(
                        f"The server at {self._address} accepts connections, but has not answered "
                        f"after {settings.connect_timeout:g} s; giving up"
                    )
                self.note_busy(task, time.monotonic() - began)
                return keep_waiting()

            return probe.ask(settings.host, settings.port, name, seconds, while_busy)

        version = probe.version_in(ask("version", _TASKS["version"], give_up_at))
        # Only the server's game thread answers this call, so it waits until a map has loaded. The
        # client would hold the GIL during that wait.
        if not (version and ask("get_episode_settings", "a map or a frame")):
            return False
        try:
            server_client = self._new_server_client()
        except OSError:
            return False
        may_be_new_server = (
            not hasattr(self, "server_client") or self.server_client.is_disconnected()
        )
        if hasattr(self, "server_client"):
            self.server_client.close()
        self.server_client, self._has_joined, self._needs_new_client = server_client, False, False
        if may_be_new_server:
            self._note_new_server(version)
        return True

    def _new_server_client(self) -> ServerClient:
        settings = self._settings
        if settings.gateway:
            return GatewayClient(
                settings.host, settings.port, settings.timeout, self._note_long_call
            )
        return DirectClient(settings.host, settings.port, settings.timeout, settings.map_timeout)

    def _note_new_server(self, version: str) -> None:
        self.release, self._town_pending = release_of(version), bool(self._town.name)
        self._log.info(f"Connected to CARLA {version} at {self._address}")
        client_version = self.client.get_client_version()
        if not is_same_release(version, client_version):
            self._log.once(
                f"The server is {version} but the client library is {client_version}; "
                "their protocols differ, so install the client that matches the server"
            )

    def _note_long_call(self, name: str, seconds: float) -> None:
        self.note_busy(_TASKS.get(name, f"the call {name}"), seconds)


deprecated.forward_old_names(__name__)
