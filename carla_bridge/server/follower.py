"""The frames of a world that someone else advances."""

from collections import deque
from collections.abc import Callable

import carla

BACKLOG = 100


class Follower:
    """Queues every snapshot, so that none is skipped while the last is being published."""

    def __init__(self, world: carla.World, wake: Callable[[], None]) -> None:
        self.snapshots: deque[carla.WorldSnapshot] = deque(maxlen=BACKLOG)
        self.dropped = 0
        self._world = world
        self._wake = wake
        self._newest = (0, 0)
        self._callback = world.on_tick(self._receive)

    def close(self) -> None:
        """Stop following."""
        self._wake = lambda: None
        self._world.remove_on_tick(self._callback)

    def _receive(self, snapshot: carla.WorldSnapshot) -> None:
        episode, frame = self._newest
        if snapshot.id != episode or snapshot.frame > frame:
            self._newest = (snapshot.id, snapshot.frame)
            self.dropped += len(self.snapshots) == BACKLOG
            self.snapshots.append(snapshot)
            self._wake()
