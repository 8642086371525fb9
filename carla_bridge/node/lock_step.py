"""Decides when a frame that waits for the egos' commands may be left behind."""

import time
from collections.abc import Callable

from carla_bridge.outbox.names import Pattern
from carla_bridge.outbox.topic import Topic
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle

USUAL_ANSWER_SECONDS = 0.02
"""A frame that is answered within this is not worth counting the readers again."""


class LockStep:
    """Serves one frame. Make it before that frame is published, as it notes who reads what."""

    def __init__(self, tree: Bridge, refill: Callable[[Frame], None]) -> None:
        self._tree = tree
        self._context = tree.context
        self._refill = refill
        self._readers, self._counted_at = self._count_readers(), time.monotonic()

    def silent(self, frame: Frame) -> list[str]:
        """Return the prefixes of the egos that have not answered."""
        return [ego.prefix for ego in self._egos() if not ego.controls.has_answered(frame)]

    def is_released(self, frame: Frame) -> bool:
        """Tell whether the next tick may come."""
        if time.monotonic() > self._counted_at + USUAL_ANSWER_SECONDS:
            self._repeat_for_newcomers(frame)
        if not self.silent(frame):
            return True
        if all(ego.controls.ever_commanded for ego in self._egos()):
            return False
        # A sensor that was not running in this frame needs another before it can be answered.
        self._tree.sensors.update_listening()
        return self._tree.sensors.any_starting or self._tree.origin.is_pending

    def _egos(self) -> list[EgoVehicle]:
        egos, names = self._tree.egos, self._tree.settings.lock_step_egos
        if not names:
            return egos
        return [ego for ego in egos if any(Pattern(it).is_in([ego.role_name]) for it in names)]

    def _repeat_for_newcomers(self, frame: Frame) -> None:
        """A stack that starts during the wait has yet to see the frame that it must answer."""
        before, self._readers = self._readers, self._count_readers()
        if joined := [topic for topic, now in self._readers.items() if now > before.get(topic, 0)]:
            self._refill(frame)
            self._context.transforms.send()
            self._context.outbox.flush(repeat_for=joined)

    def _count_readers(self) -> dict[Topic, int]:
        return {topic: topic.subscriber_count for topic in self._context.outbox.topics}
