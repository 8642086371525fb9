"""Decodes messages, whether live or recorded, and passes them to their displays."""

import math
import time
from collections import deque
from collections.abc import Collection, Sequence
from typing import Any

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from carla_bridge.common.log import Log
from carla_bridge.outbox.names import Pattern
from carla_bridge.tools.viewer.canvas import Canvas
from carla_bridge.tools.viewer.displays import DISPLAYS
from carla_bridge.tools.viewer.displays.base import Display, DisplayContext
from carla_bridge.tools.viewer.frames import seconds_of

CLOCK = "rosgraph_msgs/msg/Clock"
MAX_STAMP_AGE = 5.0
"""A stamp that is further from the clock is taken to be wall time, or that of a latched message."""
MAX_UNPLACED = 100
"""How many of a topic's messages are kept while their frame has no transform."""
_REPEATS = {
    "/carla/markers": "/carla/objects",
    "/carla/markers/static": "/carla/world_info",
    "/carla/markers/lanes": "/carla/world_info",
    "/carla/map": "/carla/world_info",
    "/carla/*/objects": "/carla/objects",
    "/carla/*/speedometer": "/carla/{1}/vehicle_status",
    "/**/compressed": "/{1}",
    "/**/class_ids": "/{1}/image",
    "/**/instance_ids": "/{1}/image",
}
"""Topics that would clutter the view, each with the topic that already shows much the same."""


class Scene:
    """The displays of one run, by topic.

    Messages are decoded from their definitions by the rosbags library. A recording therefore needs
    no installed message package, and may be from another ROS distribution.
    """

    def __init__(self, canvas: Canvas, log: Log, *, patterns: Sequence[str], rate: float) -> None:
        self.canvas, self.log = canvas, log
        self.clock: float | None = None
        """The latest time on a clock topic."""
        self.has_restarted = False
        """Whether the clock has gone back, as it does when a map is loaded. That ends the scene."""
        self.has_patterns = bool(patterns)
        self._patterns, self._period = [Pattern(each) for each in patterns], 1 / rate
        self._context = DisplayContext(canvas, log)
        self._displays: dict[str, Display] = {}
        self._decoders: dict[str, tuple[str, Any]] = {}
        self._latest_period: dict[str, int] = {}
        self._start: float | None = None
        self._has_stamps = False
        self._first_arrival = 0.0
        self._unplaced: dict[Display, deque[Any]] = {}

    def wants(self, topic: str, type_name: str, all_topics: Collection[str]) -> bool:
        """Return True if a topic is to be shown, or is needed for showing others."""
        if type_name == CLOCK or (type_name in DISPLAYS and DISPLAYS[type_name].is_essential):
            return True
        if type_name not in DISPLAYS or any(each.text == topic for each in self._patterns):
            return type_name in DISPLAYS
        return self._is_chosen(topic) and not any(
            original in all_topics and self._is_chosen(original) for original in _originals(topic)
        )

    def unmatched_patterns(self) -> list[str]:
        """Return the patterns of --topics that match no topic that is shown."""
        return [each.text for each in self._patterns if not each.is_in(self._decoders.keys())]

    def add_topic(self, topic: str, type_name: str, definition: str) -> None:
        """Prepare for a topic's messages. definition is the text of its ros2msg schema."""
        types = get_typestore(Stores.EMPTY)
        try:
            types.register(get_types_from_msg(definition, type_name))
        except Exception as error:
            self.log.once(f"{topic} is not shown, as its type cannot be read: {error}"[:300])
            return
        self._decoders[topic] = type_name, types
        if type_name != CLOCK:
            self._displays[topic] = DISPLAYS[type_name](self._context, topic)

    def is_useful(self, topic: str) -> bool:
        """Return False once a topic's messages have turned out to be of no use to its display."""
        return topic in self._decoders and getattr(self._displays.get(topic), "is_useful", True)

    def add(self, topic: str, data: bytes, log_time: float | None = None) -> None:
        """Show a serialised message. log_time is used if there is no clock."""
        if self.has_restarted or not self.is_useful(topic):
            return
        type_name, types = self._decoders[topic]
        try:
            message = types.deserialize_cdr(data, type_name)
            if type_name == CLOCK:
                self._on_clock(seconds_of(message.clock))
            else:
                self._show(self._displays[topic], message, log_time)
        except Exception as error:  # One topic's odd content must not end the view of the others.
            self.log.once(f"{topic}: a message cannot be shown: {error!r}"[:300], key=topic)

    def _is_chosen(self, topic: str) -> bool:
        return not self._patterns or any(each.is_in([topic]) for each in self._patterns)

    def _on_clock(self, seconds: float) -> None:
        if self.clock is not None:
            self.has_restarted |= seconds < self.clock - 1
        elif self._start is not None:  # What came before the clock may have had wall time.
            self.has_restarted = seconds < self._start - MAX_STAMP_AGE
        self.clock = seconds

    def _time_of(self, message: Any, now: float | None) -> float:
        """Return a message's time on the timeline. now is None if only stamps give the time."""
        stamp = seconds_of(message.header.stamp) if hasattr(message, "header") else 0.0
        if stamp and (now is None or abs(stamp - now) < MAX_STAMP_AGE):
            self._has_stamps = True
            return stamp
        if now is not None:
            return now
        self._first_arrival = self._first_arrival or time.monotonic()
        return self._context.seconds if self._has_stamps else time.monotonic() - self._first_arrival

    def _show(self, display: Display, message: Any, log_time: float | None) -> None:
        now = log_time if self.clock is None else self.clock
        seconds = self._time_of(message, now)
        if display.is_large:
            period = math.floor(seconds / self._period + 1e-6)
            if period == self._latest_period.get(display.topic):
                return
            self._latest_period[display.topic] = period
        self._start = (now or seconds) if self._start is None else self._start
        self._context.seconds = seconds = max(seconds, self._start)
        self.canvas.set_time(seconds, seconds - self._start)
        display.header_without_tf = None
        display.show(message)
        if display.is_essential:
            self._show_newly_placed()
        elif display.header_without_tf and not display.is_large:
            self._unplaced.setdefault(display, deque(maxlen=MAX_UNPLACED)).append(message)
        else:
            self._unplaced.pop(display, None)
        for each in self._context.waiting:
            each.on_time(seconds)

    def _show_newly_placed(self) -> None:
        """Show the messages that came before their transform. A latched one never comes again."""
        for display in list(self._unplaced):
            if display.pose_of(display.header_without_tf) is not None:
                for message in self._unplaced.pop(display):
                    display.show(message)


def _originals(topic: str) -> list[str]:
    """Return the topics whose content a topic repeats."""
    matches = ((Pattern(repeat).match(topic), original) for repeat, original in _REPEATS.items())
    return [it.replace("{1}", match.get("1", "")) for match, it in matches if match is not None]
