"""Subscribes to the versions that have publishers, and publishes those that have subscribers."""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from carla_bridge import deprecated
from carla_bridge.translation import qos
from carla_bridge.translation.aliases import raw_message_type
from carla_bridge.translation.conversion import explain
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.network import NamedVersion, Network
from carla_bridge.translation.qos import Qos
from carla_bridge.translation.rules import Version

TRANSLATED = b"T\0"
"""The mark of a translated message, in the CDR header's option bytes, which subscribers ignore.

rclpy does not say who published a message, so the translator recognises its own messages by this.
"""


class Topic(NamedVersion):
    """A version of a topic, with the translator's publisher and subscription on it."""

    def __init__(self, name: str, version: Version, definition: Definition) -> None:
        super().__init__(name, version, definition)
        self.publisher: Any = None
        self.offered = Qos()
        self.history = 0
        self.subscription: Any = None
        self.requested = Qos()
        self.may_receive_own_messages = False
        self.latest: deque[dict[Topic, Any]] = deque(maxlen=0)
        """The translations of this topic's latched messages, for versions subscribed to later."""


class Topics(Network[Topic]):
    """The set of all translated topics."""

    noun = "topic"

    def _resolve(self, name: str) -> str:
        return str(self._node.resolve_topic_name(name))

    def _names_and_types(self) -> Iterable[tuple[str, list[str]]]:
        return list(self._node.get_topic_names_and_types())

    def _make_vertex(self, name: str, version: Version, definition: Definition) -> Topic:
        return Topic(name, version, definition)

    def _update(self, present: Mapping[str, list[str]]) -> None:
        used = [topic for topic in self._vertices.values() if topic.name in present]
        offers = self._qos_of_other_nodes(used, self._node.get_publishers_info_by_topic)
        demands = self._qos_of_other_nodes(used, self._node.get_subscriptions_info_by_topic)
        flows = [
            (source, target)
            for source in offers
            for target in self._graph.routes(source)
            if target in demands and target is not source
        ]
        needed_sources = {source for source, _ in flows}
        for topic in self._vertices.values():
            if topic not in needed_sources:
                self._unsubscribe(topic)
        # Publishers come before subscriptions, so that the first message has somewhere to go.
        for topic in self._vertices.values():
            sources = [each for source, to in flows if to is topic for each in offers[source]]
            if sources:
                with self._catching_refusal(topic):
                    self._advertise(topic, sources, demands[topic])
            else:
                self._unadvertise(topic)
        for topic in needed_sources:
            with self._catching_refusal(topic):
                self._subscribe(topic, offers[topic])

    def _qos_of_other_nodes(self, topics: Iterable[Topic], query: Any) -> dict[Topic, list[Qos]]:
        """Return the QoS of other nodes' endpoints, by topic. Topics without any are left out.

        query is the node's method that lists a topic's publishers, or the one for its
        subscriptions.
        """
        found = (
            (t, self._of_other_nodes(query(t.version.graph_name), t.version.type)) for t in topics
        )
        return {
            topic: [Qos.of(e.qos_profile) for e in endpoints]
            for topic, endpoints in found
            if endpoints
        }

    def _advertise(self, topic: Topic, sources: list[Qos], demands: list[Qos]) -> None:
        """Create or replace a topic's publisher to suit its sources' and subscribers' QoS."""
        # The offered QoS is never weakened, since replacing a publisher can lose messages.
        wanted = qos.offer([topic.offered, *demands, *(qos.request([each]) for each in sources)])
        history = self._settings.latched_depth * len(sources) if wanted.latched else 0
        if topic.publisher and wanted == topic.offered and history <= topic.history:
            return
        self._unadvertise(topic)
        topic.publisher = self._node.create_publisher(
            raw_message_type(topic.version.type),
            topic.version.graph_name,
            wanted.profile(history or self._settings.depth),
        )
        topic.offered, topic.history, topic.may_receive_own_messages = wanted, history, True
        self._log.info(f"Publishing {topic.name} ({wanted})")
        for source in self._vertices.values():
            for messages in source.latest:
                if topic in messages:
                    self._publish(topic, messages[topic])

    def _unadvertise(self, topic: Topic) -> None:
        if topic.publisher:
            self._node.destroy_publisher(topic.publisher)
            topic.publisher, topic.offered = None, Qos()
            self._log.info(f"No longer publishing {topic.name}")

    def _subscribe(self, topic: Topic, offers: list[Qos]) -> None:
        """Create or replace a topic's subscription to match its publishers' QoS."""
        wanted = qos.request(offers)
        if topic.subscription:
            # Asking for latched messages again would deliver them twice.
            wanted = replace(wanted, latched=wanted.latched and topic.requested.latched)
        if not topic.subscription or wanted != topic.requested:
            self._unsubscribe(topic)
            topic.requested, topic.may_receive_own_messages = wanted, topic.publisher is not None
            topic.subscription = self._node.create_subscription(
                raw_message_type(topic.version.type),
                topic.version.graph_name,
                partial(self._receive, topic),
                wanted.profile(self._settings.depth),
                raw=True,
            )
            self._log.info(f"Subscribed to {topic.name} ({wanted})")
        history = self._settings.latched_depth * len(offers) if wanted.latched else 0
        topic.latest = deque(topic.latest, maxlen=history)

    def _unsubscribe(self, topic: Topic) -> None:
        if topic.subscription:
            self._drain(topic)
            self._node.destroy_subscription(topic.subscription)
            topic.subscription = None
            topic.latest.clear()
            self._graph.forget(topic)
            self._log.info(f"No longer subscribed to {topic.name}")

    def _receive(self, topic: Topic, data: bytes) -> None:
        self._translate(topic, data)
        if topic.subscription:
            self._drain(topic)

    def _drain(self, topic: Topic) -> None:
        """Translate all queued messages now, as an executor pass costs more than a translation."""
        handle, raw_type = topic.subscription.handle, topic.subscription.msg_type
        with handle:
            for _ in range(self._settings.depth):
                taken = handle.take_message(raw_type, True)
                if taken is None:
                    return
                self._translate(topic, taken[0])

    def _translate(self, source: Topic, data: bytes) -> None:
        if source.may_receive_own_messages and data[2:3] == TRANSLATED[:1]:
            return
        try:
            message = source.codecs[0].decode(data)
        except Exception as error:
            detail = f"{len(data)} bytes are not a valid {source.version} ({error})"
            self._failures.add(source.name, "undecodable message", detail)
            return
        messages = self._graph.propagate(source, message, partial(self._rule_failed, source))
        source.latest.append(messages)
        for topic, translated in messages.items():
            if topic.publisher:
                self._publish(topic, translated)

    def _rule_failed(self, source: Topic, error: Exception) -> None:
        self._failures.add(source.name, "rule failed", explain(error))

    def _publish(self, topic: Topic, message: Any) -> None:
        try:
            data = topic.codecs[0].encode(message)
            topic.publisher.publish(b"".join((data[:2], TRANSLATED, data[4:])))
        except Exception as error:
            self._failures.add(topic.name, "message not published", explain(error))


deprecated.forward_old_names(__name__)
