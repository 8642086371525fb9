"""Serves a node's callbacks from a loop that has other work to do."""

import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation as _rclpy
from rclpy.node import Node
from rclpy.service import Service
from rclpy.subscription import Subscription

from carla_bridge.runtime.process import POLL_SECONDS, stopping

MAX_PASSES = 20
"""Bounds a round of callbacks, so that a flood of messages cannot keep the caller from its work."""


class Callbacks:
    """Runs a node's callbacks on the calling thread, at the moments that the caller chooses."""

    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._node = node
        self._pass_due = self._look_due = 0.0
        self._fed: list[Subscription] = []
        self._alarm = node.create_guard_condition(lambda: None)

    def wake(self) -> None:
        """End a wait in serve early. Any thread may call this."""
        self._alarm.trigger()

    def serve(self, seconds: float = 0.0) -> bool:
        """Wait a short while for a callback, then run all that are ready. False means stop."""
        if seconds > 0 and not stopping.is_set():
            self._executor.spin_once(min(seconds, POLL_SECONDS))
        # A pass of the executor costs as much as a small frame. A caller in a hurry gets its
        # messages without one, and its services and events a little later.
        run_pass, now = self._take_messages, time.monotonic()
        if seconds > 0 or now >= self._pass_due:
            run_pass, self._pass_due = self._run_pass, now + 2 * POLL_SECONDS
            self._look_due = self._pass_due
        # A pass takes one message from each subscription, so only an empty one shows the end.
        for _ in range(MAX_PASSES):
            if not run_pass():
                break
        return not stopping.is_set()

    def serve_messages(self) -> bool:
        """Take the messages that have come. Tell whether nothing else needs serve."""
        for _ in range(MAX_PASSES):
            if not self._take_messages():
                break
        node, now = self._node, time.monotonic()
        if now >= self._look_due:
            if any((*node.timers, *node.clients)) or self._is_ready(services=[*node.services]):
                self._pass_due = 0.0
                return False
            self._look_due = now + 2 * POLL_SECONDS
        return not stopping.is_set()

    def has_messages(self) -> bool:
        """Tell whether more have come since, from publishers that were there already."""
        return bool(self._fed) and self._is_ready(readers=self._fed)

    def _is_ready(
        self, readers: Sequence[Subscription] = (), services: Sequence[Service] = ()
    ) -> bool:
        waiter = _rclpy.WaitSet(len(readers), 0, 0, 0, len(services), 0, self._node.context.handle)
        with suppress(InvalidHandle), ExitStack() as in_use:
            for reader in readers:
                in_use.enter_context(reader.handle)  # Its actor may have gone since.
                waiter.add_subscription(reader.handle)
            for service in services:
                waiter.add_service(service.handle)
            waiter.wait(0)
            return any(map(waiter.get_ready_entities, ("subscription", "service")))
        return True

    def _take_messages(self) -> int:
        count, self._fed = 0, []
        for reader in list(self._node.subscriptions):
            with suppress(InvalidHandle), reader.handle:  # A callback may have destroyed it.
                # Counting is far cheaper than taking nothing. Humble cannot count.
                if not getattr(reader.handle, "get_publisher_count", lambda: 1)():
                    continue
                self._fed.append(reader)
                if taken := reader.handle.take_message(reader.msg_type, reader.raw):
                    reader.callback(taken[0])
                    count += 1
        return count

    def _run_pass(self) -> int:
        count = 0
        try:
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                if handler.exception():
                    raise handler.exception()
                count += 1
        except TimeoutException:
            return count
