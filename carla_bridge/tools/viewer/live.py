"""Finds the topics that are being published, and feeds them to the scene."""

import os
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.callbacks import CallbackRunner
from carla_bridge.common.runtime.dds_profiles import quick_discovery
from carla_bridge.common.runtime.process import POLL_SECONDS, stopping
from carla_bridge.outbox import bag_metadata
from carla_bridge.outbox.names import Pattern
from carla_bridge.tools.ros_graph import interface_type, matching_qos
from carla_bridge.tools.viewer import NODE_PREFIX
from carla_bridge.tools.viewer.displays import DISPLAYS
from carla_bridge.tools.viewer.scene import CLOCK, Scene

SCAN_SECONDS = 0.5
CLOCK_WAIT_SECONDS = 2.0
"""Latched messages get the clock's time, so other topics wait this long for its first message."""
REMINDER_SECONDS = 5.0
HIDDEN_BY_DEFAULT = ("/carla/*/dvs_front/*", "/carla/*/rgb_view/*", "/carla/*/semantic_lidar")
"""Topics of the packaged rig that are shown only with --topics, as other sensors show the same
scene. A sensor with a subscriber runs in every frame, whatever the viewer's rate, and these slow a
small machine."""


def show(new_scene: Callable[[], Scene], rate: float, *, can_restart: bool) -> None:
    """Show the live topics until the process is stopped. A clock that goes back ends a scene."""
    while not stopping.is_set():
        scene = new_scene()
        subscriber = _Subscriber(scene)
        try:
            subscriber.run(1 / rate)
        finally:
            subscriber.close()
            scene.canvas.close()
        if scene.has_restarted and not can_restart:
            scene.log.warn("The file ends here, as the clock has gone back")
            return


class _Subscriber:
    """The subscriptions of one scene. Volatile ones are best effort, so no publisher ever waits.

    Images and point clouds have a node of their own, with a depth of 1. It is served only at the
    viewer's rate, so the other messages of those topics are never copied into Python.
    """

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        with quick_discovery():
            self._node, self._large_node = (
                Node(f"{NODE_PREFIX}{name}{os.getpid()}", start_parameter_services=False)
                for name in ("", "large_")
            )
        self._subscriptions: dict[str, tuple[Node, Any] | None] = {}
        self._began = time.monotonic()
        self._first_seen: float | None = None

    def run(self, period: float) -> None:
        callbacks, large_callbacks = CallbackRunner(self._node), CallbackRunner(self._large_node)
        scan_due = large_due = 0.0
        while callbacks.serve(POLL_SECONDS) and not self._scene.has_restarted:
            now = time.monotonic()
            if now >= large_due:
                large_due = max(large_due + period, now)
                large_callbacks.serve()
            if now >= scan_due:
                scan_due = now + SCAN_SECONDS
                self._scan(now)
                self._scene.canvas.update_layout()

    def close(self) -> None:
        self._node.destroy_node()
        self._large_node.destroy_node()

    def _scan(self, now: float) -> None:
        scene, topics = self._scene, dict(self._node.get_topic_names_and_types())
        for topic, entry in self._subscriptions.items():
            if entry and not scene.is_useful(topic):
                entry[0].destroy_subscription(entry[1])
                self._subscriptions[topic] = None
        for topic in sorted(topics.keys() - self._subscriptions.keys()):
            if not any(scene.wants(topic, each, topics) for each in topics[topic]):
                continue
            if not (publishers := self._node.get_publishers_info_by_topic(topic)):
                continue
            if not scene.has_patterns and any(
                Pattern(each).is_in([topic]) for each in HIDDEN_BY_DEFAULT
            ):
                self._skip(topic)
                continue
            self._first_seen = self._first_seen or now
            has_time = scene.clock is not None or now > self._first_seen + CLOCK_WAIT_SECONDS
            type_name = publishers[0].topic_type
            if type_name == CLOCK or (has_time and type_name in DISPLAYS):
                self._subscribe(topic, type_name, publishers)
        if now > self._began + REMINDER_SECONDS:
            self._began = float("inf")
            self._remind()

    def _skip(self, topic: str) -> None:
        self._subscriptions[topic] = None
        if not topic.endswith("/events"):
            print(f"{topic} is not shown, to save time. --topics '/**' shows it", flush=True)

    def _subscribe(self, topic: str, type_name: str, publishers: list[Any]) -> None:
        self._subscriptions[topic] = None
        try:
            message_type = interface_type(type_name)
            definition = bag_metadata.schema(type_name.replace("/msg/", "/"))
        except (UserError, LookupError, OSError) as error:
            self._scene.log.warn(f"{topic} is not shown: {error}")
            return
        self._scene.add_topic(topic, type_name, definition)
        is_large = type_name != CLOCK and DISPLAYS[type_name].is_large
        node = self._large_node if is_large else self._node
        qos = matching_qos(publishers, depth=1 if is_large else 100)
        if qos.durability != DurabilityPolicy.TRANSIENT_LOCAL:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        receive = partial(self._scene.add, topic)
        subscription = node.create_subscription(message_type, topic, receive, qos, raw=True)
        self._subscriptions[topic] = node, subscription

    def _remind(self) -> None:
        if not self._first_seen:
            domain = os.environ.get("ROS_DOMAIN_ID", "0")
            print(
                f"Waiting for topics to show, in ROS domain {domain}", file=sys.stderr, flush=True
            )
        else:
            for pattern in self._scene.unmatched_patterns():
                self._scene.log.warn(f'--topics: "{pattern}" matches no topic to show yet')
