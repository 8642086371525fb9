"""Lock-step mode, in which the next tick waits for the commands of each ego's stack."""

import math
import time
from collections.abc import Callable

from carla_bridge import deprecated
from carla_bridge.common.pacing import HOLD_SECONDS, Pacing
from carla_bridge.node.tick_waiter import TickWaiter
from carla_bridge.outbox.buffer import Order
from carla_bridge.outbox.names import Pattern
from carla_bridge.outbox.topic import Topic
from carla_bridge.tree.bridge import Bridge
from carla_bridge.tree.frame import Frame
from carla_bridge.tree.vehicles import EgoVehicle

USUAL_ANSWER_SECONDS = 0.02
"""Subscribers are counted again only if a frame has gone unanswered for this long."""
INCOMPLETE_SECONDS = 1.0
"""The longest wait for commands after a frame in which a measurement was discarded."""
MAX_HOLD_SECONDS = 3.0
"""New subscriptions delay the tick after one frame by at most this long."""
SILENT_SECONDS = 1.0
"""A stack that has been silent for this long may have been replaced by another."""


class LockStep:
    """The wait for the egos' commands between two ticks.

    Each frame waits for its own answer, unless the ego's CommandPacer adapts to its stack. Call
    before_tick before each tick. update_tree puts a frame's messages into the buffer again, for
    those who subscribe after it was published.
    """

    def __init__(self, tree: Bridge, update_tree: Callable[[Frame], None]) -> None:
        self._tree = tree
        self._context = tree.context
        self._update_tree = update_tree
        self._subscribers = self._count_subscribers()
        """The subscribers of each topic that have been sent the current frame."""
        self._subscribers_at_hold: dict[Topic, int] = {}
        self._frame: Frame | None = None
        """The frame that is being waited for."""
        self._waiting_for: list[EgoVehicle] = []
        self._published_at = time.monotonic()
        self._held_until = 0.0
        """Until this time, the world stands still for a stack that has sent no command yet."""
        self._is_hold_pending = False
        self._publishers: dict[int, set[bytes]] = {}
        """The publishers of commands that each ego had at its first command, by the ego's id."""
        self._logged: dict[int, Pacing] = {}

    def wait_for_commands(self, frame: Frame, waiter: TickWaiter) -> None:
        """Wait until the next tick may come, or warn when the configured time has run out."""
        if frame is not self._frame:
            self._begin(frame)
        until = math.inf if self._adapts() else time.monotonic() + self._timeout_for(frame)
        is_released = waiter.wait(
            "commands", lambda: self.is_released(frame), until, self._release_time
        )
        if is_released:
            pacers = ((ego, ego.controls.pacer) for ego in self._waiting_for)
            late = [ego.prefix for ego, it in pacers if it.adapts and it.release_time() == math.inf]
        else:
            late = self.silent_egos(frame)
        if late and self._is_complete(frame):
            self._context.log.throttled(
                f"No command from {', '.join(late)} in time; ticking anyway", key="lock-step"
            )

    def must_wait_again(self, frame: Frame) -> bool:
        """Return True if a stack has subscribed or begun to command since the wait ended."""
        return self._adapts() and not self.is_released(frame)

    def before_tick(self) -> None:
        """End the current frame, and count the subscribers who will receive the next."""
        if frame := self._frame:
            for ego in self._waiting_for:
                pacer = ego.controls.pacer
                lacked_measurement = not self._is_complete(frame)
                pacer.end_frame(
                    time.monotonic(),
                    self._timeout_for(frame),
                    lacked_measurement=lacked_measurement,
                )
                if pacer.pacing is not Pacing.STARTING and ego.id not in self._publishers:
                    self._publishers[ego.id] = self._command_publishers(ego)
                if pacer.adapts and ego in self._tree.egos:
                    ego.controls.hold_until_commanded(frame)
                    self._log_pacing(ego)
        self._frame, self._waiting_for = None, []
        self._subscribers = self._count_subscribers()

    def try_clock_alone(self, waiter: TickWaiter) -> None:
        """Publish /clock before the rest of a frame if a pacer asks, to see if a timer reacts."""
        pacers = [ego.controls.pacer for ego in self._egos()]
        seconds = max((pacer.clock_first_seconds for pacer in pacers), default=0.0)
        if not (seconds and self._is_clock_subscribed()):
            return
        waiter.take_commands(lambda: True, 0.0)
        counts = {pacer: pacer.command_count for pacer in pacers if pacer.clock_first_seconds}
        self._context.outbox.buffer.flush_clock()
        waiter.take_commands(lambda: all(it.command_count > n for it, n in counts.items()), seconds)
        for pacer, count in counts.items():
            if pacer.command_count > count:
                pacer.note_answer_to_clock()

    def silent_egos(self, frame: Frame) -> list[str]:
        """Return the topic prefixes of the egos that have had no command for a frame."""
        return [ego.prefix for ego in self._egos() if not ego.controls.has_answered(frame)]

    def is_released(self, frame: Frame) -> bool:
        """Return True if the next tick may come."""
        now = time.monotonic()
        self._look_for_new_subscribers(frame, now)
        if not all(ego.controls.ever_commanded for ego in self._egos()):
            # A stack that has yet to send anything may be waiting for data of another frame.
            self._tree.sensors.update_listening()
            if self._tree.sensors.any_starting or self._tree.origin.is_pending:
                self._is_hold_pending = True
                return True
        return now >= self._release_time() if self._adapts() else not self.silent_egos(frame)

    def _begin(self, frame: Frame) -> None:
        self._frame, self._published_at = frame, time.monotonic()
        self._waiting_for = [ego for ego in self._egos() if ego.controls.needs_commands(frame)]
        for ego in self._waiting_for:
            ego.controls.pacer.adapts |= self._tree.settings.lock_step_pacing == "adaptive"
            ego.controls.pacer.begin_frame(self._published_at, frame.step)
        if self._is_hold_pending:
            self._held_until, self._is_hold_pending = self._published_at + HOLD_SECONDS, False

    def _adapts(self) -> bool:
        return any(ego.controls.pacer.adapts for ego in self._waiting_for)

    def _is_complete(self, frame: Frame) -> bool:
        """Return False if the frame lacks a discarded measurement, which a stack may wait for."""
        return bool(self._tree.sensors.last_discard != frame.number)

    def _timeout_for(self, frame: Frame) -> float:
        limit = self._tree.settings.command_wait
        return limit if self._is_complete(frame) else min(limit, INCOMPLETE_SECONDS)

    def _release_time(self) -> float:
        """Return when the pacers let the frame end, or infinity if they do not decide that."""
        if not ((frame := self._frame) and self._adapts()):
            return math.inf
        egos = (it for it in self._waiting_for if it in self._tree.egos)
        times = (
            self._release_time_of(it, frame) for it in egos if it.controls.needs_commands(frame)
        )
        return max(times, default=-math.inf)

    def _release_time_of(self, ego: EgoVehicle, frame: Frame) -> float:
        pacer, limit = ego.controls.pacer, self._timeout_for(frame)
        if not pacer.adapts:
            return -math.inf if ego.controls.has_answered(frame) else pacer.waiting_since + limit
        if pacer.pacing is Pacing.STARTING:
            return max(pacer.deadline(limit), min(self._held_until, pacer.waiting_since + limit))
        return pacer.deadline(limit)

    def _egos(self) -> list[EgoVehicle]:
        """Return the egos to wait for: those in lock_step_egos, or all if that is empty."""
        egos, names = self._tree.egos, self._tree.settings.lock_step_egos
        if not names:
            return egos
        return [ego for ego in egos if any(Pattern(name).is_in([ego.role_name]) for name in names)]

    def _look_for_new_subscribers(self, frame: Frame, now: float) -> None:
        """Publish the frame again for a stack that has subscribed during the wait."""
        waited = now - self._published_at
        silent = [
            ego
            for ego in self._waiting_for
            if ego.controls.pacer.silent_seconds + waited > SILENT_SECONDS
            and not ego.controls.has_answered(frame)
        ]
        for ego in silent:
            self._restart_if_replaced(ego, frame, now)
        starting = [it for it in self._waiting_for if it.controls.pacer.pacing is Pacing.STARTING]
        # A running stack must not get a frame twice just because a tool such as RViz subscribes.
        if not (starting or (silent if self._adapts() else waited > USUAL_ANSWER_SECONDS)):
            return
        before, counts = self._subscribers, self._count_subscribers()
        self._subscribers = counts
        if joined := _gained(before, counts):
            self._update_tree(frame)
            self._context.transforms.send()
            self._context.outbox.buffer.flush(repeat_for=joined)
        if starting and _gained(self._subscribers_at_hold, counts):
            latest = self._published_at + MAX_HOLD_SECONDS if self._adapts() else math.inf
            self._hold(starting, min(now + HOLD_SECONDS, latest))
        self._subscribers_at_hold = counts
        for ego in starting:
            if self._should_begin_to_adapt(ego):
                ego.controls.pacer.adapts = True
                self._hold([ego], now + HOLD_SECONDS)
                self._context.log.info(
                    f"{ego.prefix}: its stack may need a running clock, so lock-step adapts to "
                    "it; lock_step_pacing:=every_frame prevents that"
                )

    def _hold(self, starting: list[EgoVehicle], until: float) -> None:
        self._held_until = until
        for ego in starting:
            ego.controls.pacer.queued_frames = 1

    def _restart_if_replaced(self, ego: EgoVehicle, frame: Frame, now: float) -> None:
        """Restart a silent ego's pacer if its command topics have a new publisher."""
        if ego.id in self._publishers and self._command_publishers(ego) - self._publishers[ego.id]:
            del self._publishers[ego.id]
            ego.controls.pacer.restart()
            ego.controls.pacer.begin_frame(now, frame.step)
            self._hold([ego], now + HOLD_SECONDS)

    def _should_begin_to_adapt(self, ego: EgoVehicle) -> bool:
        """Return True if the ego's stack may never send a command unless the world goes on."""
        if ego.controls.pacer.adapts or self._tree.settings.lock_step_pacing != "auto":
            return False
        return bool(self._command_publishers(ego)) and (
            self._is_clock_subscribed() or self._context.outbox.has_best_effort_subscriber()
        )

    def _command_publishers(self, ego: EgoVehicle) -> set[bytes]:
        return self._context.outbox.publishers_of(ego.controls.command_types)

    def _is_clock_subscribed(self) -> bool:
        topics = (topic for topic in self._context.outbox.topics if topic.order is Order.CLOCK)
        return any(self._context.outbox.has_outside_subscriber(topic) for topic in topics)

    def _count_subscribers(self) -> dict[Topic, int]:
        return {topic: topic.subscriber_count for topic in self._context.outbox.topics}

    def _log_pacing(self, ego: EgoVehicle) -> None:
        pacing = ego.controls.pacer.pacing
        if pacing not in (Pacing.STARTING, Pacing.OBSERVING, self._logged.get(ego.id)):
            self._logged[ego.id] = pacing
            self._context.log.info(f"{ego.prefix}: {pacing.description}")


def _gained(before: dict[Topic, int], now: dict[Topic, int]) -> list[Topic]:
    """Return the topics that have more subscribers than before."""
    return [topic for topic, count in now.items() if count > before.get(topic, 0)]


deprecated.forward_old_names(__name__)
