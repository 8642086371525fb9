"""The buffer that a tick fills and flushes, and the endpoints under their configured names."""

from collections import Counter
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

from carla_bridge.common.errors import UserError
from carla_bridge.common.versions import versioned_name
from carla_bridge.outbox import rcl_publish
from carla_bridge.outbox.mcap_file import Stream
from carla_bridge.outbox.names import is_topic
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.routing import VOLATILE, Qos, Routing, TopicRule
from carla_bridge.outbox.topic import MessageBuffer, Order, SharedPublisher, Topic

# Each default event handler is one more thing to poll in every tick, so endpoints do without.
try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks


def profile(qos: Qos) -> QoSProfile:
    """Return rclpy's form of our policies."""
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


class Outbox(MessageBuffer):
    """Makes endpoints, each of which lasts until the ExitStack that it is given closes."""

    def __init__(
        self,
        node: Node,
        routing: Routing,
        on_refusal: Callable[[UserError], None],
        recorder: Recorder | None = None,
    ) -> None:
        self.routing = routing
        self.is_filling = False
        """Whether a frame is half put. What asks for a flush then waits for the frame's own."""
        super().__init__()
        self.topics: set[Topic] = set()
        self.default_names: Counter[str] = Counter()
        self._node = node
        self._on_refusal = on_refusal
        self._channels: dict[str, SharedPublisher] = {}
        self._holders: dict[str, list[tuple[Any, str]]] = {}
        self._recorder = recorder

    @property
    def names(self) -> Collection[str]:
        """The full names of all endpoints."""
        return self._holders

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
        rule = self._claim(owner, name, message_type, alias)
        if rule is None:
            return Topic(self, None)
        channel = self._channel(rule.name, self._stream(rule, message_type, qos, "publisher"))
        topic = Topic(self, channel, rule.rate, order)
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
        if rule := self._claim(owner, name, message_type):
            stream = self._stream(rule, message_type, qos, "subscription")
            qos = stream.qos
            if self._recorder and self._recorder.takes(stream.name):
                callback = partial(self._record_and_obey, self._recorder, stream, callback)
            problem = UserError(
                f"{rule.name}: its publishers must be {qos.reliability} and {qos.durability}"
            )
            events = SubscriptionEventCallbacks(
                incompatible_qos=lambda _: self._on_refusal(problem), use_default_callbacks=False
            )
            reader = self._node.create_subscription(
                message_type, rule.name, callback, profile(qos), event_callbacks=events
            )
            owner.callback(self._node.destroy_subscription, reader)

    def serve(
        self, owner: ExitStack, name: str, service_type: Any, callback: Callable[[Any, Any], Any]
    ) -> Any:
        """Offer and return a service, which the rules rename and switch off like a topic."""
        if not (rule := self._claim(owner, name, service_type)):
            return None
        service = self._node.create_service(service_type, rule.name, callback)
        owner.callback(self._node.destroy_service, service)
        return service

    def serve_action(self, owner: ExitStack, name: str, action_type: Any, **callbacks: Any) -> None:
        """Offer an action likewise. A config check only claims its name."""
        if (rule := self._claim(owner, name, action_type)) and isinstance(self._node, Node):
            owner.callback(ActionServer(self._node, action_type, rule.name, **callbacks).destroy)

    @contextmanager
    def keeping_publishers(self) -> Iterator[None]:
        """Let topics be withdrawn and advertised again without their subscribers noticing."""
        with ExitStack() as stack:
            for name, channel in self._channels.items():
                channel.users += 1
                stack.callback(self._release_channel, name)
            yield

    def flush(self, *, repeat_for: Collection[Topic] | None = None) -> None:
        """Record and publish what was put. A repeat goes to some topics only, unrecorded."""
        if self.is_filling:
            return
        pending, self.pending = self.pending, []
        pending.sort(key=lambda entry: entry[0].order)
        messages = [
            (topic.shared_publisher, message)
            for topic, message in pending
            if topic.shared_publisher and (repeat_for is None or topic in repeat_for)
        ]
        if self._recorder and repeat_for is None:
            chosen = ((each.stream, message) for each, message in messages if each.recording)
            self._recorder.write(self.seconds, chosen)
        for channel, message in messages:
            rcl_publish.publish(channel.publisher, message)

    def _claim(
        self, owner: ExitStack, default: str, kind: Any, alias: str = ""
    ) -> TopicRule | None:
        """Return the rule for a new endpoint, or nothing if it is switched off or cannot exist."""
        default = versioned_name(default, kind)
        self.default_names[default] += 1
        owner.callback(self._forget, default)
        rule = self.routing.topic(default, alias)
        if not rule.enabled:
            return None
        where = f"{rule.source}: " if rule.source else ""
        if not is_topic(rule.name):
            self._on_refusal(UserError(f'{where}"{rule.name}" is not a valid name for {default}'))
            return None
        full_name = self._node.resolve_topic_name(rule.name)
        holders = self._holders.setdefault(full_name, [])
        if holders and holders[0][0] is not kind:
            other_kind, other = holders[0]
            source = rule.source or self.routing.topic(other).source
            self._on_refusal(
                UserError(
                    f"{source or 'topics'}: {other} ({other_kind.__name__}) and {default} "
                    f"({kind.__name__}) would both be {full_name}; give one another name"
                )
            )
            return None
        holders.append((kind, default))
        owner.callback(self._release, full_name, (kind, default))
        return rule

    def _forget(self, default: str) -> None:
        self.default_names[default] -= 1
        if not self.default_names[default]:
            del self.default_names[default]

    def _release(self, name: str, holder: tuple[Any, str]) -> None:
        self._holders[name].remove(holder)
        if not self._holders[name]:
            del self._holders[name]

    def _record_and_obey(
        self, recorder: Recorder, stream: Stream, obey: Callable[[Any], None], command: Any
    ) -> None:
        recorder.write(self.seconds, [(stream, command)])
        obey(command)

    def _stream(self, rule: TopicRule, message_type: Any, qos: Qos, role: str) -> Stream:
        name = self._node.resolve_topic_name(rule.name)
        policies = rule.qos | self.routing.overrides.get((name, role), {})
        return Stream(name, message_type, replace(qos, **policies))

    def _channel(self, name: str, stream: Stream) -> SharedPublisher:
        if name not in self._channels:
            publisher = self._node.create_publisher(
                stream.message_type,
                name,
                profile(stream.qos),
                event_callbacks=PublisherEventCallbacks(use_default_callbacks=False),
            )
            channel = self._channels[name] = SharedPublisher(publisher, stream)
            if self._recorder and self._recorder.takes(stream.name):
                channel.recording = self._recorder
        self._channels[name].users += 1
        return self._channels[name]

    def _withdraw(self, topic: Topic, name: str) -> None:
        self.topics.remove(topic)
        topic.shared_publisher = None
        self._release_channel(name)

    def _release_channel(self, name: str) -> None:
        self._channels[name].users -= 1
        if not self._channels[name].users:
            self._node.destroy_publisher(self._channels.pop(name).publisher)
