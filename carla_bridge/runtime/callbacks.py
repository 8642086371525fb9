"""Serves a node's callbacks from a loop that has other work to do."""

import time
from contextlib import suppress

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node

from carla_bridge.runtime.process import POLL_SECONDS, stopping

MAX_PASSES = 20
"""Bounds a round of callbacks, so that a flood of messages cannot keep the caller from its work."""


class Callbacks:
    """Runs a node's callbacks on the calling thread, at the moments that the caller chooses."""

    def __init__(self, node: Node) -> None:
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._node = node
        self._pass_due = 0.0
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
        # A pass takes one message from each subscription, so only an empty one shows the end.
        for _ in range(MAX_PASSES):
            if not run_pass():
                break
        return not stopping.is_set()

    def _take_messages(self) -> int:
        count = 0
        for reader in list(self._node.subscriptions):
            with suppress(InvalidHandle), reader.handle:  # A callback may have destroyed it.
                # Counting is far cheaper than taking nothing. Humble cannot count.
                is_fed = getattr(reader.handle, "get_publisher_count", lambda: 1)()
                if taken := is_fed and reader.handle.take_message(reader.msg_type, reader.raw):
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
