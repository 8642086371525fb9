"""Lock-step mode, in which the next tick waits for a command from each ego's stack."""

import math
import time
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.node.tick_waiter import TickWaiter
from carla_bridge.outbox.names import Pattern
from carla_bridge.outbox.topic import Topic
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle

USUAL_ANSWER_SECONDS = 0.02
"""Subscribers are counted again only if a frame has gone unanswered for this long."""
INCOMPLETE_SECONDS = 1.0
"""The longest wait for commands after a frame in which a measurement was discarded."""


class LockStep:
    """The wait for the commands that answer one frame.

    Create it before that frame is published, as it counts the subscribers who will receive it.
    update_tree puts the frame's messages into the buffer again, for those who subscribe later.
    """

    def __init__(self, tree: Bridge, update_tree: Callable[[Frame], None]) -> None:
        self._tree = tree
        self._context = tree.context
        self._update_tree = update_tree
        self._subscribers = self._count_subscribers()
        self._counted_at = time.monotonic()

    def wait_for_commands(self, frame: Frame, waiter: TickWaiter) -> None:
        """Wait until the next tick may come, or warn when the configured time has run out."""
        # A stack that is triggered by the discarded measurement will not send a command.
        is_complete = self._tree.sensors.last_discard != frame.number
        limit = min(
            self._tree.settings.command_wait, math.inf if is_complete else INCOMPLETE_SECONDS
        )
        is_released = waiter.wait(
            "commands", lambda: self.is_released(frame), time.monotonic() + limit
        )
        if is_complete and not is_released:
            silent = ", ".join(self.silent_egos(frame))
            self._context.log.throttled(
                f"No command from {silent} in time; ticking anyway", key="lock-step"
            )

    def silent_egos(self, frame: Frame) -> list[str]:
        """Return the topic prefixes of the egos that have had no command for a frame."""
        return [ego.prefix for ego in self._egos() if not ego.controls.has_answered(frame)]

    def is_released(self, frame: Frame) -> bool:
        """Return True if the next tick may come."""
        if time.monotonic() > self._counted_at + USUAL_ANSWER_SECONDS:
            self._repeat_for_new_subscribers(frame)
        if not self.silent_egos(frame):
            return True
        if all(ego.controls.ever_commanded for ego in self._egos()):
            return False
        # A stack that has yet to send anything may be waiting for data that needs another frame.
        self._tree.sensors.update_listening()
        return self._tree.sensors.any_starting or self._tree.origin.is_pending

    def _egos(self) -> list[EgoVehicle]:
        """Return the egos to wait for: those in lock_step_egos, or all if that is empty."""
        egos, names = self._tree.egos, self._tree.settings.lock_step_egos
        if not names:
            return egos
        return [ego for ego in egos if any(Pattern(name).is_in([ego.role_name]) for name in names)]

    def _repeat_for_new_subscribers(self, frame: Frame) -> None:
        """Publish the frame again for a stack that started during the wait and must answer it."""
        before, now = self._subscribers, self._count_subscribers()
        self._subscribers = now
        if joined := [topic for topic, count in now.items() if count > before.get(topic, 0)]:
            self._update_tree(frame)
            self._context.transforms.send()
            self._context.outbox.buffer.flush(repeat_for=joined)

    def _count_subscribers(self) -> dict[Topic, int]:
        return {topic: topic.subscriber_count for topic in self._context.outbox.topics}


deprecated.forward_old_names(__name__)
