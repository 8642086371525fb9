"""Reaches the server, prepares its world, and leaves it as it was found."""

import itertools
import time
from collections.abc import Callable
from contextlib import suppress

import carla

from carla_bridge.common.errors import UserError, is_time_out
from carla_bridge.common.log import Log
from carla_bridge.server.calls import ask_version
from carla_bridge.server.line import Line
from carla_bridge.server.stepping import Stepping
from carla_bridge.server.towns import Reload, Town
from carla_bridge.server.version import are_alike, release_of
from carla_bridge.settings import Settings

REMINDER_SECONDS = 10.0
JOINING_SECONDS = 2.0
"""How long a new client's first get_world may hold the GIL. Each new attempt gets twice that."""
MAX_REFUSALS = 5

_TASKS = {
    "spawn_actor": "a spawn",
    "spawn_actor_with_parent": "a spawn",
    "copy_opendrive_to_file": "the map",
    "load_new_episode": "the map",
    "get_available_maps": "a map's first frame",
    "get_episode_info": "a map's first frame",
    "get_episode_settings": "a frame",
}
"""What the server is at when one of these calls takes long."""


class Connection:
    """One server, through however many lines it takes."""

    line: Line

    def __init__(self, settings: Settings, log: Log) -> None:
        self.release: tuple[int, ...] = ()
        """The numbers of the server's version."""
        self.on_busy: Callable[[str], None] = lambda task: None
        """Told, from another thread, what a busy server is keeping a call waiting for."""
        self._settings = settings
        self._log = log
        self._address = f"{settings.host}:{settings.port}"
        self._stepping = Stepping(settings, log)
        self._town = Town(settings, log)
        self._town_pending = False
        self._failures: list[float] = []
        self._joining_seconds = JOINING_SECONDS
        self._has_joined = False
        self._needs_new_line = False

    @property
    def client(self) -> carla.Client:
        """The present client, or None."""
        return self.line.client if hasattr(self, "line") else None

    def wait_for_server(self, go_on: Callable[[float], bool]) -> bool:
        """Return once a client is answered, or False when go_on, which may pause, says no."""
        if self.client is not None:
            if not (self._needs_new_line or self.line.is_lost()):
                return True
            self.line.drop_client()
        start = reminded = time.monotonic()
        limit = self._settings.connect_timeout
        # Short attempts notice a signal soon; the long one suits a server that is slow to answer.
        for attempt, seconds in enumerate(
            itertools.cycle((0.25, 0.5, 0.5, self._settings.timeout))
        ):
            if limit:
                seconds = min(seconds, max(0.05, start + limit - time.monotonic()))
            if go_on(0) and self._dial(seconds):
                return True
            waited = time.monotonic() - start
            if limit and waited >= limit:
                raise UserError(f"No CARLA server at {self._address} after {limit:g} s; giving up")
            if attempt == 0:
                self._log.info(f"Waiting for a CARLA server at {self._address}")
            if time.monotonic() - reminded >= REMINDER_SECONDS:
                reminded = time.monotonic()
                self._log.warn(
                    f"No CARLA server at {self._address} after {waited:.0f} s; still trying. "
                    "To run without one, launch with embedded:=true."
                )
            if not go_on(0.05):
                break
        return False

    def answers(self, seconds: float) -> bool:
        """Tell whether the present client's server is there."""
        if self.client is None or self._needs_new_line or self.line.is_lost():
            return False
        return bool(ask_version(self._settings.host, self._settings.port, seconds))

    def note_failure(self, error: RuntimeError) -> None:
        """Report an error of the client's. One that a live server keeps giving at once is fatal."""
        self._needs_new_line = True
        if self.line.is_lost():
            reason = "it closed the connection" if self.line.is_cut() else "no answer"
            self._log.warn(f"Lost the server at {self._address} ({reason}); reconnecting")
        elif is_time_out(error):
            self._log.info("The server is busy with a map's first frame; waiting")
        else:
            now, recent = time.monotonic(), max(self._settings.timeout, REMINDER_SECONDS)
            self._failures = [*(each for each in self._failures if now - each < recent), now]
            if type(error) is not RuntimeError or len(self._failures) >= MAX_REFUSALS:
                self._needs_new_line = False
                raise error
            self._log.warn(f"The server at {self._address} refused a call ({error}); reconnecting")

    def note_busy(self, task: str, seconds: float) -> None:
        """Say what the server has been at for so long. Any thread may call this."""
        self.on_busy(task)
        if seconds >= self._settings.timeout:
            message = f"The server is busy with {task}, for {seconds:.0f} s so far; waiting"
            self._log.throttled(message, key=f"busy with {task}", period=REMINDER_SECONDS)

    def enter_world(self, reloads: list[Reload] | None = None) -> carla.World:
        """Return the current episode's world, with the settings and any wanted map applied."""
        world = self._join()
        if self._settings.passive:
            return world
        # First, because the client can crash if frames arrive while it changes episode.
        self._stepping.impose(self.line, world)
        if self._town_pending:
            world = self._town.load(self.line, world)
            self._town_pending = False
        return self._town.replace(self.line, world, reloads.pop()) if reloads else world

    def keep_synchronous(self, world: carla.World) -> None:
        """Undo another client's making the world asynchronous."""
        self._stepping.regain(self.line, world)

    def restore(self) -> None:
        """Give the world its settings back."""
        if self._has_joined:
            self._stepping.restore(self.line, self.client.get_world())

    def _join(self) -> carla.World:
        if not self._has_joined:
            with suppress(RuntimeError):
                self.client.get_available_maps()  # Sits out a load without holding the GIL.
            seconds, self._joining_seconds = self._joining_seconds, 2 * self._joining_seconds
            with self.line.limit(seconds):
                self.client.get_world()
            self._has_joined, self._joining_seconds = True, JOINING_SECONDS
        return self.client.get_world()

    def _dial(self, seconds: float) -> bool:
        host, port = self._settings.host, self._settings.port
        if not (version := ask_version(host, port, seconds)):
            return False
        try:
            line = Line(host, port, self._settings.timeout, self._note_long_call)
        except OSError:
            return False
        is_new_server = not hasattr(self, "line") or self.line.is_cut()
        if hasattr(self, "line"):
            self.line.close()
        self.line, self._has_joined, self._needs_new_line = line, False, False
        if is_new_server:
            self._greet(version)
        return True

    def _greet(self, version: str) -> None:
        self.release, self._town_pending = release_of(version), bool(self._town.name)
        self._log.info(f"Connected to CARLA {version} at {self._address}")
        own = self.client.get_client_version()
        if not are_alike(version, own):
            self._log.once(
                f"The server is {version} but the client library is {own}; "
                "versions differ on the wire, so install the one that matches"
            )

    def _note_long_call(self, name: str, seconds: float) -> None:
        self.note_busy(_TASKS.get(name, f"the call {name}"), seconds)
