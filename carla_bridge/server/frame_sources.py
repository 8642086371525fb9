"""The two ways to get frames from the server: request each one, or follow another client."""

import threading
import time
from collections import deque
from collections.abc import Callable

import carla

from carla_bridge import deprecated
from carla_bridge.common.threads import keep_thread_state

POLL_SECONDS = 0.05
MAX_REPLIES_WITHOUT_FRAME = 2
"""A server that has answered this many calls since a tick request, but has sent no frame, has
dropped the request. That happens between two maps. One reply is not enough, because the first call
may have been served together with the request."""
BACKLOG = 100


class Ticker:
    """A frame source that ticks the world itself.

    It requests a tick with an empty batch of commands, and sleeps until the snapshot arrives.
    on_frame is called with each snapshot, from the client's thread.
    """

    def __init__(
        self,
        client: carla.Client,
        world: carla.World,
        timeout: float,
        on_frame: Callable[[carla.WorldSnapshot], None] = lambda snapshot: None,
    ) -> None:
        self.lost_requests = 0
        """How many times the tick for the awaited frame has had to be requested again."""
        self._client = client
        self._world = world
        self._timeout = timeout
        self._on_frame = on_frame
        self._before: carla.WorldSnapshot | None = None
        self._arrived = threading.Event()
        self._callback = world.on_tick(self._receive)

    @property
    def has_requested_tick(self) -> bool:
        """Whether a tick has been requested whose frame the method tick has not yet returned."""
        return self._before is not None

    def close(self) -> None:
        """Stop receiving snapshots."""
        self._world.remove_on_tick(self._callback)

    def request_tick(self, delegate: Callable[[], bool]) -> None:
        """Request the next tick.

        delegate is called first. It may tick the world instead, and returns True if it has.
        """
        self._before = self._world.get_snapshot()
        # A delegate can also fail after it has made the frame.
        if not delegate() and self._after(self._before) is None:
            self._client.apply_batch([], True)

    def tick(
        self, delegate: Callable[[], bool], while_waiting: Callable[[], None]
    ) -> carla.WorldSnapshot:
        """Return the next frame's snapshot, however long it takes.

        The tick is requested unless request_tick has done so. while_waiting is called periodically,
        and may raise an exception to give up.
        """
        if self._before is None:
            self.request_tick(delegate)
        before, self._before = self._before, None
        deadline, replies, self.lost_requests = time.monotonic() + self._timeout, 0, 0
        while True:
            self._arrived.clear()
            if (snapshot := self._after(before)) is not None:
                return snapshot
            if not self._arrived.wait(POLL_SECONDS):
                while_waiting()
                if time.monotonic() > deadline:
                    if replies == MAX_REPLIES_WITHOUT_FRAME:
                        replies, self.lost_requests = 0, self.lost_requests + 1
                        self._client.apply_batch([], True)
                    self._world.get_settings()  # The server answers this only between frames.
                    deadline, replies = time.monotonic() + self._timeout, replies + 1

    def _after(self, before: carla.WorldSnapshot) -> carla.WorldSnapshot | None:
        snapshot = self._world.get_snapshot()
        return None if (snapshot.id, snapshot.frame) == (before.id, before.frame) else snapshot

    def _receive(self, snapshot: carla.WorldSnapshot) -> None:
        keep_thread_state()
        self._on_frame(snapshot)
        self._arrived.set()


class FrameFollower:
    """A frame source for a world that the bridge does not tick.

    It queues every snapshot, so that none is skipped while the previous one is being published.
    wake is called, from the client's thread, after each one is queued.
    """

    def __init__(self, world: carla.World, wake: Callable[[], None]) -> None:
        self.snapshots: deque[carla.WorldSnapshot] = deque(maxlen=BACKLOG)
        self.dropped = 0
        self._world = world
        self._wake = wake
        self._newest = (0, 0)
        self._callback = world.on_tick(self._receive)

    def close(self) -> None:
        """Stop receiving snapshots."""
        self._wake = lambda: None
        self._world.remove_on_tick(self._callback)

    def _receive(self, snapshot: carla.WorldSnapshot) -> None:
        episode, frame = self._newest
        if snapshot.id != episode or snapshot.frame > frame:
            self._newest = (snapshot.id, snapshot.frame)
            self.dropped += len(self.snapshots) == BACKLOG
            self.snapshots.append(snapshot)
            self._wake()


deprecated.forward_old_names(__name__)
