"""Notices what other clients do to the world: new episodes, changed settings and extra ticks."""

import time

import carla

from carla_bridge import deprecated
from carla_bridge.server.connection import Connection
from carla_bridge.server.playback import Playback
from carla_bridge.tree.bridge import Bridge

CHECK_SECONDS = 1.0
"""How often the world's settings and weather are read again, as any client can change them."""
SPAWNING_SECONDS = 1.0
"""After actors were spawned or destroyed, another client's ticks are ignored for this long."""
SKIP_WINDOW_SECONDS = 5.0
SKIPS_TO_REPORT = 3
"""Another client is reported once frames were skipped this often within SKIP_WINDOW_SECONDS."""


class EpisodeEnded(Exception):  # noqa: N818 - This is the normal end, not an error.
    """Raised out of a tick when the episode has ended or the process is stopping."""


class WorldMonitor:
    """The checks for changes that other clients have made to one episode's world."""

    def __init__(self, tree: Bridge, connection: Connection, playback: Playback) -> None:
        self.note_busy = connection.note_busy
        self._tree = tree
        self._connection = connection
        self._playback = playback
        self._foreign_ticks = ForeignTickDetector()
        self._check_due = 0.0

    def is_check_due(self, now: float) -> bool:
        """Return True if it is time to call check_world. now is a time of time.monotonic."""
        return now >= self._check_due

    def check_world(self) -> None:
        """Read the episode, the settings and the weather, and restore synchronous mode."""
        self._check_due = time.monotonic() + CHECK_SECONDS
        server = self._tree.server
        # Without the gateway, the calls below could succeed even after a time-out.
        if self._tree.context.is_lost():
            raise RuntimeError("the server is lost")
        settings = server.world.get_settings()
        self.require_same_episode(server.client.get_world())
        if self._tree.settings.ticks and not settings.synchronous_mode:
            self._connection.keep_synchronous(server.world)
            self._foreign_ticks.ignore_for_a_while(time.monotonic())
            settings = server.world.get_settings()
        self._playback.note_settings(settings)
        self._tree.weather.refresh()

    def require_same_episode(self, other: carla.WorldSnapshot | carla.World) -> None:
        """Raise EpisodeEnded if a snapshot or a world belongs to another episode."""
        if other.id != self._tree.server.world.id:
            self._tree.context.log.info("A new episode has begun; following it")
            raise EpisodeEnded

    def note_requested_frame(self, frame: int, *, actors_changed: bool) -> None:
        """Record the number of a frame that the bridge requested, and check any gap before it."""
        if self._foreign_ticks.has_skipped(frame):
            self.check_world()  # Someone may have switched synchronous mode off.
        if self._foreign_ticks.note(frame, time.monotonic(), actors_changed=actors_changed):
            self._tree.context.log.once("Another client is ticking too; consider passive:=true")


class ForeignTickDetector:
    """A detector of another client that keeps ticking the world.

    It looks for gaps in the numbers of the frames that the bridge requested. A client that ticks
    only while it spawns actors is not reported. Times are those of time.monotonic.
    """

    def __init__(self) -> None:
        self._last_frame: int | None = None
        self._ignored_until = 0.0
        self._skip_times: list[float] = []

    def ignore_for_a_while(self, now: float) -> None:
        """Expect extra frames, such as those for requests that piled up in asynchronous mode."""
        self._ignored_until = now + SPAWNING_SECONDS
        self._skip_times = []

    def has_skipped(self, frame: int) -> bool:
        """Return True if there were frames between the last one that was noted and this one."""
        return self._last_frame is not None and frame != self._last_frame + 1

    def note(self, frame: int, now: float, *, actors_changed: bool) -> bool:
        """Record a frame that the bridge requested. Return True if another client keeps ticking."""
        is_first = self._last_frame is None
        skipped = self.has_skipped(frame)
        self._last_frame = frame
        if actors_changed and not is_first:
            self.ignore_for_a_while(now)
        if not skipped or now < self._ignored_until:
            return False
        recent = (each for each in self._skip_times if now - each < SKIP_WINDOW_SECONDS)
        self._skip_times = [*recent, now]
        return len(self._skip_times) >= SKIPS_TO_REPORT


deprecated.forward_old_names(__name__)
