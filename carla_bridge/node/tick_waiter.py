"""Runs ROS callbacks and periodic checks while the bridge waits."""

import math
import time
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.common.runtime.callbacks import WAIT_SET, CallbackRunner
from carla_bridge.common.runtime.process import POLL_SECONDS, stopping
from carla_bridge.node.components import NodeComponents
from carla_bridge.node.world_monitor import EpisodeEnded, WorldMonitor
from carla_bridge.server.connection import Connection
from carla_bridge.tree.bridge import Bridge


class TickWaiter:
    """The loop that runs ROS callbacks and periodic checks while the bridge waits between ticks.

    Its methods take a description of what the bridge waits for, which /diagnostics reports.
    """

    def __init__(
        self,
        tree: Bridge,
        components: NodeComponents,
        callbacks: CallbackRunner,
        connection: Connection,
    ) -> None:
        self.monitor = WorldMonitor(tree, connection, components.playback)
        self.wake = callbacks.wake
        self.has_commands = callbacks.has_messages
        self.look_for_other_work = callbacks.look_for_other_work
        self._tree = tree
        self._components = components
        self._callbacks = callbacks

    def wait(
        self,
        what: str,
        done: Callable[[], bool],
        until: float = math.inf,
        done_at: Callable[[], float] = lambda: math.inf,
    ) -> bool:
        """Wait until done() is true, or until a time of time.monotonic. Return done().

        If done() becomes true merely by the passing of time, done_at returns that time.
        Raises EpisodeEnded if the process is stopping, or if another map is or will be loaded.
        """
        seconds = 0.0
        while True:
            if not self._callbacks.serve(seconds) or self._components.reloads:
                raise EpisodeEnded
            self.publish_late_measurements()
            self._components.diagnostics.report(what)
            now = time.monotonic()
            if self.monitor.is_check_due(now):
                self.monitor.check_world()
                self._components.unused_rules.warn_if_due(self._tree, now)
            if (finished := done()) or now >= until:
                return finished
            seconds = max(min(until, done_at(), now + POLL_SECONDS) - now, 0.0)

    def take_commands(self, done: Callable[[], bool], seconds: float) -> None:
        """Apply commands until done() is true, for at most seconds, in the middle of a frame."""
        deadline = time.monotonic() + seconds
        # Without the fast path, messages can be taken only together with service calls.
        take = self._callbacks.serve_messages if WAIT_SET.is_on else self._callbacks.serve
        take()
        while not (done() or stopping.is_set()) and time.monotonic() < deadline:
            time.sleep(0.002)
            take()

    def can_tick_ahead(self) -> bool:
        """Apply the commands that have come. Return True if no service call or check is due."""
        self._components.diagnostics.report("")
        return self._callbacks.serve_messages() and not self.monitor.is_check_due(time.monotonic())

    def should_keep_waiting(self, what: str) -> bool:
        """Report a wait within a frame, without running callbacks. Return False to end the wait."""
        self._components.diagnostics.report(what)
        return not (stopping.is_set() or self._tree.context.is_lost())

    def publish_late_measurements(self) -> None:
        """Publish the measurements that arrived after their frame was flushed."""
        frame = self._tree.context.frame
        if frame and self._tree.sensors.convert(frame):
            self._tree.context.send()


deprecated.forward_old_names(__name__)
