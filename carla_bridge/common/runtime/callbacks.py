"""Runs a node's callbacks from a loop that has other work to do."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any, NoReturn

from rclpy.exceptions import InvalidHandle
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.node import Node
from rclpy.subscription import Subscription
from std_msgs.msg import String

from carla_bridge.common.fast_paths import FastPath
from carla_bridge.common.runtime.hidden_node import LATCHED, TIMEOUT_SECONDS, hidden_node
from carla_bridge.common.runtime.process import POLL_SECONDS, run_node, stopping
from carla_bridge.common.self_checks import require

TOPICS_ONLY_SECONDS = 0.02
"""The longest wait that watches only subscriptions, and so would not notice a service call."""
CALLS_SECONDS = 1.0
"""How long after expect_calls every wait also watches the services."""
MAX_PASSES = 20
"""Limits a round of callbacks, so that a flood of messages cannot keep the caller from its work."""


class CallbackRunner:
    """A replacement for spinning, which runs a node's callbacks when its caller chooses.

    The callbacks run on the calling thread. A pass of rclpy's executor costs as much as a small
    frame, so messages are taken without the executor, through rclpy's private wait set. That is a
    fast path; the plain path uses only the executor.
    """

    def __init__(self, node: Node) -> None:
        WAIT_SET.verify(node.get_logger().warning)
        self._executor = SingleThreadedExecutor(context=node.context)
        self._executor.add_node(node)
        self._node = node
        self._pass_due = self._services_check_due = self._calls_until = 0.0
        self._had_messages = False
        self._with_publishers: list[Subscription] = []
        self._wake_condition = node.create_guard_condition(lambda: None)

    def wake(self) -> None:
        """End a wait in serve early. Any thread may call this."""
        self._wake_condition.trigger()

    def forget_subscriptions(self) -> None:
        """Drop the references to destroyed subscriptions, and so to what their callbacks hold."""
        self._with_publishers = []

    def expect_calls(self) -> None:
        """Prepare for service calls: run the executor in the next serve, and watch the services.

        For the next CALLS_SECONDS, every wait includes the services.
        """
        self._pass_due, self._calls_until = 0.0, time.monotonic() + CALLS_SECONDS

    def serve(self, seconds: float = 0.0) -> bool:
        """Wait up to seconds (at most POLL_SECONDS) for a callback, then run all that are ready.

        Return False if the process has been asked to stop.
        """
        if not WAIT_SET.is_on:
            if seconds > 0 and not stopping.is_set():
                self._executor.spin_once(min(seconds, POLL_SECONDS))
            _until_empty(self._run_pass)
            return not stopping.is_set()
        # Services are delayed a little if the caller does not wait. Events always are, because
        # only the executor's periodic pass handles them.
        if seconds > 0 and self._pass_due and not stopping.is_set():
            self._await_messages(min(seconds, POLL_SECONDS))
        if (now := time.monotonic()) >= self._pass_due:
            self._services_check_due = self._pass_due = now + 2 * POLL_SECONDS
            _until_empty(self._run_pass)
        elif not seconds > 0:
            _until_empty(self._take_messages)
        return not stopping.is_set()

    def serve_messages(self) -> bool:
        """Run the callbacks of the messages that have arrived, and no others.

        Return True if look_for_other_work has found nothing that waits for serve, and the process
        is not stopping.
        """
        if not WAIT_SET.is_on:
            return False  # The executor would run services too.
        _until_empty(self._take_messages)
        return bool(self._pass_due) and not stopping.is_set()

    def look_for_other_work(self) -> None:
        """Find out, now and then, whether a service call or a timer is waiting for serve.

        That takes as long as publishing an image, so call this when there is time to spare.
        """
        if WAIT_SET.is_on and (now := time.monotonic()) >= self._services_check_due:
            self._services_check_due = now + 2 * POLL_SECONDS
            if self._ready([], 0.0)[1]:
                self._pass_due = 0.0

    def has_messages(self) -> bool:
        """Return True if more messages have arrived on subscriptions that had publishers before."""
        return bool(self._with_publishers) and any(
            self._ready(self._with_publishers, 0.0, only_subscriptions=True)
        )

    def _await_messages(self, seconds: float) -> None:
        """Wait for messages and run their callbacks.

        Each entity in a wait set costs time, so only subscriptions are watched while messages keep
        coming.
        """
        if self._had_messages and time.monotonic() > self._calls_until:
            with_publishers = list(filter(_has_publishers, self._node.subscriptions))
            subscriptions, needs_pass = self._ready(
                with_publishers, min(seconds, TOPICS_ONLY_SECONDS), only_subscriptions=True
            )
        else:
            subscriptions, needs_pass = self._ready(list(self._node.subscriptions), seconds)
        self._had_messages = bool(subscriptions)
        if needs_pass:
            self._pass_due = 0.0
        for _ in range(MAX_PASSES):
            subscriptions = list(filter(_take, subscriptions))

    def _ready(
        self,
        subscriptions: Sequence[Subscription],
        seconds: float,
        *,
        only_subscriptions: bool = False,
    ) -> tuple[list[Subscription], bool]:
        """Wait, then return the subscriptions with a message and whether the executor has work."""
        node = self._node
        entities = {
            "subscription": subscriptions,
            "guard_condition": [self._wake_condition] * (seconds > 0),
            "timer": [] if only_subscriptions else list(node.timers),
            "client": [] if only_subscriptions else list(node.clients),
            "service": [] if only_subscriptions else list(node.services),
        }
        if not any(entities.values()):
            return [], False
        wait_set = _wait_set_type()(*map(len, entities.values()), 0, node.context.handle)
        in_use = []  # An ExitStack would take longer than the wait set does.
        try:
            for entity_type, members in entities.items():
                for each in members:
                    (handle := each.handle).__enter__()  # It may have gone with its actor.
                    in_use.append(handle)
                    getattr(wait_set, f"add_{entity_type}")(handle)
            wait_set.wait(round(seconds * 1e9))
            ready = wait_set.get_ready_entities("subscription")
            has_work = any(
                wait_set.get_ready_entities(entity_type)
                for entity_type in ("timer", "client", "service")
                if entities[entity_type]
            )
            return [each for each in subscriptions if each.handle.pointer in ready], has_work
        except InvalidHandle:
            return [], True
        finally:
            for handle in in_use:
                handle.__exit__(None, None, None)

    def _take_messages(self) -> int:
        self._with_publishers = list(filter(_has_publishers, self._node.subscriptions))
        return sum(map(_take, self._with_publishers))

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


@cache
def _wait_set_type() -> Any:
    """Return rclpy's private WaitSet class.

    It is imported only here, so that an rclpy without it fails the self-check and not the start-up.
    """
    return import_module("rclpy.impl.implementation_singleton").rclpy_implementation.WaitSet


def _until_empty(run_pass: Callable[[], int]) -> None:
    """Repeat a pass until it runs no callback, at most MAX_PASSES times.

    A pass takes only one message from each subscription, so only an empty pass shows that none is
    left.
    """
    for _ in range(MAX_PASSES):
        if not run_pass():
            break


def _has_publishers(subscription: Subscription) -> bool:
    """Return True if a subscription has publishers. On Humble, which cannot count, always True.

    Counting the publishers is far cheaper than trying to take a message that is not there.
    """
    with subscription.handle:
        return bool(getattr(subscription.handle, "get_publisher_count", lambda: 1)())


def _take(subscription: Subscription) -> bool:
    """Take one message and run its callback. Return False if there was none."""
    with suppress(InvalidHandle), subscription.handle:  # A callback may have destroyed it.
        if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
            subscription.callback(taken[0])
            return True
    return False


def check_wait_set() -> None:
    """Check each private call that CallbackRunner makes, by waiting for a message and taking it."""
    sent, received = String(data="sample"), list[String]()
    with hidden_node() as node:
        subscription = node.create_subscription(String, node.private_name, received.append, LATCHED)
        callbacks = CallbackRunner(node)
        require(
            callbacks._ready([subscription], 0.0) == ([], False),
            "it reports a message that was not sent",
        )
        node.create_publisher(String, node.private_name, LATCHED).publish(sent)
        ready, _ = callbacks._ready([subscription], TIMEOUT_SECONDS)
        require(ready == [subscription], "it misses a message")
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not (callbacks._take_messages() or time.monotonic() > deadline):
            time.sleep(0.001)  # The count of publishers can lag behind their first message.
        node.create_timer(0.0, lambda: None)
        require(callbacks._ready([], TIMEOUT_SECONDS)[1], "it misses a timer")
    require(received == [sent], "it does not deliver a message")


WAIT_SET = FastPath("wait_set", check_wait_set)


def spin(make_node: Callable[[], Node], *, help_text: str) -> NoReturn:
    """Run a node with a CallbackRunner until the process is stopped.

    This is for nodes whose replies hold up a world in lock-step, for which rclpy's executor is too
    slow.
    """

    def program() -> None:
        node = make_node()
        try:
            callbacks = CallbackRunner(node)
            while callbacks.serve(POLL_SECONDS):
                pass
        finally:
            node.destroy_node()

    run_node(program, help_text=help_text)
