"""One thing that the bridge publishes."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from carla_bridge import deprecated
from carla_bridge.outbox.mcap_file import Stream
from carla_bridge.outbox.recorder import Recorder


class Order(IntEnum):
    """A message's place in a flush: readers need the time, then the frames, then the data."""

    CLOCK = 0
    TRANSFORMS = 1
    DATA = 2


@dataclass(eq=False)
class SharedPublisher:
    """A publisher, shared by all topics that were given its name."""

    publisher: Any
    stream: Stream
    users: int = 0
    recording: Recorder | None = None

    def is_recorded(self) -> bool:
        """Tell whether a recording that has chosen this topic is running."""
        return self.recording is not None and self.recording.is_running


class MessageBuffer:
    """What topics put their messages into."""

    def __init__(self) -> None:
        self.seconds = 0.0
        """The simulated time of the data being put."""
        self.pending: list[tuple[Topic, object]] = []


class Topic:
    """Takes message objects, or CDR as bytes. One without a channel is switched off."""

    def __init__(
        self,
        buffer: MessageBuffer,
        channel: SharedPublisher | None,
        rate: float = 0.0,
        order: Order = Order.DATA,
    ) -> None:
        self.shared_publisher = channel
        self.order = order
        self._buffer = buffer
        # Thinning a latched topic could lose its last word.
        self._rate = 0.0 if channel and channel.stream.qos.is_latched else rate
        self._used_slot = self._slot()

    @property
    def subscriber_count(self) -> int:
        """How many subscribers it has; a recording counts as one."""
        channel = self.shared_publisher
        return channel.is_recorded() + channel.publisher.get_subscription_count() if channel else 0

    @property
    def is_subscribed(self) -> bool:
        """Whether anyone would get a message now."""
        if self.subscriber_count:
            return True
        self._used_slot = self._slot()
        return False

    @property
    def wanted(self) -> bool:
        """Whether a message is worth making: it has a reader, and the rate allows one."""
        return self.is_subscribed and self._rate_allows()

    def put(self, message: object) -> None:
        """Queue a message for the next flush."""
        if self.shared_publisher and self._rate_allows():
            self._used_slot = self._slot()
            self._buffer.pending.append((self, message))

    def restart_rate(self) -> None:
        """Count the rate limit's periods as at time zero, to which the clock has gone back."""
        self._used_slot = 0

    def publish_now(self, message: object) -> None:
        """Publish something that belongs to no frame, and so to no flush or recording."""
        if self.shared_publisher:
            self.shared_publisher.publisher.publish(message)

    def _rate_allows(self) -> bool:
        return not self._rate or self._slot() != self._used_slot

    def _slot(self) -> int:
        # Periods count from time zero, so topics of one rate share their frames. The clock is a
        # sum of single-precision steps and can fall just short of a period's start.
        return math.floor(self._buffer.seconds * self._rate * (1 + 1e-7) + 1e-6)


deprecated.forward_old_names(__name__)
