"""A real rclpy node for tests, in a ROS domain of its own."""

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

from carla_bridge.common.runtime.dds_profiles import quick_discovery
from support.waiting import wait_until

LATCHED = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def nanoseconds(stamp):
    return stamp.sec * 10**9 + stamp.nanosec


class Inbox(list):
    """A list of every message of a subscription. Messages are received during any Ros.wait."""

    def __init__(self, ros, topic, message_type, qos, raw):
        super().__init__()
        self._ros = ros
        self._topic = topic
        self._subscription = ros.node.create_subscription(
            message_type, topic, self.append, qos, raw=raw
        )

    def first(self, matches=lambda message: True, *, start=0):
        """Wait for the first matching message from index start on, even if it came long ago."""
        seen = start

        def found():
            nonlocal seen
            hits, seen = (
                [message for message in self[seen:] if matches(message)],
                max(seen, len(self)),
            )
            return hits

        return self._ros.wait(found, f"a matching message on {self._topic}")[0]

    def next(self, matches):
        """Wait for the first matching message that is not in the list yet. It may be queued."""
        return self.first(matches, start=len(self))

    def at(self, stamp):
        """Wait for the message with a stamp, and return it."""
        return self.first(lambda message: message.header.stamp == stamp)

    def take(self, count):
        """Return the next count messages that arrive from now on, skipping any that are queued.

        This also shows that the publisher is still running.
        """
        self._empty_the_queue()
        start = len(self)
        self._ros.wait(lambda: len(self) >= start + count, f"{count} messages on {self._topic}")
        return self[start : start + count]

    def fresh(self):
        """Return the next message that arrives from now on."""
        return self.take(1)[0]

    def close(self):
        self._ros.node.destroy_subscription(self._subscription)

    def _empty_the_queue(self):
        subscription = self._subscription
        for _ in range(subscription.qos_profile.depth):
            with subscription.handle:
                taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
            if taken is None:
                return
            self.append(taken[0])


class Ros:
    """A test's ROS node, with helpers that publish, subscribe, call services and wait."""

    def __init__(self, domain):
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=domain)
        with quick_discovery():
            self.node = rclpy.create_node(
                "test", context=self.context, start_parameter_services=False
            )
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._publishers = {}
        self._clients = {}

    def close(self):
        self._executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def wait(self, condition, what, **options):
        """Run callbacks until a condition holds, and return its value. what names it on failure."""
        return wait_until(condition, what, pause=lambda: self._executor.spin_once(0.02), **options)

    def watch(self, topic, message_type, qos=200, *, raw=False):
        """Subscribe to a topic, and return the Inbox that collects its messages."""
        return Inbox(self, topic, message_type, qos, raw)

    def latched(self, topic, message_type, matches=lambda message: True):
        """Return a latched topic's message, as a late subscriber gets it."""
        inbox = self.watch(topic, message_type, LATCHED)
        try:
            return inbox.first(matches)
        finally:
            inbox.close()

    def publisher(self, topic, message_type, qos=10):
        """Return a publisher once it has a subscriber."""
        if topic not in self._publishers:
            self._publishers[topic] = self.node.create_publisher(message_type, topic, qos)
        self.wait(self._publishers[topic].get_subscription_count, f"a subscriber of {topic}")
        return self._publishers[topic]

    def publish(self, topic, message, qos=10):
        """Wait until the topic has a subscriber, and then publish a message."""
        self.publisher(topic, type(message), qos).publish(message)

    def call(self, name, service_type, /, **request):
        """Call a service with the keywords as the request's fields, and return the response."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(service_type, name)
        self.wait(self._clients[name].service_is_ready, f"the service {name}")
        future = self._clients[name].call_async(service_type.Request(**request))
        self.wait(future.done, f"an answer from {name}")
        return future.result()

    def is_published(self, topic):
        return self.node.count_publishers(topic) > 0
