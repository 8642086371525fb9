"""Records what the bridge's own recording of a drive lacks: the route and the stack's topics."""

import importlib
import math
import re
import time
from collections import deque
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from std_msgs.msg import String

from carla_bridge.common.log import Log
from carla_bridge.convert.stamps import BILLION
from carla_bridge.outbox import bag_metadata
from carla_bridge.outbox.mcap_file import Stream
from carla_bridge.outbox.names import Pattern
from carla_bridge.outbox.outbox import profile
from carla_bridge.outbox.recorder import Recorder
from carla_bridge.outbox.routing import LATCHED, Qos
from carla_bridge.tools import viewer
from carla_bridge.tools.evaluation.bridge_client import BridgeClient
from carla_bridge.tools.evaluation.progress import STANDSTILL_SPEED
from carla_bridge.tools.evaluation.replay import AFTER_SECONDS, BEFORE_SECONDS
from carla_bridge.tools.evaluation.trace import Infraction, Sample
from carla_bridge.tools.evaluation.trace_recorder import TraceRecorder, header_stamp
from carla_bridge.tools.ros_graph import matching_qos

INFRACTIONS_TOPIC = "/evaluation/infractions"
SCAN_SECONDS, START_UP_SCAN_SECONDS = 0.5, 0.1
"""How often the ROS graph is searched for new topics, in wall time."""
_LAG_SECONDS = 1.0
"""An infraction is noticed within this much simulated time."""
_DEPTH = 100


class _Message(NamedTuple):
    """A serialised message that waits in memory in case an infraction follows."""

    seconds: float
    stream: Stream
    data: bytes


class TopicRecorder:
    """A recorder that subscribes to topics and writes them into an MCAP file of its own.

    The topics that match wanted are recorded throughout. Those that the stack gets from the bridge
    are recorded only around infractions, with at most sensor_bytes of them in all. The bridge
    itself records the topics that match recorded_elsewhere.
    """

    def __init__(
        self,
        client: BridgeClient,
        trace: TraceRecorder,
        path: Path,
        *,
        wanted: Sequence[str],
        recorded_elsewhere: Sequence[str],
        sensor_bytes: float,
    ) -> None:
        self.notes: list[str] = []
        """A sentence about each thing that the recording lacks."""
        self._node, self._trace = client.node, trace
        self._wanted = [Pattern(each) for each in wanted]
        self._elsewhere = [Pattern(each) for each in recorded_elsewhere]
        self._file = Recorder(str(path), (), Log(client.node.get_logger()), "lz4")
        self._file.begin()
        self._handled: set[str] = set()
        self._seen: set[str] = set()
        self._subscribers_before: dict[str, int] = {}
        """The number of subscribers that each of the bridge's topics had without the stack."""
        self._scan_at = 0.0
        self._recent = deque[_Message]()
        self._stopped_at: float | None = None
        self._around_stop: list[_Message] = []
        self._recent_bytes, self._bytes_left, self._allowance = 0, sensor_bytes, 0.0
        self._evicted_at = self._keep_until = -math.inf

    def prepare(self, route: dict[str, Any]) -> None:
        """Record the route's messages, and subscribe. Call this before the stack starts."""
        self._handled |= route.keys()
        streams = [(Stream(name, type(it), LATCHED), it) for name, it in route.items()]
        self._file.write(self._trace.newest_stamp / BILLION, streams)
        self.scan()
        for name in self._seen - self._handled if self._bytes_left else ():
            if self._node.count_publishers(name):
                self._subscribers_before[name] = self._count_subscribers(name)

    def scan(self, *, now: bool = False) -> None:
        """Subscribe to the topics that have appeared or that the stack uses, if a search is due."""
        if time.monotonic() < self._scan_at and not now:
            return
        has_begun = bool(self._trace.samples)
        self._scan_at = time.monotonic() + (SCAN_SECONDS if has_begun else START_UP_SCAN_SECONDS)
        if self._wanted or not self._seen:
            self._seen |= {name for name, _ in self._node.get_topic_names_and_types()}
        for name in self._seen - self._handled:
            if _matches(self._elsewhere, name):
                self._handled.add(name)
            elif _matches(self._wanted, name):
                self._subscribe(name, keeps_all=True)
            # A subscription during the start-up would make the bridge send the stack a frame twice.
            elif has_begun and self._is_used_by_stack(name):
                self._subscribe(name, keeps_all=False)

    def keep_sensors(self, infraction: Infraction) -> None:
        """Write the stack's recent inputs, and go on doing so for a while."""
        seconds = infraction.seconds + (self._trace.start_stamp or 0) / BILLION
        if infraction.key == "vehicle_blocked" and self._around_stop:
            self._allowance = self._bytes_left / 2
            for message in self._around_stop:
                self._write_within_limit(message)
        else:
            self._keep_recent(seconds)

    def keep_last_sensors(self) -> None:
        """Write the last inputs that the stack got before it crashed or hung."""
        self._keep_recent(self._trace.newest_stamp / BILLION)

    def note_sample(self, sample: Sample) -> None:
        """Save the inputs from around the moment when the ego stops, in case it is blocked."""
        if abs(sample.speed) >= STANDSTILL_SPEED:
            self._stopped_at, self._around_stop = None, []
        elif self._stopped_at is None:
            self._stopped_at = sample.seconds
        elif not self._around_stop and sample.seconds >= self._stopped_at + _LAG_SECONDS:
            self._around_stop = list(self._recent)

    def _keep_recent(self, seconds: float) -> None:
        if self._evicted_at >= seconds - BEFORE_SECONDS:
            self._note_limit()
        self._allowance, self._keep_until = self._bytes_left / 2, seconds + AFTER_SECONDS
        while self._recent:
            if (message := self._recent.popleft()).seconds >= seconds - BEFORE_SECONDS - 1e-3:
                self._write_within_limit(message)
        self._recent_bytes, self._around_stop = 0, []

    def finish(self, infractions: Collection[Infraction]) -> None:
        """Record the infractions, and close the file."""
        start, stream = (self._trace.start_stamp or 0), Stream(INFRACTIONS_TOPIC, String, Qos())
        for each in infractions:
            self._file.write(start / BILLION + each.seconds, [(stream, String(data=each.message))])
        self._file.close()
        self.notes += [
            f'record_topics: "{pattern.text}" matched no topic that was published'
            for pattern in self._wanted
            if not pattern.is_in(self._handled)
        ]

    def _is_used_by_stack(self, name: str) -> bool:
        before = self._subscribers_before.get(name)
        return before is not None and self._count_subscribers(name) > before

    def _count_subscribers(self, name: str) -> int:
        """Count a topic's subscribers, without those of --view."""
        subscribers = self._node.get_subscriptions_info_by_topic(name)
        return sum(not each.node_name.startswith(viewer.NODE_PREFIX) for each in subscribers)

    def _subscribe(self, name: str, *, keeps_all: bool) -> None:
        if not (publishers := self._node.get_publishers_info_by_topic(name)):
            return
        self._handled.add(name)
        # Our own publishers wait for the bridge by counting their subscribers.
        if any(each.node_name == self._node.get_name() for each in publishers):
            return
        if not (message_type := _message_type(publishers[0].topic_type)):
            self.notes.append(
                f"{name} was not recorded, as its type {publishers[0].topic_type} is not installed "
                "where evaluate runs; source its workspace first"
            )
            return
        matching = matching_qos(publishers)
        qos = Qos(matching.reliability.name.lower(), matching.durability.name.lower(), _DEPTH)
        has_header = next(iter(message_type.get_fields_and_field_types()), "") == "header"
        stream = Stream(name, message_type, qos)
        receive = partial(self._receive, stream, has_header, keeps_all or qos.is_latched)
        self._node.create_subscription(message_type, name, receive, profile(qos), raw=True)

    def _receive(self, stream: Stream, has_header: bool, keeps_all: bool, data: bytes) -> None:
        stamp = self._trace.newest_stamp
        # A frame's data can arrive before the messages from which the frame is known.
        if has_header and len(data) >= 12 and 0 < header_stamp(data) - stamp <= BILLION:
            stamp = header_stamp(data)
        message = _Message(stamp / BILLION, stream, data)
        if keeps_all:
            self._file.write(message.seconds, [(stream, data)])
        elif message.seconds <= self._keep_until + 1e-3:
            self._write_within_limit(message)
        else:
            self._remember(message)

    def _remember(self, message: _Message) -> None:
        self._recent.append(message)
        self._recent_bytes += len(message.data)
        oldest = message.seconds - BEFORE_SECONDS - _LAG_SECONDS
        # An infraction may use half of what is left, and most of that for the time before it.
        while self._recent and (
            self._recent[0].seconds < oldest or self._recent_bytes > 0.4 * self._bytes_left
        ):
            evicted = self._recent.popleft()
            self._recent_bytes -= len(evicted.data)
            self._evicted_at = evicted.seconds

    def _write_within_limit(self, message: _Message) -> None:
        if len(message.data) > self._allowance:
            self._note_limit()
            return
        self._allowance -= len(message.data)
        self._bytes_left -= len(message.data)
        self._file.write(message.seconds, [(message.stream, message.data)])

    def _note_limit(self) -> None:
        note = "The recording has fewer seconds of the sensors than usual; raise --sensor-limit"
        if note not in self.notes:
            self.notes.append(note)


def _matches(patterns: Sequence[Pattern], name: str) -> bool:
    return any(pattern.is_in([name]) for pattern in patterns)


def _message_type(type_name: str) -> Any:
    """Return the class for a name such as "std_msgs/msg/String", or None if it is not installed."""
    if not (parts := re.fullmatch(r"(\w+)/msg/(\w+)", type_name)):
        return None
    try:
        bag_metadata.schema(f"{parts[1]}/{parts[2]}")
        return getattr(importlib.import_module(f"{parts[1]}.msg"), parts[2])
    except (ImportError, AttributeError, LookupError, OSError, ValueError):
        return None
