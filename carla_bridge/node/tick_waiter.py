"""What goes on while a tick waits: callbacks, late sensors, diagnostics and checks."""

import math
import time
from collections.abc import Callable

import carla

from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.runtime.process import POLL_SECONDS, stopping
from carla_bridge.node.components import NodeComponents
from carla_bridge.node.unused_rules import unused_rules
from carla_bridge.node.world_monitor import ForeignTickDetector
from carla_bridge.server.connection import Connection
from carla_bridge.tree.bridge import Bridge

CHECK_SECONDS = 1.0
"""How often the settings and the weather are read again, as any client can change them."""


class EpisodeEnded(Exception):  # noqa: N818 - It is the normal end, not an error.
    """The episode has ended, or the process is stopping."""


class TickWaiter:
    """Any of its waits can raise OverError."""

    def __init__(
        self,
        tree: Bridge,
        components: NodeComponents,
        callbacks: CallbackRunner,
        connection: Connection,
    ) -> None:
        self.wake, self.note_busy = callbacks.wake, connection.note_busy
        self.has_commands = callbacks.has_messages
        self._tree, self._components = tree, components
        self._callbacks, self._connection = callbacks, connection
        self._company = ForeignTickDetector()
        self._check_due = 0.0

    def wait(self, what: str, done: Callable[[], bool], until: float = math.inf) -> bool:
        """Serve callbacks and late sensors until done, or until a wall time. Tell which it was."""
        seconds = 0.0
        while True:
            if not self._callbacks.serve(seconds) or self._components.reloads:
                raise EpisodeEnded
            self.publish_stragglers()
            self._components.diagnostics.report(what)
            now = time.monotonic()
            if now >= self._check_due:
                self._check_settings()
                if now >= self._components.rules_due and self._tree.context.frame:
                    self._components.rules_due = math.inf
                    for sentence in unused_rules(self._tree):
                        self._components.log.warn(sentence)
            if (finished := done()) or now >= until:
                return finished
            seconds = min(until - now, POLL_SECONDS)

    def can_be_skipped(self) -> bool:
        """Obey the commands that have come. Tell whether nothing else is waiting for a wait."""
        self._components.diagnostics.report("")
        return self._callbacks.serve_messages() and time.monotonic() < self._check_due

    def may_linger(self, what: str) -> bool:
        """Report a wait within a frame, which serves nothing. Tell whether it still has a point."""
        self._components.diagnostics.report(what)
        return not (stopping.is_set() or self._tree.context.is_lost())

    def publish_stragglers(self) -> None:
        """Send the measurements that came after their frame's flush."""
        frame = self._tree.context.frame
        if frame and self._tree.sensors.convert(frame):
            self._tree.context.send()

    def mind_company(self, frame: int, *, actors_changed: bool) -> None:
        """Take the number of a frame that we asked for, and look into those that we did not."""
        if self._company.has_skipped(frame):
            self._check_settings()  # The world may be running by itself.
        if self._company.note(frame, time.monotonic(), actors_changed=actors_changed):
            self._components.log.once("Another client is ticking too; consider passive:=true")

    def require_same_episode(self, other: carla.WorldSnapshot | carla.World) -> None:
        """End this one if the server has begun another."""
        if other.id != self._tree.server.world.id:
            self._components.log.info("A new episode has begun; following it")
            raise EpisodeEnded

    def _check_settings(self) -> None:
        self._check_due, server = time.monotonic() + CHECK_SECONDS, self._tree.server
        if self._tree.context.is_lost():  # Without the gateway, calls can succeed after a time-out.
            raise RuntimeError("the server is lost")
        settings = server.world.get_settings()
        self.require_same_episode(server.client.get_world())
        if self._tree.settings.ticks and not settings.synchronous_mode:
            self._connection.keep_synchronous(server.world)
            self._company.excuse(time.monotonic())
            settings = server.world.get_settings()
        self._components.playback.note_settings(settings)
        self._tree.weather.refresh()
