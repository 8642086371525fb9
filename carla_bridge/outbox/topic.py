"""The object through which the tree publishes on one topic."""

import math

from carla_bridge import deprecated
from carla_bridge.outbox.buffer import MessageBuffer, Order, SharedPublisher


class Topic:
    """A published topic, which takes message objects or CDR as bytes.

    A topic without a publisher has been switched off, and drops what it is given.
    """

    def __init__(
        self,
        buffer: MessageBuffer,
        shared_publisher: SharedPublisher | None,
        rate: float = 0.0,
        order: Order = Order.DATA,
    ) -> None:
        self.shared_publisher = shared_publisher
        self.order = order
        self._buffer = buffer
        # A rate limit could drop the last message of a latched topic, which is the one that counts.
        self._rate = 0.0 if shared_publisher and shared_publisher.stream.qos.is_latched else rate
        self._used_period = self._period()

    @property
    def subscriber_count(self) -> int:
        """The number of subscribers. A recording counts as one."""
        shared = self.shared_publisher
        return shared.is_recorded() + shared.publisher.get_subscription_count() if shared else 0

    @property
    def has_live_subscriber(self) -> bool:
        """Whether a ROS node subscribes to it. A recording does not count."""
        shared = self.shared_publisher
        return bool(shared and shared.publisher.get_subscription_count())

    @property
    def is_subscribed(self) -> bool:
        """Whether anyone would receive a message now."""
        if self.subscriber_count:
            return True
        if self._rate:
            self._used_period = self._period()
        return False

    @property
    def wanted(self) -> bool:
        """Whether a message is worth making: there is a subscriber, and the rate allows one."""
        return self.is_subscribed and self._rate_allows()

    def put(self, message: object) -> None:
        """Queue a message for the next flush."""
        if self.shared_publisher and self._rate_allows():
            self._used_period = self._period()
            self._buffer.put(self, message)

    def restart_rate(self) -> None:
        """Restart the rate limit, after the clock has gone back to zero."""
        self._used_period = 0

    def publish_now(self, message: object) -> None:
        """Publish a message that belongs to no frame, and so to no flush or recording."""
        if self.shared_publisher:
            self.shared_publisher.publisher.publish(message)

    def _rate_allows(self) -> bool:
        return not self._rate or self._period() != self._used_period

    def _period(self) -> int:
        # Periods count from time zero, so topics of one rate share their frames. The clock is a
        # sum of single-precision steps and can fall just short of a period's start.
        return math.floor(self._buffer.seconds * self._rate * (1 + 1e-7) + 1e-6)


deprecated.forward_old_names(__name__)
