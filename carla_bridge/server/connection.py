"""Reaches the server, prepares its world, and leaves it as it was found."""

import itertools
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import carla

from carla_bridge.documents.reading import read_map
from carla_bridge.errors import UserError, is_time_out, suggestion
from carla_bridge.log import Log
from carla_bridge.settings import Settings

REMINDER_SECONDS = 10.0
PROBE_SECONDS = 0.25
MAX_REFUSALS = 5

Mode = tuple[bool, float | None]
"""The two world settings that we change: synchronous_mode and fixed_delta_seconds."""


class Connection:
    """One server, through however many clients it takes: a client never redials."""

    def __init__(self, settings: Settings, log: Log) -> None:
        self.client: carla.Client = None
        self._settings = settings
        self._log = log
        self._address = f"{settings.host}:{settings.port}"
        self._town_pending = False
        self._failures: list[float] = []
        self._found: Mode | None = None
        self._applied: Mode | None = None
        self._last_episode: int | None = None
        town = "" if settings.passive else settings.town
        self._opendrive = read_map(Path(town)) if town.lower().endswith(".xodr") else ""

    def wait_for_server(self, go_on: Callable[[float], bool]) -> bool:
        """Return once a client is answered, or False when go_on, which may pause, says no."""
        start = reminded = time.monotonic()
        limit, has_gone = self._settings.connect_timeout, False
        # Short attempts notice a server soon; the long one suits a server that is slow to answer.
        for attempt, seconds in enumerate(
            itertools.cycle((0.25, 0.5, 0.5, self._settings.timeout))
        ):
            if limit:
                seconds = min(seconds, max(0.05, start + limit - time.monotonic()))
            if attempt and self._is_port_closed():
                has_gone = True
            # The old client goes first: if it is answered, this is still the same server.
            elif (not has_gone and self.answers(seconds)) or (go_on(0) and self._dial(seconds)):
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
        if self.client is None:
            return False
        try:
            with self._patience(seconds):
                self.client.get_server_version()
        except RuntimeError:
            return False
        return True

    def note_failure(self, error: RuntimeError) -> None:
        """Report an error of the client's. One that a live server keeps giving at once is fatal."""
        now = time.monotonic()
        self._failures = [*(t for t in self._failures if now - t < self._settings.timeout), now]
        if type(error) is not RuntimeError or len(self._failures) >= MAX_REFUSALS:
            raise error
        reason = "no answer" if is_time_out(error) else str(error)
        self._log.warn(f"Lost the server at {self._address} ({reason}); reconnecting")

    def enter_world(self) -> carla.World:
        """Return the current episode's world, with the town and the settings applied."""
        world = self.client.get_world()
        if self._settings.passive:
            return world
        current = world.get_settings()
        if _mode(current) != self._applied:  # Otherwise they are our own, carried over.
            self._found = _mode(current)
        self._applied = (
            self._settings.synchronous_mode,
            self._settings.fixed_delta_seconds or None,
        )
        # First, because the client can crash if frames arrive while it changes episode.
        _apply(world, self._applied)
        if self._town_pending and world.id != self._last_episode:
            world = self._load_town(world)
        self._town_pending, self._last_episode = False, world.id
        return world

    def restore(self) -> None:
        """Give the world its settings back, so that it is not left waiting for ticks."""
        if self._found is not None:
            world = self.client.get_world()
            if _mode(world.get_settings()) == self._applied:
                _apply(world, self._found)

    def _is_port_closed(self) -> bool:
        """A client that is refused would still sit out its whole time-out."""
        with socket.socket() as probe:
            probe.settimeout(PROBE_SECONDS)
            try:
                probe.connect((self._settings.host, self._settings.port))
            except (OSError, TypeError) as error:  # The latter for a name that IDNA cannot encode.
                return isinstance(error, ConnectionRefusedError)
        return False

    def _dial(self, seconds: float) -> bool:
        try:
            client = carla.Client(self._settings.host, self._settings.port)
            client.set_timeout(seconds)
            version = client.get_server_version()
        except RuntimeError:
            return False
        client.set_timeout(self._settings.timeout)
        self.client, self._town_pending = client, bool(self._settings.town)
        self._log.info(f"Connected to CARLA {version} at {self._address}")
        if version.split("-")[0] != client.get_client_version().split("-")[0]:
            self._log.once(
                f"The server is {version} but the client library is {client.get_client_version()}; "
                "versions differ on the wire, so install the one that matches"
            )
        return True

    def _load_town(self, world: carla.World) -> carla.World:
        town, loaded = self._settings.town, world.get_map()
        if self._opendrive:
            if loaded.to_opendrive().split() == self._opendrive.split():
                return world
        elif _base_name(loaded.name) == _base_name(town):
            return world
        elif _base_name(town) not in (
            names := set(map(_base_name, self.client.get_available_maps()))
        ):
            raise UserError(f'town: the server has no map "{town}"{suggestion(town, names)}')
        self._log.info(f"Waiting for the server to load {town}")
        try:
            with self._patience(self._settings.load_timeout):
                if self._opendrive:
                    return self.client.generate_opendrive_world(
                        self._opendrive, reset_settings=False
                    )
                return self.client.load_world(_base_name(town), reset_settings=False)
        except RuntimeError as error:
            raise UserError(f"town: the server did not load {town}: {error}") from None

    @contextmanager
    def _patience(self, seconds: float) -> Iterator[None]:
        self.client.set_timeout(seconds)
        try:
            yield
        finally:
            self.client.set_timeout(self._settings.timeout)


def _base_name(name: str) -> str:
    return name.rsplit("/", 1)[-1]


def _mode(settings: carla.WorldSettings) -> Mode:
    return settings.synchronous_mode, settings.fixed_delta_seconds or None


def _apply(world: carla.World, mode: Mode) -> None:
    settings = world.get_settings()
    if _mode(settings) != mode:
        settings.synchronous_mode, settings.fixed_delta_seconds = mode
        world.apply_settings(settings)
