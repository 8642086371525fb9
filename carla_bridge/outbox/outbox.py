"""Creates the node's endpoints, under the names and with the QoS that the config gives."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from rclpy.action import ActionServer
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import (
    DurabilityPolicy,
    HistoryPolicy,
    LivelinessPolicy,
    QoSProfile,
    ReliabilityPolicy,
)

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.outbox.buffer import MessageBuffer, Order, SharedPublisher
from carla_bridge.outbox.mcap_file import Stream
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.registry import NameRegistry
from carla_bridge.outbox.routing import VOLATILE, Qos, Routing, TopicRule
from carla_bridge.outbox.topic import Topic

# Each default event handler would have to be polled in every tick, so the endpoints have none.
try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def profile(qos: Qos) -> QoSProfile:
    """Convert a Qos to rclpy's QoSProfile."""
    return QoSProfile(
        depth=qos.depth,
        reliability=ReliabilityPolicy[qos.reliability.upper()],
        durability=DurabilityPolicy[qos.durability.upper()],
        history=HistoryPolicy[qos.history.upper()],
        liveliness=LivelinessPolicy[qos.liveliness.upper()],
        deadline=Duration(nanoseconds=qos.deadline),
        lifespan=Duration(nanoseconds=qos.lifespan),
        liveliness_lease_duration=Duration(nanoseconds=qos.liveliness_lease_duration),
    )


class Outbox:
    """The factory of the node's topics, subscriptions, services and actions.

    Each endpoint lasts until the ExitStack that it was given, its owner, closes. Its name comes
    from the registry, and a topic's messages go into the buffer.
    """

    def __init__(
        self,
        node: Node,
        routing: Routing,
        on_refusal: Callable[[UserError], None],
        recorder: Recorder | None = None,
    ) -> None:
        self.routing = routing
        self.buffer = MessageBuffer(recorder)
        self.registry = NameRegistry(routing, node.resolve_topic_name, on_refusal)
        self.topics: set[Topic] = set()
        self._node = node
        self._on_refusal = on_refusal
        self._publishers: dict[str, SharedPublisher] = {}
        self._recorder = recorder
        self._subscribed: list[Stream] = []

    def topic(
        self,
        owner: ExitStack,
        name: str,
        message_type: Any,
        qos: Qos = VOLATILE,
        *,
        alias: str = "",
        order: Order = Order.DATA,
    ) -> Topic:
        """Advertise a topic. An alias replaces its default name unless a rule names it."""
        rule = self.registry.claim(owner, name, message_type, alias)
        if rule is None:
            return Topic(self.buffer, None)
        shared = self._shared_publisher(
            rule.name, self._stream(rule, message_type, qos, "publisher")
        )
        topic = Topic(self.buffer, shared, rule.rate, order)
        self.topics.add(topic)
        owner.callback(self._withdraw, topic, rule.name)
        return topic

    def subscribe(
        self,
        owner: ExitStack,
        name: str,
        message_type: Any,
        callback: Callable[[Any], None],
        qos: Qos = VOLATILE,
    ) -> None:
        """Subscribe to a topic."""
        if rule := self.registry.claim(owner, name, message_type):
            stream = self._stream(rule, message_type, qos, "subscription")
            qos = stream.qos
            if self._recorder and self._recorder.includes(stream.name):
                callback = partial(self._record_and_handle, self._recorder, stream, callback)
            problem = UserError(
                f"{rule.name}: its publishers must be {qos.reliability} and {qos.durability}"
            )
            events = SubscriptionEventCallbacks(
                incompatible_qos=lambda _: self._on_refusal(problem), use_default_callbacks=False
            )
            subscription = self._node.create_subscription(
                message_type, rule.name, callback, profile(qos), event_callbacks=events
            )
            owner.callback(self._node.destroy_subscription, subscription)
            self._subscribed.append(stream)
            owner.callback(self._subscribed.remove, stream)

    def serve(
        self, owner: ExitStack, name: str, service_type: Any, callback: Callable[[Any, Any], Any]
    ) -> Any:
        """Create and return a service, or return None if it is switched off or refused.

        The config's rules rename and switch off a service in the same way as a topic.
        """
        if not (rule := self.registry.claim(owner, name, service_type)):
            return None
        service = self._node.create_service(service_type, rule.name, callback)
        owner.callback(self._node.destroy_service, service)
        return service

    def serve_action(self, owner: ExitStack, name: str, action_type: Any, **callbacks: Any) -> None:
        """Create an action server under the same rules. A config check only claims its name."""
        if (rule := self.registry.claim(owner, name, action_type)) and isinstance(self._node, Node):
            owner.callback(ActionServer(self._node, action_type, rule.name, **callbacks).destroy)

    @contextmanager
    def keeping_publishers(self) -> Iterator[None]:
        """Let topics be withdrawn and advertised again without their subscribers noticing."""
        with ExitStack() as stack:
            for name, shared in self._publishers.items():
                shared.users += 1
                stack.callback(self._release_publisher, name)
            yield

    def has_outside_subscriber(self, topic: Topic) -> bool:
        """Return True if another node subscribes to a topic."""
        return bool(topic.shared_publisher and self._outside_subscriptions(topic.shared_publisher))

    def has_best_effort_subscriber(self) -> bool:
        """Return True if another node subscribes so that a lost message is not sent again."""
        return any(
            each.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT
            for shared in self._publishers.values()
            for each in self._outside_subscriptions(shared)
        )

    def has_other_publisher(self, topic: Topic) -> bool:
        """Return True if a topic has a publisher besides this node's."""
        shared = topic.shared_publisher
        return bool(shared and self._node.count_publishers(shared.stream.name) > 1)

    def publishers_of(self, message_types: Collection[Any]) -> set[bytes]:
        """Return the ids of the publishers that send messages of some types to this node."""
        return {
            bytes(each.endpoint_gid)
            for stream in self._subscribed
            if stream.message_type in message_types
            for each in self._node.get_publishers_info_by_topic(stream.name)
        }

    def restart_rate_limits(self) -> None:
        """Restart every topic's rate limit, after the clock has gone back to zero."""
        for topic in self.topics:
            topic.restart_rate()

    def _outside_subscriptions(self, shared: SharedPublisher) -> list[Any]:
        """List a topic's subscriptions, except this node's. With use_sim_time, it has /clock."""
        if not shared.publisher.get_subscription_count():
            return []
        own = (self._node.get_namespace(), self._node.get_name())
        found = self._node.get_subscriptions_info_by_topic(shared.stream.name)
        return [each for each in found if (each.node_namespace, each.node_name) != own]

    def _record_and_handle(
        self, recorder: Recorder, stream: Stream, handle: Callable[[Any], None], command: Any
    ) -> None:
        recorder.write(self.buffer.seconds, [(stream, command)])
        handle(command)

    def _stream(self, rule: TopicRule, message_type: Any, qos: Qos, role: str) -> Stream:
        name = self._node.resolve_topic_name(rule.name)
        policies = rule.qos | self.routing.overrides.get((name, role), {})
        return Stream(name, message_type, replace(qos, **policies))

    def _shared_publisher(self, name: str, stream: Stream) -> SharedPublisher:
        if name not in self._publishers:
            publisher = self._node.create_publisher(
                stream.message_type,
                name,
                profile(stream.qos),
                event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
            )
            shared = self._publishers[name] = SharedPublisher(publisher, stream)
            if self._recorder and self._recorder.includes(stream.name):
                shared.recording = self._recorder
        self._publishers[name].users += 1
        return self._publishers[name]

    def _withdraw(self, topic: Topic, name: str) -> None:
        self.topics.remove(topic)
        topic.shared_publisher = None
        self._release_publisher(name)

    def _release_publisher(self, name: str) -> None:
        self._publishers[name].users -= 1
        if not self._publishers[name].users:
            self._node.destroy_publisher(self._publishers.pop(name).publisher)


deprecated.forward_old_names(__name__)
